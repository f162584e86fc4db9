"""From a matplotlib figure to SVG that can stand inside a page."""

import io
import re
import threading
import warnings
from collections.abc import Callable
from html import escape

import matplotlib.style
from markupsafe import Markup
from matplotlib.figure import Figure

from spallwatch.report.wording import printable

INK = "#1b2430"
MUTED = "#5a6675"
GREY = "#8793a1"
GRID = "#e4e8ed"
BLUE = "#1f5fa8"
PALE_BLUE = "#dbe9f8"
RED = "#b3261e"
AMBER = "#c77700"
GREEN = "#1d7a46"

# In points. A column's plot shrinks to a phone's width with its text still legible.
COLUMN = 420
COLUMN_HEIGHT = 300
FULL_WIDTH = 900

_STYLE = {
    "font.size": 11.5,
    "text.color": INK,
    # A unit such as "$x$" is text, not a formula.
    "text.parse_math": False,
    "axes.edgecolor": GREY,
    "axes.labelcolor": MUTED,
    "axes.linewidth": 0.7,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 11.5,
    "axes.titlepad": 4,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "grid.color": GRID,
    "xtick.color": GREY,
    "xtick.labelcolor": MUTED,
    "ytick.color": GREY,
    "ytick.labelcolor": MUTED,
    "legend.frameon": False,
    "legend.handletextpad": 0.1,
    "legend.columnspacing": 0.9,
    "legend.borderpad": 0,
    # Text stays text, so that it can be searched, copied and set in the page's font.
    "svg.fonttype": "none",
}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))
# matplotlib's settings are global.
_LOCK = threading.Lock()

_ROOT = re.compile(r'<svg [^>]*?(viewBox="[^"]+")[^>]*>')
# These would be the same in every plot of a page, or would restyle all of it.
_PAGE_WIDE = re.compile(r'(?<=<g) id="[^"]*"|<style\b.*?</style>', re.DOTALL)
_FONT_FAMILY = re.compile(r"font-family: [^;\"]*;? ?")
# A hundredth of a point is finer than any screen.
_PATH = re.compile(r' d="[^"]*"')
_SPARE_DIGITS = re.compile(r"(?<=\.\d\d)\d+|\n")
_TAG = re.compile(r"<[^>]+>")


def svg(draw: Callable[[Figure], None], width: float, height: float, description: str) -> Markup:
    """Call `draw` on a new figure of that size in points, and return it as an `<svg>` element.

    `description` is what a screen reader says in its place.
    """
    description = printable(description)
    style = _STYLE | {"svg.hashsalt": f"{width} {description}"}
    document = io.StringIO()
    with _LOCK, matplotlib.style.context(["default", style]), warnings.catch_warnings():
        # The browser sets the text, and it has more fonts than matplotlib.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure((width / 72, height / 72), dpi=72, layout="constrained")
        draw(figure)
        figure.savefig(document, format="svg", metadata=_NO_METADATA, transparent=True)
    _, view_box, body = _ROOT.split(document.getvalue(), maxsplit=1)
    body = _TAG.sub(lambda tag: _tidy(tag[0]), _PAGE_WIDE.sub("", body))
    # matplotlib has escaped all text in the body.
    return Markup(
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
        f'{view_box} role="img" aria-label="{escape(description)}" stroke-linejoin="round" '
        f'font-family="system-ui, sans-serif">{body}'
    )


def _tidy(tag: str) -> str:
    return _PATH.sub(lambda path: _SPARE_DIGITS.sub("", path[0]), _FONT_FAMILY.sub("", tag))


def with_unit(name: str, unit: str | None) -> str:
    """An axis label. Samples without a unit are in whatever unit they were recorded in."""
    return f"{name} ({printable(unit) if unit else 'as recorded'})"
