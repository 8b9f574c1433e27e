"""Holds `rtdetect.segments.training`, a public import path."""
