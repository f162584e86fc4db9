"""Which filters compete: the first half of the paper's flowchart."""

from collections.abc import Callable
from dataclasses import dataclass

from spallwatch.arrays import FloatArray
from spallwatch.bands.dependence.maps import dependence_tensor
from spallwatch.bands.filter_bank import filter_bank
from spallwatch.bands.methods import METHODS, BandSearch
from spallwatch.bands.ntf.factorization import Factors, factorize
from spallwatch.bands.selector import Selector
from spallwatch.diagnosis.plan import Plan

# Called with a stage's name and the fraction of the whole diagnosis that is done.
OnProgress = Callable[[str, float], None]


@dataclass(frozen=True)
class Selection:
    """The filters of one method.

    Attributes:
        selectors: Those that the method made for this signal. All are reported.
        bank: Fixed bands that compete with them. Only the best is reported.
    """

    selectors: list[Selector]
    bank: list[Selector]
    tensor: FloatArray | None = None
    factors: Factors | None = None

    @property
    def competing(self) -> list[Selector]:
        return self.selectors + self.bank


def select_bands(samples: FloatArray, plan: Plan, on_progress: OnProgress) -> Selection:
    """Run the plan's method."""
    parameters = plan.parameters
    if parameters.method in METHODS:
        on_progress("selection", 0.05)
        fault_hz = tuple(each.hz for each in plan.machine.striking)
        return Selection(METHODS[parameters.method](band_search(samples, plan, fault_hz)), [])

    on_progress("dependence", 0.05)
    tensor = tensor_of(samples, plan)
    factors = factors_of(
        tensor,
        plan,
        parameters.beta,
        lambda done: on_progress("factorization", (1 + 2 * done / parameters.max_iterations) / 5),
    )
    selectors = factors.selectors(plan.stft.frequency_hz(plan.sample_rate_hz))
    bank = filter_bank(plan.sample_rate_hz / 2) if parameters.method == "auto" else []
    return Selection(selectors, bank, tensor, factors)


def tensor_of(samples: FloatArray, plan: Plan) -> FloatArray:
    parameters = plan.parameters
    return dependence_tensor(
        samples, plan.stft, segments=parameters.segments, measure=parameters.dependence
    )


def factors_of(
    tensor: FloatArray, plan: Plan, beta: float, on_iteration: Callable[[int], None]
) -> Factors:
    parameters = plan.parameters
    return factorize(
        tensor,
        rank=parameters.rank,
        beta=beta,
        max_iterations=parameters.max_iterations,
        tolerance=parameters.tolerance,
        seed=parameters.seed,
        on_iteration=on_iteration,
    )


def band_search(samples: FloatArray, plan: Plan, fault_hz: tuple[float, ...]) -> BandSearch:
    parameters = plan.parameters
    return BandSearch(
        samples,
        plan.sample_rate_hz,
        plan.stft,
        fault_hz,
        parameters.harmonics,
        parameters.frequency_tolerance,
    )
