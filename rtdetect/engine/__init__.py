"""Samples in, events out. Knows no LSL, file or clock."""
