"""The formats, each known by its content. A new one is a module here and a line in `FORMATS`."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from spallwatch.errors import RecordingError
from spallwatch.limits import Limits
from spallwatch.recordings.formats import (
    audio,
    delimited,
    excel,
    hdf5,
    influx,
    json,
    lvm,
    matlab,
    npy,
    parquet,
    raw,
    tdms,
    uff,
)
from spallwatch.recordings.model import Channel
from spallwatch.recordings.text.encoding import is_text, text_head


@dataclass(frozen=True)
class Format:
    name: str
    matches: Callable[[bytes], bool]
    read: Callable[[bytes, Limits], list[Channel]]
    is_text: bool = False


# The first that matches wins.
FORMATS = (
    Format("wav", audio.is_wav, audio.read_wav),
    Format("flac", audio.is_flac, audio.read),
    Format("aiff", audio.is_aiff, audio.read),
    Format("npy", npy.is_npy, npy.read_npy),
    Format("npz", npy.is_npz, npy.read_npz),
    Format("parquet", parquet.matches, parquet.read),
    Format("xlsx", excel.matches, excel.read),
    Format("mat", hdf5.is_matlab, hdf5.read),
    Format("mat", matlab.matches, matlab.read),
    Format("mat", matlab.is_version_4, matlab.read_version_4),
    Format("hdf5", hdf5.matches, hdf5.read),
    Format("tdms", tdms.matches, tdms.read),
    Format("uff", uff.matches, uff.read),
    Format("lvm", lvm.matches, lvm.read, is_text=True),
    Format("json", json.matches, json.read, is_text=True),
    Format("influx", influx.matches, influx.read, is_text=True),
    Format("csv", is_text, delimited.read, is_text=True),
)

_LOSSY = "lossy audio, which smears the impacts that show a fault. Record as WAV or FLAC"
# What people send by mistake, so that the refusal can say what it is.
_MISTAKES = {
    b"ID3": _LOSSY,
    b"OggS": _LOSSY,
    b"%PDF": "a PDF document. Send the recording itself",
    b"\x89PNG": "a picture. Send the recording itself",
    b"\xff\xd8\xff\xe0": "a picture. Send the recording itself",
    b"TDSh": "the index of a TDMS file. Send the .tdms file beside it",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file. Save it as XLSX or CSV",
    b"PK\x03\x04": "a document, but no XLSX workbook. Save it as XLSX or CSV",
    b"7z\xbc\xaf": "a 7-Zip archive. Send it unpacked, or gzipped",
    b"Rar!": "a RAR archive. Send it unpacked, or gzipped",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard. Send it unpacked, or gzipped",
    b"\x80\x04\x95": "a Python pickle, which is never loaded. Save it as NPY",
    b"\x80\x05\x95": "a Python pickle, which is never loaded. Save it as NPY",
}


def recognise(data: bytes) -> Format | None:
    found = next((format for format in FORMATS if format.matches(data)), None)
    return None if found and found.name == "csv" and _mistake(data) else found


def unrecognised(data: bytes) -> RecordingError:
    if mistake := _mistake(data):
        return RecordingError(f"The file is unreadable: it is {mistake}.")
    return RecordingError(
        "The file is unreadable: its format is not recognised. Send WAV, FLAC, CSV, JSON, XLSX, "
        "Parquet, NPY, MAT, HDF5, TDMS, LVM or UFF. For headerless binary, give `format` "
        f"({', '.join(raw.SAMPLE_TYPES)}) and `sample_rate_hz`."
    )


def warm_up() -> None:
    """Import what the commonest formats need, so that the first file is no slower."""
    for library in ("polars", "soundfile"):
        import_module(library)


def _mistake(data: bytes) -> str | None:
    if text_head(data).lstrip().lower().startswith(("<!doctype", "<html", "<?xml")):
        return "a web page or XML, perhaps an error or login page. Send the recording itself"
    if data[257:262] == b"ustar":
        return "a tar archive. Send one recording, plain or gzipped"
    if data[4:8] == b"ftyp":
        return _LOSSY
    if data.startswith(b"ID3") and is_text(data):
        return None
    return next((what for magic, what in _MISTAKES.items() if data.startswith(magic)), None)
