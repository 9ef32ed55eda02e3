"""No interval leaves out a point that fits as well, and none has zero width."""

import math

import numpy as np
import pytest
from scipy import stats

from benchmarks.common import wild
from estimators import AccuracyWarning, Data, DeclinedError, Params, fit, simulate
from estimators.inference import forecast
from estimators.inference.intervals import Intervals
from estimators.inference.search.profile import End, Region
from estimators.observation import LogNormal

DROP = stats.chi2.ppf(0.95, 1) / 2


def whole(data):
    return Data(data.times, data.values.round())


def assert_on_the_profile(data, name, fixed=None, **options):
    """A fit that holds the quantity at an end has its own starts, and so is a second opinion."""
    result = fit(data, fixed=fixed, **options)
    options.pop(f"estimate_{name}", None)
    for end in result.interval(name):
        held = fit(data, fixed={**(fixed or {}), name: end}, **options)
        assert result.loglik - held.loglik == pytest.approx(DROP, abs=0.01)


@pytest.mark.parametrize(("seed", "name"), [(3, "environment"), (9, "environment"), (10, "growth")])
def test_a_vast_turnover_may_stand_in_for_the_environment(seed, name):
    data = whole(simulate(Params(1, 0, 1e-6, 0, 0.7), 1e6, range(21), seed=seed))
    assert_on_the_profile(data, name, estimate_environment=True)


@pytest.mark.parametrize("seed", [0, 4])
def test_a_vast_turnover_may_stand_in_for_observation_error(seed):
    theta = Params(0.01, 0, 0, 0, 0.01)
    data = whole(simulate(theta, 5e6, range(30), seed=seed, error=LogNormal(0.5)))
    assert_on_the_profile(data, "growth", {"crowding": 0}, error="lognormal")


def test_an_end_without_process_noise_does_not_hide_one_with_it():
    theta, years = Params(0.1, 0, 0.0007, 0, 0.02), np.r_[0:10, 21:27]
    data = simulate(theta, 30, years, seed=1, error=LogNormal(0.07))
    options = {"error": "lognormal", "estimate_environment": True}
    assert_on_the_profile(data, "growth", {"noise": 0}, **options)


def test_an_end_under_a_ceiling_is_found_from_a_maximum_without_growth():
    data = wild(10)
    result = fit(data, model="theta-logistic")
    high = result.interval("environment").high
    held = fit(data, model="theta-logistic", fixed={"environment": high, "shape": 50})
    assert result.loglik - held.loglik == pytest.approx(DROP, abs=0.01)


@pytest.mark.parametrize("seed", [0, 38, 40])
def test_the_capacity_may_vanish_if_growth_may(seed):
    data = wild(seed)
    result = fit(data, model="theta-logistic")
    assert result.interval("growth").low == result.interval("capacity").low == 0
    held = fit(data, model="theta-logistic", fixed={"capacity": data.values.min() / 2})
    assert result.loglik - held.loglik < DROP


@pytest.mark.parametrize("seed", [0, 31, 40])
def test_a_ceiling_at_the_largest_size_may_fit_best(seed):
    result = fit(data := wild(seed), model="theta-logistic")
    start = {"shape": 50, "capacity": data.values.max(), "growth": 0.1}
    ceiling = fit(data, model="theta-logistic", start=start)
    assert result.params.shape == pytest.approx(50, rel=1e-3)
    assert result.loglik > ceiling.loglik - 1e-3
    assert result.loglik > fit(data, model="theta-logistic", fixed={"shape": 3}).loglik + 0.05


@pytest.mark.parametrize("seed", [54, 65])
def test_an_end_at_slow_rates_is_found_from_a_maximum_at_independent_censuses(seed):
    result = fit(data := wild(seed), model="theta-logistic")
    held = fit(data, model="gompertz", fixed={"capacity": result.interval("capacity").low})
    assert result.loglik - held.loglik == pytest.approx(DROP, abs=0.01)


def test_an_end_that_stalls_is_moved_by_the_points_that_other_ends_reach(counts_fit):
    intervals = Intervals(counts_fit._maximum.peaks, DROP)
    intervals._ends["growth", 1] = End(counts_fit._maximum.point, unbounded=False)
    intervals.complete(print)
    found = intervals.interval("growth")
    assert found == pytest.approx(counts_fit.interval("growth"), rel=1e-4)


def test_an_unbounded_search_leaves_the_risk_open(counts, counts_fit, monkeypatch):
    low, high = counts_fit.extinction(50, threshold=200).interval
    assert 1e-6 < low < high < 0.999
    extreme = Region.extreme
    monkeypatch.setattr(Region, "extreme", lambda *given: extreme(*given)._replace(unbounded=True))
    assert fit(counts).extinction(50, threshold=200).interval == (0, 1)


def test_a_risk_that_is_declined_in_the_region_leaves_that_end_open(counts_fit, monkeypatch):
    whole_risk, chance = counts_fit.extinction(50, threshold=200), forecast._chance

    def up_to_halfway(*given):
        if (risk := chance(*given)) > (whole_risk.probability + whole_risk.interval.high) / 2:
            raise DeclinedError("out of reach")
        return risk

    monkeypatch.setattr(forecast, "_chance", up_to_halfway)
    with pytest.warns(AccuracyWarning, match="out of reach at some parameters"):
        found = counts_fit.extinction(50, threshold=200)
    assert found.interval == pytest.approx((whole_risk.interval.low, 1), rel=0.01)
    assert "risk not bounded" in counts_fit.summary(50, threshold=200).verdict


def test_rates_with_no_upper_bound_allow_any_dip():
    data = simulate(Params(12, 4, 8 / 5000, 1), 5000, np.arange(9.0), seed=1)
    result = fit(data)
    assert result.interval("growth").high == math.inf
    assert result.extinction(5, threshold=4500).interval.high == 1


def test_a_declining_population_says_nothing_of_its_capacity():
    result = fit(simulate(Params(0.1, 0.4, 0, 1), 5000, range(12), seed=0, method="jump"))
    resampled = result.bootstrap(6)
    assert result.interval("growth").high < 0
    assert not resampled.estimates["capacity"].any()
    assert result.interval("capacity") == resampled.interval("capacity") == (0, math.inf)
    assert resampled.interval("environment") == (0, 0)
