"""Recordings on disk, one reader a format."""
