"""The closed-form approximations, against formulas that are worked by hand and against pymle."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

from estimators import AccuracyWarning, InputError, Model, Params, get_backend, validate
from estimators.model import Allee, Exponential, Gompertz
from estimators.model.standard import CIR
from estimators.studies.scenarios import SCENARIOS
from estimators.validation import gap_order
from estimators.validation.probe import Probe

RATES = CIR(0.5, 0.06, 0.15)
X, Y, DT = np.array([0.05, 0.1, 0.02]), np.array([0.055, 0.093, 0.03]), 1 / 12


def logs(name, theta, x, y, dt):
    return Probe(get_backend(name))(theta, x, y, dt).values


def test_kessler_has_the_moments_of_cir_to_second_order():
    """They are the exact ones, as Taylor series in u = speed t."""
    u, (_, mean, volatility) = 0.5 * DT, vars(RATES).values()
    variance = volatility**2 * DT * (X * (1 - 3 * u / 2) + mean * u / 2)
    by_hand = stats.norm.logpdf(Y, X + (mean - X) * (u - u * u / 2), np.sqrt(variance))
    assert logs("kessler", RATES, X, Y, DT) == pytest.approx(by_hand, abs=1e-10)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_ait_sahalia_has_the_papers_coefficients_on_cir(order):
    """With z = 2 sqrt(x) / volatility, the drift is c / z - k z. The recursion of the paper has
    closed forms there, in p = start end."""
    k, c = 0.25, 2 * 0.5 * 0.06 / 0.15**2 - 0.5
    start, end = 2 * np.sqrt([X, Y]) / 0.15
    p, square, a = start * end, start**2 + end**2, c * (c - 1)
    terms = [
        k * (c + 0.5) - a / (2 * p) - k * k * (square + p) / 6,
        -a / (4 * p * p) - k * k / 12,
        a * (a - 6) / (24 * p**3) - a * k * k / (12 * p) + k**4 * (4 * square + 7 * p) / 360,
    ]
    by_hand = stats.norm.logpdf(end, start, DT**0.5) + c * np.log(end / start)
    by_hand += -k * (end**2 - start**2) / 2 - np.log(0.15 * np.sqrt(Y))
    by_hand += sum(term * DT**power for power, term in enumerate(terms[:order], 1))
    assert logs(f"ait-sahalia:order={order}", RATES, X, Y, DT) == pytest.approx(by_hand, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "x", "euler", "shoji_ozaki"),
    [
        ("cir", [0.05, 0.1], [3.6064638763, 3.2960754712], [3.5566543138, 3.3540728016]),
        ("ckls", [5, 9], [-0.6048321869, -1.0473424523], [-0.7160946641, -0.9132449922]),
        ("double-well", [3.2, 4.4], [-0.7876609429, -0.7989409429], [-0.4075711516, -0.7940466516]),
    ],
)
def test_the_same_formulas_agree_with_pymle(name, x, euler, shoji_ozaki):
    """The values are from pymle 0.0.9, by benchmarks/pymle_methods.py. Its derivatives are
    differences, which leave it about six digits."""
    plan = SCENARIOS[name]
    problem = plan.theta, x, np.multiply(x, [1.1, 0.93]), plan.gap
    assert logs("euler", *problem) == pytest.approx(euler, abs=1e-9)
    assert logs("shoji-ozaki", *problem) == pytest.approx(shoji_ozaki, abs=2e-6)


@pytest.mark.parametrize("name", ["shoji-ozaki", "strang"])
def test_a_linear_drift_in_unit_noise_is_exact_and_gets_no_warning(name):
    theta, y = Gompertz(1.7, 1000, 0, 0.6), np.array([300, 900, 2500])
    rise = (np.log(1000 / 350) - 0.18 / 1.7) * (1 - np.exp(-1.7))
    exact = stats.lognorm.logpdf(y, 0.6 * np.sqrt((1 - np.exp(-3.4)) / 3.4), 0, 350 * np.exp(rise))
    assert get_backend(name).log_density(theta, 350, y, 1) == pytest.approx(exact, abs=1e-9)
    assert gap_order(name, theta, 350) == np.inf


@pytest.mark.parametrize(
    ("theta", "x"), [(Params(20, 18, 1, 0.1), 1), (RATES, 0.1), (Allee(0.6, 200, 20, 1, 0.15), 60)]
)
@pytest.mark.parametrize(
    ("name", "order"),
    [
        ("euler", 0.5),
        ("kessler", 0.5),
        ("shoji-ozaki", 1.5),
        ("strang", 1.5),
        *((f"ait-sahalia:order={order}", order + 1) for order in (1, 2, 3)),
    ],
)
def test_each_has_the_order_that_it_declares(name, order, theta, x):
    """The series has whole orders. Its error reaches rounding before the next term is gone."""
    assert get_backend(name).claims().gap_order == order
    assert gap_order(name, theta, x) == pytest.approx(order, abs=0.02 if order < 2 else 0.5)


@pytest.mark.parametrize("name", ["kessler", "shoji-ozaki", "ait-sahalia", "strang"])
def test_a_long_gap_is_warned_of(name, paper):
    with pytest.warns(AccuracyWarning) as caught:
        get_backend(name).log_density(paper, 2, [2.01, 1], [1e-3, 3])
    assert caught[0].message.where.tolist() == [False, True]


@dataclass(frozen=True)
class Divided(Model):
    """Paths flee a size of 100, at a speed that is constant but for a bend there."""

    def drift(self, x):
        return 2 * np.tanh(2 * (x - 100))

    def variance(self, x):
        return 1 + 0 * x


@pytest.mark.parametrize("name", ["shoji-ozaki", "ait-sahalia", "strang"])
def test_a_bend_between_the_ends_is_warned_of(name):
    x, y, dt = np.array([[96, 104, 4], [95, 106.3, 8], [95, 109.1, 8], [90, 85, 2]]).T
    cosh = np.cosh(2 * (np.array([x, y]) - 100))
    exact = stats.norm.logpdf(y, x, dt**0.5) + np.log(cosh[1] / cosh[0]) - 2 * dt
    values, warned = Probe(backend := get_backend(name))(Divided(), x, y, dt)
    assert (warned | (abs(values - exact) < backend.claims().tolerance)).all()
    assert not warned[-1]


def test_one_gaussian_step_can_be_judged_on_a_noisy_model():
    options = {"model": Exponential(0.1, 0, 0.3), "checks": "truth", "profile": "fixed"}
    assert validate("kessler", **options)["truth"].status == "limit"
    assert "try shorter gaps" in validate("kessler", gaps=(5, 9), **options)["truth"].message


def test_a_case_whose_survivors_are_too_rare_is_left_unjudged():
    report = validate("strang", model=Divided(), checks="truth", profile="fixed")
    assert (report.passed, report["truth"].unjudged) == (True, 1)


@pytest.mark.parametrize("order", [0, 4, 1.5, "two"])
def test_an_order_that_it_lacks_is_refused(order):
    with pytest.raises(InputError, match="order must be a whole number, from 1 to 3"):
        get_backend("ait-sahalia", order=order)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((3, RATES, 1), "expected a Backend"),
        (("euler", RATES, 0), "x must"),
        (("euler", CIR, 1), "CIR"),
    ],
)
def test_gap_order_names_a_bad_argument(arguments, message):
    with pytest.raises(InputError, match=message):
        gap_order(*arguments)
