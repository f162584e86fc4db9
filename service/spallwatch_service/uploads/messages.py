"""What the API and a reader process say to each other, one line of JSON at a time.

It is JSON and not pickle, so that a reader which a file has subverted cannot run code in the API.
An upload takes two rounds, because the body may name the measuring point that says how to read it:

    Open -> Opened or Refused
    Read -> Described or Refused   (or Drop, which has no answer)
"""

import json
from dataclasses import dataclass
from typing import Any, TypedDict

from spallwatch_service.http.problems import Code

NO_ROOM = "The service has no room for this upload in its temporary folder. Try again shortly."


@dataclass(frozen=True)
class Ready:
    """The reader has started."""


@dataclass(frozen=True)
class Open:
    """Unwrap the body in the file that comes with this message."""

    content_type: str
    gzipped: bool
    query: dict[str, Any]
    limits: dict[str, int]
    fingerprint: bool


@dataclass(frozen=True)
class Opened:
    """All the request's own parameters, and if asked, a digest of them and the recording."""

    parameters: dict[str, Any]
    fingerprint: str | None


@dataclass(frozen=True)
class Read:
    """Replace the file's content with the samples of the channels that these parameters name."""

    parameters: dict[str, Any]


class Signal(TypedDict):
    """A `Recording`, with its samples' place in the file in place of them."""

    offset: int
    count: int
    dtype: str
    sample_rate_hz: float
    channel: str | None
    unit: str | None
    format: str
    warnings: list[str]


@dataclass(frozen=True)
class Described:
    """A `ChannelSet`, but for its samples."""

    axes: list[Signal]
    tacho: Signal | None
    rpm: Signal | None
    warnings: list[str]


@dataclass(frozen=True)
class Drop:
    """Forget the opened body."""


@dataclass(frozen=True)
class Refused:
    """The problem to answer with, and for an unexpected one, a traceback for the log."""

    status: int
    code: Code
    detail: str
    traceback: str | None = None


Message = Ready | Open | Opened | Read | Described | Drop | Refused
_BY_NAME: dict[str, type[Message]] = {
    kind.__name__: kind for kind in (Ready, Open, Opened, Read, Described, Drop, Refused)
}


def encode(message: Message) -> bytes:
    return json.dumps([type(message).__name__, vars(message)]).encode() + b"\n"


def decode(line: bytes) -> Message:
    name, fields = json.loads(line)
    return _BY_NAME[name](**fields)
