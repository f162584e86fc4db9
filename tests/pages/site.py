"""A real API with keys set and no worker, so that a test decides when each job moves on."""

from dataclasses import dataclass
from itertools import count

import httpx

from spallwatch import Parameters
from spallwatch.report.pictures import draw_pictures
from spallwatch.store import Store
from tests.report import cases
from tests.stack import Command, RedisServer

WRITE_KEY, READ_KEY = "a-key-that-may-write", "a-key-that-only-reads"
AS_BROWSER = {"Accept": "text/html,application/xhtml+xml"}
_OFFSETS = count()


@dataclass
class Site:
    url: str
    http: httpx.Client
    store: Store
    api: Command
    redis: RedisServer

    def queue(self, **parameters):
        given = Parameters.parse({"sample_rate_hz": cases.RATE_HZ} | parameters)
        # The same samples twice would count once at their point.
        return self.store.jobs.submit(cases.crusher()[:10] + next(_OFFSETS), given).job

    def finish(self, result, *, pictures=False, **parameters):
        """A job that has succeeded with this result."""
        job = self.queue(**parameters)
        assert self.store.leases.succeed(
            self.store.leases.claim(), result, pictures_follow=pictures
        )
        if pictures:
            self.store.leases.attach_pictures(job.id, draw_pictures(result))
        return job

    def add_point(self, point_id, *verdicts, name=None, **recording):
        self.store.points.put(point_id, name=name)
        for verdict in verdicts:
            self.finish(cases.with_verdict(verdict, **recording), point=point_id)
