"""A Gaussian approximation of the likelihood. It is cheap for any model, so it guides the search.

It is the extended Kalman filter on the log of size, with the linear noise approximation for each
gap (model/_forecast.pxd). Exact sizes are counts whose error has no variance. No reported number
comes from it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._support.arrays import Floats, Ints
from ..data import Data
from ..data.schedule import schedule_of
from ..errors import InputError
from ..filters.smoother import innovations
from ..filters.tables import NO_SHIFT
from ..model.steps import steps_of
from ..model.table import Table
from .drivers import Drivers
from .point import Point

ZERO_VARIANCE = 1.0
"""Of the log of the size that stands in for a zero."""


class Route(NamedTuple):
    """The censuses, and the missed ones between them at which something changes."""

    data: Data
    drivers: Drivers
    moments: Ints
    """Of each, in the schedule of the data."""
    censuses: Ints
    """The census that each is, or follows."""
    logs: Floats
    """NaN at a missed one."""


@dataclass(frozen=True, eq=False)
class Gaussian:
    logs: Floats
    """Of the size at each census."""
    gaps: Floats
    """From each census to the next, and 0 between series."""
    known: Floats
    shared: Floats
    """The variance of each log is known + shared spread^2."""
    alive: Floats
    """1 at each census up to a series' last positive count, and then 0."""
    rows: Ints
    """A row of the data for each census."""
    route: Route | None = None
    """None if all gaps have the same model, and nothing is removed."""

    @classmethod
    def of_sizes(cls, data: Data) -> Gaussian:
        """Each transition is a series of its own. A zero stands for half of the least size."""
        x, y, dt = data._pairs
        sizes = np.column_stack([x, y]).ravel()
        logs, dead = np.log(np.where(sizes, sizes, sizes[sizes > 0].min() / 2)), sizes == 0
        gaps = np.column_stack([dt, 0 * dt]).ravel()
        rows = np.vstack([np.column_stack([c.rows[:-1], c.rows[1:]]) for c in data.censuses])
        rows = rows[data.values[rows[:, 0]] > 0].ravel()
        return cls(logs, gaps[:-1], ZERO_VARIANCE * dead, 0 * logs, 1.0 - dead, rows)

    def along(self, data: Data, drivers: Drivers) -> Gaussian:
        """With the steps that these drivers make of the data."""
        if not drivers.design:
            return self
        schedule = schedule_of(data, tuple(drivers.design.schedule.settings))
        occasions = data._conditions.by_row(np.arange(data._conditions.series.size))
        own = occasions[schedule.rows].searchsorted(occasions[self.rows])
        steps = np.r_[np.where(self.gaps > 0, np.diff(own), 1), 1]
        censuses = np.arange(own.size).repeat(steps)
        since = np.arange(censuses.size) - (steps.cumsum() - steps)[censuses]
        logs = np.where(since, np.nan, self.logs[censuses])
        return replace(self, route=Route(data, drivers, own[censuses] + since, censuses, logs))

    @np.errstate(all="ignore")
    def loglik(self, point: Point) -> float:
        """Without the chance of survival, a population that all but dies in each gap would seem to
        fit any level."""
        mean, variance, log_survival = self.forecasts(point)
        normal = ((self._seen - mean) ** 2 / variance + np.log(variance)).sum() / 2
        total = float(log_survival @ self._survived - normal)
        return -math.inf if math.isnan(total) else total

    @np.errstate(all="ignore")
    def excess(self, point: Point) -> float:
        """The variance that is left about the forecasts, over that which they have."""
        mean, variance, _ = self.forecasts(point)
        return float(np.mean((self._seen - mean) ** 2 / variance))

    @np.errstate(all="ignore")
    def changes(self, centre: Point, others: Sequence[Point]) -> Floats:
        """A row for each other point, whose length is its distance from the centre in standard
        errors. The products of the rows are Fisher's information along those steps."""
        mean, variance, _ = self.forecasts(centre)
        found = np.array([self.forecasts(point)[:2] for point in others]).reshape(-1, 2, mean.size)
        moves = (found[:, 0] - mean) / np.sqrt(variance), np.log(found[:, 1] / variance) / 2**0.5
        return np.hstack(moves)

    def distance(self, one: Point, other: Point) -> float:
        return float(np.linalg.norm(self.changes(one, [other])))

    def forecasts(self, point: Point) -> Floats:
        """For each census but a series' first: the mean and the variance of its log, and the log of
        the chance to live until then. They are NaN where the model fails."""
        out, noises = np.empty((3, self._seen.size)), self.known + self.shared * point.spread**2
        try:
            if self.route:
                self._follow(self.route, point, noises, out)
            else:
                which, shifts = self._alike
                innovations([Table(point.model)], which, self.gaps, shifts, self.logs, noises, out)
        except InputError:
            out.fill(np.nan)
        return out

    def filtered(self, point: Point, rows: Ints) -> tuple[float, float]:
        """The mean and the variance of the log size at the census that has one of these rows, given
        it and all before. It must not be a series' first."""
        at = int(np.isin(self.rows, rows).argmax())
        mean, variance, _ = self.forecasts(point)[:, np.count_nonzero(self.gaps[:at]) - 1]
        noise = self.known[at] + self.shared[at] * point.spread**2
        if not math.isfinite(mean + variance):
            return float(self.logs[at]), float(noise)
        gain = max(1 - noise / variance, 0.0)
        return float(mean + gain * (self.logs[at] - mean)), float(gain * noise)

    def _follow(self, route: Route, point: Point, noises: Floats, out: Floats) -> None:
        steps, at = steps_of(route.drivers.theta(point), route.data), route.moments[:-1]
        gaps = np.where(self.gaps[route.censuses[:-1]] > 0, steps.gaps[at], 0.0)
        shifts = np.column_stack([steps.schedule.kept[at], steps.removed[at], 0 * gaps])
        tables = list(map(Table, steps.models))
        innovations(tables, steps.which[at], gaps, shifts, route.logs, noises[route.censuses], out)

    @cached_property
    def _alike(self) -> tuple[Ints, Floats]:
        return np.zeros(self.gaps.size, np.intp), np.tile(NO_SHIFT, (self.gaps.size, 1))

    @cached_property
    def _seen(self) -> Floats:
        return self.logs[1:][self.gaps > 0]

    @cached_property
    def _survived(self) -> Floats:
        return self.alive[1:][self.gaps > 0]
