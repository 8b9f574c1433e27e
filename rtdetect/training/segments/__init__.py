"""Fitting and scoring models on labelled segments, one folder a class."""
