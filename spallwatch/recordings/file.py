"""Open a file, recognise it, and hand out its channels."""

import math
import numbers
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike

from spallwatch.errors import LimitError, ParameterError, RecordingError, SpallwatchError
from spallwatch.limits import Limits
from spallwatch.recordings.channels import choose, numbered
from spallwatch.recordings.compression import unpack
from spallwatch.recordings.formats import Format, json, raw, recognise, unrecognised
from spallwatch.recordings.formats.npy import channels_of_array
from spallwatch.recordings.model import Channel, Recording
from spallwatch.recordings.repair.channel import repair
from spallwatch.recordings.repair.rates import settle_rate
from spallwatch.recordings.text.encoding import is_mostly_numerals
from spallwatch.recordings.wording import quote

Source = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes]

_BLOCK_BYTES = 2**22


@dataclass(frozen=True, kw_only=True)
class ChannelInfo:
    """What reading one channel would give.

    Attributes:
        index: What `channel` takes to choose it.
        samples: How many there are.
        sample_rate_hz: None if neither the file nor the caller gives one.
        problem: Why it would be refused. Lacking a sample rate is not counted as a problem.
    """

    index: int
    name: str | None
    samples: int
    sample_rate_hz: float | None
    unit: str | None
    warnings: tuple[str, ...] = ()
    problem: str | None = None


@dataclass(frozen=True, kw_only=True)
class Inspection:
    """A file's format and its signal channels."""

    format: str
    channels: tuple[ChannelInfo, ...]


class RecordingFile:
    """A file in memory, whose `parameters` can be seen before its samples are read."""

    def __init__(self, data: bytes, limits: Limits) -> None:
        self._limits = limits
        with _contained("compressed"):
            self._data = unpack(data, limits)

    @property
    def parameters(self) -> dict[str, Any]:
        """The keys beside `samples` in a JSON file. Other files have none."""
        is_json = self._format and self._format.name == "json"
        return json.parameters(self._document) if is_json else {}

    def read(
        self,
        channel: str | int | None = None,
        sample_rate_hz: float | None = None,
        *,
        format: str | None = None,
    ) -> Recording:
        """One channel, as `read_recording` gives it."""
        given_hz = _checked_rate(sample_rate_hz)
        _check_channel(channel)
        name, channels = self._channels(format)
        if channel is None and name == "json":
            channel = self.parameters.get("channel")
            _check_channel(channel)
        with _contained(name):
            return _recording(name, channels, channel, given_hz, self._limits)

    def inspect(
        self, sample_rate_hz: float | None = None, *, format: str | None = None
    ) -> Inspection:
        """Every signal channel, as `inspect_recording` gives them."""
        given_hz = _checked_rate(sample_rate_hz)
        name, channels = self._channels(format)
        with _contained(name):
            signals = numbered(channels)
            if not signals:
                choose(channels, None)
            described = [_describe(*each, given_hz, self._limits) for each in signals.items()]
        return Inspection(format=name, channels=tuple(described))

    @cached_property
    def _format(self) -> Format | None:
        with _contained("unrecognised"):
            return recognise(self._data)

    @cached_property
    def _document(self) -> object:
        with _contained("json"):
            return json.parse(self._data, self._limits)

    def _channels(self, sample_type: str | None) -> tuple[str, list[Channel]]:
        if sample_type is not None and sample_type not in raw.SAMPLE_TYPES:
            raise ParameterError(
                f"`format` cannot be {quote(str(sample_type))}. It is only for headerless binary: "
                f"{', '.join(raw.SAMPLE_TYPES)}. Leave it out for any other file."
            )
        if not self._data or (len(self._data) < _BLOCK_BYTES and self._data.isspace()):
            raise RecordingError("The file is empty. Send a recording.")
        found = self._format
        if sample_type and not (found and (not found.is_text or is_mostly_numerals(self._data))):
            with _contained(sample_type):
                return sample_type, raw.read(self._data, sample_type, self._limits)
        if found is None:
            raise unrecognised(self._data)
        with _contained(found.name):
            if found.name == "json":
                channels = json.channels(self._document, self._limits)
            else:
                channels = found.read(self._data, self._limits)
        if sample_type:
            note = f"`format` was ignored, because the content is {found.name.upper()}."
            channels = [replace(each, warnings=(*each.warnings, note)) for each in channels]
        return found.name, channels


def open_recording(source: Source, *, limits: Limits | None = None) -> RecordingFile:
    """Load and decompress a path, bytes or an open binary file, to be read or inspected."""
    limits = limits or Limits()
    try:
        data = _load(source, limits)
    except OSError as error:
        raise RecordingError(
            f"The file cannot be read: {error.strerror or 'I/O error'}."
        ) from error
    return RecordingFile(data, limits)


def read_recording(
    source: Source,
    channel: str | int | None = None,
    sample_rate_hz: float | None = None,
    *,
    format: str | None = None,
    limits: Limits | None = None,
) -> Recording:
    """Read one channel of a file, whose format is recognised from its content.

    Args:
        source: A path, the file's bytes, or a file open for binary reading.
        channel: A name, or else a 0-based index. Needed when the file has several.
        sample_rate_hz: Needed when the file gives none. It must be within 0.5% of the file's.
        format: "float32", "float64", "int16" or "int32", for headerless little-endian binary.
        limits: Bounds on the file's size and length.

    Raises:
        RecordingError: The file is unreadable, ambiguous, broken by a gap, or not a waveform.
        LimitError: It is larger than `limits` allow.
        ParameterError: An argument is impossible.
    """
    return open_recording(source, limits=limits).read(channel, sample_rate_hz, format=format)


def inspect_recording(
    source: Source,
    sample_rate_hz: float | None = None,
    *,
    format: str | None = None,
    limits: Limits | None = None,
) -> Inspection:
    """A file's format, and each channel's rate, length and unit, or why it would be refused."""
    return open_recording(source, limits=limits).inspect(sample_rate_hz, format=format)


def recording_from_samples(
    values: ArrayLike, sample_rate_hz: float | None, *, limits: Limits | None = None
) -> Recording:
    """Samples already in memory, checked and repaired as a file's would be."""
    given_hz, limits = _checked_rate(sample_rate_hz), limits or Limits()
    try:
        array = np.asarray(values)
        array = array.astype(float) if array.dtype.kind == "O" else array
    except (TypeError, ValueError, OverflowError):
        array = np.array("")
    if array.dtype.kind not in "fiu" or array.squeeze().ndim > 1:
        raise RecordingError("The samples should be one flat list of real numbers.")
    with _contained("array"):
        return _recording("array", channels_of_array(array.ravel(), limits), None, given_hz, limits)


def _recording(
    format: str,
    channels: list[Channel],
    wanted: str | int | None,
    given_hz: float | None,
    limits: Limits,
) -> Recording:
    channel, label = choose(channels, wanted)
    repaired = repair(channel, given_hz, limits)
    return Recording(
        samples=repaired.samples,
        sample_rate_hz=float(settle_rate(channel, repaired.sample_rate_hz, given_hz)),
        channel=label,
        unit=channel.unit,
        format=format,
        warnings=repaired.warnings,
    )


def _describe(index: int, channel: Channel, given_hz: float | None, limits: Limits) -> ChannelInfo:
    info = ChannelInfo(
        index=index,
        name=channel.name,
        samples=len(channel.values),
        sample_rate_hz=channel.sample_rate_hz,
        unit=channel.unit,
    )
    try:
        repaired = repair(channel, given_hz, limits)
        rate_hz = repaired.sample_rate_hz
        rate_hz = settle_rate(channel, rate_hz, given_hz) if given_hz else rate_hz
    except SpallwatchError as error:
        return replace(info, problem=str(error))
    return replace(
        info, samples=len(repaired.samples), sample_rate_hz=rate_hz, warnings=repaired.warnings
    )


def _load(source: Source, limits: Limits) -> bytes:
    if isinstance(source, str | os.PathLike):
        if "\0" in os.fspath(source):
            raise RecordingError("The file cannot be read: text is taken as a path. Pass bytes.")
        with Path(source).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            _check_size(size, limits)
            return _read_stream(file, size + 1, limits)
    if isinstance(source, bytes | bytearray | memoryview):
        _check_size(memoryview(source).nbytes, limits)
        return bytes(source)
    if not hasattr(source, "read") or not isinstance(source.read(0), bytes):
        raise ParameterError("A recording should be a path, bytes, or a file opened with 'rb'.")
    return _read_stream(source, _BLOCK_BYTES, limits)


def _read_stream(file: IO[bytes], first_bytes: int, limits: Limits) -> bytes:
    blocks, size = [], 0
    while block := file.read(_BLOCK_BYTES if size else first_bytes):
        size += len(block)
        _check_size(size, limits)
        blocks.append(block)
    return b"".join(blocks)


def _check_size(size: int, limits: Limits) -> None:
    if size > limits.max_bytes:
        raise LimitError(
            f"The file is over the limit of {limits.max_bytes:,} bytes. Send a shorter recording."
        )


def _checked_rate(rate_hz: object) -> float | None:
    if rate_hz is None:
        return None
    if isinstance(rate_hz, bool) or not isinstance(rate_hz, numbers.Real):
        raise ParameterError("`sample_rate_hz` should be a number.")
    if not 0 < float(rate_hz) < math.inf:
        raise ParameterError(f"`sample_rate_hz` cannot be {rate_hz}: it should be above 0.")
    return float(rate_hz)


def _check_channel(channel: object) -> None:
    if isinstance(channel, bool) or not isinstance(channel, str | numbers.Integral | None):
        raise ParameterError("`channel` should be a name or a 0-based index.")


@contextmanager
def _contained(format: str) -> Iterator[None]:
    """Libraries fail on a damaged file in every way there is. The caller gets one kind of error."""
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            yield
    except (SpallwatchError, ImportError):
        raise
    except MemoryError:
        raise LimitError("Reading the file ran out of memory. Send a smaller one.") from None
    except BaseException as error:
        # A panic in a library written in Rust is no `Exception`.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        label = format if format in ("compressed", "unrecognised") else format.upper()
        raise RecordingError(
            f"The {label} file is unreadable: it is damaged or truncated. "
            "Export or send it again, or use another format such as WAV or CSV."
        ) from error
