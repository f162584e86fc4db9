"""Examples for waveforms and spectra, cut to a few values."""

from spallwatch.models.spectra import SpectraOverTime, Spectrum, TimeWaveform
from spallwatch_service.openapi.examples.model import JSON, Answers, example

_CHANNEL = {"channel": None, "unit": "g"}
_AXIS = {
    "kind": "envelope",
    "frequency_hz": [107.0, 107.5, 108.0],
    "band_low_hz": 3080,
    "band_high_hz": 3670,
    "fault_frequencies_hz": {"BPFO": 107.37, "BPFI": 162.18, "BSF": 70.59, "FTF": 11.93},
}
_LINES = {"amplitude": [0.112, 0.351, 0.204], "shaft_hz": 29.95}
_ROW = {"job_id": "01jn8x2k4q7m3v5b9c6d0e1f2g", "measured_at": "2026-03-01T06:00:00Z"} | _LINES

ANSWERS: Answers = {
    ("get_waveform", "200", JSON): example(
        TimeWaveform,
        _CHANNEL,
        sample_rate_hz=10_000,
        duration_s=10,
        time_s=[0, 0.0001, 0.0002],
        amplitude=[0.08, -0.19, 0.23],
        thinned=False,
    ),
    ("get_spectrum", "200", JSON): example(
        Spectrum, _CHANNEL, _AXIS, _LINES, averages=1, order_tracked=False
    ),
    ("get_spectra", "200", JSON): example(
        SpectraOverTime, _CHANNEL, _AXIS, shaft_hz=29.95, spectra=[_ROW], left_out=0
    ),
}
