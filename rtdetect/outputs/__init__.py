"""Where events and samples go."""
