"""The closed cursor loop: calibration, the target task, and their display."""
