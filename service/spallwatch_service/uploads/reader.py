"""A reader process: `python -m spallwatch_service.uploads.reader SOCKET_FD TIMEOUT_S`.

It reads one upload at a time, and ends when the API closes the socket.
"""

import hashlib
import json
import logging
import math
import os
import signal
import socket
import sys
import traceback
from contextlib import suppress
from pathlib import Path
from typing import IO

import numpy as np

from spallwatch.errors import LimitError, RecordingError, SpallwatchError
from spallwatch.limits import Limits
from spallwatch.models.parameters import Parameters
from spallwatch.recordings import Recording, RecordingFile, open_recording
from spallwatch_service.http.problems import ProblemError, as_problem
from spallwatch_service.uploads import messages
from spallwatch_service.uploads.body import unwrap
from spallwatch_service.uploads.messages import Described, Message, Open, Opened, Read, Refused
from spallwatch_service.uploads.sources import merge

# The API enforces the time limit. This much later, a reader that has outlived it ends itself.
_ORPHAN_GRACE_S = 10
_CURL_HINT = " If this was `curl -d`, which strips line ends, use `curl --data-binary`."


class _Link:
    """The socket to the API. Raises EOFError once the API has gone."""

    def __init__(self, descriptor: int, timeout_s: float) -> None:
        self._socket = socket.socket(fileno=descriptor)
        self._alarm_s = math.ceil(timeout_s) + _ORPHAN_GRACE_S

    def receive_file(self) -> IO[bytes]:
        _, descriptors, _, _ = socket.recv_fds(self._socket, 1, 1)
        if not descriptors:
            raise EOFError
        return os.fdopen(descriptors[0], "r+b")

    def receive(self) -> Message:
        line = b""
        while not line.endswith(b"\n"):
            # Never past the line's end, where the next upload's file may already be waiting.
            waiting = self._socket.recv(2**16, socket.MSG_PEEK)
            if not waiting:
                raise EOFError
            line += self._socket.recv(waiting.find(b"\n") + 1 or len(waiting))
        return messages.decode(line)

    def start_clock(self) -> None:
        signal.alarm(self._alarm_s)

    def answer(self, message: Message) -> None:
        signal.alarm(0)
        self._socket.sendall(messages.encode(message))


def _serve_upload(link: _Link, file: IO[bytes]) -> Message | None:
    """The last answer is returned, so that the upload's memory is free before the API hears it."""
    request = link.receive()
    assert isinstance(request, Open)
    link.start_clock()
    try:
        recording_file, opened = _open(file, request)
    except Exception as error:
        return _refusal(error, file, request)
    link.answer(opened)
    choice = link.receive()
    if not isinstance(choice, Read):
        return None
    link.start_clock()
    try:
        return _read(recording_file, choice, file)
    except Exception as error:
        return _refusal(error, file, request)


def _open(file: IO[bytes], request: Open) -> tuple[RecordingFile, Opened]:
    limits = Limits(**request.limits)
    file.seek(0)
    body = unwrap(file, request.content_type, gzipped=request.gzipped, max_bytes=limits.max_bytes)
    recording_file = open_recording(body.content, limits=limits)
    given = merge(
        {"query": request.query, "form": body.fields, "JSON": recording_file.parameters}
    ).given()
    fingerprint = None
    if request.fingerprint:
        # Of the unwrapped content, because a retry picks a new boundary and a new gzip timestamp.
        digest = hashlib.sha256(json.dumps(given, sort_keys=True).encode())
        digest.update(body.content)
        fingerprint = digest.hexdigest()
    return recording_file, Opened(given, fingerprint)


def _read(recording_file: RecordingFile, choice: Read, file: IO[bytes]) -> Described:
    channels = recording_file.read_channels(Parameters.parse(choice.parameters))
    try:
        file.seek(0)
        described = Described(
            axes=[_append(file, axis) for axis in channels.axes],
            tacho=_append(file, channels.tacho) if channels.tacho else None,
            rpm=_append(file, channels.rpm) if channels.rpm else None,
            warnings=list(channels.warnings),
        )
        file.truncate()
    except OSError:
        raise ProblemError(503, messages.NO_ROOM) from None
    return described


def _append(file: IO[bytes], recording: Recording) -> messages.Signal:
    # A float64 signal that follows a float32 one must start on a multiple of its size.
    file.write(bytes(-file.tell() % 8))
    offset = file.tell()
    file.write(np.ascontiguousarray(recording.samples).data)
    return messages.Signal(
        offset=offset,
        count=recording.samples.size,
        dtype=recording.samples.dtype.str,
        sample_rate_hz=float(recording.sample_rate_hz),
        channel=recording.channel,
        unit=recording.unit,
        format=recording.format,
        warnings=list(recording.warnings),
    )


def _refusal(error: Exception, file: IO[bytes], request: Open) -> Refused:
    if isinstance(error, MemoryError):
        return Refused(413, "too_large", "Reading the file ran out of memory. Send a smaller one.")
    if not isinstance(error, SpallwatchError | ProblemError):
        detail = "The file could not be read. Export it again, or in another format such as WAV."
        return Refused(422, "bad_recording", detail, "".join(traceback.format_exception(error)))
    problem = as_problem(error)
    # Without its line ends a table is one row, unreadable or over the limit on columns.
    about_the_file = isinstance(error, RecordingError | LimitError)
    hint = _CURL_HINT if about_the_file and _flattened(file, request) else ""
    return Refused(problem.status, problem.code, problem.detail + hint)


def _flattened(file: IO[bytes], request: Open) -> bool:
    file.seek(0)
    start = file.read(2**16)
    as_form = request.content_type == "application/x-www-form-urlencoded"
    return as_form and start[:1] not in b"{[" and b"\n" not in start


def main() -> None:
    # Ctrl-C and a service manager signal the whole group, while the API still finishes its uploads.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.SIG_IGN)
    # Libraries log what they find in a file, and a stranger's text has no place in our log.
    logging.disable()
    # When the machine runs out of memory, Linux should take a reader and not the API or Redis.
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    link = _Link(int(sys.argv[1]), float(sys.argv[2]))
    with suppress(EOFError, ConnectionError):
        link.answer(messages.Ready())
        while True:
            file = link.receive_file()
            answer = _serve_upload(link, file)
            # Closing tries again to write what a full disk has refused.
            with suppress(OSError):
                file.close()
            if answer:
                link.answer(answer)


if __name__ == "__main__":
    main()
