"""Bridge a few missing samples, and refuse more."""

import re

import numpy as np

from spallwatch.arrays import BoolArray, FloatArray, IntArray
from spallwatch.errors import RecordingError
from spallwatch.recordings.repair.prediction import fill, regular_spacing, runs_of
from spallwatch.recordings.wording import LOST_REGULARLY, count, quote

# About one impact's ringing. A longer straight line could hide an impact, or pass for one.
LONGEST_GAP = 16
MOST_MISSING_SHARE = 0.02
_ALWAYS_FEW = 5
# What loggers write for "no reading". Each counts only when it dwarfs the rest of the signal.
_MARKERS = (999, 999.25, 999.9, 7999, 9999, 9999.9, 9999.99, 99_999, 999_999, 32_767, 32_768)
_OVERLOAD = 1e30
_DWARFS = 50


def good_samples(values: FloatArray, bad_value: str | None) -> BoolArray | None:
    """Which values are samples, or None if all are."""
    if not len(values):
        raise RecordingError("The recording is empty: it holds no samples.")
    peak = float(np.maximum(values.max(), -values.min()))
    if np.isfinite(peak) and not _is_marker(peak):
        return None
    good = np.isfinite(values)
    if not good.any():
        shown = quote(bad_value) if bad_value else "NaN or infinite"
        raise RecordingError(
            f"The recording holds no finite samples: every value is bad or missing ({shown}). "
            "Check the sensor and the export."
        )
    sizes = np.where(good, np.abs(values), 0)
    peak = float(sizes.max())
    if _is_marker(peak):
        marked = sizes >= min(peak, _OVERLOAD)
        if 0 < sizes[~marked].max(initial=0) < peak / _DWARFS:
            good &= ~marked
    return None if good.all() else good


def clip_over_range(values: FloatArray) -> tuple[FloatArray, tuple[str, ...]]:
    """Oscilloscopes and meters write an infinity, or 9.9e37, at every peak beyond their range."""
    if values.min() > -_OVERLOAD and values.max() < _OVERLOAD:
        return values, ()
    beyond, inside = np.abs(values) >= _OVERLOAD, np.abs(values) < _OVERLOAD
    if len(runs_of(beyond)[0]) <= _ALWAYS_FEW or not inside.any():
        return values, ()
    low, high = values[inside].min(), values[inside].max()
    if max(high, -low) > _OVERLOAD / _DWARFS:
        return values, ()
    return values.clip(low, high), (
        f"{count(int(beyond.sum()), 'sample')} ({beyond.mean():.1%}) were over range, and are "
        "clipped to the largest that were not. Record with a larger input range.",
    )


def bridge(
    values: FloatArray,
    slots: IntArray | None,
    sample_rate_hz: float | None,
    bad_value: str | None,
) -> tuple[FloatArray, tuple[str, ...]]:
    """`values` with bad ones and skipped `slots` bridged, and a warning if there are any."""
    good = good_samples(values, bad_value)
    if good is None and (slots is None or slots[-1] < len(values)):
        return values, ()
    slots = np.arange(len(values)) if slots is None else slots
    length = int(slots[-1]) + 1
    known, samples = (slots, values) if good is None else (slots[good], values[good])
    bounds = np.concatenate([[-1], known, [length]])
    runs = np.diff(bounds) - 1
    missing, longest = length - len(known), int(np.argmax(runs))
    cause = f" ({quote(bad_value)})" if bad_value and good is not None else ""

    def where(run: int) -> str:
        slot = int(bounds[run]) + 1
        at_time = f"{slot / sample_rate_hz:.6g} s, " if sample_rate_hz else ""
        return f"{at_time}sample {slot}"

    if runs[longest] > LONGEST_GAP:
        lasting = f" ({runs[longest] / sample_rate_hz:.6g} s)" if sample_rate_hz else ""
        raise RecordingError(
            f"The recording has a gap of {runs[longest]:,} samples{lasting} at {where(longest)}: "
            f"they are missing or bad{cause}. At most {LONGEST_GAP} in a row can be bridged. "
            "Send the part before or after the gap."
        )
    first = where(int(np.argmax(runs > 0)))
    over_range = re.search(r"(?i)over|range", bad_value or "")
    cure = "Record with a larger input range." if over_range else "Export every sample."
    if missing > max(MOST_MISSING_SHARE * length, min(_ALWAYS_FEW, length // 4)):
        raise RecordingError(
            f"{missing:,} of {length:,} samples are missing or bad{cause}, the first gap at "
            f"{first}. At most {MOST_MISSING_SHARE:.0%} can be bridged. {cure}"
        )
    bridged = np.interp(np.arange(length), known, samples).astype(values.dtype, copy=False)
    what = count(missing, "missing or bad sample")
    warnings: tuple[str, ...] = (f"Bridged {what}{cause} by interpolation, the first at {first}.",)
    if len(gaps := bounds[:-1][runs > 0]) > _ALWAYS_FEW:
        # One straight line is harmless. Many would pass for impacts.
        unknown = np.ones(length, bool)
        unknown[known] = False
        bridged = fill(bridged, unknown)
        if spacing := regular_spacing(gaps):
            warnings += (f"{LOST_REGULARLY}, every {spacing:.6g} samples. Check the logger.",)
    return bridged, warnings


def _is_marker(size: float) -> bool:
    return size >= _OVERLOAD or round(size, 2) in _MARKERS
