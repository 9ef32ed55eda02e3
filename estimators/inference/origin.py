"""The size from which a forecast starts. It depends on the counts, and not on their labels or
order."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._support.arrays import positive_number
from .._support.work import Budget, OutOfWork
from ..data import Data
from ..data.schedule import schedule_of
from ..errors import DeclinedError, collected_doubts
from ..filters.grid import FirstPass, Grid
from ..filters.grid.posterior import Posterior, Track
from ..model.driven import DETECTION
from ..model.steps import Outlook, outlook
from ..reporting.text import printable
from .effort import most_for_rough
from .point import Point
from .problem import Problem

LEAST_MASS = 1e-11
"""Grid points with less probability are left out of the distribution that a forecast starts
from."""
DEVIATES = np.linspace(-5, 5, 41)
"""The standard normal points on which a normal distribution of the log size is represented."""
LEAST_VARIANCE = 1e-12
"""It is added to the variance of that distribution, so that the points are distinct."""


@dataclass(frozen=True)
class Origin:
    """The start of a forecast: a known `size`, or else the true size at the end of a `series` that
    has observation error. All sizes are in the model's own units."""

    time: float
    size: float
    series: int | None = None
    words: str = "as given"
    """The series and the count that it comes from."""

    within: int = 0
    """The series whose covariates and lag apply to the forecast."""
    count: float | None = None
    """The exact count that the size comes from, if that depends on a detection."""
    shift: tuple[float, float] = (1.0, 0.0)
    """The share that was kept after that count, and the amount that was removed."""

    @property
    def is_given(self) -> bool:
        """Whether the user chose the size."""
        return self.words == Origin.words

    def distribution(self, problem: Problem, point: Point, rough: bool = False) -> Posterior:
        """The distribution of the size at the start. A `rough` one may use one pass of the
        filter."""
        if self.series is None:
            size = self.size if self.count is None else self.count / detection(problem, point)
            return Posterior(np.array([size]), np.ones(1), 0.0).shifted(*self.shift)
        last = tracks(problem, point, self.series, rough)[0].posteriors[-1]
        kept = abs(last.masses) > LEAST_MASS
        found = Posterior(last.sizes[kept], last.masses[kept], last.extinct)
        return found if self.shift == Origin.shift else found.shifted(*self.shift)

    def quick_distribution(self, problem: Problem, point: Point) -> Posterior:
        """The rough distribution, or the Gaussian approximation if the filter declines or is too
        costly."""
        data = problem.scales.observed
        most = most_for_rough(data.values.size, True, problem.effort)
        with suppress(DeclinedError, OutOfWork), Budget(most, is_cap=True):
            return self.distribution(problem, point, rough=True)
        _, _, bounds, rows = data.censuses[self.series or 0]
        mean, variance = problem.scales.gaussian.filtered(point, rows[bounds[-2] :])
        sizes = np.exp(mean + math.sqrt(variance + LEAST_VARIANCE) * DEVIATES)
        masses = np.exp(-(DEVIATES**2) / 2)
        found = Posterior(sizes / detection(problem, point), masses / masses.sum(), 0.0)
        return found if self.shift == Origin.shift else found.shifted(*self.shift)

    def outlook(self, problem: Problem, point: Point) -> Outlook:
        return outlook(problem.theta(point), problem.scales.observed, self.within)


class _History(NamedTuple):
    """One series from its latest census back. Histories sort by their counts first, so the order of
    the series in the data only breaks exact ties."""

    counts: list[float]
    """The mean at each census."""
    times: list[float]
    details: list[tuple[float, float]]
    """Each repeat count, with any standard error."""
    number: int


def tracks(
    problem: Problem, point: Point, only: int | None = None, rough: bool = False
) -> list[Track]:
    """The true sizes given all the counts, in each series or in `only` one. `rough` ones may
    come from a single pass of the filter."""
    if not (error := problem.error_at(point)):
        return []
    asked, found = (problem.theta(point), problem.scales.observed, problem.initial), None
    with collected_doubts():
        with suppress(DeclinedError):
            found = FirstPass().tracks(*asked, error=error, only=only) if rough else None
        found = found or Grid().tracks(*asked, error=error, only=only)
    if (share := detection(problem, point)) == 1:
        return found
    return [t._replace(posteriors=[p.shifted(1 / share, 0) for p in t.posteriors]) for t in found]


def detection(problem: Problem, point: Point) -> float:
    return problem.parameters.drivers.extras(point).get(DETECTION, 1.0)


def present(data: Data) -> tuple[float, float]:
    """The time and size of the last census, or their medians over the series that survive.

    If none does, the same for the first census.
    """
    paths = data.paths()
    at = -1 if any(values[-1] for _, values in paths) else 0
    time, size = np.median([(times[at], values[at]) for times, values in paths if values[at]], 0)
    return float(time), float(size)


def origin(problem: Problem, point: Point, size: float | None) -> Origin:
    """By default the last census; of several series, the median of those that were seen there."""
    found = _of_counts(problem, size)
    if not (design := problem.parameters.drivers.design):
        return found
    data, share = problem.scales.observed, detection(problem, point)
    histories = sorted(_history(data, number) for number in range(len(data.censuses)))
    schedule = schedule_of(data, tuple(design.schedule.settings))
    ends = schedule.bounds[1:] - 1
    living = [h for h in histories if h.counts[0] or schedule.removed[ends[h.number]] < 0]
    middle = (living or histories)[len(living or histories) // 2]
    number = middle.number if found.series is None else found.series
    if size is not None or not (living or found.series is not None):
        return replace(found, within=number, size=size or found.size / share)
    kept, removed = float(schedule.kept[ends[number]]), float(schedule.removed[ends[number]])
    # Series with different covariates cannot be averaged, so take the middle one.
    if found.series is None:
        words = _words(data, [middle], living, "last")
        found = Origin(middle.times[0], middle.counts[0], None, words, count=middle.counts[0])
    changes = [f"{1 - kept:.3g} of it removed"] if kept != 1 else []
    if removed:
        changes.append(f"{abs(removed):.7g} {'removed' if removed > 0 else 'released'}")
    words = f"{found.words}, with {' and '.join(changes)} after it" if changes else found.words
    size = max(found.size / share, found.size / share * kept - removed)
    return replace(found, size=size, words=words, within=number, shift=(kept, removed))


def _of_counts(problem: Problem, size: float | None) -> Origin:
    data, counting = problem.scales.observed, problem.scales.counting
    time, last = present(problem.scales.data)
    if size is not None:
        return Origin(time, positive_number("size", size))
    followed = [s for s in counting.series if 1 < s.times.size == s.living] if counting else []
    if followed := [series for series in followed if series.seen[-1]] or followed:
        ranked = sorted(_history(data, series.number) for series in followed)
        # Of those that tie at the median, the one that was smallest before is most at risk.
        middle = next(h for h in ranked if h.counts[0] == ranked[len(ranked) // 2].counts[0])
        return Origin(middle.times[0], last, middle.number, _words(data, [middle], ranked, "last"))
    # The median must be a whole number of individuals.
    if unit := problem.parameters.individual:
        last = unit * round(last / unit)
    return Origin(time, last, None, _median_in_words(data))


def _history(data: Data, number: int) -> _History:
    times, _, bounds, rows = data.censuses[number]
    errors = np.zeros(rows.size) if data.standard_errors is None else data.standard_errors[rows]
    census = np.repeat(np.arange(times.size), np.diff(bounds))
    order = np.lexsort((errors, data.values[rows], census))
    values, errors = data.values[rows][order], np.nan_to_num(errors[order], nan=-1)
    means = np.add.reduceat(values, bounds[:-1]) / np.diff(bounds)
    details = list(zip(values.tolist(), errors.tolist(), strict=True))
    return _History(means[::-1].tolist(), times[::-1].tolist(), details, number)


def _median_in_words(data: Data) -> str:
    """A description of the size that `present` gives."""
    histories = [_history(data, number) for number in range(len(data.censuses))]
    ranked, which = sorted(history for history in histories if history.counts[0]), "last"
    if not ranked:
        firsts = (h._replace(counts=h.counts[::-1], times=h.times[::-1]) for h in histories)
        ranked, which = sorted(history for history in firsts if history.counts[0]), "first"
    words = _words(data, ranked[(len(ranked) - 1) // 2 : len(ranked) // 2 + 1], ranked, which)
    return words if which == "last" else f"{words}, since no population is left at the end"


def _words(data: Data, middle: Sequence[_History], among: Sequence[_History], which: str) -> str:
    def named(history: _History) -> str:
        _, _, bounds, rows = data.censuses[history.number]
        repeats = np.diff(bounds)[-1 if which == "last" else 0] > 1
        count = f"{'a mean of ' if repeats else ''}{history.counts[0]:.7g}"
        series = "" if data.series is None else f" in series {printable(str(data.series[rows[0]]))}"
        return f"{count} at time {history.times[0]:.12g}{series}"

    counts = " and ".join(map(named, middle))
    if len(middle) > 1:
        return f"the median {which} count of {len(among)} series, midway between {counts}"
    median = f"median {which} count of {len(among)} series" if len(among) > 1 else f"{which} count"
    tied = sum(history.counts[0] == middle[0].counts[0] for history in among)
    return f"the {median}, {counts}" + (f", one of {tied} with that count" if tied > 1 else "")
