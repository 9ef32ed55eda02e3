"""Observation error in a fit: the sizes that stand in for the counts, and how noisy they are."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._support.arrays import Floats
from ..data import Data
from ..errors import InputError
from ..filters.series import Series, split
from ..observation import ErrorLaw
from .approximation import ZERO_VARIANCE, Gaussian

LAST_ZEROS = 2
"""That stand in at a series' end. More would only say that the stand-in is constant."""
NEAR_NORMAL = 0.3
"""The mean square of the steps in the log, up to which a drift is about linear over each."""
NO_NOISE = 1e-20
"""A variance of the log count that only stands for 0."""
TIED = 1e-26
"""Squares that are only the rounding of a mean."""


@dataclass(frozen=True)
class Counting:
    """Counts, and their law of error."""

    data: Data
    law: ErrorLaw

    @cached_property
    def series(self) -> list[Series]:
        """As if the law had no spread."""
        found = split(self.data, self.law.with_spread(0), from_first_positive=True)
        if not found:
            raise InputError(
                "all values are 0, which says nothing of any rate; check the value column"
            )
        return found

    @cached_property
    def is_near_normal(self) -> bool:
        """Whether each log count is nearly normal given the last, as the approximation takes it."""
        if self.law.whole or not all(series.counts.all() for series in self.series):
            return False
        x, y, _ = self.stand_in._pairs
        return bool(np.mean(np.log(y / x) ** 2) < NEAR_NORMAL)

    @property
    def may_be_exact(self) -> bool:
        """Whether a spread of 0 would make the counts exact sizes."""
        return not self.scatter and self.noise(0) < NO_NOISE and not self.data.false_zeros.size

    @cached_property
    def scatter(self) -> float | None:
        """The variance of the log among repeat counts, if there are any."""
        squares, freedom = 0.0, 0
        for series in self.series:
            logs, repeats = self._logs(series), np.diff(series.bounds)
            means = np.add.reduceat(logs, series.bounds[:-1]) / repeats
            squares += float(((logs - means.repeat(repeats)) ** 2).sum())
            freedom += logs.size - repeats.size
        return (squares / freedom if squares > TIED else 0.0) if freedom else None

    @cached_property
    def stand_in(self) -> Data:
        """One size for each census, from which the search takes its scales and its starts. It is 0
        only where the population is surely dead."""
        _, logs, *_, dead, rows = self._columns
        values = np.full(self.data.values.size, np.nan)
        values[rows.astype(np.intp)] = np.where(dead, 0, np.exp(logs))
        return self.data._with_values(values)

    @cached_property
    def gaussian(self) -> Gaussian:
        times, logs, labels, known, shared, alive, _, rows = self._columns
        gaps = np.where(np.diff(labels), 0, np.diff(times))
        return Gaussian(logs, gaps, known, shared, alive, rows.astype(np.intp))

    def noise(self, spread: float) -> float:
        """About the variance of the log count at a typical census."""
        known, shared = self._typical
        return known + shared * spread**2

    @cached_property
    def _typical(self) -> list[float]:
        return [float(np.median(column)) for column in self._columns[3:5]]

    def _logs(self, series: Series) -> Floats:
        """A zero stands for half of the least that could be seen."""
        least = series.counts[series.counts > 0].min()
        least = 1 if self.law.whole else getattr(self.law, "detection_limit", 0) or least
        return np.log(np.where(series.counts, series.counts, least / 2))

    @cached_property
    def _columns(self) -> Floats:
        parts = []
        for series in self.series:
            logs, firsts, repeats = self._logs(series), series.bounds[:-1], np.diff(series.bounds)
            fixed = self.law.log_variance(np.exp(logs), series.spreads)
            fixed = np.where(series.counts, fixed, ZERO_VARIANCE)
            means = np.add.reduceat([logs, fixed, ~series.known], firsts, axis=1) / repeats
            census = np.arange(firsts.size)
            assert series.rows is not None
            dead = (census >= series.living) & ~series.seen  # A release may follow a zero.
            states = census <= series.last_seen, dead, series.rows[firsts]
            columns = series.times, means[0], 0 * firsts + series.number, *means[1:] / repeats
            zeros = LAST_ZEROS if self.law.misses else 1
            parts.append(np.array([*columns, *states])[:, : series.last_seen + 1 + zeros])
        return np.ascontiguousarray(np.hstack(parts))
