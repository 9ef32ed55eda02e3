import numpy as np
import pytest

from benchmarks.accuracy import counted_rows
from benchmarks.common import counted
from estimators import AccuracyWarning, Data, Params, get_filter
from estimators.observation import LogNormal, NegativeBinomial, Poisson


@pytest.mark.parametrize(("theta", "data", "error", "known"), list(counted_rows()))
def test_reference_values_within_the_noise(theta, data, error, known):
    """Five standard errors, and the bias of the steps."""
    particle = get_filter("particle")
    noise = particle.loglik_error(theta, data, error=error)
    assert noise < 0.1
    assert particle.loglik(theta, data, error=error) == pytest.approx(known, abs=5 * noise + 0.005)


def test_the_standard_error_holds_through_resampling():
    """Over 40 seeds an sd is within a factor of 1.5, but for 1 time in 1,000."""
    theta, data, error = counted("zeros", 60)
    filters = [get_filter("particle", seed=seed, particles=600) for seed in range(40)]
    spread = np.std([each.loglik(theta, data, error=error) for each in filters], ddof=1)
    reported = np.mean([each.loglik_error(theta, data, error=error) ** 2 for each in filters[:8]])
    assert 1 / 1.5 < spread / reported**0.5 < 1.5


def test_the_bias_falls_with_the_step():
    theta, data, error = counted("tits")
    true = get_filter().loglik(theta, data, error=error)
    coarse, fine = (
        get_filter("particle", step=step, particles=40_000).loglik(theta, data, error=error) - true
        for step in (1, 0.25)
    )
    assert abs(fine) < 0.02 < abs(coarse)


def test_extinction_is_reached_from_a_size_that_rarely_dies():
    theta, data, error = Params(1, 0.9, 0.002, 1, 0.1), Data([0, 1, 2], [30, 25, 0]), LogNormal(0.1)
    true = get_filter().loglik(theta, data, error=error)
    assert true < -20
    assert get_filter("particle").loglik(theta, data, error=error) == pytest.approx(true, abs=0.2)


@pytest.mark.parametrize("step", [None, 0.05])
def test_a_series_of_mostly_zeros_is_right_on_every_seed(step):
    counts = [3, 0, 0, 1, 0, 0, 0, 2, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0]
    theta, data = Params(0.8, 0.5, 0.1, 1), Data(range(20), counts, false_zeros="kept")
    particles = [get_filter("particle", step=step, seed=seed) for seed in range(6)]
    noise = particles[0].loglik_error(theta, data, error=Poisson())
    assert noise < 0.1
    found = [each.loglik(theta, data, error=Poisson()) for each in particles]
    assert found == pytest.approx([-22.708] * 6, abs=5 * noise)


@pytest.mark.parametrize("error", [NegativeBinomial(3), LogNormal(10)], ids=str)
def test_a_wide_error_without_crowding(error):
    theta, data = Params(0.8, 0.5, 0, 1), Data([0, 0, 1], [3, 5, 1], repeats=True)
    particle, true = get_filter("particle").given(error), get_filter().given(error)
    noise = particle.loglik_error(theta, data)
    assert noise < 0.03
    assert particle.loglik(theta, data) == pytest.approx(true.loglik(theta, data), abs=5 * noise)


def test_a_collapse_is_warned_of():
    data = Data(range(4), [200, 0, 900, 0], false_zeros="kept")
    with pytest.warns(AccuracyWarning, match="collapsed"):
        get_filter("particle", particles=60, step=1).loglik(
            Params(3, 1, 0.01, 1), data, error=Poisson()
        )


def test_terms_that_the_guide_spoils_are_warned_of():
    theta, data = Params(0, 0, 0, 0, 1e-4), Data(range(30), [100] * 3 + [300] * 27)
    particle = get_filter("particle").given(LogNormal(0.1))
    assert particle.loglik_error(theta, data) < 0.01
    with pytest.warns(AccuracyWarning, match="some terms"):
        particle.loglik_terms(theta, data)
