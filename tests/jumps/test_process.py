from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.linalg import expm, solve

from estimators import Data, DeclinedError, InputError, JumpProcess, Params, get_backend, simulate
from estimators.backends.jumps import _resolvent, reference
from estimators.backends.jumps.counts import MOST_STATES, Rates
from estimators.backends.jumps.tails import Uniformiser

JUMPS, THETA = JumpProcess(), Params(1, 0.6, 0.02, 1)
ROWS = pd.read_csv(Path(__file__).parents[1] / "reference" / "jumps.csv").to_numpy()


def generator(theta, top):
    n = np.arange(top + 1)
    up, down = theta.birth * n * (n < top), (theta.death + theta.crowding * n) * n
    return np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)


def test_reference_rows():
    for _, *rates, x, y, dt, value in ROWS:
        assert JUMPS.log_probability(Params(*rates, 1), x, y, dt) == pytest.approx(value, abs=1e-8)


def test_the_twin_is_the_exponential_of_the_generator():
    law = reference.law(Rates.of(THETA), 7, 1.5, 120)
    assert law == pytest.approx(expm(1.5 * generator(THETA, 120))[7], abs=1e-13)


@settings(max_examples=150)
@given(
    st.integers(1, 400),
    st.sampled_from([0, 1e-5, 0.5, 1, 2]),
    st.sampled_from([0, 1e-3, 0.3, 5]),
    st.integers(-16, 4).map(lambda k: 10 ** (k / 4)),
    st.sampled_from([1e-8, 1e-5]),
)
def test_the_resolvent_agrees_with_uniformisation(x, death, pressure, dt, tol):
    rates, scores = Rates(1, death, pressure / x), np.linspace(-12, 12, 9)
    y = np.unique(np.r_[0, np.maximum(x + scores * (1 + (x * dt) ** 0.5), 0)].astype(np.int64))
    values = _resolvent.log_probability(rates, np.full_like(y, x), y, dt, tol, MOST_STATES)
    assume((done := np.isfinite(values)).any())
    expected = Uniformiser(rates, 1e-11).log_probability(x, y[done], dt)
    assert values[done] == pytest.approx(expected, abs=tol)


@pytest.mark.parametrize(
    ("rates", "x", "y", "dt"),
    [((1, 0.5), 1, 500, 0.01), ((1, 0.5), 900, 0, 0.1), ((0.2, 3), 5, 4, 150), ((2, 1), 3, 2, 40)],
)
def test_far_tails_keep_their_digits(rates, x, y, dt):
    expected = reference.kendall(Rates(*rates, 0), x, y, dt)
    assert expected < -39
    assert JUMPS.log_probability(Params(*rates, 0, 1), x, y, dt) == pytest.approx(
        expected, abs=1e-8
    )


def test_what_cannot_happen_has_no_probability():
    births, deaths = Params(1, 0, 0, 1), Params(0, 1, 0, 1)
    assert JUMPS.log_probability(births, 3, [0, 2, 3], 1) == pytest.approx([-np.inf, -np.inf, -3])
    assert JUMPS.log_probability(deaths, 3, [3, 4], 1) == pytest.approx([-3, -np.inf])
    assert JUMPS.log_probability(THETA, 0, [0, 1], 1).tolist() == [0, -np.inf]
    assert JUMPS.extinction(births, [0, 3], 1).tolist() == [1, 0]


def test_it_broadcasts():
    logs = JUMPS.log_probability(THETA, [[3], [9]], [0, 4, 60], [0.5, 2, 0.5])
    assert logs.shape == (2, 3)
    assert logs[1, 2] == pytest.approx(JUMPS.log_probability(THETA, 9, 60, 0.5), abs=1e-8)
    assert JUMPS.log_probability(THETA, [], [], 1).shape == (0,)
    assert JUMPS.loglik(THETA, Data([0], [4])) == 0


def test_a_large_population_is_close_to_the_diffusion():
    theta, y = Params(1, 0.5, 1e-5, 1), 50_000 + np.array([-400, 0, 300])
    expected = get_backend("quadrature").log_density(theta, 50_000, y, 2)
    assert JUMPS.log_probability(theta, 50_000, y, 2) == pytest.approx(expected, abs=2e-3)


def test_a_unit_of_size_may_hold_many_individuals():
    counts = simulate(THETA, 5, np.arange(12), method="jump", seed=1)
    scaled = Data(counts.times, counts.values / 100)
    assert JUMPS.loglik(THETA.in_units(size=0.01), scaled) == pytest.approx(
        JUMPS.loglik(THETA, counts)
    )


@pytest.mark.parametrize("theta", [THETA, Params(0, 1, 0.1, 1), Params(0.5, 1, 0, 1)])
def test_the_mean_time_to_extinction_solves_the_backward_equation(theta):
    times = solve(generator(theta, 150)[1:, 1:], -np.ones(150))
    assert JUMPS.log_mean_time(theta, 6) == pytest.approx(np.log(times[5]), abs=1e-8)
    assert JUMPS.log_mean_time(Params(1, 1, 0, 1), 6) == np.inf


def test_a_risk_that_underflows_is_0():
    assert JUMPS.extinction(Params(1, 0.5, 1e-5, 1), 50_000, 100) == 0


@pytest.mark.parametrize(
    ("call", "kind", "words"),
    [
        (
            lambda: JUMPS.loglik(THETA, Data([0, 1], [3, 2.5])),
            InputError,
            "row 2.*2.5 is not a who",
        ),
        (lambda: JUMPS.loglik(THETA, Data([0, 1], [3, 2e6])), DeclinedError, "row 2.*diffusion"),
        (lambda: JUMPS.log_probability(THETA, 1e300, 1, 1), DeclinedError, "too many.*diffusion"),
        (lambda: JUMPS.log_probability(THETA, 3, -1, 1), InputError, "y must be"),
        (lambda: JUMPS.log_probability(THETA, 9e4, 8e4, 1), DeclinedError, "too many births"),
        (lambda: JUMPS.extinction(Params(1, 1, 0, 1, 0.1), 3, 1), DeclinedError, "environmental"),
        (lambda: JumpProcess(tol=0), InputError, "tol"),
    ],
)
def test_refusals(call, kind, words):
    with pytest.raises(kind, match=words):
        call()
