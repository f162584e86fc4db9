"""`spallwatch analyze`: diagnose one recording in this process."""

import sys
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from spallwatch.cli.options import parameter_options
from spallwatch.cli.outputs import OUTPUT_PATH, check_folder, replacing, write_wav
from spallwatch.cli.summary import print_summary
from spallwatch.cli.terminal import console, echo_json, progress_bar
from spallwatch.cli.text import printable
from spallwatch.errors import LimitError, ParameterError
from spallwatch.models.parameters import Parameters
from spallwatch.models.result import Diagnosis
from spallwatch.report import wording

if TYPE_CHECKING:
    from spallwatch.recordings import ChannelSet

_STDIN = "-"


@click.command("analyze")
@click.argument("file", type=click.Path(exists=True, dir_okay=False, allow_dash=True))
@click.option("--json", "as_json", is_flag=True, help="Print the full result as JSON.")
@click.option("--report", type=OUTPUT_PATH, help="Write the report, as one HTML file.")
@click.option("--filtered", type=OUTPUT_PATH, help="Write the filtered signal, as a WAV file.")
@parameter_options
def command(
    file: str, as_json: bool, report: Path | None, filtered: Path | None, **options: Any
) -> None:
    """Diagnose the recording in FILE, with no service. `-` reads standard input.

    Say where a fault would show with --fault-hz, or with --shaft-rpm and the bearing's orders or
    geometry. With neither, the search is blind. The exit status is 0 whatever the verdict.

    \b
    Examples:
      spallwatch analyze pump.wav --shaft-rpm 1797 --bpfo-order 3.585 --report pump.html
      spallwatch analyze fan.csv --channels x,y,z --tacho-channel tacho --bpfo-order 3.585
    """
    asked = Parameters.parse(options)
    name = "standard input" if file == _STDIN else Path(file).name
    _check_outputs(None if file == _STDIN else Path(file), report, filtered)

    with progress_bar() as bar:
        task = bar.add_task("Reading the recording", total=1)
        channels, parameters = _read(file, asked)
        bar.update(task, description="Loading the kernels (the first run compiles them)")
        from spallwatch.diagnosis.pipeline import diagnose_channels

        try:
            result = diagnose_channels(
                channels,
                parameters,
                on_progress=lambda stage, done: bar.update(
                    task, description=wording.stage(stage), completed=done
                ),
            )
        except MemoryError:
            raise LimitError(
                "The analysis ran out of memory. Use a shorter recording, or lower `nfft`."
            ) from None

    # The verdict goes out first, so that a file which cannot be written does not cost it.
    if as_json:
        echo_json(result.model_dump(mode="json"))
    else:
        print_summary(console(), name, result)
    if report:
        _write_report(report, result, name)
    if filtered:
        _write_filtered(filtered, result)


def _check_outputs(recording: Path | None, report: Path | None, filtered: Path | None) -> None:
    named = {"FILE": recording, "`report`": report, "`filtered`": filtered}
    paths = {name: path for name, path in named.items() if path}
    for path in paths.values():
        check_folder(path)
    for (first, one), (second, other) in combinations(paths.items(), 2):
        both_exist = one.exists() and other.exists()
        if one.samefile(other) if both_exist else one.resolve() == other.resolve():
            raise ParameterError(f"{second} would overwrite {first}. Give it another name.")


def _read(file: str, asked: Parameters) -> tuple["ChannelSet", Parameters]:
    """The options win over any parameters that a JSON file carries."""
    from spallwatch.recordings import open_recording

    opened = open_recording(sys.stdin.buffer if file == _STDIN else file)
    parameters = asked.over(Parameters.parse(opened.parameters))
    return opened.read_channels(parameters), parameters


def _write_report(path: Path, result: Diagnosis, title: str) -> None:
    from spallwatch.report import render_report

    page = render_report(result, title=title)
    with replacing(path) as file:
        file.write(page.encode())
    _tell(f"Wrote the report to {path}.")


def _write_filtered(path: Path, result: Diagnosis) -> None:
    rate_hz = result.recording.sample_rate_hz
    with replacing(path) as file:
        write_wav(file, result.filtered_signal, rate_hz)
    what = "the filtered signal" if result.selectors else "the signal, with no band to filter by,"
    _tell(f"Wrote {what} to {path}.")
    if abs(rate_hz - round(rate_hz)) > 1e-6 * rate_hz:
        _tell(f"WAV holds only whole sample rates, so it does not say {rate_hz:.10g} Hz exactly.")


def _tell(message: str) -> None:
    console(stderr=True).print(printable(message), soft_wrap=True)
