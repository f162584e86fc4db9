"""Post files one after another, and tell what became of each."""

import logging
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import click
from rich.progress import Progress
from rich.text import Text

from spallwatch.cli.terminal import VERDICT_STYLES, console, echo_json
from spallwatch.cli.text import as_options, printable
from spallwatch.client import Client, Job, JobFailedError, ServiceError
from spallwatch.errors import RecordingError
from spallwatch.models.parameters import Parameters
from spallwatch.report.wording import count

# The service refused this one file. Any other refusal would meet the next file too.
_ABOUT_THE_FILE = (400, 413, 422)
_OUTCOME_WIDTH = len("inconclusive")


@dataclass(frozen=True)
class Upload:
    path: Path
    parameters: Parameters
    idempotency_key: str | None
    label: str | None
    """The job's reference, unless the file has its own."""


@dataclass
class Posting:
    """One run of `spallwatch submit`."""

    client: Client
    as_json: bool
    bar: Progress
    outcomes: Counter[str] = field(default_factory=Counter)

    def run(self, uploads: list[Upload], *, wait: bool) -> bool:
        """Post every file before waiting for any, so that all workers have work.

        Returns whether each file got its verdict or, without `wait`, its job.
        """
        pending: dict[Path, Job] = {}
        try:
            with self.bar, self._showing_retries():
                for upload in self.bar.track(uploads, description="Posting"):
                    if job := self._post(upload):
                        pending[upload.path] = job
                if wait:
                    for path in self.bar.track([*pending], description="Waiting for verdicts"):
                        self._finish(path, pending[path])
                        del pending[path]
        finally:
            # Also after Ctrl-C or a lost service: these jobs go on, and their ids find them.
            for path, job in pending.items():
                self._print(path, "accepted", f"job {job.id}", job)
            tally = [f"{number:,} {outcome}" for outcome, number in self.outcomes.most_common()]
            if left := len(uploads) - self.outcomes.total():
                tally.append(f"{left:,} not posted")
            if len(uploads) > 1:
                self.bar.console.print(f"{count(len(uploads), 'file')}: {', '.join(tally)}.")
        return self.outcomes.keys() <= {*VERDICT_STYLES, "accepted"}

    def _post(self, upload: Upload) -> Job | None:
        try:
            return self._submit(upload)
        except (RecordingError, ServiceError) as error:
            if isinstance(error, ServiceError) and error.status not in _ABOUT_THE_FILE:
                raise
            detail = str(error)
            if isinstance(error, ServiceError) and error.code == "idempotency_conflict":
                detail = (
                    "It was posted in this `batch` with other content or options. Use a new name."
                )
            self._print(upload.path, "refused", detail, None, failed=True)
            return None

    def _submit(self, upload: Upload) -> Job:
        send = partial(
            self.client.submit,
            upload.path,
            upload.parameters,
            idempotency_key=upload.idempotency_key,
        )
        try:
            return send(reference=upload.label)
        except ServiceError as error:
            # Only the service, which reads the file, can tell that it carries a reference.
            if not (upload.label and str(error).startswith("`reference`")):
                raise
        return send()

    def _finish(self, path: Path, job: Job) -> None:
        try:
            job = self.client.wait(job)
        except JobFailedError as error:
            self._print(path, error.job.status, str(error), error.job, failed=True)
        except ServiceError as error:
            if error.status != 404:
                raise
            self._print(path, "deleted", str(error), None, failed=True)
        else:
            assert job.summary
            self._print(path, job.summary.verdict, job.summary.message, job)

    def _print(
        self, path: Path, outcome: str, text: str, job: Job | None, *, failed: bool = False
    ) -> None:
        self.outcomes[outcome] += 1
        if self.as_json:
            document = job and job.model_dump(mode="json")
            echo_json({"file": str(path), "job": document, "error": text if failed else None})
            return
        word = Text(outcome.ljust(_OUTCOME_WIDTH), VERDICT_STYLES.get(outcome, ""))
        text = as_options(text, click.get_current_context().command)
        # On a terminal, the bar's own console prints above the bar.
        out = self.bar.console if self.bar.live.is_started and sys.stdout.isatty() else console()
        out.print(Text.assemble(word, printable(f"  {path}  {text}")), soft_wrap=True)

    @contextmanager
    def _showing_retries(self) -> Iterator[None]:
        handler = _Notices(self.bar)
        logger = logging.getLogger("spallwatch.client")
        logger.addHandler(handler)
        try:
            yield
        finally:
            logger.removeHandler(handler)


class _Notices(logging.Handler):
    def __init__(self, bar: Progress) -> None:
        super().__init__()
        self._console = bar.console

    def emit(self, record: logging.LogRecord) -> None:
        self._console.print(printable(record.getMessage()), style="dim", soft_wrap=True)
