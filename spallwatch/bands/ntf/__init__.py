"""Non-negative tensor factorization of the dependence maps."""

from spallwatch.bands.ntf.factorization import Factors, factorize

__all__ = ["Factors", "factorize"]
