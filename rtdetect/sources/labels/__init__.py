"""When a recording's seizures are, from its own marks or from tables."""
