"""The extended Kalman filter on the log of size, in plain NumPy."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._support.arrays import Floats, mean_exp
from ..errors import DeclinedError
from ..likelihood import Claims
from ..model import Coefficients, Params
from ..observation import LogNormal
from .base import Filter
from .series import Series
from .start import Start

MOMENTS, MOMENT_WEIGHTS = np.polynomial.legendre.leggauss(12)
"""Across a gap, at which the noise is summed."""
DEVIATES, DEVIATE_WEIGHTS = np.polynomial.hermite_e.hermegauss(40)
"""Across a forecast, at which the chance of a zero is summed."""
WIDEST, LARGEST_LOG = 25.0, 600.0
"""The most variance that births and deaths may add near 0; and a log whose exp is a float."""
ROUNDING = 1e-9
"""What it claims where it is exact."""


@dataclass(frozen=True)
class Kalman(Filter):
    """A normal law for the log size: exact in the log-linear case, and otherwise an approximation.

    That case has lognormal error, no zeros, no crowding and no demographic noise. It warns in all
    others.
    """

    name = "kalman"
    supports_environment = True

    def claims(self) -> Claims:
        reason = "it is exact only without crowding and demographic noise, under lognormal error"
        checks = "mass", "truth", "vanishing-error", "spreads", "zeros"
        return Claims(ROUNDING, limits=dict.fromkeys(checks, reason))

    @np.errstate(all="ignore")
    def _terms(self, theta: Params, series: Series, start: Start) -> Floats:
        model, terms = theta.coefficients, np.zeros(series.times.size)
        if series.living < terms.size:
            raise DeclinedError("kalman has no state for extinction; use the filter grid")
        if causes := _inexact(model, series, start):
            self._doubt(f"this is an approximation, given {' and '.join(causes)}", "use grid")
        mean, variance = start.mean, start.variance
        noises = series.error.log_variance(series.counts, series.spreads)
        for k in range(terms.size):
            if k:
                mean, variance = map(float, forecast(model, mean, variance, series.gaps[k - 1]))
            at = np.arange(series.bounds[k], series.bounds[k + 1])
            for i in at[np.argsort(-series.counts[at])].tolist():
                if series.counts[i]:
                    term, mean, variance = _count(mean, variance, series.counts[i], noises[i])
                else:
                    term, mean, variance = _zero(mean, variance, series, i)
                terms[k] += term
        return terms


def forecast(
    model: Coefficients, mean: Floats | float, variance: float, gap: Floats | float
) -> tuple[Floats, Floats]:
    """The mean and variance of the log size after a gap, along the logistic curve m, linearised.

    A deviation at the time s is left with the share w(s) / w(gap), where
    w = 1 + crowding x s mean_exp(growth s), and m = x exp(growth s) / w.
    """
    growth = model.on_log_scale.growth
    times = np.multiply.outer(np.r_[0, (1 + MOMENTS) / 2, 1], gap)
    gains = growth * times
    rise = np.log(model.crowding * times * mean_exp(-abs(gains))) + np.maximum(gains, 0)
    log_w = np.logaddexp(0, mean + rise)
    logs, left = mean + gains - log_w, np.exp(log_w - log_w[-1])
    chance = np.minimum(model.linear * np.exp(np.minimum(-logs, LARGEST_LOG)), WIDEST / times[-1])
    noise, lag = (
        times[-1] / 2 * (MOMENT_WEIGHTS @ rate[1:-1])
        for rate in (left**2 * (model.quadratic + chance), left * chance / 2)
    )
    return logs[-1] - lag, left[0] ** 2 * variance + noise


def _count(mean: float, variance: float, count: float, noise: float) -> tuple[float, float, float]:
    """Its log is taken for normal about the log size. Returns its log density, and the new law."""
    log, total = math.log(count), variance + noise
    if variance == math.inf:
        return 0.0, log, noise
    term = -((log - mean) ** 2 / total + math.log(2 * math.pi * total)) / 2 - log
    return term, log + (mean - log) * noise / total, variance * noise / total


def _zero(mean: float, variance: float, series: Series, at: int) -> tuple[float, float, float]:
    """It has no log, so the new law is the normal one with the right mean and variance."""
    logs, one = mean + math.sqrt(variance) * DEVIATES, slice(at, at + 1)
    scores = series.error.score(series.counts[one], logs, series.spreads[one])
    weights = DEVIATE_WEIGHTS * np.exp(scores - scores.max())
    mean = float(np.average(logs, weights=weights))
    term = scores.max() + math.log(weights.sum() / DEVIATE_WEIGHTS.sum())
    return term, mean, float(np.average((logs - mean) ** 2, weights=weights))


def _inexact(model: Coefficients, series: Series, start: Start) -> list[str]:
    lognormal_start = True
    if 0 < start.variance < math.inf:
        deviates = np.array([-3.0, -1.0, 0.0, 2.0])
        logs = start.log_density(start.mean + math.sqrt(start.variance) * deviates)
        lognormal_start = np.ptp(logs + deviates**2 / 2) < ROUNDING
    causes = {
        "crowding": model.crowding,
        "demographic noise": model.linear,
        f"{series.error.name} error": not isinstance(series.error, LogNormal),
        "zeros": not series.counts.all(),
        "a first size that is not lognormal": not lognormal_start,
    }
    return [cause for cause, present in causes.items() if present]
