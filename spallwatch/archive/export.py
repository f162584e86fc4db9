"""A kept recording as a file that other programs open. Neither format changes a sample."""

import io

import numpy as np

from spallwatch.errors import ParameterError
from spallwatch.recordings.model import Recording

# A WAV header holds the bytes a second in 32 bits.
_MOST_WAV_BYTES_A_SECOND = 2**32 - 1


def to_wav(signals: list[Recording]) -> bytes:
    """IEEE floats, 64 bits wide if any signal is. The header holds the rate as a whole number.

    Raises:
        ParameterError: if one WAV file cannot hold these signals.
    """
    # libsndfile would write the time of day into a float file, so no two downloads would be equal.
    from scipy.io import wavfile

    if len({(signal.sample_rate_hz, signal.samples.size) for signal in signals}) > 1:
        raise ParameterError(
            "The recording's channels differ in sample rate or length, which WAV cannot hold. "
            "Ask for `format=npz`, or for one `channel`."
        )
    frames = np.column_stack([signal.samples for signal in signals])
    rate_hz = round(signals[0].sample_rate_hz)
    if not 0 < rate_hz * frames[0].nbytes <= _MOST_WAV_BYTES_A_SECOND:
        raise ParameterError("WAV cannot hold the recording's sample rate. Ask for `format=npz`.")
    file = io.BytesIO()
    wavfile.write(file, rate_hz, frames)
    return file.getvalue()


def to_npz(signals: list[Recording]) -> bytes:
    """A NumPy archive of `channel_0`, `channel_1` ..., with their rates, names and units."""
    file = io.BytesIO()
    np.savez(
        file,
        allow_pickle=False,
        **{f"channel_{index}": signal.samples for index, signal in enumerate(signals)},
        sample_rate_hz=[signal.sample_rate_hz for signal in signals],
        names=[signal.channel or "" for signal in signals],
        units=[signal.unit or "" for signal in signals],
    )
    return file.getvalue()
