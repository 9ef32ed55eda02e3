"""All that is displayed of a fit, as plain values. It is also the JSON document."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from .._support.arrays import Floats
from .._support.progress import Progress
from .._support.work import budget_share
from ..backends.names import label
from ..data import Data, Source
from ..errors import DeclinedError, collected_doubts
from ..model import Params
from .bootstrap import Bootstrap
from .curve import Curve
from .logistic import forecast
from .logistic.counting import process_of
from .logistic.intervals import Profile
from .logistic.rivals import Rival, rivals
from .logistic.table import Interval, Table
from .logistic.verdict import Finding, confounded, listed, worded
from .maximum import Maximum
from .residuals import Residuals

FORMAT = 1
INTERVALS_SHARE = 0.8
"""Of the work for a summary. The rest is kept for the risk."""
Ends = tuple[float | None, float | None]
"""An interval at the level of 95%, with None for an open end."""


@dataclass(frozen=True)
class Entry:
    """A row of the table of estimates, in the quantity's own unit."""

    value: float | None
    """The estimate, or None if the data have no preference at all."""
    standard_error: float | None
    """None for what is held, on an edge, or not identified."""
    interval: Ends
    """The ends of the 95% interval, with None for an open one."""
    held: bool
    """Whether it was fixed, or follows from what was."""
    identified: bool
    """Whether it is held, or the data bound it on both sides."""


@dataclass(frozen=True)
class Resampling:
    """A bootstrap, as it is displayed."""

    replicates: int
    """How many data sets were simulated."""
    failed: int
    """How many of them gave no estimate."""
    seed: int
    """The seed of the simulations."""
    intervals: dict[str, Ends]
    """The ends of each quantity's 95% percentile interval, with None for an open one."""


@dataclass(frozen=True)
class CountingError:
    """A fit's law of counting error, as it is displayed."""

    law: str
    """Its name."""
    spread: float
    """Relative to the size, with no unit."""
    detection_limit: float
    """In units of size. It is 0 if there is none."""
    rule: str
    """Whether the spread was estimated, held, or taken from standard errors."""


@dataclass(frozen=True)
class Summary:
    """The result of `Fit.summary`. It is also the layout of `estimators fit --json`."""

    format: int
    """The version of this layout."""
    verdict: str
    """The findings, in a few words each."""
    converged: bool
    """Whether a maximum was found."""
    warnings: tuple[str, ...]
    """The findings in full, with their remedies."""
    params: Params
    """The estimate."""
    loglik: float
    """The log-likelihood there."""
    loglik_error: float | None
    """Its Monte Carlo standard error, or None unless the method is random."""
    aic: float
    """Twice the number of free parameters, less twice the log-likelihood."""
    backend: str
    """The name of the backend or filter, with any settings."""
    noise: str
    """Whether noise was held or estimated, and why."""
    fixed: dict[str, float]
    """The quantities that were held, with their values."""
    counts: dict[str, int]
    """As from `Data.counts`."""
    source: Source | None
    """How the data were read."""
    estimates: dict[str, Entry]
    """An `Entry` for each quantity of the model, by name."""
    extinction: forecast.Risk | None
    """The `Risk`. It is None if the fit did not converge, if the risk is out of reach, or if the
    model cannot reach zero and no threshold was given."""
    log10_mean_time_to_extinction: float | None
    """Of the time in the data's unit, which itself often overflows. None if there is none."""
    _table: Table
    _question: forecast.Question
    bootstrap: Resampling | None = None
    """A `Resampling`. Only the command fills it, with `--bootstrap`."""
    least_squares: Curve | None = None
    """A `Curve`. Only the command fills it, with `--least-squares`."""
    error: CountingError | None = None
    """The `CountingError`, or None for exact counts."""
    other_maxima: tuple[Rival, ...] = ()
    """As `Fit.other_maxima`."""
    can_reach_zero: bool = True
    """Whether the estimate has demographic noise. If not, there is a risk only for a threshold."""
    fits_well: bool | None = None
    """Whether the residuals pass their tests, or None if that could not be checked."""
    misfit_p_values: dict[str, float] = field(default_factory=dict)
    """The p-value of each of those tests, by name."""


@dataclass(frozen=True)
class Picture:
    """What a plot needs beside the summary."""

    data: Data
    band: forecast.Band | None
    profiles: dict[str, Profile]
    true_sizes: list[forecast.Band]
    residuals: Residuals | None = None
    risks: Floats | None = None
    """Times, and the risk by each, at the estimate."""


def summarise(fit: Maximum, noise: str, question: forecast.Question, progress: Progress) -> Summary:
    table, data = fit.scales.table, fit.scales.observed
    tasks = len(table.reported) + 1
    with budget_share(INTERVALS_SHARE):
        for done, name in enumerate(table.reported):
            progress(done, tasks, f"interval of {listed([name])}")
            fit.interval(name)
        fit.at_level(0.95).reconcile()
        estimates = {name: entry(fit, name) for name in table.reported}
    progress(tasks - 1, tasks, "risk")
    found, risk, log_time = [*fit.verdict, *fit.unfinished(estimates)], None, None
    found += _open_ended(fit, estimates, found)
    if fit.converged and table.spread is None:
        extremes = fit.at_level(0.95).ends([("spread", -1), ("spread", 1)])
        found += [f for f in confounded(fit.scales, extremes) if f not in found]
    mortal = forecast.can_die(fit.problem, fit.params)
    if fit.converged and mortal:
        try:
            log_time = forecast.log_mean_time(fit.problem, fit.params, question.origin)
            log_time /= math.log(10)
        except DeclinedError:
            text = "The mean time to extinction is out of reach from this size. Try another."
            found.append(Finding("no forecast", text))
    if fit.converged and (mortal or question.threshold):
        try:
            risk, doubts = forecast.risk(fit.at_level(0.95), question)
            found += doubts
        except DeclinedError:
            text = "The risk is out of reach at this horizon. Try a shorter one."
            found.append(Finding("no forecast", text))
    progress(tasks, tasks, "done")
    kinds = [finding.kind for finding in found]
    return Summary(
        format=FORMAT,
        verdict="; ".join(dict.fromkeys(["converged", *kinds] if fit.converged else kinds)),
        converged=fit.converged,
        warnings=worded(found),
        params=process_of(fit.params),
        loglik=fit.loglik,
        loglik_error=_loglik_error(fit),
        aic=fit.aic,
        backend=label(fit.problem.likelihood),
        noise=noise,
        fixed=dict(table.fixed),
        counts=data.counts(),
        source=data.source and replace(data.source, rows=None),
        estimates=estimates,
        extinction=risk,
        log10_mean_time_to_extinction=log_time,
        _table=table,
        _question=question,
        error=_counting_error(fit),
        other_maxima=rivals(fit.scales, fit.peaks),
        can_reach_zero=mortal,
        fits_well=fit.diagnosis.fits_well,
        misfit_p_values=fit.diagnosis.p_values,
    )


def resampling(result: Bootstrap, summary: Summary) -> Resampling:
    usable = result.failed < result.replicates
    names = [name for name, e in summary.estimates.items() if usable and e.value is not None]
    intervals = {name: _ends(summary._table, name, result.interval(name)) for name in names}
    return Resampling(result.replicates, result.failed, result.seed, intervals)


def entry(fit: Maximum, name: str) -> Entry:
    table, number = fit.scales.table, fit.scales.estimate(fit.params, name)
    value, ends = None if math.isnan(number) else number, _ends(table, name, fit.interval(name))
    return Entry(value, fit.standard_error(name), ends, name in table.known, fit.identified(name))


def _ends(table: Table, name: str, interval: Interval) -> Ends:
    low, high = (None if table.is_open(name, end) else end for end in interval)
    return low, high


def _open_ended(fit: Maximum, estimates: dict[str, Entry], found: list[Finding]) -> list[Finding]:
    """What only the intervals show not to be identified."""
    known = {name for finding in found for name in finding.unidentified}
    names = [name for name, row in estimates.items() if not (row.identified or name in known)]
    names = [name for name in names if fit.scales.table.is_estimated(name)]
    if fit.scales.table.held.get("crowding") == 0:  # Then the model has no capacity to look for.
        names = [name for name in names if name != "capacity"]
    if names:
        remedy = (
            "follow the population until it levels off" if names == ["capacity"] else "add data"
        )
        text = (
            f"Not identified: {listed(names)}. The 95% interval has an open end, so quote only a "
            f"bound, or {remedy}."
        )
        return [Finding("not all identified", text, tuple(names))]
    return []


def _loglik_error(fit: Maximum) -> float | None:
    likelihood, data = fit.problem.likelihood_at(fit.params), fit.scales.observed
    error = getattr(likelihood, "loglik_error", None)
    if not (error and likelihood.random and fit.converged):
        return None
    with collected_doubts():
        value = error(fit.params, data, *([fit.problem.initial] if fit.scales.counting else []))
    return None if math.isnan(value) else float(value)


def _counting_error(fit: Maximum) -> CountingError | None:
    if not (counting := fit.scales.counting):
        return None
    law, rule = counting.law_at(fit.params), "held"
    if fit.scales.table.spread is None:
        rule = "estimated"
    if counting.data.standard_errors is not None:
        known = "from each count's standard error"
        lacking = law.needs_spread(counting.data)
        rule = f"{known}, and {rule} where there is none" if lacking else known
    return CountingError(law.name, law.spread, getattr(law, "detection_limit", 0.0), rule)
