"""Send a request to the service, and send it again for as long as that may help."""

import logging
import random
import ssl
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from ipaddress import ip_address
from typing import Any, TypeVar

import httpx
from pydantic import BaseModel

from spallwatch import __version__
from spallwatch.client.errors import ServiceError, UnreachableError
from spallwatch.errors import ParameterError
from spallwatch.models.base import Page
from spallwatch.models.imports import RowError
from spallwatch.models.lenient import parse_leniently

log = logging.getLogger("spallwatch.client")

Model = TypeVar("Model", bound=BaseModel)

# A stalled upload, a full queue, Redis away, or a proxy that has lost the service for now.
_PASSING_STATUSES = (408, 429, 502, 503, 504)
_FIRST_PAUSE_S = 0.25
_LONGEST_PAUSE_S = 10.0
_CONNECT_TIMEOUT_S = 5.0
_PAGE_LENGTH = 200


@dataclass(frozen=True)
class Answer:
    """A successful response."""

    response: httpx.Response

    def as_model(self, model: type[Model]) -> Model:
        try:
            return parse_leniently(model, self.response.json())
        except ValueError:
            raise ServiceError(
                "The answer is not one that this Spallwatch understands. "
                "Check the service's address, and that the two versions match.",
                self.response.status_code,
            ) from None


class Connection:
    """The connections to one service. Every request made through it must be safe to repeat."""

    def __init__(
        self,
        url: str,
        api_key: str | None,
        timeout_s: float,
        retry_for_s: float,
        verify: ssl.SSLContext | bool,
    ) -> None:
        base = _parse(url)
        headers = {"User-Agent": f"spallwatch/{__version__}"}
        if api_key:
            if not api_key.strip().isprintable():
                raise ParameterError("The API key has a line break or a control character in it.")
            headers["Authorization"] = f"Bearer {api_key.strip()}"
        # Without its password, since errors quote it.
        self.url = str(base.copy_with(username=None, password=None)).rstrip("/")
        self._timeout_s = timeout_s
        self._retry_for_s = retry_for_s
        self._http = httpx.Client(
            base_url=base,
            headers=httpx.Headers(headers, encoding="utf-8"),
            verify=verify,
            # A company's proxy cannot reach this machine's loopback, and should not see its data.
            transport=httpx.HTTPTransport(verify=verify) if _is_loopback(base.host) else None,
        )

    def close(self) -> None:
        self._http.close()

    def request(
        self,
        method: str,
        path: str,
        *,
        query: Mapping[str, Any] | None = None,
        headers: Mapping[str, str] | None = None,
        json: Any = None,
        body: Callable[[], Iterable[bytes]] | None = None,
        wait_s: int = 0,
        deadline: float = float("inf"),
        gone_is_done: bool = False,
    ) -> Answer:
        """Send the request until it is answered, refused for good, or out of time.

        Args:
            body: Gives the body anew for each try.
            wait_s: How long the service may hold the request while its job runs.
            deadline: No try starts after this reading of `time.monotonic`.
            gone_is_done: For a deletion, whose first try may have worked with its answer lost.

        Raises:
            ServiceError, UnreachableError
        """
        params = {
            name: ",".join(map(str, value)) if isinstance(value, list) else value
            for name, value in (query or {}).items()
            if value is not None
        }
        headers = {**(headers or {}), **({"Prefer": f"wait={wait_s}"} if wait_s else {})}
        timeout = httpx.Timeout(
            self._timeout_s + wait_s, connect=min(self._timeout_s, _CONNECT_TIMEOUT_S)
        )
        pause_s, retried = _FIRST_PAUSE_S, False
        while True:
            failure: ServiceError | UnreachableError
            asked_s = 0.0
            try:
                response = self._http.request(
                    method,
                    path,
                    params=params,
                    headers=headers,
                    json=json,
                    content=body() if body else None,
                    timeout=timeout,
                )
            except httpx.RequestError as error:
                failure = self._unreachable(error)
                if not _may_pass(error):
                    raise failure from error
            else:
                if response.is_success or (
                    gone_is_done and retried and response.status_code == 404
                ):
                    return Answer(response)
                failure = _refusal(response)
                if response.status_code not in _PASSING_STATUSES:
                    raise failure
                asked_s = _retry_after_s(response)
            if not retried:
                deadline = min(deadline, time.monotonic() + self._retry_for_s)
            # Jitter keeps a fleet of senders from all coming back at one moment.
            delay_s = asked_s + pause_s * random.uniform(0.5, 1)
            if time.monotonic() + delay_s > deadline:
                raise failure
            log.warning("%s Trying again in %.1f s.", failure, delay_s)
            time.sleep(delay_s)
            pause_s, retried = min(2 * pause_s, _LONGEST_PAUSE_S), True

    def items(
        self, page_of: type[Page[Model]], path: str, query: Mapping[str, Any]
    ) -> Iterator[Model]:
        """Every item of a list. Each page is fetched when it is reached."""
        cursor = None
        while True:
            paging = {"limit": _PAGE_LENGTH, "cursor": cursor}
            page = self.request("GET", path, query={**query, **paging}).as_model(page_of)
            yield from page.items
            if (cursor := page.next) is None:
                return

    def _unreachable(self, error: httpx.RequestError) -> UnreachableError:
        reason = str(error).rstrip(".") or type(error).__name__
        return UnreachableError(
            f"No answer from {self.url} ({reason}). Check the address, and that the service runs."
        )


def _parse(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL, ValueError):
        base = httpx.URL(url)
        well_formed = base.host and not base.query and 0 <= (base.port or 0) < 2**16
        if base.scheme in ("http", "https") and well_formed:
            return base
    raise ParameterError("The service's `url` should look like http://127.0.0.1:8000.")


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _may_pass(error: BaseException) -> bool:
    """Whether another try could go better. A certificate or a bad header stays as it is."""
    cause: BaseException | None = error
    while cause:
        if isinstance(cause, ssl.SSLCertVerificationError | httpx.LocalProtocolError):
            return False
        cause = cause.__cause__ or cause.__context__
    return isinstance(error, httpx.TransportError)


def _refusal(response: httpx.Response) -> ServiceError:
    status = response.status_code
    with suppress(ValueError, KeyError, TypeError):
        problem = response.json()
        detail, code, request_id = problem["detail"], problem["code"], problem["request_id"]
        errors = [parse_leniently(RowError, each) for each in problem.get("errors") or ()]
        return ServiceError(str(detail), status, code, request_id, errors)
    if location := response.headers.get("location"):
        return ServiceError(f"The address redirects to {location[:200]!a}. Use that one.", status)
    return ServiceError(
        f"The answer was {status} {response.reason_phrase}, and not from Spallwatch. "
        "Check the address, and any proxy on the way.",
        status,
    )


def _retry_after_s(response: httpx.Response) -> float:
    """The header is a number of seconds or, from some proxies, a date."""
    value = response.headers.get("retry-after", "")
    if value.isdecimal():
        return float(value)
    with suppress(ValueError, TypeError):
        return max(0.0, (parsedate_to_datetime(value) - datetime.now(UTC)).total_seconds())
    return 0.0
