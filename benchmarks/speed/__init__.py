"""rtdetect beside its peers, in the same run and on the same signal: `python -m benchmarks.speed`."""
