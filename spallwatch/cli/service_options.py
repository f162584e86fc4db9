"""What the service's commands share. An option wins over its `SPALLWATCH_*` variable."""

import sys
from pathlib import Path
from typing import Any

import click

from spallwatch.logs import configure_logs, warn_of_misspelt_variables
from spallwatch.settings import Settings

host = click.option("--host", help="The address to listen on.  [default: 127.0.0.1]")
port = click.option(
    "--port",
    type=click.IntRange(0, 65_535),
    help="The port to listen on; 0 takes a free one.  [default: 8000]",
)
workers = click.option(
    "--workers",
    type=click.IntRange(min=1),
    help="How many jobs run at once, each on one core.  [default: every core]",
)
data_dir = click.option(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    help="Where the embedded server keeps jobs and histories.  "
    "[default: ~/.local/share/spallwatch]",
)


def start_up(part: str, **options: Any) -> Settings:
    """Read the settings, and set up the log of `part`."""
    if sys.platform == "win32":
        raise click.ClickException(
            "The service runs on Linux and macOS. On Windows, run it in WSL or a container; "
            "`spallwatch analyze` and `spallwatch submit` work as they are."
        )
    settings = Settings.load(**options)
    configure_logs(settings, part)
    warn_of_misspelt_variables()
    return settings


def announce(url: str) -> None:
    """Print the one line of standard output, which scripts wait for."""
    click.echo(f"Spallwatch is ready at {url}")
