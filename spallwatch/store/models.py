"""The path under which release 0.1.0 has the models of jobs and points."""

from spallwatch.models.base import Page as Page
from spallwatch.models.jobs import *  # noqa: F403
from spallwatch.models.points import *  # noqa: F403
