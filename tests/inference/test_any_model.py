"""Fits of the built-in models and of a user's own, against closed forms and second opinions."""

import math
import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.common import wild
from estimators import (
    Data,
    DeclinedError,
    InputError,
    Model,
    Params,
    fit,
    get_backend,
    get_filter,
    parameter,
    simulate,
)
from estimators.model import (
    Allee,
    Exponential,
    Gompertz,
    Immigration,
    Logistic,
    ModelError,
    ThetaLogistic,
    threshold_probability,
)
from estimators.model.examples import EXAMPLES
from estimators.model.standard import CIR, CKLS, DoubleWell
from estimators.observation import LogNormal, NegativeBinomial, Poisson

DROP = stats.chi2.ppf(0.95, 1) / 2
YEARS = np.arange(41.0)
WEATHER = {"demographic_variance": 0}
EXACT = get_backend("quadrature")


@dataclass(frozen=True)
class Grazed(Model):
    growth: float
    capacity: float = parameter(low=0)
    environment: float = parameter(low=0)

    def drift(self, x):
        return self.growth * x * (1 - x / self.capacity)

    def variance(self, x):
        return (self.environment * x) ** 2


@pytest.fixture(scope="module")
def rising():
    return simulate(Logistic(0.5, 200, 0, 0.15), 10, YEARS, seed=1)


@pytest.fixture(scope="module")
def rising_fit(rising):
    return fit(rising, model="logistic", fixed=WEATHER)


@pytest.fixture(scope="module")
def level():
    """It wavers about its capacity, and so shows nothing of the form of growth."""
    return simulate(Logistic(0.5, 200, 0, 0.1), 200, YEARS[:26], seed=3)


def autoregression(data):
    """Gompertz growth at gaps of 1 is one, in the log. Its maximum is a regression."""
    logs = np.log(data.values)
    slope, intercept = np.polyfit(logs[:-1], logs[1:], 1)
    left = logs[1:] - intercept - slope * logs[:-1]
    rate = -math.log(slope)
    variance = left.var() * 2 * rate / (1 - slope**2)
    capacity = math.exp(intercept / (1 - slope) + variance / (2 * rate))
    loglik = stats.norm(0, left.std()).logpdf(left).sum() - logs[1:].sum()
    return Gompertz(rate, capacity, 0, variance**0.5), loglik


def stationary_loglik(theta, spread, data):
    """The logs of all counts are jointly normal."""
    logs, variance = np.log(data.values), theta.environment**2 / (2 * theta.rate)
    memory = np.exp(-theta.rate * abs(data.times[:, None] - data.times))
    law = stats.multivariate_normal(
        np.full(logs.size, math.log(theta.capacity) - variance),
        variance * memory + spread**2 * np.eye(logs.size),
    )
    return law.logpdf(logs) - logs.sum()


@pytest.mark.parametrize("model", ["gompertz", Gompertz, Gompertz(30, 1e-3, 5, 0)])
def test_gompertz_finds_the_regression(rising, model):
    truth, loglik = autoregression(rising)
    result = fit(rising, model=model, fixed=WEATHER)
    assert (result.converged, type(result.params)) == (True, Gompertz)
    assert result.loglik == pytest.approx(loglik, abs=1e-6)
    assert vars(result.params) == pytest.approx(vars(truth), rel=1e-3)
    assert result.aic == pytest.approx(6 - 2 * loglik)


def test_an_interval_and_a_standard_error_are_those_of_the_normal_distribution(rising):
    result, steps = fit(rising, model="exponential", fixed=WEATHER), np.diff(np.log(rising.values))

    def drop(sd):
        return steps.size * (math.log(sd / steps.std()) + (steps.var() / sd**2 - 1) / 2) - DROP

    ends = [optimize.brentq(drop, steps.std(), steps.std() * factor) for factor in (0.1, 10)]
    frame = result.frame()
    assert list(frame) == ["estimate", "low", "high"]
    assert frame.loc["environment"].tolist() == pytest.approx([steps.std(), *ends], rel=1e-3)
    assert frame.loc["demographic_variance"].tolist() == [0, 0, 0]
    error = steps.std() / math.sqrt(2 * steps.size)
    assert result.standard_error("environment") == pytest.approx(error, rel=0.01)
    assert result.residuals().score.to_numpy() == pytest.approx(stats.zscore(steps), abs=0.01)


def test_the_logistic_class_agrees_with_the_papers_model(rising, rising_fit):
    papers = fit(rising, estimate_environment=True, fixed={"noise": 0})
    assert rising_fit.loglik == pytest.approx(papers.loglik, abs=1e-6)
    for name in ("growth", "capacity", "environment"):
        assert rising_fit.interval(name) == pytest.approx(papers.interval(name), rel=2e-3)
    risks = (result.extinction(20, threshold=100) for result in (rising_fit, papers))
    mine, theirs = ((risk.probability, *risk.interval) for risk in risks)
    assert mine == pytest.approx(theirs, rel=0.02)


@pytest.mark.parametrize("model", [ThetaLogistic, Allee, Immigration])
def test_each_end_is_on_the_profile(model):
    """A fit that fixes the parameter at an end has its own starts, and so is a second opinion."""
    data = simulate(replace(EXAMPLES[model], demographic_variance=0), 35, YEARS, seed=1)
    result, checked = fit(data, model=model, fixed=WEATHER), 0
    for name, (_, *ends) in result.frame().drop("demographic_variance").iterrows():
        for end in (end for end in ends if 0 < abs(end) < math.inf):
            held = fit(data, model=model, fixed=WEATHER | {name: end})
            assert result.loglik - held.loglik == pytest.approx(DROP, abs=0.01), (name, end)
            checked += 1
    assert checked >= 6


@pytest.mark.parametrize("seed", [8, 9])
def test_an_end_is_found_on_another_branch_than_the_maximum(seed):
    """The one has its maximum at Gompertz's limit, and the other has a second maximum there."""
    result = fit(wild(seed), model=ThetaLogistic)
    held = fit(
        wild(seed), model=ThetaLogistic, fixed={"environment": result.interval("environment").high}
    )
    assert result.loglik - held.loglik == pytest.approx(DROP, abs=0.01)


@pytest.mark.parametrize(
    ("data", "error"),
    [
        (simulate(Exponential(-0.05, 0, 0.1), 900, YEARS[:20], seed=4), None),
        (simulate(Exponential(0.1, 1, 0.05), 20, YEARS[:25], seed=5), None),
        (
            simulate(Gompertz(0.3, 200, 0, 0.2), 5, YEARS[:20], seed=6, error=LogNormal(0.2)),
            "lognormal",
        ),
    ],
)
def test_no_model_scores_below_one_that_it_contains(data, error):
    options = {"error": error, "fixed": WEATHER} if error else {}
    found = {kind: fit(data, model=kind, **options) for kind in EXAMPLES}
    pairs = [(ThetaLogistic, Logistic), (ThetaLogistic, Gompertz), (Allee, Logistic)]
    pairs += [(Immigration, Logistic), (Immigration, Exponential)]
    pairs += [(Logistic, Exponential)] * (found[Exponential].params.growth > 0)
    for outer, inner in pairs:
        assert found[outer].loglik > found[inner].loglik - 1e-3, (outer, inner)
    assert found[Gompertz].loglik > found[Exponential].loglik - 0.01


@pytest.mark.parametrize(("model", "name"), [("theta-logistic", "shape"), ("allee", "critical")])
def test_what_the_data_do_not_determine_is_said_and_left_open(level, model, name):
    result = fit(level, model=model, fixed=WEATHER)
    assert (result.identified(name), result.standard_error(name)) == (False, None)
    assert result.interval(name).low == 0
    assert any(
        text.startswith("Not identified") and name in text for text in result.summary().warnings
    )
    assert result.identified("environment")


def test_a_limit_is_named_and_is_no_interval():
    data = simulate(Exponential(0.2, 0, 0.1), 5, YEARS[:20], seed=2)
    data = Data(data.times, data.values * np.exp(0.004 * data.times**2))
    result = fit(data, model=Logistic, fixed=WEATHER)
    assert "highest as capacity goes to infinity" in " ".join(result.warnings)
    assert result.summary().estimates["capacity"].value == math.inf
    assert (
        data.values.max()
        < result.interval("capacity").low
        < result.interval("capacity").high
        == math.inf
    )
    assert result.bootstrap(4).interval("capacity").high == math.inf


def test_a_bound_is_named(rising):
    result = fit(rising, model="immigration", fixed=WEATHER | {"growth": 0.8})
    assert result.params.immigration == result.interval("immigration").low == 0
    assert "on the edge immigration = 0" in result.summary().verdict


def test_parameters_that_stand_in_for_each_other_have_no_intervals(rising, rising_fit):
    @dataclass(frozen=True)
    class Twice(Grazed):
        more: float = parameter(low=0, default=1.0)

        def drift(self, x):
            return self.more * super().drift(x)

    result = fit(rising, model=Twice)
    assert result.loglik == pytest.approx(rising_fit.loglik, abs=1e-5)
    assert result.interval("more") == (0, math.inf)
    assert result.interval("growth").high == math.inf
    assert result.interval("capacity") == pytest.approx(rising_fit.interval("capacity"), rel=2e-3)


def test_a_rival_maximum_is_listed(rising):
    @dataclass(frozen=True)
    class Waves(Model):
        """Each sign of `phase` has a maximum."""

        phase: float = parameter(low=-1, high=1)

        def drift(self, x):
            return 0.5 * x * (1 - x / (200 + 400 * (self.phase**2 - 0.25)))

        def variance(self, x):
            return (0.15 * (1 + 0.02 * self.phase) * x) ** 2

    result = fit(rising, model=Waves(0.5), start={"phase": -0.6})
    (rival,) = result.other_maxima
    assert rival.params.phase * result.params.phase < 0
    assert rival.loglik == pytest.approx(EXACT.loglik(rival.params, rising))
    assert "several maxima" in result.summary().verdict


@pytest.mark.parametrize(
    "model", [Grazed, Grazed(1, 1, 1), Grazed(-1e-4, 1e12, 30), Grazed(0, 5, 0)]
)
@pytest.mark.parametrize(("time", "size"), [(1, 1), (3e7, 1e9), (1e-3, 1e-8)])
def test_a_users_model_minds_neither_its_start_nor_the_units(rising, rising_fit, model, time, size):
    result = fit(Data(rising.times * time, rising.values * size), model=model)
    assert result.converged
    assert result.loglik + 40 * math.log(size) == pytest.approx(rising_fit.loglik, abs=1e-5)
    found = result.params.growth * time, result.params.capacity / size
    assert found == pytest.approx((rising_fit.params.growth, rising_fit.params.capacity), rel=2e-3)


@pytest.mark.parametrize(
    "truth", [CIR(0.5, 0.06, 0.15), CKLS(2, -0.26, 0.13, 1.45), DoubleWell(4, 1)]
)
def test_a_class_alone_reaches_the_maximum_that_the_truth_leads_to(truth):
    data = simulate(truth, 0.1 if isinstance(truth, CIR) else 5, np.arange(150) / 4, seed=0)

    def loss(values):
        return -EXACT.loglik(type(truth)(*values), data)

    bounds = [(1e-9, None) if value > 0 else (None, None) for value in vars(truth).values()]
    best = optimize.minimize(loss, list(vars(truth).values()), method="Nelder-Mead", bounds=bounds)
    assert fit(data, model=type(truth)).loglik > -best.fun - 1e-5


def test_with_all_fixed_it_evaluates_and_forecasts(rising):
    theta = Allee(0.6, 200, 20, 1, 0.15)
    result = fit(rising, model=Allee, fixed=vars(theta))
    assert (result.params, result.loglik) == (theta, EXACT.loglik(theta, rising))
    risk = result.extinction(20, size=25, threshold=5)
    expected = threshold_probability(theta, 25, 5, 20)
    assert (risk.probability, *risk.interval) == pytest.approx((expected,) * 3, rel=1e-4)


@pytest.mark.parametrize("law", [LogNormal(0.2), Poisson(), NegativeBinomial(0.2)])
def test_each_distribution_of_error_reaches_beyond_the_truth(law):
    truth = Gompertz(0.3, 60, 0, 0.2)
    data = simulate(truth, 8, YEARS[:25], seed=2, error=law)
    result, grid = fit(data, model="gompertz", fixed=WEATHER, error=law.name), get_filter("grid")
    assert result.loglik == pytest.approx(grid.loglik(result.params, data, error=result.error))
    assert 0 < result.loglik - grid.loglik(truth, data, error=law) < 6
    assert len(result.true_sizes()) == len(result.residuals()) + 1 == 25


def test_a_stationary_start_gives_the_normal_distribution_of_all_counts():
    data = simulate(
        Gompertz(0.4, 100, 0, 0.3), 90, np.r_[0:12, 15:30], seed=3, error=LogNormal(0.2)
    )

    def loss(logs):
        rate, capacity, environment, spread = np.exp(logs)
        return -stationary_loglik(Gompertz(rate, capacity, 0, environment), spread, data)

    best = optimize.minimize(loss, np.log([0.4, 100, 0.3, 0.2]))
    result = fit(data, model=Gompertz, fixed=WEATHER, error="lognormal", initial="stationary")
    assert result.loglik == pytest.approx(-best.fun, abs=1e-4)
    assert result.bootstrap(2).failed == 0
    exact = EXACT.loglik(result.params, data, "stationary")
    assert exact == pytest.approx(stationary_loglik(result.params, 0, data), abs=1e-6)


@pytest.mark.parametrize(
    ("theta", "law"),
    [
        (Logistic(0.4, 200, 0, 0.3), stats.gamma(0.8 / 0.09 - 1, scale=0.09 / 0.004)),
        (Logistic(0.046, 200, 0, 0.3), stats.gamma(0.092 / 0.09 - 1, scale=0.09 / 0.00046)),
        (Logistic(1, 30, 0, 1e-3), stats.gamma(2e6 - 1, scale=15e-6)),
        (CIR(0.5, 6, 3), stats.gamma(6 / 9, scale=9)),
    ],
)
def test_the_stationary_density(theta, law):
    data = Data([0, 1], law.ppf([0.4, 0.6]))
    first = EXACT.loglik(theta, data, "stationary") - EXACT.loglik(theta, data)
    assert first == pytest.approx(law.logpdf(data.values[0]), abs=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "gompertz"}, "can die out"),
        ({"model": "exponential", "fixed": WEATHER}, "drifts"),
    ],
)
def test_a_model_without_a_stationary_distribution_is_refused(rising, options, message):
    with pytest.raises(DeclinedError, match=message):
        fit(rising, initial="stationary", **options)


def test_immigration_explains_returns_from_zero_only_with_error():
    sizes = simulate(Immigration(0.8, -0.4, 0, 1, 0), 2, YEARS, seed=1, error=Poisson())
    fixed = {"crowding": 0, "environment": 0}
    assert sizes.false_zeros.size > 3
    result = fit(sizes, model="immigration", fixed=fixed, error="poisson")
    assert result.converged
    assert result.loglik > fit(sizes, model="exponential", error="poisson").loglik
    assert "its drift there is above 0" in " ".join(str(result).split())
    for data in (sizes, Data(range(8), [5, 4, 6, 3, 5, 2, 1, 0])):
        with pytest.raises(InputError, match="--error"):
            fit(data, model="immigration", fixed=fixed)


def test_an_extinction_needs_demographic_noise():
    data = Data(range(12), [30, 41, 28, 35, 22, 25, 14, 17, 8, 9, 3, 0])
    result = fit(data, model="gompertz")
    assert 0 < result.interval("demographic_variance").low < result.params.demographic_variance
    with pytest.raises(DeclinedError, match="cannot reach zero"):
        fit(data, model="gompertz", fixed=WEATHER)


def test_residuals_count_the_far_hump():
    theta, ends = DoubleWell(4, 0.35), np.array([2.8, 3.1, 3.5, 4.4, 4.9, 5.2])
    data = Data(np.tile([0, 4], 6), np.c_[0 * ends + 4.02, ends].ravel(), np.arange(12) // 2)
    scores = fit(data, model=theta, fixed=vars(theta)).residuals().score
    sizes = np.linspace(1.5, 6.5, 5001)
    below = np.cumsum(np.exp(EXACT.log_density(theta, 4.02, sizes, 4))) * 1e-3
    assert stats.norm.cdf(scores) == pytest.approx(np.interp(ends, sizes, below), abs=2e-3)


def test_a_result_does_not_change_whatever_is_asked_first(level):
    one, other = (fit(level, model="allee", fixed=WEATHER) for _ in range(2))
    before = one.params, one.loglik, one.warnings, one.interval("environment")
    other.profile("capacity"), other.interval("critical", 0.5), other.extinction(9, threshold=99)
    assert str(one) == str(other) == str(pickle.loads(pickle.dumps(other)))
    assert before == (one.params, one.loglik, one.warnings, other.interval("environment"))


@dataclass(frozen=True)
class Mistyped(Grazed):
    def drift(self, x):
        return self.grwoth * x


@dataclass
class Thawed(Model):
    growth: float
    drift = variance = Grazed.drift


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "ricker"}, "unknown model"),
        ({"model": 3}, "model must be"),
        ({"model": Thawed}, "frozen=True"),
        ({"model": "allee", "fixed": {"birth": 1}}, "cannot include 'birth'; choose from growth"),
        ({"model": "allee", "fixed": {"critical": -1}}, "must be 0 or more"),
        ({"model": "allee", "fixed": {"growth": 0}}, "above 0"),
        ({"model": "allee", "start": Params(1, 1, 1, 1)}, "values for the model allee"),
        ({"model": "allee", "estimate_noise": True}, "for the paper's model"),
        ({"model": "allee", "process": "jump"}, "paper's model only"),
        ({"model": "allee", "fixed": WEATHER | {"environment": 0}}, "needs some noise"),
        ({"model": "allee", "initial": "steady"}, "initial must be"),
    ],
)
def test_bad_requests_are_refused(rising, options, message):
    with pytest.raises(InputError, match=message):
        fit(rising, **options)


def test_a_fault_in_the_models_code_is_named(rising):
    with pytest.raises(ModelError, match="grwoth"):
        fit(rising, model=Mistyped)
