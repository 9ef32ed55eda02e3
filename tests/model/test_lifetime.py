import math

import mpmath
import pytest
from scipy.integrate import solve_ivp

from estimators import DeclinedError, Params
from estimators.model import drift, hitting_probability, variance
from estimators.model.lifetime import log_mean_time


def mean_time_by_its_equation(theta, size, top=1e9):
    """a T'' / 2 + b T' = -1, downwards in log size from where T' = -1 / b."""

    def rates(log, state):
        x, slope = math.exp(log), state[0]  # The slope is x T'.
        return [slope - 2 * x * (x + drift(theta, x) * slope) / variance(theta, x), -slope]

    span, start = (math.log(top), -45), [-top / drift(theta, top), 0]
    found = solve_ivp(rates, span, start, "LSODA", rtol=1e-12, atol=1e-25, dense_output=True)
    return found.y[1, -1] - found.sol(math.log(min(size, top)))[1]


@pytest.mark.parametrize("theta", [Params(1, 0.62, 0.02, 1), Params(1, 1.3, 0.5, 0.3)])
@pytest.mark.parametrize("size", [1e-3, 1, 30, 1e4, 1e9, 1e12, 1e50, 1e300, 1.7e308])
def test_with_crowding_it_levels_off(theta, size):
    expected = mean_time_by_its_equation(theta, size)
    assert math.exp(log_mean_time(theta, size)) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("size", [1e-300, 1e-9, 1, 1e9, 1e50, 1e300])
@pytest.mark.parametrize("noise", [1e-6, 1, 1e3])
def test_without_crowding_it_is_an_exponential_integral(size, noise):
    """T = (exp(u) E1(u) + log u + gamma) / |growth|, where u = 2 |growth| x / variance."""
    theta = Params(0.5, 0.75, 0, noise)
    with mpmath.workdps(400):
        u = mpmath.mpf(size) / 2 / theta.demographic_variance
        expected = mpmath.log(4 * (mpmath.exp(u) * mpmath.e1(u) + mpmath.log(u) + mpmath.euler))
    assert log_mean_time(theta, size) == pytest.approx(float(expected), abs=1e-9)


def test_a_size_with_no_digits_is_declined():
    with pytest.raises(DeclinedError, match="more digits"):
        log_mean_time(Params(1, 0.62, 0.02, 1), 5e-324)


@pytest.mark.parametrize("upper", [1e3, 1e20, 1e50, 1e300])
def test_a_hitting_probability_levels_off_too(upper):
    found = hitting_probability(Params(2, 1, 0, 1), 1, 0, upper)
    assert found == pytest.approx(math.exp(-2 / 3), rel=1e-12)
