import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from benchmarks.accuracy import counted_rows
from benchmarks.common import counted
from estimators import Data, DeclinedError, Params, get_backend, get_filter, simulate
from estimators._support.nearby import with_choices
from estimators._support.work import Budget, capped
from estimators.filters import reference
from estimators.filters.grid import FirstPass, Screen, layout, sweep
from estimators.model import Gompertz, ThetaLogistic
from estimators.observation import LogNormal, NegativeBinomial, Poisson

GRID, EXACT = get_filter("grid"), get_backend("quadrature")
WEATHER = Params(1.2, 0.7, 0.0025, 1, environment=0.2)
TITS, COUNTS, _ = counted("tits")


@pytest.mark.parametrize(("theta", "data", "error", "known"), list(counted_rows()))
def test_reference_values(theta, data, error, known):
    """They are good to 2e-8."""
    miss = abs(GRID.loglik(theta, data, error=error) - known)
    assert miss - 2e-8 < GRID.loglik_error(theta, data, error=error) < 1e-6
    assert GRID.loglik_terms(theta, data, error=error).sum() == pytest.approx(known, abs=1e-6)


@pytest.mark.parametrize("environment", [1e-12, 1e-3, 0.02, 0.5])
@pytest.mark.parametrize("spread", [1e-3, 0.05, 1.5])
@pytest.mark.parametrize("outlier", [0, 20])
def test_kalmans_case_at_any_ratio_of_the_noises(environment, spread, outlier):
    theta, times = Params(0.05 + environment**2 / 2, 0, 0, 0, environment), [0, 1, 2, 4, 4.5, 7, 8]
    values = simulate(theta, 100, times, error=LogNormal(spread)).values.copy()
    values[3] *= np.exp(min(outlier * np.hypot(spread, environment), 8))
    data = Data(times, values)
    known = [reference.log_linear(theta, data.times[:k], values[:k], spread) for k in range(2, 8)]
    terms = GRID.loglik_terms(theta, data, error=LogNormal(spread))
    assert terms.cumsum() == pytest.approx(known, abs=1e-6)
    assert GRID.loglik(theta, data, error=LogNormal(spread)) == pytest.approx(known[-1], abs=1e-6)


@pytest.mark.parametrize("law", [LogNormal(0.3), Poisson(), NegativeBinomial(0.3)], ids=str)
@pytest.mark.parametrize(("growth", "capacity"), [(0.5, 200), (3, 200), (0.3, 400)])
def test_without_process_noise_only_the_first_size_is_unknown(law, growth, capacity):
    theta, logs = Params(growth, 0, growth / capacity, 0, 1e-9), np.arange(-3, 40, 0.002)
    sizes = theta.coefficients.flow(np.exp(logs), COUNTS.times[:, None])
    scores = law.log_density(COUNTS.values[:, None], sizes).sum(axis=0)
    known = logsumexp(scores) + np.log(0.002 * COUNTS.values[0])
    assert GRID.loglik(theta, COUNTS, error=law) == pytest.approx(known, abs=1e-6)


@pytest.mark.parametrize("spread", [1e-6, 1e-12, 0])
def test_without_error_it_is_the_exact_likelihood(spread):
    data = simulate(Params(0.5, 0.7, 2e-4, 1), 20, range(15), replicates=4)
    assert data.counts()["extinctions"]
    known = EXACT.loglik(WEATHER, data)
    assert GRID.loglik(WEATHER, data, error=LogNormal(spread)) == pytest.approx(known, abs=1e-7)


@pytest.mark.parametrize(
    ("theta", "counts", "law", "nodes"),
    [
        (
            WEATHER,
            [150, 190, 2500, 170],
            Poisson(),
            [(4, 5.8, 0.03), (4.6, 6.6, 0.02), (7.3, 8, 0.01), (4.8, 6, 0.02)],
        ),
        (WEATHER, [150, 0, 170], Poisson(), [(4, 5.7, 0.04), (-3, 5, 0.08), (4.2, 5.7, 0.04)]),
        (
            Params(2, 0, 0.1, 0, 0.5),
            [900, 12, 30],
            LogNormal(0.5),
            [(3, 10.8, 0.2), (0, 5, 0.12), (0, 5, 0.12)],
        ),
        (
            Params(1, 0.8, 0.05, 1),
            [4, 0, 3, 0],
            LogNormal(0.2, 2),
            [(0, 3, 0.1), (-19, 2.4, 0.1), (-0.4, 2.6, 0.1), (-19, 2.4, 0.1)],
        ),
    ],
    ids=["outlier", "unlikely zero", "far above capacity", "detection limit"],
)
def test_hard_series_against_a_plain_sum(theta, counts, law, nodes):
    data = Data(range(len(counts)), counts, false_zeros="kept")
    known = reference.dense(EXACT, theta, data, law, [np.arange(*each) for each in nodes]).sum()
    assert GRID.loglik(theta, data, error=law) == pytest.approx(known, abs=1e-6)


def test_ripples_of_matched_weights_are_repaired():
    """The noise is about a spacing here, and the first pass ends with negative masses."""
    theta, law = Params(0.138, 0, 0.0146, 0, 0.112), NegativeBinomial(1.29)
    counts = np.random.default_rng(8).negative_binomial(0.6, 0.06, 90)
    data, particles = Data(range(90), counts, false_zeros="kept"), get_filter("particle")
    margin = 4 * particles.loglik_error(theta, data, error=law)
    known = particles.loglik(theta, data, error=law)
    assert GRID.loglik(theta, data, error=law) == pytest.approx(known, abs=margin)


@pytest.mark.parametrize("noise", [0.003, 0.004, 0.005, 0.006])
def test_steady_growth_with_little_noise_over_a_wide_range(noise):
    """One table of all these sizes would overflow. The log counts are jointly normal."""
    theta, law, times = Params(0.05, 0, 0, 0, noise), LogNormal(0.017), np.arange(41.0)
    data = simulate(theta, 100, times, seed=1, error=law)
    steps = np.diff(logs := np.log(data.values))
    errors = law.spread**2 * (2 * np.eye(40) - np.eye(40, k=1) - np.eye(40, k=-1))
    normal = stats.multivariate_normal([0.05 - noise**2 / 2] * 40, noise**2 * np.eye(40) + errors)
    known = normal.logpdf(steps) - logs[1:].sum()
    assert GRID.loglik(theta, data, error=law) == pytest.approx(known, abs=1e-6)
    assert GRID._rough().loglik(theta, data, error=law) == pytest.approx(known, abs=1e-3)


@pytest.mark.parametrize(("theta", "data", "error", "known"), list(counted_rows()))
@pytest.mark.parametrize(("method", "tol"), [(FirstPass(), 1e-4), (Screen(), 2e-3)], ids=str)
def test_the_passes_that_guide_a_search_are_near_the_reference_values(
    method, tol, theta, data, error, known
):
    assert method.loglik(theta, data, error=error) == pytest.approx(known, abs=tol)


@pytest.mark.parametrize("method", [FirstPass(), Screen()], ids=str)
def test_the_passes_that_guide_a_search_resolve_a_steep_fall_of_growth(method):
    theta, law = ThetaLogistic(1.5, 6000, 10, 0, 0.6), LogNormal(0.25)
    data = simulate(theta, 3000, range(30), seed=0, error=law)
    known = GRID.loglik(theta, data, error=law)
    assert method.loglik(theta, data, error=law) == pytest.approx(known, abs=0.01)


@pytest.mark.parametrize("method", [GRID, Screen()], ids=str)
@pytest.mark.parametrize("name", ["rate", "capacity", "environment"])
def test_a_finite_difference_on_kept_nodes_gives_the_slope(method, name, monkeypatch):
    """The logs of Gompertz's model are jointly normal, given the first size."""
    theta, law, times = Gompertz(0.4, 200, 0, 0.3), LogNormal(0.2), np.arange(25)
    data, step, choices = simulate(theta, 50, times, seed=2, error=law), 1e-6, {}

    def exact(model):
        decay, variance = np.exp(-model.rate * times), model.environment**2 / (2 * model.rate)
        level = np.log(model.capacity) - variance
        lags = np.exp(-model.rate * abs(times[:, None] - times))
        covariance = variance * (lags - np.outer(decay, decay)) + law.spread**2 * np.eye(25)
        mean = level + (np.log(50) - level) * decay
        return stats.multivariate_normal(mean, covariance).logpdf(np.log(data.values))

    def loglik(model):
        return with_choices(choices, lambda m: method.loglik(m, data, 50, error=law), model)

    here, moved = loglik(theta), replace(theta, **{name: getattr(theta, name) * (1 + step)})
    monkeypatch.setattr(layout, "smooth", None)  # No new layout can be made.
    slope = (exact(moved) - exact(theta)) / step
    assert (loglik(moved) - here) / step == pytest.approx(slope, abs=0.01)


def test_nodes_are_not_kept_for_a_far_larger_observation_error():
    choices = {}

    def loglik(spread):
        return GRID.loglik(WEATHER, COUNTS, error=LogNormal(spread))

    with_choices(choices, loglik, 1e-6)
    assert choices
    assert with_choices(choices, loglik, 0.1) == loglik(0.1)


def test_matching_moments_stops_when_the_work_runs_out():
    theta, law = ThetaLogistic(300, 100, 30, 0, 1e-3), LogNormal(0.3)
    data = simulate(Gompertz(1, 100, 0, 0.1), 100, range(20), error=law)
    with Budget(np.inf) as whole:
        GRID._rough().loglik(theta, data, error=law)
    with Budget(np.inf) as part:
        found = capped(whole.spent / 2, lambda: GRID._rough().loglik(theta, data, error=law), None)
    assert found is None
    assert part.spent < 0.75 * whole.spent


def test_a_sharp_detection_limit_censors_an_exact_size():
    theta, (nodes, weights) = Params(1, 0.8, 0.05, 1), np.polynomial.legendre.leggauss(40)
    hidden = 1 + nodes
    known = logsumexp(
        EXACT.log_density(theta, 4, hidden, 1) + EXACT.log_density(theta, hidden, 3, 1), b=weights
    )
    data = Data([0, 1, 2], [4, 0, 3], false_zeros="kept")
    coarse = get_filter(tol=1e-2).loglik(theta, data, error=LogNormal(0, 2))
    assert coarse == pytest.approx(known, abs=1e-2)
    for spread in (1e-5, 0):
        assert GRID.loglik(theta, data, error=LogNormal(spread, 2)) == pytest.approx(
            known, abs=1e-6
        )


def test_a_heavy_tail_of_the_first_size():
    """One over the size is an average of exponentials, so a start at 1e9 is as one at infinity."""
    theta, law, data = Params(0.5, 0, 0.05, 0, 0.6), NegativeBinomial(1.5), Data([0, 1], [9, 14])
    logs = np.arange(-6, 9.1, 0.3)
    onward = np.array([GRID.loglik(theta, data, np.exp(log), error=law) for log in logs])
    onward -= law.log_density(9, np.exp(logs))
    trend = np.polyfit(np.exp(-logs[-6:]), np.exp(onward[-6:]), 3)
    more = np.arange(logs[-1] + 0.3, 60, 0.3)
    onward = np.r_[onward, np.log(np.polyval(trend, np.exp(-more)))]
    known = logsumexp(onward + law.log_density(9, np.exp(np.r_[logs, more]))) + np.log(0.3 * 9)
    assert GRID.loglik(theta, data, error=law) == pytest.approx(known, abs=1e-6)


@pytest.mark.parametrize(
    "initial", [stats.uniform(100, 60), stats.uniform(10, 30), stats.norm(150, 1e-3)]
)
def test_a_distribution_for_the_first_size_is_a_mixture_of_sizes(initial):
    data, (nodes, weights) = Data([0, 1, 2], [148, 258, 185]), np.polynomial.legendre.leggauss(60)
    low, high = initial.ppf(1e-13), initial.isf(1e-13)
    sizes = low + (high - low) * (1 + nodes) / 2
    each = [GRID.loglik(TITS, data, size, error=Poisson()) for size in sizes]
    known = logsumexp(each + initial.logpdf(sizes), b=weights * (high - low) / 2)
    assert GRID.loglik(TITS, data, initial, error=Poisson()) == pytest.approx(known, abs=1e-6)


@pytest.mark.parametrize("name", ["tits", "zeros", "steady"])
def test_cutting_a_series_into_runs_changes_nothing(name, monkeypatch):
    theta, data, error = counted(name)
    whole = GRID.loglik_terms(theta, data, error=error)
    monkeypatch.setattr(sweep, "RUN_LINKS", 3000)
    assert GRID.loglik_terms(theta, data, error=error) == pytest.approx(whole, abs=1e-6)
    assert GRID.loglik(theta, data, error=error) == pytest.approx(whole.sum(), abs=1e-6)


def test_memory_is_a_few_numbers_for_each_count():
    def peak(censuses):
        theta, data, error = counted("tits", censuses)
        tracemalloc.start()
        GRID.loglik(theta, data, error=error)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert (peak(6000) - peak(2000)) / 4000 < 500


@pytest.mark.parametrize("environment", [0.3, 1e-4])
def test_the_true_sizes_are_kalmans_smoother(environment):
    theta, times, spread = Params(0.1, 0, 0, 0, environment), np.arange(8.0), 0.2
    data = simulate(theta, 50, times, error=LogNormal(spread))
    prior = 1e6 + environment**2 * np.minimum.outer(times, times)
    gain = np.linalg.solve(prior + spread**2 * np.eye(8), prior)
    trend = theta.log_growth * times
    mean, sd = trend + gain @ (np.log(data.values) - trend), spread * np.sqrt(gain.diagonal())
    (track,) = GRID.tracks(theta, data, error=LogNormal(spread))
    found = np.log([law.quantiles([0.025, 0.5, 0.975]) for law in track.posteriors])
    scores = (found - mean[:, None]) / sd[:, None]
    assert scores == pytest.approx(np.tile([-1.96, 0, 1.96], (8, 1)), abs=0.04)


def test_the_chance_of_being_extinct_grows_with_each_zero():
    theta, data = Params(0.5, 0.4, 0.02, 1), Data(range(7), [5, 2, 1, 0, 0, 0, 0])
    (track,) = GRID.tracks(theta, data, error=Poisson())
    extinct = [law.extinct for law in track.posteriors]
    assert extinct[:3] == [0, 0, 0]
    assert (np.diff(extinct[2:]) > 0).all()
    # The dead give one more zero for certain, and the living with the chance exp(-size).
    last = track.posteriors[-1]
    longer = Data([*range(7), 7], [*data.values, 0])
    sizes, widths = np.exp(logs := np.arange(-20, 4, 0.2)), 0.2 * np.exp(logs)
    onward = np.exp(EXACT.log_density(theta, last.sizes[:, None], sizes, 1) - sizes) @ widths
    known = last.extinct + last.masses @ (onward + EXACT.extinction(theta, last.sizes, 1))
    assert np.exp(GRID.loglik_terms(theta, longer, error=Poisson())[-1]) == pytest.approx(known)


def test_what_is_out_of_reach_is_declined():
    with pytest.raises(DeclinedError, match="more work or digits"):
        GRID.loglik(Params(0, 500, 0, 0, 1e-3), COUNTS, error=LogNormal(0.1))


def test_founders_may_die_even_if_the_curve_forgets_them():
    """The survivors end at capacity with little noise, which must not hide the early deaths."""
    theta, law = Params(1.5, 0.5, 1e-4, 1), LogNormal(0.3)
    logs = np.log(1e4) + np.arange(-0.3, 0.15, 0.005)
    onward = EXACT.log_density(theta, 2, np.exp(logs), 25) + law.log_density(9000, np.exp(logs))
    known = law.log_density(2, 2) + logsumexp(onward + logs) + np.log(0.005)
    assert GRID.loglik(theta, Data([0, 25], [2, 9000]), 2, error=law) == pytest.approx(
        known, abs=1e-6
    )


@pytest.mark.parametrize(
    ("theta", "counts", "law"),
    [
        (Params(0.11, 0.08, 0.011, 0.3), [3, 0, 0, 6], NegativeBinomial(0.5)),
        (Params(0.5, 0.3, 0.004, 1), [50, 45, 600, 52], Poisson()),
        (Params(0.5, 0.3, 0.004, 1), [50, 45, 52], LogNormal(10)),
        (Params(1.64, 1.93, 0.0031, 1), [54, 126, 119, 95, 53, 61], Poisson()),
    ],
)
def test_awkward_series_against_particles(theta, counts, law):
    data, particle = Data(range(len(counts)), counts, false_zeros="kept"), get_filter("particle")
    known, noise = (f(theta, data, error=law) for f in (particle.loglik, particle.loglik_error))
    allowed = 5 * noise + 0.005 * len(counts) + 1e-4 * abs(known)
    assert GRID.loglik(theta, data, error=law) == pytest.approx(known, abs=allowed)


@pytest.mark.parametrize(("spread", "known"), [(7, -4.0956974), (10, -4.7191932), (30, -6.8198783)])
def test_a_wide_negative_binomial(spread, known):
    """Most of the first size's mass lies beyond all floats. The values are from `Chain`."""
    theta, data = Params(0.8, 0.5, 0.01, 1), Data([0, 1], [3, 1])
    grid = get_filter().given(NegativeBinomial(spread))
    assert grid.loglik(theta, data) == pytest.approx(known, abs=1e-6)
    assert grid.loglik_terms(theta, data).sum() == pytest.approx(known, abs=1e-6)
