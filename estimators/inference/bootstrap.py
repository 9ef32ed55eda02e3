"""The parametric bootstrap: simulate from the estimate, and fit again."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, whole_number
from ..errors import InputError, collected_doubts
from ..interrupts import discard, on_interrupt
from ..model.params import Params
from ..progress import Progress
from .climb import Optimiser
from .problem import Problem
from .quantities import QUANTITIES, Interval, check_level, check_quantity, estimate, whole_range
from .search import search
from .verdict import check_informative


@dataclass(frozen=True)
class Bootstrap:
    """`estimates` has each quantity's value in every replicate that could be fitted, or NaN
    where any value was as good."""

    estimates: Mapping[str, Floats]
    replicates: int
    failed: int
    seed: int

    def interval(self, name: str, level: float = 0.95) -> Interval:
        """The percentile interval."""
        check_quantity(name)
        tail, values = (1 - check_level(level)) / 2, self.estimates[name]
        if not values.size:
            raise InputError("no replicate of the bootstrap could be fitted; add data")
        lows, highs = (np.where(np.isnan(values), end, values) for end in whole_range(name))
        # Order statistics, since an infinite estimate cannot be interpolated.
        low = np.quantile(lows, tail, method="lower")
        return Interval(float(low), float(np.quantile(highs, 1 - tail, method="higher")))


def bootstrap(
    problem: Problem,
    theta: Params,
    optimiser: Optimiser,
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
        return Bootstrap(dict(estimates), len(rows), len(rows) - len(fitted), seed)

    with on_interrupt(lambda: len(rows) > 1 and interrupted(so_far())):
        for number in range(count):
            progress(number, count, "bootstrap")
            data = problem.backend.simulate_like(theta, problem.data, (seed, number))
            rows.append(_refit(replace(problem, data=data), optimiser))
    progress(count, count, "bootstrap")
    return so_far()


def _refit(problem: Problem, optimiser: Optimiser) -> list[float]:
    try:
        check_informative(problem.data, len(problem.free))
        with collected_doubts():
            theta, _, converged, _ = search(problem, {}, optimiser)[0]
    except InputError:
        return []
    return [estimate(problem, theta, name) for name in QUANTITIES] * converged
