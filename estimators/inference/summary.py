"""All that is displayed of a fit, as plain values. It is also the JSON document."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from .._support.progress import Progress
from ..backends.names import label
from ..data import Source
from ..errors import DeclinedError, collected_doubts
from . import forecast
from .bootstrap import Bootstrap
from .curve import Curve
from .findings import NOT_IDENTIFIED, Finding, listed, worded
from .intervals import SIDES
from .maximum import Maximum
from .parameters import SPREAD
from .quantities import Interval
from .ratio import LikelihoodRatio
from .rivals import Rival, rivals
from .space import Space
from .verdict import confounded

FORMAT = 1
Ends = tuple[float | None, float | None]
"""An interval at the level of 95%, with None for an open end."""


@dataclass(frozen=True)
class Entry:
    """A row of the table of estimates, in the quantity's own unit."""

    value: float | None
    """The estimate, or None if the data have no preference at all."""
    standard_error: float | None
    """None for what is fixed, on an edge, or not identified."""
    interval: Ends
    """The ends of the 95% interval, with None for an open one."""
    held: bool
    """Whether it was fixed, or follows from what was."""
    identified: bool
    """Whether it is fixed, or the data bound it on both sides."""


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
    """A fit's distribution of observation error, as it is displayed."""

    law: str
    """Its name."""
    spread: float
    """Relative to the size, with no unit."""
    detection_limit: float
    """In units of size. It is 0 if there is none."""
    rule: str
    """Whether the spread was "estimated", fixed ("held"), or taken from standard errors."""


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
    params: Any
    """The estimate, as a `Model`. Any coefficients, lag and detection are in `estimates`."""
    loglik: float
    """The log-likelihood there."""
    loglik_error: float | None
    """Its Monte Carlo standard error, or None unless the method is random."""
    aic: float
    """Twice the number of free parameters, less twice the log-likelihood."""
    backend: str
    """The name of the backend or filter, with any settings."""
    noise: str
    """Whether noise was fixed or estimated, and why."""
    fixed: dict[str, float]
    """The quantities that were fixed, with their values."""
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
    _space: Space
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
    """Whether the estimate can die out. If not, there is a risk only for a threshold."""
    fits_well: bool | None = None
    """Whether the residuals pass their tests, or None if that could not be checked."""
    misfit_p_values: dict[str, float] = field(default_factory=dict)
    """The p-value of each of those tests, by name."""
    model: str | None = None
    """The model's name as `--model` takes it, or None for the paper's."""
    effects: dict[str, str] = field(default_factory=dict)
    """The formula of each parameter that has one."""
    tests: dict[str, LikelihoodRatio] = field(default_factory=dict)
    """A `LikelihoodRatio` for each effect and any lag. Only the command fills it, with `--test`."""
    _why_no_extinction: str = ""


def summarise(
    fit: Maximum, question: forecast.Question, progress: Progress, is_brief: bool = False
) -> Summary:
    """One that `is_brief` lacks what a table of groups does not show: the standard errors, and the
    mean time to extinction. It has a risk even if the work ran out, with an interval of 0 to 1."""
    parameters, space, data = fit.parameters, fit.space, fit.scales.observed
    tasks, intervals = (
        len(parameters.reported) + 1,
        fit.at_level(before_each=interval_progress(fit, progress)),
    )
    estimates = {name: entry(fit, name, is_brief=is_brief) for name in parameters.reported}
    progress(tasks - 1, tasks, "risk")
    found, risk, log_time = [*fit.verdict, *fit.doubts(estimates)], None, None
    found += _open_ended(fit, estimates, found)
    if fit.converged and parameters.spread is None:
        extremes = [intervals.end(SPREAD, side).point for side in SIDES]
        found += [finding for finding in confounded(space, extremes) if finding not in found]
    can_reach_zero = space.can_die(fit.point)
    if fit.converged and can_reach_zero and not is_brief:
        try:
            log_time = forecast.log_mean_time(fit.problem, fit.point, question.origin)
            log_time /= math.log(10)
        except DeclinedError:
            text = "The mean time to extinction is out of reach from this size. Try another."
            found.append(Finding("no forecast", text))
    has_estimate = fit.is_best_known if is_brief else fit.converged
    if has_estimate and (can_reach_zero or question.threshold):
        try:
            risk, doubts = forecast.risk(intervals, question)
            found += doubts
        except DeclinedError:
            text = "The risk is out of reach at this horizon. Try a shorter one."
            found.append(Finding("no forecast", text))
    progress(tasks, tasks, "done")
    kinds, drivers = [finding.kind for finding in found], parameters.drivers
    return Summary(
        format=FORMAT,
        verdict="; ".join(dict.fromkeys(["converged", *kinds] if fit.converged else kinds)),
        converged=fit.converged,
        warnings=worded(found),
        params=drivers.as_given(drivers.stated(fit.point)[0]),
        loglik=fit.loglik,
        loglik_error=_loglik_error(fit),
        aic=fit.aic,
        backend=label(fit.problem.likelihood),
        noise=parameters.noise_rule,
        fixed=parameters.all_fixed,
        counts=data.counts(),
        source=data.source and replace(data.source, rows=None),
        estimates=estimates,
        extinction=risk,
        log10_mean_time_to_extinction=log_time,
        _space=space,
        _question=question,
        error=_counting_error(fit),
        other_maxima=rivals(space, fit.peaks),
        can_reach_zero=can_reach_zero,
        _why_no_extinction="" if can_reach_zero else forecast.why_no_extinction(fit.point.model),
        fits_well=fit.diagnosis.fits_well,
        misfit_p_values=fit.diagnosis.p_values,
        model=parameters.target,
        effects={name: formula.text for name, formula in drivers.formulas.items()},
    )


def interval_progress(fit: Maximum, progress: Progress) -> Callable[[str], object]:
    """A callback that reports which interval is being sought. The risk counts as the last task."""
    names = fit.parameters.reported
    return lambda name: progress(names.index(name), len(names) + 1, f"interval of {listed([name])}")


def resampling(result: Bootstrap, summary: Summary) -> Resampling:
    usable = result.failed < result.replicates
    names = [name for name, e in summary.estimates.items() if usable and e.value is not None]
    intervals = {name: _ends(summary._space, name, result.interval(name)) for name in names}
    return Resampling(result.replicates, result.failed, result.seed, intervals)


def entry(
    fit: Maximum, name: str, interval: Interval | None = None, is_brief: bool = False
) -> Entry:
    number, interval = fit.space.estimate(fit.point, name), interval or fit.interval(name)
    return Entry(
        None if math.isnan(number) else number,
        None if is_brief else fit.standard_error(name, interval),
        _ends(fit.space, name, interval),
        name in fit.parameters.known,
        fit.identified(name, interval),
    )


def _ends(space: Space, name: str, interval: Interval) -> Ends:
    low, high = (None if space.is_open(name, end) else end for end in interval)
    return low, high


def _open_ended(fit: Maximum, estimates: dict[str, Entry], found: list[Finding]) -> list[Finding]:
    """The finding on quantities that only their intervals show not to be identified."""
    said = {*fit.space.absent(), *(name for finding in found for name in finding.unidentified)}
    names = [name for name, row in estimates.items() if not (row.identified or name in said)]
    if not (names := list(filter(fit.parameters.is_estimated, names))):
        return []
    is_level = names == list(fit.space.levels)[:1] and estimates[names[0]].interval[1] is None
    remedy = "follow the population until it levels off" if is_level else "add data"
    is_open = all(None in estimates[name].interval for name in names)
    end = "has an open end" if is_open else "reaches an end of the range that the model allows"
    text = (
        f"Not identified: {listed(names)}. The 95% interval {end}, so the data do not determine "
        f"{'it' if len(names) == 1 else 'them'}. Quote only a bound, or {remedy}."
    )
    return [Finding(NOT_IDENTIFIED, text, tuple(names))]


def _loglik_error(fit: Maximum) -> float | None:
    likelihood, data = fit.problem.likelihood_at(fit.point), fit.scales.observed
    error = getattr(likelihood, "loglik_error", None)
    if not (error and likelihood.random and fit.converged):
        return None
    with collected_doubts():
        value = error(
            fit.problem.theta(fit.point),
            data,
            *([fit.problem.initial] if fit.scales.counting else []),
        )
    return None if math.isnan(value) else float(value)


def _counting_error(fit: Maximum) -> CountingError | None:
    if not (distribution := fit.problem.error_at(fit.point)):
        return None
    data, rule = fit.scales.observed, "estimated" if fit.parameters.spread is None else "held"
    if data.standard_errors is not None:
        known = "from each count's standard error"
        lacking = distribution.needs_spread(data)
        rule = f"{known}, and {rule} where there is none" if lacking else known
    limit = getattr(distribution, "detection_limit", 0.0)
    return CountingError(distribution.name, distribution.spread, limit, rule)
