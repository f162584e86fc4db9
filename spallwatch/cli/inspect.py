"""`spallwatch inspect`: see how a file would be read."""

import json
from dataclasses import asdict

import click
from rich.console import Console
from rich.table import Table
from rich.text import Text

from spallwatch.cli.options import parameter_options
from spallwatch.cli.text import as_options, printable
from spallwatch.models.parameters import Parameters
from spallwatch.recordings import ChannelInfo, Inspection, inspect_recording


@click.command("inspect")
@click.argument("file", type=click.Path(exists=True, dir_okay=False, allow_dash=True))
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
@parameter_options(only=("sample_rate_hz", "format", "byte_order", "interleaved_channels"))
def command(file: str, as_json: bool, **options: str | None) -> None:
    """Show FILE's format, and each channel's sample rate, length and unit.

    Use - for standard input. Exits with 1 if no channel could be analysed.
    """
    parameters = Parameters.parse(options)
    with click.open_file(file, "rb") as source:
        found = inspect_recording(
            source,
            parameters.sample_rate_hz,
            format=parameters.format,
            byte_order=parameters.byte_order,
            interleaved_channels=parameters.interleaved_channels,
        )
    if as_json:
        click.echo(json.dumps(asdict(found), indent=2))
    else:
        _show(found)
    if all(channel.problem for channel in found.channels):
        raise click.exceptions.Exit(1)


def _show(found: Inspection) -> None:
    table = Table(box=None, pad_edge=False)
    table.add_column("Channel", justify="right")
    table.add_column("Name", overflow="fold")
    for title in ("Samples", "Rate (Hz)", "Length (s)"):
        table.add_column(title, justify="right")
    table.add_column("Unit", overflow="fold")
    for channel in found.channels:
        table.add_row(*(Text(printable(cell)) for cell in _cells(channel)))
    click.echo(f"Format: {found.format}")
    Console().print(table)
    for remark, indexes in _remarks(found).items():
        which = "" if len(indexes) == len(found.channels) else f"Channel {', '.join(indexes)}: "
        click.echo(printable(which + as_options(remark, command)))


def _cells(channel: ChannelInfo) -> list[object]:
    rate_hz = channel.sample_rate_hz
    return [
        channel.index,
        channel.name or "-",
        f"{channel.samples:,}",
        f"{rate_hz:.8g}" if rate_hz else "-",
        f"{channel.samples / rate_hz:.5g}" if rate_hz else "-",
        channel.unit or "-",
    ]


def _remarks(found: Inspection) -> dict[str, list[str]]:
    """Each remark once, with the channels that it holds for."""
    remarks: dict[str, list[str]] = {}
    for channel in found.channels:
        own = [f"Warning: {warning}" for warning in channel.warnings]
        if channel.problem:
            own.append(f"Refused: {channel.problem}")
        elif not channel.sample_rate_hz:
            own.append("The file gives no sample rate. An analysis needs `sample_rate_hz`.")
        for remark in own:
            remarks.setdefault(remark, []).append(str(channel.index))
    return remarks
