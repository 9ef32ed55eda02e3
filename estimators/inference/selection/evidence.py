"""What a ranking shows, and what it cannot tell.

The lead of a feature is the AICc of the best model without it, minus that of the best model with
it. An unneeded feature costs only the penalty of its parameter, so no lead can show that a feature
is absent. The lead of a kind of noise is capped at twice what it adds to the highest
log-likelihood.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

from ...model import Allee, Immigration
from ...model.driven import LAG
from ..effort import REMEDY
from ..findings import CUT_SHORT
from ..intervals import Intervals
from ..maximum import USUAL_LEVEL
from ..point import Point
from ..result import Fit
from ..search.profile import drop_at
from ..summary import Summary
from ..text import probability, rounded, span
from .forms import Claim, by, form_claims, form_leads
from .models import Model
from .ranking import Candidate

TREND_CUT_SHORT = (
    f"The work ran out before it was known whether the population tends to grow. {REMEDY}"
)
CLEAR = 4.0
"""A lead above this shows a feature, and a model within this of the best is close.
reports/selection.md measures how often chance gives such a lead."""
CLEAR_CROWDING = 7.0
"""Crowding needs a larger lead, since even a random walk seems to return to its own mean (Dennis
and Taper, 1994)."""
SMALL_RISK = 0.01
"""Models are not said to disagree if all their risks are below this."""
UNLIKE_RISKS = 2.0
"""Otherwise they disagree if one risk is more than this many times another."""
BEYOND_CROWDING = Allee, Immigration
"""These models may lead without any crowding, so their lead is no evidence of it."""
FEATURES: dict[str, Callable[[Model], bool]] = {
    "crowding": lambda model: model.crowding,
    "environmental_noise": lambda model: model.noise != "demographic",
    "demographic_noise": lambda model: model.noise != "environmental",
    "counting_error": lambda model: model.error is not None,
    LAG: lambda model: model.lag,
}


def leads(candidates: Sequence[Candidate]) -> dict[str, float]:
    """The lead of each feature that some fitted models have and others lack."""
    found, candidates = form_leads(candidates), [c for c in candidates if c.model.noise]
    for name, has in FEATURES.items():
        among = [c for c in candidates if name != "crowding" or c.model.kind not in BEYOND_CROWDING]
        without, with_it = (
            min((c.aicc for c in among if has(c.model) == side), default=math.inf)
            for side in (False, True)
        )
        if math.isfinite(without - with_it):
            found[name] = without - with_it
    ranked = [c for c in candidates if c.aicc < math.inf]
    for name in found.keys() & {"environmental_noise", "demographic_noise"}:
        # One kind may take fewer parameters than the other, and so lead where there is no noise.
        without, with_it = (
            max(c.loglik or 0.0 for c in ranked if FEATURES[name](c.model) == side)
            for side in (False, True)
        )
        found[name] = min(found[name], 2 * (with_it - without))
    return found


def close_ones(candidates: Sequence[Candidate]) -> Iterator[Candidate]:
    """The models within `CLEAR` of the best, except those that only repeat a better one with their
    further parameters at 0."""
    for rank, candidate in enumerate(candidates):
        if candidate.aicc > candidates[0].aicc + CLEAR:
            return
        if not any(candidate.repeats(better) for better in candidates[:rank]):
            yield candidate


def trend(ranked: Sequence[Candidate]) -> Claim:
    """Whether the population tends to grow or decline, if every close model agrees. Implausible
    rates can fit a series that they do not describe, so the best plausible models must agree too,
    however far behind they are."""
    close = list(close_ones(ranked))
    plausible = list(close_ones([c for c in ranked if c.aicc < math.inf and not c.is_absurd]))
    unknown = "Whether the population tends to grow or to decline."
    further = [c for c in plausible if not any(c is other for other in close)]
    way = _direction(close[0])
    for place, candidate in enumerate((*close, *further)):
        own = _direction(candidate) if place else way
        if own == CUT_SHORT:
            return Claim(False, TREND_CUT_SHORT)
        if not (agrees := own == way and own in ("grow", "decline")):
            break
    if not agrees and place < len(close):
        return Claim(False, unknown)
    if not (agrees and plausible):
        text = f"The close models say that it tends to {way}, but plausible ones do not show that."
        return Claim(False, f"{unknown} {text}")
    assert close[0].fit
    counts = close[0].fit.data.counts()
    if way == "grow" and counts["extinctions"] == counts["series"]:
        text = "The close models say that it tends to grow, but every series ends in a zero."
        return Claim(False, f"{unknown} {text}")
    when = " when it is small" if any(c.fit and _depends_on_size(c.fit) for c in close) else ""
    drivers = close[0].fit._maximum.parameters.drivers
    if close[0].fit.data.has_removals:
        when += ", if nothing is removed"
    if drivers.terms:
        when += ", at the first level or a usual value of each covariate"
    return Claim(True, f"The population tends to {way}{when}, under every close model.")


def claims(lead: dict[str, float], chosen: Summary, ranked: Sequence[Candidate]) -> Iterator[Claim]:
    """What the ranking shows of each feature. If the work ran out on a model that lacks a feature,
    that model might have led, so the feature is not claimed."""

    def lacks(feature: str) -> bool:
        return any(c.is_cut_short and not FEATURES[feature](c.model) for c in ranked)

    yield from form_claims(lead, chosen, ranked)
    doubted = [name for name in FEATURES if lead.get(name, 0) > CLEAR and lacks(name)]
    for name in doubted:
        feature = name.replace("counting", "observation").replace("_", " ")
        text = f"Whether there is {feature}: the work ran out on models without it."
        yield Claim(False, text)
    lead = {name: value for name, value in lead.items() if name not in doubted}
    is_compared = ranked[0].model.kind not in BEYOND_CROWDING
    if "crowding" in lead and (is_compared or lead["crowding"] > CLEAR_CROWDING):
        yield _crowding(lead["crowding"], chosen)
    if lead.get(LAG, 0) > CLEAR and (lag := chosen.estimates.get(LAG)) and lag.value:
        text = f"a lag of {rounded(lag.value)} ({span(lag.interval)}) {by(lead[LAG])}"
        yield Claim(True, f"Growth begins after {text}.")
    elif LAG in lead:
        yield Claim(False, "Whether growth begins after a lag.")
    yield from _noise(lead)
    if lead.get("counting_error", 0) > CLEAR:
        yield Claim(True, f"The counts have error {by(lead['counting_error'])}.")
    elif "counting_error" in lead:
        text = "Whether the counts have error. Repeat counts or standard errors would tell."
        yield Claim(False, text)


def disagree(risks: Sequence[float]) -> bool:
    """Whether the close models' risks differ much, each at its own estimate."""
    return max(risks, default=0.0) > max(SMALL_RISK, UNLIKE_RISKS * min(risks, default=0.0))


def disagreement(risks: Sequence[float], event: str) -> Iterator[Claim]:
    if disagree(risks):
        ends = f"{probability(min(risks))} to {probability(max(risks))}"
        yield Claim(False, f"The risk of {event}: close models give anything from {ends}.")


def _direction(candidate: Candidate) -> str | None:
    """ "grow" or "decline" if every point of the 95% likelihood region agrees, `CUT_SHORT` if the
    work ran out before that was known, and otherwise None."""
    assert candidate.fit
    maximum = candidate.fit._maximum
    growth = maximum.space.typical_growth
    if not (maximum.converged and (own := growth(maximum.point.model))):
        return None

    def towards_zero(point: Point) -> float:
        return -growth(point.model) / own

    intervals = Intervals(maximum.peaks, drop_at(USUAL_LEVEL), maximum.known_points)
    end = intervals.extreme(lambda about: towards_zero, lambda point: towards_zero(point) >= 0)
    if towards_zero(end.point) >= 0 or (end.unbounded and not end.cut_short):
        return None
    return CUT_SHORT if end.cut_short else "grow" if own > 0 else "decline"


def _depends_on_size(result: Fit) -> bool:
    logistic = result._maximum.point.model.as_logistic()
    return not logistic or logistic.crowding > 0


def _crowding(lead: float, chosen: Summary) -> Claim:
    capacity = chosen.estimates.get("capacity")
    if lead > CLEAR_CROWDING:
        level = ""
        if capacity and capacity.identified and capacity.value and "capacity" not in chosen.effects:
            level = f", towards a capacity of {rounded(capacity.value)} ({span(capacity.interval)})"
        return Claim(True, f"Growth slows with size {by(lead)}{level}.")
    if lead > 0:
        text = (
            f"Whether growth slows with size. The ranking favours crowding {by(lead)}, but it "
            "does that too often: for a third or more of simulated series that have no crowding. "
            f"Only a lead above {CLEAR_CROWDING:g} is rare by chance."
        )
        return Claim(False, text)
    return Claim(False, "Whether growth slows with size. There is no sign of it at these sizes.")


def _noise(lead: dict[str, float]) -> Iterator[Claim]:
    environmental, demographic = (
        lead.get(f"{kind}_noise") for kind in ("environmental", "demographic")
    )
    if environmental is None or demographic is None:
        return
    if environmental > CLEAR:
        text = f"Some noise is environmental: it is in proportion to size {by(environmental)}."
        yield Claim(True, text)
    if demographic > CLEAR:
        text = f"Some noise is demographic: it weighs more at small sizes {by(demographic)}."
        yield Claim(True, text)
    if demographic <= CLEAR:
        what = "any" if environmental > CLEAR else "the"
        rest = "" if environmental > CLEAR else " or environmental"
        text = (
            f"Whether {what} noise is demographic{rest}. The risk of extinction depends on it, "
            "since only demographic noise reaches zero; the risk of a fall to a threshold less so."
        )
        yield Claim(False, text)
    elif environmental <= CLEAR:
        yield Claim(False, "Whether any noise is environmental.")
