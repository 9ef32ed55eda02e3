"""Counting error in a fit: the spread as one more parameter, and sizes that stand in for counts."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._support.arrays import Floats
from ...data import Data
from ...errors import InputError
from ...filters.series import Series, split
from ...model.logistic.params import NAMES, Params
from ...observation import ErrorLaw

LAST_ZEROS = 2
"""That stand in at a series' end. More would only say that the stand-in is constant."""
TIED = 1e-26
"""Squares that are only the rounding of a mean."""
ZERO_VARIANCE = 1.0
"""Of the log of the size that stands in for a zero."""


@dataclass(frozen=True)
class Point(Params):
    """The process's parameters, and the spread of the counting error."""

    spread: float = 0.0

    @classmethod
    def of(cls, theta: Params, spread: float) -> Point:
        return cls(**{name: getattr(theta, name) for name in NAMES}, spread=spread)

    def in_units(self, *, time: float = 1.0, size: float = 1.0) -> Point:
        return self.of(super().in_units(time=time, size=size), self.spread)


def spread_of(theta: Params) -> float:
    return theta.spread if isinstance(theta, Point) else 0.0


def process_of(theta: Params) -> Params:
    return Params(*(getattr(theta, name) for name in NAMES)) if isinstance(theta, Point) else theta


@dataclass(frozen=True)
class Counting:
    """Counts, and their law of error."""

    data: Data
    law: ErrorLaw

    def law_at(self, theta: Params) -> ErrorLaw:
        return self.law.with_spread(spread_of(theta))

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
        times, logs, labels, *_, dead = self._columns
        return Data(times, np.where(dead, 0, np.exp(logs)), labels)

    @cached_property
    def logs(self) -> Floats:
        return np.asarray(self._columns[1])

    @cached_property
    def gaps(self) -> Floats:
        """From each census to the next, and 0 between series."""
        times, _, labels, *_ = self._columns
        return np.where(np.diff(labels), 0, np.diff(times))

    @cached_property
    def alive(self) -> Floats:
        """1 at each census up to a series' last positive count, and then 0."""
        return np.asarray(self._columns[5])

    def noises(self, spread: float) -> Floats:
        """About the variance of each log."""
        fixed, shared = self._columns[3:5]
        return np.asarray(fixed + shared * spread**2)

    def noise(self, spread: float) -> float:
        """The same for a typical census."""
        fixed, shared = self._typical
        return fixed + shared * spread**2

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
            states = census <= series.last_seen, census >= series.living
            columns = series.times, means[0], 0 * firsts + series.number, *means[1:] / repeats
            zeros = LAST_ZEROS if self.law.misses else 1
            parts.append(np.array([*columns, *states])[:, : series.last_seen + 1 + zeros])
        return np.hstack(parts)
