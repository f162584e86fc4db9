"""Run the API under uvicorn."""

import socket
import ssl
from collections.abc import Callable
from types import FrameType

import uvicorn

from spallwatch.logs import configure_logs
from spallwatch.settings import Settings, SettingsError
from spallwatch_service.app import create_app
from spallwatch_service.http.connections import Listener, raise_file_limit
from spallwatch_service.http.listening import check_exposure, listen, url_of
from spallwatch_service.http.protocol import protocol_for

# Longer than common proxies keep an idle connection, so that they are the ones to close it.
_KEEP_ALIVE_S = 75
# Uploads get this long to finish after SIGTERM. It is under the 10 s that Docker allows.
_SHUTDOWN_S = 8


def run(
    settings: Settings,
    *,
    on_ready: Callable[[str], None] | None = None,
    listener: socket.socket | None = None,
) -> None:
    """Serve until SIGINT or SIGTERM.

    Args:
        settings: With `redis_url` set. That server need not be up yet.
        on_ready: Gets the API's URL once it answers.
        listener: A bound socket, to use in place of the settings' host and port.

    Raises:
        SettingsError: if it may not, or cannot, serve as the settings say.
    """
    check_exposure(settings)
    tls = _tls_context(settings)
    configure_logs(settings, "api")
    app = create_app(settings)
    bound = Listener(listener or listen(settings), raise_file_limit())
    config = uvicorn.Config(
        app,
        http=protocol_for(settings, bound),
        loop="asyncio",  # uvloop would not call the listener's `accept`.
        ws="none",
        lifespan="on",
        root_path=settings.root_path.rstrip("/"),
        ssl_context_factory=(lambda *_: tls) if tls else None,
        timeout_keep_alive=_KEEP_ALIVE_S,
        timeout_graceful_shutdown=_SHUTDOWN_S,
        log_config=None,
        log_level="warning",
        access_log=False,
        server_header=False,
        reset_contextvars=True,
    )
    with bound:
        url = url_of(bound, settings)
        _Server(
            config,
            on_ready=lambda: on_ready(url) if on_ready else None,
            on_stop=app.state.waiter.release,
        ).run([bound])


class _Server(uvicorn.Server):
    def __init__(
        self, config: uvicorn.Config, on_ready: Callable[[], None], on_stop: Callable[[], None]
    ) -> None:
        super().__init__(config)
        self._on_ready, self._on_stop = on_ready, on_stop

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        self._on_ready()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._on_stop()
        await super().shutdown(sockets)

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        # uvicorn's own handler raises the signal again at the end, so a clean stop looks like none.
        self.should_exit = True


def _tls_context(settings: Settings) -> ssl.SSLContext | None:
    if settings.tls_cert_file is None:
        if settings.tls_key_file:
            raise SettingsError("SPALLWATCH_TLS_KEY_FILE needs SPALLWATCH_TLS_CERT_FILE too.")
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        # The empty password keeps OpenSSL from asking for one on the terminal.
        context.load_cert_chain(settings.tls_cert_file, settings.tls_key_file, password="")
    except OSError as error:
        raise SettingsError(
            f"Cannot load the TLS certificate: {error.strerror}. SPALLWATCH_TLS_CERT_FILE and "
            "SPALLWATCH_TLS_KEY_FILE should name a PEM certificate and its unencrypted key."
        ) from None
    return context
