"""Where each census has its nodes: evenly in the log of size, across the window that holds nearly
all of its posterior.

The trapezoid rule needs a spacing near the deviation of a size given both its neighbours. Where the
process noise is far below what the counts can show, links match moments instead (_moments.pxd), and
the spacing need only resolve the likelihood of the counts to come.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Floats, Ints, Mask
from ...model import Coefficients
from ...model.table import Table
from ..series import Series
from ..smoother import LEAST_SPREAD_AT_LIMIT, Smoothed, smooth
from ..start import Start
from ..tables import REMOVED, Tables
from . import rules
from ._net import evenly, rungs
from .first import First

SPACING_RATIO = 2 ** (1 / 3)
"""Spacings are powers of this, so that censuses share nodes. Each pass is finer by this ratio."""
WINDOW_MARGIN = 3.5
"""In the first pass, a window may leave out exp(-this) times the tolerance."""
NON_LOGISTIC_MARGIN = 3
"""This is added for a model that is not the logistic, whose tails are harder to foresee."""
SPACING_MARGIN = 1.5
"""In the first pass, the spacing may cause an error of exp(-this) times the tolerance."""
MAX_SPACING = 0.5
"""The widest spacing in log x that resolves exp(-x), and the bend of the logistic curve."""
STEEP_SPACING = 1.4
"""If growth falls as size^p, the density ends as exp(-size^p). The trapezoid rule then errs by
exp(-pi^2 / (p spacing)), which is 1e-3 if p times the spacing is this."""
STEEPNESS_STEP = 0.1
"""The step in the log size over which the fall of growth is measured."""
SLIGHT_FALL = 0.05
"""A fall in the growth over a gap, for each unit of log size, that is too slight to need nodes."""
MOST_STEEPNESS = 50.0
"""A steeper fall is a kink or a step, which only the refinement of the nodes can follow."""
LONG_GAP = 2
"""A gap of over this many growth times is long: a path may forget the noise of its rise."""
LOW_START_DEVIATIONS = 5
"""A start this many standard deviations below the most likely size must still rise with little
noise, if its links are to match moments."""
MAX_MATCHED_VARIANCE = 0.03
"""Moments can be matched if the variance of the log size stays below this all through the gap, as
in _weights.pxd."""
GAP_SHARES = 2 ** (-np.arange(16) / 2)
"""Shares of a gap, at which the greatest variance is sought."""
MAX_SUBSTEP = 1.5
"""In growth times, the longest part into which a gap is cut, so that each has little noise."""
RISE_TIME = 16
"""After this many growth times, paths that are still rising are too rare to matter, and gaps are no
longer cut."""
MAX_SUBSTEPS = 100
"""The most parts into which one gap is cut. The work grows with their number."""
LATE_PATH_MARGIN = 0.5
"""A window starts this far, in the log, below the curve from the smallest first size, to hold the
paths that rise late."""
HIGH_END_DEVIATIONS = 2
"""The process noise must still be resolved this many standard deviations above the most likely
size."""
RESOLVED = 1.1
"""The trapezoid rule sums a normal density to 2 exp(-2 pi^2 r^2), if its standard deviation spans r
spacings. This is the usual r, for an error of 1e-10."""
RESOLVED_MARGIN = 1.15 / RESOLVED
"""Spacings for densities are finer than `Layout.resolved` asks by this factor, since the noise is
not the same from every node."""
NEAR_ERROR = 0.1
"""A layout still suits an observation error whose size differs by this share."""
NEARLY_EXACT = 300
"""A count is nearly exact if the variance of its forecast is this many times that of its error."""
NEARLY_EXACT_TOL = 1e-5
"""The largest tolerance if most counts are so, which takes few nodes. A finite difference changes
so small an observation error by a large factor, and so cannot keep the layout."""
SPACINGS_PER_DEVIATION = 3.0
"""Sixteen nodes interpolate a likelihood to 1e-7 if its standard deviation spans this many
spacings."""
WIDEST_MATCHED = 0.11
"""The deviation of the log size, up to which sixteen moments stand for the noise."""
MAX_MATCHED_SLOPE = 0.6
"""Moments are matched only if the log-likelihood of later counts changes by less than this over a
standard deviation of the noise."""
MAX_NODE_FACTOR = 4
"""Matched links that have failed are replaced by densities, if that takes under this many times the
nodes."""
MAX_WIDENING = 4.0
"""In the log, the most by which a window rises at once. Sizes far above capacity are costly."""
NARROW = 0.7
"""A posterior whose window extends less than this to each side, in the log, is nearly normal."""
WINDOW_FACTOR = 1.04
"""Each first window is widened by this factor, for safety."""
LOWEST_OFFSET = -30.0
"""Where 0 reflects, there are no nodes below this offset. The density there is a power of the size,
and is summed in closed form."""
NEAR_KILL = 3
"""A window that comes within this many spacings of the size that a removal just kills has its nodes
graded towards that size."""
LEAST_MATCHED = 11
"""With matched links, a window extends at least this many spacings to each side of the most likely
size, since their weights oscillate that far."""


class Lattice(NamedTuple):
    """For each census: the part of its window that has nodes, and their widest spacing."""

    low: Floats
    high: Floats
    spacings: Floats
    links: Floats
    """About how many links lead up to each census. It is infinite from a census that has too many
    nodes."""


class Nodes(NamedTuple):
    """The nodes of a run of consecutive censuses."""

    counts: Ints
    spacings: Floats
    """0 where they are uneven."""
    fields: Floats
    """Offsets, sizes and widths. Each has a row for each census, of which `counts` are in use."""


class Layout(NamedTuple):
    """The windows and spacings of one pass. They cover the censuses up to the first that shows the
    population dead."""

    series: Series
    tables: Tables
    given: Mask | None
    """If gaps were cut into pieces, the censuses that the series had before."""
    first: First
    low: Floats
    high: Floats
    """`low` and `high` bound each window of offsets. It is empty where the population is all but
    surely dead."""
    summed: Floats
    """The spacing that links need in the first pass, if they are densities."""
    matched: Floats
    """The same if they match moments, or 0 where they cannot."""
    tilts: Floats
    """The slope of the log-likelihood of each census and all later ones."""
    powers: Floats | None
    """If 0 reflects, the power of the size that the density of its log follows near there, or 0."""
    resolved: float
    """Links are densities if a standard deviation of the process noise spans this many spacings.
    With fewer, they match moments."""
    fineness: float = 1.0

    @classmethod
    def of(
        cls, tables: Tables, series: Series, start: Start, tol: float, resolved: float,
        given: Mask | None = None,
    ) -> Layout:  # fmt: skip
        guide, table = smooth(tables, series, start), tables.typical
        is_nearly_exact = guide.noise * series.precisions[: guide.noise.size] > NEARLY_EXACT
        if 2 * np.count_nonzero(is_nearly_exact) > is_nearly_exact.size:
            tol = min(tol, NEARLY_EXACT_TOL)
        depth = WINDOW_MARGIN - math.log(tol)
        depth += 0 if table.coefficients else NON_LOGISTIC_MARGIN
        model = table.coefficients or _like_logistic(table, series, guide)
        aliasing = SPACING_MARGIN - math.log(tol)
        precision = 1 / np.maximum(guide.noise, 1e-200)
        if model.linear:  # Births and deaths spread the log less at the top of a wide window.
            sizes = model.quadratic * np.exp(series.log_references[: precision.size] + guide.offset)
            higher = np.exp(np.minimum(HIGH_END_DEVIATIONS * np.sqrt(guide.variance), 2))
            precision *= (model.linear + sizes) / (model.linear / higher + sizes)
        # Passes at the usual resolution are refined until they agree, and so find a steep edge.
        steepness = _steepness(table, series, guide) if resolved < RESOLVED else 1.0
        widest = min(MAX_SPACING, STEEP_SPACING / steepness)
        density = (guide.information + precision) * (aliasing / (2 * math.pi**2)) + widest**-2
        summed = np.maximum(density, (RESOLVED_MARGIN * resolved) ** 2 * precision) ** -0.5
        matched = (SPACINGS_PER_DEVIATION**2 * guide.information + WIDEST_MATCHED**-2) ** -0.5
        matched[0] = matched[guide.gradient**2 > MAX_MATCHED_SLOPE**2 * precision] = 0
        long = model.growth * series.gaps[: summed.size - 1] > LONG_GAP
        if model.crowding and long.any():
            rough = _rises_roughly(tables, series, guide, (matched > summed)[1:] & long)
            is_quiet = model.quadratic * MAX_SUBSTEP < WIDEST_MATCHED**2 * model.growth
            if given is None and is_quiet and rough[: _until_growth(model, series)].any():
                pieces = _pieces(model, series)
                given = np.diff(np.arange(pieces.size + 1).repeat(np.r_[1, pieces]), append=-1) != 0
                tables, series = tables.cut(pieces), series.with_stops(pieces)
                return cls.of(tables, series, start, tol, resolved, given)
            matched[1:][rough] = 0
        least = LEAST_MATCHED * matched * (matched > summed)
        low, high = _windows(tables, series, guide, depth, least)
        if given is not None:  # The smallest first size leaves a long tail, as it rises.
            logs, times = series.log_references[: low.size], _clock(series)[: low.size]
            rising = table.flow(math.exp(logs[0] + low[0]), times, typical=True)
            low[1:] = np.minimum(low, np.log(rising) - logs - LATE_PATH_MARGIN)[1:]
        fields = [low, high, summed, matched, guide.gradient]
        if series.living < series.times.size:  # An empty window.
            fields = list(map(np.append, fields, (1, 0, 1, 0, 0)))
        low, high, summed, matched, tilts = fields
        first, powers = First.of(tables, series, start, guide), _powers(tables, low.size)
        return cls(
            series, tables, given, first, low, high, summed, matched, tilts, powers, resolved
        )

    def moved(self, tables: Tables, series: Series, start: Start) -> Layout | None:
        """The same nodes for nearly the same parameters. None if they would not serve, as when the
        observation error has just left 0."""
        if self.given is not None:
            pieces = np.diff(np.flatnonzero(self.given))
            tables, series = tables.cut(pieces), series.with_stops(pieces)
        old = self.series
        ratios = series.spreads / old.spreads
        if series.error.whole:
            ratios = (series.precisions + 1) / (old.precisions + 1)
        if start.support != self.first.start.support or abs(ratios - 1).max() > NEAR_ERROR:
            return None
        first = self.first._replace(series=series, start=start)
        powers = _powers(tables, self.low.size)
        return self._replace(series=series, tables=tables, first=first, powers=powers)

    def open_ends(self) -> Mask:
        """By census, whether mass that no node stands for may lie below its window, and above."""
        ends = np.ones((2, self.low.size), dtype=bool)
        if self.powers is not None:
            ends[0] = (self.low > LOWEST_OFFSET) | (self.powers == 0)
        ends[:, 0] = self.first.open_ends(self.low[0], self.high[0])
        return ends

    def finer(self, low: Floats, high: Floats) -> Layout:
        if (
            limit := self.series.error.log_detection_limit
        ) is not None:  # Nodes near the limit have little mass, but are needed.
            near = self._near_limit(limit, slice(None)) & (low <= high)
            high = np.where(near, np.maximum(high, self.high), high)
        return self._replace(low=low, high=high, fineness=self.fineness * SPACING_RATIO)

    def repaired(self, negative: bool) -> Layout:
        """The layout to try after a pass that gave no likelihood. Matched weights have both signs,
        and where the noise is near a spacing their oscillations can grow from census to census,
        until a mass is `negative`. Otherwise no link joined two windows, and they are widened."""
        near = (self.summed < self.matched) & (self.matched < MAX_NODE_FACTOR * self.summed)
        if negative and near.any():
            return self._replace(matched=np.where(near, 0, self.matched))
        half = (self.high - self.low) / 2
        return self.covering(self.low - half, self.high + half)

    def covering(self, low: Floats, high: Floats) -> Layout:
        """A layout whose windows also cover these."""
        wider = np.fmin(self.low, low), np.fmax(self.high, np.fmin(high, self.high + MAX_WIDENING))
        low, high = np.where(self.low <= self.high, wider, (self.low, self.high))
        return self._replace(low=low, high=high)

    def lattice(self) -> Lattice:
        spacings = np.maximum(self.summed, self.matched)
        low, high = self.low.copy(), self.high.copy()
        if (limit := self.series.error.log_detection_limit) is not None:
            sharper = (
                spacings**-2 + (SPACINGS_PER_DEVIATION / _least_spreads(self.series)) ** 2
            ) ** -0.5
            near = self._near_limit(limit, slice(None))
            spacings[near] = np.maximum(sharper, self.summed)[near]
        if self.powers is not None:
            low = np.where(self.powers, np.maximum(low, LOWEST_OFFSET), low)
        low[0], high[0] = self.first.clipped(low[0], high[0], self.fineness)
        found = rungs(spacings, self.fineness, SPACING_RATIO, low, high)
        return Lattice(low, high, found[0], found[1])

    def nodes(self, at: slice, lattice: Lattice) -> Nodes:
        low, high, spacings = lattice.low[at], lattice.high[at], lattice.spacings[at]
        uneven: dict[int, rules.Rule] = {}
        if (limit := self.series.error.log_detection_limit) is not None:
            spreads = _least_spreads(self.series)[at]
            sharp = spreads < SPACINGS_PER_DEVIATION * self.fineness * spacings
            for k in np.flatnonzero(self._near_limit(limit, at) & sharp & (low < high)).tolist():
                edge = low[k], high[k], spacings[k], limit, spreads[k]
                uneven[k] = rules.graded(*edge, self.fineness, (self.resolved / RESOLVED) ** 2)
        if not at.start and self.first.is_bounded(low[0], high[0]):
            uneven[0] = rules.gauss(low[0], high[0], spacings[0])
        for k, killed in self._killed_offsets(at):
            is_near = low[k] - NEAR_KILL * spacings[k] < killed < high[k]
            if is_near and low[k] < high[k] and k not in uneven:
                uneven[k] = rules.about_kill(low[k], high[k], spacings[k], killed, self.fineness)
        room = max(offsets.size for offsets, _ in uneven.values()) if uneven else 1
        counts, fields = evenly(low, high, spacings, self.series.log_references[at], room)
        spacings = spacings.copy()
        for k, (offsets, widths) in uneven.items():
            sizes = self.series.references[at.start + k] * np.exp(offsets)
            counts[k], spacings[k] = offsets.size, 0
            fields[:, k, : offsets.size] = offsets, sizes, widths
        if self.powers is not None:  # The lowest node stands for a geometric series below it.
            closed = (low <= LOWEST_OFFSET) & (self.powers[at] > 0)
            fields[2, closed, 0] /= -np.expm1(-self.powers[at][closed] * fields[2, closed, 0])
        return Nodes(counts, spacings, fields)

    def _killed_offsets(self, at: slice) -> Iterator[tuple[int, float]]:
        """For each census of the run that has a removal, its index and the offset below which the
        removal kills. Those with matched links are left out: they need even nodes, and have too
        little noise to come near that size."""
        if not self.tables.shifts[:, REMOVED].any():
            return
        kept, removed, _ = self.tables.shifts[at.start : min(at.stop, self.low.size - 1)].T
        for k in np.flatnonzero(removed > 0).tolist():
            census = at.start + k
            if kept[k] and self.matched[census] <= self.summed[census]:
                yield k, math.log(removed[k] / kept[k]) - self.series.log_references[census]

    def _near_limit(self, limit: float, at: slice) -> Mask:
        foot = limit - rules.LIMIT_DEVIATIONS * _least_spreads(self.series)[at]
        return ~self.series.seen[at] & (self.high[at] > np.maximum(foot, self.low[at]))


def _powers(tables: Tables, censuses: int) -> Floats | None:
    if not any(each.reflects for each in tables.each):
        return None
    own = np.array([each.reflects * each.zero.dimension / 2 for each in tables.each])
    return np.asarray(np.r_[0, np.where(own > 0, own, 0)[tables.which]][:censuses])


def _like_logistic(table: Table, series: Series, guide: Smoothed) -> Coefficients:
    """A logistic model with the time scale and the noise that this one has at a likely size."""
    size = math.exp(
        np.sort(series.log_references[: guide.offset.size] + guide.offset)[guide.offset.size // 2]
    )
    near = table.near(size)
    return Coefficients(*map(float, (near.rate, near.rate / size, near.linear, near.quadratic)))


def _steepness(table: Table, series: Series, guide: Smoothed) -> float:
    """The power of the size as which growth falls above the likely sizes, if that is over 1."""
    if table.coefficients or not series.gaps.size:
        return 1.0
    logs = series.log_references[: guide.offset.size] + guide.offset
    sizes = np.exp(logs.max() + STEEPNESS_STEP * np.arange(3))
    first, second = (-np.diff(table.drift(sizes) / sizes)).tolist()
    if not 0 < first < second or second * series.gaps.max() < SLIGHT_FALL * STEEPNESS_STEP:
        return 1.0
    return min(max(math.log(second / first) / STEEPNESS_STEP, 1.0), MOST_STEEPNESS)


def _rises_roughly(tables: Tables, series: Series, guide: Smoothed, among: Mask) -> Mask:
    """The gaps over which a likely start would rise with too much noise to match moments."""
    rough, which = np.zeros(among.size, dtype=bool), tables.which[: among.size]
    for number in np.unique(which[among]).tolist():
        at = np.flatnonzero(among & (which == number))
        low = (
            series.log_references[at]
            + guide.offset[at]
            - LOW_START_DEVIATIONS * np.sqrt(guide.variance[at])
        )
        if series.changes:
            low = np.array(list(map(tables.after_shift, at.tolist(), low.tolist())))
        way = tables.each[number].forecast(low[:, None], series.gaps[at, None] * GAP_SHARES)
        rough[at] = (way.rise[:, 0] > 0) & (
            (way.variance + way.demographic).max(axis=1) > MAX_MATCHED_VARIANCE
        )
    return rough


def _clock(series: Series) -> Floats:
    """For how long the process has run at each census."""
    return np.asarray(np.r_[0, series.gaps.cumsum()])


def _until_growth(model: Coefficients, series: Series) -> int:
    """How many gaps there are up to the first that is long. A lag makes the earlier ones short."""
    is_lagged = bool(series.gaps[0] < (series.times[1] - series.times[0]) / 2)
    return 1 + is_lagged * int((model.growth * series.gaps > LONG_GAP).argmax())


def _pieces(model: Coefficients, series: Series) -> Ints:
    """How to cut the early gaps, while paths from a small first size may still be rising. Over a
    short piece, each link either matches moments or is a density that is quickly found."""
    early = model.growth * _clock(series)[:-1] < RISE_TIME
    pieces = np.ceil(np.minimum(model.growth * series.gaps / MAX_SUBSTEP, MAX_SUBSTEPS))
    return np.where(early & series.seen[1:], pieces, 1).astype(np.intp)


def _windows(
    tables: Tables, series: Series, guide: Smoothed, depth: float, least: Floats
) -> tuple[Floats, Floats]:
    """The windows of the first pass. A wrong guess only costs another pass. They extend to where a
    normal density has fallen by exp(-depth), with an allowance for skew if that is far."""
    reach = np.sqrt(2 * depth * guide.variance)
    low, high = _skewed(tables, series, guide, depth) if reach.max() > NARROW else (reach, reach)
    low = guide.offset - np.maximum(WINDOW_FACTOR * low, least)
    high = guide.offset + np.maximum(WINDOW_FACTOR * high, least)
    if (limit := series.error.log_detection_limit) is not None:
        # The smoother blurred the detection limit, which lets a size stray further over it.
        spreads, zeros = _least_spreads(series), ~series.seen
        over = np.maximum(guide.offset - limit, 0) / (1 + (LEAST_SPREAD_AT_LIMIT / spreads) ** 2)
        top = limit + over + rules.LIMIT_DEVIATIONS * np.maximum(spreads, rules.FINEST_GRADE)
        high = np.where(zeros, np.minimum(high, top), high)
        low = np.where(zeros, np.minimum(low, high - reach), low)
    return low, high


def _skewed(tables: Tables, series: Series, guide: Smoothed, depth: float) -> tuple[Floats, Floats]:
    """How far a wide window extends below and above the most likely size. Poisson's error, and less
    so the process, give the long lower tail of a gamma distribution. Overdispersion gives a long
    upper one, above all at the start."""
    deviation, living = np.sqrt(guide.variance), slice(guide.offset.size)
    reach = math.sqrt(2 * depth) * deviation
    poisson = series.error.whole / (1 + series.references * _least_spreads(series) ** 2)[living]
    skew = np.minimum(reach * reach / 4, np.maximum(depth - reach / 2, 0))
    skew *= np.where(series.seen[living], (1 + 2 * poisson) / 3, 1 + tables.can_die)
    heavy = (1 - poisson) * series.error.whole
    heavy[0] = (1 - poisson[0]) * (4 if series.error.whole else 1)
    high = reach * (1 + heavy * np.minimum(deviation, 1)) / (1 + poisson * reach / 8)
    model = tables.each[0].coefficients if len(tables.each) == 1 else None
    ceiling = _ceiling(model, series, depth)[living] - guide.offset
    return reach + np.minimum(skew, depth), np.minimum(high, np.maximum(ceiling, 1))


def _ceiling(model: Coefficients | None, series: Series, depth: float) -> Floats:
    """Offsets that logistic crowding lets no path reach in a gap, or that make a zero as rare."""
    growth, crowding, linear, quadratic = model or (0.0, 0.0, 0.0, 0.0)
    rate = max(growth, 0) + 1 / series.gaps + math.sqrt(2 * depth * crowding * linear)
    rate = (np.sqrt(rate) + math.sqrt(depth * quadratic / 2)) ** 2
    ceiling = np.r_[np.inf, np.log(rate / crowding)] - series.log_references
    if series.error.whole:
        missed = math.log(depth) + depth * _least_spreads(series) ** 2
        ceiling = np.where(series.seen, ceiling, np.minimum(ceiling, missed))
    return np.asarray(ceiling)


def _least_spreads(series: Series) -> Floats:
    return np.minimum.reduceat(series.spreads, series.bounds[:-1])
