"""WAV (with RF64 and Wave64), FLAC and AIFF, through libsndfile. Integers are scaled to ±1."""

import io
import struct
from typing import Any

import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.limits import Limits
from spallwatch.recordings.budget import check_bytes, check_samples
from spallwatch.recordings.model import Channel, truncated
from spallwatch.recordings.wording import LOSSY

_SAMPLE_BYTES = {"PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}
_LOSSLESS = ("PCM", "FLOAT", "DOUBLE", "ALAC", "DWVW", "DPCM")
_UNKNOWN_FRAMES = 2**62
# A failed read loses its whole block, so this is what a truncated FLAC file may lose.
_BLOCK_FRAMES = 4096
_MOST_CHUNKS = 1000
# What a writer leaves in the header when it cannot go back to fill in the length.
_OPEN_ENDED = (0, 0x7FFFF000, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF)


def is_wav(data: bytes) -> bool:
    is_riff = data[:4] in (b"RIFF", b"RIFX", b"RF64") and data[8:12] == b"WAVE"
    return is_riff or data.startswith(b"riff\x2e\x91\xcf\x11")


def is_flac(data: bytes) -> bool:
    return data.startswith(b"fLaC")


def is_aiff(data: bytes) -> bool:
    return data.startswith(b"FORM") and data[8:12] in (b"AIFF", b"AIFC")


def read_wav(data: bytes, limits: Limits) -> list[Channel]:
    """libsndfile says nothing of a missing end, so the length in the header is checked here."""
    start, declared = _data_chunk(data)
    present = len(data) - start
    if declared == 0 and present and not data[start : start + 4].isalpha():
        data = data[: start - 4] + struct.pack("<I", min(present, 2**32 - 1)) + data[start:]
        data = data[:4] + struct.pack("<I", min(len(data) - 8, 2**32 - 1)) + data[8:]
    channels = read(data, limits)
    if declared in _OPEN_ENDED or declared <= present:
        return channels
    return truncated(channels)


def read(data: bytes, limits: Limits) -> list[Channel]:
    import soundfile

    with soundfile.SoundFile(io.BytesIO(data)) as file:
        declared = file.frames if file.frames < _UNKNOWN_FRAMES else 0
        _check(file, declared, limits)
        exact = file.subtype not in ("PCM_32", "DOUBLE")
        dtype = "float32" if exact else "float64"
        if file.format == "FLAC":
            frames = _read_blocks(file, dtype, limits)
        else:
            frames = file.read(declared, dtype, always_2d=True)
        rate_hz, encoding = float(file.samplerate), file.subtype
    if is_aiff(data):
        declared += struct.unpack_from(">I", data, 4)[0] > len(data)
    lossy = (
        f"{LOSSY} ({encoding}): it adds noise that follows the signal, and smears the impacts that "
        "show a fault. Record as PCM, float or FLAC."
    )
    warnings = () if encoding.startswith(_LOSSLESS) else (lossy,)
    channels = [
        Channel(values=each, sample_rate_hz=rate_hz, warnings=warnings) for each in frames.T
    ]
    return truncated(channels) if len(frames) < declared else channels


def _check(file: Any, frames: int, limits: Limits) -> None:
    check_samples(frames, limits)
    check_bytes(frames * file.channels * _SAMPLE_BYTES.get(file.subtype, 1), limits)


def _read_blocks(file: Any, dtype: str, limits: Limits) -> FloatArray:
    """As much as can be decoded: a FLAC header may not know its length, or overstate it."""
    import soundfile

    blocks: list[FloatArray] = []
    frames = 0
    while True:
        block = np.full((_BLOCK_FRAMES, file.channels), np.nan, dtype)
        try:
            file.read(out=block)
        except soundfile.LibsndfileError:
            # The seek that follows a read fails at an unexpected end, after the block is filled.
            block = block[~np.isnan(block[:, 0])]
            if not frames + len(block):
                raise
            return np.concatenate([*blocks, block])
        blocks.append(block[~np.isnan(block[:, 0])])
        frames += len(blocks[-1])
        _check(file, frames, limits)
        if len(blocks[-1]) < _BLOCK_FRAMES:
            return np.concatenate(blocks)


def _data_chunk(data: bytes) -> tuple[int, int]:
    """Where the samples start, and how many bytes of them the header promises."""
    if data.startswith(b"riff"):
        return 0, struct.unpack_from("<Q", data, 16)[0]
    size_format = ">4sI" if data.startswith(b"RIFX") else "<4sI"
    position, long_size = 12, None
    for _ in range(_MOST_CHUNKS):
        name, size = struct.unpack_from(size_format, data, position)
        position += 8
        if name == b"ds64":
            long_size = struct.unpack_from("<Q", data, position + 8)[0]
        if name == b"data":
            return position, long_size or size
        position += size + size % 2
        if position + 8 > len(data):
            break
    return len(data), 0
