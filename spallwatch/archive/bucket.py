"""An archive in an S3-compatible bucket, through obstore."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from typing import Any

import obstore
from obstore import exceptions
from obstore.store import S3Store

from spallwatch.archive.errors import ArchiveError, UnreadableFileError, missing_file
from spallwatch.settings import PREFIX, SettingsError

# Each of these says where credentials come from. With none, obstore would ask the cloud's metadata
# address, which on a plant's network is nobody's, or somebody else's.
_CREDENTIAL_SOURCES = (
    ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"),
    ("AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_ROLE_ARN"),
    ("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",),
    ("AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE"),
    ("AWS_METADATA_ENDPOINT",),
)
_ENDPOINTS = ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT")
# An upload gets one more timeout for each of these.
_BYTES_PER_TIMEOUT = 4 * 2**20
_LONGEST_DOWNLOAD = timedelta(hours=1)


class Bucket:
    """A `Storage`. A client is made on first use, since its threads would not survive a fork."""

    def __init__(self, url: str, timeout_s: float) -> None:
        if not any(all(map(os.environ.get, names)) for names in _CREDENTIAL_SOURCES):
            raise SettingsError(
                f"{PREFIX}ARCHIVE_URL names a bucket. Set AWS_ACCESS_KEY_ID and "
                "AWS_SECRET_ACCESS_KEY, and AWS_ENDPOINT_URL unless it is Amazon's."
            )
        self._url = url
        self._timeout = timedelta(seconds=timeout_s)
        self._clients: dict[int, S3Store] = {}

    def create(self) -> None:
        """The bucket is the operator's to make."""

    def check(self) -> None:
        with _plain_errors():
            obstore.list_with_delimiter(self._client())

    def write(self, name: str, content: bytes) -> None:
        # In one request: the parts of a multipart upload would outlive a worker that is killed.
        with _plain_errors():
            obstore.put(self._client(len(content)), name, content, use_multipart=False)

    def read(self, name: str) -> bytes:
        with _plain_errors(name):
            return bytes(obstore.get(self._client(), name).bytes())

    def delete(self, name: str) -> None:
        with suppress(UnreadableFileError), _plain_errors(name):
            obstore.delete(self._client(), name)

    def names(self) -> Iterator[str]:
        with _plain_errors():
            for page in obstore.list(self._client()):
                yield from (entry["path"] for entry in page)

    def _client(self, upload_bytes: int | None = None) -> S3Store:
        """A download may take long while it is not silent. An upload is silent until it ends."""
        timeouts = 0 if upload_bytes is None else 1 + upload_bytes // _BYTES_PER_TIMEOUT
        if timeouts not in self._clients:
            options: Any = {"connect_timeout": self._timeout, "timeout": timeouts * self._timeout}
            if not timeouts:
                options |= {"read_timeout": self._timeout, "timeout": _LONGEST_DOWNLOAD}
            if any(os.environ.get(name, "").startswith("http://") for name in _ENDPOINTS):
                options["allow_http"] = True
            self._clients[timeouts] = S3Store.from_url(
                self._url,
                client_options=options,
                retry_config={"max_retries": 1, "retry_timeout": self._timeout / 2},
                # Not every S3-compatible server has the bulk request.
                disable_bulk_delete=True,
            )
        return self._clients[timeouts]


@contextmanager
def _plain_errors(name: str | None = None) -> Iterator[None]:
    try:
        yield
    except (exceptions.PermissionDeniedError, exceptions.UnauthenticatedError) as error:
        raise ArchiveError(
            "The archive's bucket refuses our keys. Check them, and that they may list, read, "
            "write and delete."
        ) from error
    except (exceptions.BaseError, OSError, ValueError) as error:
        if "NoSuchBucket" in str(error):
            raise ArchiveError("The archive's bucket does not exist. Create it.") from error
        if name and isinstance(error, FileNotFoundError | exceptions.NotFoundError):
            raise missing_file(name) from None
        raise ArchiveError(
            "The archive's bucket does not answer, or answers with an error. Check its server, "
            "its quota and AWS_ENDPOINT_URL."
        ) from error
