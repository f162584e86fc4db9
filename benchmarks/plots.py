"""How the benchmarks save a plot for the docs."""

import io
from pathlib import Path

import click
from matplotlib.figure import Figure
from PIL import Image

images_option = click.option(
    "--images",
    type=click.Path(file_okay=False, path_type=Path),
    default=Path(__file__).parents[1] / "docs/images",
    help="Where the plots go; docs/images if left out.",
)


def save(figure: Figure, path: Path) -> None:
    """As a PNG with a palette, which is a third of the size."""
    full = io.BytesIO()
    figure.savefig(full, format="png", dpi=100)
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.open(full).convert("RGB").quantize(128, dither=Image.Dither.NONE).save(
        path, optimize=True
    )
    click.echo(f"Wrote {path}")
