"""Cursor directions from imagined movement."""
