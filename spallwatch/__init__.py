"""Tell whether a rolling bearing is damaged, from a vibration recording.

>>> recording = spallwatch.read_recording("pump.wav")
>>> result = spallwatch.diagnose(recording.samples, recording.sample_rate_hz, fault_hz=107.4)
>>> result.summary.verdict
'damaged'
"""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from spallwatch.errors import LimitError, ParameterError, RecordingError, SpallwatchError
from spallwatch.limits import Limits

if TYPE_CHECKING:
    from spallwatch.bands.ntf.factorization import Factors, factorize
    from spallwatch.client import Client
    from spallwatch.diagnosis.pipeline import diagnose, diagnose_channels
    from spallwatch.models.parameters import Parameters
    from spallwatch.models.result import Diagnosis, Result, Summary
    from spallwatch.recordings import (
        ChannelSet,
        Recording,
        inspect_recording,
        read_channels,
        read_recording,
    )
    from spallwatch.simulate import simulate_crusher, simulate_tachometer

__version__ = version("spallwatch")

__all__ = [
    "ChannelSet",
    "Client",
    "Diagnosis",
    "Factors",
    "LimitError",
    "Limits",
    "ParameterError",
    "Parameters",
    "Recording",
    "RecordingError",
    "Result",
    "SpallwatchError",
    "Summary",
    "diagnose",
    "diagnose_channels",
    "factorize",
    "inspect_recording",
    "read_channels",
    "read_recording",
    "simulate_crusher",
    "simulate_tachometer",
]

# Loaded on first use, so that a client or an API process does not pay for numba and SciPy.
_HOMES = {
    "ChannelSet": "recordings",
    "Client": "client",
    "Diagnosis": "models.result",
    "Factors": "bands.ntf.factorization",
    "Parameters": "models.parameters",
    "Recording": "recordings",
    "Result": "models.result",
    "Summary": "models.result",
    "diagnose": "diagnosis.pipeline",
    "diagnose_channels": "diagnosis.pipeline",
    "factorize": "bands.ntf.factorization",
    "inspect_recording": "recordings",
    "read_channels": "recordings",
    "read_recording": "recordings",
    "simulate_crusher": "simulate",
    "simulate_tachometer": "simulate",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'spallwatch' has no attribute {name!r}")
        return getattr(import_module(f"spallwatch.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
