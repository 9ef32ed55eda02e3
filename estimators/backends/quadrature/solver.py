"""Feeds the compiled path sums, and takes the cases that they would be slow on by other routes."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Mask, runs
from ...model.formulas import bulk_rate, coefficients, mean_exp
from ...model.params import Params
from ..threads import run, slices
from . import _pathsum

Result = tuple[Floats, Floats]
"""Log densities, and estimates of their errors."""
Method = Callable[[Floats, Floats, Floats], Result]

RELAXED = 60
"""After this many of the model's own time units, a start is usually forgotten."""


def allowed(tol: float, values: Floats) -> Floats:
    return np.maximum(tol, _pathsum.RELATIVE_TOLERANCE * abs(values))


def _either(where: Mask, one: Method, other: Method, x: Floats, y: Floats, dt: Floats) -> Result:
    results = np.empty((2, x.size))
    for at, method in ((where, one), (~where, other)):
        if at.any():
            results[:, at] = method(x[at], y[at], dt[at])
    return results[0], results[1]


@dataclass(frozen=True)
class Solver:
    theta: Params
    tol: float
    threads: int | None

    @property
    def model(self) -> tuple[float, float, float, float]:
        growth, crowding, linear, quadratic = coefficients(self.theta)
        return growth, crowding * linear, quadratic, bulk_rate(self.theta)

    def solve(self, x: Floats, y: Floats, dt: Floats) -> Result:
        """Any transitions. Those that repeat are solved once."""
        order = np.lexsort((y, x, dt))
        bounds = runs(x[order], y[order], dt[order])
        x, y, dt = (array[order[bounds[:-1]]] for array in (x, y, dt))
        long = dt * bulk_rate(self.theta) > 8 * RELAXED
        results = np.array(_either(long, self._relax, self._direct, x, y, dt))
        spread = np.empty((2, order.size))
        spread[:, order] = results.repeat(np.diff(bounds), axis=1)
        return spread[0], spread[1]

    def propagate(self, x: Floats, weights: Floats, y: Floats, dt: float) -> Result:
        """From point masses at rising x to rising y."""
        unit = self.theta.demographic_variance
        starts, logs = np.maximum(x / unit, 1e-60 * dt), np.log(weights)
        ends = np.where(y > 0, np.maximum(y / unit, 1e-60 * dt), 0)
        values, errors = np.empty_like(y), np.empty_like(y)
        run(
            lambda at: _pathsum.propagate(
                self.model, starts, logs, ends[at], dt, self.tol, values[at], errors[at]
            ),
            slices(y.size, 512),
            self.threads,
        )
        return values - np.where(y > 0, np.log(unit), 0), errors

    def _direct(self, x: Floats, y: Floats, dt: Floats) -> Result:
        crowd = self.theta.capacity * self.theta.growth / self.theta.demographic_variance
        late = (y == 0) & (dt * self.theta.growth > 8) & (crowd > 3000)
        return _either(late, self._by_flux, self._sum, x, y, dt)

    def _sum(self, x: Floats, y: Floats, dt: Floats) -> Result:
        unit = self.theta.demographic_variance
        # Below this size the law is linear in x and flat in y, to rounding.
        least = 1e-60 * np.minimum(dt, 1 / bulk_rate(self.theta))
        starts, ends = np.maximum(x / unit, least), np.where(y > 0, np.maximum(y / unit, least), 0)
        values, errors = np.empty_like(x), np.empty_like(x)
        # Cut only between starts, since the ends of one start share their work.
        groups = runs(starts, dt)
        cuts = np.unique(groups[np.linspace(0, groups.size - 1, 9 + x.size // 256).astype(int)])
        model = self.model
        run(
            lambda at: _pathsum.transitions(
                model, starts[at], ends[at], dt[at], self.tol, values[at], errors[at]
            ),
            map(slice, cuts[:-1], cuts[1:]),
            self.threads,
        )
        thinning = np.where(starts > least, 0, np.log(x) - np.log(unit * least))
        values = np.where(y > 0, values + thinning - np.log(unit), np.minimum(values, 0))
        errors[~((np.maximum(starts, ends) < 1e90 * least) & (least > 1e-200))] = np.inf
        return values, errors

    def _brink(self, dt: Floats | float) -> Floats:
        """A size at which the density equals its limit at 0."""
        time = np.minimum(dt, 1 / bulk_rate(self.theta))
        return np.asarray(1e-50 * self.theta.demographic_variance * time)

    def _log_flux(self, log_density: Floats) -> Floats:
        """The extinction rate, from the density at the brink."""
        return np.asarray(log_density + np.log(self.theta.demographic_variance / 2))

    def _by_flux(self, x: Floats, y: Floats, dt: Floats) -> Result:
        """Extinction as the time integral of its rate.

        A large population may leave capacity at any time, so no narrow corridor holds all the
        paths that die by dt. One does hold those that die at a given time.
        """
        from scipy.integrate import tanhsinh

        values, errors = np.empty_like(x), np.empty_like(x)
        for i in range(x.size):
            seen: list[Result] = []

            def log_rate(time: Floats, start: float = x[i], seen: list[Result] = seen) -> Floats:
                flat = time.ravel()
                seen.append(self.solve(np.full_like(flat, start), self._brink(flat), flat))
                return self._log_flux(seen[-1][0]).reshape(time.shape)

            # Earlier than this, extinction is at least e^80 times less likely than at the end.
            end = log_rate(dt[i : i + 1])[0]
            scaled = min(x[i], self.theta.capacity) / self.theta.demographic_variance
            first = min(0.01 / bulk_rate(self.theta), scaled / (80 + abs(end)))
            goal = float(allowed(self.tol, end)) if scaled * bulk_rate(self.theta) > 30 else self.tol
            total = tanhsinh(log_rate, first, dt[i], log=True, rtol=np.log(goal / 100), minlevel=4)
            values[i] = min(total.integral.real, 0)
            logs, slack = np.concatenate(seen, axis=1)
            matter = ~(logs + slack < np.nanmax(logs) - 30)
            share = np.exp(logs + slack - logs[matter].max())[matter]
            errors[i] = max(np.exp(total.error.real - values[i]), (slack[matter] * share).max())
        return values, errors

    def _relax(self, x: Floats, y: Floats, dt: Floats) -> Result:
        """Long gaps. Once the start is forgotten, the density only decays, at a known rate."""
        fine = replace(self, tol=max(self.tol / 20, 1e-12))
        values, errors = np.full_like(x, np.nan), np.full_like(x, np.inf)
        ends = np.where(y > 0, y, self._brink(dt))
        todo, time = np.arange(x.size), RELAXED / bulk_rate(self.theta)
        while todo.size and time * bulk_rate(self.theta) < 200 * RELAXED:
            near = todo[dt[todo] < 6 * time]
            values[near], errors[near] = self._direct(x[near], y[near], dt[near])
            todo = np.setdiff1d(todo, near)
            decay, doubt = fine._decay(time)
            (early, _), (late, slack) = (
                fine._sum(x[todo], ends[todo], np.full(todo.size, t)) for t in (time, 3 * time)
            )
            rest = dt[todo] - 3 * time
            values[todo] = late - decay * rest
            errors[todo] = slack + abs(late - early + 2 * decay * time) / 2 + doubt * rest
            settled = errors[todo] <= allowed(self.tol, values[todo])
            dead = y[todo] == 0
            if dead.any():
                at = todo[dead]
                before, more = fine._direct(x[at], y[at], np.full(at.size, 3 * time))
                after = self._log_flux(late[dead]) + np.log(rest * mean_exp(-decay * rest))[dead]
                values[at] = np.minimum(np.logaddexp(before, after), 0)
                errors[at] = more + (errors[at] - doubt * rest[dead]) * np.exp(after - values[at])
                settled[dead] = errors[at] <= allowed(self.tol, values[at])
            todo, time = todo[~settled], 3 * time
        return values, errors

    def _decay(self, time: float) -> tuple[float, float]:
        """The rate of extinction in the quasi-stationary law, and its error."""
        typical = self.theta.demographic_variance / bulk_rate(self.theta)
        size = np.full(4, max(self.theta.capacity, typical))
        ends, gaps = np.r_[self._brink(time), size[:3]], time * np.array([3.0, 1, 2, 3])
        (brink, one, two, three), slack = self._sum(size, ends, gaps)
        if two - three > 0.3:
            return (one - three) / (2 * time), (abs(one - 2 * two + three) + slack[3]) / (2 * time)
        # Too slow to show in a difference; but it is also the flux per survivor.
        rate = float(np.exp(self._log_flux(brink)))
        if rate * time > 1e-14:
            rate /= -np.expm1(self._sum(size[:1], np.zeros(1), gaps[:1])[0][0])
        return rate, rate * slack[0]
