"""Feeds the compiled path sums: units, threads, and transitions that repeat."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._support.arrays import Floats, Mask, runs
from ..._support.threads import run, slices
from ..._support.work import spend
from ...model.logistic.coefficients import Coefficients
from ..floor import DEEPEST
from . import _pathsum

Result = tuple[Floats, Floats]
"""Log densities, and estimates of their errors."""
Method = Callable[[Floats, Floats, Floats], Result]
MOST_WASTE = 1.5e8
"""Kernel terms, or about half a second, on values that stay rough. Then a call is declined."""
TERM_COST = 4e-9
"""The work of one such term."""


def allowed(tol: float, values: Floats) -> Floats:
    return np.maximum(tol, _pathsum.RELATIVE_TOLERANCE * abs(values))


def is_lost(tol: float, values: Floats, errors: Floats) -> Mask:
    """Too rough to be given even with a warning."""
    return ~(np.isfinite(values) & (errors <= np.maximum(tol, 1e-3 + 1e-6 * abs(values))))


class Lost(Exception):
    """A transition between these sizes is out of reach, so work on the others is of no use."""

    def __init__(self, start: float, end: float) -> None:
        self.start, self.end = start, end


def each_once(method: Method, x: Floats, y: Floats, dt: Floats) -> Result:
    """Give `method` the distinct transitions, sorted by gap, start and end."""
    order = np.lexsort((y, x, dt))
    bounds = runs(x[order], y[order], dt[order])
    first, results = order[bounds[:-1]], np.empty((2, x.size))
    results[:, order] = np.repeat(method(x[first], y[first], dt[first]), np.diff(bounds), axis=1)
    return results[0], results[1]


@dataclass(frozen=True)
class Solver:
    model: Coefficients
    tol: float
    threads: int | None
    slack: float = 1
    """An error of so many times tol is still of use."""

    def propagate(self, x: Floats, weights: Floats, y: Floats, dt: float) -> Result:
        """From point masses at rising x to rising y."""
        unit = self.model.linear
        starts, logs = np.maximum(x / unit, 1e-60 * dt), np.log(weights)
        ends = np.where(y > 0, np.maximum(y / unit, 1e-60 * dt), 0)
        values, errors = np.empty_like(y), np.empty_like(y)
        run(
            lambda at: _pathsum.propagate(
                self.model.reduced, starts, logs, ends[at], dt, self.tol, values[at], errors[at]
            ),
            slices(y.size, 512),
            self.threads,
        )
        return values - np.where(y > 0, np.log(unit), 0), errors

    def solve(self, x: Floats, y: Floats, dt: Floats) -> Result:
        """Distinct transitions, sorted by gap, start and end."""
        unit = self.model.linear
        # Below this size the law is linear in x and flat in y, to rounding.
        least = 1e-60 * np.minimum(dt, 1 / self.model.bulk_rate)
        starts, ends = np.maximum(x / unit, least), np.where(y > 0, np.maximum(y / unit, least), 0)
        values, errors = np.empty_like(x), np.empty_like(x)
        # Cut only between starts, since the ends of one start share their work.
        groups = runs(starts, dt)
        cuts = np.unique(groups[np.linspace(0, groups.size - 1, 9 + x.size // 256).astype(int)])
        model, wasted, terms = self.model.reduced, list[float](), list[float]()

        def work(at: slice) -> None:
            while at.start < at.stop:
                count, spent = _pathsum.transitions(
                    model, starts[at], ends[at], dt[at], self.tol, values[at], errors[at]
                )
                terms.append(spent)
                done, at = slice(at.start, at.start + count), slice(at.start + count, at.stop)
                if (lost := is_lost(self.tol, values[done], errors[done])).any():
                    raise Lost(x[done][lost][0], y[done][lost][0])
                if (rough := errors[done] > allowed(self.slack * self.tol, values[done])).any():
                    wasted.append(spent)
                    if len(wasted) > 1 and sum(wasted) > MOST_WASTE:
                        raise Lost(x[done][rough][0], y[done][rough][0])

        try:
            run(work, map(slice, cuts[:-1], cuts[1:]), self.threads)
        except Lost:  # What the other threads had done by then is a matter of chance.
            spend(TERM_COST * MOST_WASTE)
            raise
        spend(TERM_COST * math.fsum(terms))
        thinning = np.where(starts > least, 0, np.log(x) - np.log(unit * least))
        values = np.where(y > 0, values + thinning - np.log(unit), np.minimum(values, 0))
        errors[~self.in_range(x, y, dt)] = np.inf
        return values, errors

    def in_range(self, x: Floats, y: Floats, dt: Floats) -> Mask:
        """False where the sizes are too vast, or the time too short, for any digit to survive."""
        time = np.minimum(dt, 1 / self.model.bulk_rate)
        _, _, linear, quadratic = self.model
        sizes = np.maximum(x, y)
        # The squared ratio of a size to the noise within that time, and the span of z in logs.
        sharpness = sizes / (linear + quadratic * sizes) / time
        spanned = quadratic * sizes < np.exp(DEEPEST) * linear
        return np.asarray((sharpness < 1e30) & spanned & (time > 1e-140))

    def brink(self, dt: Floats | float) -> Floats:
        """A size at which the density equals its limit at 0."""
        time = np.minimum(dt, 1 / self.model.bulk_rate)
        return np.asarray(1e-50 * self.model.linear * time)

    def log_flux(self, log_density: Floats) -> Floats:
        """The extinction rate, from the density at the brink."""
        return np.asarray(log_density + np.log(self.model.linear / 2))
