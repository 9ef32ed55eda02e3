"""Plug-ins as an outsider writes them from the docs of ed49e8c, with public names alone."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import norm

from estimators import Backend, Claims, DeclinedError, Filter, JumpProcess, Likelihood


class Forgetful(Filter):
    """Takes each size for the count before it."""

    def _terms(self, theta, series, start):
        censuses = slice(0, series.times.size)
        offsets = np.r_[0, -np.diff(series.log_references)]
        return series.score(censuses, offsets[:, None])[:, 0]


class Spy(Forgetful):
    """Keeps what it is given."""

    def __init__(self):
        self.given_so_far = []

    def _terms(self, theta, series, start):
        self.given_so_far.append((series, start))
        return super()._terms(theta, series, start)


class LogLinear(Filter):
    """Kalman's filter, with every hook. Each term is too low by `blur` squared."""

    name = "log-linear"
    supports_environment = True
    calls = set()  # noqa: RUF012

    def __init__(self, blur=0.0):
        self.blur = blur

    def _terms(self, theta, series, start):
        if series.error.whole or not series.seen.all():
            raise DeclinedError("it needs lognormal error and no zeros; use grid")
        if theta.crowding or theta.coefficients.can_die:
            self._doubt("the model is not log-linear", "use grid")
        mean, variance, terms = start.mean, start.variance, np.zeros(series.times.size)
        for k, gap in enumerate(np.r_[0, series.gaps]):
            mean, variance = mean + theta.log_growth * gap, variance + theta.environment**2 * gap
            for i in range(series.bounds[k], series.bounds[k + 1]):
                seen, blur = np.log(series.counts[i]), series.spreads[i] ** 2
                if start.is_flat and i == 0:
                    mean, variance = seen, blur
                    continue
                total = variance + blur
                terms[k] -= (np.log(2 * np.pi * total) + (seen - mean) ** 2 / total) / 2 + seen
                mean, variance = mean + (seen - mean) * variance / total, variance * blur / total
        return terms - self.blur**2

    def _total(self, theta, series, start):
        self.calls.add("_total")
        return self._terms(theta, series, start)[int(start.is_flat) :].sum()

    def _error(self, theta, series, start):
        return self.blur**2 * series.gaps.size

    def claims(self):
        self.calls.add("claims")
        return Claims(tolerance=1e-6 + self.blur**2)

    def sweep(self, theta, data):
        return [self.replace(blur=blur) for blur in (0.1, 0.03)]

    def anchored(self, theta):
        self.calls.add("anchored")
        return self

    def in_units(self, *, time, size):
        self.calls.add("in_units")
        return self


@dataclass(frozen=True)
class Shaky(Forgetful):
    """A random filter. Each series has random numbers of its own."""

    seed: int = 0

    def _terms(self, theta, series, start):
        noise = np.random.default_rng([self.seed, series.number]).standard_normal(series.times.size)
        return super()._terms(theta, series, start) + 1e-3 * noise

    def _error(self, theta, series, start):
        return 1e-3 * np.sqrt(series.gaps.size)


class OneStep(Backend):
    """It takes environmental noise."""

    supports_environment = True

    def _log_density(self, theta, x, y, dt):
        model = theta.coefficients
        law = norm(x + model.drift(x) * dt, np.sqrt(model.variance(x) * dt))
        return np.where(y > 0, law.logpdf(y), law.logcdf(0))


class Interrupted(Backend):
    """Ctrl-C comes while it works."""

    def _log_density(self, theta, x, y, dt):
        raise KeyboardInterrupt


class Direct(Likelihood):
    """Neither a backend nor a filter."""

    def loglik(self, theta, data, initial=None):
        return self.loglik_terms(theta, data).sum()

    def loglik_terms(self, theta, data):
        return OneStep().log_density(theta, *data.transitions)


class Jumps(JumpProcess):
    """A subclass of the jump process."""
