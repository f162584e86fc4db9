"""The path under which release 0.1.0 has `spallwatch.models.parameters`."""

from spallwatch.models.parameters import *  # noqa: F403
