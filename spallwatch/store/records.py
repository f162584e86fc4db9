"""The stored form of each record, as docs/develop.md describes it."""

import json
import re
import secrets
import zlib
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta

from spallwatch.models.jobs import Job, JobLinks
from spallwatch.models.result import Result
from spallwatch.store.errors import FormatError

FORMAT = 2
JOB_ID = re.compile(r"[0-9a-f]{32}")

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_ARRIVAL_DIGITS = 14

Fields = Mapping[str, str]


def newer_format(version: object) -> FormatError:
    """The refusal of a record that this release cannot read."""
    return FormatError(
        f"A stored record has format {version}, and this release of Spallwatch reads up to "
        f"{FORMAT}. Upgrade Spallwatch."
    )


def require_readable(version: int | str) -> None:
    """Raise FormatError if `version` is a later release's."""
    if int(version) > FORMAT:
        raise newer_format(version)


def to_microseconds(moment: datetime) -> int:
    """Microseconds since 1970, the store's unit of time."""
    return (moment - _EPOCH) // _MICROSECOND


def to_moment(microseconds: int | str) -> datetime:
    """The inverse of `to_microseconds`."""
    return _EPOCH + int(microseconds) * _MICROSECOND


def to_stamp(moment: datetime) -> str:
    """Twenty digits that sort as the moments do: 20040212103239000000."""
    ends = (datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC))
    moment = min(max(moment, ends[0]), ends[1]).astimezone(UTC)
    return f"{moment.year:04}{moment:%m%d%H%M%S%f}"


def from_stamp(stamp: str) -> datetime:
    """The inverse of `to_stamp`."""
    return datetime.fromisoformat(f"{stamp[:8]}T{stamp[8:14]}.{stamp[14:]}Z")


def id_prefix(arrival: datetime) -> str:
    """How the id of a job that arrives at that moment starts. Ids sort by arrival."""
    microseconds = min(max(to_microseconds(arrival), 0), 16**_ARRIVAL_DIGITS - 1)
    return f"{microseconds:0{_ARRIVAL_DIGITS}x}"


def new_job_id(arrival: datetime) -> str:
    """The moment of arrival, then 72 random bits."""
    return id_prefix(arrival) + secrets.token_hex(9)


def arrival_of(job_id: str) -> datetime:
    """When the job with this id arrived."""
    return to_moment(int(job_id[:_ARRIVAL_DIGITS], 16))


def to_json(value: object) -> str:
    """JSON without spaces."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False)


def fields_of(reply: Sequence[bytes]) -> dict[str, str]:
    """A hash, from the flat list of names and values that Redis gives."""
    words = [word.decode() for word in reply]
    return dict(zip(words[::2], words[1::2], strict=True))


def _moment_in(fields: Fields, name: str) -> datetime | None:
    return to_moment(fields[name]) if name in fields else None


def decode_job(fields: Fields) -> Job:
    """A job, from its hash."""
    require_readable(fields["format"])
    parameters = json.loads(fields["parameters"])
    arrival = arrival_of(fields["id"])
    path = f"/v1/jobs/{fields['id']}"
    return Job.model_validate(
        {
            "id": fields["id"],
            "status": fields["status"],
            "stage": fields["stage"],
            "progress": fields["progress"],
            "attempts": fields["attempts"],
            "created_at": arrival,
            "started_at": _moment_in(fields, "started"),
            "finished_at": _moment_in(fields, "finished"),
            "expires_at": _moment_in(fields, "expires"),
            "measured_at": parameters.get("measured_at", arrival),
            "point": parameters.get("point"),
            "reference": parameters.get("reference"),
            "replaces": fields.get("replaces"),
            "parameters": parameters,
            "summary": json.loads(fields.get("summary", "null")),
            "error": json.loads(fields.get("error", "null")),
            "links": JobLinks(self=path, result=f"{path}/result", report=f"{path}/report"),
        }
    )


def encode_result(result: Result) -> bytes:
    """One byte of format, then the result's JSON through zlib."""
    return bytes([FORMAT]) + zlib.compress(result.model_dump_json().encode(), level=3)


def decode_result(record: bytes) -> Result:
    """The inverse of `encode_result`. Fields that the model has gained get their defaults."""
    require_readable(record[0])
    return Result.model_validate_json(zlib.decompress(record[1:]), extra="ignore")
