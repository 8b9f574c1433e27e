"""Fitting and scoring models. These return data, and print nothing."""
