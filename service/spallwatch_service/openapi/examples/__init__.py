"""The spec's examples: the `ANSWERS` and `BODIES` of every module in this package."""

from importlib import import_module
from pkgutil import iter_modules

from spallwatch_service.openapi.examples.model import Answers, Bodies

ANSWERS: Answers = {}
BODIES: Bodies = {}
for _found in iter_modules(__path__):
    _module = import_module(f"{__name__}.{_found.name}")
    ANSWERS |= getattr(_module, "ANSWERS", {})
    BODIES |= getattr(_module, "BODIES", {})
