"""What a user writes to make a model, and what they are told when it is wrong."""

import pickle
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.metadata import EntryPoint

import numpy as np
import pytest

from estimators import (
    DeclinedError,
    InputError,
    JumpProcess,
    Model,
    Params,
    get_backend,
    get_filter,
    list_backends,
    list_filters,
    parameter,
    simulate,
)
from estimators._support import plug_ins
from estimators._support.moved import MOVED
from estimators.backends.euler import Euler
from estimators.data import Data
from estimators.model import (
    Allee,
    Exponential,
    Gompertz,
    Immigration,
    Logistic,
    ModelError,
    ThetaLogistic,
    get_model,
    list_models,
    mean_time_to_extinction,
    registry,
    threshold_probability,
)
from estimators.model.examples import EXAMPLES
from estimators.model.table import Table
from tests.reference.user_models import CEV, CIR, CKLS


@pytest.mark.parametrize(
    ("model", "drift"),
    [
        (Exponential(-0.5, 2, 0.1), -25),
        (Logistic(0.5, 200, 2, 0.1), 18.75),
        (ThetaLogistic(0.5, 200, 0.5, 2, 0.1), 12.5),
        (Gompertz(0.5, 200, 2, 0.1), 25 * np.log(4)),
        (Allee(0.5, 200, 25, 2, 0.1), 6.25),
        (Immigration(3, 0.5, 0.002, 2, 0.1), 23),
    ],
)
def test_the_built_in_models(model, drift):
    x = np.array([50.0])
    assert (model.drift(x), model.variance(x)) == pytest.approx((drift, 125))
    assert get_model(model.name) is type(model)
    assert pickle.loads(pickle.dumps(model)) == model
    other = model.in_units(time=24, size=10)
    assert (other.drift(10 * x), other.variance(10 * x)) == pytest.approx((drift / 2.4, 12500 / 24))


def test_bounds_and_defaults():
    assert isinstance(Params(1, 0.5, 0.01, 1), Model)
    assert Gompertz(1, 2).demographic_variance == Gompertz(1, 2).environment == 0
    with pytest.raises(InputError, match="power must be 1 or less"):
        CEV(0, 1, 2)
    with pytest.raises(InputError, match="decay"):
        CIR(1, np.nan, 1)
    with pytest.raises(InputError, match="capacity"):
        Logistic(1, 0)
    with pytest.raises(InputError, match="low must be below"):
        parameter(low=1, high=0)


def test_a_package_can_register_a_model(monkeypatch):
    point = EntryPoint("cir", "tests.reference.user_models:CIR", registry.ENTRY_POINT)
    monkeypatch.setattr(plug_ins, "entry_points", lambda group: [point] * (group == point.group))
    registry.targets.cache_clear()
    try:
        assert list_models()[-1] == "cir"
        assert get_model("cir") is CIR
    finally:
        registry.targets.cache_clear()


def test_a_subclass_that_changes_a_formula_loses_the_shortcut():
    @dataclass(frozen=True)
    class Fed(Logistic):
        def drift(self, x):
            return 3 + super().drift(x)

    problem = 20, 30, 1
    found = get_backend("quadrature").log_density(Fed(0.5, 100, 1), *problem)
    expected = get_backend("fd").log_density(Immigration(3, 0.5, 0.005, 1), *problem)
    assert found == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("model", "absorbs", "reflects"),
    [
        (Gompertz(1, 10, 1), True, False),
        (Gompertz(1, 10, 0, 1), False, False),
        (Immigration(0.1, 0, 0, 1), False, True),
        (Immigration(0, 0, 0, 1), True, False),
        (CEV(0.1, 1, 0), True, False),
        (CEV(0.1, 1, 1), False, False),
        (CKLS(1, 1, 1, 1.5), False, True),
    ],
)
def test_what_zero_does(model, absorbs, reflects):
    table = Table(model)
    assert (table.can_die, table.reflects) == (absorbs, reflects)
    assert (get_backend("quadrature").extinction(model, 1, 1) > 0) == absorbs


@dataclass(frozen=True)
class Faulty(Model):
    kind: float

    def drift(self, x):
        if self.kind == 0:
            return np.where(x > 12, np.nan, 0 * x)
        if self.kind == 1 and (x > 12).any():
            raise ZeroDivisionError("no grass")
        return {2: np.zeros(3), 3: x * x}.get(self.kind, 0 * x)

    def variance(self, x):
        return x * (12 - x) if self.kind == 4 else x


FAULTS = [
    "drift of nan at size",
    "ZeroDivisionError.* in its drift at size",
    r"shape \(3,\).* at sizes? ",
    "explodes.* at size",
    "variance of (-|0).* at size",
]
USES = {
    **{
        name: lambda m, name=name: get_backend(name).log_density(m, 13, 14, 1)
        for name in list_backends()
    },
    **{
        name: lambda m, name=name: get_filter(name).loglik(
            m, Data([0, 1], [13, 14]), error="poisson"
        )
        for name in list_filters()
    },
    "law": lambda m: get_backend("quadrature").law(m, 13, [1]),
    "simulate": lambda m: simulate(m, 13, [0, 1]),
    "threshold": lambda m: threshold_probability(m, 13, 5, 1),
    "mean time": lambda m: mean_time_to_extinction(m, 13),
}


@pytest.mark.parametrize("use", USES)
def test_a_fault_in_a_model_gives_one_error_with_the_size_and_the_parameters(use):
    for kind, message in enumerate(FAULTS):
        with pytest.raises(ModelError, match=rf"Faulty\(kind={kind}.0\).*{message}"):
            USES[use](Faulty(kind))


def test_a_fault_where_no_path_goes_does_no_harm():
    found = get_backend("quadrature").log_density(Faulty(0), 0.1, 0.12, 0.01)
    assert found == pytest.approx(
        get_backend("quadrature").log_density(Exponential(0, 1), 0.1, 0.12, 0.01)
    )


def test_old_plug_ins_and_the_jump_process_decline_all_but_params():
    class Old(Euler):
        supports_environment = True

    for method in (Old(), JumpProcess()):
        for model in EXAMPLES.values():
            with pytest.raises(DeclinedError, match=model.name):
                method.loglik(replace(model, environment=0), Data([0, 1], [5, 6]))


@pytest.mark.parametrize("old", MOVED)
def test_an_old_import_path_gives_the_module_that_moved(old):
    assert import_module(f"estimators.{old}") is import_module(f"estimators.{MOVED[old]}")
