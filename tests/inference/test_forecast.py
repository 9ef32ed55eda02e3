import math

import numpy as np
import pytest
from scipy.integrate import quad

from estimators import Data, Params, fit, get_backend
from estimators.inference.origin import present
from estimators.model.lifetime import log_mean_time

EXACT = get_backend("quadrature")


def test_with_one_free_parameter_the_risk_is_that_at_its_ends(series):
    result = fit(series, fixed={"birth": 20, "crowding": 1, "noise": 0.1})
    risk = result.extinction(1, size=0.25)
    assert risk.probability == EXACT.extinction(result.params, 0.25, 1)
    ends = [EXACT.extinction(Params(20, mu, 1, 0.1), 0.25, 1) for mu in result.interval("death")]
    assert risk.interval == pytest.approx(ends, rel=1e-3)


def test_with_two_the_risk_spans_the_region(paper_fit):
    risk, found = paper_fit.extinction(0.2, size=0.1), []
    for turnover in np.linspace(*paper_fit.interval("turnover"), 41):
        for growth in np.linspace(*paper_fit.interval("growth"), 41):
            theta = Params((turnover + growth) / 2, (turnover - growth) / 2, 1, 0.1)
            if EXACT.loglik(theta, paper_fit.data) > paper_fit.loglik - 1.9207:
                found.append(EXACT.extinction(theta, 0.1, 0.2))
    assert risk.interval.low <= min(found) <= max(found) <= risk.interval.high
    assert risk.interval == pytest.approx((min(found), max(found)), rel=0.05)


@pytest.mark.parametrize(
    ("theta", "size"),
    [(Params(0.5, 0.7, 0, 1), 200), (Params(1, 0.8, 0.05, 1), 1), (Params(1, 0.8, 0.05, 1), 30)],
)
def test_the_mean_time_is_the_integral_of_survival(theta, size):
    expected = quad(lambda t: 1 - EXACT.extinction(theta, size, t), 0, 400, epsrel=1e-6)[0]
    assert math.exp(log_mean_time(theta, size)) == pytest.approx(expected, rel=1e-5)


def test_a_long_mean_time_is_the_inverse_of_the_rate_of_extinction():
    theta = Params(1, 0.5, 0.005, 1)
    early, late = EXACT.extinction(theta, 100, [100, 200])
    assert math.exp(log_mean_time(theta, 100)) == pytest.approx(100 / (late - early), rel=1e-5)


def test_the_mean_time_may_be_infinite_or_beyond_any_float():
    assert log_mean_time(Params(1, 1, 0, 1), 5) == math.inf
    # Twice the climb to capacity, for a million individuals.
    barrier = 2e6 * (4 * math.log(4 / 3) - 1)
    assert log_mean_time(Params(1, 0.5, 5e-7, 1), 1e6) == pytest.approx(barrier, abs=20)


def test_forecasts_start_from_the_survivors_or_else_the_founders():
    times, labels = [0, 1] * 3, [1, 1, 2, 2, 3, 3]
    assert present(Data(times, [4, 0, 5, 10, 6, 20], labels)) == (1, 15)
    assert present(Data(times, [4, 0, 5, 0, 6, 0], labels)) == (0, 5)
