"""The band selectors that the paper compares NTF with. A new one is a file and a line here."""

from collections.abc import Callable, Mapping

from spallwatch.bands.alpha import alpha
from spallwatch.bands.cffsgram import cffsgram
from spallwatch.bands.conditional_variance import conditional_variance
from spallwatch.bands.infogram import infogram
from spallwatch.bands.kurtogram import kurtogram
from spallwatch.bands.pearson import pearson
from spallwatch.bands.search import BandSearch
from spallwatch.bands.selector import Selector
from spallwatch.bands.spectral_kurtosis import spectral_kurtosis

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
