"""The models on which the literature tests its methods. They are not models of growth, so they have
no short names: give one as `estimators.model.standard:CIR`, or take its scenario."""

import math
from dataclasses import dataclass

import numpy as np

from .._support.arrays import Floats
from .base import Model, parameter
from .exact import square_root


@dataclass(frozen=True)
class CIR(Model):
    """Cox, Ingersoll and Ross (1985): drift = speed (mean - x), and variance = volatility^2 x.

    Args:
        speed: How fast it returns to the mean, per unit of time.
        mean: The size about which it settles.
        volatility: The scale of the noise.
    """

    speed: float = parameter(low=0)
    mean: float = parameter(low=0)
    volatility: float = parameter(low=0)

    def drift(self, x: Floats) -> Floats:
        return self.speed * (self.mean - x)

    def variance(self, x: Floats) -> Floats:
        return self.volatility**2 * x

    def exact_log_density(self, x: Floats, y: Floats, dt: Floats) -> Floats | None:
        if not self.volatility:
            return None
        inflow = self.speed * self.mean
        return square_root(inflow, -self.speed, self.volatility**2, x, y, dt, absorbs=not inflow)


@dataclass(frozen=True)
class CEV(Model):
    """Cox (1975): drift = growth x, and variance = volatility^2 x^(2 power).

    Args:
        growth: The growth rate, per unit of time, of either sign.
        volatility: The scale of the noise.
        power: That of the size in the noise. Below 1, paths can reach 0, and stay there.
    """

    growth: float
    volatility: float = parameter(low=0)
    power: float = parameter()

    def drift(self, x: Floats) -> Floats:
        return self.growth * x

    def variance(self, x: Floats) -> Floats:
        return np.asarray(self.volatility**2 * x ** (2 * self.power))

    def exact_log_density(self, x: Floats, y: Floats, dt: Floats) -> Floats | None:
        """By Ito's formula, the size to the power p = 2 - 2 power has a variance in proportion to
        itself. For p < 0, the size never reaches 0, nor that power."""
        p = 2 - 2 * self.power
        if not (p and self.volatility):
            return None
        linear = (p * self.volatility) ** 2
        rates, alive = (linear * (1 - 1 / p) / 2, p * self.growth, linear), np.where(y > 0, y, 1)
        logs = square_root(*rates, x**p, alive**p * (y > 0), dt, absorbs=p > 0)
        return np.asarray(logs + (math.log(abs(p)) + (p - 1) * np.log(alive)) * (y > 0))


@dataclass(frozen=True)
class CKLS(Model):
    """Chan, Karolyi, Longstaff and Sanders (1992): drift = inflow + growth x, and
    variance = volatility^2 x^(2 power).

    Args:
        inflow: The drift at 0.
        growth: The slope of the drift, which is negative if the size returns to a mean.
        volatility: The scale of the noise.
        power: That of the size in the noise.
    """

    inflow: float = parameter(low=0)
    growth: float = parameter()
    volatility: float = parameter(low=0)
    power: float = parameter()

    def drift(self, x: Floats) -> Floats:
        return self.inflow + self.growth * x

    def variance(self, x: Floats) -> Floats:
        return np.asarray(self.volatility**2 * x ** (2 * self.power))


@dataclass(frozen=True)
class DoubleWell(Model):
    """With u = x - centre, drift = u - u^3 and variance = volatility^2. The wells are at u = -1 and
    u = 1.

    Args:
        centre: The size between the wells. The literature has 0, but sizes must stay above that.
        volatility: The scale of the noise.
    """

    centre: float = parameter(low=0)
    volatility: float = parameter(low=0)

    def drift(self, x: Floats) -> Floats:
        u = x - self.centre
        return u - u * u * u

    def variance(self, x: Floats) -> Floats:
        return np.full_like(x, self.volatility**2)
