"""`spallwatch simulate`: write the paper's crusher to a file."""

import inspect
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import click
import numpy as np
from click.core import ParameterSource

from spallwatch.arrays import FloatArray
from spallwatch.cli.options import Callback
from spallwatch.cli.outputs import OUTPUT_PATH, check_folder, replacing, write_wav
from spallwatch.cli.terminal import console
from spallwatch.cli.text import printable
from spallwatch.errors import ParameterError
from spallwatch.report.wording import quantity
from spallwatch.simulate import simulate_crusher, simulate_tachometer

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
    "speed_sweep": "0.01 sweeps the speed from 1% under to 1% over its mean. 0.3 is a run-up.",
    "seed": "The same seed gives the same signal.",
    "shaft_rpm": "The mean speed that the tachometer shows. Implies --tacho.",
    "pulses_per_revolution": "Of the tachometer. Implies --tacho.",
}
_CRUSHER = inspect.signature(simulate_crusher).parameters
_TACHOMETER = inspect.signature(simulate_tachometer).parameters

Channels = dict[str, FloatArray]


def _write_wav(file: BinaryIO, channels: Channels, sample_rate_hz: float) -> None:
    write_wav(file, np.column_stack([*channels.values()]), sample_rate_hz)


def _write_csv(file: BinaryIO, channels: Channels, sample_rate_hz: float) -> None:
    time_s = np.arange(channels["acceleration"].size) / sample_rate_hz
    table, header = np.column_stack([time_s, *channels.values()]), ",".join(["time_s", *channels])
    # Nine digits give back every float32 exactly.
    np.savetxt(file, table, ["%.12g"] + ["%.9g"] * len(channels), ",", header=header, comments="")


def _write_json(file: BinaryIO, channels: Channels, sample_rate_hz: float) -> None:
    named = channels if len(channels) > 1 else {"samples": channels["acceleration"]}
    document = {"sample_rate_hz": sample_rate_hz} | {name: named[name].tolist() for name in named}
    file.write(json.dumps(document, separators=(",", ":")).encode())


_WRITERS: dict[str, Callable[[BinaryIO, Channels, float], None]] = {
    ".wav": _write_wav,
    ".csv": _write_csv,
    ".json": _write_json,
}


def _model_options(callback: Callback) -> Callback:
    """An option for each argument of the simulators, with their own defaults."""
    for name, argument in reversed({**_CRUSHER, **_TACHOMETER}.items()):
        flag = f"--{name.replace('_', '-')}"
        option = click.option(
            flag, default=argument.default, show_default=True, help=_HELP.get(name)
        )
        callback = option(callback)
    return callback


@click.command("simulate")
@click.argument("file", type=OUTPUT_PATH)
@_model_options
@click.option("--tacho", is_flag=True, help="Add a tachometer's pulses as a second channel.")
def command(file: Path, tacho: bool, **model: Any) -> None:
    """Write a bearing fault under a crusher's random impacts and noise to FILE.

    FILE ends in .wav, .csv or .json. The defaults are the paper's simulated crusher.

    \b
    Example:
      spallwatch simulate crusher.wav
      spallwatch analyze crusher.wav --fault-hz 30

    \b
    A run-up from 0.7 to 1.3 times the mean speed, with its tachometer:
      spallwatch simulate run-up.wav --speed-sweep 0.3 --tacho
      spallwatch analyze run-up.wav --channel 0 --tacho-channel 1 --bpfo-order 3.6
    """
    write = _WRITERS.get(file.suffix.lower())
    if write is None:
        raise ParameterError(f"{file} names no format. End it in .wav, .csv or .json.")
    check_folder(file)
    with np.errstate(over="ignore", invalid="ignore"):
        samples = simulate_crusher(**{name: model[name] for name in _CRUSHER})
    if not np.isfinite(samples).all():
        raise ParameterError("The signal overflows 32-bit floats. Lower its amplitudes.")
    channels = {"acceleration": samples}
    sources = map(click.get_current_context().get_parameter_source, _TACHOMETER.keys() - _CRUSHER)
    if tacho or any(source is not ParameterSource.DEFAULT for source in sources):
        channels["tacho"] = simulate_tachometer(**{name: model[name] for name in _TACHOMETER})
    rate_hz = model["sample_rate_hz"]
    if write is _write_wav and not (rate_hz.is_integer() and rate_hz < 2**30):
        raise ParameterError(
            f"WAV cannot hold a `sample_rate_hz` of {rate_hz:.10g}. Write a .csv or .json file."
        )
    with replacing(file) as output:
        write(output, channels, rate_hz)
    fault = f"a fault at {model['fault_hz']:g} Hz" if model["fault_amplitude"] else "no fault"
    length = f"{samples.size / rate_hz:g} s at {quantity(rate_hz, 'Hz')}"
    message = f"Wrote {file}: {length}, with {fault}."
    if "tacho" in channels:
        message += f" Channel 1 is a tachometer, at a mean of {model['shaft_rpm']:g} rpm."
    console(stderr=True).print(printable(message), soft_wrap=True)
