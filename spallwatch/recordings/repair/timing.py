"""Put samples in order on an even grid, and find its rate, from their time stamps.

Stamps are rounded, late, repeated or missing, so no single step is trusted. The rate is the slope
of a line through the rows at which the stamp changes, and a gap is a step that stays off that line.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spallwatch.arrays import FloatArray, IntArray
from spallwatch.errors import RecordingError
from spallwatch.recordings.model import Clock
from spallwatch.recordings.repair.counters import CLOCK_RANGES, slots_of_counter, unrolled
from spallwatch.recordings.repair.gaps import MOST_MISSING_SHARE
from spallwatch.recordings.repair.rates import agree, tick_length
from spallwatch.recordings.repair.waveform import check_pace, is_round_step, refuse_mixed_sensors
from spallwatch.recordings.wording import UNEVEN, count

_FITTED_POINTS = 8192
# A late stamp is made up for within this many steps; a gap never is.
_CATCH_UP_STEPS = 32
_MOST_SUSPECT_STEPS = 50_000
# Stamps may stray from the line by this share of the span, which blurs no line out of tolerance.
_MOST_WANDER = 0.002
# With this share missing, in this many places, the stamps are uneven rather than interrupted.
_UNEVEN_SHARE = 0.1
_UNEVEN_PLACES = 5
# Fewer double steps than this share may as well be lost samples as rounding.
_FEWEST_ROUNDED = 0.15


@dataclass(frozen=True, kw_only=True)
class Timed:
    """Values in order of time. `slots` are their places on the grid, or None if none is skipped."""

    values: FloatArray
    slots: IntArray | None = None
    sample_rate_hz: float | None = None
    warnings: tuple[str, ...] = ()


def follow_clock(
    values: FloatArray, clock: Clock, expected_hz: float | None, *, is_waveform: bool = False
) -> Timed:
    """`expected_hz` is a rate known from elsewhere, which settles what the stamps leave open."""
    ticks: FloatArray = np.asarray(clock.ticks, np.float64)
    if clock.counts_samples:
        return _follow_counter(values, ticks)
    values, ticks, warnings = _in_order(values, unrolled(ticks, CLOCK_RANGES))
    rows, times = _changes(ticks)
    if len(rows) < 2:
        return Timed(values=values, warnings=warnings)
    row_steps, steps = np.diff(rows), np.diff(times)
    typical = _typical(steps / row_steps)
    mean = (times[-1] - times[0]) / (rows[-1] - rows[0])
    tick_s = clock.tick_s or tick_length(times[0], typical, mean, expected_hz)
    if tick_s is None:
        return Timed(values=values, warnings=warnings)
    if is_waveform:
        # An epoch's size tells its unit, and so does a rate that is known.
        unit_is_open = not clock.tick_s and not (
            expected_hz and agree(expected_hz * tick_s * typical, 1, 0.05)
        )
        step = mean if agree(typical, mean, 0.05) else typical
        warnings += check_pace(1 / (step * tick_s), unit_is_open=unit_is_open and tick_s == 1)
    times = (times - times[0]) * tick_s
    steps *= tick_s
    if row_steps.max() > 1:
        if is_waveform:
            refuse_mixed_sensors(values, rows, _typical(steps), expected_hz)
        if len(steps) == 1 and rows[0] == 0 and row_steps[0] + 1 < len(values):
            _refuse_captures(steps[0], row_steps[0], expected_hz)
            return Timed(values=values, warnings=warnings)
        _refuse_captures(_typical(steps), _typical(row_steps), expected_hz)
        # The first stamp may have begun before the recording did.
        if len(steps) > 1 and steps[0] < 2.5 * _typical(steps[1:]):
            rows, times, row_steps, steps = rows[1:], times[1:], row_steps[1:], steps[1:]

    skipped, slack_s = _skipped(rows, times, row_steps, steps, expected_hz)
    places = rows + np.concatenate([[0], np.cumsum(skipped)]) if skipped.any() else rows
    rate_hz, stray_s = _fit(places, times)
    span_s = times[-1] - times[0]
    scattered = np.count_nonzero(skipped) >= _UNEVEN_PLACES
    if scattered and skipped.sum() > _UNEVEN_SHARE * len(values):
        return _uneven(values, (rows[-1] - rows[0]) / span_s, expected_hz, steps, warnings)
    if stray_s > max(2 * slack_s, _MOST_WANDER * span_s):
        return _uneven(values, (rows[-1] - rows[0]) / span_s, expected_hz, steps, warnings)
    if not skipped.any() and not expected_hz and row_steps.max() == 1:
        warnings += _lost_or_rounded(steps, rate_hz)
    slots = None
    if skipped.any():
        advance = np.ones(len(values), np.int64)
        advance[rows[1:]] += skipped
        slots = np.cumsum(advance) - 1
    return Timed(values=values, slots=slots, sample_rate_hz=rate_hz, warnings=warnings)


def _follow_counter(values: FloatArray, numbers: FloatArray) -> Timed:
    if len(numbers) > 1 and (np.diff(numbers) < 0).all():
        values, numbers = values[::-1], numbers[::-1]
    return Timed(values=values, slots=slots_of_counter(numbers))


def _in_order(
    values: FloatArray, ticks: FloatArray
) -> tuple[FloatArray, FloatArray, tuple[str, ...]]:
    if (ticks[1:] > ticks[:-1]).all():
        return values, ticks, ()
    stamped = np.isfinite(ticks)
    steps = np.diff(ticks[stamped])
    if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0):
        values, ticks, stamped, steps = values[::-1], ticks[::-1], stamped[::-1], -steps[::-1]
    if (steps > 0).all():
        return values, ticks, ()
    if stamped.all() and (tidied := _sort_and_merge(values, ticks)):
        return tidied
    back = np.flatnonzero(steps < 0)
    # Stamps from a busy computer cross over by a step or two, while the rows stay in order.
    if len(back) and -steps.min() > 3 * _typical(steps[steps > 0]):
        row = np.flatnonzero(stamped)[back[np.argmin(steps[back])] + 1]
        raise RecordingError(
            f"Time goes backwards at sample {row:,}, so the file holds several recordings or "
            "channels one after another. Send one, or add a `tag` column that tells them apart."
        )
    return values, np.where(stamped, np.fmax.accumulate(ticks), np.nan), ()


def _sort_and_merge(
    values: FloatArray, ticks: FloatArray
) -> tuple[FloatArray, FloatArray, tuple[str, ...]] | None:
    """Undo a query with no order, and the overlap of two pages. None if that is not what it is."""
    order = np.argsort(ticks, kind="stable")
    sorted_values, sorted_ticks = values[order], ticks[order]
    repeated = np.diff(sorted_ticks) == 0
    if repeated.any():
        same = np.array_equal(sorted_values[1:][repeated], sorted_values[:-1][repeated], True)
        if not same or repeated.mean() > 0.5 or values.min() == values.max():
            return None
    keep = np.concatenate([[True], ~repeated])
    steps = np.diff(sorted_ticks[keep])
    if not len(steps) or steps.min() < 0.45 * _typical(steps):
        return None
    warnings = []
    if repeated.any():
        warnings.append(f"Dropped {count(int(repeated.sum()), 'row')} that the file has twice.")
    if (np.diff(order[keep]) < 0).any():
        warnings.append("The rows were out of order, and were sorted by time.")
    return sorted_values[keep], sorted_ticks[keep], tuple(warnings)


def _changes(ticks: FloatArray) -> tuple[IntArray, FloatArray]:
    """The rows at which a new stamp first shows, and those stamps."""
    if np.isfinite(ticks).all() and (ticks[1:] != ticks[:-1]).all():
        return np.arange(len(ticks)), ticks
    rows = np.flatnonzero(np.isfinite(ticks))
    rows = rows[np.diff(ticks[rows], prepend=np.nan) != 0]
    return rows, ticks[rows]


def _typical(values: FloatArray | IntArray) -> float:
    """The lower median, of a long series by a sample that no short cycle falls into step with."""
    if len(values) > _FITTED_POINTS:
        values = values[(np.arange(_FITTED_POINTS) * 0.6180339887 % 1 * len(values)).astype(int)]
    return float(np.quantile(values, 0.5, method="lower"))


def _refuse_captures(step_s: float, rows: float, expected_hz: float | None) -> None:
    """Stamps are rounded to a second or a minute at most. Wider ones mark separate captures."""
    if step_s < 1.01 or abs(step_s - 60) < 0.01 or rows < 2:
        return
    if not (expected_hz and agree(rows / step_s, expected_hz)):
        raise RecordingError(
            f"{rows:,.0f} rows share each time stamp, and the stamps are {step_s:.6g} s apart, so "
            "the file seems to hold separate captures with gaps between them. Send one capture, "
            "or give `sample_rate_hz` if the samples run on unbroken."
        )


def _skipped(
    rows: IntArray,
    times: FloatArray,
    row_steps: IntArray,
    steps: FloatArray,
    expected_hz: float | None,
) -> tuple[IntArray, float]:
    """The samples that each step skips, and how far a stamp may be off without meaning a gap."""
    every_row = row_steps.max() == 1
    if every_row and steps.max() < 1.4 * steps.min():
        return np.zeros(len(steps), np.int64), float(steps.max())
    period = _typical(steps / row_steps)
    if every_row:
        period = float(steps[steps < 1.6 * period].mean())
        periods = np.rint(steps / period)
        if periods.min() >= 1 and (np.abs(steps / period - periods)[periods < 8] < 0.3).all():
            rounded = _only_rounded(rows, times, periods, period, expected_hz)
            return _whole(periods - 1) * (not rounded), period

    def slack(excess: FloatArray) -> float:
        return max(6 * _typical(np.abs(excess)), 1.5 * period)

    excess = steps - row_steps * period
    normal = np.abs(excess) <= slack(excess)
    period = float(steps[normal].sum() / row_steps[normal].sum())
    excess = steps - row_steps * period
    slack_s = slack(excess)
    suspects = np.flatnonzero(excess > slack_s)
    skipped = np.zeros(len(steps), np.int64)
    if len(suspects) <= _MOST_SUSPECT_STEPS:
        lateness = np.pad(times - rows * period, _CATCH_UP_STEPS, constant_values=np.inf)
        windows = sliding_window_view(lateness, _CATCH_UP_STEPS)
        before, after = windows[suspects + 1], windows[suspects + 1 + _CATCH_UP_STEPS]
        lasting = np.minimum(after.min(axis=1) - before.min(axis=1), excess[suspects])
        made_up = lasting < np.maximum(slack_s, excess[suspects] / 2)
        skipped[suspects] = _whole(np.where(made_up, 0, lasting / period))
        slack_s = max(slack_s, excess[suspects][made_up].max(initial=0))
    else:
        skipped[suspects] = _whole(excess[suspects] / period)
    return skipped, slack_s


def _only_rounded(
    rows: IntArray, times: FloatArray, periods: FloatArray, period: float, expected_hz: float | None
) -> bool:
    """Whether steps of one `period` or two come from rounding, and not from lost samples.

    800 Hz stamped in milliseconds steps by 1, 1, 1, 2, just as 1000 Hz with a fifth lost does.
    """
    if periods.max() != 2 or np.mean(periods > 1) <= MOST_MISSING_SHARE:
        return False
    rate_hz, stray_s = _fit(rows, times)
    if expected_hz and (agree(rate_hz, expected_hz) or agree(1 / period, expected_hz)):
        return agree(rate_hz, expected_hz)
    return stray_s < period and is_round_step(period)


def _lost_or_rounded(steps: FloatArray, rate_hz: float) -> tuple[str, ...]:
    step_s = _typical(steps)
    if not is_round_step(step_s):
        return ()
    doubled = np.mean(np.abs(steps / step_s - 2) < 0.01)
    if not MOST_MISSING_SHARE < doubled < _FEWEST_ROUNDED:
        return ()
    return (
        f"{UNEVEN}: {doubled:.1%} of their steps are double. That was taken for rounding, at "
        f"{rate_hz:.6g} Hz, but samples may be lost from {1 / step_s:.6g} Hz. "
        "Give `sample_rate_hz`.",
    )


def _whole(periods: FloatArray) -> IntArray:
    """Capped, so that no sum of gaps overflows."""
    return np.rint(np.minimum(periods, 2**36)).astype(np.int64)


def _fit(places: IntArray, times: FloatArray) -> tuple[float, float]:
    """The rate of the best line through the stamps, and how far the worst strays from it."""
    chosen = np.linspace(0, len(places) - 1, min(len(places), _FITTED_POINTS)).astype(int)
    x, y = places[chosen] - places[chosen].mean(), times[chosen] - times[chosen].mean()
    period = float((x * y).sum() / (x * x).sum())
    stray_s = float(np.abs(y - period * x).max())
    rate_hz = 1 / period
    # A whole number that the stamps cannot tell from the fitted rate is the likelier truth.
    doubt = max(2 * stray_s / (y[-1] - y[0]), 1e-9)
    if abs(round(rate_hz) / rate_hz - 1) <= doubt:
        return float(round(rate_hz)), stray_s
    return float(f"{rate_hz:.10g}"), stray_s


def _uneven(
    values: FloatArray,
    mean_hz: float,
    expected_hz: float | None,
    steps: FloatArray,
    warnings: tuple[str, ...],
) -> Timed:
    if expected_hz and agree(mean_hz, expected_hz):
        note = f"{UNEVEN}. The samples were taken as evenly spaced."
        return Timed(values=values, sample_rate_hz=mean_hz, warnings=(*warnings, note))
    raise RecordingError(
        f"The time stamps are uneven, with gaps: steps run from {steps.min():.3g} s to "
        f"{steps.max():.3g} s, the longest at {steps[: np.argmax(steps)].sum():.6g} s. Export "
        "every sample, with the historian's compression off. If only the stamps are at fault, "
        f"give `sample_rate_hz`: on average it is {mean_hz:.6g} Hz."
    )
