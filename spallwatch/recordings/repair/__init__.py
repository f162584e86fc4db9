"""From a channel as stored to evenly spaced, finite samples."""
