"""A typed client of the REST service.

>>> with Client("http://127.0.0.1:8000") as client:
...     job = client.wait(client.submit("pump.wav", shaft_rpm=1797, bpfo_order=3.585))
>>> job.summary.verdict
'damaged'
"""

from spallwatch.client.errors import (
    ClientError,
    JobFailedError,
    ServiceError,
    UnreachableError,
    WaitTimeoutError,
)
from spallwatch.client.routes import Client
from spallwatch.models.bearings import Bearing
from spallwatch.models.imports import ImportReport, RowError
from spallwatch.models.jobs import Job
from spallwatch.models.points import HistoryEntry, LogEntry, Point
from spallwatch.models.spectra import Spectrum

__all__ = [
    "Bearing",
    "Client",
    "ClientError",
    "HistoryEntry",
    "ImportReport",
    "Job",
    "JobFailedError",
    "LogEntry",
    "Point",
    "RowError",
    "ServiceError",
    "Spectrum",
    "UnreachableError",
    "WaitTimeoutError",
]
