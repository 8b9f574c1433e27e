"""Cursor directions from imagined movement, in features that align themselves to whoever wears the cap."""
