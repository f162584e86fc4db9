"""The service's settings, read from `SPALLWATCH_*` environment variables."""

import base64
import binascii
import math
import os
import re
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

import httpx
from pydantic import BeforeValidator, Field, ValidationError, field_validator, model_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from spallwatch.errors import ParameterError, SpallwatchError
from spallwatch.limits import Limits
from spallwatch.models.callback_urls import unmasked
from spallwatch.models.events import EventType

PREFIX = "SPALLWATCH_"
# Standard Webhooks asks for a secret of at least this many bytes.
_SHORTEST_SECRET = 24
_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")
_DEFAULT_PORTS = {"http": 80, "https": 443}
_ARCHIVE_URL = re.compile(r"file://(localhost)?/.*|s3://[\w.-]+(/[^?#]*)?")


class SettingsError(SpallwatchError):
    """A setting is missing, impossible, or at odds with another."""


def _split_at_commas(value: object) -> object:
    if isinstance(value, str):
        return tuple(filter(None, map(str.strip, value.split(","))))
    return value


CommaSeparated = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split_at_commas)]
Seconds = Annotated[float, Field(gt=0, le=1e6)]
Days = Annotated[float, Field(gt=0, le=36_500)]
Count = Annotated[int, Field(ge=1)]


def _usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):  # A container sees every core, but has only its quota.
        quota, period = map(int, _CPU_QUOTA.read_text().split())
        cores = min(cores or 1, math.ceil(quota / period))
    return cores or 1


def _user_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share") / "spallwatch"


class Settings(BaseSettings):
    """Every setting, each described in docs/operate.md. An empty variable counts as unset."""

    model_config = SettingsConfigDict(
        env_prefix=PREFIX,
        env_ignore_empty=True,
        frozen=True,
        allow_inf_nan=False,
        hide_input_in_errors=True,
    )

    # Storage
    redis_url: str | None = Field(None, repr=False)
    redis_timeout_s: Seconds = 3
    data_dir: Path = Field(default_factory=_user_data_dir)
    embedded_memory_bytes: Count | None = None
    keep_pictures_days: Days = 7
    keep_results_days: Days = 30
    keep_history_days: Days = 1826

    # Archive
    archive_url: str | None = None
    archive_max_bytes: Count = 50 * 2**30
    archive_reserve_bytes: Count | None = None
    archive_backlog_bytes: Count = 2**30
    archive_timeout_s: Seconds = 10
    keep_fresh_hours: float = Field(1, gt=0, le=876_000)

    # API
    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65_535)
    api_keys: CommaSeparated = Field((), repr=False)
    read_keys: CommaSeparated = Field((), repr=False)
    allow_anonymous: bool = False
    allowed_hosts: CommaSeparated = ()
    tls_cert_file: Path | None = None
    tls_key_file: Path | None = None
    root_path: str = ""
    max_wait_s: Seconds = 300
    upload_timeout_s: Seconds = 30
    max_spool_bytes: Count = 2 * 2**30
    readers: Count = 4
    read_timeout_s: Seconds = 60
    reader_memory_bytes: Count = 3 * 2**30

    # Limits
    max_bytes: Count = Limits.max_bytes
    max_samples: Count = Limits.max_samples
    max_tensor_elements: Count = Limits.max_tensor_elements
    max_rank: Count = Limits.max_rank
    max_operations: Count = Limits.max_operations
    max_queued_bytes: Count = 2**30

    # Workers
    workers: Count = Field(default_factory=_usable_cores)
    job_timeout_s: Seconds = 900
    job_memory_bytes: Count = 8 * 2**30  # A recording of `max_samples` can take over 5 GiB.
    lease_s: float = Field(10, ge=1, le=3600)
    shutdown_grace_s: float = Field(5, ge=0, le=1e6)

    # Webhooks
    webhook_hosts: CommaSeparated = ()
    webhook_secret: CommaSeparated = Field((), repr=False)
    state_callback_urls: CommaSeparated = Field((), repr=False)
    state_callback_events: Annotated[
        tuple[EventType, ...], NoDecode, BeforeValidator(_split_at_commas)
    ] = ("point.state_changed",)
    webhook_timeout_s: Seconds = 15
    webhook_retry_s: Seconds = 5

    # Logs
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"

    @classmethod
    def load(cls, **overrides: Any) -> Self:
        """Read the environment. An override wins over it, unless the override is None.

        Raises:
            SettingsError: naming each bad variable, but never its value, which may be a secret.
        """
        try:
            return cls(**{name: value for name, value in overrides.items() if value is not None})
        except ValidationError as error:
            problems = (
                "".join(f"{PREFIX}{str(name).upper()}: " for name in problem["loc"][:1])
                + problem["msg"].removeprefix("Value error, ").removesuffix(".")
                for problem in error.errors()
            )
            raise SettingsError(". ".join(problems) + ".") from None

    @property
    def limits(self) -> Limits:
        """The bounds on one recording and its analysis."""
        return Limits(
            max_bytes=self.max_bytes,
            max_samples=self.max_samples,
            max_tensor_elements=self.max_tensor_elements,
            max_rank=self.max_rank,
            max_operations=self.max_operations,
        )

    @property
    def has_archive(self) -> bool:
        """Whether recordings are kept. `none` says no where `serve` would default to yes."""
        return self.archive_url is not None and self.archive_url.lower() != "none"

    def environment(self) -> dict[str, str]:
        """The variables that give another process these settings. A default stays a default."""
        return {
            PREFIX + name.upper(): ",".join(value) if isinstance(value, tuple) else str(value)
            for name, value in self
            if value is not None and name in self.model_fields_set
        }

    def check_callback_url(self, url: str) -> None:
        """Raise ParameterError unless a webhook may go to `url`."""
        unmasked(url)
        # The sender's own parser reads the URL, so that the two cannot disagree about its host.
        try:
            target = httpx.URL(url)
            host = target.raw_host.decode("ascii")
        except (httpx.InvalidURL, ValueError):
            host = ""
        if not host or target.scheme not in _DEFAULT_PORTS or not 0 <= (target.port or 0) < 2**16:
            raise ParameterError("A callback URL must look like https://host/path.")
        if target.userinfo:
            raise ParameterError(
                "A callback URL cannot hold a user name or password, since every reader sees it. "
                "Have the receiver check the webhook's signature instead."
            )
        port = target.port or _DEFAULT_PORTS[target.scheme]
        if {(host, port), (host, None)}.isdisjoint(map(_host_and_port, self.webhook_hosts)):
            raise ParameterError(
                f"The callback URL's host, {host[:100]!a} (port {port}), is not allowed to get "
                f"webhooks. Ask the operator to list it in {PREFIX}WEBHOOK_HOSTS."
            )

    @field_validator("log_level", "log_format", mode="before")
    @classmethod
    def _in_any_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value

    @field_validator("redis_url")
    @classmethod
    def _names_a_redis(cls, url: str | None) -> str | None:
        if url is not None and not url.startswith(("redis://", "rediss://", "unix://")):
            raise ValueError("It should start with redis://, rediss:// or unix://")
        return url

    @field_validator("archive_url")
    @classmethod
    def _names_an_archive(cls, url: str | None) -> str | None:
        if url is not None and "://" in url and not _ARCHIVE_URL.fullmatch(url):
            raise ValueError(
                "It should be a folder's path, file:///path or s3://bucket/prefix. "
                "A bucket's endpoint and keys go in the AWS_* variables"
            )
        return url

    @field_validator("webhook_hosts")
    @classmethod
    def _name_hosts(cls, entries: tuple[str, ...]) -> tuple[str, ...]:
        for entry in entries:
            _host_and_port(entry)
        return entries

    @field_validator("webhook_secret")
    @classmethod
    def _can_sign(cls, secrets: tuple[str, ...]) -> tuple[str, ...]:
        for secret in secrets:
            encoded = secret.removeprefix("whsec_").rstrip("=")
            try:
                key = base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
            except binascii.Error:
                key = b""
            if len(key) < _SHORTEST_SECRET:
                raise ValueError(f"It should be {_SECRET_RECIPE}")
        return secrets

    @model_validator(mode="after")
    def _webhooks_can_be_sent(self) -> Self:
        if self.webhook_hosts and not self.webhook_secret:
            raise ValueError(f"Webhooks are signed: set {PREFIX}WEBHOOK_SECRET to {_SECRET_RECIPE}")
        for url in self.state_callback_urls:
            try:
                self.check_callback_url(url)
            except ParameterError as error:
                raise ValueError(f"{PREFIX}STATE_CALLBACK_URLS: {error}") from None
        return self


_SECRET_RECIPE = (
    f"whsec_ and {_SHORTEST_SECRET} or more random bytes in base64, "
    "as from `echo whsec_$(openssl rand -base64 32)`"
)


def _host_and_port(entry: str) -> tuple[str, int | None]:
    try:
        parts = urlsplit(f"//{entry}")
        if parts.hostname and parts.netloc == entry and not set(entry) & set("*@ "):
            return httpx.URL(f"//{entry}").raw_host.decode("ascii"), parts.port
    except (httpx.InvalidURL, ValueError):
        pass
    raise ValueError(f"An entry is `host`, `host:port` or `[IPv6]:port`, not {entry!a}")


def misspelt_variables() -> dict[str, str]:
    """Each `SPALLWATCH_*` variable that is no setting but resembles one, with the one meant."""
    known = [name.upper() for name in Settings.model_fields]
    given = [name.removeprefix(PREFIX) for name in os.environ if name.startswith(PREFIX)]
    return {
        PREFIX + name: PREFIX + nearest
        for name in given
        if name not in known
        for nearest in get_close_matches(name, known, n=1, cutoff=0.75)
    }
