"""Webhooks that wait to be delivered. Each is written in the same step as the event it tells of."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from spallwatch.store import records
from spallwatch.store.connection import Connection
from spallwatch.store.points import event_data


@dataclass(frozen=True)
class Webhook:
    """One message for one URL."""

    id: str
    """The same on every try, so that the receiver can drop a double."""
    url: str
    receiver: str
    """The URL's host and port, and then `/alarms` if the message is about a point."""
    tries: int
    """Counting this one."""
    created_at: datetime
    type: str
    subject: str
    """The stored job or point, as it was at the event."""

    @property
    def body(self) -> str:
        """The JSON to send. It is built late, so that a record it cannot read fails one try."""
        subject = json.loads(self.subject)
        if self.type.startswith("point."):
            data = event_data(subject)
        else:
            data = records.decode_job(subject).model_dump(mode="json")
        timestamp = f"{self.created_at:%Y-%m-%dT%H:%M:%S.%fZ}"
        return records.to_json({"type": self.type, "timestamp": timestamp, "data": data})


class Outbox:
    """The webhooks in a store. Any method may raise StoreUnavailableError."""

    def __init__(self, connection: Connection) -> None:
        self._redis = connection

    def take(self, *, per_receiver: int, busy: Mapping[str, int], hold_s: float) -> list[Webhook]:
        """Take the webhooks that are due. Each is due again after `hold_s` unless it is settled.

        Args:
            per_receiver: The most that one receiver may have under way.
            busy: How many each receiver has under way already.
            hold_s: Longer than one try can take.
        """
        reply = self._redis.change(
            "take_webhooks", per_receiver=per_receiver, busy=dict(busy), hold_s=hold_s
        )
        return [_decode(records.fields_of(fields)) for fields in reply]

    def postpone(self, webhook: Webhook, delay_s: float) -> None:
        """Try again after `delay_s`."""
        self._redis.change("postpone_webhook", id=webhook.id, delay_s=delay_s)

    def settle(self, webhook: Webhook, *, delivered: bool) -> None:
        """Remove a webhook that was delivered, or that is given up."""
        outcome = "delivered" if delivered else "dropped"
        self._redis.change("settle_webhook", id=webhook.id, outcome=outcome)


def _decode(fields: records.Fields) -> Webhook:
    return Webhook(
        id=fields["id"],
        url=fields["url"],
        receiver=fields["receiver"],
        tries=int(fields["tries"]),
        created_at=records.to_moment(fields["created"]),
        type=fields["type"],
        subject=fields["subject"],
    )
