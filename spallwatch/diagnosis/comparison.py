"""Every method on one signal, ranked by ENVSI as in the paper's bar chart."""

from collections.abc import Iterator
from typing import cast

from spallwatch.arrays import FloatArray
from spallwatch.bands.methods import METHODS
from spallwatch.bands.selector import Selector
from spallwatch.diagnosis.bearing import Candidate
from spallwatch.diagnosis.curves import gain_curve
from spallwatch.diagnosis.decision import Decision, score
from spallwatch.diagnosis.plan import Plan
from spallwatch.diagnosis.selection import OnProgress, Selection, band_search, factors_of, tensor_of
from spallwatch.envelope.spectrum import SignalSpectrum
from spallwatch.models.parameters import Method
from spallwatch.models.result import ComparedMethod

PAPER_BETAS = (-1.0, 0.0, 1.0)


def compare_methods(
    samples: FloatArray,
    spectrum: SignalSpectrum,
    selection: Selection,
    decision: Decision,
    plan: Plan,
    on_progress: OnProgress,
) -> list[ComparedMethod]:
    """Each method's best selector. With no frequency given, all are scored on the one found."""
    found = [Candidate(each.fault, each.found_hz) for each in decision.faults if each.found_hz]
    candidates = plan.machine.striking or tuple(found[:1])
    compared = []
    runs = _selectors(samples, selection, candidates, plan, on_progress)
    for method, beta, selectors in runs:
        best = max(score(spectrum, selectors, candidates, plan), key=lambda each: each.envsi)
        low_hz, high_hz = best.selector.half_power_band()
        compared.append(
            ComparedMethod(
                name=method if beta is None else f"{method} (beta {beta:g})",
                method=method,
                beta=beta,
                envsi=best.envsi,
                fault=best.best[0].fault if best.best else None,
                fault_hz=best.best[1].fault_hz if best.best else None,
                band_low_hz=low_hz,
                band_high_hz=high_hz,
                gain=gain_curve(best.selector, plan),
            )
        )
    return sorted(compared, key=lambda each: each.envsi, reverse=True)


def _selectors(
    samples: FloatArray,
    selection: Selection,
    candidates: tuple[Candidate, ...],
    plan: Plan,
    on_progress: OnProgress,
) -> Iterator[tuple[Method, float | None, list[Selector]]]:
    """Run one method after another, reusing what the diagnosis itself has made."""
    done, runs = 0, len(PAPER_BETAS) + len(METHODS)

    def report(_iteration: int = 0) -> None:
        on_progress("comparison", 0.7 + 0.3 * done / runs)

    report()
    tensor = tensor_of(samples, plan) if selection.tensor is None else selection.tensor
    for beta in PAPER_BETAS:
        factors = selection.factors if beta == plan.parameters.beta else None
        factors = factors or factors_of(tensor, plan, beta, report)
        yield "ntf", beta, factors.selectors(plan.stft.frequency_hz(plan.sample_rate_hz))
        done += 1
    search = band_search(samples, plan, tuple(each.hz for each in candidates))
    for name, method in METHODS.items():
        report()
        yield cast(Method, name), None, method(search)
        done += 1
