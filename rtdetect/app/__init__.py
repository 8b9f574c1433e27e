"""Whole runs, and all that prints."""
