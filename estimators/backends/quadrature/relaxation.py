"""Very long gaps, with an end too far out for the resolvent.

Once its start is forgotten, a density only decays exponentially:

    log p(t) = log p(3 T) - decay (t - 3 T),

where T is a horizon. The law is solved at T, 2 T and 3 T, and whatever the last two differ by
beyond that decay is the error. The atom grows by the flux, which is a'(0) p(0) / 2.
"""

from dataclasses import replace

import numpy as np

from ..._support.arrays import Floats, Mask, mean_exp
from ...model.logistic.coefficients import Coefficients
from . import _resolvent
from .equilibrium import equilibrium, lasts
from .solver import Lost, Result, Solver, allowed, each_once

HORIZONS = (40, 120, 360)
"""Times, in the model's own unit, by which the start may be forgotten. Each is tried in turn."""
AMPLE_FALL, STRIDE = 1e3, 1e6
"""A fall in the log that gives all digits of the decay; and a factor in time, in search of it."""
FINER = 20
"""Than tol, since the errors of several sums add up."""
NOISY = 4
"""An error within this factor of that of the path sums is theirs, and no memory of the start."""


def is_long(model: Coefficients, dt: Floats) -> Mask:
    return dt * model.bulk_rate > 10 * HORIZONS[0]


def relax(solver: Solver, x: Floats, y: Floats, dt: Floats) -> Result:
    fine = replace(solver, tol=max(solver.tol / FINER, 1e-12), slack=FINER)
    values, errors = np.full_like(x, np.nan), np.full_like(x, np.inf)
    todo = np.arange(x.size)
    for horizon in np.divide(HORIZONS, solver.model.bulk_rate):
        near, todo = todo[dt[todo] < 6 * horizon], todo[dt[todo] >= 6 * horizon]
        values[near], errors[near] = solver.solve(x[near], y[near], dt[near])
        if todo.size:
            values[todo], errors[todo], noise = _extend(fine, x[todo], y[todo], dt[todo], horizon)
            # A later horizon would only add to the error of the path sums themselves.
            todo = todo[errors[todo] > np.maximum(allowed(solver.tol, values[todo]), NOISY * noise)]
    return values, errors


def _at(solver: Solver, x: Floats | float, y: Floats | float, horizon: float) -> Result:
    return each_once(solver.solve, *np.broadcast_arrays(np.atleast_1d(x), y, horizon))


def _extend(solver: Solver, x: Floats, y: Floats, dt: Floats, horizon: float) -> tuple[Floats, ...]:
    """Carry the law at 3 `horizon` on to dt. The atom grows by the flux at the brink. The error of
    the path sums comes third."""
    model = solver.model
    decay, doubt = _slowest_decay(solver, horizon, dt.max())
    if np.isnan(decay):
        raise Lost(x[0], y[0])
    ends, rest = np.where(y > 0, y, solver.brink(horizon)), dt - 3 * horizon
    (first, _), (second, _), (third, solve_error) = (
        _at(solver, x, ends, k * horizon) for k in (1, 2, 3)
    )
    errors = solve_error + abs(third - second + decay * horizon)
    values, flux = third - decay * rest, third + np.log(rest * mean_exp(-decay * rest))
    # Between two small sizes, paths that linger near 0 outweigh those by way of capacity for a
    # time that grows with the population. They decay at a rate of their own.
    low_decay = (second - third) / horizon
    settles = 0 < model.on_log_scale.capacity < np.inf
    low = settles & (low_decay > decay + model.relaxation_rate / 2)
    if low.any():
        slow, unsure = _by_capacity(solver, x[low], ends[low], dt[low], 3 * horizon)
        fast, left = third[low], rest[low]
        values[low] = np.logaddexp(slow - decay * left, fast - low_decay[low] * left)
        flux[low] = np.logaddexp(slow + flux[low] - fast, fast - np.log(low_decay[low]))
        bent = (abs(first - 2 * second + third) + solve_error)[low] * (1 + left / horizon)
        lingering = np.exp(fast - low_decay[low] * left - values[low])
        errors[low] = bent * lingering + unsure + np.exp(slow - fast)
    # An error in the decay counts for as long as the gap lasts; in the atom, as survivors do.
    errors += doubt * rest * np.where(y > 0, 1, mean_exp(-decay * rest))
    dead = y == 0
    before, unsure = _at(solver, x[dead], 0.0, 3 * horizon)
    after = solver.log_flux(flux[dead])
    values[dead] = np.minimum(np.logaddexp(before, after), 0)
    errors[dead] = unsure + errors[dead] * np.exp(after - values[dead])
    return values, errors, solve_error


def _by_capacity(solver: Solver, x: Floats, y: Floats, dt: Floats, horizon: float) -> Result:
    """The part of the density at `horizon` that comes from paths that have settled."""
    capacity = solver.model.on_log_scale.capacity
    if lasts(solver.model, dt.max()):
        return equilibrium(solver.model, x, y, dt)
    up, down = _at(solver, x, capacity, horizon), _at(solver, capacity, y, horizon)
    return up[0] + down[0] - _at(solver, capacity, capacity, horizon)[0], up[1] + down[1]


def _slowest_decay(solver: Solver, horizon: float, longest: float) -> tuple[float, float]:
    """The rate of extinction once the start is forgotten, and its error."""
    if lasts(model := solver.model, longest):
        return 0.0, 0.0
    size = model.linear / model.bulk_rate
    if model.crowding:  # Where paths spend their time: at capacity, or as far up as chance goes.
        size = max(size, model.on_log_scale.capacity)

    def log_density(time: float) -> float:
        sizes, log = np.array([size]), np.array([np.nan])
        _resolvent.log_density(model, sizes, sizes, np.array([time]), solver.tol, log)
        return float(log[0])

    second, third = log_density(2 * horizon), log_density(time := 3 * horizon)
    fall = 0.0
    while time < longest and fall < AMPLE_FALL:
        fall = third - log_density(time := min(STRIDE * time, longest))
    decay = fall / (time - 3 * horizon)
    unsettled = abs(third - second + decay * horizon)
    return decay, (unsettled + 2 * solver.tol) / (time - 3 * horizon)
