"""Three short twins of the filters, in plain NumPy, for one series and a flat start."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.polynomial import polyfit, polyval
from scipy import stats
from scipy.special import logsumexp

from .._support.arrays import Floats
from ..backends import Backend
from ..data import Data
from ..model import Model, Params
from ..model.table import at_zero
from ..observation import ErrorLaw, LogNormal

FAR_STARTS = 4 * 1.5 ** np.arange(6)
"""As multiples of the largest end. Much larger starts would take a backend seconds."""


def dense(
    backend: Backend, theta: Model, data: Data, error: ErrorLaw, nodes: Sequence[Floats]
) -> Floats:
    """The terms, by the trapezoid rule on these evenly spaced log sizes for each census, with every
    transition from a backend. The first count must be positive, and none repeated."""
    dead = [0.0] * at_zero(theta).absorbs
    sizes = [np.r_[dead, np.exp(logs)] for logs in nodes]
    widths = [np.r_[dead, logs + np.log(logs[1] - logs[0])] for logs in nodes]
    masses = error.log_density(data.values[0], sizes[0]) + widths[0] - np.r_[dead, nodes[0]]
    logliks = [-np.log(data.values[0])]
    for k, gap in enumerate(np.diff(data.times), 1):
        onward = masses[:, None] + backend.log_density(theta, sizes[k - 1][:, None], sizes[k], gap)
        masses = logsumexp(onward, axis=0) + widths[k] + error.log_density(data.values[k], sizes[k])
        logliks.append(logsumexp(masses))
    return np.diff(logliks)


def log_linear(theta: Params, times: Floats, counts: Floats, spread: float) -> float:
    """Without crowding and demographic noise, the log counts less the first are jointly normal.
    Repeats may follow the first census."""
    elapsed, rises = times[1:] - times[0], np.log(counts[1:] / counts[0])
    walk = theta.environment**2 * np.minimum.outer(elapsed, elapsed)
    covariance = walk + spread**2 * (1 + np.eye(elapsed.size))
    misses = rises - theta.log_growth * elapsed
    square = misses @ np.linalg.solve(covariance, misses)
    scale = np.linalg.slogdet(2 * np.pi * covariance)[1]
    return float(-(square + scale) / 2 - np.log(counts[1:]).sum())


class Chain:
    """A filter for counts at even gaps, in a population that crowding keeps small, under any spread
    of the error. One matrix carries the masses from census to census, on these evenly spaced log
    sizes and the dead.

    The sizes must reach so far down that a population below them dies, and so far up that crowding
    brings all larger ones to the same place. No gap ends above the size `ceiling`. From starts far
    above that, the distribution is a polynomial in 1 / x, through those from a few lesser starts.
    """

    def __init__(
        self, backend: Backend, theta: Model, gap: float, logs: Floats, ceiling: float
    ) -> None:
        self.logs, self.spacing = logs, logs[1] - logs[0]
        self.sizes = np.r_[0, np.exp(logs)]
        ends, far = self.sizes[self.sizes <= ceiling], self.sizes > ceiling * FAR_STARTS[0]

        def rows(starts: Floats) -> Floats:
            densities = np.exp(backend.log_density(theta, starts[:, None], ends, gap))
            return np.asarray(densities * np.where(ends, self.spacing * ends, 1))

        series = polyfit(1 / FAR_STARTS, rows(ceiling * FAR_STARTS), FAR_STARTS.size - 1)
        self.matrix = np.zeros((self.sizes.size, self.sizes.size))
        self.matrix[~far, : ends.size] = rows(self.sizes[~far])
        self.matrix[far, : ends.size] = polyval(ceiling / self.sizes[far], series).T

    def loglik(self, counts: Sequence[float], error: ErrorLaw) -> float:
        """Given the first count y, which is positive. Under a flat law for the log size its mass is
        1 / y, and the largest size takes all of that which the others do not."""
        masses = self.spacing * counts[0] * _chance_of(counts[0], self.sizes, error)
        if not error.whole:  # Only lognormal error has mass below the least size.
            below = self.logs[0] - np.arange(self.spacing, 10 * error.spread, self.spacing)
            masses[1] += self.spacing * stats.norm.pdf(below, np.log(counts[0]), error.spread).sum()
        masses[-1] += 1 - masses.sum()
        for count in counts[1:]:
            masses = (masses @ self.matrix) * _chance_of(count, self.sizes, error)
        return float(np.log(masses.sum()))


def _chance_of(count: float, sizes: Floats, error: ErrorLaw) -> Floats:
    """The probability or density of a count at each size, the first of which is 0. It comes from
    SciPy's distributions, so that it also checks the formulas of the law of error."""
    alive = sizes[1:]
    if isinstance(error, LogNormal):
        law = stats.lognorm(error.spread, scale=alive)
        chances = law.pdf(count) if count else law.cdf(error.detection_limit)
    elif error.spread:
        shape = error.spread**-2
        chances = stats.nbinom.pmf(int(count), shape, shape / (shape + alive))
    else:
        chances = stats.poisson.pmf(int(count), alive)
    return np.asarray(np.r_[count == 0, chances])
