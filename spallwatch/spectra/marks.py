"""The frequencies that an analyst marks on a spectrum."""

from contextlib import suppress

from spallwatch.diagnosis.bearing import Machine
from spallwatch.errors import ParameterError
from spallwatch.models.result import Result
from spallwatch.models.spectra import FREQUENCY_NAMES, OTHER_FAULT


def running_speed_hz(result: Result) -> float | None:
    """As measured, or else as given. None if it is unknown, or the machine stood still."""
    rpm = result.speed.measured_rpm or result.parameters.shaft_rpm
    return rpm / 60 if rpm else None


def fault_frequencies_hz(result: Result) -> dict[str, float]:
    """BPFO, BPFI, BSF and FTF at the running speed, and any frequency that fits none of them."""
    frequencies_hz = {}
    if shaft_hz := running_speed_hz(result):
        # A result from an earlier version may describe a bearing that is refused today.
        with suppress(ParameterError):
            for each in Machine.from_parameters(result.parameters, shaft_hz).candidates:
                if name := FREQUENCY_NAMES.get(each.fault):
                    frequencies_hz[name] = each.hz / (2 if each.fault == "rolling_element" else 1)
    summary = result.summary
    found_hz = None if summary.fault in FREQUENCY_NAMES else summary.fault_hz
    if other_hz := found_hz or result.parameters.fault_hz:
        frequencies_hz[OTHER_FAULT] = other_hz
    return frequencies_hz
