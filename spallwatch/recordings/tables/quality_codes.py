"""What a historian's quality flags and status codes say of the samples beside them."""

import re
from dataclasses import replace

import numpy as np

from spallwatch.arrays import BoolArray
from spallwatch.recordings.model import Channel
from spallwatch.recordings.tables.columns import Column, column_of_cells
from spallwatch.recordings.tables.headers import BAD_FLAGS, GOOD_FLAGS
from spallwatch.recordings.wording import DOUBTFUL_STATUS, listing, quote

_BAD_WORDS = (
    r"(?i)^\W*(?:bad|no\b|n$|nok|not|uncertain|questionable|suspect|doubt|err|fail|invalid|stale"
    r"|unknown|schlecht|comm|scan off|shutdown|disabled|off-?line|disconnect|false"
    r"|(?:over|under) ?(?:range|load)|0x[4-9a-f][0-9a-f]{7}$)|time ?out|fail"
)
_NO_FAULT = r"(?i)^\W*(?:no|none|n|false|ok|good|no ?errors?)?\W*$"
# OPC Classic and Ignition call 192 to 255 good. OPC UA sets one of the top two bits when it is not.
_OPC_GOOD = (192, 255)
_OPC_UA_BAD = 2**30
# Of OPC UA's good codes, all but 0 have a bit set from here up.
_OPC_UA_GOOD = 2**16
# What other systems write throughout when all is well: no fault, true, and 100%.
_USUAL_GOOD = (0, 1, 100)


def bad_rows(quality: Column) -> BoolArray:
    """The rows that a quality column marks as not to be trusted."""
    flags_faults = bool(BAD_FLAGS.intersection(quality.heading.words))
    if quality.values is None:
        assert quality.text is not None
        text = quality.text.str
        bad = ~text.contains(_NO_FAULT) if flags_faults else text.contains(_BAD_WORDS)
        return bad.fill_null(False).to_numpy()
    codes = quality.values
    if flags_faults:
        return np.abs(codes) > 0
    if GOOD_FLAGS.intersection(quality.heading.words):
        return np.asarray(codes == 0)
    if (codes == _OPC_GOOD[0]).any():
        return (codes < _OPC_GOOD[0]) | (codes > _OPC_GOOD[1])
    return (codes >= _OPC_UA_BAD) | (codes < 0)


def with_quality(channel: Channel, name: str, value: object) -> Channel:
    """`channel` under a flag or a status that the file gives once, for all its samples."""
    quality = column_of_cells(name, [value])
    bad = bad_rows(quality)
    said = f"{quote(name)} is {quote(str(value))}"
    if not bad[0]:
        note = doubt(quality, bad)
    elif "status" in quality.heading.words and not re.match(r"(?i)bad|\d", str(value)):
        # A status may be the machine's or the request's, and not the samples'.
        note = f"{DOUBTFUL_STATUS}: the file's {said}. Check the sensor and the export."
    else:
        refusal = f"The file marks every sample as of bad quality: {said}. Check the sensor."
        return replace(channel, refusal=channel.refusal or refusal, failed=True)
    return replace(channel, warnings=(*channel.warnings, note)) if note else channel


def doubt(quality: Column, bad: BoolArray) -> str | None:
    """A warning if the other rows have codes that mean bad in some systems and good in others."""
    if quality.values is None:
        return None
    codes = quality.values[~bad]
    codes = codes[((codes < _OPC_GOOD[0]) | (codes > _OPC_GOOD[1])) & (codes < _OPC_UA_GOOD)]
    kinds, uses = np.unique(codes, return_counts=True)
    if not len(kinds) or (len(kinds) == 1 and kinds[0] in _USUAL_GOOD):
        return None
    shares = [f"{kind:g} on {n / len(bad):.1%}" for kind, n in zip(kinds, uses, strict=True)]
    return (
        f"{DOUBTFUL_STATUS}: {quote(quality.name or '')} is {listing(shares)} of them. In IP.21, 1 "
        "is Suspect and 2 is Bad. All were used: export the status as text to have it heeded."
    )
