"""The `spallwatch` command. Each subcommand is the `command` of the module with its name."""

import errno
from difflib import get_close_matches
from importlib import import_module
from keyword import iskeyword
from typing import Any

import click

from spallwatch.cli.text import as_options, printable
from spallwatch.errors import SpallwatchError

# The summaries stand here so that `--help` imports no command, and with it no NumPy or Celery.
COMMANDS = {
    "analyze": "Diagnose a recording, with no service.",
    "api": "Run the HTTP API alone.",
    "backup": "Copy the store and the archive, while the service runs.",
    "demo": "Serve a small simulated plant, with months of history.",
    "evaluate": "Score the verdicts on a folder of labelled recordings.",
    "export": "Write a service's points or bearings to a spreadsheet.",
    "import": "Register points or bearings from a spreadsheet.",
    "inspect": "Show a file's format, channels, sample rate, length and unit.",
    "restore": "Restore a backup into an empty data folder.",
    "serve": "Run the API, the workers and their store.",
    "simulate": "Write a test signal: a bearing fault in a crusher.",
    "submit": "Post recordings to a running service.",
    "worker": "Run analysis workers alone.",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = f"{cmd_name}_" if iskeyword(cmd_name) else cmd_name
        command: click.Command = import_module(f"spallwatch.cli.{module}").command
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        nearest = get_close_matches(args[0], COMMANDS, n=1)
        if nearest and args[0] not in COMMANDS and not ctx.resilient_parsing:
            ctx.fail(f"No such command {args[0]!a}. Did you mean '{nearest[0]}'?")
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except SpallwatchError as error:
            command = self.get_command(ctx, ctx.invoked_subcommand or "")
            raise click.ClickException(printable(as_options(str(error), command))) from None
        except OSError as error:
            if error.filename is None or error.errno == errno.EPIPE:
                raise
            raise click.ClickException(printable(f"{error.filename}: {error.strerror}.")) from None


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="spallwatch", message="spallwatch %(version)s")
def main() -> None:
    """Tell whether a rolling bearing is damaged, from a vibration recording."""
