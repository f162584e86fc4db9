"""Consoles and progress bars on which any text stays text."""

import io
import json
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

VERDICT_STYLES = {
    "damaged": "bold red",
    "suspect": "bold yellow",
    "healthy": "bold green",
    "inconclusive": "bold",
}
# Wider than any line, so that a pipe or a log gets each line whole.
_UNWRAPPED = 10_000


def console(*, stderr: bool = False) -> Console:
    """A console that reads no markup into text. Pass others' text through `printable` first."""
    stream = sys.stderr if stderr else sys.stdout
    if isinstance(stream, io.TextIOWrapper):
        # A legacy code page lacks most letters, which is no reason to lose the verdict.
        stream.reconfigure(errors="backslashreplace")
    width = None if stream.isatty() else _UNWRAPPED
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def progress_bar() -> Progress:
    """A bar on stderr that leaves no trace, and shows only on a terminal."""
    errors = console(stderr=True)
    return Progress(
        BarColumn(bar_width=24),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
        console=errors,
        transient=True,
        disable=not errors.is_terminal,
        # Results may be on their way to a file while the bar is on the screen.
        redirect_stdout=sys.stdout.isatty(),
    )


def print_table(
    out: Console, headings: Sequence[str], rows: Iterable[Sequence[str]], *, text_columns: int
) -> None:
    """The first columns are text, and the rest numbers."""
    table = Table(box=None, pad_edge=False, show_header=bool(headings), header_style="bold")
    for index, heading in enumerate(headings or [""] * text_columns):
        table.add_column(
            heading, justify="left" if index < text_columns else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(Text, row))
    for line in out.render_lines(table, pad=False):
        text = Text.assemble(*((segment.text, segment.style or "") for segment in line))
        text.rstrip()
        out.print(text)


def echo_json(document: Any) -> None:
    """One line of ASCII, which no terminal acts on and every code page holds."""
    print(json.dumps(document, allow_nan=False), flush=True)
