import numpy as np
import pytest

from estimators import AccuracyWarning, Params, get_backend
from estimators.errors import collected_doubts
from estimators.model import drift, variance

both = pytest.mark.parametrize("name", ["reference", "upwind"])
PAPERS = {"spacing": 1e-3, "step": 1e-3}


@both
def test_paper_series(name, paper, series):
    backend = get_backend(name, upper=6, **PAPERS)
    assert backend.loglik(paper, series) == pytest.approx(56.910465479, abs=1e-8)


@both
def test_paper_kernel(name, paper):
    backend = get_backend(name, upper=8, **PAPERS)
    expected = [0.059335131, 0.573740568, 0.615042950, 0.114509960]
    assert np.exp(backend.log_density(paper, 0.25, [0, 0.5, 1, 2], 1)) == pytest.approx(expected)
    law = backend.law(paper, 0.25, [0.4, 1], [0.5, 1, 2])
    assert [law.extinction[1], *law.density[1]] == pytest.approx(expected)


@both
@pytest.mark.parametrize("cells", [7, 8, 33])
def test_against_a_dense_solve(name, cells, paper):
    h, step, x = 4 / cells, 0.05, np.arange(cells + 1) * 4 / cells
    rates = np.zeros((cells + 2, cells + 2))
    for i, (b, a) in enumerate(zip(drift(paper, x), variance(paper, x), strict=True), 1):
        rates[i, i - 1] += a / (2 * h * h) + max(-b, 0) / h
        rates[i, i + 1 if i <= cells else i - 1] += a / (2 * h * h) + max(b, 0) / h
    rates[1, 0] = abs(paper.growth) + paper.demographic_variance / h
    implicit = np.linalg.inv(np.eye(cells + 2) - step * (rates - np.diag(rates.sum(axis=1))))
    chain = get_backend(name, spacing=h, step=step, upper=4).chain(paper, 2 * h, 0.35)
    assert chain == pytest.approx(np.linalg.matrix_power(implicit, 7)[3], abs=1e-14)


@pytest.mark.parametrize(
    "theta", [Params(20, 18, 1, 0.1), Params(0, 1, 0, 1), Params(1, 0, 3, 0.4)]
)
@pytest.mark.parametrize("count", [1, 3, 40])
def test_the_two_agree_to_rounding(theta, count):
    rng = np.random.default_rng(count)
    x, y = rng.uniform(0.01, 2, count), rng.uniform(0, 2, count) * (rng.random(count) > 0.2)
    dt = rng.choice([0.03, 0.5], count)
    with collected_doubts():
        plain, quick = (
            get_backend(name, spacing=0.01).log_density(theta, x, y, dt)
            for name in ("reference", "upwind")
        )
    assert quick == pytest.approx(plain, abs=1e-10)


@both
@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({"spacing": 1e-12}, "spacing"),
        ({"step": 1e-12}, "raise step"),
        ({"upper": 0.5}, "raise upper"),
    ],
)
def test_impossible_grids_are_declined(name, settings, remedy, paper):
    with pytest.raises(ValueError, match=remedy):
        get_backend(name, **settings).log_density(paper, 1, 1, 0.05)


def test_a_low_wall_is_warned_of(paper):
    with pytest.warns(AccuracyWarning, match="raise upper"):
        get_backend("upwind", upper=1.1).log_density(paper, 1, 1.05, 0.05)


@pytest.mark.parametrize(
    ("theta", "x", "y", "dt"),
    [(Params(0.6, 0.4, 2.7, 3.6), 1, 0.5, 1.25), (Params(0.6, 0.4, 8.4e-4, 1.45), 1, 227, 12.3)],
)
def test_decay_and_upper_tails_are_warned_of_and_the_remedy_works(theta, x, y, dt):
    exact = get_backend("quadrature").log_density(theta, x, y, dt)
    with pytest.warns(AccuracyWarning, match="may exceed 0.2; lower spacing"):
        coarse = get_backend("upwind").log_density(theta, x, y, dt)
    assert 0.2 < abs(coarse - exact) < 0.6
    fine = get_backend("upwind", spacing=y / 4000, step=dt / 4000)
    assert fine.log_density(theta, x, y, dt) == pytest.approx(exact, abs=0.2)
