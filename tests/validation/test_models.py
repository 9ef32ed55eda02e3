"""Validation on a user's model, and the properties over models drawn at random."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from estimators import DeclinedError, InputError, Model, validate
from estimators.backends.euler import Euler
from estimators.backends.quadrature import Quadrature
from estimators.model import ModelError, list_models
from estimators.validation import Case, reproduce
from estimators.validation.models import BUILT_IN
from tests.reference.user_models import CEV, CKLS, Budworm, Harvested

ESSENTIAL = ["mass", "nonnegativity", "monotonicity", "truth"]


@dataclass(frozen=True)
class Wavy(Model):
    """Growth that rises and falls with the log size, so that it may have several wells."""

    inflow: float
    growth: float
    wave: float
    frequency: float
    scale: float
    power: float

    def drift(self, x):
        wave = self.wave * np.sin(self.frequency * np.log1p(x))
        return self.inflow + x * (self.growth + wave - x / 100)

    def variance(self, x):
        return self.scale * x**self.power * (1 + x / 50)


def of(*values):
    return st.sampled_from(values)


WAVY = st.builds(
    Wavy, of(0, 0, 0.5, 5), of(0.5, 0, -0.5), of(0, 0.5, 1), of(1, 3, 6), of(1, 0.3, 3), of(1, 1.5)
)


@pytest.mark.parametrize("check", ESSENTIAL[:3])
@settings(max_examples=25)
@given(st.builds(Case, WAVY, of(10, 1, 60), of(1, 0.05, 5)))
def test_quadrature_is_a_probability_distribution_on_any_model(check, case):
    reproduce("quadrature", check, case)


def test_every_run_includes_every_built_in_model():
    assert {case.theta.name for case in BUILT_IN} == set(list_models())


@pytest.mark.parametrize(
    ("method", "model", "sizes"),
    [
        ("fd", Budworm(0.51, 1150, 81, 110, 2, 0.16), (30, 300)),
        ("quadrature", CKLS(0.28, 7.6, 0.11, 1.45), None),
        ("quadrature", Harvested(80), (40, 120)),
        ("bessel-bridge", CEV(0.05, 2, 0.3), (5, 50)),
        ("grid", CKLS(0.28, 7.6, 0.11, 1.45), (4, 12)),
    ],
)
def test_a_users_model(method, model, sizes):
    report = validate(method, model=model, sizes=sizes, gaps=(0.1, 3), profile="fixed")
    assert report.passed, str(report)
    assert report["truth"].held
    assert report["closed-form"].status == report["units"].status == "skipped"


class Blind(Quadrature):
    """It is right for the logistic model, and a little off for any other."""

    supports_models = True

    def _log_density(self, theta, x, y, dt):
        return super()._log_density(theta, x, y, dt) + 1e-3 * (theta.as_logistic() is None)


@pytest.mark.parametrize("model", [None, "allee", CEV(0.05, 2, 0.3)])
def test_a_fault_on_other_models_is_caught_and_can_be_reproduced(model):
    outcome = validate(Blind(), checks="mass", model=model, profile="fixed")["mass"]
    assert outcome.status == "failed"
    with pytest.raises(AssertionError, match="mass"):
        exec(outcome.reproduce, {"Blind": Blind})


def test_what_cannot_be_validated_is_refused():
    class Old(Euler):
        pass

    with pytest.raises(DeclinedError, match="supports_models"):
        validate(Old(), model="gompertz")
    with pytest.raises(InputError, match="give CEV its parameters"):
        validate("fd", model=CEV)
    with pytest.raises(InputError, match="lesser"):
        validate("fd", model="gompertz", sizes=(5, 1))
    with pytest.raises(InputError, match="give that model"):
        validate("fd", gaps=(1, 2))
    with pytest.raises(ModelError, match="variance of -"):
        validate("fd", model=Wavy(0, 1, 0, 1, -1, 1))
