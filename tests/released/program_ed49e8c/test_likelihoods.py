"""The model, the laws of error, backends, filters, the jump process and plug-ins, as in ed49e8c."""

import math
import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats

from estimators import (
    AccuracyWarning,
    Backend,
    Claims,
    Data,
    DeclinedError,
    InputError,
    JumpProcess,
    Params,
    compare,
    fit,
    get_backend,
    get_filter,
    list_backends,
    list_filters,
    model,
    simulate,
    validate,
)
from estimators.backends.base import BackendError
from estimators.backends.euler import Euler
from estimators.backends.fd import FiniteDifferences
from estimators.backends.quadrature import Quadrature
from estimators.backends.reference import Reference
from estimators.backends.samplers.bessel import BesselBridge
from estimators.backends.samplers.bridge import Bridge, ModifiedBridge
from estimators.backends.samplers.kde import Kde
from estimators.backends.samplers.pedersen import Pedersen
from estimators.backends.upwind import Upwind
from estimators.filters.grid import Grid
from estimators.filters.kalman import Kalman
from estimators.filters.particle import Particle
from estimators.observation import LogNormal, NegativeBinomial, Poisson
from estimators.scenarios import Scenario, get_scenario

BOTH = Params(birth=1, death=0.6, crowding=0.02, noise=0.5, environment=0.2)
WHOLE = Params(1, 0.6, 0.02, 1)
FREE = Params(0.3, 0, 0, 0, environment=0.2)
"""Its log size is a Brownian motion, with the drift 0.28."""
COUNTS = Data([0, 1, 2, 4], [50, 71, 80, 160])
GRID = {"step": 1e-3, "spacing": 0.1, "upper": 200}
PATHS = {"step": 0.01, "paths": 4000, "seed": 1, "threads": 1}
BACKENDS = {
    "reference": (Reference, GRID),
    "upwind": (Upwind, GRID | {"threads": 1}),
    "fd": (FiniteDifferences, {"tol": 1e-4, "threads": 1}),
    "quadrature": (Quadrature, {"tol": 1e-6, "threads": 1}),
    "euler": (Euler, {}),
    "kde": (Kde, PATHS | {"bandwidth": 0.5}),
    "pedersen": (Pedersen, PATHS),
    "bridge": (Bridge, PATHS),
    "modified-bridge": (ModifiedBridge, PATHS),
    "bessel-bridge": (BesselBridge, PATHS),
}
FILTERS = {
    "grid": (Grid, {"tol": 1e-6}, 1e-5),
    "kalman": (Kalman, {}, 1e-8),
    "particle": (Particle, {"particles": 2000, "step": 0.5, "seed": 1, "threads": 1}, 0.2),
}


def log_linear(spread, first=None):
    """The log-likelihood of COUNTS under FREE. `first` is the mean and the variance of the first
    log size."""
    t, logs = COUNTS.times, np.log(COUNTS.values)
    covariance = 0.04 * np.minimum.outer(t, t) + spread**2 * np.eye(t.size)
    if first is None:
        law = stats.multivariate_normal(logs[0] + 0.28 * t[1:], covariance[1:, 1:] + spread**2)
        return law.logpdf(logs[1:]) - logs[1:].sum()
    law = stats.multivariate_normal(first[0] + 0.28 * t, covariance + first[1])
    return law.logpdf(logs) - logs.sum()


def generator(theta, most=120):
    n = np.arange(most + 1)
    up, down = theta.birth * n * (n < most), (theta.death + theta.crowding * n) * n
    return np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)


def test_environmental_noise():
    assert (BOTH.quadratic_variance, BOTH.log_growth) == pytest.approx((0.045, 0.3775))
    assert BOTH.in_units(time=4).environment == pytest.approx(0.1)
    built = model.Coefficients(growth=0.4, crowding=0.02, linear=0.4, quadratic=0.045)
    for c in (built, BOTH.coefficients):
        assert (c.growth, c.crowding, c.linear, c.quadratic) == pytest.approx(tuple(built))
        assert (c.drift(x=10), c.variance(x=10), c.can_die) == pytest.approx((2, 8.5, True))
    assert not FREE.coefficients.can_die
    assert model.variance(theta=BOTH, x=10) == pytest.approx(8.5)
    assert model.flow(theta=FREE, x=10, t=2) == pytest.approx(10 * math.exp(0.6))
    law = stats.lognorm(0.2, scale=50 * math.exp(0.28))
    assert model.closed_form(theta=FREE, x=50, y=80, dt=1) == pytest.approx(law.logpdf(80))
    low = model.hitting_probability(theta=FREE, x=1.1, lower=1, upper=2)
    assert low == pytest.approx((1.1**-14 - 2**-14) / (1 - 2**-14))
    with pytest.raises(DeclinedError):
        Quadrature().loglik(FREE, Data([0, 1], [5, 0]))


def test_the_risk_of_a_fall():
    t, fall = np.array([1, 10]), math.log(47 / 50)
    passed, sd = stats.norm.cdf, 0.2 * np.sqrt(t)
    exact = passed((fall - 0.28 * t) / sd) + math.exp(14 * fall) * passed((fall + 0.28 * t) / sd)
    found = model.threshold_probability(theta=FREE, x=50, threshold=47, horizon=t)
    assert found == pytest.approx(exact, abs=2e-6)
    with pytest.raises(DeclinedError):
        model.threshold_probability(FREE, 50, 0, 1)


@pytest.mark.parametrize(
    ("law", "text", "whole", "spread", "exact"),
    [
        (LogNormal(spread=0.15), "lognormal:0.15", False, 0.15, stats.lognorm(0.15, scale=20)),
        (Poisson(), "poisson", True, 0, stats.poisson(20)),
        (NegativeBinomial(spread=0.5), "negative-binomial:0.5", True, 0.5, stats.nbinom(4, 1 / 6)),
    ],
)
def test_a_law_of_error(law, text, whole, spread, exact):
    assert (law.name, law.whole, law.spread) == (text.partition(":")[0], whole, spread)
    expected = (exact.logpmf if whole else exact.logpdf)([17, 25])
    assert law.log_density(count=[17, 25], size=20) == pytest.approx(expected)
    counts = law.simulate(size=np.full(4000, 20.0), seed=1)
    assert (counts.mean(), counts.std()) == pytest.approx((exact.mean(), exact.std()), rel=0.1)
    assert Grid().loglik(BOTH, COUNTS, error=text) == Grid().loglik(BOTH, COUNTS, error=law)


def test_a_detection_limit_and_spreads():
    law = LogNormal(0.15, detection_limit=0.5)
    assert law.log_density(0, 0.5) == pytest.approx(math.log(0.5))
    low, exact, blurred = law.simulate(
        [0.01, 3, 3], np.random.default_rng(0), spreads=[0.1, 0, 0.1]
    )
    assert (low, exact) == pytest.approx((0, 3))
    assert blurred != pytest.approx(3)


def test_simulation():
    options = {"theta": BOTH, "start": [20, 30], "times": [0, 1, 2], "seed": (1, 2), "step": 0.01}
    true = simulate(**options)
    counted = simulate(**options, error=LogNormal(0.01), repeats=2)
    assert (true.first_values.tolist(), list(true.series)) == ([20, 30], [1, 1, 1, 2, 2, 2])
    assert counted.values == pytest.approx(true.values.repeat(2), rel=0.06)
    assert np.unique(counted.values).size == 12
    with pytest.raises(DeclinedError):
        simulate(replace(WHOLE, environment=0.2), 5, [0, 1], method="jump")


def test_scenarios():
    design = {"name": "mine", "description": "Few", "theta": WHOLE, "start": 20, "gap": 0.5}
    more = {"series": 2, "known": ("noise", "spread"), "method": "jump", "stored": None}
    mine = Scenario(**design, gaps=3, **more, uneven=False, error=Poisson(), repeats=2)
    assert mine.times.tolist() == [0, 0.5, 1, 1.5]
    assert (mine.data().values.size, mine.data().counts()["series"]) == (16, 2)
    assert mine.data().values.tolist() == mine.simulate(seed=0).values.tolist()
    assert np.unique(np.diff(replace(mine, uneven=True).times)).size == 3
    weather = get_scenario(name="weather")
    assert weather.theta.environment == 0.2
    assert weather.simulate(seed=(0, 1), step=0.05).values.size == weather.gaps + 1


@pytest.mark.filterwarnings("ignore::estimators.errors.AccuracyWarning")
@pytest.mark.parametrize("name", BACKENDS)
def test_a_backend_takes_environmental_noise(name):
    kind, settings = BACKENDS[name]
    backend, data = kind(**settings), Data([0, 0.2, 0.4], [50, 54, 55])
    assert backend == get_backend(name, **settings)
    assert (backend.name, backend.supports_environment) == (name, True)
    assert backend.random == ("seed" in settings)
    assert settings.items() <= backend.settings().items()
    terms = backend.loglik_terms(theta=FREE, data=data)
    assert terms == pytest.approx(model.closed_form(FREE, *data.transitions), abs=0.2)
    if backend.random:
        assert 0 <= backend.loglik_error(theta=FREE, data=data) < 0.2
    if name in ("reference", "upwind", "fd", "quadrature"):
        law = backend.law(theta=FREE, start=50, times=[0.2], sizes=[54])
        assert (law.times[0], law.sizes[0], law.extinction[0]) == (0.2, 54, 0)
        assert math.log(law.density[0, 0]) == pytest.approx(terms[0], abs=0.2)


def test_what_all_methods_have():
    backend = Upwind(step=0.01, spacing=0.5, upper=300)
    assert backend.replace(step=0.02) == Upwind(step=0.02, spacing=0.5, upper=300)
    assert backend.in_units(time=2, size=4) == Upwind(step=0.02, spacing=2, upper=1200)
    assert Quadrature().anchored(theta=BOTH).loglik(FREE, COUNTS) == pytest.approx(log_linear(0))
    tols = [point.tol for point in Quadrature().sweep(theta=BOTH, data=COUNTS)]
    assert tols[0] > tols[-1]
    assert Quadrature(tol=1e-5).claims().tolerance == 1e-5
    assert (Claims().tolerance, Claims().order, dict(Claims().limits)) == (None, None, {})
    again = backend.simulate_like(theta=BOTH, data=COUNTS, seed=1)
    assert (again.times.tolist(), again.values[0]) == ([0, 1, 2, 4], 50)
    assert again.values[1] != 71
    with pytest.raises(InputError):
        backend.check_supported(theta=(1, 0.6, 0.02, 1))


def test_errors_and_warnings():
    class Broken(Backend):
        def _log_density(self, theta, x, y, dt):
            self._warn(where=x > 60, problem="it is large", remedy="count less")
            return x * math.nan

    with pytest.raises(BackendError), pytest.warns(AccuracyWarning, match="count less") as caught:
        Broken().loglik(WHOLE, COUNTS)
    assert caught[0].message.where.tolist() == [False, True, True]
    assert all(issubclass(kind, ValueError) for kind in (BackendError, InputError))
    assert AccuracyWarning("in doubt").where is None
    with warnings.catch_warnings():
        warnings.simplefilter("error", AccuracyWarning)
        with pytest.raises(AccuracyWarning):
            Kalman().loglik(WHOLE, COUNTS, error="poisson")


@pytest.mark.parametrize("name", FILTERS)
def test_a_filter(name):
    kind, settings, tolerance = FILTERS[name]
    method, law = kind(**settings), LogNormal(0.1)
    typed = ",".join(f"{key}={value}" for key, value in settings.items())
    assert method == get_filter(name, **settings) == get_filter(f"{name}:{typed}".rstrip(":"))
    assert (name in list_filters(), name in list_backends(), method.error) == (True, False, None)
    found = method.loglik(theta=FREE, data=COUNTS, initial=None, error=law)
    assert found == pytest.approx(log_linear(0.1), abs=tolerance)
    terms = method.loglik_terms(theta=FREE, data=COUNTS, initial=None, error=law)
    assert (terms.size, terms.sum()) == pytest.approx((3, found), abs=tolerance)
    error = method.loglik_error(theta=FREE, data=COUNTS, initial=None, error=law)
    assert math.isnan(error) if name == "kalman" else 0 <= error < tolerance
    held = pickle.loads(pickle.dumps(method.given(error="lognormal:0.1")))
    assert (held.error, held.loglik(FREE, COUNTS)) == (law, found)
    for initial, variance in ((45, 0), (stats.lognorm(0.3, scale=45), 0.09)):
        expected = log_linear(0.1, (math.log(45), variance))
        assert held.loglik(FREE, COUNTS, initial) == pytest.approx(expected, abs=tolerance)
    with pytest.raises(InputError):
        method.loglik(FREE, COUNTS)


def test_the_default_filter():
    held = get_filter().given(LogNormal(0.1))
    assert isinstance(held, Grid)
    law = stats.lognorm(0.3, scale=45)
    found = held.loglik(FREE, COUNTS, initial=lambda theta, sizes: law.logpdf(sizes))
    assert found == pytest.approx(log_linear(0.1, (math.log(45), 0.09)), abs=1e-5)
    again = held.simulate_like(theta=FREE, data=COUNTS, seed=1, initial=500)
    assert again.times.tolist() == [0, 1, 2, 4]
    assert again.values[0] == pytest.approx(500, rel=0.5)


def test_the_jump_process():
    jumps, rates = JumpProcess(tol=1e-8), generator(WHOLE)
    law = linalg.expm(rates)
    logs = jumps.log_probability(theta=WHOLE, x=5, y=[0, 5, 12], dt=1)
    assert logs == pytest.approx(np.log(law[5, [0, 5, 12]]), abs=1e-7)
    assert jumps.loglik(WHOLE, Data([0, 1, 2], [5, 5, 12])) == pytest.approx(logs[1:].sum())
    assert jumps.extinction(theta=WHOLE, x=5, dt=1) == pytest.approx(law[5, 0])
    fall = jumps.threshold_probability(theta=WHOLE, x=15, threshold=10, horizon=2)
    assert fall == pytest.approx(1 - linalg.expm(2 * rates[11:, 11:])[4].sum(), abs=1e-6)
    mean = linalg.solve(-rates[1:, 1:], np.ones(120))[4]
    assert jumps.log_mean_time(theta=WHOLE, size=5) == pytest.approx(math.log(mean))
    with pytest.raises(InputError):
        jumps.log_probability(WHOLE, 5.5, 5, 1)
    with pytest.raises(DeclinedError):
        jumps.log_probability(replace(WHOLE, environment=0.2), 5, 5, 1)


def test_what_a_filter_is_given(frozen):
    spy, law = frozen.Spy(), LogNormal(0.2, detection_limit=1)
    errors = [math.nan] * 3 + [0.6, math.nan, math.nan]
    options = {"repeats": True, "false_zeros": "kept", "standard_errors": errors}
    data = Data([0, 1, 0, 0, 1, 3], [9, 9, 4, 6, 0, 5], list("aabbbb"), **options)
    spy.loglik_terms(WHOLE, data, error=law)
    (first, _), (series, flat) = spy.given_so_far
    assert (first.number, series.number, series.error) == (0, 1, law)
    assert (series.times.tolist(), series.gaps.tolist()) == ([0, 1, 3], [1, 2])
    assert (series.bounds.tolist(), series.counts.tolist()) == ([0, 2, 3, 4], [4, 6, 0, 5])
    own = math.sqrt(math.log(1.01))
    assert series.spreads == pytest.approx([0.2, own, 0.2, 0.2])
    assert series.known.tolist() == [False, True, False, False]
    assert (series.seen.tolist(), series.references.tolist()) == ([True, False, True], [6, 1, 5])
    assert series.log_references == pytest.approx(np.log([6, 1, 5]))
    offsets = np.array([[0, 0.1], [-0.1, 0.2]])
    sizes = [[6], [1]] * np.exp(offsets)
    pair = law.log_density(4, sizes[0]) + LogNormal(own).log_density(6, sizes[0])
    expected = np.array([pair, law.log_density(0, sizes[1])])
    assert series.score(censuses=slice(0, 2), offsets=offsets) == pytest.approx(expected)
    assert (flat.is_flat, flat.variance, flat.support) == (True, math.inf, (-math.inf, math.inf))
    assert flat.log_density(np.array([1.0, 2.0])).tolist() == [0, 0]

    spy.loglik(WHOLE, COUNTS, stats.loguniform(1, math.exp(6)), error=law)
    start = spy.given_so_far[-1][1]
    assert (start.is_flat, start.support) == (False, pytest.approx((0, 6)))
    assert (start.mean, start.variance) == pytest.approx((3, 3), rel=0.05)
    assert start.log_density(np.array([1.0])) == pytest.approx(-math.log(6))


def test_the_hooks_of_a_filter(frozen):
    mine = frozen.LogLinear(blur=0.1).given("lognormal:0.1")
    mine.calls.clear()
    assert (mine.name, mine.settings(), mine.random) == ("log-linear", {"blur": 0.1}, False)
    assert mine.loglik(FREE, COUNTS) == pytest.approx(log_linear(0.1) - 0.03)
    assert mine.loglik(FREE, COUNTS, 45) == pytest.approx(log_linear(0.1, (math.log(45), 0)) - 0.04)
    assert mine.loglik_error(FREE, COUNTS) == pytest.approx(0.03)
    with pytest.warns(AccuracyWarning, match="not log-linear.*use grid"):
        mine.loglik(BOTH, COUNTS)
    with pytest.raises(DeclinedError):
        mine.loglik(FREE, COUNTS, error=Poisson())

    exact = frozen.LogLinear()
    (row,) = compare(COUNTS, FREE, exact, error="lognormal:0.1", detailed=True).rows
    assert [point.error for point in row.sweep] == pytest.approx([0.03, 0.0027], abs=1e-5)
    report = validate(exact, checks=["closed-form", "units"])
    assert (report["closed-form"].status, report["units"].status) == ("passed", "passed")
    fixed = {"noise": 0, "crowding": 0, "environment": 0.2}
    fits = [fit(COUNTS, fixed=fixed, error="lognormal:0.1", backend=b) for b in (exact, "grid")]
    assert fits[0].loglik == pytest.approx(fits[1].loglik, abs=0.002)
    assert mine.calls == {"_total", "anchored", "claims", "in_units"}


def test_plain_and_random_filters(frozen):
    expected = stats.poisson.logpmf([71, 80, 160], [50, 71, 80]).sum()
    plain = get_filter("frozen_ed49e8c:Forgetful").given(Poisson())
    assert (plain.name, plain.loglik(WHOLE, COUNTS)) == ("Forgetful", pytest.approx(expected))
    assert math.isnan(plain.loglik_error(WHOLE, COUNTS))
    with pytest.raises(DeclinedError):
        plain.loglik(BOTH, COUNTS)
    (row,) = compare(COUNTS, WHOLE, [frozen.Shaky(seed=2)], error=Poisson(), seeds=3, seed=10).rows
    assert (row.seeds, row.loglik) == ((12, 13, 14), pytest.approx(expected, abs=0.01))
    assert 0 < row.sd < 0.01


def test_a_backend_must_say_that_it_takes_environmental_noise(frozen, plug_in):
    class Derived(Quadrature):
        pass

    law = stats.norm(10 + 2 * 0.1, math.sqrt(8.5 * 0.1))
    assert frozen.OneStep().log_density(BOTH, 10, 11, 0.1) == pytest.approx(law.logpdf(11))
    assert frozen.OneStep().log_density(FREE, 10, 0, 0.1) == -math.inf
    for backend in (plug_in.Frozen(), Derived()):
        assert not backend.supports_environment
        with pytest.raises(DeclinedError):
            backend.log_density(BOTH, 10, 11, 0.1)


def test_other_likelihoods_of_an_outsider(frozen):
    fixed = {"birth": 1, "death": 0.6}
    direct, euler = (fit(COUNTS, fixed=fixed, backend=b) for b in (frozen.Direct(), "euler"))
    assert direct.loglik == pytest.approx(euler.loglik, abs=0.002)
    rows = compare(COUNTS, WHOLE, [frozen.Direct(), "euler", "jump"]).rows
    assert rows[0].error == pytest.approx(rows[1].error)
    assert rows[2].loglik == pytest.approx(JumpProcess().loglik(WHOLE, COUNTS))
    assert validate(frozen.Jumps(), checks="absorption")["absorption"].status == "passed"
