"""From samples and parameters to a verdict."""
