"""The parametric bootstrap: simulate from the estimate, and fit again."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._support.arrays import Floats, whole_number
from .._support.interrupts import discard, on_interrupt
from .._support.progress import Progress
from ..errors import InputError, collected_doubts
from .effort import MAXIMA
from .logistic.maxima import search
from .logistic.scales import Scales
from .logistic.table import QUANTITIES, Interval, check_level, check_quantity, whole_range
from .logistic.verdict import check_fittable
from .maximum import Maximum


@dataclass(frozen=True)
class Bootstrap:
    """The result of `Fit.bootstrap`."""

    estimates: Mapping[str, Floats]
    """Each quantity's value in every replicate that could be fitted, or NaN where any value was as
    good."""
    replicates: int
    """How many data sets were simulated."""
    failed: int
    """How many of them gave no estimate."""
    seed: int
    """The seed of the simulations."""
    _known: frozenset[str] = frozenset()

    def interval(self, name: str, level: float = 0.95) -> Interval:
        """The percentile `Interval`. If the replicates all but agree on an edge of a quantity's
        range, they say nothing of how far from it the truth may be, so it is wholly open.

        Args:
            name: The name of a quantity.
            level: The level of confidence, between 0 and 1.

        Raises:
            InputError: The name is unknown, the level is out of range, or no replicate could be
                fitted.
        """
        check_quantity(name)
        tail, values = (1 - check_level(level)) / 2, self.estimates[name]
        if not values.size:
            raise InputError("no replicate of the bootstrap could be fitted; add data")
        lows, highs = (np.where(np.isnan(values), end, values) for end in whole_range(name))
        # Order statistics, since an infinite estimate cannot be interpolated.
        low = np.quantile(lows, tail, method="lower")
        high = np.quantile(highs, 1 - tail, method="higher")
        on_an_edge = low == high and low in whole_range(name) and name not in self._known
        return whole_range(name) if on_an_edge else Interval(float(low), float(high))


def bootstrap(
    maximum: Maximum,
    count: int,
    seed: int,
    progress: Progress,
    interrupted: Callable[[Bootstrap], object] = discard,
) -> Bootstrap:
    count, seed = whole_number("replicates", count, 2, 10**6), whole_number("seed", seed, 0)
    rows: list[list[float]] = []

    def so_far() -> Bootstrap:
        fitted = [row for row in rows if row]
        estimates = zip(QUANTITIES, np.reshape(fitted, (-1, len(QUANTITIES))).T, strict=True)
        known = frozenset(maximum.scales.table.known)
        return Bootstrap(dict(estimates), len(rows), len(rows) - len(fitted), seed, known)

    with on_interrupt(lambda: len(rows) > 1 and interrupted(so_far())):
        for number in range(count):
            progress(number, count, "bootstrap")
            rows.append(_refit(maximum, (seed, number)))
    progress(count, count, "bootstrap")
    return so_far()


def _refit(maximum: Maximum, seed: tuple[int, int]) -> list[float]:
    """The estimates from one simulated data set. Empty if there are none."""
    old, theta = maximum.scales, maximum.params
    simulate = maximum.problem.likelihood_at(theta).simulate_like
    if old.counting:
        simulate = partial(simulate, initial=maximum.problem.initial)  # type: ignore[call-arg]
    data = simulate(theta, old.observed, seed)
    try:
        scales = Scales.of(data, old.table, old.counting.law if old.counting else None)
        check_fittable(scales)
        with collected_doubts(), maximum.problem.allowance(MAXIMA):
            best = search(replace(maximum.problem, scales=scales), {}, maximum.optimiser)[0]
    except InputError:
        return []
    return [scales.estimate(best.point, name) for name in QUANTITIES] if best.converged else []
