"""Models as a user writes them: two NumPy functions each, and no shortcut.

The first three have closed forms, which the package does not know.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from estimators import Model, covariate, parameter


@dataclass(frozen=True)
class CIR(Model):
    """Cox, Ingersoll and Ross (1985). With an inflow, 0 reflects or is out of reach."""

    inflow: float = parameter(low=0)
    decay: float
    scale: float = parameter(low=0)

    def drift(self, x):
        return self.inflow - self.decay * x

    def variance(self, x):
        return self.scale * x

    def log_exact(self, x, y, dt):
        """A noncentral chi-squared distribution."""
        c = 2 * self.decay / (self.scale * -np.expm1(-self.decay * dt))
        u, v, order = c * x * np.exp(-self.decay * dt), c * y, 2 * self.inflow / self.scale - 1
        bessel = np.log(special.ive(order, 2 * np.sqrt(u * v)))
        return np.log(c) - (u**0.5 - v**0.5) ** 2 + order / 2 * np.log(v / u) + bessel


@dataclass(frozen=True)
class CEV(Model):
    """Constant elasticity of variance (Cox, 1975). For a power below 1, 0 absorbs."""

    growth: float
    volatility: float = parameter(low=0)
    power: float = parameter(high=1)

    def drift(self, x):
        return self.growth * x

    def variance(self, x):
        return self.volatility**2 * x ** (2 * self.power)

    def log_exact(self, x, y, dt):
        """A power of the size is Feller's process. At y = 0 it is the chance of extinction."""
        p = 2 - 2 * self.power
        k = 2 * self.growth / (self.volatility**2 * p * np.expm1(self.growth * p * dt))
        end = np.where(y > 0, y, 1)
        u, v = k * x**p * np.exp(self.growth * p * dt), k * end**p
        bessel = np.log(special.ive(1 / p, 2 * np.sqrt(u * v)) * p * v / end)
        alive = np.log(u / v) / (2 * p) - (u**0.5 - v**0.5) ** 2 + bessel
        return np.where(y > 0, alive, stats.gamma.logsf(u, 1 / p))


@dataclass(frozen=True)
class LogOU(Model):
    """Gompertz's growth under environmental noise: the log size is Ornstein and Uhlenbeck's."""

    rate: float = parameter(low=0)
    capacity: float = parameter(low=0)
    environment: float = parameter(low=0)

    def drift(self, x):
        return self.rate * x * np.log(self.capacity / x)

    def variance(self, x):
        return (self.environment * x) ** 2

    def log_exact(self, x, y, dt):
        level = np.log(self.capacity / x) - self.environment**2 / (2 * self.rate)
        variance = self.environment**2 * -np.expm1(-2 * self.rate * dt) / (2 * self.rate)
        rise = -level * np.expm1(-self.rate * dt)
        return stats.norm.logpdf(np.log(y / x), rise, variance**0.5) - np.log(y)


@dataclass(frozen=True)
class CKLS(Model):
    """Chan, Karolyi, Longstaff and Sanders (1992)."""

    speed: float = parameter(low=0)
    mean: float = parameter(low=0)
    volatility: float = parameter(low=0)
    power: float

    def drift(self, x):
        return self.speed * (self.mean - x)

    def variance(self, x):
        return self.volatility**2 * x ** (2 * self.power)


@dataclass(frozen=True)
class Budworm(Model):
    """Ludwig, Jones and Holling (1978). Predators hold it in a low well, or it breaks out."""

    growth: float
    capacity: float = parameter(low=0)
    predation: float = parameter(low=0)
    half: float = parameter(low=0)
    demographic_variance: float = parameter(low=0, default=0.0)
    environment: float = parameter(low=0, default=0.0)

    def drift(self, x):
        eaten = self.predation * x**2 / (self.half**2 + x**2)
        return self.growth * x * (1 - x / self.capacity) - eaten

    def variance(self, x):
        return (self.demographic_variance + self.environment**2 * x) * x


@dataclass(frozen=True)
class Harvested(Model):
    """Logistic growth, less a harvest of what exceeds a reserve. So the drift has a kink."""

    reserve: float

    def drift(self, x):
        return 0.5 * x * (1 - x / 200) - 2 * np.maximum(x - self.reserve, 0)

    def variance(self, x):
        return x


@dataclass(frozen=True)
class Grazed(Model):
    """Logistic growth that rain speeds up, or slows."""

    growth: float
    response: float
    capacity: float = parameter(low=0)
    environment: float = parameter(low=0)
    rain: float = covariate()

    def drift(self, x):
        return (self.growth + self.response * self.rain - self.growth * x / self.capacity) * x

    def variance(self, x):
        return (self.environment * x) ** 2
