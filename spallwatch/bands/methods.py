"""The band selectors that the paper compares NTF with. A new one is a file and a line here."""

from collections.abc import Callable, Mapping

from spallwatch.bands.classic.alpha import alpha
from spallwatch.bands.classic.cffsgram import cffsgram
from spallwatch.bands.classic.conditional_variance import conditional_variance
from spallwatch.bands.classic.infogram import infogram
from spallwatch.bands.classic.kurtogram import kurtogram
from spallwatch.bands.classic.pearson import pearson
from spallwatch.bands.classic.search import BandSearch
from spallwatch.bands.classic.spectral_kurtosis import spectral_kurtosis
from spallwatch.bands.selector import Selector

__all__ = ["METHODS", "BandSearch"]

METHODS: Mapping[str, Callable[[BandSearch], list[Selector]]] = {
    "spectral_kurtosis": spectral_kurtosis,
    "alpha": alpha,
    "conditional_variance": conditional_variance,
    "pearson": pearson,
    "kurtogram": kurtogram,
    "infogram": infogram,
    "cffsgram": cffsgram,
}
