"""`spallwatch export`: write the points or the bearing table to a spreadsheet."""

from pathlib import Path
from typing import Any

import click

from spallwatch.cli import client_options
from spallwatch.cli.outputs import check_folder, replacing
from spallwatch.client.spreadsheets import FileFormat
from spallwatch.errors import ParameterError

_FORMATS: dict[str, FileFormat] = {".csv": "csv", ".xlsx": "xlsx"}


@click.command("export")
@click.argument("table", type=click.Choice(["points", "bearings"]))
@click.argument(
    "file", default="-", type=click.Path(dir_okay=False, allow_dash=True, path_type=Path)
)
@click.option("--search", "q", metavar="WORDS", help="Only the rows that hold every word.")
@click.option("--area", help="Only the points of this area.")
@click.option("--machine", help="Only the points of this machine.")
@client_options.url
@client_options.api_key
def command(
    table: str, file: Path, q: str | None, url: str, api_key: str | None, **places: Any
) -> None:
    """Write a running service's points or bearings to FILE, which `spallwatch import` takes.

    Its ending picks the format: .csv or .xlsx. With no FILE, CSV goes to standard output.

    \b
    Example:
      spallwatch export points plant.xlsx --area Crushing
    """
    to_stdout = str(file) == "-"
    if (kind := "csv" if to_stdout else _FORMATS.get(file.suffix.lower())) is None:
        raise ParameterError("The file's name should end in .csv or .xlsx.")
    if table == "bearings" and any(places.values()):
        raise ParameterError("`area` and `machine` choose points, not bearings. Leave them out.")
    check_folder(file)
    with client_options.connected(url, api_key) as client:
        if table == "points":
            content = client.export_points(format=kind, q=q, **places)
        else:
            content = client.export_bearings(format=kind, q=q)
    if to_stdout:
        click.echo(content, nl=False)
        return
    with replacing(file) as output:
        output.write(content)
