"""The one model behind query strings, form fields, JSON keys, CLI options and keyword arguments."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime
from difflib import get_close_matches
from numbers import Real
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails

from spallwatch.errors import ParameterError
from spallwatch.models.parameter_rules import ALL_CHANNELS, check_combination, inherit
from spallwatch.models.parameter_rules import GEOMETRY as GEOMETRY
from spallwatch.models.parameter_rules import ORDERS as ORDERS

if TYPE_CHECKING:
    from spallwatch.recordings import ChannelSet, Recording

Method = Literal[
    "auto",
    "ntf",
    "spectral_kurtosis",
    "alpha",
    "conditional_variance",
    "pearson",
    "kurtogram",
    "infogram",
    "cffsgram",
]
Rule = Literal["evidence", "envsi"]
Dependence = Literal["pearson", "spearman", "kendall", "quadrant", "trimmed"]
RawFormat = Literal["float32", "float64", "int16", "int32"]

POINT_ID_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._:-]{0,127}$"
MOST_CHANNELS = 16
_LONGEST_CHANNEL = 256
_LONGEST_UNIT = 32
# No sensor lies outside these, and within them a scaled sample neither vanishes nor overflows.
_SCALES = (1e-20, 1e20)

Order = Annotated[float, Field(ge=0.01, le=1000)]
Length = Annotated[float, Field(gt=0, le=1e9)]
ChannelName = (
    Annotated[str, Field(min_length=1, max_length=_LONGEST_CHANNEL)]
    | Annotated[int, Field(ge=0, le=1_000_000)]
)


def _as_list(value: object) -> object:
    if isinstance(value, str):
        return [item.strip() for item in value.split(",")]
    if isinstance(value, list | tuple) and any(isinstance(item, bool) for item in value):
        raise ValueError("It is not a list of switches")
    return [value] if isinstance(value, Real) else value


_Listed = BeforeValidator(_as_list)


class Parameters(BaseModel):
    """Everything that a caller can say about a recording, its machine and its analysis."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    # Recording
    sample_rate_hz: float | None = Field(
        None,
        ge=1e-3,
        le=1e9,
        description="Samples a second. Needed when the file does not say; it is never guessed.",
        examples=[25000],
    )
    channel: ChannelName | None = Field(
        None, description="The channel's name, or else its 0-based index."
    )
    unit: str | None = Field(
        None,
        min_length=1,
        max_length=_LONGEST_UNIT,
        description="Unit of the samples. An acceleration (g, mg, m/s2, mm/s2, in/s2) adds "
        "the velocity RMS to the result.",
        examples=["g"],
    )
    format: RawFormat | None = Field(None, description="Sample type of a headerless binary file.")
    byte_order: Literal["little", "big"] | None = Field(
        None, description="Byte order of a headerless binary file; little-endian if left out."
    )
    interleaved_channels: int | None = Field(
        None, ge=1, le=64, description="Channels that take turns in a headerless binary file."
    )
    scale: float | None = Field(
        None,
        description="Multiplies the samples as read, to give `unit`. Headerless integers are "
        "counts, and integer WAV runs from -1 to 1.",
    )
    channels: Annotated[tuple[ChannelName, ...], _Listed] | None = Field(
        None,
        min_length=1,
        max_length=MOST_CHANNELS,
        description="Several channels in one job: names or indices, comma-separated, or `all`.",
    )
    tacho_channel: ChannelName | None = Field(
        None, description="The channel that holds a tachometer's pulses, in place of `shaft_rpm`."
    )
    pulses_per_revolution: float | None = Field(
        None, ge=0.01, le=100_000, description="Of the tachometer; 1 if left out."
    )
    rpm_channel: ChannelName | None = Field(
        None, description="The channel that holds the speed in rpm, in place of `shaft_rpm`."
    )

    # Machine
    shaft_rpm: float | None = Field(
        None,
        ge=0,
        le=1e6,
        description="Shaft speed in revolutions a minute; a nominal value will do. "
        "0 says that the machine is stopped.",
        examples=[1797],
    )
    shaft_rpm_min: float | None = Field(
        None, gt=0, le=1e6, description="In place of `shaft_rpm`: the lowest that the speed may be."
    )
    shaft_rpm_max: float | None = Field(
        None, gt=0, le=1e6, description="The highest that the speed may be."
    )
    fault_hz: float | None = Field(
        None,
        ge=1e-3,
        le=1e6,
        description="The one repetition frequency to look for, in Hz.",
        examples=[30],
    )
    bpfo_order: Order | None = Field(
        None, description="Outer-race ball-pass frequency over shaft speed.", examples=[3.585]
    )
    bpfi_order: Order | None = Field(
        None, description="Inner-race ball-pass frequency over shaft speed.", examples=[5.415]
    )
    bsf_order: Order | None = Field(
        None,
        description="Rolling-element spin frequency over shaft speed. The fault shows at twice it.",
        examples=[2.357],
    )
    ftf_order: Order | None = Field(
        None, description="Cage frequency over shaft speed.", examples=[0.3983]
    )
    rolling_elements: int | None = Field(
        None, ge=3, le=1000, description="Balls or rollers in one row."
    )
    element_diameter: Length | None = Field(
        None, description="Diameter of a ball or roller, in the unit of `pitch_diameter`."
    )
    pitch_diameter: Length | None = Field(
        None, description="Diameter of the circle through the elements' centres."
    )
    contact_angle_deg: float | None = Field(
        None, ge=0, le=90, description="Contact angle in degrees; 0 if left out."
    )
    bearing: str | None = Field(
        None,
        min_length=1,
        max_length=128,
        coerce_numbers_to_str=True,
        description="A name in the plant's bearing table, in place of orders or geometry.",
    )
    rotating_ring: Literal["inner", "outer"] | None = Field(
        None, description="The ring that turns; the inner one if left out."
    )
    other_orders: Annotated[tuple[Order, ...], _Listed] | None = Field(
        None,
        max_length=32,
        description="What else repeats in this machine, as multiples of this shaft's speed: "
        "other shafts, gear mesh, vanes, belts. Comma-separated, or a list.",
    )
    mains_hz: float | None = Field(
        None, ge=1, le=10_000, description="The supply's or the drive's frequency, where known."
    )
    iso_group: int | None = Field(
        None, ge=1, le=2, description="ISO 20816-3 group: 1 over 300 kW, 2 from 15 to 300 kW."
    )
    iso_support: Literal["rigid", "flexible"] | None = Field(
        None, description="The machine's support, which with `iso_group` sets its vibration zones."
    )
    velocity_limits_mm_s: Annotated[tuple[Length, ...], _Listed] | None = Field(
        None,
        min_length=3,
        max_length=3,
        description="The plant's own limits between zones A, B, C and D, as velocity RMS.",
    )
    frequency_tolerance: float = Field(
        0.03,
        ge=0,
        le=0.2,
        description="How far a fault frequency may lie from its nominal value, as a fraction.",
    )

    # Method
    method: Method = Field(
        "auto",
        description="Which band selectors compete. `auto` is the NTF selectors and a filter bank.",
    )
    rule: Rule = Field(
        "evidence",
        description="How the verdict is reached. `method=ntf` with `rule=envsi` is the paper.",
    )
    beta: float = Field(
        -1,
        ge=-1,
        le=2,
        description="The divergence, in the paper's numbering: -1 Itakura-Saito, "
        "0 Kullback-Leibler, 1 Euclidean.",
    )
    rank: int = Field(4, ge=1, le=1024, description="Components of the factorization.")
    segments: int = Field(
        30, ge=1, le=100_000, description="Dependence maps; fewer are used on a short recording."
    )
    window: int = Field(256, ge=8, le=65_536, description="STFT window length in samples.")
    overlap: float = Field(0.85, ge=0, lt=1, description="STFT window overlap, as a fraction.")
    nfft: int = Field(512, ge=8, le=65_536, description="STFT points; at least `window`.")
    dependence: Dependence = Field(
        "pearson", description="The measure of dependence between two frequency bins."
    )
    harmonics: int = Field(5, ge=1, le=50, description="Harmonics that ENVSI counts.")
    envsi_threshold: float = Field(
        0.1, ge=0, le=1, description="Under `rule=envsi`, a higher ENVSI means damage."
    )
    max_iterations: int = Field(
        30, ge=1, le=1_000_000, description="Most iterations of the factorization."
    )
    tolerance: float = Field(
        0,
        ge=0,
        le=1,
        description="Stop the factorization once an iteration lowers the divergence by less "
        "than this fraction. 0 runs every iteration.",
    )
    seed: int = Field(0, ge=0, le=2**32 - 1, description="Seed of the factorization's start.")
    compare: bool = Field(
        False, description="Also run every other method, and rank them all by ENVSI."
    )

    # Job
    point: str | None = Field(
        None,
        pattern=POINT_ID_PATTERN,
        description="The measuring point whose parameters apply and whose history gets the result.",
        examples=["crusher-1.drive-end"],
    )
    measured_at: AwareDatetime | None = Field(
        None,
        description="When the recording was made: RFC 3339, with an offset. Default: its arrival.",
        examples=["2026-03-01T06:00:00Z"],
    )
    reference: str | None = Field(
        None, max_length=256, description="The caller's own text, handed back unchanged."
    )
    callback_url: str | None = Field(
        None,
        max_length=2048,
        pattern=r"^https?://\S+$",
        description="Gets a signed webhook when the job ends. The operator must list its host.",
    )

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_not_one(cls, value: object, info: ValidationInfo) -> object:
        if isinstance(value, bool) and info.field_name != "compare":
            raise ValueError("It is not a switch")
        return value

    @field_validator("measured_at", mode="before")
    @classmethod
    def _not_a_bare_number(cls, value: object) -> object:
        # pydantic would guess a unit of epoch time, and put 20260301 in 1970.
        if isinstance(value, str | int | float) and re.fullmatch(r"[-+.\deE\s]+", str(value)):
            raise ValueError("Write a date, a time and an offset, as in 2026-03-01T06:00:00Z")
        return value

    @field_validator("channel", "tacho_channel", "rpm_channel", mode="before")
    @classmethod
    def _index_from_zero(cls, value: object) -> object:
        if isinstance(value, int) and value < 0:
            raise ValueError("An index counts from 0")
        return value

    @field_validator("measured_at")
    @classmethod
    def _in_utc(cls, moment: datetime | None) -> datetime | None:
        if moment is None:
            return None
        if not 1970 <= moment.year <= 2999:
            raise ValueError("The year should lie between 1970 and 2999")
        return moment.astimezone(UTC)

    @field_validator("scale")
    @classmethod
    def _not_zero(cls, scale: float | None) -> float | None:
        if scale is not None and not _SCALES[0] <= abs(scale) <= _SCALES[1]:
            raise ValueError("Give the size of one count in `unit`, such as 0.000488")
        return scale

    @field_validator("channels")
    @classmethod
    def _each_once(cls, channels: tuple[str | int, ...] | None) -> tuple[str | int, ...] | None:
        names = [str(each) for each in channels or ()]
        if len(set(names)) < len(names) or (ALL_CHANNELS in names and len(names) > 1):
            raise ValueError("Name each channel once, or give `all` alone")
        return channels

    @field_validator("velocity_limits_mm_s")
    @classmethod
    def _rising(cls, limits: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if limits and not (len(limits) == 3 and limits[0] < limits[1] < limits[2]):
            raise ValueError("Give three rising limits, such as 1.4,2.8,4.5")
        return limits

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_combination({k: v for k, v in vars(self).items() if v is not None})
        return self

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        """Validate `values`, which may be text. A value of None counts as left out.

        Raises:
            ParameterError: naming each bad parameter, and the nearest name to an unknown one.
        """
        given = {
            name: value
            for name, value in values.items()
            if value is not None or name not in cls.model_fields
        }
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            by_name = {problem["loc"][:1]: problem for problem in reversed(error.errors())}
            problems = list(reversed(by_name.values()))[:_MOST_PROBLEMS]
            raise ParameterError(" ".join(map(_explain, problems))) from None

    def given(self) -> dict[str, Any]:
        """The values that the caller set, ready for JSON."""
        return self.model_dump(mode="json", exclude_unset=True, exclude_none=True)

    def over(self, defaults: "Parameters") -> "Parameters":
        """These parameters, with what they leave out taken from `defaults`.

        Giving the bearing, the speed, the channels or the zones in another way than `defaults` do
        replaces their way whole.
        """
        return Parameters.parse(inherit(self.given(), defaults.given()))

    def for_recording(self, recording: "Recording") -> "Parameters":
        """These parameters, with the sample rate, channel and unit that `recording` was read with.

        A `unit` that the caller gave wins over the file's. `channels` gives way to the one channel.
        """
        read = {
            "sample_rate_hz": recording.sample_rate_hz,
            "channel": (recording.channel or "")[:_LONGEST_CHANNEL] or self.channel,
            "unit": self.unit or (recording.unit or "")[:_LONGEST_UNIT] or None,
        }
        return Parameters.parse(self.given() | read | {"channels": None})

    def for_channels(self, channels: "ChannelSet") -> "Parameters":
        """As `for_recording`. Under `channels`, only what every axis has in common is added."""
        each = [self.for_recording(axis) for axis in channels.axes]
        if self.channels is None and len(each) == 1:
            return each[0]
        common = {
            name: getattr(each[0], name)
            for name in ("sample_rate_hz", "unit")
            if len({getattr(axis, name) for axis in each}) == 1
        }
        return Parameters.parse(self.given() | common)


# An error quotes the caller's input, so both its length and the number of quotes are bounded.
_MOST_PROBLEMS = 5
_LONGEST_QUOTE = 60


def _explain(problem: ErrorDetails) -> str:
    reason = problem["msg"].removeprefix("Value error, ")
    if not problem["loc"]:
        return f"{reason}."
    name = str(problem["loc"][0])[:_LONGEST_QUOTE]
    if problem["type"] == "extra_forbidden":
        nearest = get_close_matches(name.lower(), Parameters.model_fields, n=1, cutoff=0.4)
        hint = f" Did you mean `{nearest[0]}`?" if nearest else ""
        return f"Unknown parameter {name!a}.{hint}"
    value = problem["input"]
    quoted = ascii(value)[:_LONGEST_QUOTE] if isinstance(value, str | int | float) else "that"
    if problem["type"] in ("too_short", "too_long"):
        reason = reason.replace("Tuple", "The list").replace("Value", "The list")
        reason = reason.replace(" after validation", "")
    verb = "hold" if any(isinstance(step, int) for step in problem["loc"]) else "be"
    return f"`{name}` cannot {verb} {quoted}: {reason[0].lower()}{reason[1:]}."
