"""All that is displayed of a selection, as plain values. It is also the JSON document."""

from __future__ import annotations

import math
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ..._support.progress import Progress
from ..._support.work import budget_share
from ...data import Source
from ...errors import DeclinedError
from ..effort import REMEDY, fair_share
from ..logistic import forecast
from ..logistic.origin import origin
from ..summary import Entry, entry
from .choice import Choice, arguments
from .evidence import Claim, claims, close_ones, disagreement, trend
from .ranking import Candidate

FORMAT = 1
DEEP_FALL = 0.1
"""The share of the present size at which close models are compared, if no threshold is given."""


@dataclass(frozen=True)
class Row:
    """A model's place in the ranking. What an unranked model lacks is None."""

    model: str
    """Its name."""
    parameters: int | None
    """How many are free."""
    loglik: float | None
    """The log-likelihood at its estimate."""
    aicc: float | None
    """Its AICc."""
    delta_aicc: float | None
    """By how much that exceeds the best model's."""
    weight: float
    """Its Akaike weight, from 0 to 1."""
    growth: float | None
    """Per unit of time."""
    capacity: float | None
    """In units of size, or None without crowding."""
    reason: str | None
    """Why it has no place."""


@dataclass(frozen=True)
class Close:
    """What follows from the best model, or from one that the data support nearly as well."""

    model: str
    """Its name."""
    weight: float
    """Its Akaike weight, from 0 to 1."""
    growth: Entry
    """The `Entry` of its growth, per unit of time."""
    can_reach_zero: bool
    """Whether its estimate has demographic noise."""
    extinction: float | None
    """The risk of extinction at the estimate, or None if it cannot be given."""
    fall: float | None
    """The same for a fall to the summary's `threshold`."""
    absurd_vital_rates: bool
    """Whether it needs over 5 generations between censuses, or a birth or death rate of 0."""


@dataclass(frozen=True)
class SelectionSummary:
    """The result of `Selection.summary`. It is also the layout of `estimators select --json`."""

    format: int
    """The version of this layout."""
    model: str
    """The name of the chosen model."""
    weight: float
    """Its Akaike weight, from 0 to 1."""
    shows: tuple[str, ...]
    """What the data show, in sentences."""
    cannot_tell: tuple[str, ...]
    """What they cannot tell."""
    assumed: tuple[str, ...]
    """What the choice of models takes for granted."""
    leads: dict[str, float]
    """For each feature, the AICc of the best model without it, less that of the best with it."""
    verdict: str
    """The findings on the chosen fit, in a few words each."""
    warnings: tuple[str, ...]
    """Those findings in full."""
    plausible: bool
    """Whether it needs neither over 5 generations between censuses, nor a rate of birth or death of
    0."""
    fits_well: bool | None
    """Whether its residuals pass their tests, or None if that could not be checked."""
    loglik: float
    """Its log-likelihood."""
    estimates: dict[str, Entry]
    """An `Entry` for each quantity. Birth, death and turnover are here only if they can be read as
    vital rates, and capacity only with crowding."""
    no_vital_rates: str | None
    """Why they cannot be read so, or else None."""
    extinction: forecast.Risk | None
    """The chosen model's `Risk` for the threshold that was asked for, or None if it has none."""
    horizon: float
    """That of all the risks, in units of time."""
    threshold: float
    """The size at which close models are compared. If none was asked for, it is a tenth of the
    present size, to two digits."""
    close: tuple[Close, ...]
    """A `Close` for each model within 4 of the best in AICc, unless it only repeats a better
    one."""
    ranking: tuple[Row, ...]
    """A `Row` for each model, the best first."""
    counts: dict[str, int]
    """As from `Data.counts`."""
    source: Source | None
    """How the data were read."""
    options: dict[str, Any]
    """The arguments with which `fit` repeats the chosen fit."""
    command: str
    """The command that does so."""
    _choice: Choice


def summarise(
    candidates: Sequence[Candidate],
    assumed: tuple[str, ...],
    choice: Choice,
    size: float | None,
    progress: Progress,
) -> SelectionSummary:
    """`size` is that to forecast from, if the user gave one."""
    chosen, (start, horizon, threshold) = choice.fit, choice.fit._question
    threshold = threshold or float(f"{DEEP_FALL * start.size:.2g}")
    rivals, close = list(close_ones(candidates)), []
    for done, candidate in enumerate(rivals):
        progress(done, len(rivals), "close models")
        with budget_share(fair_share(len(rivals) - done + 1)):
            close.append(_consequences(candidate, horizon, size, threshold))
    said = [trend(candidates), *claims(choice.leads, chosen, candidates)]
    unknown = [c.model.name for c in rivals[1:] if c.fit and c.fit._maximum.unfinished(["growth"])]
    if unknown:
        text = f"The interval of growth under {'; '.join(unknown)}: the work ran out. {REMEDY}"
        said.append(Claim(False, text))
    falls = [model.fall for model in close if model.fall is not None]
    said += disagreement(falls, f"falling to {threshold:g} within a time of {horizon:.4g}")
    return SelectionSummary(
        format=FORMAT,
        model=choice.model.name,
        weight=choice.weight,
        shows=tuple(claim.text for claim in said if claim.shown),
        cannot_tell=tuple(claim.text for claim in said if not claim.shown),
        assumed=assumed,
        leads=choice.leads,
        verdict=chosen.verdict,
        warnings=chosen.warnings,
        plausible=choice.plausible,
        fits_well=chosen.fits_well,
        loglik=chosen.loglik,
        estimates=choice.estimates,
        no_vital_rates=choice.no_vital_rates,
        extinction=chosen.extinction,
        horizon=horizon,
        threshold=threshold,
        close=tuple(close),
        ranking=tuple(rows(candidates)),
        counts=chosen.counts,
        source=chosen.source,
        options=choice.options,
        command=command(
            shlex.quote(chosen.source.name if chosen.source else "FILE"), choice.options
        ),
        _choice=choice,
    )


def rows(candidates: Sequence[Candidate]) -> Iterator[Row]:
    for c in candidates:
        if c.fit is None or c.aicc == math.inf:
            yield Row(c.model.name, c.parameters, None, None, None, 0.0, None, None, c.reason)
            continue
        behind, theta = max(c.aicc - candidates[0].aicc, 0.0), c.fit.params
        scores = c.fit.loglik, c.aicc, behind, c.weight
        capacity = theta.capacity if theta.crowding else None
        yield Row(c.model.name, c.parameters, *scores, theta.growth, capacity, None)


def command(setting: str, options: Mapping[str, Any]) -> str:
    """That which repeats a fit. The `setting` is the file, and whatever else is not the model."""
    return f"estimators fit {setting} {arguments(options)}".rstrip()


def _consequences(candidate: Candidate, horizon: float, size: float | None, level: float) -> Close:
    result = candidate.fit
    assert result
    growth = result._ask(lambda maximum: entry(maximum, "growth"))
    problem, theta = result._maximum.problem, result._maximum.params
    start, risks = origin(problem, size), {}
    for threshold in (0.0, level):
        with suppress(DeclinedError):
            if threshold < start.size:
                asked = forecast.Question(start, horizon, threshold)
                risks[threshold] = forecast.risk_at(problem, theta, asked).probability
    mortal, name = forecast.can_die(problem, theta), candidate.model.name
    return Close(
        name, candidate.weight, growth, mortal, risks.get(0), risks.get(level), candidate.is_absurd
    )
