"""One maximum of the likelihood, with all that has been worked out about it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from ..errors import collected_doubts
from ..model import Params
from .effort import REMEDY
from .logistic.intervals import Intervals, Profile, errors_at, trace
from .logistic.maxima import ranked
from .logistic.misfit import Diagnosis, diagnose
from .logistic.problem import Problem
from .logistic.scales import Scales
from .logistic.table import VARIANCES, Interval, check_level, whole_range
from .logistic.verdict import CUT_SHORT, UNSETTLED, Finding, findings, listed
from .search.ascent import IMMATERIAL, Optimiser, ascend
from .search.profile import HigherPoint, drop_at
from .search.surface import Peak

CLEARLY = 300
"""In negligible gains, how much higher a point must be for the search to go on from it."""
MOST_RESTARTS = 8
PROFILE_LEVELS = (0.3, 0.75, 0.95, 0.99)
NEIGHBOURS = {0.75: 0.3, 0.99: 0.95}
"""The level from whose ends each is sought. The usual one waits for no other."""


@dataclass(frozen=True, eq=False)
class Maximum:
    """Any question that needs an interval may raise HigherPoint."""

    problem: Problem
    optimiser: Optimiser
    peaks: Sequence[Peak[Params]]
    """The best first."""
    loglik: float
    findings: tuple[Finding, ...]
    ceiling: float
    _levels: dict[float, Intervals] = field(default_factory=dict)

    @classmethod
    def of(cls, problem: Problem, optimiser: Optimiser, peaks: Sequence[Peak[Params]]) -> Maximum:
        best = peaks[0]
        likelihood = problem.likelihood_at(best.point)
        with collected_doubts() as doubts:
            loglik = likelihood.loglik(best.point, problem.scales.observed, problem.initial)
        texts = dict.fromkeys(f"At the estimate, {doubt}." for doubt in doubts)
        found = *findings(problem, peaks), *(Finding("backend in doubt", text) for text in texts)
        ceiling = best.loglik + CLEARLY * problem.precision.gain
        return cls(problem, optimiser, peaks, loglik, found, ceiling)

    def beyond(self, higher: HigherPoint, restarts: int) -> Maximum:
        """The maximum that a higher point leads to."""
        if restarts > MOST_RESTARTS:
            unsettled = (*self.findings, UNSETTLED)
            return replace(self, findings=unsettled, ceiling=math.inf, _levels={})
        with collected_doubts():
            peak = ascend(self.problem, higher.point, self.optimiser)
            peaks = ranked(self.problem, [peak, *self.peaks], self.optimiser)
        gain = peaks[0].loglik - self.peaks[0].loglik
        better = gain > IMMATERIAL or (gain > 0 and peaks[0].converged)
        found = Maximum.of(self.problem, self.optimiser, peaks) if better else self
        ceiling = max(higher.loglik, peaks[0].loglik) + CLEARLY * self.problem.precision.gain
        return replace(found, ceiling=ceiling, _levels={})

    @property
    def params(self) -> Params:
        return self.peaks[0].point

    @property
    def converged(self) -> bool:
        return self.peaks[0].converged

    @property
    def cut_short(self) -> bool:
        """Whether the work ran out, so that there may be higher points."""
        return any(peak.cut_short for peak in self.peaks)

    @property
    def scales(self) -> Scales:
        return self.problem.scales

    @property
    def aic(self) -> float:
        return 2 * self.scales.table.dimension - 2 * self.loglik

    @cached_property
    def diagnosis(self) -> Diagnosis:
        return diagnose(self.problem, self.params) if self.converged else Diagnosis(None, {}, ())

    @property
    def verdict(self) -> tuple[Finding, ...]:
        """All findings that need no interval. A poor fit comes first."""
        return (*self.diagnosis.findings, *self.findings)

    def at_level(self, level: float) -> Intervals:
        if (level := check_level(level)) not in self._levels:
            inner = self.at_level(NEIGHBOURS[level]) if level in NEIGHBOURS else None
            self._levels[level] = Intervals(self.peaks, drop_at(level), self.ceiling, inner)
        return self._levels[level]

    def interval(self, name: str, level: float = 0.95) -> Interval:
        intervals, known = self.at_level(level), self.converged or name in self.scales.table.known
        return intervals.interval(name) if known else whole_range(name)

    def intervals(self, names: Sequence[str], level: float = 0.95) -> dict[str, Interval]:
        """Each holds every point that the search for any of them has found."""
        for name in names:
            self.interval(name, level)
        self.at_level(level).reconcile()
        return {name: self.interval(name, level) for name in names}

    def unfinished(self, names: Iterable[str], level: float = 0.95) -> list[Finding]:
        """For those of these intervals whose search ran out of work."""
        parts = {n: self.at_level(level).unfinished(n) for n in names if self.converged}
        spans = [
            f"{listed([n])} {part.low:.3g} to {part.high:.3g}" for n, part in parts.items() if part
        ]
        text = (
            "The work ran out before the ends of some intervals, so those ends are given as open. "
            f"The intervals hold at least: {'; '.join(spans)}. {REMEDY}"
        )
        return [Finding(CUT_SHORT, text, tuple(n for n in parts if parts[n]))] if spans else []

    def profile(self, name: str) -> Profile:
        levels = PROFILE_LEVELS if self.converged else ()
        return trace(name, self.params, [self.at_level(level) for level in levels])

    def identified(self, name: str) -> bool:
        table = self.scales.table
        if name in table.known:
            return True
        if not table.is_estimated(name) or any(name in f.unidentified for f in self.findings):
            return False
        return not any(table.is_open(name, end) for end in self.interval(name))

    def standard_error(self, name: str) -> float | None:
        if name in self.scales.table.known or not self.identified(name):
            return None
        if name in VARIANCES and self.scales.is_still(self.params):
            return None
        return self._errors.get(name)

    @cached_property
    def _errors(self) -> dict[str, float]:
        return errors_at(self.peaks[0])
