import io

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from spallwatch import ParameterError
from spallwatch.archive import ArchiveError, compression
from spallwatch.archive.export import to_npz, to_wav
from spallwatch.archive.files import verified_payload, with_header
from spallwatch.archive.recordings import decode_recording, encode_recording, signals_of
from spallwatch.recordings import ChannelSet, Recording
from tests.archive.steps import noise

# A whole recording's file as format 1 has it. Never edit it: add one a format.
FORMAT_1 = bytes.fromhex(
    "5350414c4c57415443480100e86826f5b90000007b2261786573223a205b7b226474797065223a20223c6634222c"
    "202273616d706c6573223a20382c202273616d706c655f726174655f687a223a20382e302c2022666f726d617422"
    "3a20226172726179227d5d2c202272706d223a207b226474797065223a20223c6638222c202273616d706c657322"
    "3a20312c202273616d706c655f726174655f687a223a20312e302c20226368616e6e656c223a2022737065656422"
    "2c2022666f726d6174223a20226172726179227d7d020000000d0000007801010200fdff0000000200010d000000"
    "7801010200fdff0000000200010d0000007801010200fdffc000018200c10d0000007801010200fdff3fc0014001"
    "00130000007801010800f7ff000100010001000100180005130000007801010800f7ff0000000000000000000800"
    "01000000000c0000007801010100feff66006700670c0000007801010100feff66006700670c0000007801010100"
    "feff66006700670c0000007801010100feff66006700670c0000007801010100feff66006700670c000000780101"
    "0100feff70007100710c0000007801010100feff97009800980c0000007801010100feff4000410041"
)


def signal(samples, rate_hz=1000.0, **facts):
    return Recording(samples=samples, sample_rate_hz=rate_hz, **facts)


def round_trip(channels):
    return decode_recording(memoryview(encode_recording(channels)))


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    st.lists(st.integers(0, 2**64 - 1), min_size=1, max_size=30),
    st.integers(1, 400),
    st.sampled_from([4, 8]),
)
def test_any_bits_come_back_however_they_fall_into_blocks(levels, count, width):
    bits = np.random.default_rng(count).choice(np.array(levels, "u8"), count).astype(f"<u{width}")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compression, "_BLOCK_SAMPLES", 100)
        (axis,) = round_trip(ChannelSet(axes=(signal(bits.view(f"<f{width}")),))).axes
    assert axis.samples.tobytes() == bits.tobytes()


def test_each_signal_keeps_its_role_rate_width_and_words():
    channels = ChannelSet(
        axes=(
            signal(noise(1), 25_600.5, channel="x é", unit="g", format="tdms", warnings=("Gap.",)),
            signal(np.array([0.0, -0.0] * 9, ">f8"), channel="y"),
        ),
        tacho=signal(noise(2, 7), 10.0, channel="key phasor"),
        warnings=("z could not be read.",),
    )
    kept = round_trip(channels)

    assert (len(kept.axes), kept.rpm, kept.warnings) == (2, None, channels.warnings)
    for before, after in zip(signals_of(channels), signals_of(kept), strict=True):
        assert vars(after) | {"samples": None} == vars(before) | {"samples": None}
        assert after.samples.astype(before.samples.dtype).tobytes() == before.samples.tobytes()


def test_a_converters_samples_shrink_to_near_their_entropy_whatever_their_scale():
    counts = np.round(100 * noise(count=50_000))
    entropy_bytes = counts.size * np.log2(100 * np.sqrt(2 * np.pi * np.e)) / 8
    coded = encode_recording(ChannelSet(axes=(signal(counts.astype("f8") * 0.00123),)))
    assert entropy_bytes < len(coded) < 1.2 * entropy_bytes


def test_a_format_1_file_opens():
    channels = decode_recording(verified_payload("old", FORMAT_1))
    assert channels.axes[0].samples.tolist() == [1.5, -2] * 4
    assert (channels.rpm.samples.tolist(), channels.rpm.channel) == ([1500.1], "speed")


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda content: content[:-1], "damaged"),
        (lambda content: content[:-1] + b"?", "damaged"),
        (lambda content: b"", "damaged"),
        (lambda content: content[:10] + b"\x02" + content[11:], "format 2.*Upgrade"),
    ],
)
def test_a_spoiled_or_newer_file_is_refused(spoil, said):
    with pytest.raises(ArchiveError, match=said):
        verified_payload("file", spoil(with_header(b"payload")))


def test_wav_holds_counts_and_doubles_unchanged():
    counts, doubles = np.float32([32767, -32768, 3]), np.float64([0.1, 1e-300, -7e12])
    frames, rate_hz = soundfile.read(io.BytesIO(to_wav([signal(counts), signal(doubles)])))
    assert (frames.T.tolist(), rate_hz) == ([counts.tolist(), doubles.tolist()], 1000)


def test_channels_of_different_rates_need_npz():
    signals = [signal(noise(1), channel="x"), signal(noise(2, 10), 1.0, channel="rpm")]
    with pytest.raises(ParameterError, match="format=npz"):
        to_wav(signals)
    with np.load(io.BytesIO(to_npz(signals))) as file:
        assert file["channel_1"].tobytes() == noise(2, 10).tobytes()
        assert (file["names"].tolist(), file["sample_rate_hz"].tolist()) == (
            ["x", "rpm"],
            [1000, 1],
        )
