"""Draws of the parameters from their posterior distribution.

The prior is flat in what the parameters predict: in the mean and in the log variance of each log
count, given the earlier ones. Its density is the volume sqrt(det(J J')), for the Jacobian J of
those predictions. It is Jeffreys's (1946) prior, except that each mean is measured against a fixed
variance, which makes the predictive intervals of a regression exact. It needs no choice of units or
of parameters, and gives a finite mass to a ridge that runs off to infinity.

The sampler is adaptive multiple importance sampling (Cornuet and others, 2012). Each round proposes
from Student's t about the points that weigh most so far, with the information at each of them, and
so it follows a curved ridge. The first round starts from the ends of the profile intervals.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logsumexp

from ..._support.arrays import Floats
from ..._support.work import Budget, OutOfWork, budget_share, while_affordable
from ...errors import collected_doubts
from ..effort import most_for_draw
from ..intervals import Intervals
from ..parameters import SPREAD
from ..point import Point
from ..quantities import Interval

PROPOSALS = 240
"""The points that are proposed in each round."""
CENTRES = 40
"""The components of each round's mixture of proposals. Each gives three antithetic pairs."""
FEWEST_ROUNDS = 3
"""The proposals need this many rounds to adapt before the effective sample size is trusted."""
MOST_ROUNDS = 12
"""Sampling stops after this many rounds in any case."""
ENOUGH_DRAWS = 250
"""It stops sooner at this effective sample size."""
DRAWS = 300
"""The draws that are resampled from the weighted points."""
FREEDOM = 5
"""The degrees of freedom of each proposal, which are few so that its tails are heavy."""
SHRINKAGE = 0.6
"""The squared scale of each proposal, as a multiple of the inverse Fisher information."""
LONGEST_LOG = 1.5
"""The scale of a proposal along a log coordinate that the data do not determine."""
JACOBIAN_STEP = 3e-3
"""The step of the finite differences for a Jacobian, in a log or relative to a coordinate's
range."""
LEAST_VOLUME = 1e-8
"""It is added to each eigenvalue of the information, so that a redundant parameter leaves the prior
above 0."""
NEGLIGIBLE_DROP = 18
"""A point whose log-likelihood is this far below the maximum gets no weight."""
APPROXIMATE_DROP = 100
"""Nor does one whose Gaussian approximation is this far below it. Its likelihood is not
evaluated."""
COSTLY = 0.005
"""If the likelihood takes more work than this on average, the rounds may use the Gaussian
approximation instead. Only the final draws are then weighted by the likelihood."""
MOST_DISCREPANCY = 4.0
"""They do so only if the difference between the two varies by less than this over the region."""
FEW_DRAWS = 40
"""With an effective sample size below this, the band gets a warning."""
FEWEST_CHECKED = 20
"""The likelihood is needed at this many draws to estimate how good the approximation is."""
TOO_HIGH = 1.0
"""A fast approximation that is this far above the maximum log-likelihood has failed."""
PRIOR_JUMP = 2.0
"""A log prior that is this far above all earlier ones may come from a discontinuity in the
approximation, so it is computed again with differences in the other direction."""
SHARE_OF_INFINITE = 0.2
"""Some parameters, such as the theta-logistic's shape, have a value that represents infinity. They
are drawn only up to this share of it, unless the data need more. Beyond it, forecasts hardly
change, and the model is slow and hard to approximate."""
NEAR_END = 0.05
"""A value at the top of a finite range is moved inside by this share of the range, so that its
logit is finite."""
INWARDS = 0.3, 0.01
"""The steps that move a starting point off a bound, in the units of the search's axes."""


class Draws(NamedTuple):
    counts: dict[Point, int]
    """How often each point was drawn."""
    effective: float
    """The number of independent draws that would be as precise."""


class _Trial(NamedTuple):
    position: Floats
    point: Point
    log_density: float
    root: Floats
    """The Cholesky factor of the precision of a proposal about it."""


def draw(intervals: Intervals, rng: np.random.Generator) -> Draws:
    """Draws from the posterior. If the work runs out, they come from the rounds that are
    complete."""
    best = intervals.peaks[0].point
    if not intervals.space.parameters.dimension:
        return Draws({best: DRAWS}, math.inf)
    trials: list[_Trial] = []
    used: list[_Trial] = []
    weights = np.empty(0)
    with collected_doubts(), suppress(OutOfWork):
        target = _Target(intervals)
        pool = [trial for position in target.starts if (trial := target.at(position))]
        logs = np.array([t.log_density - np.log(np.diag(t.root)).sum() for t in pool])
        for done in range(MOST_ROUNDS if pool else 0):
            centres = [pool[k] for k in _resampled(_flattened(logs, CENTRES // 5), CENTRES, rng)]
            trials += [t for position in _proposed(centres, rng) if (t := target.at(position))]
            used += centres
            if trials:
                pool, logs = trials, _log_weights(trials, used)
                weights = _truncated(logs)
            if done + 1 >= FEWEST_ROUNDS and _effective(weights) >= ENOUGH_DRAWS:
                break
    if not weights.size:
        ends = intervals.points
        return Draws(Counter(ends[k] for k in _resampled(np.ones(len(ends)), DRAWS, rng)), 1.0)
    # Otherwise one point might make the whole band.
    if (effective := _effective(weights)) < FEW_DRAWS:
        weights = _flattened(logs, FEW_DRAWS // 2)
    found = Draws(Counter(trials[k].point for k in _resampled(weights, DRAWS, rng)), effective)
    return _corrected(found, target, rng) if target.uses_approximation else found


def _corrected(draws: Draws, target: _Target, rng: np.random.Generator) -> Draws:
    """Reweight the draws by the ratio of the likelihood to its approximation. Where the likelihood
    is declined, or the work runs out, the median ratio is used."""
    points, counts = list(draws.counts), np.array(list(draws.counts.values()))
    logs = np.full(len(points), np.nan)
    with collected_doubts(), suppress(OutOfWork), budget_share(1 / 2):
        for k in rng.permutation(len(points)):
            loglik = while_affordable(target.problem.loglik, points[k])
            logs[k] = loglik - target.approximate(points[k]) if target.is_valid(loglik) else np.nan
    if (known := np.isfinite(logs)).sum() < FEWEST_CHECKED:
        return draws._replace(effective=min(draws.effective, known.sum()))
    ratios = _truncated(np.where(known, logs, np.median(logs[known])))
    share = _effective(ratios[known]) / known.sum()
    drawn = Counter(points[k] for k in _resampled(counts * ratios, DRAWS, rng))
    return Draws(drawn, float(draws.effective * share))


class _Target:
    """The posterior density, in unbounded coordinates."""

    def __init__(self, intervals: Intervals) -> None:
        self.problem, self.space, self.best = intervals.quick, intervals.space, intervals.peaks[0]
        parameters = self.space.parameters
        others = [*parameters.drivers.free, *([SPREAD] if parameters.spread is None else [])]
        self.own = dict(self.space.free_ranges)
        for name in self.own.keys() & (infinite := parameters.hints.infinite):
            least = min(getattr(point.model, name) for point in intervals.points)
            top = min(
                max(SHARE_OF_INFINITE * infinite[name], least / SHARE_OF_INFINITE), infinite[name]
            )
            self.own[name] = self.own[name]._replace(high=top)
        self.ranges = [*self.own.values(), *map(parameters.range, others)]
        starts = np.array([self._position(point) for point in self._inside(intervals.points)])
        self.starts = np.unique(starts[np.isfinite(starts).all(axis=1)], axis=0)
        is_plain = np.isinf(self.ranges).all(axis=1)
        apart = abs(self.starts - self._position(self.best.point, 0.0))
        widths = [np.median(row[row > 0]) if row.any() else 1.0 for row in apart.T]
        self.steps = JACOBIAN_STEP * np.where(is_plain, widths, 1)
        self.longest = np.where(
            is_plain, np.fmax(apart.max(axis=0, initial=0), widths), LONGEST_LOG
        )
        self.most_volume = -math.inf
        self._judge_approximation(intervals.points)
        self.deviations = np.sqrt(self.space.scales.gaussian.forecasts(self.best.point)[1])

    def at(self, position: Floats) -> _Trial | None:
        """The trial at a position, or None where the density is 0."""
        if not (point := self._point(position)):
            return None
        loglik = while_affordable(self.approximate, point)
        if not (
            self.uses_approximation or -math.inf < loglik < self.best.loglik - APPROXIMATE_DROP
        ):
            loglik = while_affordable(self.problem.loglik, point)
        if not (
            loglik > self.best.loglik - NEGLIGIBLE_DROP
            and (self.uses_approximation or self.is_valid(loglik))
        ):
            return None
        volume, root = self._geometry(position, point, 1)
        if volume > self.most_volume + PRIOR_JUMP:
            volume, root = min(
                (volume, root), self._geometry(position, point, -1), key=itemgetter(0)
            )
        if not (math.isfinite(volume) and np.isfinite(root).all()):
            return None
        self.most_volume = max(self.most_volume, volume)
        return _Trial(position, point, loglik + volume, root)

    def _judge_approximation(self, points: list[Point]) -> None:
        """Compare the approximation with the likelihood at these points of the region, and decide
        which of them the rounds use."""
        costs, offsets = [], []
        for point in points:
            with Budget(math.inf) as own:
                offsets.append(self.problem.loglik(point) - self.problem.guess(point))
            costs.append(own.spent)
        known = np.compress(np.isfinite(offsets), offsets)
        self.offset = float(known.max()) if known.size else math.inf
        is_close = known.size > len(points) / 2 and np.ptp(known) < MOST_DISCREPANCY
        self.uses_approximation = bool(is_close and np.mean(costs) > COSTLY)
        most = most_for_draw(float(np.median(costs)), self.problem.effort)
        self.problem = replace(self.problem, most_work=min(self.problem.most_work, most))

    def is_valid(self, loglik: float) -> bool:
        return (
            -math.inf < loglik < self.best.loglik + (TOO_HIGH if self.problem.is_rough else np.inf)
        )

    def approximate(self, point: Point) -> float:
        """The log-likelihood, from the Gaussian approximation, erring on the high side."""
        return self.problem.guess(point) + self.offset

    @np.errstate(all="ignore")
    def _geometry(self, position: Floats, point: Point, way: int) -> tuple[float, Floats]:
        """The log prior density, and the Cholesky factor of a proposal's precision. `way` is the
        direction of the finite differences."""
        forecasts, rows = self.space.scales.gaussian.forecasts, []
        mean, variance, _ = forecasts(point)
        for step in np.diag(way * self.steps):
            other = self._point(position + step) or self._point(position + (step := -step))
            moved, spread, _ = forecasts(other or point)
            rows.append(np.array([moved - mean, np.log(spread / variance) / 2**0.5]) / step.sum())
        of_means, of_variances = (np.array(rows) * self.longest[:, None, None]).swapaxes(0, 1)

        def information(deviations: Floats) -> Floats:
            slopes = np.hstack([of_means / deviations, of_variances])
            return np.asarray(slopes @ slopes.T)

        fixed, own = information(self.deviations), information(np.sqrt(variance))
        with suppress(np.linalg.LinAlgError):
            volume = np.log(np.linalg.eigvalsh(fixed).clip(0) + LEAST_VOLUME).sum() / 2
            root = np.linalg.cholesky((own + np.eye(len(own))) / SHRINKAGE)
            return float(volume), root / self.longest[:, None]
        return math.nan, own

    def _inside(self, points: list[Point]) -> Iterator[Point]:
        for point in points:
            box = self.space.coordinates(point)
            bounds = np.where([axis.low_is_bound for axis in box.axes], box.low, -np.inf)
            yield from (box.point(np.maximum(box.centre, bounds + step)) for step in INWARDS)

    @np.errstate(all="ignore")
    def _position(self, point: Point, at_bound: float = math.nan) -> Floats:
        parameters, own = self.space.parameters, self.space.free_values(point.model)
        extras = parameters.drivers.extras(point)
        values = [own[name] for name in self.own] + [extras[n] for n in parameters.drivers.free]
        found = np.array(list(map(_unbounded, [*values, point.spread], self.ranges)))
        return np.where(np.isfinite(found), found, at_bound)

    def _point(self, position: Floats) -> Point | None:
        parameters = self.space.parameters
        with suppress(ValueError, ArithmeticError):
            values = list(map(_bounded, position.tolist(), self.ranges))
            spread = values[-1] if parameters.spread is None else parameters.spread
            extras = tuple(zip(parameters.drivers.free, values[len(self.own) :], strict=False))
            rest, own = Point(None, spread, extras), dict(zip(self.own, values, strict=False))
            if model := self.space.for_counts(rest).with_values(own, spread):
                return rest._replace(model=model)
        return None


def _unbounded(value: float, ends: Interval) -> float:
    """The value, the log of its distance from a single bound, or its logit between two."""
    low, high = ends
    value = min(value, high - NEAR_END * (high - low)) if high - low < math.inf else value
    logs = [way * np.log(way * (value - end)) for way, end in ((1, low), (-1, high))]
    return float(sum(np.compress(np.isfinite(ends), logs))) if np.isfinite(ends).any() else value


def _bounded(coordinate: float, ends: Interval) -> float:
    low, high = ends
    if high == math.inf:
        return coordinate if low == -math.inf else low + math.exp(coordinate)
    if low == -math.inf:
        return high - math.exp(-coordinate)
    return low + (high - low) * float(expit(coordinate))


def _proposed(centres: list[_Trial], rng: np.random.Generator) -> Floats:
    """The same number of proposals from each centre, in antithetic pairs."""
    shape = len(centres), centres[0].position.size, PROPOSALS // len(centres) // 2
    squares = rng.chisquare(FREEDOM, (shape[0], 1, shape[2])) / FREEDOM
    deviates = np.kron(rng.standard_normal(shape) / np.sqrt(squares), [1, -1])
    moves = np.linalg.solve([centre.root.T for centre in centres], deviates)
    return np.vstack([centre.position + own.T for centre, own in zip(centres, moves, strict=True)])


def _log_weights(trials: list[_Trial], centres: list[_Trial]) -> Floats:
    """Log importance weights against the mixture of all proposals so far (Owen and Zhou, 2000)."""
    positions = np.array([trial.position for trial in trials])
    power, logs = (FREEDOM + positions.shape[1]) / 2, []
    for centre in centres:
        squares = (((positions - centre.position) @ centre.root) ** 2).sum(axis=1)
        logs.append(np.log(np.diag(centre.root)).sum() - power * np.log1p(squares / FREEDOM))
    return np.asarray([trial.log_density for trial in trials] - logsumexp(logs, axis=0))


def _truncated(logs: Floats) -> Floats:
    """The weights, truncated at sqrt(n) times their mean (Ionides, 2008)."""
    weights = np.exp(logs - logs.max())
    return np.asarray(np.minimum(weights, weights.mean() * math.sqrt(weights.size)))


def _flattened(logs: Floats, few: int) -> Floats:
    """The weights with the highest few made equal, so that no single point dominates a sample."""
    top = np.sort(logs)[-min(few, math.ceil(logs.size / 3))]
    return np.asarray(np.exp(np.minimum(logs - top, 0)))


def _effective(weights: Floats) -> float:
    """The effective sample size of these weights."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.size else 0.0


def _resampled(weights: Floats, count: int, rng: np.random.Generator) -> list[int]:
    """The indices from systematic resampling (Kitagawa, 1996)."""
    levels = (np.arange(count) + rng.random()) / count * weights.sum()
    return list(np.minimum(weights.cumsum().searchsorted(levels), weights.size - 1).tolist())
