"""The path under which release 0.1.0 has the models of a result."""

from spallwatch.models.evidence import *  # noqa: F403
from spallwatch.models.result import *  # noqa: F403
