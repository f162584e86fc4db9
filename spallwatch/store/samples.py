"""A job's samples, in pieces. They bypass Lua, whose copies would cost 5 ms a megabyte."""

import numpy as np

from spallwatch.archive.recordings import allocate, signals_of, stored_samples
from spallwatch.recordings.model import ChannelSet
from spallwatch.store.connection import NAMESPACE, Connection, plain_errors
from spallwatch.store.errors import SamplesLostError

# Redis serves nobody else while it takes in a value, so long recordings go in pieces.
PIECE_BYTES = 4 * 2**20
# How long pieces wait for a job that may never follow.
_STAGING_S = 120


def pieces_of(channels: ChannelSet) -> list[memoryview]:
    """Views of the bytes of each signal in turn. No piece holds parts of two."""
    signals = [stored_samples(signal).data.cast("B") for signal in signals_of(channels)]
    return [
        data[at : at + PIECE_BYTES] for data in signals for at in range(0, len(data), PIECE_BYTES)
    ]


def stage_piece(connection: Connection, job_id: str, index: int, piece: memoryview) -> None:
    """Store a piece ahead of its job. It expires unless the job follows."""
    with plain_errors(), connection.client.pipeline() as step:
        step.hset(_staging_key(job_id), str(index), piece)
        step.expire(_staging_key(job_id), _STAGING_S)
        step.execute()


def drop_staged(connection: Connection, job_id: str) -> None:
    """Delete the pieces of a job that will not follow."""
    with plain_errors():
        connection.client.unlink(_staging_key(job_id))


def read_samples(connection: Connection, job_id: str, outline: ChannelSet) -> ChannelSet:
    """`outline` with its samples, or SamplesLostError if Redis no longer has them."""
    channels, index = allocate(outline), 0
    for signal in signals_of(channels):
        data, filled = signal.samples.view(np.uint8), 0
        while filled < data.size:
            with plain_errors():
                piece = connection.client.hget(f"{NAMESPACE}samples:{job_id}", str(index))
            if not isinstance(piece, bytes):
                raise SamplesLostError(
                    "The store has lost the job's samples. Submit it again, and ask the operator "
                    "to check that Redis never evicts."
                )
            data[filled : filled + len(piece)] = np.frombuffer(piece, np.uint8)
            filled, index = filled + len(piece), index + 1
    return channels


def _staging_key(job_id: str) -> str:
    """Not the samples' own key, where a second stager would set a queued job's to expire."""
    return f"{NAMESPACE}staged:{job_id}"
