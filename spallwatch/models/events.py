"""The types of a point's webhooks. They stand apart, since the settings must load no NumPy."""

from typing import Literal

EventType = Literal["point.state_changed", "point.priority_changed", "point.data_status_changed"]
