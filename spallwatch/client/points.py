"""The client's methods for /v1/points."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, Literal

from spallwatch.client.arguments import given_parameters, job_id, point_path, time_texts
from spallwatch.client.connection import Connection
from spallwatch.models.base import Page
from spallwatch.models.jobs import Job, Reanalysis
from spallwatch.models.parameters import Parameters
from spallwatch.models.points import (
    DataStatus,
    EventType,
    HistoryEntry,
    LogEntry,
    Point,
    PointState,
    Priority,
)

_FIELDS = (
    *("name", "machine", "area", "expected_interval_hours"),
    *("state_callback_url", "callback_events"),
)


class PointMethods:
    _connection: Connection

    def put_point(
        self,
        point_id: str,
        parameters: Parameters | None = None,
        *,
        name: str | None = None,
        state_callback_url: str | None = None,
        machine: str | None = None,
        area: str | None = None,
        expected_interval_hours: float | None = None,
        callback_events: Sequence[EventType] | None = None,
        **more_parameters: Any,
    ) -> Point:
        """Register a measuring point, or replace its definition and keep its history and state.

        `machine`, `area`, `expected_interval_hours` and `callback_events` change only if they are
        given. `update_point` clears them.
        """
        fields = {
            "name": name,
            "state_callback_url": state_callback_url,
            "machine": machine,
            "area": area,
            "expected_interval_hours": expected_interval_hours,
            "callback_events": callback_events,
        }
        definition = {
            "parameters": given_parameters(parameters, more_parameters),
            **{field: value for field, value in fields.items() if value is not None},
        }
        return self._connection.request("PUT", point_path(point_id), json=definition).as_model(
            Point
        )

    def update_point(self, point_id: str, **changes: Any) -> Point:
        """Change some of a point's fields and parameters, named as for `put_point`. None clears."""
        body = {name: changes.pop(name) for name in _FIELDS if name in changes}
        if changes:
            body["parameters"] = dict.fromkeys(changes) | given_parameters(None, changes)
        return self._connection.request("PATCH", point_path(point_id), json=body).as_model(Point)

    def point(self, point_id: str) -> Point:
        """The point, with its state and its latest measurement."""
        return self._connection.request("GET", point_path(point_id)).as_model(Point)

    def points(
        self,
        *,
        state: PointState | None = None,
        q: str | None = None,
        machine: str | None = None,
        area: str | None = None,
        priority: Priority | None = None,
        data_status: DataStatus | None = None,
        order: Literal["state", "priority"] | None = None,
    ) -> Iterator[Point]:
        """The points that pass every filter.

        Args:
            q: Words that its id, name, machine or area must hold, in any letter case.
            order: The worst state or the highest priority first. By default it is the priority,
                unless there is no filter but `state`.
        """
        query = {"q": q, "machine": machine, "area": area, "state": state, "priority": priority}
        query |= {"data_status": data_status, "order": order}
        return self._connection.items(Page[Point], "/v1/points", query)

    def history(
        self,
        point_id: str,
        *,
        since: datetime | None = None,
        until: datetime | None = None,
        newest_first: bool = False,
    ) -> Iterator[HistoryEntry]:
        """The point's measurements with since <= `measured_at` < until, oldest first."""
        query = {"order": "desc" if newest_first else "asc"} | time_texts(since=since, until=until)
        return self._connection.items(Page[HistoryEntry], f"{point_path(point_id)}/history", query)

    def strike_out(self, point_id: str, job: Job | str) -> None:
        """Take one measurement out of the point's history. Its job stays."""
        path = f"{point_path(point_id)}/history/{job_id(job)}"
        self._connection.request("DELETE", path, gone_is_done=True)

    def log(self, point_id: str) -> Iterator[LogEntry]:
        """The point's changes, acknowledgements and repairs, newest first."""
        return self._connection.items(Page[LogEntry], f"{point_path(point_id)}/log", {})

    def acknowledge(
        self, point_id: str, *, note: str | None = None, work_order: str | None = None
    ) -> Point:
        """Say that somebody has taken the point's alarm on. It holds until the priority rises."""
        path, body = f"{point_path(point_id)}/acknowledge", {"note": note, "work_order": work_order}
        return self._connection.request("POST", path, json=body).as_model(Point)

    def set_baseline(
        self, point_id: str, *, since: datetime | None = None, until: datetime | None = None
    ) -> Point:
        """Name the measurements with since <= `measured_at` < until as the point's normal."""
        path, body = f"{point_path(point_id)}/baseline", time_texts(since=since, until=until)
        return self._connection.request("POST", path, json=body).as_model(Point)

    def clear_baseline(self, point_id: str) -> Point:
        """Let the point learn its baseline by itself again."""
        path = f"{point_path(point_id)}/baseline"
        return self._connection.request("DELETE", path).as_model(Point)

    def reanalyze_point(
        self,
        point_id: str,
        parameters: Parameters | None = None,
        *,
        since: datetime | None = None,
        until: datetime | None = None,
        **more_parameters: Any,
    ) -> Reanalysis:
        """Start a job for each kept recording with since <= `measured_at` < until.

        They take the point's present parameters, under any that are given here. Each replaces its
        entry in the history, so a retry may repeat the work but counts nothing twice.
        """
        query = given_parameters(parameters, more_parameters) | time_texts(since=since, until=until)
        path = f"{point_path(point_id)}/reanalyze"
        return self._connection.request("POST", path, query=query).as_model(Reanalysis)

    def reset_point(self, point_id: str, *, repaired_at: datetime | None = None) -> Point:
        """Start the state afresh after a repair, by default one that has just been done."""
        path = f"{point_path(point_id)}/reset"
        body = time_texts(repaired_at=repaired_at) or None
        return self._connection.request("POST", path, json=body).as_model(Point)

    def delete_point(self, point_id: str) -> None:
        """Delete the point and its history. Its jobs stay."""
        self._connection.request("DELETE", point_path(point_id), gone_is_done=True)
