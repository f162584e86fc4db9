"""Turn a file into one channel of samples with its sample rate.

A reader in `formats` lists a file's channels as they are stored. `choice` picks one, and `repair`
puts it in order, finds its rate and bridges or refuses its gaps, the same way for every format.
"""

from spallwatch.recordings.file import (
    ChannelInfo,
    Inspection,
    RecordingFile,
    Source,
    inspect_recording,
    open_recording,
    read_recording,
    recording_from_samples,
)
from spallwatch.recordings.formats import warm_up
from spallwatch.recordings.model import Recording

__all__ = [
    "ChannelInfo",
    "Inspection",
    "Recording",
    "RecordingFile",
    "Source",
    "inspect_recording",
    "open_recording",
    "read_recording",
    "recording_from_samples",
    "warm_up",
]
