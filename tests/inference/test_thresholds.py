import numpy as np
import pytest
from scipy import optimize, stats

from estimators import DeclinedError, InputError, JumpProcess, Params, fit, simulate
from estimators.model import Exponential, threshold_probability
from estimators.observation import LogNormal

WALK = {"estimate_environment": True, "fixed": {"noise": 0, "crowding": 0}}
THETA = Params(0.01, 0, 0, 0, environment=0.1)


@pytest.fixture(scope="module")
def walk():
    return fit(simulate(THETA, 45, np.arange(29.0), seed=1), **WALK)


def inverse_gaussian(drift, deviation, fall, horizon):
    """Dennis, Munholland and Scott (1991), for a random walk of the log size."""
    spread = deviation * np.sqrt(horizon)
    mirrored = (
        stats.norm.logcdf((drift * horizon - fall) / spread) - 2 * drift * fall / deviation**2
    )
    return stats.norm.cdf((-fall - drift * horizon) / spread) + np.exp(mirrored)


def test_a_fall_with_almost_no_noise_is_decided_by_the_drift():
    starts = 10 * np.exp(0.05 * 15) * (1 + np.array([-0.1, -1e-3, -1e-4, 1e-4, 1e-3]))
    found = threshold_probability(Exponential(-0.05, 1e-12, 0), starts, 10, 15)
    assert found == pytest.approx([1, 1, 1, 0, 0], abs=1e-6)


def test_the_risk_of_a_random_walk_and_its_interval_have_closed_forms(walk):
    steps, fall = np.diff(np.log(walk.data.values)), np.log(walk.data.values[-1] / 20)
    n, mean, deviation = steps.size, steps.mean(), steps.std()
    risk = walk.extinction(30, threshold=20)
    assert risk.probability == pytest.approx(inverse_gaussian(mean, deviation, fall, 30), rel=1e-3)

    def drop(drift, s):
        return n * (np.log(s / deviation) + ((deviation**2 + (drift - mean) ** 2) / s**2 - 1) / 2)

    def on_the_edge(angle):
        def point(r):
            return mean + r * deviation * np.cos(angle), deviation * np.exp(r * np.sin(angle))

        radius = optimize.brentq(lambda r: drop(*point(r)) - stats.chi2.ppf(0.95, 1) / 2, 0, 5)
        return inverse_gaussian(*point(radius), fall, 30)

    edge = [on_the_edge(angle) for angle in np.linspace(0, 2 * np.pi, 400)]
    assert risk.interval == pytest.approx((min(edge), max(edge)), rel=0.02)


def test_a_fit_that_cannot_reach_zero_gives_no_risk_of_zero(walk):
    with pytest.raises(DeclinedError, match="give a threshold"):
        walk.extinction(100)
    summary = walk.summary()
    assert (summary.extinction, summary.can_reach_zero) == (None, False)
    assert "--threshold" in str(walk)


def test_a_threshold_must_be_below_the_size(walk):
    with pytest.raises(InputError, match="at or above the present size"):
        walk.extinction(10, threshold=walk.data.values[-1])
    with pytest.raises(InputError, match="present size 30"):
        walk.extinction(10, size=30, threshold=31)


def test_a_jump_fit_keeps_its_process():
    data = simulate(Params(0.9, 0.5, 0.02, 1), 15, np.arange(30.0), seed=3, method="jump")
    result = fit(data, process="jump")
    expected = JumpProcess().threshold_probability(result.params, 12, 4, 10)
    assert result.extinction(10, size=12, threshold=4).probability == pytest.approx(expected)


def test_under_observation_error_the_start_is_uncertain():
    data = simulate(THETA, 45, np.arange(29.0), seed=1, error=LogNormal(0.2))
    result = fit(data, error=LogNormal(0.2), **WALK)
    low, median, high = result.true_sizes().iloc[-1][["low", "median", "high"]]
    shares = (np.arange(2000) + 0.5) / 2000
    sizes = stats.lognorm(np.log(high / low) / 2 / 1.96, scale=median).ppf(shares)
    above = sizes[sizes > 0.9 * median]  # The rest are there already.
    safe = (1 - threshold_probability(result.params, above, 0.9 * median, 1)).sum() / sizes.size
    found = result.extinction(1, threshold=0.9 * median).probability
    assert found == pytest.approx(1 - safe, abs=0.005)


def test_the_command_takes_a_threshold(run, walk, tmp_path):
    np.savetxt(path := tmp_path / "a.csv", np.c_[walk.data.times, walk.data.values], delimiter=",")
    words = "fit", path, "--estimate-environment", "--fix", "noise=0,crowding=0", "--horizon", 30
    risk = run(*words, "--threshold", 20, "--json").json()["extinction"]
    expected = walk.extinction(30, threshold=20).probability
    assert (risk["threshold"], risk["probability"]) == (20, pytest.approx(expected, rel=1e-4))
    refused = run(*words, "--threshold", 1e6)
    assert (refused.status, "at or above the present size" in refused.err) == (2, True)
