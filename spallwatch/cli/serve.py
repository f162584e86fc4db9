"""`spallwatch serve`."""

import click

from spallwatch.cli import service_options


@click.command("serve")
@service_options.host
@service_options.port
@service_options.workers
@service_options.data_dir
def command(**options: object) -> None:
    """Run the API, the workers and their store, and restart any of them that dies.

    The store is an embedded Redis-protocol server, unless SPALLWATCH_REDIS_URL names another.
    Ctrl-C or SIGTERM stops everything, and loses no job.
    """
    settings = service_options.start_up("serve", **options)
    from spallwatch.supervisor.supervise import serve
    from spallwatch_service.http.listening import listen, url_of

    serve(
        settings,
        lambda: listen(settings),
        lambda listener: service_options.announce(url_of(listener, settings)),
    )
