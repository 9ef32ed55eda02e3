"""Integrals of many functions at once, each from a point outward until nothing is left.

A panel's log is interpolated on Chebyshev points, which is exact for a normal density. So a tail
keeps its digits however small it is, and no function is asked for far beyond where it matters. One
that may rise again after a dip must say where: a panel then ends at each such stop.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebpts2, chebval, chebvander

from ..._support.arrays import Floats, Ints
from ...errors import DeclinedError

LogIntegrand = Callable[[Ints, Floats], Floats]
"""Given some of the cases, and a row of points for each."""

POINTS = chebpts2(7)
ANALYSIS = np.linalg.inv(chebvander(POINTS, POINTS.size - 1))
NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)
TOLERANCE = 1e-4
"""Of a panel's last coefficients, and of what is left at the end, as shares of the integral."""
FIRST_PANEL, WIDENING = 2.5, 3
"""In deviations; and the most by which a panel is wider than the last."""
STEEPEST, NOTHING = 40, 1e4
"""In e-folds: the range over which Gauss's rule can sum a panel, and a fall that stands for any."""
MOST_PANELS = 200


@np.errstate(all="ignore")
def log_integral(
    integrand: LogIntegrand, start: Floats, deviation: Floats, stops: Floats
) -> Floats:
    """From `start` on, in the direction of `deviation`, which is about the integrand's scale. Each
    case has a row of `stops`, with NaN for none."""
    total, here, step = np.full(start.size, -np.inf), start.copy(), FIRST_PANEL * deviation
    at = np.arange(start.size)
    for _ in range(MOST_PANELS):
        if not at.size:
            return total
        ways = np.sign(step[at])
        ahead = (stops[at] - here[at, None]) * ways[:, None] / abs(deviation[at, None])
        nearest = np.min(ahead, axis=1, where=ahead > TOLERANCE, initial=np.inf) * abs(
            deviation[at]
        )
        step[at] = ways * np.minimum(abs(step[at]), nearest)
        is_last = ~(ahead > abs(step[at] / deviation[at])[:, None] + TOLERANCE).any(axis=1)
        logs = integrand(at, here[at, None] + step[at, None] * (1 + POINTS) / 2)
        peak, half = logs.max(axis=1), abs(step[at]) / 2
        logs = np.fmax(logs - peak[:, None], -NOTHING)
        series = ANALYSIS @ logs.T
        area = peak + np.log(half * (np.exp(np.minimum(chebval(NODES, series), 1)) @ WEIGHTS))
        error = abs(series[-2:]).sum(axis=0) + (logs.min(axis=1) < -STEEPEST)
        faint = peak + np.log(2 * half) <= total[at] + np.log(TOLERANCE)
        whole = np.logaddexp(total[at], area)
        good = faint | (error * np.exp(area - whole) < 10 * TOLERANCE) & (error < 1)
        # Beyond the end, as if the log went on straight.
        slope = np.minimum(chebval(1.0, chebder(series)), logs[:, -1] - logs[:, 0]) / half
        rest = np.where(slope < 0, peak + logs[:, -1] - np.log(-slope), np.inf)
        excess = rest - whole - np.log(TOLERANCE)
        is_empty = np.isneginf(peak)
        done = is_last & (is_empty | good & (excess < 0))
        total[at] = np.where(
            good & ~is_empty, np.where(done, np.logaddexp(whole, rest), whole), total[at]
        )
        good |= is_empty
        here[at] += good * step[at]
        enough = np.where(excess > 0, (excess + 1) / abs(slope) / (2 * half), np.inf)
        step[at] *= np.where(good, np.fmin(enough, np.where(error < TOLERANCE, WIDENING, 1.5)), 0.4)
        at = at[~done]
    raise DeclinedError("the residuals need more work than there is; check the parameters' units")
