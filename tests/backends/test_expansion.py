"""The eigen-expansion, against path sums, with which it shares only the coefficients."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from estimators import Params, get_backend
from estimators.backends.floor import floored
from estimators.backends.quadrature import expansion
from estimators.backends.quadrature.expansion import expand, may_expand
from estimators.backends.quadrature.solver import Solver, each_once

TOL = 1e-8


def decades(low, high):
    return st.integers(4 * low, 4 * high).map(lambda k: 10 ** (k / 4))


@st.composite
def problems(draw):
    size, gap = draw(decades(0, 7)), draw(decades(0, 1)) * 0.7
    death = draw(st.sampled_from([0, 0.5, 0.9, 1.3]))
    noise, environment = draw(st.sampled_from([(1, 0), (1, 0.1), (1, 0.8), (0, 0.3), (0, 1.2)]))
    model = Params(1, death, 0.6 / size, noise, environment).coefficients
    x = size * draw(st.sampled_from([1, 0.8, 0.1, 2]))
    middle = model.lamperti(model.on_log_scale.flow(x, gap))
    y = model.size_at(np.maximum(middle + np.linspace(-7, 7, 15), model.lamperti(1e-4)))
    return model, np.full_like(y, x), y, np.full_like(y, gap)


@settings(max_examples=60)
@given(problems())
def test_its_error_estimate_holds(problem):
    model, *transitions = problem
    with np.errstate(all="ignore"):
        x, y, dt = np.array(transitions)[:, may_expand(model, TOL, *transitions)]
        assume(x.size)
        values, errors = expand(model, TOL, *np.tile([x, y, dt], 20))[:2]
        done = (errors <= TOL)[: x.size]
        assume(done.any())
        values, x, y, dt = values[: x.size][done], x[done], y[done], dt[done]
        for near, at in floored(model, x, y, dt):
            summed, _ = each_once(Solver(near, TOL / 10, 1).solve, x[at], y[at], dt[at])
            assert values[at] == pytest.approx(summed, abs=TOL)


def test_it_serves_a_wild_series_whole():
    model = Params(60, 0, 2e-4, 0, environment=9).coefficients
    sizes = np.random.default_rng(0).gamma(0.5, 2e5, 26)
    _, errors = expand(model, TOL, sizes[:-1], sizes[1:], np.ones(25))
    assert errors.max() < TOL


def test_it_owns_up_where_its_terms_cancel():
    model, y = Params(1.5, 0.5, 1e-4, 1).coefficients, np.r_[np.full(50, 1e4), 1.12e4]
    with np.errstate(all="ignore"):
        _, errors = expand(model, TOL, np.full(51, 1e4), y, np.full(51, 2.0))
    assert errors[0] < TOL < errors[-1]


@settings(max_examples=60)
@given(
    decades(0, 3),
    st.sampled_from([0, 0.5, 0.9, 1.3]),
    st.sampled_from([0, 0.3, 0.8, 2]),
    st.sampled_from([1e-3, 0.1, 1, 3]),
    st.sampled_from([3.5, 6, 20]),
)
def test_its_error_estimate_holds_for_the_atom(size, death, environment, share, span):
    model = Params(1, death, 0.6 / size, 1, environment).coefficients
    problem = np.array([[share * size], [0], [span / model.bulk_rate]])
    with np.errstate(all="ignore"):
        assume(may_expand(model, TOL, *problem)[0])
        values, errors = expand(model, TOL, *np.tile(problem, 20))
    assume(errors[0] <= TOL)
    assert values[0] == pytest.approx(Solver(model, TOL / 10, 1).solve(*problem)[0][0], abs=TOL)


def test_the_atom_over_hundreds_of_growth_times_matches_finite_differences():
    theta = Params(18, 0, 0.45, 0.24, environment=3.5)
    with np.errstate(all="ignore"):
        (value,), (error,) = expand(theta.coefficients, TOL, *np.array([[31.0], [0], [20]]))
    assert error < TOL
    assert value == pytest.approx(get_backend("fd").log_density(theta, 31, 0, 20), abs=1e-4)


@np.errstate(all="ignore")
def test_too_few_waves_show_even_if_two_passes_agree(monkeypatch):
    model = Params(1, 0.5, 0.005, 1, environment=0.5).coefficients
    problem = np.full(20, 100.0), np.linspace(20, 200, 20), np.full(20, 3.0)
    exact, _ = each_once(Solver(model, TOL, 1).solve, *problem)
    window = expansion._window(model, model.lamperti(problem[:2]), problem[2], 0, 30)
    monkeypatch.setattr(expansion, "_window", lambda *_: window._replace(waves=24))
    values, errors = expand(model, TOL, *problem)
    assert abs(values - exact).max() > TOL
    assert errors.min() > TOL
