"""Series, resolvent or path sums, with error control: the truth, and the default for fits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..._support.arrays import Floats, Mask
from ..._support.threads import run, slices
from ..._support.work import spend
from ...data import Data
from ...errors import DeclinedError
from ...likelihood import Claims
from ...model.logistic.closed_forms import exact_law, has_closed_form
from ...model.logistic.coefficients import Coefficients
from ...model.logistic.params import Params
from ..base import place
from ..floor import floored, floored_law
from ..laws import GridBackend
from ..settings import check_settings
from . import _resolvent, _series
from .equilibrium import cannot_die, equilibrium, is_settled
from .relaxation import is_long, relax
from .solver import Lost, Method, Result, Solver, allowed, each_once, is_lost

Kernel = Callable[[Coefficients, Floats, Floats, Floats, float, Floats], int]
SERIES_BATCH, RESOLVENT_BATCH, SOLVER_BATCH = 8192, 1024, 2**16
"""Transitions for one thread at a time, and in memory at once."""
SERIES_COST, RESOLVENT_COST, LAST_RESORT_COST, SOLVER_COST = 5e-7, 2e-6, 3e-5, 1e-3
"""The work of trying each of these on one transition, apart from path sums; and of a solver."""


@dataclass(frozen=True)
class Quadrature(GridBackend):
    """Series, resolvent or path sums, with error control: the truth, and the default for fits.

    Args:
        tol: The error allowed in each log density, from 1e-12 to 1; or 1e-10 of the log density's
            own size, if that is more.
        threads: How many to use, up to 1,024. It changes no result. Default: one a core.
    """

    name = "quadrature"
    supports_environment = True

    tol: float = 1e-8
    threads: int | None = None

    def __post_init__(self) -> None:
        check_settings(self)

    def claims(self) -> Claims:
        reason = "digits or work run out when a population grows to tens of millions in one gap"
        checks = "mass", "chapman-kolmogorov", "units"
        return Claims(self.tol, limits=dict.fromkeys(checks, reason))

    def sweep(self, theta: Params, data: Data) -> list[Self]:
        return [self.replace(tol=tol) for tol in (1e-2, 1e-4, 1e-6, 1e-8)]

    def extinction(self, theta: Params, x: ArrayLike, dt: ArrayLike) -> Floats:
        def logs(theta: Params, x: Floats, y: Floats, dt: Floats) -> Floats:
            # A probability that underflows needs no digits, and its log can be costly.
            values, at = np.full_like(x, -np.inf), ~cannot_die(theta.coefficients, x, dt)
            values[at] = self._log_density(theta, x[at], y[at], dt[at])
            return values

        return np.exp(self._broadcast(logs, theta, x, 0.0, dt, impossible=-np.inf))

    def _log_density(self, theta: Params, x: Floats, y: Floats, dt: Floats) -> Floats:
        values, errors = self.estimate(theta, x, y, dt)
        if errors is not None and (rough := errors > allowed(self.tol, values)).any():
            self._warn(rough, f"the error may reach {errors[rough].max():.0e}", "raise tol")
        return values

    def estimate(
        self, theta: Params, x: Floats, y: Floats, dt: Floats
    ) -> tuple[Floats, Floats | None]:
        """`_log_density` with no warning; and the errors of any values that needed a last resort.

        Each method fills in what it can do to the tolerance, and leaves NaN for the next.
        """
        model, values = theta.coefficients, np.empty_like(x)
        spend(SERIES_COST * x.size)
        if theta.environment and has_closed_form(model):
            return exact_law(model, x, y, dt), None
        unsolved = self._in_batches(_series.log_density, SERIES_BATCH, model, x, y, dt, values)
        if not unsolved:
            return values, None
        spend(RESOLVENT_COST * unsolved)
        if has_closed_form(model):
            at = np.isnan(values)
            with np.errstate(all="ignore"):
                values[at] = exact_law(model, x[at], y[at], dt[at])
        elif not self._in_batches(_resolvent.log_density, RESOLVENT_BATCH, model, x, y, dt, values):
            return values, None
        left, errors = np.flatnonzero(np.isnan(values)), np.zeros(x.size)
        with np.errstate(all="ignore"):
            for at in (left[batch] for batch in slices(left.size, SOLVER_BATCH)):
                values[at], errors[at] = each_once(
                    partial(self._solve, model), x[at], y[at], dt[at]
                )
        errors[~np.isfinite(values)] = np.inf
        if (lost := is_lost(self.tol, values, errors)).any():
            raise self._declined(place(x, y, dt, lost.argmax()))
        return values, errors if left.size else None

    def _in_batches(
        self,
        kernel: Kernel,
        size: int,
        model: Coefficients,
        x: Floats,
        y: Floats,
        dt: Floats,
        out: Floats,
    ) -> int:
        """Returns how many NaNs the kernel leaves."""
        if x.size <= size:
            return kernel(model, x, y, dt, self.tol, out)
        run(
            lambda at: kernel(model, x[at], y[at], dt[at], self.tol, out[at]),
            slices(x.size, size),
            self.threads,
        )
        return int(np.count_nonzero(np.isnan(out)))

    def _solve(self, model: Coefficients, x: Floats, y: Floats, dt: Floats) -> Result:
        """One by one, what no shared contour could do."""
        values, errors = np.empty((2, x.size))
        try:
            for near, at in floored(model, x, y, dt):
                solver = Solver(near, self.tol, self.threads)
                values[at], errors[at] = _last_resorts(solver, x[at], y[at], dt[at])
        except Lost as lost:
            likeness = 2 * (x == lost.start) + (y == lost.end)
            raise self._declined(place(x, y, dt, likeness.argmax())) from None
        return values, errors

    def _declined(self, transition: str) -> DeclinedError:
        return DeclinedError(
            f"{self.name}: the transition {transition} needs more work or digits than there are; "
            "check the parameters' units, or raise tol"
        )

    def _law(
        self, theta: Params, starts: Floats, weights: Floats, times: Floats, sizes: Floats
    ) -> tuple[Floats, Floats]:
        from .evolution import evolve

        solver = Solver(
            floored_law(theta.coefficients, starts, times, sizes), self.tol, self.threads
        )
        density, extinction, errors = evolve(solver, starts, weights, times, sizes)
        if errors.max() > self.tol:
            self._warn(errors > self.tol, f"the error may reach {errors.max():.0e}", "raise tol")
        return density, extinction


def _last_resorts(solver: Solver, x: Floats, y: Floats, dt: Floats) -> Result:
    """In order of cost."""
    values, errors = np.empty_like(x), np.zeros_like(x)
    spend(SOLVER_COST + LAST_RESORT_COST * x.size)
    if not _series.log_density(solver.model, x, y, dt, solver.tol, values, thorough=True):
        return values, errors

    def fill(at: Mask, method: Method) -> None:
        if (at := at & np.isnan(values)).any():
            values[at], errors[at] = method(x[at], y[at], dt[at])

    fill(is_settled(solver.model, x, y, dt), partial(equilibrium, solver.model))
    _resolvent.log_density(solver.model, x, y, dt, solver.tol, values, far=True)
    possible, long = solver.in_range(x, y, dt), is_long(solver.model, dt)
    fill(possible & long, partial(relax, solver))
    fill(possible & ~long, solver.solve)
    return values, errors
