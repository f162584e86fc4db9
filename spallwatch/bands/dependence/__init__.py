"""Dependence maps: the correlation of every two frequency bins over time."""
