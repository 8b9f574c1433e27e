"""From conditioned samples to decisions, one package for each kind of model."""
