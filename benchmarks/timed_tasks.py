"""The tasks of `against_release`. It reads a task's name on each line, and prints its CPU seconds.

It runs under any release's Python, so it uses only what `spallwatch` exports.
"""

import sys
import time
from functools import cache
from pathlib import Path

import numpy as np

import spallwatch

RATE_HZ = 25_000
# A 6205 bearing, at the speed that puts its outer race on the crusher's 30 Hz.
BEARING = {"bpfo_order": 3.585, "bpfi_order": 5.415, "bsf_order": 2.357, "ftf_order": 0.3983}
MACHINE = BEARING | {"shaft_rpm": 60 * 30 / BEARING["bpfo_order"]}


@cache
def crusher(**options):
    return spallwatch.simulate_crusher(**options)


@cache
def three_axes():
    return np.stack([crusher(seed=seed) for seed in range(3)])


@cache
def tensor():
    """The crusher's 30 dependence maps. The first side to ask makes them for both."""
    path = Path(sys.argv[1], "tensor.npy")
    if not path.exists():
        frames = np.lib.stride_tricks.sliding_window_view(crusher().reshape(30, -1), 256, axis=1)
        spectra = (np.abs(np.fft.rfft(each[::38] * np.hamming(256), 512)) for each in frames)
        np.save(path, np.abs([np.corrcoef(each.T) for each in spectra]).astype(np.float32))
    maps = np.load(path)
    return np.maximum(maps, maps.mT).transpose(1, 2, 0)


def diagnose(samples, fault, **more):
    summary = spallwatch.diagnose(samples, RATE_HZ, **MACHINE, **more).summary
    assert summary.fault == fault, summary


TASKS = {
    "faulty": lambda: diagnose(crusher(), "outer_race"),
    "sound": lambda: diagnose(crusher(fault_amplitude=0), None),
    "ten_times": lambda: diagnose(crusher(duration_s=300), "outer_race"),
    "three_axes": lambda: diagnose(three_axes(), "outer_race", channels="all"),
    "ntf": lambda: spallwatch.factorize(tensor(), rank=4, beta=-1, max_iterations=100),
}

if __name__ == "__main__":
    for line in sys.stdin:
        began = time.process_time()
        TASKS[line.strip()]()
        print(time.process_time() - began, flush=True)
