"""A stand-in for an amplifier: replays recordings and generates EEG."""
