"""Structured logs on standard error: JSON lines, or plain text on a terminal."""

import logging
import os
import sys
from contextlib import suppress

import structlog
from structlog.typing import Processor

from spallwatch.settings import Settings, misspelt_variables

# Their routine lines repeat ours, and httpx's would show the tokens in callback URLs.
_TALKATIVE = ("celery", "kombu", "httpx", "httpcore", "numba", "matplotlib", "redis", "asyncio")


class _WholeLines(logging.Handler):
    """Writes a line in one call, with no buffer whose lock a forked child could find taken."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            os.write(2, f"{self.format(record)}\n".encode(errors="backslashreplace"))


def configure_logs(settings: Settings, part: str) -> None:
    """Send structlog's and the standard library's records to standard error.

    Log with `structlog.get_logger()`. What `structlog.contextvars.bound_contextvars` binds,
    such as `request_id` or `job_id`, is added to every line.

    Args:
        settings: For the level and the format.
        part: Names the process in each line: `api`, `worker` or `serve`.
    """
    as_text = settings.log_format == "text" or (
        settings.log_format == "auto" and sys.stderr.isatty()
    )
    describe: list[Processor] = [
        structlog.contextvars.merge_contextvars,
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
        lambda _logger, _method, event: {**event, "part": part, "pid": os.getpid()},
        structlog.processors.format_exc_info,
    ]
    # Both renderers escape the control characters in a value, so users' text forges no line.
    render: Processor = (
        structlog.dev.ConsoleRenderer(
            colors=False, repr_native_str=True, exception_formatter=structlog.dev.plain_traceback
        )
        if as_text
        else structlog.processors.JSONRenderer()
    )
    handler = _WholeLines()
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=describe,
            processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, render],
        )
    )
    logging.basicConfig(handlers=[handler], level=settings.log_level.upper(), force=True)
    logging.captureWarnings(True)
    for name in _TALKATIVE:
        logging.getLogger(name).setLevel(max(logging.WARNING, logging.getLogger().level))
    structlog.configure(
        processors=[
            structlog.stdlib.filter_by_level,
            *describe,
            structlog.stdlib.ProcessorFormatter.wrap_for_formatter,
        ],
        logger_factory=structlog.stdlib.LoggerFactory(),
        wrapper_class=structlog.stdlib.BoundLogger,
    )


def warn_of_misspelt_variables() -> None:
    """Log each variable that was probably meant as a setting, since it has no effect."""
    for name, meant in misspelt_variables().items():
        structlog.get_logger().warning("unknown setting", variable=name, did_you_mean=meant)
