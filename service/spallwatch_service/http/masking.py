"""Keep the tokens in callback URLs from read keys.

Every JSON answer is masked on its way out, so that no route can forget to. A page or a spreadsheet
passes what it shows through `for_reader`.
"""

import json
import re

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.types import Message, Send

from spallwatch.models.callback_urls import FIELDS, Shown, mask, masked

# Inside a JSON string a quote is escaped, so no text of a user's can pass for one of these fields.
_URL_FIELD = re.compile(rf'([{{,]\s*"(?:{"|".join(FIELDS)})":\s*)("(?:[^"\\]|\\.)*")'.encode())


def for_reader(request: Request, value: Shown) -> Shown:
    """A model, or a dict or list of them, as the request's key may see it."""
    return value if request.state.may_write else masked(value)


class MaskedJson:
    """An ASGI `send` that masks the callback URLs in a JSON answer."""

    def __init__(self, send: Send) -> None:
        self._send = send
        self._start: Message | None = None
        self._body = bytearray()

    async def __call__(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            if "json" in MutableHeaders(scope=message).get("content-type", ""):
                self._start = message
                return
        elif self._start is not None:
            self._body += message.get("body", b"")
            if message.get("more_body"):
                return
            body = _URL_FIELD.sub(_mask_field, self._body)
            MutableHeaders(scope=self._start)["content-length"] = str(len(body))
            await self._send(self._start)
            message = {**message, "body": body}
        await self._send(message)


def _mask_field(field: re.Match[bytes]) -> bytes:
    return field[1] + json.dumps(mask(json.loads(field[2]))).encode()
