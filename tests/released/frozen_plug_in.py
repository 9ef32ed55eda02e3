"""Backends as an outsider writes them. They know the package by its public names alone."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.special import i1e

from estimators import AccuracyWarning, Backend, Claims, DeclinedError, get_backend


@dataclass(frozen=True)
class Frozen(Backend):
    """Feller's law, with the rates that hold at the start."""

    def _log_density(self, theta, x, y, dt):
        crowding = theta.crowding * x
        gain = np.clip((theta.growth - crowding) * dt, -300, 300)
        spread = theta.noise**2 * (theta.turnover + crowding) * dt
        rate = 2 / spread * np.divide(gain, np.expm1(gain), out=np.ones_like(x), where=gain != 0)
        u, w = np.sqrt(rate * x * np.exp(gain)), np.sqrt(rate * y)
        half = np.maximum(u * w, 1e-100)
        density = np.log(rate * u * u * i1e(2 * half) / half) - (u - w) ** 2
        return np.where(y > 0, density, -u * u)


@dataclass(frozen=True)
class Careful(Frozen):
    """The same, but it says how wrong it may be, and where."""

    def claims(self):
        broken = ["monotonicity", "truth", "chapman-kolmogorov", "detailed-balance", "moments"]
        return Claims(tolerance=0.1, limits=dict.fromkeys(broken, "crowding is not constant"))

    def _log_density(self, theta, x, y, dt):
        turnover = theta.turnover + theta.crowding * x
        sd = theta.noise * np.sqrt(turnover * x * dt)
        drift = (theta.growth - theta.crowding * x) * x * dt
        travel = abs(y - x) + abs(drift) + sd + sd * sd / x
        score = 1 + abs(y - x - drift) / sd
        error = theta.crowding * travel * score * (dt * (x + travel) / sd + score / turnover)
        self._warn(error > 0.1, "crowding changes too much within the gap", "use quadrature")
        return super()._log_density(theta, x, y, dt)


class Hooked(Backend):
    """A plain class with every hook. It is the truth, plus an error of order 2 in `blur`."""

    calls = set()  # noqa: RUF012

    def __init__(self, blur=0.01, largest=1e300):
        self.blur, self.largest = blur, largest

    def _log_density(self, theta, x, y, dt):
        if x.max() > self.largest:
            raise DeclinedError("the sizes are too large; raise largest")
        return get_backend("quadrature").log_density(theta, x, y, dt) - self.blur**2

    def claims(self):
        return Claims(tolerance=0.01, order=(("blur",), 2))

    def sweep(self, theta, data):
        return [Hooked(blur, self.largest) for blur in (0.1, 0.03)]

    def anchored(self, theta):
        self.calls.add("anchored")
        return self

    def in_units(self, *, time, size):
        self.calls.add("in_units")
        return Hooked(self.blur, self.largest * min(size, 1))


@dataclass(frozen=True)
class Noisy(Frozen):
    """A sampler."""

    seed: int = 0

    def _log_density(self, theta, x, y, dt):
        noise = np.random.default_rng(self.seed).standard_normal(x.size)
        return super()._log_density(theta, x, y, dt) + 1e-3 * noise

    def _standard_error(self, theta, x, y, dt):
        return np.full_like(x, 1e-3)


@dataclass(frozen=True)
class Doubtful(Frozen):
    """It warns through the standard library, in either of its forms."""

    instance: bool = True

    def _log_density(self, theta, x, y, dt):
        if self.instance:
            warnings.warn(AccuracyWarning("it is in doubt", where=x > 0), stacklevel=1)
        else:
            warnings.warn("it is in doubt", AccuracyWarning, stacklevel=1)
        return super()._log_density(theta, x, y, dt)


class Fallback(Backend):
    """It learns of another backend's warning by a filter of its own, and then does better."""

    def _log_density(self, theta, x, y, dt):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", AccuracyWarning)
                return get_backend("euler").log_density(theta, x, y, dt)
        except AccuracyWarning:
            return get_backend("quadrature").log_density(theta, x, y, dt)
