"""`spallwatch demo`: serve a simulated plant."""

import os
import signal
import tempfile
import threading
from datetime import UTC, datetime
from pathlib import Path

import click

from spallwatch.cli import demo_plant, service_options
from spallwatch.cli.terminal import console, print_table, progress_bar
from spallwatch.client import Client, Job
from spallwatch.settings import PREFIX


@click.command("demo")
@service_options.port
@service_options.workers
def command(**options: object) -> None:
    """Serve a small simulated plant, with one bearing failing and one sensor silent.

    It starts the whole service on loopback and a scratch folder, and posts four months of weekly
    recordings to it. No SPALLWATCH_* variable applies, so your own data is out of its reach.
    Ctrl-C stops it and deletes the folder.
    """
    for name in [name for name in os.environ if name.upper().startswith(PREFIX)]:
        del os.environ[name]
    with tempfile.TemporaryDirectory(prefix="spallwatch-demo-") as folder:
        settings = service_options.start_up(
            "serve", data_dir=Path(folder), log_level="warning", **options
        )
        from spallwatch.supervisor.supervise import serve
        from spallwatch_service.http.listening import listen, url_of

        click.echo("Starting the service. The first start compiles its kernels.", err=True)
        filling = _Filling()
        serve(
            settings,
            lambda: listen(settings),
            lambda listener: filling.start(url_of(listener, settings)),
        )
    # Ctrl-C may have cut the progress bar short, which hides the cursor while it runs.
    console(stderr=True).show_cursor()
    if filling.error:
        raise filling.error


class _Filling:
    """Posts the plant from a thread, since the main one looks after the service's parts."""

    def __init__(self) -> None:
        self.error: Exception | None = None

    def start(self, url: str) -> None:
        threading.Thread(target=self._run, args=[url], daemon=True).start()

    def _run(self, url: str) -> None:
        try:
            with Client(url) as client:
                _post_history(client)
                _print_fleet(client)
            service_options.announce(url)
        except Exception as error:
            self.error = error
            os.kill(os.getpid(), signal.SIGTERM)


def _post_history(client: Client) -> None:
    demo_plant.register(client)
    last = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    recordings = list(demo_plant.recordings(last))
    click.echo(f"Analysing {len(recordings)} recordings of {demo_plant.WEEKS} weeks.", err=True)
    with progress_bar() as bar:
        # A point has one job under way at a time, so that its log tells its changes in order.
        pending: dict[str, Job] = {}
        for point, measured_at, samples in bar.track(recordings, description="Analysing"):
            if point in pending:
                client.wait(pending[point])
            pending[point] = client.submit(samples, point=point, measured_at=measured_at)
        for job in pending.values():
            client.wait(job)


def _print_fleet(client: Client) -> None:
    points = list(client.points(order="priority"))
    rows = [(each.name, each.state, each.priority, each.data_status or "") for each in points]
    errors = console(stderr=True)
    print_table(errors, ("Point", "State", "Priority", "Data"), rows, text_columns=4)
    errors.print(f"{points[0].name}: {points[0].message}")
    errors.print("Open the address below in a browser. Ctrl-C stops the plant and deletes it.")
