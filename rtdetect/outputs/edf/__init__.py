"""Recording to EDF+ and BDF+."""
