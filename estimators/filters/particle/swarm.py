"""Weighted particles: their mass, resampling, and the variance that their ancestry shows."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Floats, Mask

NOTHING = -1e300
"""The log of no weight, such that differences are numbers."""
RESAMPLE_BELOW = 0.5
"""The share of the particles that are effective."""
FEWEST_FAMILIES = 0.1
"""When a smaller share of them is left, their variance is noted and new ones are founded."""
LEAST_REVIVED = 0.05
"""The least share of the particles that go to the revived, and that stay with the rest."""


class Reading(NamedTuple):
    """Of the living, at one time."""

    log_dead: float
    """The mass that was dead by then, and owes them nothing."""
    variance: float
    effective: float


class Swarm:
    """A family descends from one pair of neighbours. The spread of the families' masses estimates
    the variance of their sum (Chan and Lai, 2013)."""

    def __init__(self, logs: Floats, log_weights: Floats, rng: np.random.Generator) -> None:
        self.count, self.rng = logs.size, rng
        self.state = np.array([logs, log_weights, np.full(logs.size, NOTHING)])
        self.logs, self.alive, self.dead = self.state
        self.families = self._founders = np.arange(self.count) // 2
        self._shares = np.bincount(self._founders) / self.count
        self.buried = np.full(self._shares.size, NOTHING)
        """The log of each family's dead mass, from before the last resampling."""
        self.mortal, self.effective = False, float(self.count)
        self.readings: list[Reading] = []
        self._earlier_dead: list[tuple[float, float]] = []

    def log_alive(self) -> float:
        """It also notes how many of the living are `effective`."""
        weights = np.exp(self.alive - (peak := self.alive.max()))
        total = float(weights.sum())
        self.effective = total * total / float(weights @ weights)
        return float(peak + math.log(total / self.count))

    def log_dead(self) -> float:
        if not self.mortal:
            return NOTHING
        parts = self.dead, self.buried, [mass for mass, _ in self._earlier_dead]
        return _log_sum(np.concatenate(parts)) - math.log(self.count)

    def seen_alive(self) -> None:
        if self.mortal:
            self.dead[:], self.buried[:], self._earlier_dead = NOTHING, NOTHING, []
            self.readings = [reading._replace(log_dead=NOTHING) for reading in self.readings]
        self.mortal = False

    def kill(self, killed: Mask) -> None:
        if self.mortal:
            self.dead[killed] = np.logaddexp(self.dead[killed], self.alive[killed])
        self.alive[killed] = NOTHING

    def revive(self) -> Mask:
        """Give the mass of the dead to some particles at random, and return those. The others make
        up for them, so the mean stays as it was."""
        revived, dead, alive = np.zeros(self.count, dtype=bool), self.log_dead(), self.log_alive()
        if dead > NOTHING / 2:
            error, fewest = self.verdict()
            share = np.clip(
                math.exp(dead - np.logaddexp(dead, alive)), LEAST_REVIVED, 1 - LEAST_REVIVED
            )
            count = min(math.ceil(share * self.count), self.count - 1)
            revived[self.rng.choice(self.count, count, replace=False)] = True
            self.alive -= math.log1p(-count / self.count)
            self.alive[revived] = dead - math.log(count / self.count)
            self.families, self.readings = self._founders, [Reading(NOTHING, error**2, fewest)]
        self.seen_alive()
        return revived

    def resample(self, prospects: Floats) -> None:
        """If few are effective, given the log-likelihood that each may expect of later counts.
        It is systematic, in order of size."""
        logs = self.alive + prospects
        weights = np.exp(logs - (peak := logs.max()))
        total = weights.sum()
        if not (effective := total * total / (weights @ weights)) < RESAMPLE_BELOW * self.count:
            return
        order = self.logs.argsort(kind="stable")
        marks = (np.arange(self.count) + self.rng.random()) * (total / self.count)
        chosen = order[np.minimum(weights[order].cumsum().searchsorted(marks), self.count - 1)]
        if self.mortal:
            np.logaddexp.at(self.buried, self.families, self.dead)
            self.dead[:] = NOTHING
        families, variance = self.families[chosen], 0.0
        if np.count_nonzero(np.bincount(families)) < FEWEST_FAMILIES * self._shares.size:
            families, variance = self._founders, self._variance(self._by_family(weights))
            if self.mortal:
                masses = np.exp(self.buried - self.buried.max())
                self._earlier_dead.append((_log_sum(self.buried), self._variance(masses)))
                self.buried[:] = NOTHING
        self.readings.append(Reading(self.log_dead(), variance, float(effective)))
        self.alive[:] = peak + math.log(total / self.count) - prospects[chosen]
        self.logs[:], self.families = self.logs[chosen], families

    def verdict(self) -> tuple[float, float]:
        """The standard error of the log mass, and the fewest effective particles behind it."""
        whole = float(np.logaddexp(self.log_alive(), self.log_dead())) + math.log(self.count)
        weights = np.exp(np.logaddexp(self.alive, self.dead) - whole)
        masses = self._by_family(weights) + np.exp(self.buried - whole)
        variance = self._variance(masses) * masses.sum() ** 2 if masses.any() else 0.0
        variance += sum(v * math.exp(2 * (mass - whole)) for mass, v in self._earlier_dead)
        fewest = 1 / max(float(weights @ weights), 1 / self.count)
        for reading in self.readings:
            share = max(-math.expm1(reading.log_dead + math.log(self.count) - whole), 1e-100)
            variance += share**2 * reading.variance
            fewest = min(fewest, reading.effective / share**2)
        return math.sqrt(variance), fewest

    def _by_family(self, weights: Floats) -> Floats:
        return np.asarray(np.bincount(self.families, weights, self._shares.size), np.float64)

    def _variance(self, masses: Floats) -> float:
        """Relative, of their sum."""
        shares = masses / masses.sum()
        return float(((shares - self._shares) ** 2).sum() / (1 - self._shares @ self._shares))


def _log_sum(logs: Floats) -> float:
    peak = logs.max()
    return float(peak + math.log(np.exp(logs - peak).sum()))
