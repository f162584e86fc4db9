"""Turn a file into channels of samples, each with its sample rate.

A reader in `formats` lists a file's channels as they are stored. `channels` picks, and `repair`
puts each in order, finds its rate and bridges or refuses its gaps, the same way for every format.
"""

from spallwatch.recordings.file import (
    ChannelInfo,
    Inspection,
    RecordingFile,
    inspect_recording,
    open_recording,
    read_channels,
    read_recording,
    recording_from_samples,
)
from spallwatch.recordings.formats import warm_up
from spallwatch.recordings.loading import Source
from spallwatch.recordings.model import ChannelSet, Recording

__all__ = [
    "ChannelInfo",
    "ChannelSet",
    "Inspection",
    "Recording",
    "RecordingFile",
    "Source",
    "inspect_recording",
    "open_recording",
    "read_channels",
    "read_recording",
    "recording_from_samples",
    "warm_up",
]
