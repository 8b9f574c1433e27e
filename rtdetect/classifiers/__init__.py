"""Fitting with scikit-learn, and evaluating the result from plain arrays."""
