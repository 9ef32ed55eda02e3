"""The extended Kalman filter on the log of size, in plain NumPy."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._support.arrays import Floats
from ..errors import DeclinedError
from ..likelihood import Claims
from ..model import Model
from ..model.table import EXACT, Table
from ..observation import LogNormal
from .base import Filter
from .series import Series
from .smoother import shifted
from .start import Start
from .tables import Tables

TIME_POINTS, TIME_WEIGHTS = np.polynomial.legendre.leggauss(12)
"""Gauss's rule in time, by which the demographic noise is summed across a gap."""
DEVIATES, DEVIATE_WEIGHTS = np.polynomial.hermite_e.hermegauss(40)
"""The Gauss-Hermite rule by which the probability of a zero is averaged over a forecast."""
MOST_VARIANCE = 25.0
"""The most variance that births and deaths may add to the log size, near 0."""
LARGEST_LOG = 600.0
"""The exponential of this is a finite float."""
BEYOND = 20
"""The model counts as log-linear only if it is so to this factor beyond the counts."""
ROUNDING = 1e-9
"""The error that the filter claims where it is exact."""


@dataclass(frozen=True)
class Kalman(Filter):
    """A normal log size: exact in the log-linear case, and otherwise an approximation.

    That case has lognormal error, no zeros, no demographic noise, no removals but by share, and
    exponential or Gompertz growth. It warns in all others.
    """

    name = "kalman"
    supports_models = supports_steps = True

    def claims(self) -> Claims:
        reason = "it is exact only without crowding and demographic noise, under lognormal error"
        checks = "mass", "truth", "vanishing-error", "spreads", "zeros", "steps", "splitting"
        return Claims(ROUNDING, limits=dict.fromkeys(checks, reason))

    @np.errstate(all="ignore")
    def _terms(self, theta: Model, series: Series, start: Start) -> Floats:
        tables, terms = Tables.of(theta, series), np.zeros(series.times.size)
        if series.living < terms.size:
            raise DeclinedError("kalman has no state for extinction; use the filter grid")
        if causes := _inexact(tables, series, start):
            self._doubt(f"this is an approximation, given {' and '.join(causes)}", "use grid")
        mean, variance = start.mean, start.variance
        noises = series.error.log_variance(series.counts, series.spreads)
        for k in range(terms.size):
            if k:
                mean, slope = shifted(mean, tables.shifts[k - 1])
                ahead = forecast(tables.at(k - 1), mean, slope**2 * variance, series.gaps[k - 1])
                mean, variance = map(float, ahead)
            if series.scored is not None and not series.scored[k]:
                continue
            at = np.arange(series.bounds[k], series.bounds[k + 1])
            for i in at[np.argsort(-series.counts[at])].tolist():
                if series.counts[i]:
                    term, mean, variance = _count(mean, variance, series.counts[i], noises[i])
                else:
                    term, mean, variance = _zero(mean, variance, series, i)
                terms[k] += term
        return terms


def forecast(
    model: Table, mean: Floats | float, variance: float, gap: Floats | float, tol: float = EXACT
) -> tuple[Floats, Floats]:
    """The mean and variance of the log size after a gap, by the linear noise approximation.

    Births and deaths are summed here, so that near 0 they add no more than MOST_VARIANCE, and so
    that their Ito term lowers the mean.
    """
    end = model.forecast(mean, gap, tol)
    mean_after, spread = mean + end.rise, end.slope**2 * variance + end.variance
    if not end.demographic.any():
        return mean_after, spread
    times = np.multiply.outer((1 + TIME_POINTS) / 2, gap)
    logs = mean + model.forecast(mean, times, tol).rise
    left = model.forecast(logs, gap - times, tol).slope
    sizes = np.exp(np.clip(logs, -LARGEST_LOG, LARGEST_LOG))
    demographic = np.minimum(model.near(sizes).linear / sizes, MOST_VARIANCE / gap) * (gap / 2)
    lag, noise = (TIME_WEIGHTS @ (demographic * share) for share in (left / 2, left**2))
    return mean_after - lag, spread + noise


def _count(mean: float, variance: float, count: float, noise: float) -> tuple[float, float, float]:
    """The Kalman update for a positive count, whose log is taken as normal about the log size.
    Returns its log density, and the new mean and variance."""
    log, total = math.log(count), variance + noise
    if variance == math.inf:
        return 0.0, log, noise
    term = -((log - mean) ** 2 / total + math.log(2 * math.pi * total)) / 2 - log
    return term, log + (mean - log) * noise / total, variance * noise / total


def _zero(mean: float, variance: float, series: Series, at: int) -> tuple[float, float, float]:
    """The update for a count of 0, which has no log. The new mean and variance are those of the
    exact posterior."""
    logs, one = mean + math.sqrt(variance) * DEVIATES, slice(at, at + 1)
    scores = series.error.score(series.counts[one], logs, series.spreads[one])
    weights = DEVIATE_WEIGHTS * np.exp(scores - scores.max())
    mean = float(np.average(logs, weights=weights))
    term = scores.max() + math.log(weights.sum() / DEVIATE_WEIGHTS.sum())
    return term, mean, float(np.average((logs - mean) ** 2, weights=weights))


def _inexact(tables: Tables, series: Series, start: Start) -> list[str]:
    """The reasons why the filter is not exact for this series."""
    lognormal_start = True
    if 0 < start.variance < math.inf:
        deviates = np.array([-3.0, -1.0, 0.0, 2.0])
        logs = start.log_density(start.mean + math.sqrt(start.variance) * deviates)
        lognormal_start = np.ptp(logs + deviates**2 / 2) < ROUNDING
    causes = {
        **{c: True for t in tables.each for c, holds in _nonlinear(t, series).items() if holds},
        "removals by amount": tables.may_kill.any() or tables.releases.any(),
        f"{series.error.name} error": not isinstance(series.error, LogNormal),
        "zeros": not series.counts.all(),
        "a first size that is not lognormal": not lognormal_start,
    }
    return [cause for cause, present in causes.items() if present]


def _nonlinear(table: Table, series: Series) -> dict[str, bool]:
    if model := table.coefficients:
        return {"crowding": model.crowding > 0, "demographic noise": model.can_die}
    references = series.references
    sizes = np.geomspace(references.min() / BEYOND, references.max() * BEYOND, 33)
    drift, variance = table.values(sizes)
    growth, noise = drift / sizes, variance / sizes**2
    bend = abs(np.diff(growth, 2)).max() / (abs(growth) + noise).max()
    return {
        "growth that is not linear in the log of size": bend > ROUNDING / 1000,
        "noise that is not in proportion to size": np.ptp(noise) > ROUNDING / 1000 * noise.max(),
    }
