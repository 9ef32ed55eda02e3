"""Importance sampling with exact Bessel bridges.

In the coordinate z of unit noise, the process is a Bessel process of dimension 0 under Girsanov's
weight, so that

    p(y | x) = k(z, z') exp(G(z') - G(z)) E[exp(-integral of W)] / sigma(y),

with k the Bessel kernel and the mean taken over its bridges. Only that mean is random.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ..._support.arrays import Floats, Ints, Mask
from ..._support.threads import slices
from ...data import Data
from ...errors import DeclinedError
from ...likelihood import Claims
from ...model.logistic.coefficients import Coefficients
from ...model.logistic.params import Params
from ..base import place
from ..floor import floored
from ._bessel_flux import ORDER, Rule, at_most_certain, integrate, time_rule
from ._bessel_records import PROBLEM, RESULT, Records
from .base import BATCH, Sampled, Sampler

LEAST_STEPS, DOUBLINGS = 8, 10
BRINK_STEPS = 16
"""For a path that ends at 0. It falls as a square root, which the extrapolation suits less well."""
MOST_STEPS = 2**17
"""That `step` may ask for. A path is held in memory."""
HORIZON = 200
"""The time, in the model's own unit, up to which the flux into 0 is followed."""
TRIAL_PAIRS, QUIET, MOST_EFFORT = 32, 5e-4, 2**14
"""Under an anchor, the paths are multiplied by what it takes for so many pairs to reach this
standard error, as long as that factor times the steps stays below this effort."""

Labels = tuple[Floats, Floats, Floats]
"""Three numbers that name a transition's stream of noise."""


@dataclass(frozen=True, kw_only=True)
class BesselBridge(Sampler):
    """Exact Bessel bridges with smooth weights: a sampler quiet enough to maximise.

    A fit magnifies noise along its flat directions, so an anchored copy gives its noisy transitions
    a multiple of `paths`.

    Args:
        step: The longest time step, in units of time. Default: chosen from the gap and the rates.
        paths: Paths for each transition, 2 or more.
        seed: The seed of the random numbers, a whole number from 0.
        threads: How many to use, up to 1,024. It changes no result. Default: one a core.
    """

    name = "bessel-bridge"
    tolerance: ClassVar[float] = 5e-3
    bias_remedy = "lower step, or use quadrature if the gaps are long"

    paths: int = 64

    def claims(self) -> Claims:
        reason = "over very long gaps the weights have heavy tails, and steps or digits run out"
        checks = "mass", "closed-form", "truth", "chapman-kolmogorov", "units", "standard-error"
        return Claims(self.tolerance, limits=dict.fromkeys(checks, reason))

    def sweep(self, theta: Params, data: Data) -> list[Self]:
        """The default steps leave far less bias than noise, so only a given step is refined."""
        return [
            self.replace(paths=self.paths * k * k, step=self.step and self.step / k)
            for k in (1, 2, 3, 4)
        ]

    def _sample(self, model: Coefficients, x: Floats, y: Floats, dt: Floats) -> Sampled:
        table = np.empty((len(Sampled._fields), x.size))
        for near, at in floored(model, x, y, dt):
            sampler = self
            if self._anchor and not self._anchor.can_die:
                sampler = self.replace(_anchor=self._anchor._replace(linear=near.linear))
            table[:, at] = sampler._sample_bridges(near, x[at], y[at], dt[at])
        return Sampled(*table)

    def _sample_bridges(self, model: Coefficients, x: Floats, y: Floats, dt: Floats) -> Sampled:
        table = np.empty((len(Sampled._fields), x.size))
        alive, dead = np.flatnonzero(y), np.flatnonzero(y == 0)
        if alive.size:
            transitions = x[alive], y[alive], dt[alive]
            table[:, alive] = self._density(model, *transitions, transitions, self.paths)
        for at in (dead[part] for part in slices(dead.size, BATCH // ORDER)):
            table[:, at] = self._extinction(model, x[at], dt[at])
        lost = ~np.isfinite(table[0]) | np.isnan(table[1])
        if lost.any():
            raise DeclinedError(
                f"{self.name}: the transition {place(x, y, dt, lost.argmax())} is too long or too "
                "steep to follow; check the parameters' units, or use quadrature"
            )
        return Sampled(*table)

    def _density(
        self, model: Coefficients, x: Floats, y: Floats, dt: Floats, labels: Labels, paths: int
    ) -> Sampled:
        """At y == 0, the limit of the density. With no paths, Laplace's approximation."""
        from scipy.special import i1e

        problems = _problems(model, x, y, dt, labels)
        steps, pairs = self._first_steps(model, x, y, dt), np.full(x.size, (paths + 1) // 2)
        if self._anchor:
            pairs *= self._rehearse(_problems(self._anchor, x, y, dt, labels), steps, y > 0)
        found = self._run(problems, steps, pairs, self.seed, refine=not self._anchor)
        laplace, sampled, spread = found["laplace"], found["sampled"], found["spread"]
        c, start, end = problems["c"], problems["start"], problems["end"]
        kappa = np.maximum(start * end * np.exp(-found["log_time"]), 1e-100)
        kernel = np.log(i1e(kappa) / kappa) - 2 * found["log_time"]
        ascent = model.climb(x, y)
        ends = 1.5 * _log_stretch(c * end) - 0.5 * _log_stretch(c * start)
        units = 2 * np.log(model.lamperti(x) / dt) - np.log(model.linear)
        value = (laplace + ascent) + kernel + ends + units + sampled
        # The samples' share is not extrapolated. It is small, and matters only with long steps.
        error = found["error"] + (abs(sampled) + spread) * (_span(model, x, y, dt) / steps) ** 4
        rounding = 1e-15 * (abs(laplace) + abs(ascent) + abs(end - start) * (start + end))
        # A heavy tail that no path has found yet would leave the variance too low. Log-normal
        # weights lose exp(-spread); ours lose more, to paths that run early or late.
        foreseen = np.exp(-spread * (6 + 20 * spread))
        effective = 2 * pairs * np.minimum(1 / (1 + pairs * found["variance"]), foreseen)
        return Sampled(
            value, np.sqrt(found["variance"]), effective, error + found["rivals"] + rounding
        )

    def _first_steps(self, model: Coefficients, x: Floats, y: Floats, dt: Floats) -> Ints:
        """Enough to resolve the rates, and a multiple of 8 for the extrapolation."""
        wanted = np.maximum(5 * _span(self._anchor or model, x, y, dt), BRINK_STEPS * (y == 0))
        steps = self._steps(dt, wanted, LEAST_STEPS, DOUBLINGS)
        if steps.max() > MOST_STEPS:
            raise DeclinedError(
                f"{self.name}: step={self.step:g} makes {steps.max():,} steps of a gap, and the "
                f"limit is {MOST_STEPS:,}; raise step"
            )
        return (steps + 7) // 8 * 8

    def _rehearse(self, problems: Records, steps: Ints, alive: Mask) -> Ints:
        """Refine `steps` at the anchor, and say by what factor to raise each transition's paths.

        The trial has a seed of its own, or a sample that was quiet by chance would be kept.
        """
        trial = self._run(problems, steps, TRIAL_PAIRS * alive, ~self.seed, refine=True)
        factor = np.fmin(trial["variance"] / QUIET**2, MOST_EFFORT / steps)
        return np.asarray(np.fmax(factor, 1), dtype=np.intp)

    def _run(self, problems: Records, steps: Ints, pairs: Ints, seed: int, refine: bool) -> Records:
        """The kernel's results. It refines `steps` in place."""
        from ._bessel import bridges

        results, key = np.zeros(steps.size, RESULT), np.uint64(seed % 2**64)
        most = LEAST_STEPS << DOUBLINGS if refine and not self.step else 0
        goal = self.tolerance / 5

        def work(at: slice, *_: int) -> None:
            bridges(problems[at], steps[at], most, goal, key, pairs[at], results[at])

        # A pair costs about as much as eight Euler paths, and Newton's method as eight pairs.
        cost = 8 * float(steps @ (pairs + 8.0)) / self.paths
        self._in_tasks(work, np.arange(steps.size + 1), cost, 1)
        return results

    def _flux(
        self, model: Coefficients, x: Floats, dt: Floats, times: Floats, paths: int
    ) -> Sampled:
        """The log rate of extinction at a row of times for each transition. A stream is named by
        the column and not by the time, which moves with the parameters."""
        columns = -np.arange(1.0, times.shape[1] + 1)
        start, column, gap = map(np.ravel, np.broadcast_arrays(x[:, None], columns, dt[:, None]))
        brink = self._density(model, start, 0 * start, times.ravel(), (start, column, gap), paths)
        density, *rest = np.reshape(brink, (-1, *times.shape))
        return Sampled(density + np.log(model.linear / 2), *rest)

    def _rule(self, model: Coefficients, x: Floats, dt: Floats) -> Rule:
        rate = model.bulk_rate
        latest = dt / np.maximum(dt * rate / HORIZON, 1)
        fastest = 1 / latest + rate + model.crowding * x + 2 / model.lamperti(x) ** 2
        return time_rule(
            lambda at, times: self._flux(model, x[at], dt[at], times, 0).log_density,
            0.01 / fastest,
            latest,
        )

    def _extinction(self, model: Coefficients, x: Floats, dt: Floats) -> Sampled:
        rule = self._rule(self._anchor or model, x, dt)
        misfit = rule.error(self._flux(model, x, dt, rule.times, 0).log_density)
        total = integrate(rule, self._flux(model, x, dt, rule.times, self.paths))
        # Past the horizon the flux no longer rises, which bounds what the rule leaves out.
        late = self._flux(model, x, dt, rule.latest[:, None], 0).log_density[:, 0]
        whole = np.logaddexp(total.log_density, late + np.log(dt - rule.latest))
        unseen = np.minimum(100 * (whole - total.log_density), abs(total.log_density))
        table = np.array([*at_most_certain(whole, total.standard_error), *total[2:]])
        table[-1] += misfit + unseen
        stale = misfit > self.tolerance  # The flux has moved out of the anchor's window.
        if self._anchor and stale.any():
            table[:, stale] = self.replace(_anchor=None)._extinction(model, x[stale], dt[stale])
        return Sampled(*table)


def _problems(model: Coefficients, x: Floats, y: Floats, dt: Floats, labels: Labels) -> Records:
    """The kernel's input, with each gap as its unit of time."""
    r, a, c2, _ = model.reduced
    sizes, root = np.array([x, y]), np.sqrt(dt)
    ends = np.maximum(model.lamperti(sizes) / root, 1e-30)  # Below this they make no difference.
    columns = r * dt, a * dt * dt, np.sqrt(c2) * root, *ends, *_grading(model, sizes, dt), *labels
    return np.stack(columns, axis=1).view(PROBLEM)[:, 0]


def _grading(model: Coefficients, size: Floats, dt: Floats) -> Floats:
    """How much shorter the steps should be at an end: far above capacity, crowding is fast."""
    return np.minimum(0.01 + model.crowding * size * dt / (1 + model.bulk_rate * dt), 1e9)


def _span(model: Coefficients, x: Floats, y: Floats, dt: Floats) -> Floats:
    """The number of steps at which each would just last as long as the model takes to change."""
    head, tail = _grading(model, x, dt), _grading(model, y, dt)
    crowded = model.crowding * np.maximum(x, y) / (1 + np.maximum(head, tail))
    return np.asarray((model.bulk_rate + crowded) * dt * (1 + np.log((1 + head) * (1 + tail))))


def _log_stretch(u: Floats) -> Floats:
    """log(z / sigma) at u = c z, with size in units of the demographic variance."""
    u = np.maximum(u, 1e-100)
    return np.log(-4 * u / np.expm1(-2 * u)) - u
