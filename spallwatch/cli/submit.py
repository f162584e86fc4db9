"""`spallwatch submit`: post many recordings to a running service."""

import hashlib
import os
import re
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click

from spallwatch.cli import client_options
from spallwatch.cli.options import parameter_options
from spallwatch.cli.posting import Posting, Upload
from spallwatch.cli.terminal import progress_bar
from spallwatch.cli.text import printable
from spallwatch.client import Client
from spallwatch.errors import ParameterError
from spallwatch.models.parameters import Parameters

_LONGEST_REFERENCE = 256


@click.command("submit")
@click.argument(
    "files", nargs=-1, required=True, type=click.Path(exists=True, dir_okay=False, path_type=Path)
)
@client_options.url
@client_options.api_key
@click.option("--wait/--no-wait", default=True, help="Wait for the verdicts.  [default: wait]")
@click.option("--json", "as_json", is_flag=True, help="Print one line of JSON for each file.")
@click.option(
    "--batch",
    metavar="NAME",
    help="Makes the command safe to run again: a file already posted under this name "
    "gets its first job back.",
)
@click.option(
    "--time-from-name",
    metavar="PATTERN",
    help="Take each file's time of measurement from its name, as in 'pump_%Y%m%d_%H%M'. "
    "Without %z it is local time.",
)
@click.option(
    "--time-from-mtime", is_flag=True, help="Take it from when the file was last changed."
)
@click.option(
    "--retry-for-s",
    type=click.FloatRange(min=0),
    default=300,
    show_default=True,
    help="How long to keep trying while the service is full or away.",
)
@parameter_options(without=())
def command(
    files: tuple[Path, ...],
    url: str,
    api_key: str | None,
    wait: bool,
    as_json: bool,
    batch: str | None,
    time_from_name: str | None,
    time_from_mtime: bool,
    retry_for_s: float,
    **options: Any,
) -> None:
    """Post FILES to a running service, and print a verdict for each.

    A file that is refused does not stop the others. The exit status is 1 if any file got no
    verdict, or with --no-wait no job.

    \b
    Example:
      spallwatch submit archive/*.wav --point crusher-1 --time-from-mtime
    """
    shared = Parameters.parse(options)
    if sum(map(bool, (shared.measured_at, time_from_name, time_from_mtime))) > 1:
        raise ParameterError(
            "Give only one of `measured_at`, `time_from_name` and `time_from_mtime`."
        )
    paths = list({path.resolve(): path for path in files}.values())
    times = {path: _measured_at(path, time_from_name, time_from_mtime) for path in paths}
    if time_from_name or time_from_mtime:
        # In order, so that a point's state changes as it would have at the time.
        paths.sort(key=lambda path: str(times[path]))

    with client_options.connected(url, api_key) as client:
        point_has_reference = _point_has_reference(client, shared.point)
    labelled = shared.reference is None and not point_has_reference
    uploads = [
        Upload(
            path,
            shared.over(Parameters.parse({"measured_at": times[path]})),
            idempotency_key=_key(batch, path) if batch else None,
            label=printable(path.name)[:_LONGEST_REFERENCE] if labelled else None,
        )
        for path in paths
    ]

    with Client(url, api_key=api_key, retry_for_s=retry_for_s) as client:
        all_went_well = Posting(client, as_json, progress_bar()).run(uploads, wait=wait)
    if not all_went_well:
        raise SystemExit(1)


def _measured_at(path: Path, pattern: str | None, from_mtime: bool) -> datetime | None:
    if from_mtime:
        return datetime.fromtimestamp(path.stat().st_mtime, UTC)
    if not pattern:
        return None
    for name in path.name, path.stem:
        with suppress(ValueError, OverflowError, OSError, re.error):
            return datetime.strptime(name, pattern).astimezone(UTC)
    raise ParameterError(
        f"The name {path.name!a} does not fit the `time_from_name` pattern {pattern!a}. "
        "Nothing was posted."
    )


def _point_has_reference(client: Client, point_id: str | None) -> bool:
    """A file's name should not displace it. With no point, this only tries the address and key."""
    if point_id:
        return "reference" in client.point(point_id).parameters
    next(client.jobs(status="running"), None)
    return False


def _key(batch: str, path: Path) -> str:
    return hashlib.sha256(os.fsencode(batch) + b"\0" + os.fsencode(path.resolve())).hexdigest()
