"""The exact likelihood of whole births and deaths, which the diffusion approximates."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..._support.arrays import Floats, Ints, as_positive, runs
from ..._support.threads import slices
from ...data import Data
from ...errors import DeclinedError
from ...likelihood import Initial, Likelihood, check_data
from ...model.base import Model, check_model
from ...model.logistic.params import Params, is_params
from ...model.passage import Falls, each_passage
from ...model.steps import Steps, has_steps, steps_of
from ..base import broadcast, exact_steps, log_initial, log_initial_along
from ..settings import check_settings
from . import _resolvent, _uniformisation
from .counts import MOST_STATES, USE_DIFFUSION, Counts, Rates, individuals
from .passage import falls
from .tails import Uniformiser

BATCH = 4096
"""Transitions in memory at once."""
UNDERFLOW = 750
"""exp(-this) is 0 in floats."""
NEGLIGIBLE = 45
"""A term exp(-this) below the largest is lost in rounding, however many like it follow."""
NO_ENVIRONMENT = (
    "the jump process has constant rates, so environmental noise has no meaning in it; "
    + USE_DIFFUSION
)


@dataclass(frozen=True)
class JumpProcess(Likelihood):
    """Births and deaths of whole individuals, of which a unit of size holds 1 / noise^2.

    Its methods raise `InputError` for a size that is no whole number of individuals. They raise
    `DeclinedError` for environmental noise, for any model but `Params`, for over 100,000
    individuals, and where the work would be too long.

    Args:
        tol: The error allowed in each log probability, in the tails too, from 1e-12 to 1.
    """

    name = true_process = "jump"

    tol: float = 1e-8

    def __post_init__(self) -> None:
        check_settings(self)

    def log_probability(self, theta: Params, x: ArrayLike, y: ArrayLike, dt: ArrayLike) -> Floats:
        """log P(y | x).

        Args:
            theta: The parameters.
            x: Sizes at the start, 0 or more.
            y: Sizes at the end, 0 or more.
            dt: Gaps, in units of time, above 0.
        """
        self.check_supported(theta)
        x, y, dt = broadcast(x, y, dt)
        start = individuals(theta.noise, x, lambda _: "x")
        end = individuals(theta.noise, y, lambda _: "y")
        result, alive = np.where(end == 0, 0.0, -np.inf), start > 0
        result[alive] = self._solve(Rates.of(theta), start[alive], end[alive], dt[alive])
        return result[()]

    def extinction(self, theta: Params, x: ArrayLike, dt: ArrayLike) -> Floats:
        """The probability of being extinct after a gap.

        Args:
            theta: The parameters.
            x: Sizes at the start, 0 or more.
            dt: Gaps, in units of time, above 0.
        """
        self.check_supported(theta)
        x, _, dt = broadcast(x, 0.0, dt)
        starts, rates = individuals(theta.noise, x, lambda _: "x"), Rates.of(theta)
        # A probability that underflows needs no digits, and its log can be costly.
        pairs = zip(starts.ravel().tolist(), dt.ravel().tolist(), strict=True)
        bounds = [_uniformisation.log_chance_of_dying(rates, *pair) for pair in pairs]
        at = np.reshape(bounds, x.shape) > -UNDERFLOW
        result = np.zeros(x.shape)
        result[at] = np.exp(self.log_probability(theta, x[at], 0.0, dt[at]))
        return result[()]

    def threshold_probability(
        self, theta: Params, x: ArrayLike, threshold: ArrayLike, horizon: ArrayLike
    ) -> Floats:
        """The probability of being at or below a threshold at any time up to a horizon.

        Args:
            theta: The parameters.
            x: Sizes at the start.
            threshold: Sizes below `x`. 0 is extinction.
            horizon: Lengths of time, above 0.

        Raises:
            InputError: A threshold is not below its start, or a number is out of range.
        """
        self.check_supported(theta)
        return each_passage(self._falls(theta, self.tol), x, threshold, horizon)

    def log_mean_time(self, theta: Model, size: float) -> float:
        """The natural log of the mean time to extinction. It is infinite if nothing stops growth.

        With the weights m of detailed balance, the fall from n to n - 1 takes the sum of m from n
        on, over m(n) down(n).

        Args:
            theta: The parameters.
            size: The size at the start, above 0.
        """
        self.check_supported(theta)
        assert is_params(theta)
        start = int(individuals(theta.noise, as_positive("size", size), lambda _: "size"))
        rates, top = Rates.of(theta), 2 * start + 2
        if not rates.crowding and rates.birth >= rates.death:
            return math.inf
        while top < MOST_STATES:
            n, top = np.arange(1, top), 2 * top
            # A ratio that is lost in rounding stands for 0, whose log would leave no differences.
            steps = np.log(np.maximum(rates.up(n[:-1]) / rates.down(n[1:]), 1e-30))
            weights = np.r_[0, np.cumsum(steps)]
            if weights[-1] < weights[start - 1 :].max() - NEGLIGIBLE:
                onward = np.logaddexp.accumulate(weights[::-1])[::-1]
                return float(
                    np.logaddexp.reduce((onward - weights - np.log(rates.down(n)))[:start])
                )
        raise DeclinedError(f"the population may grow too large to follow; {USE_DIFFUSION}")

    def loglik(self, theta: Model, data: Data, initial: Initial | None = None) -> float:
        total = float(self.loglik_terms(theta, data).sum())
        if has_steps(theta, data):
            return total + log_initial_along(initial, steps_of(theta, data))
        return total + (0.0 if initial is None else log_initial(initial, theta, data.first_values))

    def loglik_terms(self, theta: Model, data: Data) -> Floats:
        if has_steps(theta, data):
            return self._terms_along(exact_steps(self, theta, data))
        self.check_supported(theta)
        assert is_params(theta)
        check_counts(theta.noise, data)
        x, y, dt = data.transitions
        start, end = np.rint(np.divide((x, y), theta.noise**2)).astype(np.int64)
        return self._solve(Rates.of(theta), start, end, dt)

    def _terms_along(self, steps: Steps) -> Floats:
        schedule, terms = steps.schedule, np.full(steps.gaps.size, np.nan)
        if steps.detection != 1:
            raise DeclinedError(f"the jump process counts every individual; {USE_DIFFUSION}")
        for at in schedule.crossings:
            raise DeclinedError(
                f"{schedule.data.place(int(schedule.rows[at.start + 1]))} has no count, and the "
                f"jump process needs one wherever a covariate changes or there is a removal; "
                f"{USE_DIFFUSION}"
            )
        for model, moments, (x, y, dt) in steps.transitions():
            assert is_params(model)

            def place(at: int, rows: Ints = schedule.rows[moments]) -> str:
                return f"{schedule.data.place(int(rows[at]))}, after any removal"

            check_counts(model.noise, schedule.data)
            start, end = individuals(model.noise, x, place), np.rint(y / model.noise**2)
            terms[moments] = self._solve(Rates.of(model), start, end.astype(np.int64), dt)
        return np.asarray(terms[~np.isnan(terms)])

    def _falls(self, theta: Model, tol: float) -> Falls:
        assert is_params(theta)
        return partial(falls, theta)

    def check_supported(self, theta: Model) -> None:
        check_model(theta)
        if not is_params(theta):
            raise DeclinedError(f"{theta.name} gives no rates of birth and death; {USE_DIFFUSION}")
        if theta.environment:
            raise DeclinedError(NO_ENVIRONMENT)

    def _solve(self, rates: Rates, x: Counts, y: Counts, dt: Floats) -> Floats:
        """The resolvent serves all that share a gap. It leaves the tails to uniformisation."""
        values, order = np.empty(x.size), dt.argsort(kind="stable")
        tails = Uniformiser(rates, self.tol)
        for group in np.split(order, runs(dt[order])[1:-1]) if x.size else ():
            gap = float(dt[group[0]])
            for at in (group[batch] for batch in slices(group.size, BATCH)):
                values[at] = _resolvent.log_probability(
                    rates, x[at], y[at], gap, self.tol, MOST_STATES
                )
            left = group[np.isnan(values[group])]
            for start in set(x[left].tolist()):
                at = left[x[left] == start]
                ends, index = np.unique(y[at], return_inverse=True)
                values[at] = tails.log_probability(start, ends, gap)[index]
        return values


def check_counts(noise: float, data: Data) -> None:
    """Refuse sizes that are no whole numbers of individuals, or too many."""
    check_data(data)
    individuals(noise, np.fmax(data.values, 0), data.place)
