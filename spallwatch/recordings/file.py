"""Open a file, recognise it, and hand out its channels."""

import math
import numbers
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from spallwatch.errors import ParameterError, RecordingError, SpallwatchError
from spallwatch.limits import Limits
from spallwatch.models.parameters import Parameters
from spallwatch.recordings.axes import read_axes
from spallwatch.recordings.channels import choose, numbered
from spallwatch.recordings.compression import unpack
from spallwatch.recordings.formats import Format, json, raw, recognise, unrecognised
from spallwatch.recordings.formats.npy import channels_of_array
from spallwatch.recordings.loading import Source, contained, load
from spallwatch.recordings.model import Channel, ChannelSet, Recording, Request
from spallwatch.recordings.repair.channel import repair
from spallwatch.recordings.repair.rates import settle_rate
from spallwatch.recordings.text.encoding import is_mostly_numerals
from spallwatch.recordings.wording import quote


class RawLayout(TypedDict, total=False):
    """How the samples lie in a headerless binary file."""

    byte_order: str | None
    interleaved_channels: int | None


class ReadOptions(RawLayout, total=False):
    """The further keywords of `read_recording`."""

    tacho_channel: str | int | None
    rpm_channel: str | int | None
    unit: str | None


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
        with contained("compressed"):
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
        **options: Unpack[ReadOptions],
    ) -> Recording:
        """One channel, as `read_recording` gives it."""
        request = Request(channel=channel, sample_rate_hz=sample_rate_hz, format=format, **options)
        return self._read(request).axes[0]

    def read_channels(self, parameters: Parameters) -> ChannelSet:
        """Every channel that a job with `parameters` uses, as `read_channels` gives them."""
        names = {field.name for field in fields(Request)} & Parameters.model_fields.keys()
        said = {name: getattr(parameters, name) for name in names}
        return self._read(Request(**said, scaled=parameters.scale is not None))

    def inspect(
        self,
        sample_rate_hz: float | None = None,
        *,
        format: str | None = None,
        **layout: Unpack[RawLayout],
    ) -> Inspection:
        """Every signal channel, as `inspect_recording` gives them."""
        request = _checked(Request(sample_rate_hz=sample_rate_hz, format=format, **layout))
        name, channels = self._channels(request)
        with contained(name):
            signals = numbered(channels)
            if not signals:
                choose(channels, None)
            given_hz = request.sample_rate_hz
            described = [_describe(*each, given_hz, self._limits) for each in signals.items()]
        return Inspection(format=name, channels=tuple(described))

    def _read(self, request: Request) -> ChannelSet:
        name, channels = self._channels(request := _checked(request))
        if request.channel is None and name == "json":
            request = _checked(replace(request, channel=self.parameters.get("channel")))
        with contained(name):
            return read_axes(name, channels, request, self._limits)

    @cached_property
    def _format(self) -> Format | None:
        with contained("unrecognised"):
            return recognise(self._data)

    @cached_property
    def _document(self) -> object:
        with contained("json"):
            return json.parse(self._data, self._limits)

    def _channels(self, request: Request) -> tuple[str, list[Channel]]:
        if not self._data or self._data.isspace():
            raise RecordingError("The file is empty. Send a recording.")
        found = self._format
        if request.format and not (found and (not found.is_text or is_mostly_numerals(self._data))):
            with contained(request.format):
                return request.format, raw.read(self._data, request, self._limits)
        if found is None:
            raise unrecognised(self._data)
        with contained(found.name):
            if found.name == "json":
                channels = json.channels(self._document, self._limits)
            else:
                channels = found.read(self._data, self._limits)
        notes = tuple(
            f"`{name}` was ignored, because the content is {found.name.upper()}."
            for name in ("format", *RawLayout.__annotations__)
            if getattr(request, name)
        )
        return found.name, [replace(each, warnings=each.warnings + notes) for each in channels]


def open_recording(source: Source, *, limits: Limits | None = None) -> RecordingFile:
    """Load and decompress a path, bytes or an open binary file, to be read or inspected."""
    limits = limits or Limits()
    return RecordingFile(load(source, limits), limits)


def read_recording(
    source: Source,
    channel: str | int | None = None,
    sample_rate_hz: float | None = None,
    *,
    format: str | None = None,
    limits: Limits | None = None,
    **options: Unpack[ReadOptions],
) -> Recording:
    """Read one channel of a file, whose format is recognised from its content.

    Args:
        source: A path, the file's bytes, or a file open for binary reading.
        channel: A name, or else a 0-based index. Needed when the file has several. If its only
            channel has no name, this is what to call it.
        sample_rate_hz: Needed when the file gives none. It must be within 0.5% of the file's.
        format: "float32", "float64", "int16" or "int32", for headerless binary.
        limits: Bounds on the file's size and length.
        **options: `byte_order` and `interleaved_channels`, for headerless binary; `tacho_channel`
            and `rpm_channel`, which are then not among the choices; and `unit`, to be warned if
            the file names another.

    Raises:
        RecordingError: The file is unreadable, ambiguous, broken by a gap, or not a waveform.
        LimitError: It is larger than `limits` allow.
        ParameterError: An argument is impossible.
    """
    opened = open_recording(source, limits=limits)
    return opened.read(channel, sample_rate_hz, format=format, **options)


def read_channels(
    source: Source,
    parameters: Parameters | None = None,
    *,
    limits: Limits | None = None,
    **more_parameters: Any,
) -> ChannelSet:
    """Read the axes that `channel` or `channels` names, and `tacho_channel` or `rpm_channel`.

    The arguments are those of `diagnose`, and the errors those of `read_recording`. Among several
    axes, one that cannot be read is left out with a warning.
    """
    asked = Parameters.parse(more_parameters).over(parameters or Parameters())
    return open_recording(source, limits=limits).read_channels(asked)


def inspect_recording(
    source: Source,
    sample_rate_hz: float | None = None,
    *,
    format: str | None = None,
    limits: Limits | None = None,
    **layout: Unpack[RawLayout],
) -> Inspection:
    """A file's format, and each channel's rate, length and unit, or why it would be refused."""
    return open_recording(source, limits=limits).inspect(sample_rate_hz, format=format, **layout)


def recording_from_samples(
    values: ArrayLike, sample_rate_hz: float | None, *, limits: Limits | None = None
) -> Recording:
    """Samples already in memory, checked and repaired as a file's would be."""
    request, limits = _checked(Request(sample_rate_hz=sample_rate_hz)), limits or Limits()
    try:
        array = np.asarray(values)
        array = array.astype(float) if array.dtype.kind == "O" else array
    except (TypeError, ValueError, OverflowError):
        array = np.array("")
    if array.dtype.kind not in "fiu" or array.squeeze().ndim > 1:
        raise RecordingError("The samples should be one flat list of real numbers.")
    with contained("array"):
        return read_axes("array", channels_of_array(array.ravel(), limits), request, limits).axes[0]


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


def _checked(request: Request) -> Request:
    """Refuse the impossible arguments that `Parameters` would, in the library's own calls."""
    rate_hz, interleaved = request.sample_rate_hz, request.interleaved_channels
    if isinstance(rate_hz, bool) or not isinstance(rate_hz, numbers.Real | None):
        raise ParameterError("`sample_rate_hz` should be a number.")
    if rate_hz is not None and not 0 < float(rate_hz) < math.inf:
        raise ParameterError(f"`sample_rate_hz` cannot be {rate_hz}: it should be above 0.")
    for name in ("channel", "tacho_channel", "rpm_channel"):
        channel = getattr(request, name)
        if isinstance(channel, bool) or not isinstance(channel, str | numbers.Integral | None):
            raise ParameterError(f"`{name}` should be a name or a 0-based index.")
    if request.format is not None and request.format not in raw.SAMPLE_TYPES:
        raise ParameterError(
            f"`format` cannot be {quote(str(request.format))}. It is only for headerless binary: "
            f"{', '.join(raw.SAMPLE_TYPES)}. Leave it out for any other file."
        )
    layout = Parameters.parse(
        {"byte_order": request.byte_order, "interleaved_channels": interleaved}
    )
    return replace(
        request,
        sample_rate_hz=None if rate_hz is None else float(rate_hz),
        interleaved_channels=layout.interleaved_channels,
    )
