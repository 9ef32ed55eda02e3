"""Positive, conservative finite differences on the Lamperti grid, extrapolated."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..._support.arrays import Floats, positive_number
from ...data import Data
from ...likelihood import Claims
from ...model.logistic.coefficients import Coefficients
from ...model.logistic.params import Params
from ..floor import floored, floored_law
from ..laws import GridBackend
from ..settings import check_settings
from .evolution import evolve
from .grid import state_probabilities
from .transitions import Solver


@dataclass(frozen=True)
class FiniteDifferences(GridBackend):
    """Positive, conservative finite differences on the Lamperti grid, extrapolated.

    Args:
        tol: The error allowed in each log density, from 1e-12 to 1. In `law`, values below a
            thousandth of the peak have the absolute error that is allowed at that height.
        threads: How many to use, up to 1,024. It changes no result. Default: one a core.
    """

    name = "fd"
    supports_environment = True

    tol: float = 1e-4
    threads: int | None = None
    _anchor: Coefficients | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        check_settings(self)

    def claims(self) -> Claims:
        reason = "no affordable grid resolves the far tails, or a long way to or from zero"
        checks = "monotonicity", "closed-form", "truth", "chapman-kolmogorov"
        return Claims(self.tol, limits=dict.fromkeys(checks, reason))

    def anchored(self, theta: Params) -> Self:
        return self.replace(_anchor=theta.coefficients)

    def sweep(self, theta: Params, data: Data) -> list[Self]:
        return [self.replace(tol=tol) for tol in (1e-2, 1e-3, 1e-4, 1e-6, 1e-8)]

    def extinction(self, theta: Params, x: ArrayLike, dt: ArrayLike) -> Floats:
        def logs(theta: Params, x: Floats, y: Floats, dt: Floats) -> Floats:
            values, errors = self._solve(theta, x, y, dt)
            # Its guesses are upper bounds, so one that underflows is right.
            self._report(np.where(np.exp(values) > 0, errors, 0))
            return values

        return np.exp(self._broadcast(logs, theta, x, 0.0, dt, impossible=-np.inf))

    def chain(self, theta: Params, x: float, dt: float) -> Floats:
        self.check_supported(theta)
        x, dt = positive_number("x", x), positive_number("dt", dt)
        model = floored_law(theta.coefficients, np.array([x]), np.array([dt]), np.array([x]))
        return state_probabilities(model, x, dt)

    def _log_density(self, theta: Params, x: Floats, y: Floats, dt: Floats) -> Floats:
        values, errors = self._solve(theta, x, y, dt)
        self._report(errors)
        return values

    def _law(
        self, theta: Params, starts: Floats, weights: Floats, times: Floats, sizes: Floats
    ) -> tuple[Floats, Floats]:
        model = floored_law(theta.coefficients, starts, times, sizes)
        law, errors = evolve(self._solver(model), starts, weights, times, sizes)
        self._report(errors)
        return law[:, 1:], law[:, 0]

    def _solve(self, theta: Params, x: Floats, y: Floats, dt: Floats) -> tuple[Floats, Floats]:
        values, errors = np.empty_like(x), np.empty_like(x)
        for model, at in floored(theta.coefficients, x, y, dt):
            values[at], errors[at] = self._solver(model).solve(x[at], y[at], dt[at])
        return values, errors

    def _solver(self, model: Coefficients) -> Solver:
        anchor = self._anchor
        if anchor and not anchor.can_die:
            anchor = anchor._replace(linear=model.linear)
        return Solver(model, self.tol, self.threads, anchor)

    def _report(self, errors: Floats) -> None:
        if errors.max() <= self.tol:
            return
        remote = errors >= 1
        rough = (errors > self.tol) & ~remote
        worst = errors.max(where=rough, initial=0)
        self._warn(rough, f"the error may reach {worst:.0e}", "raise tol, or use quadrature")
        self._warn(
            remote, "the value is only a guess, as no affordable grid resolves it", "use quadrature"
        )
