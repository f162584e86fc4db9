"""`spallwatch worker`."""

import os
import socket
import sys

import click
import structlog

from spallwatch.cli import service_options
from spallwatch.settings import Settings

# Each job has one core. The libraries read these as they load, and then start no threads.
_THREAD_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


@click.command("worker")
@service_options.workers
@click.option(
    "--check",
    is_flag=True,
    help="Start nothing, and exit with 0 if a worker on this host is live: for a health check.",
)
def command(check: bool, **options: object) -> None:
    """Run analysis workers alone, on the Redis at SPALLWATCH_REDIS_URL.

    Ctrl-C or SIGTERM lets running jobs finish for a few seconds, and then hands them back.
    """
    settings = service_options.start_up("worker", **options)
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    if check:
        _check(settings)
        return
    from spallwatch_worker.main import PoolFrozenError, run

    try:
        run(settings, lambda: click.echo("The worker is ready"))
    except PoolFrozenError:
        structlog.get_logger().error("pool frozen", detail="The worker restarts.")
        # A new pool needs a fork, which is safe only in a process that has had no threads.
        os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])


def _check(settings: Settings) -> None:
    from spallwatch.store import Store

    with Store(settings) as store:
        hosts = {name.rpartition(":")[0] for name in store.monitoring.workers()}
    if socket.gethostname() not in hosts:
        raise click.ClickException("No worker on this host has a live heartbeat.")
