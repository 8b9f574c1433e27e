"""The classical EEG bands."""

Band = tuple[float, float]

BANDS: dict[str, Band] = {
    "delta": (0.5, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 32.0),
    "gamma": (32.0, 64.0),
}
"""In Hz, from the lower edge up to but not including the upper."""

TINY = 1e-30
"""Added before a division or a logarithm, so that a silent channel gives finite features."""
