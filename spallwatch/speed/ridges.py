"""Find a comb that moves through a spectrogram: the ridge that a changing speed leaves.

Time is in lengths of the recording, so that a frequency is a number of cycles in it: a DFT bin.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from spallwatch.arrays import ComplexArray, FloatArray, IntArray
from spallwatch.jit import kernel
from spallwatch.thresholds import speed as thresholds

# The longest frames are this many to a recording, and each next size is a third as long.
_FEWEST_FRAMES, _FRAME_RATIO = 6, 3
# A fundamental is tried at this many steps to a frame's bin, and moves this many at most in a hop.
_STEPS_PER_BIN, _REACH = 8, 12
_HARMONICS = 12
_EDGE_BINS = 4
# What it costs, in nats a frame, to choose how many harmonics count.
_CHOICE = 0.5
# A frame's noise floor is taken over blocks of this many half bins.
_FLOOR_BLOCK = 16
# Amplitudes are clipped at this many times the floor, which then is this much of the noise's RMS.
_FLOOR_CLIP, _FLOOR_MEAN = 1.8, 0.93
# The evidence for a line grows with its power up to this amplitude over the noise.
_LINEAR_FROM = 2.5
# Noise has an amplitude of about 0.4 in a frame. Over 30 dB under that lie only a tone's leakage
# and rounding, which must not be raised into lines.
_QUIETEST_FLOOR = 0.01


@dataclass(frozen=True)
class Ridge:
    """The likeliest path of one comb.

    Attributes:
        frames: How many frame lengths make the recording. Frames overlap by half.
        cycles: The fundamental in each frame, shape (2 `frames` - 1,).
        evidence: Each frame's log likelihood ratio against noise, of the same shape.
        score: Their sum, less the cost of choosing this path among all others.
        comb_score: The same without the strongest harmonic, which a resonance might have made.
    """

    frames: int
    cycles: FloatArray
    evidence: FloatArray
    score: float
    comb_score: float

    @property
    def time(self) -> FloatArray:
        return np.arange(1, self.cycles.size + 1) / (2 * self.frames)

    @property
    def surplus(self) -> float:
        """How far the score lies above what the best path through noise can reach."""
        return self.score + thresholds.RIDGE_ALLOWANCE * self.cycles.size

    def wander(self) -> float:
        """Half the range of the fundamental over its median, in the frames that show the comb."""
        shown = self.cycles[self.evidence >= np.quantile(self.evidence, 0.25)]
        slowest, middle, fastest = np.quantile(shown, [0.05, 0.5, 0.95])
        return float((fastest - slowest) / 2 / middle)


def find_ridges(
    values: ComplexArray, lowest: float, highest: float, duration_s: float
) -> list[Ridge]:
    """The best ridge at each frame length.

    Long frames show a faint comb, and short ones a speed that changes fast.

    Args:
        values: The DFT of a series whose noise is white, shape (bins,).
        lowest: The lowest that a fundamental may be.
        highest: The highest.
        duration_s: The length of the recording.
    """
    fewest_periods, most_periods = thresholds.FRAME_PERIODS
    most_frames = max(_FEWEST_FRAMES, duration_s / thresholds.SHORTEST_FRAME_S)
    ridges = []
    frames = _FEWEST_FRAMES
    while frames <= most_frames:
        low, high = max(lowest / frames, fewest_periods), min(highest / frames, most_periods)
        # The last bins are left out, since the spectrum's edge rings through quiet frames.
        usable = min(values.size / frames - _EDGE_BINS, _HARMONICS * high)
        size = int(2 * usable / _FLOOR_BLOCK) * _FLOOR_BLOCK
        first, stop = round(low * _STEPS_PER_BIN), round(min(high, size / 4) * _STEPS_PER_BIN)
        if first + _STEPS_PER_BIN < stop:
            spectrogram = _spectrogram(values, frames, size // 2 + _EDGE_BINS)
            ridges.append(_best_ridge(np.abs(spectrogram[:, :size]), first, stop))
        frames *= _FRAME_RATIO
    return ridges


def _best_ridge(amplitude: FloatArray, first: int, stop: int) -> Ridge:
    """In a spectrogram of shape (frames, half bins), between the steps `first` and `stop`."""
    lines = _line_evidence(amplitude)
    salience = _salience(lines, first, stop)
    score, path = _likeliest_path(salience, _change_cost())
    frames, each = (path.size + 1) // 2, np.arange(path.size)
    places = np.rint(np.outer(np.arange(1, _HARMONICS + 1), first + path) * (2 / _STEPS_PER_BIN))
    harmonics = lines[each, np.minimum(places, lines.shape[1] - 1).astype(int)].sum(axis=1)
    cycles = (first + path) * (frames / _STEPS_PER_BIN)
    return Ridge(frames, cycles, salience[each, path], score, score - float(harmonics.max()))


def _spectrogram(values: ComplexArray, frames: int, bins: int) -> ComplexArray:
    """Hann frames that overlap by half, at every half bin: shape (2 frames - 1, over 2 bins)."""
    hop = fft.next_fast_len(bins, real=True)
    series = fft.irfft(values[: frames * hop], 2 * hop * frames, norm="ortho")
    window = np.sin(np.pi * (np.arange(2 * hop, dtype=np.float32) + 0.5) / (2 * hop)) ** 2
    padded = np.zeros((2 * frames - 1, 4 * hop), np.float32)
    np.multiply(sliding_window_view(series, 2 * hop)[::hop], window, out=padded[:, : 2 * hop])
    return np.asarray(fft.rfft(padded, norm="ortho", overwrite_x=True))


@cache
def _change_cost() -> FloatArray:
    """-ln of the chance that the fundamental moves by each number of steps in a hop."""
    cost = np.abs(np.arange(-_REACH, _REACH + 1)) * (thresholds.RIDGE_COST_PER_BIN / _STEPS_PER_BIN)
    return np.asarray(cost + np.log(np.exp(-cost).sum()), np.float32)


@kernel
def _line_evidence(amplitude: FloatArray) -> FloatArray:
    """ln of the likelihood ratio of a line as strong as the noise, in each cell of a spectrogram.

    The floor is each frame's own, since a rock lifts and colours all of a frame. It is the higher
    of the floors to either side, so that a slope makes no line. High levels count by their root,
    so that several lines beat one tall line.
    """
    evidence = np.empty_like(amplitude)
    blocks = amplitude.shape[1] // _FLOOR_BLOCK
    sums, floor = np.empty(blocks, np.float32), np.empty(blocks, np.float32)
    for frame in range(len(amplitude)):
        row = amplitude[frame]
        floor[:] = np.inf
        for _ in range(3):
            for block in range(blocks):
                cap, total = np.float32(_FLOOR_CLIP) * floor[block], np.float32(0)
                for index in range(_FLOOR_BLOCK):
                    total += min(row[block * _FLOOR_BLOCK + index], cap)
                sums[block] = total
            for block in range(blocks):
                below = sums[max(block - 2, 0)] + sums[max(block - 1, 0)]
                above = sums[min(block + 1, blocks - 1)] + sums[min(block + 2, blocks - 1)]
                floor[block] = (sums[block] + max(below, above)) / (3 * _FLOOR_BLOCK)
        for block in range(blocks):
            scale = np.float32(_FLOOR_MEAN / max(floor[block], _QUIETEST_FLOOR))
            for index in range(block * _FLOOR_BLOCK, (block + 1) * _FLOOR_BLOCK):
                root = row[index] * scale
                under = min(root, np.float32(_LINEAR_FROM))
                evidence[frame, index] = under * (root - under / 2) - math.log(2)
    return evidence


@kernel
def _salience(lines: FloatArray, first: int, stop: int) -> FloatArray:
    """The evidence for each fundamental in each frame, from as many harmonics as suits it best."""
    frames, size = lines.shape
    steps = _STEPS_PER_BIN // 2
    salience = np.full((frames, stop - first), -_CHOICE - math.log(2), np.float32)
    total = np.empty(stop - first, np.float32)
    for frame in range(frames):
        row, best = lines[frame], salience[frame]
        total[:] = -_CHOICE
        for order in range(1, _HARMONICS + 1):
            count = min(stop, steps * (size - 1) // order) - first
            for state in range(count):
                total[state] += row[np.uint32(order * (first + state) + steps // 2) // steps]
            for state in range(count):
                best[state] = max(best[state], total[state])
    return salience


@kernel
def _likeliest_path(salience: FloatArray, change_cost: FloatArray) -> tuple[float, IntArray]:
    """The Viterbi algorithm: the best path's score, and its state in each frame."""
    frames, states = salience.shape
    # Row n holds the best scores before frame n, between margins that no path can reach.
    best = np.full((frames + 1, states + 2 * _REACH), -np.inf, np.float32)
    for state in range(states):
        best[0, _REACH + state] = -math.log(states)
    for frame in range(frames):
        now = best[frame + 1, _REACH:]
        for move in range(change_cost.size):
            before, cost = best[frame, move:], change_cost[move]
            for state in range(states):
                now[state] = max(now[state], before[state] - cost)
        for state in range(states):
            now[state] += salience[frame, state]
    path = np.empty(frames, np.int64)
    path[-1] = last = int(np.argmax(best[-1])) - _REACH
    for frame in range(frames - 1, 0, -1):
        near = best[frame, path[frame] : path[frame] + change_cost.size]
        path[frame - 1] = path[frame] + np.argmax(near - change_cost) - _REACH
    return float(best[-1, last + _REACH]), path
