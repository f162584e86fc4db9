"""`spallwatch api`."""

import socket

import click

from spallwatch.cli import service_options


@click.command("api")
@service_options.host
@service_options.port
# The descriptor of a bound socket, which `spallwatch serve` keeps across restarts.
@click.option("--listener", type=int, hidden=True)
def command(listener: int | None, **options: object) -> None:
    """Run the HTTP API alone, on the Redis at SPALLWATCH_REDIS_URL."""
    settings = service_options.start_up("api", **options)
    from spallwatch_service.server import run

    run(
        settings,
        on_ready=service_options.announce,
        listener=None if listener is None else socket.socket(fileno=listener),
    )
