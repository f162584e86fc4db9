"""Who may ask. Everything is decided from the headers, before any of the body is read."""

import base64
import hashlib
import hmac
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from ipaddress import ip_address

from starlette.requests import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from spallwatch.settings import Settings
from spallwatch_service.http.masking import MaskedJson
from spallwatch_service.http.problems import ProblemError, quote

PROBES = ("/healthz", "/readyz")
_API_DOCS = re.compile(r"/openapi\.json|/docs(/.*)?")
_HOST = re.compile(r"(?:\[(?P<ipv6>[^\]]+)\]|(?P<name>[^:]+?)\.?)(?::\d*)?")


def needs_no_key(path: str) -> bool:
    """Whether the path is a probe's or the API docs'."""
    return path in PROBES or bool(_API_DOCS.fullmatch(path))


class Authentication:
    """ASGI middleware that refuses requests with no key, and those of other sites' pages."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._write_keys = _digests(settings.api_keys)
        self._read_keys = _digests(settings.read_keys)
        self._allowed_hosts = {host.lower() for host in settings.allowed_hosts}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            request = Request(scope)
            self._admit(request)
            if not request.state.may_write:
                send = MaskedJson(send)
        await self._app(scope, receive, send)

    def _admit(self, request: Request) -> None:
        path = request.scope["path"].removeprefix(request.scope.get("root_path", ""))
        request.state.may_write = True
        if request.method == "GET" and needs_no_key(path):
            return
        _refuse_other_sites(request)
        if self._write_keys or self._read_keys:
            self._check_key(request)
        else:
            self._check_host(request.headers.get("host", "localhost"))

    def _check_key(self, request: Request) -> None:
        offered = [hashlib.sha256(key).digest() for key in _offered_keys(request)]
        if _any_match(offered, self._write_keys):
            return
        if _any_match(offered, self._read_keys):
            request.state.may_write = False
            if request.method == "GET":
                return
            raise ProblemError(403, "This key may only read. Use one from SPALLWATCH_API_KEYS.")
        cause = "The key is not one of this service's." if offered else "This service needs a key."
        raise ProblemError(
            401,
            f"{cause} Send it as `Authorization: Bearer KEY`, as `X-API-Key: KEY`, "
            "or as the Basic password with any user name.",
        )

    def _check_host(self, header: str) -> None:
        """Stop DNS rebinding, in which another site points its own name at this address.

        The browser then takes that site's page for one of ours. Only the Host header tells, and
        only a service with no keys is at risk, since a browser keeps passwords by name.
        """
        match = _HOST.fullmatch(header.lower())
        name = match["ipv6"] or match["name"] if match else header
        if name in self._allowed_hosts or name.rpartition(".")[2] == "localhost":
            return
        try:
            ip_address(name)
        except ValueError:
            raise ProblemError(
                403,
                f"A service with no keys does not answer to the name {quote(name)}. Use its IP "
                "address, add the name to SPALLWATCH_ALLOWED_HOSTS, or set SPALLWATCH_API_KEYS.",
            ) from None


def _refuse_other_sites(request: Request) -> None:
    """A browser lends its place on the network, and a remembered password, to any page."""
    headers = request.headers
    if site := headers.get("sec-fetch-site"):
        # A link from a work order to a report is welcome: the linking page sees none of it.
        followed_link = request.method == "GET" and headers.get("sec-fetch-dest") == "document"
        if site in ("same-origin", "none") or followed_link:
            return
    else:
        # Over plain HTTP beyond localhost, browsers name the asking page only in Origin.
        origin = headers.get("origin")
        if origin is None or origin.partition("://")[2].lower() == headers.get("host", "").lower():
            return
    raise ProblemError(
        403,
        "Another site's page may not use this service. "
        "Call it from a server, or from the service's own pages.",
    )


def _offered_keys(request: Request) -> Iterator[bytes]:
    if key := request.headers.get("x-api-key"):
        yield key.encode("latin-1")
    scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        yield credentials.encode("latin-1").strip()
    elif scheme.lower() == "basic":
        with suppress(ValueError):
            yield base64.b64decode(credentials).partition(b":")[2]


def _digests(keys: Iterable[str]) -> list[bytes]:
    # Digests are all of one length, so the time that a comparison takes says nothing of a key.
    return [hashlib.sha256(key.encode(errors="surrogateescape")).digest() for key in keys]


def _any_match(offered: list[bytes], known: list[bytes]) -> bool:
    return any(hmac.compare_digest(one, other) for one in offered for other in known)
