"""Choosing among a table's channels."""

import numpy as np
import pytest

from spallwatch import ParameterError
from tests.recordings.signals import (
    RATE,
    T,
    X,
    Y,
    assert_bridges,
    assert_reads,
    read,
    refusal,
    stamps,
    table,
    with_cells,
)

TWO = table("n,time,Motor (g),Pump (g)", np.arange(600), T, X, Y)


def test_several_channels_are_listed():
    assert (
        refusal(TWO) == "The file has 2 channels (Motor (g), Pump (g)). Choose one with `channel`."
    )


@pytest.mark.parametrize("channel", ["Pump (g)", "Pump", " pump ", 1, "1", np.int64(1)])
def test_a_channel_is_a_name_or_an_index_among_the_signals(channel):
    assert assert_reads(TWO, Y, channel=channel).channel == "Pump (g)"


@pytest.mark.parametrize("channel", ["Fan", 2, -1, "²", "9" * 5000])
def test_an_unknown_channel_is_refused_with_the_known_ones(channel):
    assert "Motor (g), Pump (g)" in refusal(TWO, channel)


@pytest.mark.parametrize("arguments", [(True,), (1.5,), (0, 0), (0, float("nan")), (0, "fast")])
def test_an_impossible_argument_is_a_parameter_error(arguments):
    with pytest.raises(ParameterError):
        read(TWO, *arguments)


def test_with_no_header_the_index_counts_every_column():
    content = table("", T, X, Y)
    assert "(1, 2)" in refusal(content)
    assert assert_reads(content, Y, channel=2).channel == "2"
    assert "holds the time" in refusal(content, 0)


def test_a_name_of_digits_wins_over_the_index_but_an_integer_is_always_an_index():
    content = table("time,1,2", T, X, Y)
    assert_reads(content, X, channel="1")
    assert_reads(content, Y, channel=1)


def test_a_name_that_two_channels_share_needs_an_index():
    content = table("t,x,x", T, X, Y)
    assert "0: x, 1: x" in refusal(content, "x")
    assert_reads(content, Y, channel=1)


def test_a_broken_channel_does_not_promote_its_neighbour():
    for broken in ("I/O Timeout", "NaN", with_cells(["?x"] * 600, dict(enumerate(X[:200])))):
        assert "2 channels" in refusal(table("t,x,y", T, broken, Y))


def test_an_empty_channel_keeps_its_index():
    content = table("t,x,y", T, "", Y)
    assert "empty" in refusal(content, 0)
    assert_reads(content, Y, channel=1)


def test_a_shorter_channel_ends_where_its_cells_do():
    recording = read(table("t,x,y", T, X, [*Y[:400], *[""] * 200]), "y")
    np.testing.assert_array_equal(recording.samples, Y[:400])
    assert "200 rows" in recording.warnings[0]


def test_each_channel_may_have_its_own_time_or_quality():
    assert_reads(table("Time,x,Time,y", T, X, T / 2, Y), Y, 2 * RATE, channel="y")
    quality = with_cells(["Good"] * 600, {7: "Bad"})
    content = table("t,x,x quality,y,y quality", T, X, "Good", Y, quality)
    assert_reads(content, channel="x")
    assert_bridges(content, [7], Y, channel="y")


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Quality", "Good", "Bad_NotConnected"),
        ("quality_code", 192, 0),
        ("StatusCode", 0, 0x80000000),
        ("Good", "True", "False"),
        ("valid", 1, 0),
        ("Questionable", "false", "true"),
    ],
)
def test_a_value_of_bad_quality_is_no_sample(name, good, bad):
    content = table(f"t,x,{name}", T, with_cells(X, {9: 0}), with_cells([good] * 600, {9: bad}))
    assert_bridges(content, [9])


@pytest.mark.parametrize("header", ["Tag", "Messstelle", "sensor_id"])
@pytest.mark.parametrize("interleaved", [True, False])
def test_a_long_table_has_one_channel_a_tag(header, interleaved):
    tags = ("11", "12") if header == "sensor_id" else ("DE", "NDE")
    columns = [np.repeat(tags, 600), np.tile(stamps(), 2), np.r_[X, Y]]
    if interleaved:
        columns = [column.reshape(2, -1).T.ravel() for column in columns]
    content = table(f"{header},Timestamp,Value", *columns)
    assert f"({', '.join(tags)})" in refusal(content)
    assert_reads(content, Y, channel=tags[1])


def test_a_state_that_changes_does_not_split_a_recording():
    assert_reads(table("t,x,mode", T, X, np.repeat(["idle", "loaded", "idle"], 200)))


def test_tags_that_fill_alternate_rows_keep_their_own_clocks():
    times = np.c_[T, T + 1e-4].ravel().round(6)
    x, y = np.c_[X, [""] * 600].ravel(), np.c_[[""] * 600, Y].ravel()
    for channel, samples in (("x", X), ("y", Y)):
        assert_reads(table("t_stamp,x,y", times, x, y), samples, channel=channel)


def test_a_files_text_cannot_fill_or_break_a_message():
    message = refusal(table("t," + "\x1b[2J" + "a" * 5000 + ",y", T, X, Y))
    assert message.isprintable()
    assert len(message) < 300
