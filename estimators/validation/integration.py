"""Gauss rules for integrals over size, placed where the integrand lives.

They work in the Lamperti coordinate z, in which a transition density is smooth down to 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, roots_legendre

from .._support.arrays import Floats
from ..errors import DeclinedError
from ..model.logistic.coefficients import Coefficients

Integrand = Callable[[Floats], Floats]
"""The log of a positive function of size."""

SCAN = 24
ORDERS = (12, 18, 28, 42, 64, 100, 160, 260, 420, 700)


@dataclass(frozen=True)
class Rule:
    sizes: Floats
    widths: Floats
    logs: Floats
    """The integrand that the rule was made for, at `sizes`."""

    def log_integral(self, logs: Floats) -> float:
        return float(logsumexp(logs + np.log(self.widths)))

    @property
    def shares(self) -> Floats:
        """What each node adds to the integral, as a fraction of it."""
        return np.asarray(np.exp(self.logs - self.log_integral(self.logs)) * self.widths)

    def quantiles(self, levels: tuple[float, ...]) -> Floats:
        return np.interp(levels, np.cumsum(self.shares) - self.shares / 2, self.sizes)


def resolve(
    model: Coefficients, integrand: Integrand, low: float, high: float, accuracy: float
) -> Rule:
    """A rule with this relative accuracy, from a guess that the bulk lies between two sizes."""
    bottom, top = model.lamperti([low, high])
    bottom, top = _cover(model, integrand, bottom, top, 4 - math.log(accuracy))
    totals: list[float] = []
    for order in ORDERS:
        nodes, weights = roots_legendre(order)
        sizes = model.size_at(bottom + (top - bottom) * (nodes + 1) / 2)
        widths = (top - bottom) / 2 * weights * np.sqrt(model.variance(sizes))
        rule = Rule(sizes, widths, integrand(sizes))
        totals.append(rule.log_integral(rule.logs))
        # Two totals can agree by chance, but hardly while one node dominates.
        if len(totals) > 1 and abs(totals[-1] - totals[-2]) < accuracy and rule.shares.max() < 0.3:
            return rule
    raise DeclinedError(f"{order} nodes do not resolve the integral")


def _cover(
    model: Coefficients, integrand: Integrand, bottom: float, top: float, depth: float
) -> tuple[float, float]:
    """The range of z in which the log of the integrand is within `depth` of its peak."""
    origin = float(model.lamperti(0))
    for _ in range(40):
        spacing = (top - bottom) / SCAN
        z = bottom + spacing * (np.arange(SCAN) + 0.5)
        sizes = model.size_at(z)
        logs = integrand(sizes) + np.log(model.variance(sizes)) / 2
        first, last = np.flatnonzero(logs >= logs.max() - depth)[[0, -1]]
        below, above, width = first == 0 and bottom > origin, last == SCAN - 1, top - bottom
        if below or above:
            bottom, top = max(bottom - width * below, origin), top + width * above / 2
            continue
        bottom, top = max(z[first] - spacing, origin), z[last] + spacing
        if last - first >= SCAN // 3:
            return bottom, top
    raise DeclinedError("the bulk of the integral was not found")
