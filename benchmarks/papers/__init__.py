"""The five source papers, reproduced through the public API on the recordings in RTDETECT_DATA."""
