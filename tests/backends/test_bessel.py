"""The Bessel bridge sampler, against a twin in plain NumPy and against the truth."""

import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

from estimators import AccuracyWarning, Data, Params, get_backend
from estimators.backends.samplers._noise import fill_normals, stream
from estimators.backends.samplers.bessel import BesselBridge
from estimators.errors import DeclinedError, collected_doubts
from estimators.model import closed_form, variance

PAPER = Params(20, 18, 1, 0.1)
LARGE = Params(1.5, 0.5, 1e-5, 1)
TRUTH = get_backend("quadrature")
REFERENCE = pd.read_csv(Path(__file__).parents[1] / "reference" / "transitions.csv")


def over_seeds(theta, x, y, dt, seeds=range(100), **settings):
    backends = [BesselBridge(seed=seed, **settings) for seed in seeds]
    return np.array([backend.log_density(theta, x, y, dt) for backend in backends])


class Twin:
    """The sampler in the model's own units, from the textbook formulas for W and G. Its bridges
    are vectors in four dimensions, and its linear algebra is dense."""

    def __init__(self, theta, x, y, dt):
        self.theta, self.x, self.y, self.dt = theta, x, y, dt
        self.c, self.capacity = theta.noise * theta.crowding**0.5, theta.turnover / theta.crowding
        self.ends = 2 / self.c * np.arcsinh(np.sqrt(np.array([x, y]) / self.capacity))

    def potential(self, z, rough=False):
        theta, u = self.theta, self.c * z
        x = self.capacity * np.sinh(u / 2) ** 2
        g = u**2 / (15 + 3 * u**2) if rough else 1 / np.sinh(u) ** 2 - 1 / u**2 + 1 / 3
        pull = (theta.growth - theta.crowding * x) ** 2 * x / (theta.turnover + theta.crowding * x)
        crowded = theta.birth * x / (self.capacity + x)
        return pull / (2 * theta.noise**2) - crowded + 3 * self.c**2 / 8 * g

    def slope(self, z):
        return self.potential(z + 1e-20j, rough=True).imag * 1e20

    def mesh(self, n):
        theta, dt = self.theta, self.dt
        rate = abs(theta.growth) + self.c * theta.turnover**0.5 + self.c**2 / 2
        p, q = 1 / (0.01 + theta.crowding * np.array([self.x, self.y]) * dt / (1 + rate * dt))
        logits = np.linspace(np.log(p / (1 + q)), np.log((1 + p) / q), n + 1)
        return dt * (1 + p + q) * np.diff(special.expit(logits))

    def laplace(self, n):
        """Sets the typical path. Returns the log of the tilted kernel's exponential factor, the
        log of its time, and the log of the Gaussian approximation to its mean weight."""
        h = self.h = self.mesh(n)
        w = self.w = (h[1:] + h[:-1]) / 2
        free = np.diag(1 / h[1:] + 1 / h[:-1]) - np.diag(1 / h[1:-1], 1) - np.diag(1 / h[1:-1], -1)
        source = np.r_[self.ends[0] / h[0], np.zeros(n - 3), self.ends[1] / h[-1]]
        z = self.z = optimize.fsolve(
            lambda z: free @ z - source + w * (self.slope(z) - 4 / z**3),
            np.linspace(*self.ends, n + 1)[1:-1] + self.dt**0.5,
            xtol=1e-11,
        )
        self.tilt, self.bend = (
            self.slope(z) / z,
            (self.slope(z + 1e-5) - self.slope(z - 1e-5)) / 2e-5,
        )
        self.offset = self.potential(z, rough=True) - self.tilt * z**2 / 2
        self.precision = free + np.diag(w * self.tilt)
        mean = np.linalg.solve(self.precision, source)
        action = (np.diff(np.r_[self.ends[0], mean, self.ends[1]]) ** 2 / h).sum() / 2
        action += w @ (self.offset + self.tilt * mean**2 / 2)
        action += h[[0, -1]] @ self.potential(self.ends, rough=True) / 2
        volumes = [
            np.linalg.slogdet(free + np.diag(w * (curve + 12 / z**4)))[1]
            for curve in (self.tilt, self.bend)
        ]
        log_time = np.linalg.slogdet(self.precision)[1] + np.log(h).sum()
        return np.array([-action, log_time, (volumes[0] - volumes[1]) / 2])

    def guide(self):
        """For each step: keep, aim, variance, spring, push, slack and the spring's shrinkage."""
        z, rows, spring, push, memory = np.r_[self.ends[0], self.z], [], 0, 0, 1
        for k in reversed(range(self.z.size)):
            covariance = np.linalg.inv(self.precision[k:, k:])[0]
            v, aim = covariance[0], covariance[-1] * self.ends[1] / self.h[-1]
            keep, kappa = v / self.h[k], z[k] * aim / v
            root = np.hypot(kappa, 2.5)
            cosine = kappa / (1.5 + root)
            radius = np.sqrt((keep * z[k]) ** 2 + aim**2 + 2 * keep * z[k] * aim * cosine + 4 * v)
            slope = keep * (keep * z[k] + aim * cosine * (2 - kappa * cosine / root)) / radius
            spring += self.w[k] * (self.bend[k] - self.tilt[k])
            shrink = 1 / (1 + spring * v)
            memory *= shrink
            slack = aim * cosine * max(1 - memory, 0)
            rows.append((keep, aim, v, spring, push, slack, shrink))
            push -= 1.5 * slack / radius**2 + spring * (radius - z[k + 1] + v / radius)
            spring, push = spring * shrink * slope**2, push * shrink * slope
        return rows[::-1]

    def weights(self, draws, h, sign):
        end, logs = np.array([1.0, 0, 0, 0])[:, None], 0
        bridge = self.ends[0] * np.array([1 - 2 * h, 2 * np.sqrt(h - h * h), 0 * h, 0 * h])
        for k, (keep, aim, v, spring, push, slack, shrink) in enumerate(self.guide()):
            mean = keep * bridge + aim * end
            length = np.linalg.norm(mean, axis=0)
            radial, radius = mean / length, np.sqrt(length**2 + 3 * v)
            t = np.minimum(radius / self.z[k], 3)
            force = v * shrink * t * (push - spring * self.z[k] * (t * t - 1) / 2)
            shift = (force - slack * (t - 1) ** 2 * (t + 2) / 2) * length / radius
            move = shift + sign * np.sqrt(v * shrink) * draws[k, 0]
            logs += (draws[k, 0] ** 2 - move**2 / v + np.log(shrink)) / 2
            turned = np.array([-radial[1], radial[0]]) * draws[k, 1]
            bridge = mean + move * radial + np.sqrt(v) * np.r_[turned, draws[k, 2:]]
            # A rotation about the end changes nothing, and brings the bridge back to one plane.
            bridge = np.array([bridge[0], np.linalg.norm(bridge[1:], axis=0), 0 * h, 0 * h])
            z = np.linalg.norm(bridge, axis=0)
            logs -= self.w[k] * (self.potential(z) - self.offset[k] - self.tilt[k] * z * z / 2)
        return np.exp(logs)

    def log_density(self, n, paths, seed):
        key = np.uint64(stream(np.uint64(seed), self.x, self.y, self.dt))
        draws = np.empty((n, -(-paths // 64), 128))
        for step, block in np.ndindex(draws.shape[:2]):
            fill_normals(key, block, step, draws[step, block])
        draws = draws.reshape(n, -1, 4, 32).swapaxes(1, 2).reshape(n, 4, -1)[..., : paths // 2]

        levels = [self.laplace(steps) for steps in (n // 4, n // 2, n)]
        exponent, log_time, weight = np.array([1, -20, 64]) @ levels / 45
        kappa = self.ends.prod() / np.exp(levels[-1][1])
        q, rate, scale = (draws[0, :3] ** 2).sum(axis=0), 2 * kappa + 0.02, 1 - 1 / (3 + 4 * kappa)
        h = -np.log1p(np.expm1(-rate) * -np.expm1(-scale * q / 2)) / rate
        jacobian = np.exp(rate * h - scale * q / 2)
        angles = np.sqrt(h - h * h) * np.exp(-2 * kappa * h) * jacobian / (q**0.5 * np.exp(-q / 2))
        pairs = self.weights(draws[1:], h, 1) + self.weights(draws[1:], h, -1)
        weight += np.log(np.average(pairs / 2, weights=angles)) - levels[-1][2]

        sizes, u = np.array([self.x, self.y]), self.c * self.ends
        g = 2 * self.theta.birth * np.log1p(sizes / self.capacity) - self.theta.crowding * sizes
        g = g / self.c**2 - np.log(np.sinh(u) / u) / 2
        bessel = self.ends[0] * special.i1e(self.ends.prod() / np.exp(log_time))
        sigma = np.sqrt(variance(self.theta, self.y))
        return np.log(bessel / sigma) - log_time + exponent + g[1] - g[0] + weight


@pytest.mark.parametrize(
    ("theta", "x", "y", "dt"),
    [
        (PAPER, 0.25, 0.9, 0.45),
        (PAPER, 0.02, 0.001, 0.3),
        (Params(0.4, 0.6, 0.002, 1), 140.0, 30.0, 4.0),
        (Params(0.9, 0.3, 0.003, 6), 40.0, 90.0, 1.0),
    ],
)
def test_it_equals_its_twin(theta, x, y, dt):
    expected = Twin(theta, x, y, dt).log_density(16, paths=150, seed=3)
    backend = BesselBridge(paths=150, step=dt / 16, seed=3)
    assert backend.log_density(theta, x, y, dt) == pytest.approx(expected, abs=1e-8)
    assert backend.standard_error(theta, x, y, dt) > 1e-5  # Other noise would not have passed.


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
