"""Bounds on what one recording may cost."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Limits:
    """How large a recording and its analysis may be.

    Attributes:
        max_bytes: Size of a file, also after decompression.
        max_samples: Length of one channel.
        max_tensor_elements: Size of the dependence tensor, F x F x M.
        max_rank: Components of the factorization.
        max_operations: Estimated arithmetic of one diagnosis; the default takes a few minutes.
    """

    max_bytes: int = 256 * 2**20
    max_samples: int = 32_000_000
    max_tensor_elements: int = 64_000_000
    max_rank: int = 32
    max_operations: int = 10**12
