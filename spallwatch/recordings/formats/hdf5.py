"""HDF5, which is also MATLAB's v7.3 format, through h5py. No link out of the file is followed."""

import io
import math
from typing import Any

import numpy as np

from spallwatch.errors import RecordingError
from spallwatch.limits import Limits
from spallwatch.recordings.budget import check_bytes, check_depth, check_samples
from spallwatch.recordings.formats.matlab import OBJECTS_ONLY
from spallwatch.recordings.model import Channel
from spallwatch.recordings.tables.headers import Role, parse_heading, rate_in_name
from spallwatch.recordings.tables.variables import Path, Variables

_MAGIC = b"\x89HDF\r\n\x1a\n"
_MATLAB_HEADER_BYTES = 512
_LONGEST_TEXT = 256
_SETTINGS = (Role.UNIT, Role.QUALITY, Role.LABEL)


def matches(data: bytes) -> bool:
    return any(data.startswith(_MAGIC, start) for start in (0, 512, 1024, 2048))


def is_matlab(data: bytes) -> bool:
    return data.startswith(b"MATLAB") and data.startswith(_MAGIC, _MATLAB_HEADER_BYTES)


def read(data: bytes, limits: Limits) -> list[Channel]:
    import h5py

    with h5py.File(io.BytesIO(data), "r") as file:
        walk = _Walk(file, Variables(limits))
        walk.visit(file, ())
        # Only now, when the sizes of all are known to fit.
        for path, dataset in walk.datasets:
            walk.load(path, dataset)
    channels = walk.variables.channels()
    if walk.has_objects and not channels:
        raise RecordingError(OBJECTS_ONLY)
    return channels


class _Walk:
    def __init__(self, file: Any, variables: Variables) -> None:
        self.file, self.variables = file, variables
        self.datasets: list[tuple[Path, Any]] = []
        self.has_objects = False
        self._size = 0
        self._groups: set[Any] = set()

    def visit(self, node: Any, path: Path) -> None:
        import h5py

        self.variables.visit()
        check_depth(len(path))
        if "MATLAB_object_decode" in node.attrs:
            self.has_objects = True
        elif isinstance(node, h5py.Dataset):
            self._visit_dataset(node, path)
        elif isinstance(node, h5py.Group) and node.id not in self._groups:
            self._groups.add(node.id)
            self._read_attributes(node, path)
            for name in node if "MATLAB_sparse" not in node.attrs else ():
                # MATLAB keeps the contents of cells and objects in #refs# and #subsystem#.
                is_own = isinstance(node.get(name, getlink=True), h5py.HardLink)
                if is_own and not name.startswith("#"):
                    self.visit(node[name], (*path, name))

    def load(self, path: Path, dataset: Any) -> None:
        values = np.asarray(dataset[()])
        if _matlab_class(dataset) == "char":
            text = values.ravel()[:_LONGEST_TEXT].astype("<u2").tobytes()
            self.variables.add_setting(path, text.decode("utf-16-le", "replace"))
        elif values.dtype.names == ("real", "imag"):
            self.variables.add_array(path, values["real"].astype(np.complex64))
        else:
            # MATLAB stores its arrays transposed.
            self.variables.add_array(path, values.T if _matlab_class(dataset) else values)

    def _visit_dataset(self, dataset: Any, path: Path) -> None:
        import h5py

        if dataset.is_virtual or dataset.external or (not dataset.shape and dataset.shape != ()):
            return
        if "MATLAB_empty" in dataset.attrs or _matlab_class(dataset) == "logical":
            return
        size, limits = math.prod(dataset.shape), self.variables.limits
        check_samples(max(dataset.shape, default=1), limits)
        self._size += size * dataset.dtype.itemsize
        check_bytes(self._size, limits)
        # A chunk is expanded whole, however little of it the dataset uses.
        check_bytes(math.prod(dataset.chunks or ()) * dataset.dtype.itemsize, limits)
        if h5py.check_ref_dtype(dataset.dtype) is h5py.Reference:
            self._visit_cells(dataset, path)
        elif not dataset.dtype.hasobject or (size == 1 and h5py.check_string_dtype(dataset.dtype)):
            self._read_attributes(dataset, path)
            self.datasets.append((path, dataset))

    def _visit_cells(self, dataset: Any, path: Path) -> None:
        for _ in range(dataset.size):
            self.variables.visit()
        # A struct array is stored field by field, and only a true cell array has a class.
        split = len(path) if _matlab_class(dataset) else len(path) - 1
        for place, reference in enumerate(np.asarray(dataset[()]).ravel()):
            if reference:
                self.visit(self.file[reference], (*path[:split], f"[{place}]", *path[split:]))

    def _read_attributes(self, node: Any, path: Path) -> None:
        for name in node.attrs:
            self.variables.visit()
            if rate_in_name(name) or parse_heading(name).role in _SETTINGS:
                value = np.asarray(node.attrs[name])
                if value.size == 1:
                    self.variables.add_array((*path, name), value)


def _matlab_class(dataset: Any) -> str:
    name = dataset.attrs.get("MATLAB_class", "")
    return name.decode("latin-1") if isinstance(name, bytes) else str(name)
