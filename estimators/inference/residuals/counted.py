"""The tail probability of each count given all earlier counts, under observation error.

Let mass(x) be the filtered distribution of the previous size, p the transition density, g the
density of a count given the size, and G its tail probability. Then P(count beyond y) is

    sum of mass(x) integral of p(x' | x) g(earlier repeats | x') G(y | x') dx'

divided by the same without G. An extinct population gives a count of 0.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..._support.arrays import Floats, Ints, Mask
from ...filters import Series
from ...filters.grid.posterior import Posterior
from ...filters.kalman import forecast
from ...model import Model
from ...model.table import ROUGH, Table
from ...observation import reference
from .exact import MOST_DEVIATION, Tails, log_atom, log_density_of_log, other_modes
from .marching import log_integral

Weight = Callable[[Ints, Floats], Floats]
"""The log of a factor, for some counts at a row of log sizes each."""

LEAST_MASS = 1e-6
"""Grid points of the previous size with less probability than this are left out."""
LEAST_SPREAD = 1e-2
"""An observation error narrower than this share of the process's standard deviation is widened to
it, so that it can be integrated. That changes a score by 5e-5 of itself."""
NEARLY_NORMAL = 3e-3
"""The log size is taken to be normal if its variance, divided by the standard deviation of the log
count, is below this. That changes a score by about a third of this value, and avoids the transition
density where little noise makes it slow."""


class Forecasts:
    """The one-step forecast distributions of some counts, given by their `places` in a series.

    Each pair of a count and a grid point of the previous size is a case, and `owners` has the count
    of each case.
    """

    def __init__(
        self, theta: Model, series: Series, filtered: Sequence[Posterior], places: Ints
    ) -> None:
        """`filtered` has the distribution of the size at the start of each gap, and `theta` is the
        model of the gaps that lead to these counts."""
        self.theta, self.error, self.series, self.places = theta, series.error, series, places
        censuses = np.searchsorted(series.bounds, places, side="right") - 1
        self.firsts, before = series.bounds[censuses], [filtered[k - 1] for k in censuses]
        kept = [abs(size.masses) > LEAST_MASS for size in before]
        self.owners = np.repeat(np.arange(places.size), [at.sum() for at in kept])
        self.x = np.concatenate([size.sizes[at] for size, at in zip(before, kept, strict=True)])
        self.masses = np.concatenate(
            [size.masses[at] for size, at in zip(before, kept, strict=True)]
        )
        self.dt = series.gaps[censuses - 1][self.owners]
        table, starts = Table(theta), np.log(self.x)
        self.mean, self.variance = forecast(table, starts, 0.0, self.dt, ROUGH)
        at = self.variance < 2 * NEARLY_NORMAL  # The others only say where to integrate.
        self.mean[at], self.variance[at] = forecast(table, starts[at], 0.0, self.dt[at])
        self.stops = other_modes(theta, self.x, self.dt)
        # Approximate each count by a normal likelihood for the log size. A zero is placed at about
        # the smallest observable count.
        limit = self.error.log_detection_limit
        unseen = np.log(0.5) if limit is None else limit
        self.logs = np.where(series.counts, np.log(series.counts), unseen)
        self.spreads = series.spreads.copy()
        if not (self.error.whole or series.has_repeats):
            least = LEAST_SPREAD * np.minimum(np.sqrt(self._summed(self.variance)), MOST_DEVIATION)
            self.spreads[places] = np.fmax(self.spreads[places], least)
        self.noises = self.error.log_variance(reference(series.counts), self.spreads)
        noise = self.noises[places][self.owners]
        self.normal = self.variance / np.sqrt(self.variance + noise) < NEARLY_NORMAL
        self.normal &= self.variance < NEARLY_NORMAL
        atoms = np.exp(log_atom(theta, self.x, self.dt))
        dead = np.array([size.extinct for size in before]) + self._summed(atoms)
        seen = np.r_[0, np.cumsum(series.counts > 0)]
        self.dead = np.log(np.maximum(dead, 0) * (seen[places] == seen[self.firsts]))

    def looks_high(self) -> Mask:
        counts, logs = self.series.counts[self.places], self.logs[self.places]
        return np.asarray((counts > 0) & (logs > self._summed(self.mean)))

    def tails(self, which: Mask, upper: Mask) -> Tails:
        """For the counts marked in `which`. `upper` has an entry for every count."""
        counts, spreads = self.series.counts[self.places], self.spreads[self.places]
        zero, repeat = counts == 0, self.places > self.firsts

        def tail(at: Ints, logs: Floats) -> Floats:
            y, spread, up = counts[at, None], spreads[at, None], upper[at, None]
            return self.error.log_tail(y, logs - np.log(reference(y)), spread, up)

        beyond = self._integral(which & (upper | ~zero), tail, upper)
        beyond = np.logaddexp(beyond, np.where(upper | zero, -np.inf, self.dead))
        atoms = which & (self.error.whole | zero & self.error.misses)
        equal = self._integral(atoms, lambda at, logs: self._score(self.places[at], logs))
        equal = np.logaddexp(equal, np.where(zero, self.dead, -np.inf))
        given = np.where(repeat, np.logaddexp(self._integral(which & repeat), self.dead), 0)
        return Tails((beyond - given)[which], (equal - given)[which])

    def _summed(self, values: Floats) -> Floats:
        return np.bincount(self.owners, self.masses * values, self.places.size).astype(np.float64)

    def _score(self, places: Ints, logs: Floats) -> Floats:
        y, spreads = self.series.counts[places, None], self.spreads[places, None]
        peaks = self.error.peak(y, spreads) * (y > 0)
        return np.asarray(self.error.score(y, logs - np.log(reference(y)), spreads) + peaks)

    def _integral(
        self, which: Mask, weight: Weight | None = None, upper: Mask | None = None
    ) -> Floats:
        """For each count, the log of the integral over positive sizes. `upper` is given if the
        weight is a tail probability."""
        cases = np.flatnonzero(which[self.owners])
        owners = self.owners[cases]
        centre, deviation = self._peaks(cases, weight is not None, upper)

        def integrand(at: Ints, logs: Floats) -> Floats:
            case, owner = cases[at], owners[at]
            mean, variance = self.mean[case, None], self.variance[case, None]
            total = -((logs - mean) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
            is_skewed = ~self.normal[case]
            total[is_skewed] = log_density_of_log(
                self.theta, self.x[case][is_skewed], logs[is_skewed], self.dt[case][is_skewed]
            )
            for rows, earlier in self._earlier(owner):
                total[rows] += self._score(earlier, logs[rows])
            return np.asarray(total + weight(owner, logs) if weight else total)

        stops = self.stops[cases]
        halves = (log_integral(integrand, centre, way * deviation, stops) for way in (-1, 1))
        logs = np.logaddexp(*halves)
        peaks = np.full(self.places.size, np.finfo(float).min)
        np.maximum.at(peaks, owners, logs)
        shares = np.zeros(self.x.size)
        shares[cases] = np.exp(logs - peaks[owners])
        return np.asarray(peaks + np.log(np.maximum(self._summed(shares), 0)))

    def _peaks(self, cases: Ints, weighted: bool, upper: Mask | None) -> tuple[Floats, Floats]:
        """The approximate mode and standard deviation of each integrand, by Kalman updates. A tail
        probability that is near 1 at the mode changes neither."""
        owners = self.owners[cases]
        centre, variance = self.mean[cases], np.minimum(self.variance[cases], MOST_DEVIATION**2)

        def update(rows: Mask, places: Ints) -> None:
            gain = variance[rows] / (variance[rows] + self.noises[places])
            centre[rows] += gain * (self.logs[places] - centre[rows])
            variance[rows] = gain * self.noises[places]

        for rows, earlier in self._earlier(owners):
            update(rows, earlier)
        places = self.places[owners]
        rows = np.full(cases.size, weighted)
        if upper is not None:
            rows = upper[owners] == (self.logs[places] > centre)
        update(rows, places[rows])
        return centre, np.sqrt(variance)

    def _earlier(self, owners: Ints) -> list[tuple[Mask, Ints]]:
        """For the first repeat, the second and so on: which of these counts follow it, and its
        place for each of them."""
        firsts, ranks = self.firsts[owners], self.places[owners] - self.firsts[owners]
        return [(ranks > n, firsts[ranks > n] + n) for n in range(ranks.max(initial=0))]
