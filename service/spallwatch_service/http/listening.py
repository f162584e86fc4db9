"""Where the API listens. This module loads no FastAPI, so that a supervisor can use it too."""

import socket
from ipaddress import ip_address

from spallwatch.settings import Settings, SettingsError

_BACKLOG = 2048


def check_exposure(settings: Settings) -> None:
    """Raise SettingsError if strangers could reach the API and nobody said that they may."""
    if settings.api_keys or settings.read_keys or settings.allow_anonymous:
        return
    if not _is_loopback(settings.host):
        raise SettingsError(
            f"With no keys, anyone who can reach {settings.host!a} could read and delete "
            "everything. Set SPALLWATCH_API_KEYS, or listen on 127.0.0.1, or say outright that "
            "you mean it with SPALLWATCH_ALLOW_ANONYMOUS=true."
        )


def listen(settings: Settings) -> socket.socket:
    """A socket that listens where the settings say, or SettingsError if it may not or cannot."""
    check_exposure(settings)
    ipv6 = ":" in settings.host
    try:
        return socket.create_server(
            (settings.host, settings.port),
            family=socket.AF_INET6 if ipv6 else socket.AF_INET,
            dualstack_ipv6=settings.host == "::" and socket.has_dualstack_ipv6(),
            backlog=_BACKLOG,
        )
    except (OSError, TypeError) as error:
        reason = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise SettingsError(
            f"Cannot listen on {settings.host!a}, port {settings.port}: {reason}. "
            "Choose another with --host or --port."
        ) from None


def url_of(listener: socket.socket, settings: Settings) -> str:
    """The address at which this machine reaches the API."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    scheme = "https" if settings.tls_cert_file else "http"
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
