"""Dependence maps: how alike the loudness of every two frequency bins moves in time."""

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.bands.stft import Stft


def dependence_tensor(
    samples: FloatArray, stft: Stft, *, segments: int, measure: str = "pearson"
) -> FloatArray:
    """The absolute dependence map of each segment: float32, F x F x M."""
    length = samples.size // segments
    maps = np.empty((segments, stft.bins, stft.bins), dtype=np.float32)
    for index in range(segments):
        products = np.zeros((stft.bins, stft.bins))
        sums = np.zeros(stft.bins)
        for block in stft.blocks(samples[index * length : (index + 1) * length]):
            products += block.T @ block
            sums += block.sum(axis=0)
        products -= np.outer(sums, sums) / max(1, stft.frames(length))
        spread = np.sqrt(np.maximum(products.diagonal(), 1e-30))
        maps[index] = np.minimum(np.abs(products) / np.outer(spread, spread), 1)
    return maps.transpose(1, 2, 0)
