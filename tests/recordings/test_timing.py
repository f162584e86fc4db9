"""Rates, order and gaps from time stamps."""

from datetime import datetime

import numpy as np
import pytest

from tests.recordings.signals import (
    RATE,
    T,
    X,
    assert_bridges,
    assert_reads,
    noise,
    read,
    refusal,
    spelled,
    stamps,
    table,
    with_cells,
)

SPELLINGS = [
    "%Y-%m-%dT%H:%M:%S.%fZ",
    "%Y-%m-%dT%H:%M:%S.%f0+05:30",
    "%Y-%m-%d %H:%M:%S.%f -0400",
    "%Y-%m-%d %H:%M:%S.%f UTC",
    "%Y/%m/%d %H:%M:%S.%f",
    "%d.%m.%Y %H:%M:%S,%f",
    "%d.%m.%y, %H:%M:%S.%f",
    "%d/%m/%Y %H:%M:%S.%f",
    "%m/%d/%Y %I:%M:%S.%f %p",
    "%d-%b-%y %H:%M:%S.%f",
    "%d %B %Y %H:%M:%S.%f",
    "%d%b%Y:%H:%M:%S.%f",
    "%b %d, %Y, %I:%M:%S.%f %p",
    "%a %b %d %H:%M:%S.%f CET %Y",
    "%Y年%m月%d日 %H:%M:%S.%f",
    "%d. Mär %Y %H:%M:%S.%f",
    "%Y%m%dT%H%M%S.%f",
    "%Y-%m-%d_%H-%M-%S.%f",
    "%d.%m.%Y %H.%M.%S.%f",
    "%H:%M:%S.%f",
    "%M:%S.%f",
    "0 days %H:%M:%S.%f",
]


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("start", ["2026-03-04T11:59:59.9", "2026-03-01T23:59:59.9"])
def test_dates_give_the_rate_across_noon_and_midnight(spelling, start):
    if "days" in spelling:
        start = "2026-03-04T00:00:59.9"
    times = stamps(spelling, datetime.fromisoformat(start))
    assert_reads(table("When;x", times, X, sep=";"))
    assert_reads(table("", times[::-1], X[::-1], sep="\t"))


def test_stamps_may_drop_their_trailing_zeros_and_leading_ones():
    start = datetime.fromisoformat("2026-03-04T09:59:59.9")
    times = [time.rstrip("0").rstrip(".") for time in stamps("%F %H:%M:%S.%f", start)]
    assert_reads(table("t,x", [time + "Z" for time in times], X))
    assert_reads(table("t,x", [time.replace(" 09", " 9") for time in times], X))


def test_milliseconds_may_follow_a_colon_unpadded():
    assert_reads(table("t,x", [f"6:0:0:{n}" for n in range(600)], X), rate=1000)


def test_a_change_of_offset_is_no_gap():
    winter = stamps("%FT%T.%f+01:00", datetime.fromisoformat("2026-03-29T01:59:59.9"))
    times = [
        time.replace("T02", "T03").replace("+01", "+02") if "T02" in time else time
        for time in winter
    ]
    assert_reads(table("t,x", times, X))


@pytest.mark.parametrize(
    "times",
    [
        spelled(".4f", 1772604000 + T),
        spelled(".1f", 1772604000e3 + T * 1e3),
        [1772604000 * 10**6 + 500 * n for n in range(600)],
        [1772604000 * 10**9 + 500_000 * n for n in range(600)],
        [639082008 * 10**9 + 5000 * n for n in range(600)],
        spelled(".4f", 3855448800 + T),
        spelled(".12f", 46085.25 + T / 86400),
        spelled(".12f", 740045.25 + T / 86400),
        spelled(".4f", 21600 + T),
    ],
    ids=["s", "ms", "us", "ns", ".NET", "LabVIEW", "Excel", "MATLAB", "since midnight"],
)
@pytest.mark.parametrize("header", ["timestamp,x", ""])
def test_the_size_of_an_epoch_number_gives_its_unit(times, header):
    assert_reads(table(header, times, X))


@pytest.mark.parametrize("rate", [800, 1024, 1500, 12_000, 25_600, 48_828])
@pytest.mark.parametrize("tick", [1e-6, 1 / 65_536, 1e-4, 1e-3, 0.015625, 0.1])
def test_rounded_stamps_give_the_rate_from_the_whole_span(rate, tick):
    values = noise(rate // 2 + 4000)
    times = np.floor((0.4567 + np.arange(len(values)) / rate) / tick) * tick
    recording = read(_npy(times, values))
    np.testing.assert_array_equal(recording.samples, values)
    assert recording.sample_rate_hz == pytest.approx(rate, rel=1e-4)


def _npy(times, values):
    import io

    file = io.BytesIO()
    np.save(file, np.rec.fromarrays([times, values], names="time_s,x"))
    return file.getvalue()


def test_whole_seconds_give_the_rate_when_two_of_them_turn_over():
    values = noise(5000)
    times = stamps("%F %T", times=0.7 + np.arange(5000) / RATE)
    assert_reads(table("t,x", times, values), values)
    short = table("t,x", times[:1500], values[:1500])
    assert "too coarse" in refusal(short)
    assert_reads(short, values[:1500], given=RATE)


def test_six_significant_digits_and_float32_are_enough():
    values = noise(300_000)
    times = np.arange(len(values)) / 25_600
    for rounded in (times.astype(np.float32), np.where(times < 10, times.round(5), times.round(4))):
        assert_reads(_npy(rounded, values), values, 25_600)


def test_late_stamps_are_no_gaps():
    values, random = noise(20_000), np.random.default_rng(3)
    times = np.arange(20_000) / RATE + random.exponential(1e-4, 20_000)
    for stall in (5000, 12_000):
        times[stall : stall + 20] = times[stall + 20] - np.arange(20, 0, -1) * 1e-6
    assert_reads(_npy(times, values), values)


def test_a_stamp_on_the_first_row_of_each_block_is_enough():
    assert_reads(table("t,x", [t if n % 50 == 0 else "" for n, t in enumerate(T)], X))


@pytest.mark.parametrize("times", [T, stamps(), np.arange(600)], ids=["s", "dates", "index"])
def test_a_few_dropped_rows_are_bridged(times):
    dropped = [100, 350, 351, 352]
    header = "index,x" if times[1] == 1 else "time,x"
    content = table(header, np.delete(times, dropped), np.delete(X, dropped))
    assert "0.05 s" in assert_bridges(content, dropped, given=RATE).warnings[0]


@pytest.mark.parametrize("tick", [1e-6, 1e-3, 0.1])
@pytest.mark.parametrize("length", [60, 2500, 10**7])
def test_a_long_gap_is_refused_with_its_place(tick, length):
    rows = np.arange(25_000)
    rows[12_500:] += length
    message = refusal(_npy(np.floor(rows / 25_000 / tick + 1e-6) * tick, noise(25_000)))
    assert "gap" in message
    place = float(message.split(" at ")[1].split()[0])
    assert place == pytest.approx(0.5, abs=tick + 1e-4)


def test_a_long_run_of_bad_values_is_refused_with_its_place_and_cause():
    message = refusal(table("t,x", T, with_cells(X, dict.fromkeys(range(200, 300), "Bad Input"))))
    assert all(part in message for part in ("100 samples", "0.1 s", "sample 200", "Bad Input"))


def test_many_short_gaps_are_refused():
    assert "missing" in refusal(
        table("t,x", T, with_cells(X, dict.fromkeys(range(5, 600, 10), "nan")))
    )


def test_a_compressed_archive_is_refused_as_uneven():
    kept = np.random.default_rng(0).random(600) < 0.6
    assert "uneven" in refusal(table("t,x", T[kept], X[kept]))


def test_a_rate_that_changes_is_refused():
    assert "uneven" in refusal(table("t,x", np.where(T < 0.15, T, 1.2 * T - 0.03), X))


def test_stamps_in_bursts_need_the_rate():
    rows = np.arange(6000)
    content = _npy(rows // 30 * 30 / RATE + rows % 30 * 1e-6, noise(6000))
    assert "`sample_rate_hz`" in refusal(content)
    assert len(read(content, None, RATE).samples) == 6000


def test_captures_that_each_have_one_stamp_are_not_joined():
    content = table("t,x", stamps("%F %T", times=np.arange(3000) // 1000 * 10), noise(3000))
    assert "captures" in refusal(content)
    assert refusal(content, None, RATE)


def test_two_recordings_one_after_the_other_are_refused():
    assert "backwards at sample 600" in refusal(table("t,x", np.tile(T, 2), noise(1200)))


def test_shuffled_rows_are_sorted_and_repeated_ones_dropped():
    order = np.random.default_rng(0).permutation(600)
    overlapping = np.r_[0:301, 300:600]
    for rows, word in ((order, "sorted"), (overlapping, "twice")):
        recording = read(table("time,x", T[rows], X[rows]))
        np.testing.assert_array_equal(recording.samples, X)
        assert word in recording.warnings[0]


def test_a_given_rate_must_be_within_half_a_percent_of_the_files():
    content = table("t,x", T, X)
    assert read(content, None, 2009).sample_rate_hz == 2009
    message = refusal(content, None, 2011)
    assert "2011 Hz" in message
    assert "2000 Hz" in message


def test_a_given_rate_settles_a_time_column_with_no_unit():
    content = table("time,x", T * 1e3, X)
    assert "time_ms" in refusal(content)
    assert_reads(content, given=RATE)
    assert refusal(table("time_s,x", T * 1e3, X), None, RATE)


@pytest.mark.parametrize(
    "times",
    [
        stamps(times=np.arange(600) * 60),
        stamps("%m/%d/%Y %H:%M", times=np.arange(600) * 600),
        stamps("%Y-%m-%d", times=np.arange(600) * 86_400),
        stamps(times=np.cumsum(np.random.default_rng(0).exponential(30, 600))),
        1772604000 + np.arange(600),
        46085 + np.arange(600) / 1440,
    ],
)
@pytest.mark.parametrize("given", [None, 25_000])
def test_a_slow_trend_is_called_one(times, given):
    assert "trend" in refusal(table("time,value", times, 3 + X / 10), None, given)


def test_levels_with_no_time_are_called_a_trend_by_their_name_or_rate():
    assert "trend" in refusal(table("velocity_rms", abs(X)), None, 25_000)
    assert "trend" in refusal(table("", abs(X)), None, 1)


@pytest.mark.parametrize(
    "header", ["Frequency (Hz),Amplitude", "f,x", "Hz,g", "Frequenz;Pegel", "order,value", "n,psd"]
)
def test_a_spectrum_is_called_one(header):
    content = table(header, np.arange(600) * 2, abs(X), sep=";" if ";" in header else ",")
    assert "spectrum" in refusal(content, None, 25_000)


def test_nameless_magnitudes_get_a_warning_but_an_offset_does_not():
    assert "spectrum" in read(table("", X**2), None, RATE).warnings[0]
    assert_reads(table("", X + 10), X + 10, given=RATE)


def test_a_constant_frequency_column_makes_no_spectrum():
    assert_reads(table("time,x,frequency", T, X, 50), channel="x")
