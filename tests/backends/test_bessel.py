"""The Bessel bridge sampler, against a twin in plain NumPy and against the truth."""

import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from estimators import AccuracyWarning, Data, Params, get_backend
from estimators.backends.samplers.bessel import BesselBridge
from estimators.errors import DeclinedError, collected_doubts
from estimators.model import closed_form, drift, variance

PAPER = Params(20, 18, 1, 0.1)
LARGE = Params(1.5, 0.5, 1e-5, 1)
TRUTH = get_backend("quadrature")
REFERENCE = pd.read_csv(Path(__file__).parents[1] / "reference" / "transitions.csv")


def over_seeds(theta, x, y, dt, seeds=range(100), **settings):
    backends = [BesselBridge(seed=seed, **settings) for seed in seeds]
    return np.array([backend.log_density(theta, x, y, dt) for backend in backends])


def textbook(theta, x, y, dt, steps=64, paths=40_000):
    """The log density and its standard error, from plain Bessel bridges and the formulas for W and
    G. It shares no tilt, steering or mesh with the sampler, so it holds however those are tuned."""
    growth, crowding, linear, quadratic = theta.coefficients
    c, rng = quadratic**0.5, np.random.default_rng(0)
    ell = (growth + crowding * linear / quadratic) / 2
    sizes = np.array([x, y])
    start, end = z = 2 / c * np.arcsinh(np.sqrt(quadratic * sizes / linear))

    def potential(z):
        v = np.sinh(c * z / 2) ** 2
        size, g = v * linear / quadratic, 1 / np.sinh(c * z) ** 2 - 1 / (c * z) ** 2 + 1 / 3
        pull = drift(theta, size) ** 2 / (2 * variance(theta, size))
        return pull - ell * v / (1 + v) + 3 * quadratic / 8 * g

    # The length of a Brownian bridge in four dimensions, whose ends make a random angle.
    axis, h = np.array([1.0, 0, 0, 0]), dt / steps
    bridge = start * stats.vonmises_fisher(axis, start * end / dt).rvs(paths, rng)
    logs = -h * potential(z).sum() / 2
    for left in range(steps, 1, -1):
        bridge += (end * axis - bridge) / left + rng.normal(0, (h - h / left) ** 0.5, bridge.shape)
        logs = logs - h * potential(np.linalg.norm(bridge, axis=1))
    weights = np.exp(logs - logs.max())
    g = (2 * ell * np.log1p(quadratic * sizes / linear) - crowding * sizes) / quadratic
    g -= np.log(np.sinh(c * z) / (c * z)) / 2
    kernel = np.log(start / dt * special.i1e(start * end / dt)) - (end - start) ** 2 / (2 * dt)
    mean = logs.max() + np.log(weights.mean())
    value = kernel + g[1] - g[0] + mean - np.log(variance(theta, y)) / 2
    return value, stats.sem(weights) / weights.mean()


@pytest.mark.parametrize(
    ("theta", "x", "y", "dt"),
    [
        (PAPER, 0.25, 0.9, 0.45),
        (PAPER, 0.02, 0.001, 0.3),
        (Params(0.4, 0.6, 0.002, 1), 140.0, 60.0, 2.0),
        (Params(0.9, 0.3, 0.003, 6), 40.0, 90.0, 1.0),
        (Params(0.9, 0.3, 0.003, 1, 0.4), 40.0, 90.0, 1.0),
    ],
)
def test_it_agrees_with_plain_bridges_and_is_far_quieter(theta, x, y, dt):
    expected, error = textbook(theta, x, y, dt)
    backend = BesselBridge(paths=40_000)
    own = backend.standard_error(theta, x, y, dt)
    # Five standard errors: one false alarm in a million.
    assert abs(backend.log_density(theta, x, y, dt) - expected) < 5 * np.hypot(error, own) < 0.05
    assert own < error / 2


def test_the_paper_series(series):
    errors = [BesselBridge(seed=seed).loglik(PAPER, series) - 57.025638773 for seed in range(30)]
    assert np.sqrt(np.mean(np.square(errors))) < 5e-5


@pytest.mark.parametrize("regime", sorted(set(REFERENCE.regime) - {"sparse"}))
def test_the_reference_values(regime):
    rows = REFERENCE[REFERENCE.regime == regime]
    problem = Params(*rows.iloc[0, 1:5]), rows.x, rows.y, rows.dt
    errors = BesselBridge().log_density(*problem) - rows.log_density
    assert (abs(errors) < 1e-4 + 5 * BesselBridge().standard_error(*problem)).all()


@pytest.mark.parametrize("y", [1.0, 1e-3, 1e-12, 0.0])
def test_it_converges_as_paths_grow_and_the_step_shrinks(y):
    truth, errors = TRUTH.log_density(PAPER, 0.25, y, 1), []
    for paths, steps in ((64, 32), (2048, 256)):
        values = over_seeds(PAPER, 0.25, y, 1, range(9), paths=paths, step=1 / steps)
        errors.append(np.sqrt(np.mean((values - truth) ** 2)))
    assert errors[1] < errors[0] / 3  # Noise should fall 5.7 times, and bias 8.
    bias = 0.01 / steps  # Of first order, where the path ends at 0.
    assert abs(values.mean() - truth) < bias + 5 * values.std(ddof=1) / 3


@pytest.mark.parametrize(
    ("theta", "x", "y", "dt"),
    [
        (PAPER, 2, 2.1, 0.05),
        (PAPER, 0.25, 1, 1),
        (PAPER, 0.01, 1e-6, 0.5),
        (PAPER, 0.25, 0, 0.4),
        (LARGE, 1e4, 7e4, 3),
    ],
)
def test_the_standard_error_is_the_spread_over_seeds(theta, x, y, dt):
    errors = [BesselBridge(seed=seed).standard_error(theta, x, y, dt) for seed in range(100)]
    ratio = over_seeds(theta, x, y, dt).std(ddof=1) / np.sqrt(np.mean(np.square(errors)))
    assert 0.7 < ratio < 1.4  # Over 4 standard errors of an sd from 100 seeds.


@pytest.mark.parametrize(
    ("theta", "x", "y", "dt"),
    [
        (Params(1.5, 0.5, 1e-9, 1), 1e8, 4.50853e8, 2),  # Little noise.
        (LARGE, 1e5, 1.002e5, 50),  # The start is forgotten.
        (LARGE, 1e8, 1.581e5, 1),  # Far above capacity.
        (LARGE, 1e5, 0, 0.1),  # Extinction in the last instant,
        (LARGE, 1e-9, 0, 1),  # in the first,
        (Params(0, 1, 1e-7, 1), 1e6, 0, 14),  # and between them.
        (Params(1, 2, 0.01, 1), 10, 0, 1e9),
        (PAPER, 1e-200, 1e-200, 0.1),
        (PAPER, 1, 1 + 1e-7, 1e-12),
    ],
)
def test_hard_regimes_need_no_settings(theta, x, y, dt):
    error = BesselBridge().log_density(theta, x, y, dt) - TRUTH.log_density(theta, x, y, dt)
    assert abs(error) < 1e-3 + 5 * BesselBridge().standard_error(theta, x, y, dt) < 0.02


@pytest.mark.parametrize("theta", [Params(1.2, 1, 0, 0.5), Params(1, 1, 0, 1), Params(0, 3, 0, 1)])
def test_without_crowding_it_has_no_noise(theta):
    y = np.array([0, 1e-9, 0.5, 3, 20])
    values = over_seeds(theta, 2, y, 0.5, range(2))
    assert values[0] == pytest.approx(values[1], abs=1e-12)
    assert values[0] == pytest.approx(closed_form(theta, 2, y, 0.5), abs=1e-4)


def test_extinction_is_never_more_than_certain():
    values = over_seeds(Params(1, 2, 0.1, 1), [1e-12, 1, 30], 0, 40, range(10))
    assert values.max() == 0
    assert values.min() > -0.01


def test_threads_and_batches_change_no_bit(series):
    x, y, dt = series.transitions
    y = np.where(np.arange(y.size) % 40, y, 0)
    values = BesselBridge(threads=1, paths=300).log_density(PAPER, x, y, dt)
    for threads in (2, 5):
        backend = pickle.loads(pickle.dumps(BesselBridge(threads=threads, paths=300)))
        assert np.array_equal(backend.log_density(PAPER, x[::-1], y[::-1], dt), values[::-1])
    for k in (0, 1, 40, 77):
        assert backend.log_density(PAPER, x[k], y[k], dt[k]) == values[k]
    assert (backend.replace(seed=1).log_density(PAPER, x, y, dt) != values).all()


def test_an_anchored_likelihood_is_smooth():
    data, backend = Data([0, 0.05, 0.3, 0.6, 1.5], [1, 1.2, 0.6, 0.05, 0]), BesselBridge()
    births = np.linspace(19.5, 21.5, 41)
    thetas = [Params(birth, 18, 1, 0.1) for birth in births]
    values = [backend.anchored(PAPER).loglik(theta, data) for theta in thetas]
    fitted = np.polynomial.Chebyshev.fit(births, values, 12)(births)
    assert abs(values - fitted).max() < 1e-8


def test_an_anchor_gives_noisy_transitions_more_paths():
    plain, problem = BesselBridge(), (PAPER, [2, 0.25], [2.1, 1], [0.05, 1])
    anchored = plain.anchored(PAPER)
    assert anchored.log_density(*problem)[0] == plain.log_density(*problem)[0]
    assert anchored.standard_error(*problem)[1] < 1e-3 < plain.standard_error(*problem)[1]


def test_a_distant_anchor_does_not_lose_the_flux():
    theta = Params(0, 2, 0, 1)
    anchored = BesselBridge(step=0.02).anchored(Params(0, 1, 0, 1))
    assert anchored.log_density(theta, 1e5, 0, 14) == pytest.approx(0, abs=1e-3)


def test_its_maximum_is_the_true_one(series):
    backend = BesselBridge().anchored(PAPER)

    def loss(sums):
        turnover, growth = sums
        theta = Params((turnover + growth) / 2, (turnover - growth) / 2, 1, 0.1)
        return -backend.loglik(theta, series)

    best = optimize.minimize(loss, [38, 2], method="BFGS").x
    assert (abs(best - [35.19605, 2.25407]) < np.array([3.7, 0.137]) / 1000).all()


@pytest.mark.parametrize(
    ("backend", "problem", "message"),
    [
        (BesselBridge(), (PAPER, 2, 2, 100), "few paths"),
        (BesselBridge(paths=2), (PAPER, 2, 2, 0.05), "few paths"),
        (BesselBridge(step=1), (LARGE, 1e3, 3.5e4, 4), "bias"),
        (BesselBridge(), (LARGE, 1e5, 1e5, 1e5), "bias"),
        (BesselBridge(), (PAPER, 0.25, 0, 1e4), "bias"),
    ],
)
def test_it_warns_where_it_cannot_be_trusted(backend, problem, message):
    with collected_doubts() as doubts:
        assert np.isfinite(backend.log_density(*problem))
    assert any(message in str(doubt) for doubt in doubts)


def test_a_warning_marks_its_entries():
    with pytest.warns(AccuracyWarning) as caught:
        BesselBridge().log_density(PAPER, 2, 2, [100, 0.05])
    assert all(warning.message.where.tolist() == [True, False] for warning in caught)


def test_it_declines_what_it_cannot_hold():
    with pytest.raises(DeclinedError, match="raise step"):
        BesselBridge(step=1e-6).log_density(PAPER, 1, 1, 1)
    with pytest.raises(DeclinedError, match="units"):
        BesselBridge().log_density(PAPER, 1e300, 1, 1e-300)


def test_memory_does_not_grow_with_paths():
    BesselBridge().log_density(PAPER, 1, 1, 0.05)
    tracemalloc.start()
    BesselBridge(paths=10**6).log_density(PAPER, 1, 1, 0.05)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**6


def test_a_sweep_runs_from_coarse_to_fine(series):
    errors = [b.loglik_error(PAPER, series) for b in BesselBridge().sweep(PAPER, series)]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < errors[0] / 3
