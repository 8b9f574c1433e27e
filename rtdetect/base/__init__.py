"""What every layer shares: signals, events, errors, limits, units, electrodes and whole files."""
