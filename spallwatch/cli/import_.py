"""`spallwatch import`: register points or bearings from a spreadsheet."""

from typing import Any, BinaryIO

import click

from spallwatch.cli import client_options
from spallwatch.cli.terminal import console, echo_json
from spallwatch.cli.text import as_options, printable
from spallwatch.client import ServiceError
from spallwatch.report.wording import count


@click.command("import")
@click.argument("table", type=click.Choice(["points", "bearings"]))
@click.argument("file", type=click.File("rb"))
@click.option("--dry-run", is_flag=True, help="Check the file, but store nothing.")
@click.option("--sheet", help="The workbook's sheet, if several hold such a table.")
@click.option("--encoding", help="Of a CSV file that is not Unicode, such as cp1250.")
@click.option("--json", "as_json", is_flag=True, help="Print the outcome as JSON.")
@client_options.url
@client_options.api_key
def command(
    table: str, file: BinaryIO, as_json: bool, url: str, api_key: str | None, **options: Any
) -> None:
    """Register or change points or bearings from a CSV or XLSX FILE, on a running service.

    Every row is taken, or none is and each bad cell is named. `spallwatch export` writes a file
    with all the columns. Import the bearings before the points that name them.

    \b
    Example:
      spallwatch import points plant.xlsx --dry-run
    """
    with client_options.connected(url, api_key) as client:
        send = client.import_points if table == "points" else client.import_bearings
        try:
            report = send(file, **options)
        except ServiceError as error:
            if not error.errors:
                raise
            _print_refusal(error, as_json)
            raise SystemExit(1) from None
    if as_json:
        echo_json(report.model_dump(mode="json"))
        return
    for warning in report.warnings:
        warning = as_options(warning, click.get_current_context().command)
        console(stderr=True).print(printable(f"Warning: {warning}"), soft_wrap=True)
    rows = count(report.created + report.updated + report.unchanged, table.removesuffix("s"))
    click.echo(
        f"{rows}: {report.created:,} new, {report.updated:,} changed, {report.unchanged:,} "
        f"unchanged.{' This was a dry run: nothing was stored.' * report.dry_run}"
    )


def _print_refusal(error: ServiceError, as_json: bool) -> None:
    if as_json:
        echo_json({"errors": [each.model_dump() for each in error.errors]})
        return
    lines = [f"{each.cell or f'Row {each.row}'}: {each.detail}" for each in error.errors]
    for line in (*lines, f"Error: {str(error).splitlines()[0]}"):
        console(stderr=True).print(printable(line), soft_wrap=True)
