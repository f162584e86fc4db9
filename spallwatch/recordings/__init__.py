"""Turn a file into one channel of samples with its sample rate."""

import io
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from spallwatch.arrays import FloatArray
from spallwatch.errors import LimitError, RecordingError
from spallwatch.limits import Limits

Source = str | os.PathLike[str] | bytes | BinaryIO


@dataclass(frozen=True, kw_only=True)
class Recording:
    """One channel of evenly spaced, finite samples."""

    samples: FloatArray
    sample_rate_hz: float
    channel: str | None = None
    unit: str | None = None
    format: str = "array"
    warnings: tuple[str, ...] = ()


class RecordingFile:
    """A file whose parameters can be seen before its samples are read."""

    def __init__(self, data: bytes, limits: Limits | None) -> None:
        self._data, self._limits = data, limits
        self.parameters: dict[str, Any] = {}
        self._samples = None
        if data.lstrip()[:1] in (b"{", b"["):
            try:
                document = json.loads(data)
            except (ValueError, RecursionError):
                raise RecordingError("The JSON is not valid.") from None
            if isinstance(document, dict):
                self._samples = document.pop("samples", [])
                self.parameters = document
            else:
                self._samples = document

    def read(
        self,
        channel: str | int | None = None,
        sample_rate_hz: float | None = None,
        *,
        format: str | None = None,
    ) -> Recording:
        import soundfile

        values: Any = self._samples
        rate = sample_rate_hz or self.parameters.get("sample_rate_hz")
        try:
            if format:
                values = np.frombuffer(self._data, format)
            elif self._data[:4] == b"RIFF":
                values, rate = soundfile.read(io.BytesIO(self._data), always_2d=True)
                values = values[:, int(channel or 0)]
            elif values is None:
                lines = self._data.decode().splitlines()
                rows = [line.split(",") for line in lines[lines[0][0].isalpha() :]]
                table = np.array(rows, dtype=float)
                values = table[:, -1]
                if table.shape[1] > 1:
                    rate = (len(table) - 1) / (table[-1, 0] - table[0, 0])
        except (ValueError, IndexError, RuntimeError):
            raise RecordingError("The file is empty or unreadable.") from None
        return recording_from_samples(values, rate, limits=self._limits)


def open_recording(source: Source, *, limits: Limits | None = None) -> RecordingFile:
    if isinstance(source, str | os.PathLike):
        return RecordingFile(Path(source).read_bytes(), limits)
    return RecordingFile(source if isinstance(source, bytes) else source.read(), limits)


def read_recording(
    source: Source,
    channel: str | int | None = None,
    sample_rate_hz: float | None = None,
    *,
    format: str | None = None,
    limits: Limits | None = None,
) -> Recording:
    return open_recording(source, limits=limits).read(channel, sample_rate_hz, format=format)


def recording_from_samples(
    values: ArrayLike, sample_rate_hz: float | None, *, limits: Limits | None = None
) -> Recording:
    try:
        samples = np.asarray(values, dtype=float)
    except (ValueError, TypeError):
        raise RecordingError("The samples should be numbers.") from None
    if samples.ndim != 1 or not samples.size or not np.isfinite(samples).all():
        raise RecordingError("The samples should be one list of finite numbers.")
    if limits and samples.size > limits.max_samples:
        raise LimitError(f"The recording has over {limits.max_samples:,} samples.")
    if not sample_rate_hz:
        raise RecordingError("The file has no sample rate. Give `sample_rate_hz`.")
    return Recording(samples=samples, sample_rate_hz=float(sample_rate_hz))
