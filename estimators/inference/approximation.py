"""A Gaussian approximation of the likelihood. It is cheap for any model, so it guides the search.

It is the extended Kalman filter on the log of size, with the linear noise approximation for each
gap (model/_forecast.pxd). Exact sizes are treated as counts whose error has no variance. No
reported estimate or likelihood comes from it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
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
"""A zero has no log, so it is replaced by a small size, whose log is given this variance."""
REMEMBERED = 64
"""The forecasts at this many points are kept, since a search asks for most of them again soon."""


class FilterSteps(NamedTuple):
    """The times that the filter steps through if there are covariates, removals or a lag. They are
    the censuses, and any missed censuses between them at which something changes."""

    data: Data
    drivers: Drivers
    moments: Ints
    """The index of each time in the schedule of the data."""
    censuses: Ints
    """The index of the census at each time, or of the last one before it."""
    logs: Floats
    """The log size at each time, or NaN at a missed census."""


@dataclass(frozen=True, eq=False)
class Gaussian:
    """The data as the extended Kalman filter takes them, with all series laid end to end."""

    logs: Floats
    """The log of the size at each census."""
    gaps: Floats
    """The time from each census to the next, and 0 between series."""
    known: Floats
    """The part of each log's observation variance that does not depend on the spread."""
    shared: Floats
    """The weight of the spread: the observation variance of each log is known + shared spread^2."""
    alive: Floats
    """1 at each census up to a series' last positive count, and then 0."""
    rows: Ints
    """A row of the data for each census."""
    driven: FilterSteps | None = None
    """None if all gaps have the same model, and nothing is removed."""

    @classmethod
    def of_sizes(cls, data: Data) -> Gaussian:
        """For exact sizes. Each transition is a series of its own, and a zero is replaced by half
        of the smallest positive size."""
        x, y, dt = data._pairs
        sizes = np.column_stack([x, y]).ravel()
        logs, dead = np.log(np.where(sizes, sizes, sizes[sizes > 0].min() / 2)), sizes == 0
        gaps = np.column_stack([dt, 0 * dt]).ravel()
        rows = np.vstack([np.column_stack([c.rows[:-1], c.rows[1:]]) for c in data.censuses])
        rows = rows[data.values[rows[:, 0]] > 0].ravel()
        return cls(logs, gaps[:-1], ZERO_VARIANCE * dead, 0 * logs, 1.0 - dead, rows)

    def along(self, data: Data, drivers: Drivers) -> Gaussian:
        """A copy that follows the covariates, the removals and the lag of these drivers."""
        if not drivers.design:
            return self
        schedule = schedule_of(data, tuple(drivers.design.schedule.settings))
        occasions = data._conditions.by_row(np.arange(data._conditions.series.size))
        own = occasions[schedule.rows].searchsorted(occasions[self.rows])
        steps = np.r_[np.where(self.gaps > 0, np.diff(own), 1), 1]
        censuses = np.arange(own.size).repeat(steps)
        since = np.arange(censuses.size) - (steps.cumsum() - steps)[censuses]
        logs = np.where(since, np.nan, self.logs[censuses])
        return replace(
            self, driven=FilterSteps(data, drivers, own[censuses] + since, censuses, logs)
        )

    @np.errstate(all="ignore")
    def loglik(self, point: Point) -> float:
        """The approximate log-likelihood, up to a constant. It includes the probability of
        surviving each gap. Without that, a population that almost dies in every gap would seem to
        fit any level."""
        mean, variance, log_survival = self.forecasts(point)
        normal = ((self._observed_logs - mean) ** 2 / variance + np.log(variance)).sum() / 2
        total = float(log_survival @ self._survived - normal)
        return -math.inf if math.isnan(total) else total

    @np.errstate(all="ignore")
    def variance_ratio(self, point: Point) -> float:
        """The mean squared standardised forecast error. It is about 1 if the model has the right
        amount of noise."""
        mean, variance, _ = self.forecasts(point)
        return float(np.mean((self._observed_logs - mean) ** 2 / variance))

    @np.errstate(all="ignore")
    def standardised_changes(self, centre: Point, others: Sequence[Point]) -> Floats:
        """How the forecast means and log variances change from the centre to each other point.

        There is a row for each other point, scaled so that its length is the distance in standard
        errors. The inner products of the rows are the Fisher information along those steps.
        """
        mean, variance, _ = self.forecasts(centre)
        found = np.array([self.forecasts(point)[:2] for point in others]).reshape(-1, 2, mean.size)
        moves = (found[:, 0] - mean) / np.sqrt(variance), np.log(found[:, 1] / variance) / 2**0.5
        return np.hstack(moves)

    def distance(self, one: Point, other: Point) -> float:
        """The distance between two points, in standard errors."""
        return float(np.linalg.norm(self.standardised_changes(one, [other])))

    def forecasts(self, point: Point) -> Floats:
        """The one-step forecast of each census but a series' first, in three rows: the mean of the
        log size, its variance, and the log probability of surviving until then. They are NaN where
        the model fails. The array is shared, and cannot be written to."""
        return _remembered(self, point)

    def _forecasts(self, point: Point) -> Floats:
        out, noises = (
            np.empty((3, self._observed_logs.size)),
            self.known + self.shared * point.spread**2,
        )
        try:
            if self.driven:
                self._driven_forecasts(self.driven, point, noises, out)
            else:
                which, shifts = self._plain_steps
                innovations([Table(point.model)], which, self.gaps, shifts, self.logs, noises, out)
        except InputError:
            out.fill(np.nan)
        out.flags.writeable = False
        return out

    def filtered(self, point: Point, rows: Ints) -> tuple[float, float]:
        """The mean and the variance of the log size at the census that has one of these rows, given
        that census and all earlier ones. It must not be the first of its series."""
        at = int(np.isin(self.rows, rows).argmax())
        mean, variance, _ = self.forecasts(point)[:, np.count_nonzero(self.gaps[:at]) - 1]
        noise = self.known[at] + self.shared[at] * point.spread**2
        if not math.isfinite(mean + variance):
            return float(self.logs[at]), float(noise)
        gain = max(1 - noise / variance, 0.0)
        return float(mean + gain * (self.logs[at] - mean)), float(gain * noise)

    def _driven_forecasts(
        self, driven: FilterSteps, point: Point, noises: Floats, out: Floats
    ) -> None:
        steps, at = steps_of(driven.drivers.theta(point), driven.data), driven.moments[:-1]
        gaps = np.where(self.gaps[driven.censuses[:-1]] > 0, steps.gaps[at], 0.0)
        shifts = np.column_stack([steps.schedule.kept[at], steps.removed[at], 0 * gaps])
        tables = list(map(Table, steps.models))
        innovations(
            tables, steps.which[at], gaps, shifts, driven.logs, noises[driven.censuses], out
        )

    @cached_property
    def _plain_steps(self) -> tuple[Ints, Floats]:
        return np.zeros(self.gaps.size, np.intp), np.tile(NO_SHIFT, (self.gaps.size, 1))

    @cached_property
    def _observed_logs(self) -> Floats:
        return self.logs[1:][self.gaps > 0]

    @cached_property
    def _survived(self) -> Floats:
        return self.alive[1:][self.gaps > 0]


_remembered = lru_cache(maxsize=REMEMBERED)(Gaussian._forecasts)
