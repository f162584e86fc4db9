"""Notice what is sent as a waveform but is not one."""

import numpy as np

from spallwatch.arrays import FloatArray, IntArray
from spallwatch.errors import RecordingError
from spallwatch.recordings.repair.rates import agree
from spallwatch.recordings.tables.headers import words_of
from spallwatch.recordings.wording import MAYBE_MILLISECONDS, NEVER_NEGATIVE, count, quote

# Historians store overall levels up to ten times a second; no accelerometer is read this slowly.
SLOWEST_WAVEFORM_HZ = 20
# A rate under this many Hz is likelier to be as many kHz, unless it is a whole 100 or more.
_FASTEST_KHZ, _SLOWEST_WHOLE_HZ = 260, 99.9
# Rows under one stamp may be a packet. Three or fewer are likelier to be sensors, even if alike.
_MOST_SENSORS, _MOST_AXES = 16, 3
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


def check_pace(sample_rate_hz: float, *, unit_is_open: bool = False) -> tuple[str, ...]:
    """Refuse a trend. With a time column whose unit is open, say what else the rate may be."""
    in_ms = (
        f"{MAYBE_MILLISECONDS}, which makes the rate {sample_rate_hz:.4g} kHz. If it is not in "
        "seconds, name its unit in the header, as in time_ms, or give `sample_rate_hz`."
    )
    if sample_rate_hz >= SLOWEST_WAVEFORM_HZ:
        is_whole = agree(sample_rate_hz, round(sample_rate_hz), 1e-4)
        in_khz = sample_rate_hz < (_SLOWEST_WHOLE_HZ if is_whole else _FASTEST_KHZ)
        return (in_ms,) if unit_is_open and in_khz else ()
    raise NotAWaveformError(
        f"The file has one value every {1 / sample_rate_hz:.4g} s ({sample_rate_hz:.4g} Hz): that "
        f"is a slow trend, such as RMS levels, or a spectrum, not a waveform. {_CURE}"
        + f" {in_ms}"
        * unit_is_open
    )


def is_round_step(step_s: float) -> bool:
    """Whether stamps could have been rounded to this: a power of ten, or a timer's tick."""
    in_tens, in_twos = np.log10(step_s), np.log2(step_s)
    is_timer = round(in_twos) in (-6, -10, -15, -16) and abs(in_twos - round(in_twos)) < 0.005
    return bool(abs(in_tens - round(in_tens)) < 0.002 or is_timer)


def refuse_mixed_sensors(
    values: FloatArray, rows: IntArray, step_s: float, expected_hz: float | None
) -> None:
    """A few values under every stamp are several sensors, unless the stamps were rounded.

    `rows` are those at which the stamp changes, which it does by `step_s`.
    """
    sizes = np.diff(rows)
    size = int(np.median(sizes))
    # At 8 kHz, stamps in ms fall into step with every tone at a whole kHz.
    most = _MOST_AXES + 1 if is_round_step(step_s) else _MOST_SENSORS
    if not 2 <= size <= most or np.mean(sizes == size) < 0.95 or len(rows) < 16:
        return
    if expected_hz and agree(size / step_s, expected_hz):
        return
    turns = values[rows[:-1][sizes == size, None] + np.arange(size)]
    means = np.nanmean(turns, axis=0)
    levels = np.nanmean(np.abs(turns - means), axis=0)
    chance = 6 / np.sqrt(len(turns))
    unlike = np.ptp(means) > (0.3 + chance) * levels.max() or (
        np.ptp(levels) > (0.1 + chance) * levels.max()
    )
    at_stamps_rate = expected_hz and agree(1 / step_s, expected_hz)
    if unlike or at_stamps_rate or (size <= _MOST_AXES and not is_round_step(step_s)):
        raise RecordingError(
            f"Every time stamp comes {'twice' if size == 2 else f'{size} times'}, so {size} "
            "sensors or axes are mixed in one series. Export each with its tag (in InfluxDB, GROUP "
            f"BY it). If it is one signal at about {size / step_s / 1000:.3g} kHz, give "
            "`sample_rate_hz`."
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
                f"{NEVER_NEGATIVE} and most lie near zero, so this looks like a spectrum, an "
                "envelope or an RMS trend. A verdict needs the raw waveform.",
            )
    return ()
