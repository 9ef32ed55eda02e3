"""Fit each model, and rank them by AICc (Hurvich and Tsai, 1989)."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from ..._support.progress import Progress
from ..._support.work import budget_share
from ...data import Data
from ...errors import InputError, collected_doubts, describe
from ...model.logistic.params import Params, in_play
from ..effort import COMMAND, MAXIMA, allowance, fair_share, left_after
from ..fitting import fit, pose
from ..logistic.maxima import screen
from ..logistic.verdict import HIGH_TURNOVER
from ..maximum import Maximum
from ..result import Fit
from ..search.ascent import IMMATERIAL
from .models import Model

Answer = TypeVar("Answer")

ABSURD = {HIGH_TURNOVER, "on the edge birth = 0", "on the edge death = 0"}
"""The findings of a fit whose rates of birth and death cannot be believed."""
NO_GAIN = 0.02
"""In the log-likelihood. The quicker search is good to about half of it."""
SCREENING_SHARE = 0.75
"""Of the work for a ranking. The rest is kept for the full search of the best model."""


@dataclass(frozen=True)
class Candidate:
    """A model with its fit, or with the reason that it cannot be ranked."""

    model: Model
    """The `Model`."""
    fit: Fit | None = None
    """Its `Fit`, or None if it was refused."""
    reason: str | None = None
    """Why it was refused or did not converge, or else None."""
    parameters: int | None = None
    """How many are free."""
    loglik: float | None = None
    """The log-likelihood at its estimate."""
    aicc: float = math.inf
    """Its AICc, which is infinite if the fit found no maximum. If the work ran out first, it is
    that of the best point so far."""
    weight: float = 0.0
    """Its Akaike weight. The weights of all models add up to 1."""
    options: dict[str, Any] = field(default_factory=dict)
    """The arguments with which `fit` repeats it. They are checked only for the best."""

    @property
    def is_absurd(self) -> bool:
        """Whether its fit needs over 5 generations between censuses, or no births or no deaths."""
        return bool(self.fit and any(f.kind in ABSURD for f in self.fit._maximum.findings))

    @property
    def is_cut_short(self) -> bool:
        """Whether the work ran out, so that its maximum may be higher."""
        return bool(self.fit and self.fit._maximum.cut_short)

    def repeats(self, other: Candidate) -> bool:
        """Whether it contains the other, and gains nothing on it."""
        plainer = replace(other.model, error=other.model.error or self.model.error)
        if self.loglik is None or other.loglik is None or not self.model.contains(plainer):
            return False
        return self.loglik < other.loglik + NO_GAIN


def scored_counts(data: Data) -> int:
    """The values that a likelihood is of: those after each series' first positive census, up to any
    zeros at its end. These count as one."""
    total = 0
    for _, _, bounds, rows in data.censuses:
        if (seen := data.values[rows].nonzero()[0]).size:
            first = bounds[bounds > seen[0]][0]
            total += max(min(seen[-1] + 2, rows.size) - first, 0)
    return int(total)


@dataclass
class Ranking:
    """The best model has the full search of `fit`, and the others a quicker one."""

    data: Data
    effort: float
    latest: tuple[Candidate, ...] = ()
    """What `candidates` last gave."""
    _found: dict[Model, Candidate] = field(default_factory=dict)
    _searched: set[Model] = field(default_factory=set)
    _work: float = COMMAND
    """The budget of each answer."""

    @classmethod
    def of(cls, data: Data, models: list[Model], progress: Progress, effort: float) -> Ranking:
        ranking = cls(data, effort)
        with allowance(MAXIMA, data, effort) as budget:
            with budget_share(SCREENING_SHARE):
                for done, model in enumerate(models):
                    progress(done, len(models), model.name)
                    with budget_share(fair_share(len(models) - done)):
                        ranking._found[model] = _screened(data, model, ranking._found, effort)
            ranking.candidates()
        ranking._work = left_after(budget)
        progress(len(models), len(models), "ranked")
        return ranking

    def candidates(self) -> tuple[Candidate, ...]:
        """The best first, with each fit as it now stands."""
        found = self._found
        found |= {m: _scored(m, c.fit, c.options) for m, c in found.items() if c.fit}
        while (best := min(found.values(), key=_order)).model not in self._searched:
            if best.aicc == math.inf:
                raise InputError(f"no model can be fitted; {best.reason}")
            self._searched.add(best.model)
            found[best.model] = _searched(self.data, best, self.effort)
        odds = {model: math.exp((best.aicc - found[model].aicc) / 2) for model in found}
        total = math.fsum(odds.values())
        weighed = (replace(found[model], weight=odds[model] / total) for model in found)
        self.latest = tuple(sorted(weighed, key=_order))
        return self.latest

    def ask(self, question: Callable[[Sequence[Candidate]], Answer]) -> Answer:
        """Again, if the answer's intervals have led a fit to a higher maximum."""
        with allowance(self._work, self.data, self.effort):
            while True:
                answer = question(before := self.candidates())
                if [c.aicc for c in before] == [c.aicc for c in self.candidates()]:
                    return answer


def _order(candidate: Candidate) -> float:
    """Models that end on one edge tie but for the search's precision, and the earlier is kept."""
    return round(candidate.aicc, 2)


def _screened(data: Data, model: Model, found: dict[Model, Candidate], effort: float) -> Candidate:
    try:
        problem, rule = pose(data, **model.options, effort=effort)
        free, count = problem.scales.table.dimension, scored_counts(data)
        if count < free + 2:
            raise InputError(
                f"too little data: AICc needs {free + 2} values after the first for {free} "
                f"parameters, and there are {count}"
            )
        inner = [_estimate(other) for other in found.values() if model.contains(other.model)]
        exact = _estimate(found.get(replace(model, error=None)))
        with collected_doubts():
            peaks = screen(problem, list(filter(None, inner)), exact, model.noise == "both")
        return _scored(model, Fit([Maximum.of(problem, "slsqp", peaks)], rule), model.options)
    except InputError as error:
        return Candidate(model, reason=describe(error))


def _searched(data: Data, candidate: Candidate, effort: float) -> Candidate:
    """As a user would fit it; and from the known estimate too, if that falls short."""
    assert candidate.fit
    options = candidate.options
    for tried in (options, options | {"start": in_play(candidate.fit.params)}):
        again = _scored(candidate.model, fit(data, **tried, effort=effort), tried)
        settled = again.fit and (again.fit.converged or not candidate.fit.converged)
        if settled and again.aicc < candidate.aicc + 2 * IMMATERIAL:
            return again
    return replace(candidate, options=again.options)


def _estimate(candidate: Candidate | None) -> Params | None:
    if candidate and candidate.fit and candidate.aicc < math.inf:
        return candidate.fit._maximum.params
    return None


def _scored(model: Model, result: Fit, options: dict[str, Any]) -> Candidate:
    free, count = result._maximum.scales.table.dimension, scored_counts(result.data)
    if not (result.converged or result._maximum.peaks[0].cut_short):
        reason = result._maximum.findings[0].text
        return Candidate(model, result, reason, free, result.loglik, options=options)
    aicc = result.aic + 2 * free * (free + 1) / (count - free - 1)
    return Candidate(model, result, None, free, result.loglik, aicc, options=options)
