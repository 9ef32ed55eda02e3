"""All that is displayed of a fit, as plain values. It is also the JSON document."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING

from scipy.special import pdtr, pdtrc

from ..arrays import positive_number
from ..backends.names import label
from ..data import Data, Source
from ..errors import DeclinedError, collected_doubts
from ..model.params import Params
from ..progress import Progress, silent
from . import forecast
from .profile import Profile
from .quantities import QUANTITIES, Interval, estimate, is_held, is_open
from .verdict import Finding, listed

if TYPE_CHECKING:
    from .bootstrap import Bootstrap
    from .curve import Curve
    from .result import Fit

FORMAT = 1
Ends = tuple[float | None, float | None]
"""An interval at the level of 95%, with None for an open end."""


@dataclass(frozen=True)
class Estimate:
    value: float | None
    """None if the data have no preference at all."""
    standard_error: float | None
    interval: Ends
    held: bool
    identified: bool


@dataclass(frozen=True)
class Resampling:
    replicates: int
    failed: int
    seed: int
    intervals: dict[str, Ends]


@dataclass(frozen=True)
class Summary:
    format: int
    verdict: str
    converged: bool
    warnings: tuple[str, ...]
    params: Params
    loglik: float
    loglik_error: float | None
    """The Monte Carlo standard error, from a sampler."""
    aic: float
    backend: str
    noise: str
    fixed: dict[str, float]
    counts: dict[str, int]
    source: Source | None
    estimates: dict[str, Estimate]
    extinction: forecast.Risk | None
    log10_mean_time_to_extinction: float | None
    """The time itself often overflows."""
    bootstrap: Resampling | None = None
    least_squares: Curve | None = None


@dataclass(frozen=True)
class Picture:
    """What a plot needs beside the summary."""

    data: Data
    band: forecast.Band | None
    profiles: dict[str, Profile]


def summarise(fit: Fit, horizon: float | None, size: float | None, progress: Progress) -> Summary:
    longest = max(times[-1] - times[0] for times, _ in fit.data.paths())
    horizon, size = (
        positive_number("horizon", longest if horizon is None else horizon),
        fit._size(size),
    )
    estimates, tasks = {}, len(QUANTITIES) + 1
    for done, name in enumerate(QUANTITIES):
        progress(done, tasks, f"interval of {listed([name])}")
        estimates[name] = _estimate(fit, name)
    progress(tasks - 1, tasks, "risk of extinction")
    found, risk, log_time = [*fit._findings, *_late_findings(fit, estimates)], None, None
    if fit.converged:
        try:
            log_time = forecast.log_mean_time(fit.params, size) / math.log(10)
        except DeclinedError:
            text = "The mean time to extinction is out of reach from this size. Try another."
            found.append(Finding("no forecast", text))
        try:
            risk = fit.extinction(horizon, size)
            found += _misfit(fit)
        except DeclinedError:
            text = "The risk of extinction is out of reach at this horizon. Try a shorter one."
            found.append(Finding("no forecast", text))
    progress(tasks, tasks, "done")
    kinds = dict.fromkeys(["converged"] * fit.converged + [finding.kind for finding in found])
    source = fit.data.source
    return Summary(
        format=FORMAT,
        verdict="; ".join(kinds),
        converged=fit.converged,
        warnings=tuple(finding.text for finding in found),
        params=fit.params,
        loglik=fit.loglik,
        loglik_error=_loglik_error(fit),
        aic=fit.aic,
        backend=label(fit._problem.backend),
        noise=fit.noise_rule,
        fixed=fit.fixed,
        counts=fit.data.counts(),
        source=source and replace(source, rows=None),
        estimates=estimates,
        extinction=risk,
        log10_mean_time_to_extinction=log_time,
    )


def resampling(result: Bootstrap, summary: Summary) -> Resampling:
    usable = result.failed < result.replicates
    names = [name for name, e in summary.estimates.items() if usable and e.value is not None]
    intervals = {name: _ends(name, result.interval(name)) for name in names}
    return Resampling(result.replicates, result.failed, result.seed, intervals)


def picture(fit: Fit, summary: Summary, progress: Progress = silent) -> Picture:
    wanted = ("growth", "capacity", "demographic_variance", "birth")
    names = [name for name in wanted if fit.converged and not summary.estimates[name].held]
    profiles = {}
    for done, name in enumerate(names):
        progress(done, len(names), f"profile of {listed([name])}")
        profiles[name] = fit.profile(name)
    risk, now = summary.extinction, forecast.present(fit.data)[0]
    band = forecast.band(fit.params, now, risk.size, risk.horizon) if risk else None
    return Picture(fit.data, band, profiles)


def _estimate(fit: Fit, name: str) -> Estimate:
    number = estimate(fit._problem, fit.params, name)
    value = None if math.isnan(number) else number
    ends = _ends(name, fit.interval(name))
    held = is_held(name, fit.fixed)
    return Estimate(value, fit.standard_error(name), ends, held, fit.identified(name))


def _ends(name: str, interval: Interval) -> Ends:
    low, high = (None if is_open(name, end) else end for end in interval)
    return low, high


def _late_findings(fit: Fit, estimates: dict[str, Estimate]) -> Iterator[Finding]:
    """What only the intervals show."""
    if higher := fit._region(0.95).higher:
        start = ",".join(f"{name}={value:.12g}" for name, value in asdict(higher[-1]).items())
        text = (
            f"The intervals met a higher likelihood than the fit's. Fit again with --start {start}"
        )
        yield Finding("not the highest maximum", text)
    known = {name for finding in fit._findings for name in finding.unidentified}
    names = [name for name, e in estimates.items() if not e.identified and name not in known]
    if names:
        remedy = (
            "follow the population until it levels off" if names == ["capacity"] else "add data"
        )
        text = (
            f"Not identified: {listed(names)}. The 95% interval has an open end, so quote only a "
            f"bound, or {remedy}."
        )
        yield Finding("not all identified", text)


def _misfit(fit: Fit) -> Iterator[Finding]:
    """A forecast of extinction deserves no trust if it fails on the data themselves."""
    seen = fit.data.counts()["extinctions"]
    expected = forecast.expected_extinctions(fit.params, fit.data)
    if min(pdtr(seen, expected), pdtrc(seen - 1, expected) if seen else 1) < 1e-3:
        text = (
            f"The model fits poorly: from these censuses it expects {expected:.3g} extinctions, "
            f"and there were {seen}. Do not rely on its risk of extinction. Look at the plot for "
            "what it lacks, such as an overshoot, a lag or a change of conditions."
        )
        yield Finding("poor fit", text)


def _loglik_error(fit: Fit) -> float | None:
    error = getattr(fit._problem.backend, "loglik_error", None)
    with collected_doubts():
        return error(fit.params, fit.data) if error and fit.converged else None
