import math
import re

import numpy as np
import pytest
from scipy import stats

from estimators import AccuracyWarning, Backend, Data, Params, fit, get_backend, simulate
from estimators.errors import InputError
from estimators.inference.result import settled

RIDGE = ("birth", "death", "turnover", "noise")


def says(result, words):
    return sum(words in warning for warning in result.warnings) == 1


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ((0, 0, 0, 0, 0), "all values are 0"),
        ((7, 7, 7, 7, 7), "constant"),
        ((5,), "0 transitions"),
        ((5, 3, 0, 0, 0), "2 transitions from a living population for 3 free parameters"),
        ((5, 0, 3, 4, 6), "row 3.*false-zeros"),
        ((0.5, 1, 2, 4, 8, 16, 32), "lie on a logistic curve"),
    ],
)
def test_data_with_no_maximum_are_refused(yearly, values, message):
    with pytest.raises(InputError, match=message):
        fit(yearly(*values))


def test_series_that_all_die_at_once_are_refused():
    with pytest.raises(InputError, match="extinct by its second census"):
        fit(Data([0, 1] * 4, [3, 0] * 4, np.repeat(range(4), 2)))


def test_a_path_that_died_early_is_called_too_little_data(yearly):
    result = fit(yearly(5, 3, 1, 0))
    assert says(result, "died early")


def test_the_edge_of_death_is_reached_exactly(yearly):
    result = fit(yearly(20, 30, 44, 62, 84, 108, 131, 151, 167, 178, 186, 191))
    assert result.converged
    assert result.params.death == 0
    assert says(result, "edge death = 0")
    assert result.standard_error("death") is None
    assert result.interval("death").low == 0


@pytest.mark.parametrize("optimiser", ["slsqp", "nelder-mead"])
def test_the_edge_of_crowding_is_reached_exactly(yearly, optimiser):
    result = fit(yearly(50, 47, 58, 54, 70, 66, 88, 97, 125, 139, 190), optimiser=optimiser)
    assert result.params.crowding == 0
    assert says(result, "edge crowding = 0")
    assert result.interval("capacity").high == math.inf
    assert result.standard_error("capacity") is None


def test_without_crowding_only_two_combinations_are_identified(counts):
    free, held = (fit(counts, fixed={"crowding": 0}, estimate_noise=e) for e in (True, False))
    assert free.converged
    assert says(free, "only two combinations")
    assert free.aic == pytest.approx(held.aic, abs=1e-5)
    assert [free.standard_error(name) for name in RIDGE] == [None] * 4
    assert (free.interval("birth").high, free.interval("noise").low) == (math.inf, 0)
    for name in ("growth", "demographic_variance"):
        assert free.standard_error(name) == pytest.approx(held.standard_error(name), rel=1e-3)
        assert free.interval(name) == pytest.approx(held.interval(name), rel=1e-4)


def test_the_ridge_is_a_finding():
    # Noise that does not grow with size calls for more turnover than any finite one.
    rng, sizes = np.random.default_rng(0), [5.0]
    for _ in range(60):
        sizes.append(sizes[-1] * (1.1 - sizes[-1] / 1000) + rng.normal())
    data = Data(range(61), sizes)
    result = fit(data)
    assert result.converged
    assert says(result, "noise goes to 0 and turnover to infinity")
    assert result.loglik > fit(data, fixed={"noise": 1e-3}).loglik - 1e-6
    assert [result.standard_error(name) for name in RIDGE] == [None] * 4
    assert result.standard_error("growth") > 0


def test_censuses_that_forget_each_other_bound_the_rates_only_below():
    data = simulate(Params(12, 4, 8 / 5000, 1), 5000, np.arange(9.0), seed=1)
    result = fit(data, fixed={"death": 0, "noise": 1.5})
    assert says(result, "forgotten the last")
    assert result.interval("growth").high == math.inf
    assert result.standard_error("growth") is None


def test_an_implausible_turnover_is_pointed_out(yearly):
    assert says(fit(yearly(1e4, 1.3e4, 1.2e4, 1.7e4, 1.6e4, 2.1e4, 2.3e4)), "generations")


def test_a_backend_that_finds_the_data_impossible_does_not_converge(counts):
    class Never(Backend):
        def _log_density(self, theta, x, y, dt):
            return np.full_like(x, -np.inf)

    result = fit(counts, backend=Never())
    assert not result.converged
    assert says(result, "did not converge")
    assert result.standard_error("growth") is None
    assert result.interval("growth") == (-math.inf, math.inf)
    assert str(result).startswith("Verdict: not converged")


def test_a_likelihood_that_rises_for_ever_does_not_converge(counts):
    class Endless(Backend):
        def _log_density(self, theta, x, y, dt):
            return np.full_like(x, math.log(theta.turnover))

    assert not fit(counts, backend=Endless()).converged


def test_a_higher_point_that_the_intervals_meet_is_named(series, known):
    exact = get_backend("quadrature")

    class Spiked(Backend):
        def _log_density(self, theta, x, y, dt):
            spike = 4 * math.exp(-(((theta.growth - 2.52) / 0.03) ** 2))
            return exact.log_density(theta, x, y, dt) + spike / x.size

    result = fit(series, fixed=known, backend=Spiked())
    first, summary = result.loglik, result.summary()
    best = fit(series, fixed=known, backend=Spiked(), start={"birth": 18.9, "death": 16.39})
    assert summary.verdict == "converged; not the highest maximum"
    with pytest.warns(AccuracyWarning, match="not the best"):
        result.interval("growth")
    assert summary.loglik == result.loglik == first
    named = re.search(r"--start birth=(.*),death=([\d.]*\d)", summary.warnings[0])
    start = dict(zip(("birth", "death"), map(float, named.groups()), strict=True))
    for again in (settled(result), fit(series, fixed=known, backend=Spiked(), start=start)):
        assert first + 2 < again.loglik == pytest.approx(best.loglik, abs=1e-5)
        assert again.interval("growth") == pytest.approx(best.interval("growth"), abs=1e-4)


def test_a_random_walk_in_the_log_is_found_where_all_rates_vanish():
    """A well that lags, rises and then wobbles. The paper's model has the lognormal as a limit."""
    hours, shocks = np.arange(97) / 4, np.random.default_rng(0).normal(size=97)
    curve = 0.2 + 0.4 / (1 + np.exp(12 - hours))
    data = Data(hours, curve * np.exp(np.where(hours > 12, 0.023, 0.003) * shocks))
    x, y, dt = data.transitions
    sds = np.sqrt(np.geomspace(1e-4, 0.1, 4001)[:, None] * dt)
    limit = stats.lognorm.logpdf(y, sds, scale=x * np.exp(-(sds**2) / 2)).sum(axis=1).max()
    result = fit(data)
    assert result.converged
    assert result.loglik > limit - 1e-3
    for end in result.interval("growth"):
        drop = result.loglik - fit(data, fixed={"growth": end}).loglik
        assert drop == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=5e-3)


def test_a_model_that_expects_extinctions_where_there_are_none_is_a_poor_fit(yearly):
    rates = {"birth": 2, "death": 2, "crowding": 0}
    assert "poor fit" in fit(yearly(*[1, 2] * 15), fixed=rates).summary().verdict
    assert "poor fit" not in fit(yearly(2, 1, 2, 0), fixed=rates).summary().verdict
