"""What goes wrong with an archive. No message holds a path, an address or a key; its cause may."""

from spallwatch.errors import SpallwatchError


class ArchiveError(SpallwatchError):
    """The archive cannot be reached, or refuses. The root of the archive's errors."""


class DiskFullError(ArchiveError):
    """A file would take the free space of a folder's disk `missing_bytes` under its reserve."""

    def __init__(self, missing_bytes: int) -> None:
        super().__init__(
            "The archive's disk is full. Free some space, or move the archive to a larger disk."
        )
        self.missing_bytes = missing_bytes


class UnreadableFileError(ArchiveError):
    """The archive answers, but one file is missing, damaged, or in a newer format."""


def missing_file(name: str) -> UnreadableFileError:
    """The error for a file that should be there."""
    return UnreadableFileError(
        f"The archive has no file {name}. Check that the API and every worker share one archive."
    )
