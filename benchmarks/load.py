"""What the benchmarks of the running service share. Their load goes to loopback only."""

import io
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click
import httpx
import numpy as np
import soundfile
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from spallwatch import simulate_crusher

WAIT = {"Prefer": "wait=120"}
seed_option = click.option("--seed", default=0, help="Of the signals, and of any random choice.")


def crusher_wav(duration_s: float, seed: int, sample_rate_hz: int = 25_000) -> bytes:
    """The simulated crusher with its 30 Hz fault, as a 32-bit WAV file."""
    samples = simulate_crusher(duration_s=duration_s, sample_rate_hz=sample_rate_hz, seed=seed)
    file = io.BytesIO()
    soundfile.write(file, samples, sample_rate_hz, format="WAV", subtype="FLOAT")
    return file.getvalue()


def connect(url: str, timeout_s: float = 180) -> httpx.Client:
    return httpx.Client(base_url=url, timeout=timeout_s, trust_env=False)


def run_job(http: httpx.Client, content: bytes, **parameters: object) -> dict:
    """Submit a crusher, and return its job once that has found the fault."""
    query = parameters or {"fault_hz": 30}
    job = (
        http.post("/v1/jobs", params=query, content=content, headers=WAIT).raise_for_status().json()
    )
    if job["status"] != "succeeded" or job["summary"]["verdict"] != "damaged":
        raise click.ClickException(f"A job did not find its fault: {job}")
    return job


def milliseconds(seconds: list[float], percentile: float = 50) -> str:
    return f"{np.percentile(seconds, percentile) * 1000:.1f} ms"


@contextmanager
def workbench() -> Iterator[tuple[Path, Progress]]:
    """A scratch folder and a progress bar, both gone afterwards."""
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with (
        tempfile.TemporaryDirectory(prefix="spallwatch-") as folder,
        Progress(*columns, console=Console(stderr=True), transient=True) as progress,
    ):
        yield Path(folder), progress


def print_table(heads: list[str], rows: list[list[object]]) -> None:
    """As Markdown, ready for the docs."""
    lines = [heads, ["---"] * len(heads), *rows]
    click.echo("".join(f"| {' | '.join(map(str, line))} |\n" for line in lines))
