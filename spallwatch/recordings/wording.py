"""The readers' messages. A file's own text in one is bounded, and safe for a terminal."""

from collections.abc import Sequence

_LONGEST_QUOTE = 80
_LONGEST_LIST = 20

# How the warnings that weaken a `healthy` begin. Warnings are stored as text, so this is how a
# summary finds them again.
TRUNCATED = "The file is truncated"
BROKE_OFF = "The historian's reply broke off"
LOSSY = "The file's encoding is lossy"
UNEVEN = "The time stamps are uneven"
LOST_REGULARLY = "Samples were lost at regular intervals"
MAYBE_MILLISECONDS = "The time column may be in ms"
DOUBTFUL_STATUS = "The status of some samples is not known to be good"
NEVER_NEGATIVE = "No sample is negative"
_CAVEATS = {
    TRUNCATED: "the file was cut short",
    BROKE_OFF: "the historian's reply broke off",
    LOSSY: "the file's encoding is lossy",
    UNEVEN: "the time stamps are uneven",
    LOST_REGULARLY: "samples were lost at regular intervals",
    MAYBE_MILLISECONDS: "the time column may be in ms, and the sample rate 1,000 times as high",
    DOUBTFUL_STATUS: "the status of some samples is not known to be good",
    NEVER_NEGATIVE: "the samples look like a spectrum, an envelope or a trend",
}


def caveats_of(warnings: Sequence[str]) -> list[str]:
    """In a few words each, those of a reader's `warnings` that weaken a `healthy`."""
    return [
        caveat for start, caveat in _CAVEATS.items() if any(w.startswith(start) for w in warnings)
    ]


def excerpt(text: str) -> str:
    shown = "".join(c if c.isprintable() else " " for c in text[:_LONGEST_QUOTE]).strip()
    return shown + "..." * (len(text) > _LONGEST_QUOTE)


def quote(text: str) -> str:
    return f'"{excerpt(text)}"'


def listing(names: Sequence[str]) -> str:
    more = len(names) - _LONGEST_LIST
    return ", ".join(map(excerpt, names[:_LONGEST_LIST])) + f" and {more:,} more" * (more > 0)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def cut_short(samples: int) -> str:
    return f"{TRUNCATED}: it was cut short, and only {count(samples, 'sample')} remain."
