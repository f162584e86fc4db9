"""The signals behind a report, reduced to what a screen can show: about 80 kB for any length.

A worker stores these beside the result. They are data, not images, so that making them costs a
job a few milliseconds and only a report that somebody opens is ever plotted.
"""

import io
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from spallwatch.arrays import FloatArray
from spallwatch.errors import SpallwatchError
from spallwatch.models.result import Diagnosis

FORMAT_VERSION = 1

_TRACE_COLUMNS = 900
# The close-up is long enough to count impacts in, and short enough to tell them apart.
_CLOSE_UP_PERIODS = 10
_CLOSE_UP_WITHOUT_FAULT_S = 0.25
_SPECTROGRAM_WINDOW = 256
_SPECTROGRAM_COLUMNS = 360
_SPECTROGRAM_RANGE_DB = 80.0
_MOST_DEPENDENCE_BINS = 257
# Samples that are transformed at once, which bounds the memory that a long recording takes.
_BLOCK_SAMPLES = 2**18


@dataclass(frozen=True)
class Trace:
    """A stretch of signal, mean removed, as the lowest and highest sample of each column."""

    start_s: float
    end_s: float
    low: FloatArray
    high: FloatArray


@dataclass(frozen=True)
class Pictures:
    """What `draw_pictures` stored.

    Attributes:
        traces: `raw`, `filtered`, `raw_close_up` and `filtered_close_up`.
        spectrogram_db: Frequency by time, from 0 Hz to half the sample rate, in dB under the
            strongest cell. None for a flat or very short signal.
        dependence: The mean dependence map, 0 to 1, over the same frequencies. None without NTF.
    """

    traces: Mapping[str, Trace]
    spectrogram_db: FloatArray | None
    dependence: FloatArray | None


def draw_pictures(diagnosis: Diagnosis) -> bytes:
    """Reduce a diagnosis's arrays to a small NumPy archive, for `read_pictures`."""
    samples, rate_hz = diagnosis.samples, diagnosis.recording.sample_rate_hz
    offset = float(samples.mean(dtype=np.float64))
    # Stored values are shares of the peak, which half precision holds in any unit.
    scale = diagnosis.recording.peak or 1.0
    arrays: dict[str, Any] = {"version": FORMAT_VERSION, "scale": scale}

    fault_hz = diagnosis.summary.fault_hz
    close_up_s = _CLOSE_UP_PERIODS / fault_hz if fault_hz else _CLOSE_UP_WITHOUT_FAULT_S
    length = min(samples.size, max(2, round(close_up_s * rate_hz)))
    start = (samples.size - length) // 2
    stretches = {"": (0, samples.size), "_close_up": (start, start + length)}
    for name, signal, mean in ("raw", samples, offset), ("filtered", diagnosis.filtered_signal, 0):
        for suffix, (first, last) in stretches.items():
            extremes = (_extremes(signal[first:last]) - mean) / scale
            arrays[name + suffix] = extremes.astype(np.float16)
            arrays[f"{name}{suffix}_span_s"] = np.array([first, last]) / rate_hz

    if (level_db := _spectrogram_db(samples, offset, scale)) is not None:
        arrays["spectrogram"] = _to_bytes(1 + level_db / _SPECTROGRAM_RANGE_DB)
    if (dependence := diagnosis.mean_dependence_map) is not None:
        dependence = _pool(_pool(dependence, _MOST_DEPENDENCE_BINS).T, _MOST_DEPENDENCE_BINS)
        # The map is symmetric, and the square root keeps the small values, where faults show.
        arrays["dependence"] = np.triu(_to_bytes(np.sqrt(np.abs(dependence))))

    archive = io.BytesIO()
    np.savez_compressed(archive, allow_pickle=False, **arrays)
    return archive.getvalue()


def read_pictures(stored: bytes) -> Pictures:
    """Unpack what `draw_pictures` made.

    Raises:
        SpallwatchError: if the bytes are damaged, or come from a newer version.
    """
    try:
        with np.load(io.BytesIO(stored), allow_pickle=False) as archive:
            if (version := int(archive["version"])) > FORMAT_VERSION:
                raise SpallwatchError(
                    f"The pictures have format {version}, and this Spallwatch reads up to "
                    f"{FORMAT_VERSION}. Upgrade it."
                )
            return _unpack(archive)
    except (EOFError, KeyError, OSError, ValueError, zipfile.BadZipFile):
        raise SpallwatchError("The stored pictures are damaged.") from None


def _unpack(archive: Mapping[str, Any]) -> Pictures:
    traces = {}
    for name in "raw", "filtered", "raw_close_up", "filtered_close_up":
        start_s, end_s = archive[f"{name}_span_s"].tolist()
        low, high = archive[name].astype(np.float64) * archive["scale"]
        traces[name] = Trace(start_s, end_s, low, high)
    spectrogram_db = dependence = None
    if "spectrogram" in archive:
        spectrogram_db = (archive["spectrogram"] / 255 - 1) * _SPECTROGRAM_RANGE_DB
    if "dependence" in archive:
        upper = archive["dependence"]
        dependence = (np.maximum(upper, upper.T) / 255) ** 2
    return Pictures(traces, spectrogram_db, dependence)


def _starts(length: int, most: int) -> NDArray[np.intp]:
    """Where each of at most `most` nearly equal runs begins."""
    runs = min(length, most)
    return np.arange(runs) * length // runs


def _extremes(signal: FloatArray) -> FloatArray:
    starts = _starts(signal.size, _TRACE_COLUMNS)
    extremes = [np.minimum.reduceat(signal, starts), np.maximum.reduceat(signal, starts)]
    return np.array(extremes, dtype=np.float64)


def _pool(rows: FloatArray, most: int) -> FloatArray:
    starts = _starts(len(rows), most)
    pooled: FloatArray = np.add.reduceat(rows, starts) / np.diff(starts, append=len(rows))[:, None]
    return pooled


def _spectrogram_db(samples: FloatArray, offset: float, scale: float) -> FloatArray | None:
    """Mean power over half-overlapping frames, so that no impact falls between two columns."""
    if samples.size < 2 * _SPECTROGRAM_WINDOW:
        return None
    hop = _SPECTROGRAM_WINDOW // 2
    frames = np.lib.stride_tricks.sliding_window_view(samples, _SPECTROGRAM_WINDOW)[::hop]
    window = np.hanning(_SPECTROGRAM_WINDOW).astype(np.float32)
    starts = _starts(len(frames), _SPECTROGRAM_COLUMNS)
    counts = np.diff(starts, append=len(frames))
    step = max(1, _BLOCK_SAMPLES // (_SPECTROGRAM_WINDOW * int(counts.max())))
    columns = []
    for column in range(0, starts.size, step):
        first, count = starts[column], counts[column : column + step].sum()
        block = ((frames[first : first + count] - offset) / scale).astype(np.float32, copy=False)
        power = np.abs(fft.rfft(block * window)) ** 2
        columns.append(np.add.reduceat(power, starts[column : column + step] - first))
    power = np.concatenate(columns).T / counts
    if not power.max() > 0:
        return None
    level_db: FloatArray = 10 * np.log10(np.maximum(power / power.max(), 1e-30))
    return level_db


def _to_bytes(fractions: FloatArray) -> NDArray[np.uint8]:
    return np.round(255 * np.clip(fractions, 0, 1)).astype(np.uint8)
