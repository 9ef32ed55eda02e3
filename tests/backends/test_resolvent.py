"""The resolvent, against methods with which it shares only the coefficients."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from estimators import Params, get_backend, simulate
from estimators.backends.quadrature import _each_once, logistic
from estimators.backends.quadrature.logistic import _series
from estimators.model import ThetaLogistic, closed_form, log_speed_density, resolvent
from estimators.model.resolvent.factors import Factors
from estimators.model.table import Table

TOL = 1e-8
NOISES = [(1, 0), (1, 0.1), (1, 0.8), (0, 0.3), (0, 1.2)]


def invert(theta, x, y, dt, tol=TOL):
    """NaN where it does not claim to meet the tolerance."""
    x, y, dt = np.array(np.broadcast_arrays(np.atleast_1d(x), y, dt), dtype=float)
    values, errors = np.full((2, x.size), np.nan)
    _, missed = resolvent.invert(Table(theta), x, y, dt, tol, values, errors)
    good = errors <= resolvent.allowed(tol, values)
    assert missed == sum(~good)
    return np.where(good, values, np.nan)


def sum_paths(theta, x, y, dt):
    def solve(*transitions):
        return logistic.sum_paths(theta.coefficients, *transitions, TOL / 10, 1)

    return _each_once(solve, x, y, dt)[0]


def decades(low, high):
    return st.integers(4 * low, 4 * high).map(lambda k: 10 ** (k / 4))


@st.composite
def problems(draw, longest=1, crowding=0.6, noises=NOISES):
    """Ends out to 9 deviations, with the atom, over gaps that are even or not."""
    size, death = draw(decades(0, 7)), draw(st.sampled_from([0, 0.5, 0.9, 1.3]))
    theta = Params(1, death, crowding / size, *draw(st.sampled_from(noises)))
    model, x = theta.coefficients, size * draw(st.sampled_from([1, 0.8, 0.1, 2, 1e-3]))
    dt = draw(decades(-2, longest)) * draw(st.sampled_from([1, 0.1])) ** np.linspace(0, 1, 13)
    middle = model.lamperti(model.on_log_scale.flow(x, dt))
    z = middle + np.linspace(-9, 9, 13) * np.sqrt(np.minimum(dt, 1))
    return theta, np.full_like(z, x), model.size_at(np.maximum(z, model.lamperti(0))), dt


@settings(max_examples=80)
@given(problems())
def test_it_agrees_with_path_sums(problem):
    theta, *transitions = problem
    done = np.isfinite(values := invert(*problem))
    assume(done.any())
    assert values[done] == pytest.approx(sum_paths(theta, *np.array(transitions)[:, done]), abs=TOL)


@settings(max_examples=80)
@given(problems(longest=0))
def test_it_agrees_with_the_series(problem):
    theta, x, y, dt = problem
    summed = np.empty_like(x)
    _series.log_density(theta.coefficients, x, y, dt, TOL / 10, summed)
    misses = abs(invert(*problem) - summed)
    assume(np.isfinite(misses).any())
    assert np.nanmax(misses) < TOL


@settings(max_examples=150)
@given(problems(crowding=0, noises=[(1, 0), (0, 0.3), (0, 1.2)]), decades(-9, -3))
def test_what_it_accepts_is_within_any_tolerance_of_the_closed_forms(problem, tol):
    misses = abs(invert(*problem, tol) - closed_form(*problem))
    assume(np.isfinite(misses).any())
    assert np.nanmax(misses) < tol


def test_it_matches_kummers_functions_over_thirty_five_decades():
    """The value is mpmath's inverse transform of the resolvent in closed form, at 60 digits."""
    theta = Params(0.014783872727429256, 0, 29872.67869943266, 0, 119.1380269459756**0.5)
    found = invert(theta, 9.245286210253272e-4, 2.1464249321842193e-39, 0.48411802476548427)
    assert found == pytest.approx(61.74382456829118, abs=TOL)


def test_it_serves_a_wild_series_whole():
    sizes = np.random.default_rng(0).gamma(0.5, 2e5, 26)
    assert np.isfinite(invert(Params(60, 0, 2e-4, 0, 9), sizes[:-1], sizes[1:], 1)).all()


@pytest.mark.parametrize("capacity", [1e2, 1e9])
@pytest.mark.parametrize("environment", [0, 0.3])
def test_it_serves_gaps_of_all_lengths_about_any_capacity(capacity, environment):
    theta = Params(1, 0, 1 / capacity, 1, environment)
    gaps = np.random.default_rng(1).permutation(np.geomspace(0.01, 1e4, 60))
    x = simulate(theta, capacity, np.arange(61), seed=1).values
    assert np.isfinite(invert(theta, x[:-1], x[1:], np.maximum(gaps, 0.3))).all()
    assert np.isfinite(invert(theta, x, x, 0.01)).all()


def test_it_owns_up_where_its_terms_cancel():
    """Both ends are 10 deviations above capacity, and the gap is long enough to return to it."""
    theta, sizes = Params(1.5, 0.5, 1e-4, 1), np.array([1e4, 1.12e4])
    assert np.isnan(invert(theta, sizes, sizes, 8)).tolist() == [False, True]
    expected = sum_paths(theta, sizes, sizes, np.full(2, 8.0))
    assert get_backend("quadrature").log_density(theta, sizes, sizes, 8) == pytest.approx(
        expected, abs=TOL
    )


def test_the_atom_over_hundreds_of_growth_times_matches_finite_differences():
    theta = Params(18, 0, 0.45, 0.24, environment=3.5)
    expected = get_backend("fd").log_density(theta, 31, 0, 20)
    assert invert(theta, 31, 0, 20) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("capacity", [30, 1e6])
def test_the_likelihood_is_smooth_across_each_switch(capacity):
    """As time speeds up, the series hands over to the resolvent, which changes its contours."""
    theta = Params(1, 0.5, 0.5 / capacity, 1)
    x, y, dt = simulate(theta, capacity, 0.7 * np.arange(30), seed=2).transitions
    speeds = np.geomspace(0.3, 1.5, 801)[:, None]
    logs = get_backend("quadrature").log_density(theta, x, y, speeds * dt).sum(axis=1)
    assert abs(np.diff(logs, 5)).max() < TOL


def test_threads_and_batches_change_no_bit():
    theta, rng = Params(1, 0.5, 1e-3, 1), np.random.default_rng(3)
    problem = theta, *rng.normal(500, 30, (2, 3000)), rng.uniform(0.5, 20, 3000)
    one, two = (get_backend("quadrature", threads=n).log_density(*problem) for n in (1, 2))
    assert (one == two).all()


@pytest.mark.parametrize("rates", [(1, 3), (3, 1), (1, 1.2)])
@pytest.mark.parametrize("dt", [30, 1e3, 1e7])
def test_the_shift_keeps_the_digits_where_few_survive(rates, dt):
    """With a trace of crowding, a decline has its first pole found by Sturm's theorem."""
    theta, y = Params(*rates, 0, 1), np.array([0.01, 2, 9])
    expected = closed_form(theta, 3, y, dt)
    assert invert(theta, 3, y, dt) == pytest.approx(expected, abs=TOL, rel=1e-11)
    if theta.growth < 0:
        crowded = Params(*rates, 1e-20, 1)
        assert invert(crowded, 3, y, dt) == pytest.approx(expected, abs=TOL, rel=1e-11)


@pytest.mark.parametrize("x", [0.05, 30.0, 9e3])
def test_far_ends_agree_with_path_sums_and_with_the_speed_density(x):
    theta, y = Params(1, 0.2, 0.8 / 3e3, 1), np.array([2950.0, 3200])
    expected = sum_paths(theta, np.full(2, x), y, np.full(2, 26.0))
    assert invert(theta, x, y, 26) == pytest.approx(expected, abs=TOL)
    assert np.ptp(invert(theta, x, y, 500) - log_speed_density(theta, y)) < TOL


def test_terms_that_grow_again_along_the_contour_give_no_wrong_value():
    """The first parabola bends into a region where the transform is huge."""
    theta = Params(1, 0.9, 1.4415e-9, 1)
    problem = np.array([[4.1623e7], [6.871e7], [42.703]])
    assert invert(theta, *problem) == pytest.approx(sum_paths(theta, *problem), abs=TOL)


@settings(max_examples=60)
@given(
    decades(0, 2),
    decades(-1, 1),
    st.sampled_from([(1, 0), (0.5, 1.5), (1, 1)]),
    st.sampled_from([0, 80]),
)
def test_a_table_is_within_its_errors_of_the_closed_form(size, gap, rates, depth):
    theta, sizes = Params(*rates, 0, 1), size * np.r_[0, np.geomspace(1e-3, 3, 15)]
    table = Factors.of(Table(theta), sizes, gap / 3, gap, depth)
    for dt in (gap / 3, gap):
        law, errors = table.transitions(np.arange(1, 16), np.arange(16), dt)
        exact = np.exp(closed_form(theta, sizes[1:, None], sizes, dt))
        assert (abs(law - exact) <= errors + 1e-12 * exact).all()
        assert np.median(errors) < 1e-10 * exact.max()


def test_the_distribution_over_time_keeps_the_digits_of_its_tails():
    theta, truth = Params(1, 2, 5e-5, 1), get_backend("quadrature")
    times, sizes = np.array([1, 5, 40, 80]), np.array([1, 10, 40])
    expected = np.exp(truth.log_density(theta, 30, sizes[:2], times[:, None]))
    assert expected.min() < 1e-35
    found = truth.law(theta, 30, times, sizes).density[:, :2]
    assert found == pytest.approx(expected, rel=TOL, abs=0)


@pytest.mark.parametrize("depth", [0, 100])
def test_a_table_gives_a_rare_extinction_within_its_errors(depth):
    theta, x = Params(1, 0.9, 0.002, 1, 0.1), np.geomspace(12, 36, 9)
    table = Factors.of(Table(theta), np.r_[0, x], 1, 1, depth)
    found, errors = table.transitions(np.arange(1, 10), np.arange(1), 1)
    expected = get_backend("fd:tol=1e-9").extinction(theta, x, 1)
    assert (abs(found[:, 0] - expected) <= errors[:, 0] + 1e-9 * expected).all()


@pytest.mark.parametrize("tol", [1e-3, 1e-8])
def test_a_neighbours_contour_gives_no_wrong_value_in_a_large_population(tol):
    """On it the phase of a transition's terms may advance by whole turns from node to node."""
    random, theta, scores = np.random.default_rng(0), Params(1, 0.9, 0, 1), np.linspace(-9, 9, 13)
    for x, dt in 10 ** random.uniform([3, -2], [7, 0], (1500, 2)):
        model = theta.coefficients
        y = model.size_at(model.lamperti(model.flow(x, dt)) + scores * dt**0.5)
        misses = abs(invert(theta, x, y, dt, tol) - closed_form(theta, x, y, dt))
        assert misses.max() < tol


def test_the_last_panel_reaches_a_wall_under_a_steep_ceiling():
    """The panels there are narrower than the rounding of their places, so one that aims exactly at
    the wall may leave a gap that no other can cross."""
    models = [ThetaLogistic(0.6, capacity, 50, 0, 0.9) for capacity in np.linspace(122, 125, 61)]
    found = np.array([invert(theta, 82, 42, 1)[0] for theta in models])
    assert abs(np.diff(found, 4)).max() < TOL
    # The process is reversible, with respect to its speed density.
    ratio = np.diff(log_speed_density(models[0], np.array([82.0, 42.0])))[0]
    assert found[0] - invert(models[0], 42, 82, 1)[0] == pytest.approx(ratio, abs=10 * TOL)
