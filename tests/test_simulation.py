"""Statistical tests allow 4 standard errors: a false-alarm rate of 6e-5 each."""

import numpy as np
import pytest
from scipy.linalg import expm

from estimators import Data, Params, get_backend, simulate
from estimators.model import drift, variance
from estimators.model.simulation import simulate_like
from estimators.studies.scenarios import SCENARIOS


def ends(data):
    return data.values[data.times == data.times.max()]


def close_to_probability(events, p):
    return abs(events.mean() - p) < 4 * np.sqrt(p * (1 - p) / events.size)


def test_a_fixed_step_is_the_papers_scheme(paper):
    rng = np.random.default_rng(np.random.SeedSequence([3], spawn_key=(0,)))
    x, expected = 1.0, [1.0]
    for k in range(1, 101):
        x = max(x + drift(paper, x) * 1e-3 + np.sqrt(variance(paper, x) * 1e-3) * rng.normal(), 0)
        expected += [x] * (k % 50 == 0)
    assert simulate(paper, 1, [0, 0.05, 0.1], seed=3, step=1e-3).values == pytest.approx(expected)


@pytest.mark.parametrize(("x", "t"), [(0.25, 1), (0.002, 0.05)])
def test_euler_paths_die_as_often_as_the_diffusion(paper, x, t):
    last = ends(simulate(paper, x, [0, t], replicates=10_000))
    assert close_to_probability(last == 0, get_backend("quadrature").extinction(paper, x, t))


def test_jumps_follow_the_master_equation():
    n = np.arange(80)
    up, down = 1.0 * n, (0.6 + 0.2 * n / 4) * n
    law = expm(2 * (np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)))[3]
    data = simulate(Params(1, 0.6, 0.2, 0.5), 0.75, [0, 0.7, 2], replicates=10_000, method="jump")
    for count in (0, 1, 4, 10):
        assert close_to_probability(ends(data) == count / 4, law[count])


def test_a_replicate_depends_on_its_seed_and_number_alone(paper):
    few, many = (simulate(paper, 1, [0, 1], replicates=n, seed=5).values for n in (2, 4))
    assert np.array_equal(few, many[:4])
    assert not np.array_equal(few, simulate(paper, 1, [0, 1], replicates=2, seed=6).values)


def test_simulate_like_keeps_the_design(paper):
    data = Data([0, 1, 3, 5, 6], [1, np.nan, 2, 3, 4], series=list("aaabb"))
    again = simulate_like(paper, data)
    assert [list(times) for times, _ in again.paths()] == [[0, 3], [5, 6]]
    assert list(again.first_values) == [1, 3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": -1}, "start"),
        ({"times": [1, 0]}, "rise"),
        ({"method": "exact"}, "method"),
        ({"step": 1e-15}, "raise step"),
        ({"seed": -1}, "seed"),
        ({"replicates": 10**9}, "fewer"),
        ({"method": "jump", "start": 0.255}, "multiple of noise"),
        ({"method": "jump", "theta": Params(9, 0, 0, 1), "times": [0, 9]}, "euler"),
        ({"theta": Params(9, 0, 0, 1), "times": [0, 900]}, "overflow"),
    ],
)
def test_bad_requests_are_refused(paper, options, message):
    with pytest.raises(ValueError, match=message):
        simulate(**({"theta": paper, "start": 1, "times": [0, 1]} | options))


def test_scenarios_are_what_they_say():
    data = {name: scenario.data() for name, scenario in SCENARIOS.items()}
    assert data["early-extinction"].counts()["extinctions"] >= 3
    assert data["decline"].counts()["extinctions"] >= 1
    assert np.unique(data["uneven-gaps"].transitions.dt).size == 200
    assert (data["small-counts"].values % 1 == 0).all()
    assert data["large-population"].values.max() > 5e5
    assert min(data[name].counts()["extinctions"] for name in ("cev", "allee")) >= 1
    assert data["allee"].values.max() > 200
    assert np.mean(data["double-well"].values > 4) == pytest.approx(0.5, abs=0.25)
    assert data["immigration"].values.min() < 0.5
