"""What the commands share that talk to a running service."""

from collections.abc import Iterator
from contextlib import contextmanager

import click

from spallwatch.client import Client, ServiceError
from spallwatch.client.routes import DEFAULT_URL
from spallwatch.errors import SpallwatchError

url = click.option(
    "--url",
    default=DEFAULT_URL,
    envvar="SPALLWATCH_URL",
    show_default=True,
    show_envvar=True,
    help="The service's address.",
)
api_key = click.option(
    "--api-key",
    envvar="SPALLWATCH_API_KEY",
    show_envvar=True,
    help="One of the service's keys. Prefer the variable: other users can see a command line.",
)


@contextmanager
def connected(url: str, api_key: str | None) -> Iterator[Client]:
    """A client that never retries, so that a wrong address or key is told at once."""
    try:
        with Client(url, api_key=api_key, retry_for_s=0) as client:
            yield client
    except ServiceError as error:
        if error.status == 401:
            raise SpallwatchError(
                "The service needs a valid key. Set SPALLWATCH_API_KEY, or give `api_key`."
            ) from None
        raise
