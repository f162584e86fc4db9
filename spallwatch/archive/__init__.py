"""Recordings, results and pictures as files, in a folder or an S3-compatible bucket.

This package knows the files. Which of them exist, and which must go, is the store's knowledge.
"""

from spallwatch.archive.errors import ArchiveError
from spallwatch.archive.files import copy_files
from spallwatch.archive.storage import Storage, open_storage

__all__ = ["ArchiveError", "Storage", "copy_files", "open_storage"]
