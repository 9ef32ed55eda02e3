"""Fit each model, and rank them by AICc (Hurvich and Tsai, 1989)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._support.progress import Progress
from ..._support.work import budget_share
from ...data import Data
from ...errors import DeclinedError, InputError, collected_doubts, describe
from ...model import Exponential, Gompertz, Logistic
from ..effort import fair_share
from ..fitting import fit, pose
from ..lags import starts_flat
from ..logistic.findings import MANY_GENERATIONS
from ..maxima import Known, search
from ..maximum import Maximum
from ..point import Point
from ..result import Fit
from ..search.ascent import IMMATERIAL
from .models import FORMS, PLAIN_FORMS, Model, with_forms

NO_GAIN = 0.02
"""A smaller gain in the log-likelihood counts as none. Screening is accurate to about half of
this."""
SCREENING_SHARE = 0.75
"""The share of a ranking's work for screening. The rest is for the full search of the best
model."""
STAGE_SHARE = 0.5
"""The share of the remaining screening work that a stage may take, if another stage follows."""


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
        """Whether its fit needs over 5 generations between censuses, no births or no deaths, or a
        critical size at the capacity."""
        if not self.fit:
            return False
        sizes = self.fit._maximum.scales.data
        counts_individuals = (
            self.model.form and self.model.noise and not np.nansum(self.fit.data.values % 1)
        )
        # Births and deaths each make about half of the demographic variance.
        death = self.fit.params.demographic_variance / 2 if counts_individuals else 0
        too_many = death * np.median(sizes._pairs.dt) > MANY_GENERATIONS
        return bool(too_many or any(finding.is_absurd for finding in self.fit._maximum.findings))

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
    """The sample size for AICc: the number of values after each series' first positive census. A
    final run of zeros counts as one."""
    total = 0
    for _, _, bounds, rows in data.censuses:
        if (seen := data.values[rows].nonzero()[0]).size:
            first = bounds[bounds > seen[0]][0]
            total += max(min(seen[-1] + 2, rows.size) - first, 0)
    return int(total)


def rank(
    data: Data,
    paper_models: list[Model],
    forms: list[Any] | None,
    progress: Progress,
    effort: float,
) -> tuple[Candidate, ...]:
    """The candidates, with the best first. The best gets the full search of `fit`, and the others
    are only screened.

    Without a list of `forms`, the search goes by stages. The paper's models settle the kinds of
    noise and of observation error. Each other form is fitted with those, and then a lag if the data
    start flat. A form that leads is tried with the other kinds of noise and of error.
    """
    found: dict[Model, Candidate] = {}

    def stage(models: Sequence[Model], share: float = 1.0) -> Model:
        models = [model for model in models if model not in found]
        total = len(found) + len(models)
        with budget_share(share):
            for model in models:
                progress(len(found), total, model.name)
                with budget_share(fair_share(total - len(found))):
                    found[model] = _screened(data, model, found, effort)
        return min(found.values(), key=_order).model

    with budget_share(SCREENING_SHARE):
        if forms is not None:
            stage(with_forms(paper_models, forms))
        else:
            best = stage(paper_models, STAGE_SHARE)
            # With environmental noise alone, the plain forms are the paper's models themselves.
            new = [f for f in FORMS if f not in PLAIN_FORMS or best.noise != "environmental"]
            best = stage([best.with_form(form) for form in new], STAGE_SHARE)
            if adds_lag := not best.lag and starts_flat(data):
                best = stage(_with_lag(best, paper_models), STAGE_SHARE)
            settled = None
            while (best.kind not in PLAIN_FORMS or (adds_lag and best.lag)) and best != settled:
                alike = [
                    replace(m, lag=best.lag)
                    for m in paper_models
                    if m.error or not adds_lag or not best.lag
                ]
                others, settled = with_forms(alike, [best.form]), best
                best = stage([m for m in others if m.noise == best.noise or m.error == best.error])
    searched = set()
    while (first := min(found.values(), key=_order)).model not in searched:
        if first.aicc == math.inf:
            raise InputError(f"no model can be fitted; {first.reason}")
        searched.add(first.model)
        found[first.model] = _searched(data, first, effort)
    progress(len(found), len(found), "ranked")
    return weighed(list(found.values()))


def _with_lag(best: Model, paper_models: list[Model]) -> list[Model]:
    """The models with a lag to try. During a lag the process has almost no variance, so they need
    observation error."""
    error = best.error or next(model.error for model in paper_models if model.error)
    lagging = replace(best, error=error, jumps=False, lag=True)
    return list(dict.fromkeys(lagging.with_form(form) for form in (Logistic, Gompertz, best.kind)))


def weighed(candidates: Sequence[Candidate]) -> tuple[Candidate, ...]:
    """The candidates with their Akaike weights, in order."""
    least = min(candidate.aicc for candidate in candidates)
    odds = [math.exp((least - candidate.aicc) / 2) for candidate in candidates]
    shares = zip(candidates, odds, strict=True)
    return tuple(
        sorted((replace(c, weight=own / math.fsum(odds)) for c, own in shares), key=_order)
    )


def with_fit(candidate: Candidate, result: Fit) -> Candidate:
    """The candidate with a new fit. If that is at a higher maximum, its options gain a `start`."""
    is_same = result.loglik == candidate.loglik
    options = candidate.options | ({} if is_same else {"start": _start(result)})
    return _scored(candidate.model, result, options)


def _order(candidate: Candidate) -> float:
    """The key for ranking. Models whose estimates are the same process differ only by the search's
    imprecision, so AICc is rounded, and the earlier model wins."""
    return round(candidate.aicc, 2)


def _screened(data: Data, model: Model, found: dict[Model, Candidate], effort: float) -> Candidate:
    try:
        problem = pose(data, **model.options, effort=effort)
        free, count = problem.parameters.dimension, scored_counts(data)
        if count < free + 2:
            raise InputError(
                f"too little data: AICc needs {free + 2} values after the first for {free} "
                f"parameters, and there are {count}"
            )
        with collected_doubts():
            peaks = search(problem, known=_known(model, found))
        return _scored(model, Fit(Maximum.of(problem, "slsqp", peaks)), model.options)
    except InputError as error:
        return Candidate(model, reason=describe(error))


def _known(model: Model, found: dict[Model, Candidate]) -> Known:
    points = {m: c.fit._maximum.point for m, c in found.items() if c.fit and c.aicc < math.inf}
    simpler = {other: point for other, point in points.items() if model.contains(other)}
    fitted: dict[type, Point | None] = {}
    if model.form:
        simpler = {m: point if m.form else _as_form(point) for m, point in simpler.items()}
        alike = (
            m for m in simpler if (m.noise, m.error, m.lag) == (model.noise, model.error, model.lag)
        )
        fitted = {m.kind: simpler[m] for m in alike if m.form or m.noise == "environmental"}
    sources = {
        other.noise for other in simpler if (other.kind, other.lag) == (model.kind, model.lag)
    }
    suffice = model.noise == "both" and len(sources) > bool(model.form)
    exact = points.get(replace(model, error=None))
    return Known(list(simpler.values()), exact, suffice, fitted=fitted)


def _as_form(point: Point) -> Point:
    """The plain form that is nearest to an estimate of the paper's model."""
    growth, crowding, linear, quadratic = point.model.coefficients
    noises = linear, math.sqrt(quadratic)
    if growth > 0 < crowding:
        return point._replace(model=Logistic(growth, growth / crowding, *noises))
    return point._replace(model=Exponential(growth, *noises))


def _start(result: Fit) -> dict[str, float]:
    parameters, point = result._maximum.parameters, result._maximum.point
    return {
        name: parameters.value(point, name) for name in (*parameters.free, *parameters.drivers.free)
    }


def _searched(data: Data, candidate: Candidate, effort: float) -> Candidate:
    """The candidate after a full search, as a user would run it. If that ends lower, the search is
    repeated from the screened estimate."""
    assert candidate.fit
    options = candidate.options
    for tried in (options, options | {"start": _start(candidate.fit)}):
        try:
            again = _scored(candidate.model, fit(data, **tried, effort=effort), tried)
        except DeclinedError as error:
            return Candidate(candidate.model, reason=describe(error))
        settled = again.fit and (again.fit.converged or not candidate.fit.converged)
        if settled and again.aicc < candidate.aicc + 2 * IMMATERIAL:
            return again
    return replace(candidate, options=again.options)


def _scored(model: Model, result: Fit, options: dict[str, Any]) -> Candidate:
    free, count = result._maximum.parameters.dimension, scored_counts(result.data)
    if not result._maximum.is_best_known:
        reason = result._maximum.findings[0].text
        return Candidate(model, result, reason, free, result.loglik, options=options)
    aicc = result.aic + 2 * free * (free + 1) / (count - free - 1)
    return Candidate(model, result, None, free, result.loglik, aicc, options=options)
