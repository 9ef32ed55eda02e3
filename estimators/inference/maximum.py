"""One maximum of the likelihood, with the intervals and diagnostics that are computed from it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import cast

from .._support.interrupts import discard
from .._support.work import budget_share, capped
from ..errors import collected_doubts
from .effort import REMEDY, most_for_scoring
from .findings import CUT_SHORT, Finding, listed
from .intervals import Intervals, Profile, errors_at, trace
from .maxima import ranked
from .misfit import Diagnosis, diagnose
from .parameters import Parameters
from .point import Point
from .problem import Problem
from .quantities import Interval, check_level
from .scales import Scales
from .search.ascent import IMMATERIAL, Optimiser, ascend
from .search.profile import drop_at
from .search.surface import Peak
from .space import Space
from .verdict import findings, not_highest, with_data_findings

USUAL_LEVEL = 0.95
"""The level of the intervals that a summary shows."""
PROFILE_LEVELS = (0.3, 0.75, 0.95, 0.99)
"""The levels of the intervals whose ends trace a profile."""
INTERVALS_SHARE = 0.8
"""The share of a call's work that the intervals may take. The rest is kept for a risk."""
CLEARLY = 30
"""On a noisy likelihood, a point is clearly higher than the maximum only by this many times the
`gain` of its precision."""


@dataclass(frozen=True, eq=False)
class Maximum:
    """It caches its results. None of them depends on which were asked for before."""

    problem: Problem
    optimiser: Optimiser
    peaks: Sequence[Peak[Point]]
    """The best first."""
    loglik: float
    findings: tuple[Finding, ...]
    _levels: dict[float, Intervals] = field(default_factory=dict)
    _profiles: dict[str, Profile] = field(default_factory=dict)

    @classmethod
    def of(cls, problem: Problem, optimiser: Optimiser, peaks: Sequence[Peak[Point]]) -> Maximum:
        """A screened maximum gets the full likelihood here. If that is too costly, it keeps the
        fast approximation, and counts as cut short."""
        best, data = peaks[0], problem.scales.observed
        theta, is_rough = problem.theta(best.point), cast(Problem, best.surface).is_rough
        most = most_for_scoring(data.values.size, problem.effort) if is_rough else math.inf
        with collected_doubts() as doubts:
            full = partial(problem.likelihood_at(best.point).loglik, theta, data, problem.initial)
            loglik = capped(most, full, math.nan)
        if is_rough and math.isnan(loglik):
            loglik, peaks = best.loglik, [best._replace(cut_short=True), *peaks[1:]]
        elif is_rough:
            peaks = [best._replace(loglik=loglik, surface=problem), *peaks[1:]]
        texts = dict.fromkeys(f"At the estimate, {doubt}." for doubt in doubts)
        found = *findings(problem, peaks), *(Finding("backend in doubt", text) for text in texts)
        return cls(problem, optimiser, peaks, loglik, found)

    @property
    def point(self) -> Point:
        return self.peaks[0].point

    @property
    def converged(self) -> bool:
        return self.peaks[0].converged

    @property
    def cut_short(self) -> bool:
        """Whether the work ran out, so that there may be higher points."""
        return any(peak.cut_short for peak in self.peaks)

    @property
    def is_best_known(self) -> bool:
        """Whether the point is a maximum, or else the best that the work allowed."""
        return self.converged or self.peaks[0].cut_short

    @property
    def space(self) -> Space:
        return self.problem.space

    @property
    def parameters(self) -> Parameters:
        return self.problem.parameters

    @property
    def scales(self) -> Scales:
        return self.problem.scales

    @property
    def aic(self) -> float:
        return 2 * self.parameters.dimension - 2 * self.loglik

    @cached_property
    def diagnosis(self) -> Diagnosis:
        return diagnose(self.problem, self.point) if self.converged else Diagnosis(None, {}, ())

    @cached_property
    def verdict(self) -> tuple[Finding, ...]:
        """All findings that need no interval. Those on the data come first, then a poor fit."""
        return with_data_findings(self.space, (*self.diagnosis.findings, *self.findings))

    def at_level(
        self, level: float = USUAL_LEVEL, before_each: Callable[[str], object] = discard
    ) -> Intervals:
        """The intervals at a level, with the ends of all reported quantities if the fit
        converged."""
        if (level := check_level(level)) not in self._levels:
            found = Intervals(self.peaks, drop_at(level))
            if self.converged:
                with budget_share(INTERVALS_SHARE):
                    found.complete(before_each)
            self._levels[level] = found
        return self._levels[level]

    @property
    def known_points(self) -> Sequence[Point]:
        """The points of the 95% region that its intervals have found, if they have been
        computed."""
        return self._levels[USUAL_LEVEL].points if USUAL_LEVEL in self._levels else ()

    def interval(self, name: str, level: float = USUAL_LEVEL) -> Interval:
        if check_level(level) and name in self.parameters.known:
            return Interval(self.parameters.known[name], self.parameters.known[name])
        if not self.converged:
            return self.parameters.range(name)
        found = self.at_level(level)
        if name not in self.parameters.reported:
            # A separate search, so that the reported intervals stay as they are.
            found = Intervals(self.peaks, found.drop, found.points)
        return found.interval(name)

    def doubts(self, names: Iterable[str], level: float = USUAL_LEVEL) -> list[Finding]:
        """The findings on these intervals: that the work ran out, or that a higher point was
        found."""
        found = self._levels.get(level)
        parts = {name: part for name in names if found and (part := found.unfinished(name))}
        spans = [f"{listed([name])} {low:.3g} to {high:.3g}" for name, (low, high) in parts.items()]
        text = (
            "The work ran out before the ends of some intervals, so those ends are given as open. "
            f"The intervals cover at least: {'; '.join(spans)}. {REMEDY}"
        )
        higher = self._higher(found) if found else None
        return [
            *([not_highest(self.parameters, higher, self.peaks[0])] if higher else []),
            *([Finding(CUT_SHORT, text, tuple(parts))] if parts else []),
        ]

    def beyond(self, before_each: Callable[[str], object] = discard) -> Maximum | None:
        """The higher maximum that the search for the usual intervals leads to, if there is one."""
        if not (higher := self._higher(self.at_level(USUAL_LEVEL, before_each))):
            return None
        with collected_doubts():
            peak = ascend(self.problem.rough, higher.point, self.optimiser)
            peaks = ranked(self.problem, [peak, *self.peaks], self.optimiser)
        is_higher = peaks[0].loglik > self.peaks[0].loglik + IMMATERIAL
        return Maximum.of(self.problem, self.optimiser, peaks) if is_higher else None

    def profile(self, name: str) -> Profile:
        if name not in self._profiles:
            levels: list[Intervals] = []
            for level in PROFILE_LEVELS if self.converged else ():
                inner = levels[-1].points if levels else ()
                if level == USUAL_LEVEL and name in self.parameters.reported:
                    levels.append(self.at_level(level))
                    continue
                levels.append(Intervals(self.peaks, drop_at(level), inner))
                levels[-1].interval(name)
            self._profiles[name] = trace(name, self.peaks[0], levels)
        return self._profiles[name]

    def identified(self, name: str, ends: Interval | None = None) -> bool:
        """Whether the data determine a quantity. `ends` is its 95% interval, if that is already
        known."""
        if name in self.parameters.known:
            return True
        doubted = any(name in finding.unidentified for finding in self.findings)
        if doubted or not self.parameters.is_estimated(name):
            return False
        return self.space.is_bounded(name, ends or self.interval(name))

    def standard_error(self, name: str, ends: Interval | None = None) -> float | None:
        if name in self.parameters.known or not self.identified(name, ends):
            return None
        if name in self.space.variances and self.scales.is_deterministic(self.point):
            return None
        return self._errors.get(name)

    def _higher(self, intervals: Intervals) -> Peak[Point] | None:
        margin = max(IMMATERIAL, CLEARLY * self.problem.precision.gain)
        highest = max(intervals.region.higher, key=lambda peak: peak.loglik, default=None)
        return highest if highest and highest.loglik > self.peaks[0].loglik + margin else None

    @cached_property
    def _errors(self) -> dict[str, float]:
        return errors_at(self.peaks[0])
