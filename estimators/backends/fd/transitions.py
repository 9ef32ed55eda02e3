"""Hands transitions to the kernel, in an order and in batches that let them share solves."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._support.arrays import Floats, Ints, runs
from ..._support.threads import run, slices
from ...model.logistic.coefficients import Coefficients
from ..base import place
from . import _solver
from .grid import too_fine
from .relay import relay

Routes = NDArray[np.int8]

BATCH = 8192
GAPS_A_BATCH = 32
MOST_RELAYS = 16
ROUNDING = 1e-7
"""An error below this is rounding, which two legs would not mend."""
WORK_A_LEG = 1e8
WORK_A_BATCH = 6e8
ANCHOR_MARGIN = 4
"""An anchor's grids meet a tolerance this much finer, so that they serve all around it."""


@dataclass(frozen=True)
class Solver:
    model: Coefficients
    tol: float
    threads: int | None = None
    anchor: Coefficients | None = None
    allowance: float = 1e7
    """The work that each transition adds to the budget of its batch."""

    def solve(self, x: Floats, y: Floats, dt: Floats) -> tuple[Floats, Floats]:
        """Log densities and their errors. Far in a tail, a guess with an infinite error."""
        values, errors = np.empty_like(x), np.empty_like(x)

        def work(at: Ints) -> None:
            values[at], errors[at] = self._batch(x[at], y[at], dt[at])

        run(work, _batches(x, dt), self.threads)
        return values, errors

    def _batch(self, x: Floats, y: Floats, dt: Floats) -> tuple[Floats, Floats]:
        routes = np.zeros((x.size, 3), dtype=np.int8)
        budget = WORK_A_BATCH + self.allowance * x.size
        if self.anchor is not None:
            _sorted(self.anchor, x, y, dt, self.tol / ANCHOR_MARGIN, routes, budget)
        values, errors = _sorted(self.model, x, y, dt, self.tol, routes, budget)
        if not errors.max() <= self.tol:
            with np.errstate(all="ignore"):
                self._mend(x, y, dt, values, errors)
        return values, errors

    def _mend(self, x: Floats, y: Floats, dt: Floats, values: Floats, errors: Floats) -> None:
        """Try two legs where one fell short, unless it is only of digits or far in a tail."""
        lost = np.isnan(values)
        rough = (errors > max(self.tol, ROUNDING)) & (values > -_solver.RARE)
        if lost.sum() > MOST_RELAYS:
            raise too_fine(f"the transition {place(x, y, dt, lost.argmax())}")
        for i in np.r_[np.flatnonzero(lost), np.flatnonzero(rough)][:MOST_RELAYS]:
            value, error = relay(self.model, x[i], y[i], dt[i], self.tol, self._leg)
            if error < errors[i]:
                values[i], errors[i] = value, error
            elif lost[i]:
                raise too_fine(f"the transition {place(x, y, dt, i)}")

    def _leg(self, x: Floats, y: Floats, dt: float, tol: float) -> tuple[Floats, Floats]:
        routes = np.zeros((x.size, 3), dtype=np.int8)
        return _sorted(self.model, x, y, np.full_like(x, dt), min(tol, 0.1), routes, WORK_A_LEG)


def _sorted(
    model: Coefficients, x: Floats, y: Floats, dt: Floats, tol: float, routes: Routes, budget: float
) -> tuple[Floats, Floats]:
    values, errors = np.empty_like(x), np.empty_like(x)
    _solver.transitions(model, x, y, dt, tol, budget, routes, values, errors)
    return values, errors


def _batches(x: Floats, dt: Floats) -> list[Ints]:
    """Indices by gap and start. The cuts depend on the data alone, never on the threads."""
    order = np.lexsort((x, dt))
    cuts = runs(dt[order])[GAPS_A_BATCH:-1:GAPS_A_BATCH]
    parts = np.split(order, cuts) if cuts.size else [order]
    return [part[at] for part in parts for at in slices(part.size, BATCH)]
