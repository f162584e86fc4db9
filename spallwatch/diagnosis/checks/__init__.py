"""Checks and repairs of one channel's samples. `quality.check_samples` runs them in order."""
