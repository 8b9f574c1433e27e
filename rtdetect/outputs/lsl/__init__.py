"""The LSL streams that rtdetect sends."""
