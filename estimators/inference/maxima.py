"""The highest of the maxima that the starting points lead to."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

from .._support.work import budget_share
from ..backends.registry import TRUTH, get_backend
from ..errors import InputError
from ..model import Model
from ..model.driven import DETECTION
from ..model.examples import EXAMPLES
from .effort import fair_share
from .point import Point
from .problem import Problem
from .rivals import CLOSE
from .scales import FORGOTTEN
from .search.ascent import IMMATERIAL, Optimiser, ascend
from .search.surface import Peak
from .space import Space
from .starts import PLAUSIBLE, from_user, is_possible, ladders, mixtures

Peaks = list[Peak[Point]]

WIDENINGS = (3, 10, 30)
REMEMBERED, HOPELESS = 0.5, 50
"""Rates are not sped up from fewer relaxation times in a gap than this, nor if that costs the
Gaussian approximation so much."""
BEHIND, FAR_BEHIND = 8, 25
"""A start under observation error is left if its approximation is so far below another's. The
second is for a full search on counts whose logs are far from normal. Screening also leaves a start
whose log-likelihood is that far below."""
RIVAL = 0.3
"""Sped-up rates that come this near the best log-likelihood may lead to a higher maximum."""
CLIMBS = 3
"""A start is left if it would stay far below a peak, even after so many times the longest climb
that has been seen."""
TRIAL = 0.3
"""The work in which an ascent from a poor start must come close to the best peak, if it is to go
on. An ordinary one is finished in a third of that."""
SIMPLER_BEHIND = 1
"""The first of those, for a simpler model against the best peak of one that contains it."""
AGREEING = 1e-4
"""Where a quick stand-in is this near the log-likelihood, its peak needs no polishing."""
STAND_IN_SHARE, ROUGH_SHARE, SIMPLER_SHARE = 0.2, 0.6, 0.3
"""Of the work that is left, what these may take: the fit that only suggests a start; the rough
ascents, which must leave enough to polish the best of them; and the fit of a simpler model."""


@dataclass(frozen=True)
class Known:
    """What the fits of other models to the same data have found."""

    simpler: Sequence[Point] = ()
    """Estimates of models that this one contains. It does no worse than any."""
    exact: Point | None = None
    """That of the same model without observation error."""
    suffice: bool = False
    """Whether the simpler ones are the only starts that observation error needs."""
    to_beat: float = -math.inf
    """The Gaussian approximation at the best peak of a model that contains this one. If it cannot
    come near that, no peak is sought."""
    shares: Sequence[float] = (0, 0.5, 1)
    """Those of observation error at that model's good peaks. No other is worth a start."""
    fitted: dict[type, Point | None] = field(default_factory=dict)
    """The estimate of each simpler class of model that has been searched, if it had one."""


def search(
    problem: Problem,
    optimiser: Optimiser = "slsqp",
    start: Mapping[str, float] | None = None,
    known: Known | None = None,
) -> Peaks:
    """The best peak, then the others, and points at the far ends of the ways to infinity.

    With what is `known`, it only screens one of many models: it tries fewer starts, and under
    observation error its best peak is only within about 0.01 of a maximum.
    """
    problem = replace(problem, screens=known is not None)
    space, rough = problem.space, problem.rough
    if not problem.parameters.dimension:
        point = space.nearest(Point(space.example()))
        return [Peak(point, problem.loglik(point), True, problem)]
    peaks: Peaks = []
    tried: list[tuple[Peak[Point], Peak[Point]]] = []
    with budget_share(1 if rough is problem else ROUGH_SHARE):
        groups, simpler = _starts(problem, known)
        if known and not (groups or simpler):
            return []
        if problem.scales.counting:  # The best peak is the bar for the others, so it comes first.
            groups.sort(key=lambda group: -problem.guess(group[0]))
        for done, group in enumerate(groups):  # A slow ascent leaves work for those after it.
            with budget_share(fair_share(len(groups) - done)):
                peaks += _from_ladder(rough, group, optimiser, tried)
        nested = *_simpler(problem, known or Known(), peaks), *_undriven(problem, known)
        simpler += _within(problem, nested)
        peaks += _from_simpler(rough, simpler, optimiser, peaks)
    if known and problem.scales.counting:
        best, cut_short = _highest(peaks), any(peak.cut_short for peak in peaks)
        return [_scored(problem, best)._replace(cut_short=cut_short)]
    if start:
        given = from_user(problem, start, [point for group in groups for point in group])
        peaks.insert(0, ascend(rough, given, optimiser))
    return ranked(problem, peaks, optimiser)


def ranked(problem: Problem, peaks: Sequence[Peak[Point]], optimiser: Optimiser) -> Peaks:
    """The best first, once the places that it points to have been tried."""
    if (rough := problem.rough) is not problem:
        with budget_share(ROUGH_SHARE):
            rough_peaks = ranked(rough, peaks, optimiser)
        return _polished(problem, rough_peaks, optimiser)
    found, gain = list(peaks), problem.precision.gain
    for detour in problem.space.detours:
        for part, point in detour(best := _highest(found)):
            peak = ascend(replace(problem, space=part), point, optimiser)
            if part is not problem.space:
                peak = peak._replace(surface=problem.anchored(peak.point))
                if peak.loglik > best.loglik + gain:
                    found.append(ascend(problem, peak.point, optimiser))
            found.append(peak)
    fast = _sped_up(problem, best := _highest(found))
    if fast and best.converged and fast[0].loglik > best.loglik - RIVAL:
        rival = _on_trial(problem, fast[0], best.loglik + IMMATERIAL, optimiser)
        if rival.converged and rival.loglik > best.loglik + gain:
            found, best = [*found, rival], rival
        fast = [fast[0]._replace(cut_short=rival.cut_short)]
    return [_simplest(problem, best), *(peak for peak in found if peak is not best), *fast]


def embedded(space: Space, simpler: Point) -> Point | None:
    """The same process as a model of this space, if it can be one."""
    parameters, model = space.parameters, simpler.model
    if type(model) is not type(parameters.template):
        if not (embedding := parameters.hints.contains.get(type(model))):
            return None
        shared = {name: value for name, value in vars(model).items() if name in parameters.declared}
        model = parameters.build(shared | embedding(model, space.scales.size))
    return model and space.nearest(simpler._replace(model=model))


def _starts(problem: Problem, known: Known | None) -> tuple[list[list[Point]], list[Point]]:
    """Ladders of starts; and the estimates of any simpler models that are at hand."""
    told, counting = known or Known(), problem.scales.counting
    simpler = _within(problem, [*told.simpler, *filter(None, [told.exact])])
    if not counting:
        return ladders(problem), simpler
    if simpler and told.suffice:
        return [], simpler

    def exact() -> Point | None:
        point = told.exact or _exactly(problem)
        simpler.extend(_within(problem, [point]) if point and counting.may_be_exact else ())
        return point

    behind = BEHIND if known or counting.is_near_normal else FAR_BEHIND
    points = mixtures(problem, exact, behind, told.to_beat, told.shares)
    if known:
        heights = {point: problem.rough.loglik(point) for point in (*points, *simpler)}
        points = [p for p in points if heights[p] >= max(heights.values()) - FAR_BEHIND]
    return [[point] for point in points], simpler


def _exactly(problem: Problem) -> Point | None:
    """The fit to the sizes that stand in for the counts."""
    space = problem.space.without_error
    # Observation error can explain what the process alone cannot.
    with suppress(InputError), budget_share(STAND_IN_SHARE):
        if space.parameters.dimension:
            best = search(Problem(space, get_backend(TRUTH)), known=Known())[0]
            if best.converged and not space.scales.too_fast(best.point.model):
                return best.point
    return None


def _simpler(problem: Problem, known: Known, peaks: Peaks) -> Iterator[Point]:
    """The estimates of the simpler models that the model says that it contains."""
    own, scales, told = problem.parameters, problem.scales, Known(fitted=known.fitted)
    if scales.counting and peaks and own.hints.contains:
        best, margin = _highest(peaks), SIMPLER_BEHIND if scales.counting.is_near_normal else BEHIND
        good = [peak.point for peak in peaks if peak.loglik > best.loglik - BEHIND]
        to_beat = max(problem.guess(best.point) - margin, known.to_beat)
        told = replace(
            told, to_beat=to_beat, shares=[*map(scales.error_share, good)] or told.shares
        )
    for kind in own.hints.contains:
        if kind not in known.fitted:
            known.fitted[kind] = None
            fixed = {name: own.fixed[name] for name in own.fixed if hasattr(EXAMPLES[kind], name)}
            with suppress(InputError), budget_share(SIMPLER_SHARE):
                template = replace(EXAMPLES[kind], **fixed)
                space = Space(replace(own, template=template, fixed=fixed), problem.scales)
                space = _with_shared_effects(space, type(own.template))
                found = search(replace(problem, space=space), known=told)
                known.fitted[kind] = found[0].point if found else None
        yield from filter(None, [known.fitted[kind]])


def _with_shared_effects(space: Space, fuller: type[Model]) -> Space:
    """Those that act in the same way in both models."""
    if not (drivers := space.parameters.drivers):
        return space
    ranges, others = type(space.parameters.template)._ranges(), fuller._ranges()
    shared = [name for name in drivers.terms if ranges.get(name) == others.get(name)]
    drivers = replace(drivers.only(shared, drivers.switches), given={})
    space = space.with_drivers(drivers)
    return (
        space.with_drivers(replace(drivers, powers=space.size_powers[0]))
        if drivers.powers
        else space
    )


def _undriven(problem: Problem, known: Known | None) -> Iterator[Point]:
    """The estimate with no effects and no lag, so that a full search never does worse."""
    drivers = problem.parameters.drivers
    if known or not set(drivers.free) - {DETECTION} or drivers.fixed.keys() - {DETECTION}:
        return
    with suppress(InputError), budget_share(SIMPLER_SHARE):
        space = problem.space.with_drivers(drivers.only((), [DETECTION]))
        yield from (peak.point for peak in search(replace(problem, space=space), known=Known())[:1])


def _within(problem: Problem, simpler: Sequence[Point]) -> list[Point]:
    points = filter(None, (embedded(problem.space, point) for point in simpler))
    return [point for point in points if is_possible(problem, point)]


def _from_simpler(
    problem: Problem, simpler: Sequence[Point], optimiser: Optimiser, peaks: Peaks
) -> Peaks:
    """An ascent from the best of these, unless a peak is clearly higher."""
    heights = {point: problem.loglik(point) for point in simpler}
    start = max(heights, key=heights.__getitem__, default=None)
    margin = -IMMATERIAL if problem.is_rough and problem.screens else -problem.precision.gain
    if start is None or any(peak.loglik > heights[start] + margin for peak in peaks):
        return []
    return [ascend(problem, start, optimiser)]


def _from_ladder(
    problem: Problem,
    ladder: list[Point],
    optimiser: Optimiser,
    tried: list[tuple[Peak[Point], Peak[Point]]],
) -> Peaks:
    """`tried` has each start so far with its peak, and gains those of this ladder."""
    peaks: Peaks = []
    crossed: list[tuple[float, float]] = []

    def growth(point: Point) -> float:
        return problem.scales.tangent(point.model).growth

    def explored(point: Point) -> bool:
        return any(min(way) < growth(point) < max(way) for way in crossed)

    def is_needless(start: Peak[Point]) -> bool:
        if any(
            problem.scales.gaussian.distance(old.point, start.point) < problem.space.same_start
            for old, _ in tried
        ):
            return True
        climb = max((peak.loglik - old.loglik for old, peak in tried), default=0.0)
        return any(start.loglik + PLAUSIBLE + CLIMBS * climb < peak.loglik for _, peak in tried)

    for start in (start for start in _promising(problem, ladder) if not is_needless(start)):
        best, point = max((peak.loglik for _, peak in tried), default=-math.inf), start.point
        peaks.append(peak := _on_trial(problem, start, best - CLOSE, optimiser, explored))
        tried.append((start, peak))
        if peak.converged:
            crossed.append((growth(point), growth(peak.point)))
    return peaks


def _on_trial(
    problem: Problem,
    start: Peak[Point],
    bar: float,
    optimiser: Optimiser,
    explored: Callable[[Point], bool] = lambda point: False,
) -> Peak[Point]:
    """An ascent that is given up, unless it soon passes the `bar`."""
    problem = problem.thrifty(start.point)
    climb = partial(ascend, problem, optimiser=optimiser, explored=explored, rival=bar + CLOSE)
    if start.loglik >= bar:
        return climb(start.point)
    with problem.allowance(TRIAL) as trial:
        peak = climb(start.point)
    if not (peak.cut_short and trial.left <= 0):
        return peak
    if peak.loglik < bar:
        return peak._replace(cut_short=False)
    return climb(peak.point)


def _promising(problem: Problem, points: list[Point]) -> Peaks:
    """The points that are higher than their neighbours in the list."""
    heights = [-math.inf, *map(problem.loglik, points), -math.inf]
    tops = [i for i in range(len(points)) if heights[i] < heights[i + 1] >= heights[i + 2]]
    tops.sort(key=lambda i: -heights[i + 1])
    found = [Peak(points[i], heights[i + 1], False, problem) for i in tops[: problem.space.ascents]]
    return found or [Peak(_widened(problem, points[0]), -math.inf, False, problem)]


def _widened(problem: Problem, point: Point) -> Point:
    """More variance, for a sampler whose paths reach none of some transition's neighbourhood."""
    wider = (problem.space.with_noise(point, factor) for factor in WIDENINGS)
    return next((other for other in wider if problem.loglik(other) > -math.inf), point)


def _polished(problem: Problem, peaks: Peaks, optimiser: Optimiser) -> Peaks:
    """Rough peaks, of which the first is followed to its maximum, and any that is then higher."""
    first, *rest = peaks
    best = _scored(problem, first)
    agrees = first.converged and abs(best.loglik - first.loglik) < AGREEING
    polished, others = [best if agrees else ascend(problem, first.point, optimiser)], []
    for peak in (_scored(problem, peak) for peak in rest):
        if peak.loglik < polished[0].loglik + (AGREEING if peak.converged else IMMATERIAL):
            others.append(peak)
        else:
            polished.append(ascend(problem, peak.point, optimiser))
    best = _highest(polished)
    return [best, *(peak for peak in polished if peak is not best), *others]


def _scored(problem: Problem, peak: Peak[Point]) -> Peak[Point]:
    return peak._replace(loglik=problem.loglik(peak.point), surface=problem)


def _sped_up(problem: Problem, best: Peak[Point]) -> Peaks:
    """The same stationary distribution, at rates so fast that it is all that data could show."""
    space, scales = problem.space, problem.scales
    now = scales.relaxations(best.point.model)
    for wanted in (1.1 * FORGOTTEN, 3 * FORGOTTEN) if space.can_speed_up else ():
        if REMEMBERED < now < wanted and space.forgets(
            fast := space.sped_up(best.point, wanted / now)
        ):
            if scales.gaussian.loglik(fast) < scales.gaussian.loglik(best.point) - HOPELESS:
                break
            return [Peak(fast, best.surface.loglik(fast), False, best.surface)]
    return []


def _highest(peaks: Sequence[Peak[Point]]) -> Peak[Point]:
    """Of those that tie, the first that converged."""
    floor = max(peak.loglik for peak in peaks) - peaks[0].surface.precision.gain
    return max((peak for peak in peaks if peak.loglik >= floor), key=lambda peak: peak.converged)


def _simplest(problem: Problem, peak: Peak[Point]) -> Peak[Point]:
    if (point := problem.space.simplest(peak.point)) == peak.point:
        return peak
    loglik = peak.surface.loglik(point)
    same = loglik >= peak.loglik - problem.precision.gain
    return peak._replace(point=point, loglik=loglik) if same else peak
