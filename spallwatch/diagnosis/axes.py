"""Several channels of one sensor: take them from an array, and join their results into one."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from spallwatch.diagnosis.overall_levels import as_samples
from spallwatch.errors import ParameterError
from spallwatch.models.evidence import Verdict
from spallwatch.models.parameter_rules import ALL_CHANNELS
from spallwatch.models.parameters import MOST_CHANNELS, Parameters
from spallwatch.models.result import Diagnosis
from spallwatch.recordings import Recording

# An axis that could not be cleared keeps the others from clearing the bearing.
_MILDEST_FIRST: tuple[Verdict, ...] = ("healthy", "inconclusive", "suspect", "damaged")


def axes_of(
    samples: ArrayLike, sample_rate_hz: float, parameters: Parameters, warnings: Sequence[str]
) -> tuple[Recording, ...]:
    """The channels of an array: itself, or under `channels` its columns or rows, whichever are
    fewer. Indices choose among them, and names label them in order."""
    series: dict[str | None, ArrayLike] = {None: samples}
    if parameters.channels:
        series = dict(_chosen(_as_rows(samples), [str(each) for each in parameters.channels]))
    return tuple(
        Recording(
            samples=as_samples(values),
            sample_rate_hz=sample_rate_hz,
            channel=name,
            warnings=tuple(warnings),
        )
        for name, values in series.items()
    )


def _as_rows(samples: ArrayLike) -> list[ArrayLike]:
    try:
        table = np.asanyarray(samples)
    except (TypeError, ValueError):
        return [samples]
    if table.ndim != 2 or not table.size:
        return [table]
    return list(table if table.shape[0] <= table.shape[1] else table.T)


def _chosen(rows: list[ArrayLike], names: list[str]) -> list[tuple[str | None, ArrayLike]]:
    indices = {str(index): row for index, row in enumerate(rows)}
    if names == [ALL_CHANNELS] and len(rows) <= MOST_CHANNELS:
        return [*indices.items()]
    if indices.keys() >= set(names):
        return [(name, indices[name]) for name in names]
    if len(names) == len(rows) and not any(name.isdecimal() for name in names):
        return [*zip(names, rows, strict=True)]
    raise ParameterError(
        f"`channels` does not fit the samples, which hold {len(rows)}. Give indices from 0, a name "
        f"for each, or `all` for up to {MOST_CHANNELS}."
    )


def combine(
    results: Sequence[Diagnosis],
    unusable: Sequence[bool],
    parameters: Parameters,
    warnings: Sequence[str],
) -> Diagnosis:
    """The worst channel's diagnosis, with every channel's under `channels`.

    Args:
        results: One for each channel.
        unusable: Which of them could not be analysed. Beside one that could, each is a warning.
        parameters: The job's, as completed for its channels.
        warnings: The reader's, about the channels as a whole.
    """
    usable = [each for each, dead in zip(results, unusable, strict=True) if not dead]
    dead = [each for each, dead in zip(results, unusable, strict=True) if dead and usable]
    worst = max(usable or results, key=_severity)
    left_out = [
        f"Channel {each.summary.channel} was not analysed. {each.summary.message}" for each in dead
    ]
    summary = worst.summary.model_copy(
        update={
            "message": _message(worst, usable, dead),
            "zone": max((each.summary.zone for each in usable if each.summary.zone), default=None),
        }
    )
    used = parameters.given() | {"segments": worst.parameters.segments}
    return worst.model_copy(
        update={
            "summary": summary,
            "parameters": Parameters.parse(used),
            "warnings": [*warnings, *left_out, *_warnings(results)],
            "channels": list(results),
        }
    )


def _severity(result: Diagnosis) -> tuple[int, bool, float, str, float]:
    """The verdict decides; then a named element, the stronger evidence, and the higher level."""
    summary, recording = result.summary, result.recording
    evidence = [each for each in result.faults if summary.fault and each.verdict == summary.verdict]
    return (
        _MILDEST_FIRST.index(summary.verdict),
        summary.fault not in (None, "unidentified"),
        max((each.significance or each.envsi or 0 for each in evidence), default=0),
        summary.zone or "",
        recording.velocity_rms_mm_s or recording.rms,
    )


def _message(worst: Diagnosis, usable: Sequence[Diagnosis], dead: Sequence[Diagnosis]) -> str:
    """The worst channel's message, and what the others add to it."""
    summary = worst.summary
    others = [each.summary for each in usable if each is not worst]
    if not others and not dead:
        return summary.message
    verdicts = [f"{each.channel} is {each.verdict}" for each in others]
    verdicts += [f"{each.summary.channel} could not be analysed" for each in dead]
    return f"{summary.message} This is channel {summary.channel}; {', '.join(verdicts)}."


def _warnings(results: Sequence[Diagnosis]) -> list[str]:
    """What holds for every channel stands once, and the rest after its channel's name."""
    shared = [text for text in results[0].warnings if all(text in r.warnings for r in results)]
    return shared + [
        f"Channel {each.summary.channel}: {text}"
        for each in results
        for text in each.warnings
        if text not in shared
    ]
