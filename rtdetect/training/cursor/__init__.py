"""Fitting and scoring cursor decoders on recordings with cues."""
