"""Notice what is sent as a waveform but is not one."""

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.errors import RecordingError
from spallwatch.recordings.tables.headers import words_of
from spallwatch.recordings.wording import count, quote

# Historians store overall levels up to ten times a second; no accelerometer is read this slowly.
SLOWEST_WAVEFORM_HZ = 20
_CURE = "Send the raw time waveform, sampled at several kHz."
EMPTY = "The channel is empty: it holds no finite samples. Check the sensor and the export."
SPECTRUM = f"The file holds a spectrum (values over frequency), not a waveform. {_CURE}"

_SPECTRUM_WORDS = {"psd", "asd", "fft", "spectrum", "spectra", "spectral", "spektrum", "hz"}
_TREND_WORDS = {"rms", "vrms", "arms", "grms", "overall", "trend", "kurtosis", "crest"}
_FEWEST_TO_JUDGE = 64
_JUDGED_SAMPLES = 2**16
_PADDING_SHARE = 0.05


class NotAWaveformError(RecordingError):
    """The channel was recorded as it should be, but holds a trend or a spectrum."""


def refuse_trend(sample_rate_hz: float, *, unit_is_open: bool = False) -> None:
    if sample_rate_hz >= SLOWEST_WAVEFORM_HZ:
        return
    other_cure = (
        " If the time column is not in seconds, name its unit in the header, as in time_ms, "
        "or give `sample_rate_hz`."
    )
    raise NotAWaveformError(
        f"The file has one value every {1 / sample_rate_hz:.4g} s ({sample_rate_hz:.4g} Hz): that "
        f"is a slow trend, such as RMS levels, or a spectrum, not a waveform. {_CURE}"
        + other_cure
        * unit_is_open
    )


def refuse_levels(values: FloatArray, name: str | None, unit: str | None) -> None:
    """A name that says "spectrum" or "RMS" is believed unless the values swing through zero."""
    words = {*words_of(name or ""), *words_of(unit or "")}
    # "25600 Hz" in a name is its rate; only a unit such as g²/Hz means a spectrum.
    if "/hz" not in f"{name}{unit}".lower():
        words.discard("hz")
    if not words & (_SPECTRUM_WORDS | _TREND_WORDS) or ((values < 0).any() and "db" not in words):
        return
    kind = "a spectrum" if words & _SPECTRUM_WORDS else "a trend of levels, such as RMS"
    raise NotAWaveformError(f"{quote(name or unit or '')} is {kind}, not a waveform. {_CURE}")


def doubts(samples: FloatArray) -> tuple[str, ...]:
    """Warnings about samples that may be a waveform, but do not look like a whole one."""
    if len(samples) < _FEWEST_TO_JUDGE:
        return ()
    if not samples[-_FEWEST_TO_JUDGE:].any():
        zeros = int(np.argmax(samples[::-1] != 0))
        if zeros > _PADDING_SHARE * len(samples):
            return (f"The recording ends in {count(zeros, 'zero')}: it may have been padded.",)
    if samples.min() >= 0:
        # A waveform on an offset reaches about as far down as up. Magnitudes hug their floor.
        some = samples[:: len(samples) // _JUDGED_SAMPLES + 1]
        low, middle, high = np.quantile(some, [0.001, 0.5, 0.999])
        if 0 < 4 * (middle - low) < high - middle and low < middle / 2:
            return (
                "No sample is negative and most lie near zero, so this looks like a spectrum, an "
                "envelope or an RMS trend. A verdict needs the raw waveform.",
            )
    return ()
