"""The errors that Spallwatch raises on purpose. Each message names the cause and the cure."""


class SpallwatchError(Exception):
    """The root of every expected error."""


class ParameterError(SpallwatchError, ValueError):
    """A parameter is unknown, impossible, or at odds with another."""


class RecordingError(SpallwatchError, ValueError):
    """A recording is unreadable, ambiguous, or not a waveform."""


class LimitError(SpallwatchError):
    """A recording, or the work asked for, is larger than the limits allow."""
