"""Write a signal in each format, with that format's own library where there is one."""

import io
import struct

import h5py
import numpy as np
import openpyxl
import polars as pl
import scipy.io
import soundfile
from nptdms import ChannelObject, TdmsWriter


def written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def audio(samples, rate, subtype="DOUBLE", format="WAV"):
    return written(lambda file: soundfile.write(file, samples, rate, subtype, format=format))


def npy(array):
    return written(lambda file: np.save(file, array))


def npz(**arrays):
    return written(lambda file: np.savez_compressed(file, **arrays))


def parquet(**columns):
    return written(pl.DataFrame(columns).write_parquet)


def mat(variables, compressed=True):
    return written(lambda file: scipy.io.savemat(file, variables, do_compression=compressed))


def xlsx(**sheets):
    workbook = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    return written(workbook.save)


def hdf5(fill, **options):
    def write(file):
        with h5py.File(file, "w", **options) as root:
            fill(root)

    return written(write)


def mat73(variables):
    """As MATLAB lays out -v7.3: transposed arrays, text as UTF-16 codes, cells as references."""

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, item in value.items():
                put(node, key, item)
        elif isinstance(value, list):
            store = group.file.require_group("#refs#")
            cells = [[put(store, f"r{len(store)}", item).ref] for item in value]
            node, kind = group.create_dataset(name, data=cells, dtype=h5py.ref_dtype), "cell"
        elif isinstance(value, str):
            codes = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
            node, kind = group.create_dataset(name, data=codes), "char"
        else:
            data = np.atleast_2d(np.asarray(value, float)).T
            node, kind = group.create_dataset(name, data=data), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    data = hdf5(lambda root: [put(root, *item) for item in variables.items()], userblock_size=512)
    header = b"MATLAB 7.3 MAT-file, Platform: PCWIN64".ljust(116) + bytes(8) + b"\x00\x02IM"
    return header + data[len(header) :]


def tdms(channels, segments=1):
    """`channels` maps (group, name) to (samples, properties)."""

    def write(file):
        with TdmsWriter(file) as writer:
            for part in range(segments):
                writer.write_segment(
                    [
                        ChannelObject(*path, np.array_split(samples, segments)[part], properties)
                        for path, (samples, properties) in channels.items()
                    ]
                )

    return written(write)


def uff(samples, rate, *, name="accel", double=True, binary=None, function=1, pad="", point=0):
    """Data set 58 by its definition. `binary` is a byte order; `pad` fills the last line."""
    kind, width, spelling = (4, 4, "20.12E") if double else (2, 6, "13.5E")
    header = [name, "NONE", "NONE", "NONE", "NONE"]
    header += [
        f"{function:5}{0:10}{0:5}{0:10} {'NONE':10}{point:10}{3:4} {'NONE':10}{0:10}{0:4}",
        f"{kind:10}{len(samples):10}{1:10}{0:13.5E}{1 / rate:13.5E}{0:13.5E}",
    ]
    axes = [(17, "Time", "s"), (12, "Acceleration", "g"), (0, "NONE", "NONE"), (0, "NONE", "NONE")]
    header += [f"{code:10}{0:5}{0:5}{0:5} {label:20} {unit:20}" for code, label, unit in axes]
    opening = "    58"
    if binary:
        body = struct.pack(f"{binary}{len(samples)}{'d' if double else 'f'}", *samples)
        opening += f"b{'<>'.index(binary) + 1:6}{2:6}{11:12}{len(body):12}{0:6}{0:6}{0:12}{0:12}"
    else:
        cells = [format(sample, spelling) for sample in samples]
        cells += [pad.rjust(len(cells[0]))] * (-len(cells) % width if pad else 0)
        lines = ["".join(cells[at : at + width]) + "\n" for at in range(0, len(cells), width)]
        body = "".join(lines).encode()
    return "\n".join(["    -1", opening, *header, ""]).encode() + body + b"    -1\n"


def lvm(channels, rate, *, sep="\t", decimal=".", x="One", starts=(0,), notes="", interval=".6E"):
    """`starts` are the segments' start times; the samples are shared out among them."""

    def row(*cells):
        return sep.join(map(str, cells)) + "\r\n"

    def number(value, spelling=".6f"):
        return format(value, spelling).replace(".", decimal)

    text = row("LabVIEW Measurement", "") + row("Writer_Version", 2) + row("Reader_Version", 2)
    text += row("Separator", "Tab" if sep == "\t" else "Comma") + row("Decimal_Separator", decimal)
    text += row("Multi_Headings", "Yes") + row("X_Columns", x) + row("***End_of_Header***", "")
    frames = np.column_stack(list(channels.values()))
    for start, part in zip(starts, np.array_split(frames, len(starts)), strict=True):

        def each(key, value):
            return row(key, *[value, *[""] * (x == "Multi")] * len(channels), "")

        text += row("", "") + notes + row("Channels", len(channels), *[""] * len(channels))
        text += each("Samples", len(part)) + each("Time", "06:00:" + number(start, "09.6f"))
        text += each("Y_Unit_Label", "g") + each("X_Dimension", "Time") + each("X0", number(start))
        text += each("Delta_X", number(1 / rate, interval)) + row("***End_of_Header***", "")

        def line(time, cells):
            if x == "Multi":
                return [cell for value in cells for cell in (time, value)]
            return [time, *cells]

        text += row(*line("X_Value", list(channels)), "Comment")
        for place, frame in enumerate(part):
            time = "" if x == "No" else number(start + place / rate)
            text += row(*line(time, list(map(number, frame))), *["a note"] * (place == 3))
    return text.encode()
