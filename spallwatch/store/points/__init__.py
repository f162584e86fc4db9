"""Measuring points in Redis: their definitions, histories and logs.

`spallwatch.monitoring` decides what a history says. This package feeds it the entries since the
last checkpoint, and stores its outcome by compare-and-set.
"""

from spallwatch.store.points.definitions import Definition, unknown_point
from spallwatch.store.points.events import event_data
from spallwatch.store.points.fleet import Filter, Order
from spallwatch.store.points.registry import Points

__all__ = ["Definition", "Filter", "Order", "Points", "event_data", "unknown_point"]
