"""What follows from a fit: the risk of extinction or of a fall, and the sizes to come.

A horizon is much longer than the gaps that the fit's backend was chosen for, so these come from
the most accurate backend; or from the jump process, if that was fitted.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._support.arrays import Floats, positive_number
from .._support.work import capped, cost_of
from ..backends import Backend
from ..backends.jumps import JumpProcess
from ..backends.quadrature import Quadrature
from ..errors import DeclinedError, collected_doubts
from ..filters.grid.posterior import Posterior
from ..likelihood import SIMULATORS
from ..model import Model, passage
from ..model.actions import NO_ACTION, Action, Harvested
from ..model.simulation import Method, simulate
from ..model.steps import Outlook, steps_of
from ..model.table import at_zero
from .effort import REMEDY, most_for_one
from .findings import CUT_SHORT, Finding
from .intervals import Intervals
from .origin import Origin, origin, tracks
from .origin import present as present  # Programs import it from here.
from .point import Point
from .problem import Problem
from .quantities import Interval
from .space import Score

MOST_ACCURATE: dict[str, Callable[[float], Backend | JumpProcess]] = {
    "diffusion": Quadrature,
    "jump": JumpProcess,
}
"""For each process, the method at a given tolerance."""
NEGLIGIBLE = 1e-9
"""The end of an interval that comes this close to 0 or 1 is given as that."""
FINE_RISK, ROUGH_RISK = 1e-8, 1e-5
"""The relative error of a risk at the estimate; and of one that only sets the end of an interval,
or an expected count. Over hundreds of growth times, more digits would cost seconds a point."""
LEVELS, PATHS = (0.025, 0.5, 0.975), 1000
"""Of a band, and the paths that are simulated for a forecast's."""
BAND_TIMES = 61
"""The times at which a band is found, which are enough for it to look smooth."""
SLIGHT = 0.01
"""Of the threshold, the size below which a steady harvest fades."""
OTHER_RISK = 0.02
"""A peak whose log risk differs by this share from the estimate's may lead to another extreme."""
OTHER_CORNER = 1.0
"""In standard errors, the distance from an extreme at which there may be another."""
DEEP_FALL = 0.1
"""The share of the present size that stands in for a threshold, if one is needed."""


@dataclass(frozen=True)
class Risk:
    """The probability that a population falls to a threshold at any time within a horizon."""

    size: float
    """The size at the start. Under counting error it is the median true size, if alive."""
    horizon: float
    """In units of time."""
    probability: float
    """At the estimate."""
    interval: Interval
    """Its profile-likelihood `Interval`, which is 0 to 1 if the fit did not converge."""
    already_extinct: float | None = None
    """The part of the probability that is of being extinct at the start. None for a known size."""
    threshold: float = 0.0
    """In units of size. 0 is extinction."""
    start: str = "as given"
    """The series and the count that the size comes from, in words."""


class Question(NamedTuple):
    """How likely is a fall from the origin to the threshold, within the horizon?"""

    origin: Origin
    horizon: float
    threshold: float
    action: Action = NO_ACTION
    """It is taken as steady, so its risk only shows where that of the real action is extreme."""


class RiskEnd(NamedTuple):
    """One end of the interval of a risk."""

    value: float
    point: Point
    is_open: bool = False
    """Whether the value is only the limit 0 or 1, which the point does not reach."""
    finding: Finding | None = None
    """Why the end could not be found."""


@dataclass(frozen=True)
class Band:
    """The 2.5%, 50% and 97.5% points of the size at `times`, at the estimate."""

    times: Floats
    quantiles: Floats


def _law(problem: Problem, tol: float) -> Backend | JumpProcess:
    return MOST_ACCURATE[problem.likelihood.true_process](tol)


def check_question(
    horizon: float | None, size: float | None, threshold: float, prefix: str = ""
) -> None:
    """All that can be refused without the data."""
    for name, number in (("horizon", horizon), ("size", size)):
        positive_number(prefix + name, 1 if number is None else number)
    positive_number(f"{prefix}threshold", threshold, zero=True)
    passage.check_threshold(threshold, size or math.inf)


def question(
    problem: Problem, point: Point, horizon: float | None, size: float | None, threshold: float
) -> Question:
    """The horizon is by default the length of the longest series."""
    if horizon is None:
        horizon = max(times[-1] - times[0] for times, _ in problem.scales.observed.paths())
    start, threshold = (
        origin(problem, point, size),
        positive_number("threshold", threshold, zero=True),
    )
    passage.check_threshold(threshold, start.size)
    return Question(start, positive_number("horizon", horizon), threshold)


def log_mean_time(problem: Problem, point: Point, start: Origin) -> float:
    sizes, masses, _ = start.law(problem, point)
    model = start.outlook(problem, point).model
    logs = np.array([problem.likelihood.log_mean_time(model, size) for size in sizes.tolist()])
    if not math.isfinite(peak := logs.max(initial=-np.inf)):
        return float(peak)
    return float(peak + math.log(max(masses @ np.exp(logs - peak), NEGLIGIBLE)))


def deep_fall(start: Origin) -> float:
    """A threshold, to two digits."""
    return float(f"{DEEP_FALL * start.size:.2g}")


def why_immortal(model: Model) -> str:
    cause, remedy = "it has no demographic noise", ", or hold demographic_variance above 0"
    if at_zero(model).inflow:
        cause, remedy = "its drift there is above 0", ""
    elif not hasattr(model, "demographic_variance"):
        cause, remedy = "its noise fades too fast on the way", ""
    return (
        f"this model cannot reach zero, since {cause}, so it says nothing of the risk of "
        "extinction; give a threshold above 0 (--threshold, threshold=) for the risk of falling to "
        f"it{remedy}"
    )


def _chance(
    problem: Problem, point: Point, now: Posterior, asked: Question, tol: float = FINE_RISK
) -> float:
    law, (start, horizon, threshold, action) = _law(problem, tol), asked
    ahead = start.outlook(problem, point)
    model: Any = ahead.model  # The jump process is fitted only to the paper's.
    horizon = float(ahead.clock(horizon))
    if not now.sizes.size:
        return now.extinct
    if action:  # Actions in turn take a path about half an amount lower than a steady one does.
        threshold = min(threshold + abs(action.removed) / 2, (threshold + start.size) / 2)
        model, law = Harvested(model, action, SLIGHT * (threshold or start.size)), Quadrature(tol)
    if threshold:
        now = now.finer()
        each, above = np.ones(now.sizes.size), now.sizes > threshold
        falls = law._falls(model, tol)
        each[above] = passage.each_passage(falls, now.sizes[above], threshold, horizon)
    else:
        with collected_doubts():  # It declines any error that would show in the digits of a risk.
            each = law.extinction(model, now.sizes, horizon)
    return min(now.extinct + max(float(now.masses @ each), 0.0), 1.0)


def risk_at(problem: Problem, point: Point, asked: Question) -> Risk:
    """With an interval that is wholly open."""
    start, horizon, threshold, _ = asked
    if not (threshold or problem.space.can_die(point)):
        raise DeclinedError(why_immortal(point.model))
    now = start.law(problem, point)
    estimate = _chance(problem, point, now, asked)
    size = float(now._replace(extinct=0).quantiles(0.5)) if now.sizes.size else 0.0
    already = None if start.series is None else now.extinct
    return Risk(size, horizon, estimate, Interval(0.0, 1.0), already, threshold, start.words)


def risk_curve(problem: Problem, point: Point, asked: Question, times: Floats) -> Floats:
    """By each of these times, with NaN from where it is declined or would take long."""
    now = asked.origin.quick_law(problem, point)
    risks = np.full(times.size, now.extinct + now.masses @ (now.sizes <= asked.threshold))
    for at in np.flatnonzero(times)[::-1]:
        chance = partial(
            _chance, problem, point, now, asked._replace(horizon=times[at]), ROUGH_RISK
        )
        try:
            risks[at] = capped(most_for_one(0.0, problem.effort), chance, math.nan)
        except DeclinedError:
            risks[at] = math.nan
        if math.isnan(risks[at]):
            risks[:at] = math.nan
            break
    return risks


def risk(intervals: Intervals, asked: Question) -> tuple[Risk, list[Finding]]:
    """An end that cannot be found is given as 0 or 1, with a finding that says why."""
    found = risk_at(intervals.problem, intervals.peaks[0].point, asked)
    if not intervals.peaks[0].converged:
        return found, []
    low, high = risk_ends(intervals, asked, found.probability)
    ends = Interval(min(low.value, found.probability), max(high.value, found.probability))
    return replace(found, interval=ends), [end.finding for end in (low, high) if end.finding]


def risk_ends(
    intervals: Intervals, asked: Question, estimate: float | None = None
) -> tuple[RiskEnd, RiskEnd]:
    problem, best = intervals.problem, intervals.peaks[0]
    known: dict[Point, float] = {} if estimate is None else {best.point: estimate}

    def rough(point: Point) -> float:
        try:
            return _chance(
                problem, point, asked.origin.law(problem, point, True), asked, ROUGH_RISK
            )
        except DeclinedError:
            return math.nan

    most_work = most_for_one(cost_of(rough, best.point), problem.effort)

    def probability(point: Point) -> float:
        """NaN where it is declined."""
        if point not in known:
            known[point] = capped(most_work, partial(rough, point), math.nan)
        return known[point]

    def end(side: int, limit: float) -> RiskEnd:
        def done(point: Point) -> bool:
            return abs(probability(point) - limit) < NEGLIGIBLE

        def score(point: Point) -> float:
            if math.isnan(chance := probability(point)):
                return -math.inf
            return -side * math.log(-math.log(min(max(chance, 1e-300), 1 - NEGLIGIBLE / 10)))

        if done(best.point):  # The risk of a real action may not be at its limit yet.
            return RiskEnd(limit, max(intervals.points, key=score) if asked.action else best.point)
        # If faster rates fit as well, a population may dip ever more often between censuses.
        if side > 0 and any(map(problem.space.forgets, intervals.points)):
            return RiskEnd(limit, best.point, True)
        # Where the ends of the intervals are out of reach, it is their speed, which adds risk.
        passed = {
            point for point in intervals.points if side < 0 and math.isnan(probability(point))
        }
        ends = [intervals.extreme(lambda about: score, done)]
        if others := _other_seeds(intervals, score, ends[0].point):
            ends.append(intervals.extreme(lambda about: score, done, others))
        point, unbounded, cut_short = max(ends, key=lambda end: (end.cut_short, score(end.point)))
        if done(point):
            return RiskEnd(limit, point)
        reached = (
            "" if asked.action else f"It reaches at least as far as {probability(point):.3g}. "
        )
        if cut_short:
            text = f"The work ran out before an end of the risk's interval, so it is {limit:g}."
            return RiskEnd(limit, point, True, Finding(CUT_SHORT, f"{text} {reached}{REMEDY}"))
        if any(math.isnan(known[at]) and intervals.holds(at) for at in known if at not in passed):
            text = (
                "The risk is out of reach at some parameters that fit about as well, so an end of "
                f"its interval is given as {limit:g}. {reached}Try a shorter horizon."
            )
            return RiskEnd(limit, point, True, Finding("risk not bounded", text))
        if unbounded:
            return RiskEnd(limit, point, True)
        # Risks nearer to 0 or 1 than this are too flat to be searched.
        least, most = NEGLIGIBLE * (side > 0), 1 - NEGLIGIBLE * (side < 0)
        return RiskEnd(min(max(probability(point), least), most), point)

    return end(-1, 0.0), end(1, 1.0)


def _other_seeds(intervals: Intervals, score: Score, found: Point) -> list[Point]:
    """Where a risk may have another extreme than the one `found`: at another peak; or, if that is
    cheap to try, in another corner of the region."""
    scales, best = intervals.problem.scales, score(intervals.peaks[0].point)
    if any(abs(score(top) - best) > OTHER_RISK for top in intervals.tops):
        return intervals.tops
    ahead = (point for point in intervals.points if not scales.counting and score(point) > best)
    return [point for point in ahead if scales.gaussian.distance(found, point) > OTHER_CORNER]


def expected_extinctions(problem: Problem, point: Point) -> float:
    """The sum of each gap's risk, which the number of extinctions matches if the model holds."""
    data, law = problem.scales.data, _law(problem, ROUGH_RISK)
    groups = [(point.model, data._pairs)]
    if problem.parameters.drivers:
        groups = [(m, own) for m, _, own in steps_of(problem.theta(point), data).transitions()]
    with collected_doubts():
        return sum(float(law.extinction(m, x[x > 0], dt[x > 0]).sum()) for m, (x, _, dt) in groups)


def simulation_method(problem: Problem) -> Method:
    return SIMULATORS[problem.likelihood.true_process]


def simulated_band(
    ahead: Outlook, sizes: Floats, time: float, horizon: float, method: Method
) -> Band:
    """Of one path from each of these sizes at this time."""
    times = np.linspace(0, horizon, BAND_TIMES)
    paths = simulate(ahead.model, sizes, ahead.clock(times), method=method).values.reshape(
        -1, times.size
    )
    return Band(time + times, np.quantile(paths, LEVELS, axis=0))


def true_sizes(problem: Problem, point: Point) -> list[Band]:
    """For each series that was counted with error."""
    return [
        Band(times, np.transpose([law.quantiles(LEVELS) for law in posteriors]))
        for _, times, posteriors in tracks(problem, point)
    ]
