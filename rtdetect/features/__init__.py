"""Streaming features. Each has frozen settings, an explicit state and Numba kernels."""
