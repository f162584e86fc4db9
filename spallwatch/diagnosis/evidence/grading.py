"""From what was measured of a comb to its verdict. Nothing is measured here.

A significant comb is suspect from one effect size, and damage from a larger one. Each doubt may
raise both, set the worst verdict that is left, or withhold the element's name.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from spallwatch.diagnosis.wording import CAUSES, ELEMENTS, RIVALS
from spallwatch.models.evidence import VERDICT_CODES, Cause, Fault, Verdict
from spallwatch.thresholds import verdict as tuned


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What is known of one comb.

    Attributes:
        hz: Its fundamental.
        order: The same over the shaft's speed, if that is known.
        strength: The matched filter's output, by which combs compete.
        sharp: It has the long row of harmonics that only short impacts make.
        smeared: Its harmonics are broad, as those of impacts that come and go are.
        smooth: It lies on the mains' lines, and has as few harmonics as hum.
        elements: The element that it fits best, and any that fits nearly as well.
        distant: It lies outside that element's tolerance.
        described: The caller said where a fault would show.
        races_known: That covers both races.
        source: What else it keeps exact time with.
        among_tones: It shows only in a band of tones, or with the tones kept.
        shaft_sidebands: Its sidebands show a shaft of which it is no harmonic.
        modulates: It is the shaft that another comb's sidebands show.
        rival_speed: Another speed fits at least as well, and names another element.
    """

    hz: float
    significance: float
    effect_size: float
    sharp: bool = False
    smeared: bool = False
    smooth: bool = False
    strength: float = 0.0
    order: float | None = None
    speed_measured: bool = False
    elements: tuple[Fault, ...] = ()
    distant: bool = False
    described: bool = False
    races_known: bool = False
    source: Cause | None = None
    among_tones: bool = False
    shaft_sidebands: bool = False
    modulates: bool = False
    rival_speed: bool = False

    @property
    def in_race_range(self) -> bool:
        """Whether some bearing has a race at this rate."""
        low, high = tuned.RACE_ORDERS
        return self.order is None or low <= self.order <= high

    @property
    def striking(self) -> bool:
        """Whether it could be a race's or an element's impacts, rather than what modulates them."""
        return (self.order is None or self.order >= tuned.RACE_ORDERS[0]) and not self.modulates

    @property
    def telling(self) -> bool:
        """Whether it has a shape that a sound bearing's lines lack.

        Those are smooth and steady. A spall's impacts are short, and a ball's come and go.
        """
        return self.sharp or (self.smeared and self.elements[:1] == ("rolling_element",))

    @property
    def race_possible(self) -> bool:
        """Whether this bearing could have a race at this rate."""
        named = {"outer_race", "inner_race", "specified"}.intersection(self.elements)
        return bool(named) or (not self.races_known and self.in_race_range)


@dataclass(frozen=True)
class Doubt:
    """A reason not to take a comb at face value.

    Attributes:
        raises: The comb must be larger for this verdict, and for any worse one.
        worst: The worst verdict that is left.
        rival: The other cause that fits, as a sentence.
    """

    reason: str
    raises: Verdict | None = None
    worst: Verdict = "damaged"
    hides_element: bool = False
    rival: str | None = None


def synchronous(comb: Evidence) -> Doubt | None:
    """A bearing slips, so what keeps exact time with a shaft is a gear, a coupling or looseness."""
    if comb.source in (None, "mains"):
        return None
    reason = f"it keeps exact time with {CAUSES[comb.source]}"
    # A cage's order often lies within a hair of 2 / 5.
    if not (comb.race_possible or (comb.elements[:1] == ("cage",) and comb.source == "shaft")):
        return Doubt(reason, worst="healthy")
    return Doubt(reason, raises="suspect", worst="suspect", rival=_rival(comb.source, comb))


def mains_hum(comb: Evidence) -> Doubt | None:
    """Hum is smooth. Impacts at its rate are a fault's, or the switching of a drive."""
    if comb.source != "mains":
        return None
    if comb.smooth:
        return Doubt("it is smooth modulation at the mains' rate", worst="healthy")
    # Only a measured speed says where the races cannot lie.
    possible = comb.elements or comb.race_possible or not comb.speed_measured
    worst: Verdict = "suspect" if possible else "healthy"
    return Doubt("it keeps exact time with the mains", worst=worst, rival=_rival("mains", comb))


def near_running_speed(comb: Evidence) -> Doubt | None:
    """No part of a bearing strikes about once a turn, if the speed is right."""
    low, high = tuned.NO_BEARING_ORDERS
    if comb.elements or comb.source or not low < (order := comb.order or 0) < high:
        return None
    # Sharp impacts off the shaft's own rate are more likely a fault's, at a wrong speed.
    if comb.sharp if comb.speed_measured else abs(order - 1) > tuned.SHAFT_TOLERANCE:
        return None
    return Doubt("it repeats about once a turn, as a shaft or a belt does", worst="healthy")


def poor_fit(comb: Evidence) -> Doubt | None:
    """The less a comb's rate says that it is this bearing's, the more evidence it needs."""
    if comb.elements and not comb.distant:
        return None
    rival = f"Another source of impacts at {comb.hz:.4g} Hz, such as a gear, a pump or a neighbour."
    if comb.distant:
        return Doubt("it lies outside the element's tolerance", "suspect", "suspect", rival=rival)
    if comb.described or not comb.in_race_range:
        return Doubt("it fits none of the bearing's frequencies", "suspect", "suspect", rival=rival)
    return Doubt("the bearing's frequencies are not known", raises="damaged", rival=rival)


def unknown_speed(comb: Evidence) -> Doubt | None:
    """With no speed given, any comb may be a shaft's, unless its sidebands show another."""
    if comb.order is not None or comb.described or comb.shaft_sidebands:
        return None
    rival = f"A shaft that turns at {60 * comb.hz:.4g} rpm, or at a whole fraction of that."
    return Doubt("it may be a shaft's", worst="suspect", rival=rival)


def beating_tones(comb: Evidence) -> Doubt | None:
    """Evenly spaced tones beat with each other, and make a comb with no impacts."""
    return (
        Doubt("it shows only among tones, which beat", raises="suspect")
        if comb.among_tones
        else None
    )


def not_singled_out(comb: Evidence) -> Doubt | None:
    """An element is named only if the comb points to no other."""
    if comb.elements[:1] == ("cage",) and not comb.sharp:
        rival = (
            "Rolling element: a damaged one strikes now and then as it goes round with the cage."
        )
        reason = "it is modulation at the cage frequency (FTF), with no single impact"
        return Doubt(reason, worst="suspect", hides_element=True, rival=rival)
    if len(comb.elements) > 1:
        both = " and ".join(ELEMENTS[each] for each in comb.elements[:2])
        rival = f"{both.capitalize()}: both would strike near {comb.hz:.4g} Hz."
        return Doubt(f"the {both} both fit", hides_element=True, rival=rival)
    if comb.rival_speed and comb.elements:
        rival = "Another element, at another speed."
        return Doubt("another speed fits as well", hides_element=True, rival=rival)
    return None


def _rival(source: Cause, comb: Evidence) -> str:
    return f"{RIVALS[source]}: the lines at {comb.hz:.4g} Hz keep exact time with {CAUSES[source]}."


Rule = Callable[[Evidence], Doubt | None]


@dataclass(frozen=True)
class Thresholds:
    """The numbers and the doubts of the grading. Only benchmarks and tests use others."""

    significant: float = tuned.SIGNIFICANT
    suspect: float = tuned.SUSPECT
    suspect_if_telling: float = tuned.SUSPECT_IF_TELLING
    damaged: float = tuned.DAMAGED
    doubt: float = tuned.DOUBT
    by_product: float = tuned.BY_PRODUCT
    rules: tuple[Rule, ...] = (
        synchronous,
        mains_hum,
        near_running_speed,
        poor_fit,
        unknown_speed,
        beating_tones,
        not_singled_out,
    )


THRESHOLDS = Thresholds()


@dataclass(frozen=True)
class Grade:
    """The verdict on one comb.

    Attributes:
        note: Why, in a sentence.
        dismissed: It is large enough to be suspect, and only its doubts keep it from that.
    """

    evidence: Evidence
    verdict: Verdict
    fault: Fault
    note: str
    doubts: tuple[Doubt, ...] = ()
    dismissed: bool = False

    @property
    def flagged(self) -> bool:
        return self.verdict != "healthy"

    @property
    def rank(self) -> tuple[int, bool, bool, bool, float]:
        """The worst verdict leads; then the likeliest to be a bearing's; then the largest."""
        comb = self.evidence
        significant = comb.strength > 0
        named = significant and comb.striking and bool(comb.elements) and not comb.distant
        # A smeared comb is never strong, and a slow one sums many lines into a large size.
        size = comb.effect_size / (tuned.SUSPECT_IF_TELLING if comb.telling else tuned.SUSPECT)
        weight = size if named or not significant else comb.strength
        return VERDICT_CODES[self.verdict], named, comb.striking, significant, weight


def grade(comb: Evidence, thresholds: Thresholds = THRESHOLDS) -> Grade:
    """The verdict on one comb by itself."""
    element = comb.elements[0] if comb.elements else "unidentified"
    if comb.significance < thresholds.significant:
        return Grade(comb, "healthy", element, "No comb of its own stands out of the noise.")
    doubts = tuple(doubt for rule in thresholds.rules if (doubt := rule(comb)))
    telling = comb.telling and not any(each.raises == "suspect" for each in doubts)
    noticeable = thresholds.suspect_if_telling if telling else thresholds.suspect
    suspect = noticeable * thresholds.doubt ** sum(each.raises == "suspect" for each in doubts)
    damaged = thresholds.damaged * thresholds.doubt ** sum(bool(each.raises) for each in doubts)
    by_size: Verdict = "healthy"
    if comb.effect_size >= suspect:
        by_size = "damaged" if comb.effect_size >= damaged else "suspect"
    verdict = min([by_size, *(each.worst for each in doubts)], key=VERDICT_CODES.__getitem__)

    note = f"The envelope rises by {int(100 * comb.effect_size)}%"
    if verdict == by_size == "healthy":
        note += f", under the {suspect:.0%} that would be suspect"
    elif verdict == by_size == "suspect":
        note += f", under the {damaged:.0%} that would be damage"
    if doubts:
        note += "; " + ", and ".join(each.reason for each in doubts)
    hidden = verdict != "healthy" and any(each.hides_element for each in doubts)
    dismissed = verdict == "healthy" and comb.effect_size >= noticeable
    return Grade(
        comb, verdict, "unidentified" if hidden else element, f"{note}.", doubts, dismissed
    )


def grade_all(combs: Sequence[Evidence], thresholds: Thresholds = THRESHOLDS) -> list[Grade]:
    """A grade for each comb, in their order. Beside a strong fault, a weak comb is a by-product."""
    grades = [grade(comb, thresholds) for comb in combs]
    faults = [each for each in grades if each.flagged and each.evidence.striking]
    if not faults:
        return grades
    lead = max(faults, key=lambda each: each.evidence.strength)
    note = "Its lines are taken for by-products of the stronger comb."

    def by_product(each: Grade) -> bool:
        # A gear's strong comb says nothing against an element's weaker one.
        unrelated = each.evidence.elements and not lead.evidence.elements
        weaker = each.evidence.strength < thresholds.by_product * lead.evidence.strength
        return (each.flagged or each.dismissed) and weaker and not unrelated

    cleared = partial(replace, verdict="healthy", note=note, doubts=(), dismissed=False)
    return [cleared(each) if by_product(each) else each for each in grades]
