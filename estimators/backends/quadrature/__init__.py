"""The inverse of the Laplace transform in time, with error control: the truth, and the default."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..._support.arrays import Floats, Mask, runs
from ..._support.threads import run, slices
from ..._support.work import before_stop, spend
from ...data import Data
from ...errors import DeclinedError
from ...likelihood import Claims
from ...model import Model
from ...model.resolvent import allowed, invert
from ...model.table import NEGLIGIBLE_DEVIATIONS, UNDERFLOW_DEVIATIONS, Table
from ..base import place
from ..evolution import sum_transitions
from ..laws import GridBackend
from ..settings import check_settings
from . import logistic
from .legs import each_in_two_legs

Result = tuple[Floats, Floats]
"""Log densities, and estimates of their errors."""

BATCH = 1024
"""Transitions for one thread at a time. Those in one batch share their contours."""
ROUGH = 1e-2
"""A log density with a larger error has hardly a digit."""


@dataclass(frozen=True)
class Quadrature(GridBackend):
    """The inverse Laplace transform, with error control: the truth, and the default for fits.

    Args:
        tol: The error allowed in each log density, from 1e-12 to 1; or 1e-10 of the log density's
            own size, if that is more.
        threads: How many to use, up to 1,024. It changes no result. Default: one a core.
    """

    name = "quadrature"
    supports_models = True

    tol: float = 1e-8
    threads: int | None = None

    def __post_init__(self) -> None:
        check_settings(self)

    def claims(self) -> Claims:
        reason = "rounding costs digits in a population of over a trillion individuals"
        return Claims(self.tol, limits={"chapman-kolmogorov": reason})

    def sweep(self, theta: Model, data: Data) -> list[Self]:
        return [self.replace(tol=tol) for tol in (1e-2, 1e-4, 1e-6, 1e-8)]

    def extinction(self, theta: Model, x: ArrayLike, dt: ArrayLike) -> Floats:
        def logs(theta: Model, x: Floats, y: Floats, dt: Floats) -> Floats:
            # A probability that underflows needs no digits, and its log can be costly.
            values, at = (
                np.full_like(x, -np.inf),
                Table(theta).floor(x, dt, UNDERFLOW_DEVIATIONS) == 0,
            )
            values[at] = self._log_density(theta, x[at], y[at], dt[at])
            return values

        return np.exp(self._broadcast(logs, theta, x, 0.0, dt, impossible=-np.inf))

    def _log_density(self, theta: Model, x: Floats, y: Floats, dt: Floats) -> Floats:
        values, errors = self.estimate(theta, x, y, dt)
        if errors is not None:
            rough = errors > allowed(self.tol, values)
            worst = errors.max(where=rough, initial=0)
            problem = f"the error may reach {worst:.0e}" + ", or more" * bool(worst >= 1)
            self._warn(rough, problem, "raise tol, or check the parameters' units")
        return values

    def estimate(
        self, theta: Model, x: Floats, y: Floats, dt: Floats
    ) -> tuple[Floats, Floats | None]:
        """`_log_density` with no warning. It also returns the errors, or None if no value needed
        path sums or two legs.

        Each method fills in what it can do to the tolerance, and leaves NaN for the next.
        """
        values, model = np.empty_like(x), theta.as_logistic()
        if model is None:
            values.fill(np.nan)
        elif not logistic.shortcuts(model, x, y, dt, self.tol, self.threads, values):
            return values, None
        errors = np.zeros(x.size)
        if not self._invert(theta, x, y, dt, values, errors):
            return values, None
        errors[errors <= allowed(self.tol, values)] = 0

        def mend(method: Callable[[Floats, Floats, Floats], Result], among: Mask | bool) -> None:
            if (left := np.flatnonzero(among & ~(errors <= allowed(self.tol, values)))).size:
                found, new_errors = _each_once(method, x[left], y[left], dt[left])
                better = new_errors < errors[left]
                values[left[better]], errors[left[better]] = found[better], new_errors[better]

        if model:
            mend(partial(logistic.sum_paths, model, tol=self.tol, threads=self.threads), True)
        # A value that has digits is worth more work only if it then meets the tolerance.
        rough, legs = ~(errors < ROUGH), partial(each_in_two_legs, Table(theta), tol=self.tol)
        mend(partial(legs, enough=ROUGH), rough)
        mend(partial(legs, enough=0), ~rough)
        if (lost := ~np.isfinite(values + errors)).any():
            raise DeclinedError(
                f"{self.name}: the transition {place(x, y, dt, lost.argmax())} needs more work or "
                "digits than there are; check the parameters' units, or raise tol"
            )
        return values, errors

    def _invert(
        self, theta: Model, x: Floats, y: Floats, dt: Floats, values: Floats, errors: Floats
    ) -> int:
        """Returns how many values miss the tolerance."""
        results: list[tuple[float, int]] = []
        most = before_stop()

        def work(at: slice) -> None:
            problem = x[at], y[at], dt[at], self.tol
            results.append(invert(Table(theta), *problem, values[at], errors[at], most_work=most))

        if x.size <= BATCH:
            work(slice(None))
        else:
            run(work, slices(x.size, BATCH), self.threads)
        spend(sum(sorted(cost for cost, _ in results)))
        return sum(missed for _, missed in results)

    def _law(
        self, theta: Model, starts: Floats, weights: Floats, times: Floats, sizes: Floats
    ) -> tuple[Floats, Floats]:
        def estimate(x: Floats, y: Floats, dt: Floats) -> Result:
            values, errors = self.estimate(theta, x, y, dt)
            return values, np.zeros(x.size) if errors is None else errors

        distribution, absolute = sum_transitions(
            Table(theta), estimate, starts, weights, times, sizes,
            deviations=NEGLIGIBLE_DEVIATIONS, most_pairs=np.inf, resolvent_tol=self.tol / 10,
        )  # fmt: skip
        peaks = distribution[:, 1:].max(axis=1) + 1e-300
        errors = np.maximum(absolute[:, 0], absolute[:, 1:].max(axis=1) / peaks)
        self._warn(errors > self.tol, f"the error may reach {errors.max():.0e}", "raise tol")
        return distribution[:, 1:], distribution[:, 0]


def _each_once(
    method: Callable[[Floats, Floats, Floats], Result], x: Floats, y: Floats, dt: Floats
) -> Result:
    """Give `method` the distinct transitions, sorted by gap, start and end."""
    order = np.lexsort((y, x, dt))
    bounds = runs(x[order], y[order], dt[order])
    first, results = order[bounds[:-1]], np.empty((2, x.size))
    results[:, order] = np.repeat(method(x[first], y[first], dt[first]), np.diff(bounds), axis=1)
    return results[0], results[1]
