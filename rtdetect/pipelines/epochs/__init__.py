"""Cursor directions from slow potentials in chosen epochs of a trial."""
