"""A job's samples, in pieces. They bypass Lua, whose copies would cost 5 ms a megabyte."""

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.store.connection import NAMESPACE, Connection, plain_errors
from spallwatch.store.errors import SamplesLostError

# Redis serves nobody else while it takes in a value, so long recordings go in pieces.
PIECE_BYTES = 4 * 2**20
# How long pieces wait for a job that may never follow.
_STAGING_S = 120


def pieces_of(samples: FloatArray) -> list[memoryview]:
    """Views of the bytes of a contiguous array."""
    data = samples.data.cast("B")
    return [data[at : at + PIECE_BYTES] for at in range(0, len(data), PIECE_BYTES)]


def stage_piece(connection: Connection, job_id: str, index: int, piece: memoryview) -> None:
    """Store a piece ahead of its job. It expires unless the job follows."""
    with plain_errors(), connection.client.pipeline() as step:
        step.hset(_key(job_id), str(index), piece)
        step.expire(_key(job_id), _STAGING_S)
        step.execute()


def drop_staged(connection: Connection, job_id: str) -> None:
    """Delete the pieces of a job that will not follow."""
    with plain_errors():
        connection.client.unlink(_key(job_id))


def read_samples(connection: Connection, job_id: str, count: int, dtype: str) -> FloatArray:
    """The samples, or SamplesLostError if the job has ended or Redis has evicted them."""
    samples = np.empty(count, dtype)
    data = samples.view(np.uint8)
    filled = index = 0
    while filled < data.size:
        with plain_errors():
            piece = connection.client.hget(_key(job_id), str(index))
        if not isinstance(piece, bytes):
            raise SamplesLostError(
                "The store has lost the job's samples. Submit it again, and ask the operator "
                "to check that Redis never evicts."
            )
        data[filled : filled + len(piece)] = np.frombuffer(piece, np.uint8)
        filled, index = filled + len(piece), index + 1
    return samples


def _key(job_id: str) -> str:
    return f"{NAMESPACE}samples:{job_id}"
