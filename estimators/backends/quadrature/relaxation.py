"""Gaps of any length. Once its start is forgotten, a density only decays exponentially."""

from dataclasses import replace

import numpy as np

from ...arrays import Floats, Mask
from ...model.formulas import bulk_rate, mean_exp
from ...model.params import Params
from .equilibrium import equilibrium, lasts
from .solver import Result, Solver, allowed, each_once

HORIZONS = (40, 120, 360)
"""Times, in the model's own unit, by which the start may be forgotten. Each is tried in turn."""


def is_long(theta: Params, dt: Floats) -> Mask:
    return dt * bulk_rate(theta) > 10 * HORIZONS[0]


def relax(solver: Solver, x: Floats, y: Floats, dt: Floats) -> Result:
    fine = replace(solver, tol=max(solver.tol / 20, 1e-12))
    values, errors = np.full_like(x, np.nan), np.full_like(x, np.inf)
    todo = np.arange(x.size)
    for time in np.divide(HORIZONS, bulk_rate(solver.theta)):
        near, todo = todo[dt[todo] < 6 * time], todo[dt[todo] >= 6 * time]
        values[near], errors[near] = solver.solve(x[near], y[near], dt[near])
        if todo.size:
            values[todo], errors[todo] = _extend(fine, x[todo], y[todo], dt[todo], time)
        todo = todo[errors[todo] > allowed(solver.tol, values[todo])]  # A NaN would not mend.
    return values, errors


def _at(solver: Solver, x: Floats | float, y: Floats | float, time: float) -> Result:
    return each_once(solver.solve, *np.broadcast_arrays(np.atleast_1d(x), y, time))


def _extend(solver: Solver, x: Floats, y: Floats, dt: Floats, time: float) -> Result:
    """Carry the law at 3 `time` on to dt. The atom grows by the flux at the brink."""
    theta = solver.theta
    decay, doubt = (0.0, 0.0) if lasts(theta, dt.max()) else _slowest_decay(solver, time)
    ends, rest = np.where(y > 0, y, solver.brink(time)), dt - 3 * time
    (one, _), (two, _), (three, slack) = (_at(solver, x, ends, k * time) for k in (1, 2, 3))
    errors = slack + abs(three - two + decay * time)
    values, flux = three - decay * rest, three + np.log(rest * mean_exp(-decay * rest))
    # Between two small sizes, paths that linger near 0 outweigh those by way of capacity for a
    # time that grows with the population. They decay at a rate of their own.
    own = (two - three) / time
    low = (theta.growth > 0) & (own > decay + theta.growth / 2)
    if low.any():
        slow, unsure = _by_capacity(solver, x[low], ends[low], dt[low], 3 * time)
        fast, left = three[low], rest[low]
        values[low] = np.logaddexp(slow - decay * left, fast - own[low] * left)
        flux[low] = np.logaddexp(slow + flux[low] - fast, fast - np.log(own[low]))
        bent = (abs(one - 2 * two + three) + slack)[low] * (1 + left / time)
        lingering = np.exp(fast - own[low] * left - values[low])
        errors[low] = bent * lingering + unsure + np.exp(slow - fast)
    errors += doubt * rest * (y > 0)
    dead = y == 0
    before, slack = _at(solver, x[dead], 0.0, 3 * time)
    after = solver.log_flux(flux[dead])
    values[dead] = np.minimum(np.logaddexp(before, after), 0)
    errors[dead] = slack + errors[dead] * np.exp(after - values[dead])
    return values, errors


def _by_capacity(solver: Solver, x: Floats, y: Floats, dt: Floats, time: float) -> Result:
    """The part of the density at `time` that comes from paths that have settled."""
    capacity = solver.theta.capacity
    if lasts(solver.theta, dt.max()):
        return equilibrium(solver.theta, x, y, dt)
    up, down = _at(solver, x, capacity, time), _at(solver, capacity, y, time)
    return up[0] + down[0] - _at(solver, capacity, capacity, time)[0], up[1] + down[1]


def _slowest_decay(solver: Solver, time: float) -> tuple[float, float]:
    """The rate of extinction once the start is forgotten, and its error."""
    theta = solver.theta
    size = max(theta.capacity, theta.demographic_variance / bulk_rate(theta))
    one, two, three = (_at(solver, size, size, k * time)[0][0] for k in (1, 2, 3))
    if two - three > 0.3:
        return (two - three) / time, abs(one - 2 * two + three) / time
    # Too slow to show in a difference; but it is also the flux for each survivor.
    brink, error = _at(solver, size, float(solver.brink(time)), 3 * time)
    rate = np.exp(solver.log_flux(brink))[0]
    rate /= -np.expm1(_at(solver, size, 0.0, 3 * time)[0][0])
    return rate, rate * error[0]
