import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from estimators import DeclinedError, InputError, Params, get_backend, simulate
from estimators.model import closed_form, hitting_probability, variance

WEATHER = Params(1.2, 0.7, 0.0025, 1, environment=0.4)
LOGNORMAL = Params(0.3, 0, 0, 0, environment=0.5)


def test_it_adds_one_term_to_the_variance():
    assert variance(WEATHER, 50) == pytest.approx((1.9 + 0.0025 * 50) * 50 + (0.4 * 50) ** 2)
    assert WEATHER.log_growth == pytest.approx(0.5 - (0.0025 + 0.16) / 2)
    assert WEATHER.in_units(time=4, size=1000).environment == 0.2


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ((1, 1, 1, 1, -0.1), "environment"),
        ((1, 1, 1, 1, math.nan), "environment"),
        ((1, 1, 1, 1, math.inf), "environment"),
        ((1, 1, 1, 1, 1e-200), "environment"),
        ((1, 1, 1, 0), "no noise of either kind"),
        ((0, 0, 1, 1), "no noise of either kind"),
    ],
)
def test_bad_parameters_are_named(values, message):
    with pytest.raises(InputError, match=message):
        Params(*values)


def test_the_closed_form_is_lognormal():
    law = stats.lognorm(0.5 * 2**0.5, scale=50 * math.exp(0.175 * 2))
    assert closed_form(LOGNORMAL, 50, [0, 9, 80], 2) == pytest.approx(law.logpdf([0, 9, 80]))
    with pytest.raises(DeclinedError, match="no closed form"):
        closed_form(Params(1, 0.5, 0, 1, 0.3), 50, 60, 1)


def test_hitting_probabilities_follow_the_scale_density():
    def density(x):
        rise = quad(lambda u: (0.5 - 0.0025 * u) / (1.9 + 0.1625 * u), 0, x)[0]
        return math.exp(-2 * rise)

    expected = quad(density, 5, 40)[0] / quad(density, 0, 40)[0]
    assert hitting_probability(WEATHER, 5, 0, 40) == pytest.approx(expected, rel=1e-8)
    power = 1 - 2 * 0.3 / 0.25
    expected = (40**power - 5**power) / (40**power - 2**power)
    assert hitting_probability(LOGNORMAL, 5, 2, 40) == pytest.approx(expected, rel=1e-10)
    assert hitting_probability(LOGNORMAL, 5, 0, 40) == 0


def test_simulated_sizes_are_lognormal():
    ends = simulate(LOGNORMAL, 50, [0, 2], replicates=2000, seed=1).transitions.y
    assert stats.kstest(np.log(ends / 50), "norm", (0.35, 0.5 * 2**0.5)).pvalue > 1e-3


def test_simulated_extinctions_match_the_atom():
    ends = simulate(WEATHER, 3, [0, 3], replicates=4000, seed=1).transitions.y
    atom = get_backend("quadrature").extinction(WEATHER, 3, 3)
    assert stats.binomtest(int((ends == 0).sum()), ends.size, float(atom)).pvalue > 1e-3


def test_the_jump_process_is_declined():
    with pytest.raises(DeclinedError, match="jump process"):
        simulate(WEATHER, 3, [0, 3], method="jump")
