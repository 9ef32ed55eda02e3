"""Filters on models other than the logistic, against sums over their closed forms."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest

from estimators import AccuracyWarning, Data, get_backend, get_filter, simulate
from estimators.filters.reference import dense
from estimators.model import Gompertz, ThetaLogistic
from estimators.model.examples import EXAMPLES
from estimators.observation import LogNormal, Poisson
from tests.reference.user_models import CEV, CIR, Harvested, LogOU

GRID, PARTICLE = get_filter("grid"), get_filter("particle")


def summed(theta, data, logs):
    """The trapezoid rule on one lattice, with no backend."""

    def log_density(theta, x, y, dt):
        dies = isinstance(theta, CEV)
        alive = theta.log_exact(np.where(x > 0, x, 1), y if dies else np.where(y > 0, y, 1), dt)
        return np.where(x > 0, np.where((y > 0) | dies, alive, -np.inf), np.log(y == 0))

    with np.errstate(all="ignore"):
        exact = SimpleNamespace(log_density=log_density)
        return dense(exact, theta, data, Poisson(), [logs] * data.values.size).sum()


@pytest.mark.parametrize(
    ("theta", "counts", "lowest"),
    [
        (CIR(6, 0.5, 1), [9, 14, 11, 6, 13], -8),
        (CIR(0.3, 0.3, 2), [5, 1, 0, 0, 2, 0], -70),  # The density is infinite at 0.
        (CEV(0.05, 2, 0.3), [6, 3, 0, 1, 0, 0], -25),
        (CEV(-0.05, 1, 0.8), [8, 6, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0], -60),
        (LogOU(0.4, 20, 0.3), [9, 14, 25, 16, 23], -2),
    ],
)
def test_against_the_closed_forms(theta, counts, lowest):
    data = Data(np.arange(len(counts)), counts, false_zeros="kept")
    expected = summed(theta, data, np.arange(lowest, 5, 0.08))
    assert GRID.loglik(theta, data, error=Poisson()) == pytest.approx(expected, abs=1e-6)
    many = PARTICLE.replace(particles=16_000)
    allowed = 4 * many.loglik_error(theta, data, error=Poisson()) + 5e-3 * len(counts)
    assert many.loglik(theta, data, error=Poisson()) == pytest.approx(expected, abs=allowed)


@pytest.mark.parametrize("theta", EXAMPLES.values(), ids=lambda theta: theta.name)
def test_the_particles_keep_their_guidance(theta):
    """Unguided, 4,000 particles have a standard error of 0.1 on such a series."""
    data = simulate(theta, 100, np.arange(20), error=Poisson())
    assert PARTICLE.loglik_error(theta, data, error=Poisson()) < 0.01
    expected = GRID.loglik(theta, data, error=Poisson())
    assert PARTICLE.loglik(theta, data, error=Poisson()) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("environment", [1e-4, 0.01, 0.04, 0.3])
@pytest.mark.parametrize("gap", [0.3, 20])
def test_kalman_is_exact_for_gompertz_and_the_grid_agrees_at_any_noise(environment, gap):
    theta, error = Gompertz(0.3, 500, 0, environment), LogNormal(0.2)
    data = simulate(theta, 50, gap * np.arange(10), error=error)
    expected = get_filter("kalman").loglik(theta, data, error=error)
    assert GRID.loglik(theta, data, error=error) == pytest.approx(expected, abs=1e-6)


def test_kalman_warns_of_any_other_growth():
    with pytest.warns(AccuracyWarning, match="not linear in the log"):
        get_filter("kalman").loglik(
            ThetaLogistic(1, 50, 0.1, 0, 0.2), Data([0, 1], [40, 50]), error=LogNormal(0.2)
        )


def test_matched_moments_follow_a_sharp_bend():
    """From a known size, and with one later count, the likelihood is a single integral."""
    theta, error, logs = (
        ThetaLogistic(0.5, 400, 6, 0.2, 0.01),
        LogNormal(0.15),
        np.arange(5.7, 6.1, 0.004),
    )
    density = get_backend("quadrature").log_density(theta, 200, np.exp(logs), 1.5)
    terms = density + logs + error.log_density(350, np.exp(logs))
    expected = np.log(0.004 * np.exp(terms).sum()) + error.log_density(200, 200)
    found = GRID.loglik(theta, Data([0, 1.5], [200, 350]), 200, error=error)
    assert found == pytest.approx(expected, abs=1e-6)


@dataclass(frozen=True)
class Switched(Harvested):
    """The harvest is a share of the whole population, so the drift has a step."""

    def drift(self, x):
        return 0.5 * x * (1 - x / 200) - 0.3 * x * (x > self.reserve)


def test_the_grid_names_a_step_that_costs_it_digits():
    theta, data, grid = Switched(80), Data(range(5), [75, 84, 78, 90, 81]), GRID.given(Poisson())
    with pytest.warns(AccuracyWarning, match="kink near size 80"):
        found, error = grid.loglik(theta, data), grid.loglik_error(theta, data)
    logs = np.log(80) + np.arange(-0.9, 0.8, 0.01)
    expected = dense(get_backend("quadrature"), theta, data, Poisson(), [logs] * 5).sum()
    assert abs(found - expected) < error < 0.1
