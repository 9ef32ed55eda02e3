"""Faults that no tolerance can tell from an honest approximation: a lost Ito term, and a Jacobian
at the wrong end. Each is planted in a sampler and in a closed form, which warn of everything."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.stats import norm

from estimators import Backend, Claims, DeclinedError, Params, get_backend, validate
from estimators.model.standard import CKLS
from estimators.validation import gap_order
from estimators.validation.checks import CHECKS

FAULTS = ["no Ito term", "Jacobian at the start"]


@dataclass(frozen=True)
class InUnitNoise(Backend):
    fault: str = ""

    def claims(self):
        return Claims(0.1, limits=dict.fromkeys(CHECKS, "it is an approximation"))

    def drift(self, model, z):
        """In the Lamperti coordinate, with its slope."""

        def at(z):
            x = model.size_at(z)
            ito = (model.linear + 2 * model.quadratic * x) / 4 * (self.fault != FAULTS[0])
            return (model.drift(x) - ito) / np.sqrt(model.variance(x))

        return at(z), (at(z * 1.0001) - at(z * 0.9999)) / (0.0002 * z)

    def _log_density(self, theta, x, y, dt):
        if not y.all():
            raise DeclinedError("it has no atom")
        self._warn(x > 0, "who knows", "none")
        model = theta.coefficients
        jacobian = np.log(model.variance(x if self.fault == FAULTS[1] else y)) / 2
        return self.in_z(model, model.lamperti(x), model.lamperti(y), dt) - jacobian


@dataclass(frozen=True)
class Linearised(InUnitNoise):
    """Ozaki's local linearisation."""

    def claims(self):
        return replace(super().claims(), gap_order=1.5)

    def in_z(self, model, start, end, dt):
        drift, slope = self.drift(model, start)
        sd = np.sqrt(np.expm1(2 * slope * dt) / (2 * slope))
        return norm.logpdf(end, start + drift * np.expm1(slope * dt) / slope, sd)


@dataclass(frozen=True)
class Girsanov(InUnitNoise):
    """Brownian bridges, weighted by Girsanov's formula."""

    steps: int = 8
    paths: int = 64
    seed: int = 0

    def sweep(self, theta, data):
        return [self.replace(steps=2 * k, paths=16 * k * k) for k in (1, 2, 4, 8)]

    def in_z(self, model, start, end, dt):
        u = np.linspace(0, 1, self.steps + 1)[:, None, None]
        kicks = np.random.default_rng(self.seed).normal(size=(self.steps + 1, self.paths // 2, 1))
        walk = (kicks.cumsum(axis=0) - kicks[0]) * np.sqrt(dt / self.steps)
        line, bridge = start + u * (end - start), walk - u * walk[-1]
        drift, slope = self.drift(model, abs(line + np.hstack([bridge, -bridge])))
        weights = np.exp(-np.trapezoid(drift**2 + slope, axis=0) / 2 * dt / self.steps)
        points, shares = np.polynomial.legendre.leggauss(8)
        along = self.drift(model, start + (points[:, None] + 1) / 2 * (end - start))[0]
        potential = shares @ along / 2 * (end - start)
        return norm.logpdf(end, start, np.sqrt(dt)) + potential + np.log(weights.mean(axis=0))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("fault", ["", *FAULTS])
@pytest.mark.parametrize(("kind", "check"), [(Linearised, "order"), (Girsanov, "sweep")])
def test_each_fault_is_caught_on_every_seed_and_the_sound_method_passes(kind, check, fault, seed):
    outcome = validate(kind(fault), checks=check, seed=seed)[check]
    assert outcome.status == ("failed" if fault else "passed"), outcome.message
    assert "Error" not in outcome.message


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_takes_the_order_down_to_eulers(fault, paper):
    assert gap_order(Linearised(fault), paper, 1) == pytest.approx(0.5, abs=0.02)
    outcome = validate(Linearised(fault), checks="order")["order"]
    assert outcome.message == "the error follows dt^0.50, not the declared 1.5"


def claiming(backend, **claims):
    kind = type(backend)
    members = {"claims": lambda self: Claims(**claims), "supports_environment": False}
    return type(kind.__name__, (kind,), members)(**backend.settings())


@pytest.mark.parametrize(("power", "status"), [(1.5, "passed"), (2, "failed")])
def test_the_gap_may_be_named_as_a_setting(power, status):
    outcome = validate(claiming(Linearised(), order=(("dt",), power)), checks="order")["order"]
    assert (outcome.status, outcome.orders) == (status, {"dt": pytest.approx(1.5, abs=0.02)})


@pytest.mark.parametrize(("power", "status"), [(2, "passed"), (-2, "passed"), (1, "failed")])
def test_an_order_in_a_count_may_have_either_sign(power, status):
    outcome = validate(claiming(Girsanov(), order=(("steps",), power)), checks="order")["order"]
    assert (outcome.status, outcome.orders) == (status, {"steps": pytest.approx(-2, abs=0.35)})


def test_an_order_in_no_setting_is_named():
    outcome = validate(claiming(Linearised(), order=(("h",), 1)), checks="order")["order"]
    assert "an order in 'h', which is none of its settings" in outcome.message


def test_an_order_with_no_setting_is_explained():
    outcome = validate(claiming(Linearised(), order=2), checks="order")["order"]
    assert "or write gap_order=" in outcome.message


def test_a_passing_check_gives_the_order_that_it_found():
    assert "Order of euler: the error follows dt^0.50" in str(validate("euler", checks="order"))
    report = validate("upwind", checks="order")
    assert report["order"].orders == {"spacing": pytest.approx(1, abs=0.35)}
    assert f"spacing^{report['order'].orders['spacing']:.2f}" in str(report)


def test_a_users_model_has_its_orders_and_sweeps_checked():
    model = CKLS(2.128, -0.28, 0.11, 1.45)
    report = validate("ait-sahalia", checks=["order", "sweep"], model=model)
    assert [outcome.status for outcome in report.outcomes] == ["passed", "passed"]
    assert validate("bessel-bridge", checks="sweep", model=model)["sweep"].status == "passed"


def test_a_counterexample_shows_the_parameters_that_were_used_and_comes_first():
    class Wrong(type(get_backend("euler"))):
        def claims(self):
            return Claims(0.2, limits={"truth": "one step is coarse"})

    report = validate(Wrong(), checks=["truth", "closed-form"])
    assert report["closed-form"].case.theta.crowding == 0
    assert isinstance(report["closed-form"].case.theta, Params)
    assert "crowding=0.0," in report["closed-form"].reproduce
    assert str(report).index("FAILED: Wrong") < str(report).index("Known limit")
