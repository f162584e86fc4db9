"""`spallwatch simulate`: write the paper's crusher to a file."""

import inspect
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import click
import numpy as np

from spallwatch.arrays import FloatArray
from spallwatch.cli.options import Callback
from spallwatch.cli.outputs import OUTPUT_PATH, check_folder, replacing, write_wav
from spallwatch.cli.terminal import console
from spallwatch.cli.text import printable
from spallwatch.errors import ParameterError
from spallwatch.report.wording import quantity
from spallwatch.simulate import simulate_crusher

_HELP = {
    "duration_s": "Length of the signal in seconds.",
    "sample_rate_hz": "Samples a second.",
    "fault_amplitude": "The paper's A_CI. 0 gives a healthy bearing.",
    "fault_hz": "How often the fault strikes.",
    "fault_carrier_hz": "The resonance that the fault rings.",
    "fault_decay_per_s": "How fast that ringing dies.",
    "impact_amplitude": "The paper's A_NCI: the largest random impact.",
    "impacts_per_s": "Mean rate of the random impacts.",
    "impact_carrier_hz": "The resonance that the impacts ring.",
    "impact_decay_per_s": "How fast that ringing dies.",
    "noise_sigma": "Standard deviation of the Gaussian noise.",
    "speed_sweep": "0.01 sweeps the speed from 1% under to 1% over its nominal value.",
    "seed": "The same seed gives the same signal.",
}


def _write_csv(file: BinaryIO, samples: FloatArray, sample_rate_hz: float) -> None:
    table = np.column_stack([np.arange(samples.size) / sample_rate_hz, samples])
    # Nine digits give back every float32 exactly.
    np.savetxt(file, table, ["%.12g", "%.9g"], ",", header="time_s,acceleration", comments="")


def _write_json(file: BinaryIO, samples: FloatArray, sample_rate_hz: float) -> None:
    document = {"sample_rate_hz": sample_rate_hz, "samples": samples.tolist()}
    file.write(json.dumps(document, separators=(",", ":")).encode())


_WRITERS: dict[str, Callable[[BinaryIO, FloatArray, float], None]] = {
    ".wav": write_wav,
    ".csv": _write_csv,
    ".json": _write_json,
}


def _model_options(callback: Callback) -> Callback:
    """An option for each argument of the simulator, with the simulator's own default."""
    for name, argument in reversed([*inspect.signature(simulate_crusher).parameters.items()]):
        flag = f"--{name.replace('_', '-')}"
        option = click.option(
            flag, default=argument.default, show_default=True, help=_HELP.get(name)
        )
        callback = option(callback)
    return callback


@click.command("simulate")
@click.argument("file", type=OUTPUT_PATH)
@_model_options
def command(file: Path, **model: Any) -> None:
    """Write a bearing fault under a crusher's random impacts and noise to FILE.

    FILE ends in .wav, .csv or .json. The defaults are the paper's simulated crusher.

    \b
    Example:
      spallwatch simulate crusher.wav
      spallwatch analyze crusher.wav --fault-hz 30
    """
    write = _WRITERS.get(file.suffix.lower())
    if write is None:
        raise ParameterError(f"{file} names no format. End it in .wav, .csv or .json.")
    check_folder(file)
    with np.errstate(over="ignore", invalid="ignore"):
        samples = simulate_crusher(**model)
    if not np.isfinite(samples).all():
        raise ParameterError("The signal overflows 32-bit floats. Lower its amplitudes.")
    rate_hz = model["sample_rate_hz"]
    if write is write_wav and not (rate_hz.is_integer() and rate_hz < 2**30):
        raise ParameterError(
            f"WAV cannot hold a `sample_rate_hz` of {rate_hz:.10g}. Write a .csv or .json file."
        )
    with replacing(file) as output:
        write(output, samples, rate_hz)
    fault = f"a fault at {model['fault_hz']:g} Hz" if model["fault_amplitude"] else "no fault"
    length = f"{samples.size / rate_hz:g} s at {quantity(rate_hz, 'Hz')}"
    console(stderr=True).print(printable(f"Wrote {file}: {length}, with {fault}."), soft_wrap=True)
