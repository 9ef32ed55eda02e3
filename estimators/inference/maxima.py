"""The search for the highest maximum, by local ascents from many starting points."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial

from .._support.work import budget_share
from ..backends.registry import TRUTH, get_backend
from ..errors import InputError
from ..model import Model
from ..model.driven import DETECTION
from ..model.examples import EXAMPLES
from .effort import fair_share
from .faces import tops
from .point import Point
from .problem import Problem
from .rivals import CLOSE
from .scales import INDEPENDENT_AFTER
from .search.ascent import IMMATERIAL, Optimiser, ascend
from .search.surface import Peak
from .space import FASTER, SAME_START, Space
from .starts import PLAUSIBLE, from_user, is_possible, mixtures, start_grids

Peaks = list[Peak[Point]]
Height = Callable[[Point], float]
"""The log-likelihood that guides a search, with its values cached."""

WIDENINGS = (3, 10, 30)
"""The factors on the variance that are tried if the likelihood is 0 at every starting point."""
LEAST_RELAXATIONS = 0.5
"""If a gap spans fewer relaxation times than this, successive censuses clearly depend on each
other, and much faster rates are not tried."""
MOST_LOSS = 50
"""Nor are they tried if they lower the Gaussian approximation by this much."""
BEHIND = 8
"""Under observation error, a start is dropped if its Gaussian approximation is this far below
another's."""
FAR_BEHIND = 25
"""The wider margin for a full search on counts whose logs are far from normal, where the
approximation is poor. Screening also drops a start whose log-likelihood is this far below
another's."""
FAST_MARGIN = 0.3
"""If much faster rates come this near the best log-likelihood, an ascent is made from them too."""
GAIN_FACTOR = 3
"""A start is dropped if it would stay far below a known maximum, even after gaining this many times
the most that any ascent has gained."""
ARRIVED = 0.02
"""An ascent is stopped once it is this little below a known maximum, and close to it."""
TRIAL_WORK = 0.3
"""An ascent from a poor start is given up unless it comes close to the best maximum within this
much work. An ordinary ascent finishes in a third of it."""
SIMPLER_BEHIND = 1
"""The margin in place of `BEHIND` for a simpler model, against the best maximum of a model that
contains it, if the log counts are nearly normal."""
AGREEMENT = 1e-4
"""If a fast approximation is this near the log-likelihood at its maximum, that needs no
refining."""
EXACT_SHARE = 0.2
"""The share of the remaining work for the fit without observation error, which only gives a
start."""
EXACT_WORK = 0.5
"""The most work for that fit while many models are screened. It usually takes a tenth of this."""
ROUGH_SHARE = 0.6
"""The share for ascents of the fast approximation. They must leave enough to refine the best."""
SIMPLER_SHARE = 0.3
"""The share for the fit of a simpler model that this one contains."""


@dataclass(frozen=True)
class Known:
    """What the fits of other models to the same data have found."""

    simpler: Sequence[Point] = ()
    """The estimates of models that this one contains. Its maximum is at least as high as theirs."""
    exact: Point | None = None
    """The estimate of the same model without observation error."""
    suffice: bool = False
    """Whether, under observation error, the `simpler` estimates are the only starts that are
    needed."""
    to_beat: float = -math.inf
    """The Gaussian approximation at the best maximum of a model that contains this one. If this
    model cannot come near it, its maximum is not sought."""
    shares: Sequence[float] = (0, 0.5, 1)
    """The shares of observation error at that model's good maxima. Only these are tried as
    starts."""
    fitted: dict[type, Point | None] = field(default_factory=dict)
    """The estimate of each simpler class of model that has been searched, if it had one."""


def search(
    problem: Problem,
    optimiser: Optimiser = "slsqp",
    start: Mapping[str, float] | None = None,
    known: Known | None = None,
) -> Peaks:
    """The highest maximum, then the other maxima, and points that represent limits at infinity.

    If `known` is given, this is one of many models that are screened. Fewer starts are then tried,
    and under observation error the log-likelihood is only within about 0.01 of its maximum, and may
    be that of a fast approximation.
    """
    problem = replace(problem, screens=known is not None)
    space, rough = problem.space, problem.rough
    if not problem.parameters.dimension:
        point = space.nearest(Point(space.example()))
        return [Peak(point, problem.loglik(point), True, problem)]
    peaks: Peaks = []
    tried: list[tuple[Peak[Point], Peak[Point]]] = []
    with budget_share(1 if rough is problem else ROUGH_SHARE):
        height = cache(rough.loglik)
        groups, simpler = _starts(problem, known, height)
        if known and not (groups or simpler):
            return []
        # The most promising start goes first, since the others must come near its maximum.
        if problem.scales.counting:
            groups.sort(key=lambda group: -problem.guess(group[0]))
        ahead = _highest_of(rough, simpler, height)
        for done, group in enumerate(groups):  # A slow ascent leaves work for those after it.
            with budget_share(fair_share(len(groups) - done)):
                peaks += _from_grid(
                    rough, _promising(rough, group, height), optimiser, tried, ahead
                )
        nested = *_simpler(problem, known or Known(), peaks), *_undriven(problem, known)
        simpler += _within(problem, nested)
        peaks += _from_simpler(rough, _highest_of(rough, simpler, height), optimiser, peaks)
        if peaks and not (known and problem.scales.counting):
            peaks += _at_extremes(rough, _highest(peaks), simpler, height, optimiser)
    if known and problem.scales.counting:
        best, cut_short = _highest(peaks), any(peak.cut_short for peak in peaks)
        return [best._replace(cut_short=cut_short)]
    if start:
        given = from_user(problem, start, [point for group in groups for point in group])
        peaks.insert(0, ascend(rough, given, optimiser))
    return ranked(problem, peaks, optimiser)


def ranked(problem: Problem, peaks: Sequence[Peak[Point]], optimiser: Optimiser) -> Peaks:
    """The maxima with the highest first, after trying the further starts that the highest
    suggests."""
    if (rough := problem.rough) is not problem:
        with budget_share(ROUGH_SHARE):
            rough_peaks = ranked(rough, peaks, optimiser)
        return _refined(problem, rough_peaks, optimiser)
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
    if fast and best.converged and fast[0].loglik > best.loglik - FAST_MARGIN:
        rival = _on_trial(problem, fast[0], best.loglik + IMMATERIAL, optimiser)
        if rival.converged and rival.loglik > best.loglik + gain:
            found, best = [*found, rival], rival
        fast = [fast[0]._replace(cut_short=rival.cut_short)]
    return [_simplest(problem, best), *(peak for peak in found if peak is not best), *fast]


def embedded(space: Space, simpler: Point) -> Point | None:
    """A simpler model's point as a point of this space, or None if this model does not contain
    it."""
    parameters, model = space.parameters, simpler.model
    if type(model) is not type(parameters.template):
        if not (embedding := parameters.hints.contains.get(type(model))):
            return None
        shared = {name: value for name, value in vars(model).items() if name in parameters.declared}
        model = parameters.build(shared | embedding(model, space.scales.size))
    return model and space.nearest(simpler._replace(model=model))


def _starts(
    problem: Problem, known: Known | None, height: Height
) -> tuple[list[list[Point]], list[Point]]:
    """Lists of starting points, and the estimates of any simpler models that are already known."""
    hints, counting = known or Known(), problem.scales.counting
    simpler = _within(problem, [*hints.simpler, *filter(None, [hints.exact])])
    if not counting:
        return start_grids(problem), simpler
    if simpler and hints.suffice:
        return [], simpler

    def exact() -> Point | None:
        point = hints.exact or _fit_without_error(problem)
        simpler.extend(_within(problem, [point]) if point and counting.may_be_exact else ())
        return point

    behind = BEHIND if known or counting.is_near_normal else FAR_BEHIND
    points = mixtures(problem, exact, behind, hints.to_beat, hints.shares)
    if known:
        floor = max(map(height, (*points, *simpler)), default=0.0) - FAR_BEHIND
        points = [point for point in points if height(point) >= floor]
    return [[point] for point in points], simpler


def _fit_without_error(problem: Problem) -> Point | None:
    """The estimate if the proxy sizes of the counts are taken as exact, or None if there is
    none."""
    space = problem.space.without_error
    # This fit may fail where the one with observation error would not.
    work = EXACT_WORK if problem.screens else math.inf
    with suppress(InputError), budget_share(EXACT_SHARE), problem.allowance(work):
        if space.parameters.dimension:
            best = search(Problem(space, get_backend(TRUTH)), known=Known())[0]
            if best.converged and not space.scales.too_fast(best.point.model):
                return best.point
    return None


def _simpler(problem: Problem, known: Known, peaks: Peaks) -> Iterator[Point]:
    """The estimates of the simpler models that this model is declared to contain."""
    own, scales, hints = problem.parameters, problem.scales, Known(fitted=known.fitted)
    if scales.counting and peaks and own.hints.contains:
        best, margin = _highest(peaks), SIMPLER_BEHIND if scales.counting.is_near_normal else BEHIND
        good = [peak.point for peak in peaks if peak.loglik > best.loglik - BEHIND]
        to_beat = max(problem.guess(best.point) - margin, known.to_beat)
        hints = replace(
            hints, to_beat=to_beat, shares=[*map(scales.error_share, good)] or hints.shares
        )
    for kind in own.hints.contains:
        if kind not in known.fitted:
            known.fitted[kind] = None
            fixed = {name: own.fixed[name] for name in own.fixed if hasattr(EXAMPLES[kind], name)}
            with suppress(InputError), budget_share(SIMPLER_SHARE):
                template = replace(EXAMPLES[kind], **fixed)
                space = Space(replace(own, template=template, fixed=fixed), problem.scales)
                space = _with_shared_effects(space, type(own.template))
                found = search(replace(problem, space=space), known=hints)
                known.fitted[kind] = found[0].point if found else None
        yield from filter(None, [known.fitted[kind]])


def _with_shared_effects(space: Space, fuller: type[Model]) -> Space:
    """The space with only those effects that act in the same way in the fuller model."""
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
    """The points that serve as starts. A fixed value may move one far from the simpler model, as a
    fixed shape does to Gompertz's limit of the theta-logistic, whose growth rate is huge."""
    scales = problem.scales

    def serves(old: Point, new: Point) -> bool:
        is_faster = scales.rate(new.model) > FASTER * scales.rate(old.model)
        return is_possible(problem, new) and not (is_faster and scales.too_fast(new.model))

    return [new for old in simpler if (new := embedded(problem.space, old)) and serves(old, new)]


def _highest_of(problem: Problem, points: Sequence[Point], height: Height) -> Peaks:
    """The highest of these points, if there are any."""
    best = sorted(points, key=height, reverse=True)[:1]
    return [Peak(point, height(point), False, problem) for point in best]


def _from_simpler(problem: Problem, simpler: Peaks, optimiser: Optimiser, peaks: Peaks) -> Peaks:
    """An ascent from the best estimate of a simpler model, unless a known maximum is higher."""

    def margin(peak: Peak[Point]) -> float:
        is_enough = problem.is_screening_filter and peak.converged
        return -IMMATERIAL if is_enough else -problem.precision.gain

    return [
        ascend(problem, start.point, optimiser)
        for start in simpler
        if not any(peak.loglik > start.loglik + margin(peak) for peak in peaks)
    ]


def _at_extremes(
    problem: Problem, best: Peak[Point], simpler: list[Point], height: Height, optimiser: Optimiser
) -> Iterator[Peak[Point]]:
    """The top of each face, and an ascent from any that is higher than the best maximum."""
    for top in tops(problem, best, simpler, height):
        is_higher = top.loglik > best.loglik + problem.precision.gain
        yield ascend(problem, top.point, optimiser) if is_higher else top


def _from_grid(
    problem: Problem,
    starts: Peaks,
    optimiser: Optimiser,
    tried: list[tuple[Peak[Point], Peak[Point]]],
    simpler: Peaks,
) -> Peaks:
    """Ascents from the promising points of one grid of starts. `tried` has each earlier start with
    the maximum that it led to, and the new ones are added to it. An ascent is dropped if it
    arrives at one of those maxima, or at the `simpler` estimate, which gets its own ascent."""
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
        return any(
            start.loglik + PLAUSIBLE + GAIN_FACTOR * climb < peak.loglik for _, peak in tried
        )

    near = SAME_START if problem.screens else problem.space.same_start

    def repeats(new: Peak[Point]) -> bool:
        return any(
            0 <= old.loglik - new.loglik < ARRIVED
            and problem.scales.gaussian.distance(old.point, new.point) < near
            for old in (*simpler, *(peak for _, peak in tried if peak.converged))
        )

    for start in (start for start in starts if not is_needless(start)):
        best, point = max((peak.loglik for _, peak in tried), default=-math.inf), start.point
        peak = _on_trial(problem, start, best - CLOSE, optimiser, explored, repeats)
        peaks += [peak] if peak.converged or not repeats(peak) else []
        tried.append((start, peak))
        if peak.converged:
            crossed.append((growth(point), growth(peak.point)))
    return peaks


def _on_trial(
    problem: Problem,
    start: Peak[Point],
    target: float,
    optimiser: Optimiser,
    explored: Callable[[Point], bool] = lambda point: False,
    repeats: Callable[[Peak[Point]], bool] = lambda peak: False,
) -> Peak[Point]:
    """An ascent that is given up unless its log-likelihood passes `target` within `TRIAL_WORK`."""
    problem = problem.with_work_limit(start.point)
    climb = partial(
        ascend,
        problem,
        optimiser=optimiser,
        explored=explored,
        rival=target + CLOSE,
        repeats=repeats,
    )
    if start.loglik >= target:
        return climb(start.point)
    with problem.allowance(TRIAL_WORK) as trial:
        peak = climb(start.point)
    if not (peak.cut_short and trial.left <= 0):
        return peak
    if peak.loglik < target:
        return peak._replace(cut_short=False)
    return climb(peak.point)


def _promising(problem: Problem, points: list[Point], height: Height) -> Peaks:
    """The points that are higher than their neighbours in the list."""
    heights = [-math.inf, *map(height, points), -math.inf]
    tops = [i for i in range(len(points)) if heights[i] < heights[i + 1] >= heights[i + 2]]
    tops.sort(key=lambda i: -heights[i + 1])
    found = [Peak(points[i], heights[i + 1], False, problem) for i in tops[: problem.space.ascents]]
    return found or [Peak(_widened(problem, points[0]), -math.inf, False, problem)]


def _widened(problem: Problem, point: Point) -> Point:
    """The point with more variance. A sampler's likelihood is 0 if no path comes near some
    count."""
    wider = (problem.space.with_noise(point, factor) for factor in WIDENINGS)
    return next((other for other in wider if problem.loglik(other) > -math.inf), point)


def _refined(problem: Problem, peaks: Peaks, optimiser: Optimiser) -> Peaks:
    """From maxima of the fast approximation to those of the likelihood. The first is refined, and
    so is any other that is then higher."""
    first, *rest = peaks
    best = _scored(problem, first)
    # With exact counts, refining costs little.
    may_stand = first.converged and (problem.screens or bool(problem.scales.counting))
    agrees = may_stand and abs(best.loglik - first.loglik) < AGREEMENT
    refined, others = [best if agrees else ascend(problem, first.point, optimiser)], []
    for peak in (_scored(problem, peak) for peak in rest):
        if peak.loglik < refined[0].loglik + (AGREEMENT if peak.converged else IMMATERIAL):
            others.append(peak)
        else:
            refined.append(ascend(problem, peak.point, optimiser))
    best = _highest(refined)
    return [best, *(peak for peak in refined if peak is not best), *others]


def _scored(problem: Problem, peak: Peak[Point]) -> Peak[Point]:
    """The peak with this problem's log-likelihood."""
    return peak._replace(loglik=problem.loglik(peak.point), surface=problem)


def _sped_up(problem: Problem, best: Peak[Point]) -> Peaks:
    """The best point with the same stationary distribution, but with rates so fast that successive
    censuses are independent. The list is empty if that is not worth trying."""
    space, scales = problem.space, problem.scales
    now = scales.relaxations(best.point.model)
    for wanted in (1.1 * INDEPENDENT_AFTER, 3 * INDEPENDENT_AFTER) if space.can_speed_up else ():
        if LEAST_RELAXATIONS < now < wanted and space.has_independent_censuses(
            fast := space.sped_up(best.point, wanted / now)
        ):
            if scales.gaussian.loglik(fast) < scales.gaussian.loglik(best.point) - MOST_LOSS:
                break
            return [Peak(fast, best.surface.loglik(fast), False, best.surface)]
    return []


def _highest(peaks: Sequence[Peak[Point]]) -> Peak[Point]:
    """The highest maximum. Among ties, the first that converged."""
    floor = max(peak.loglik for peak in peaks) - peaks[0].surface.precision.gain
    return max((peak for peak in peaks if peak.loglik >= floor), key=lambda peak: peak.converged)


def _simplest(problem: Problem, peak: Peak[Point]) -> Peak[Point]:
    if (point := problem.space.simplest(peak.point)) == peak.point:
        return peak
    loglik = peak.surface.loglik(point)
    same = loglik >= peak.loglik - problem.precision.gain
    return peak._replace(point=point, loglik=loglik) if same else peak
