"""The jump process goes through `fit`, `compare`, `study` and `validate`, as a backend does."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import minimize

from estimators import Data, InputError, JumpProcess, Params, compare, fit, simulate, validate
from estimators.backends.jumps import reference
from estimators.backends.jumps.counts import Rates
from estimators.studies import study
from estimators.validation import reproduce

JUMPS, THETA = JumpProcess(), Params(1, 0.6, 0.02, 1)
DATA = simulate(THETA, 5, np.arange(25), replicates=4, seed=3, method="jump")


@pytest.fixture(scope="module")
def result():
    return fit(DATA, process="jump")


def test_it_finds_the_maximum(result):
    def loss(logs):
        return -JUMPS.loglik(Params(*np.exp(logs), 1), DATA)

    found = minimize(loss, np.log([1, 0.6, 0.02]), method="Nelder-Mead", tol=1e-7)
    assert result.converged
    assert result.loglik == pytest.approx(-found.fun, abs=1e-6)
    assert abs(result.loglik - fit(DATA).loglik) > 0.01
    for end in result.interval("death"):
        drop = result.loglik - fit(DATA, process="jump", fixed={"death": end}).loglik
        assert drop == pytest.approx(1.9207, abs=1e-3)


def test_its_forecasts_are_those_of_whole_individuals(result):
    expected = reference.law(Rates.of(result.params), 2, 10, 150)[0]
    assert result.extinction(10, size=2).probability == pytest.approx(expected, rel=1e-8)
    time = result.mean_time_to_extinction(2)
    assert np.log(time) == pytest.approx(JUMPS.log_mean_time(result.params, 2))
    assert result.bootstrap(3).failed == 0


def test_a_median_of_last_censuses_is_rounded():
    data = Data(np.tile(np.arange(6), 2), [5, 7, 6, 9, 8, 8, 4, 3, 6, 8, 7, 11], [1] * 6 + [2] * 6)
    assert fit(data, process="jump").summary().extinction.size == 10


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (DATA, {"estimate_noise": True}, "cannot estimate noise"),
        (DATA, {"estimate_environment": True}, "environmental noise has no meaning"),
        (DATA, {"backend": "fd"}, "fd computes the diffusion"),
        (DATA, {"process": "leap"}, "process must be"),
        (Data(DATA.times, DATA.values / 2, DATA.series), {}, "row 1 .*not a whole number"),
        (Data(DATA.times, DATA.values * 1e6, DATA.series), {}, "too many.*diffusion"),
        (Data(range(6), [2e3, 4.1e3, 8e3, 15.8e3, 31e3, 6e4]), {}, "too many births.*diffusion"),
    ],
)
def test_refusals(data, options, words):
    with pytest.raises(InputError, match=words):
        fit(data, **{"process": "jump"} | options)


def test_the_command(run, tmp_path, result):
    path = tmp_path / "counts.csv"
    rows = zip(DATA.series, DATA.times, DATA.values, strict=True)
    path.write_text("series,time,count\n" + "".join(f"{s},{t:g},{v:g}\n" for s, t, v in rows))
    found = run("fit", path, "--process", "jump", "--json").json()
    assert (found["backend"], found["loglik"]) == ("jump", pytest.approx(result.loglik))


def test_a_comparison_shows_the_gap_between_the_two_models():
    comparison = compare(DATA, THETA, "jump")
    assert comparison.rows[0].bias == pytest.approx(JUMPS.loglik(THETA, DATA) - comparison.truth)


def test_a_study_fits_it():
    frame = study("small-counts", "jump", replicates=2, workers=1).frame()
    assert frame.converged.all()


@dataclass(frozen=True)
class Planted(JumpProcess):
    fault: str = ""

    def log_probability(self, theta, x, y, dt):
        def true(theta=theta, x=x, y=y, dt=dt):
            return JumpProcess.log_probability(self, theta, x, y, dt)

        faster = Params(1.001 * theta.birth, theta.death, theta.crowding, theta.noise)
        return {
            "mass": lambda: true() - 1e-6,
            "nonnegativity": lambda: np.where(true() < -80, np.nan, true()),
            "monotonicity": lambda: true() - np.multiply(dt, theta.turnover) * np.equal(y, 0),
            "closed-form": lambda: true(theta=faster),
            "truth": lambda: np.maximum(true(), -50),
            "chapman-kolmogorov": lambda: true(dt=np.multiply(dt, 1 + 0.01 * np.tanh(dt))),
            "detailed-balance": lambda: true() - 1e-5 * np.greater(y, x),
            "units": lambda: true(dt=np.add(dt, 1e-4)),
            "absorption": lambda: np.minimum(true(), -1e-12),
            "batching": lambda: true() - 1e-6 * np.size(y),
        }[self.fault]()


@pytest.mark.parametrize(
    "check",
    [
        "mass",
        "nonnegativity",
        "monotonicity",
        "closed-form",
        "truth",
        "chapman-kolmogorov",
        "detailed-balance",
        "units",
        "absorption",
        "batching",
    ],
)
def test_each_check_catches_a_planted_fault(check):
    outcome = validate(Planted(fault=check), checks=check)[check]
    assert outcome.status == "failed"
    assert "Error" not in outcome.message
    with pytest.raises(AssertionError):
        reproduce(Planted(fault=check), check, outcome.case)
    reproduce("jump", check, outcome.case)
