"""Each name and argument that the docs of ed8f390 offer."""

import io
import math
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

from estimators import (
    AccuracyWarning,
    Backend,
    Data,
    DeclinedError,
    Params,
    compare,
    fit,
    get_backend,
    list_backends,
    model,
    read_data,
    simulate,
    validate,
)
from estimators.errors import InputError
from estimators.inference import least_squares
from estimators.scenarios import get_scenario
from estimators.studies import study
from estimators.validation import Case, as_tests, reproduce

THETA = Params(birth=20, death=18, crowding=1, noise=0.1)
DATA = Data([0, 0.05, 0.1], [1.0, 1.1, 0.95])
GRID = {"step": 1e-3, "spacing": 1e-3, "upper": 6}
PATHS = {"step": 1e-3, "paths": 4000, "seed": 1, "threads": 1}
SETTINGS = {
    "reference": GRID,
    "upwind": GRID | {"threads": 1},
    "fd": {"tol": 1e-4, "threads": 1},
    "quadrature": {"tol": 1e-6, "threads": 1},
    "euler": {},
    "kde": PATHS | {"bandwidth": 0.02},
    "pedersen": PATHS,
    "bridge": PATHS,
    "modified-bridge": PATHS,
    "bessel-bridge": PATHS,
}
SCENARIOS = "paper early-extinction sparse uneven-gaps small-counts decline large-population"
CHECKS = """mass chain-mass nonnegativity monotonicity closed-form truth chapman-kolmogorov
detailed-balance moments units absorption batching seed inputs order standard-error"""
QUANTITIES = "birth death crowding noise growth turnover capacity demographic_variance"


def test_the_model():
    assert Params(20, 18, 1, 0.1) == THETA
    derived = THETA.growth, THETA.turnover, THETA.capacity, THETA.demographic_variance
    assert derived == pytest.approx((2, 38, 2, 0.38))
    assert THETA.in_units(time=24, size=100).capacity == pytest.approx(200)
    assert (model.drift(THETA, 1), model.variance(THETA, 1)) == pytest.approx((1, 0.39))
    assert model.flow(THETA, 1, 1) == pytest.approx(2 / (1 + math.exp(-2)))
    near, far = model.scale_function(THETA, 0.25), np.exp(model.log_scale_function(THETA, 2))
    assert model.hitting_probability(THETA, 0.25, 0, 2) == pytest.approx(1 - near / far)
    free = Params(20, 18, 0, 0.1)
    assert model.log_speed_density(free, 1) == pytest.approx(math.log(2 / 0.38) + 4 / 0.38)
    atom, _ = model.closed_form(free, x=0.25, y=[0, 0.5], dt=1)
    assert atom == pytest.approx(1 / 0.38 / math.expm1(-2))


@pytest.mark.filterwarnings("ignore::estimators.errors.AccuracyWarning")
@pytest.mark.parametrize("name", SETTINGS)
def test_a_backend(name):
    assert name in list_backends()
    backend = get_backend(name, **SETTINGS[name])
    typed = ",".join(f"{key}={value}" for key, value in SETTINGS[name].items())
    assert get_backend(f"{name}:{typed}".rstrip(":")) == pickle.loads(pickle.dumps(backend))
    assert isinstance(backend, Backend)
    logs = backend.log_density(THETA, x=[1, 1.1], y=[1.1, 0.95], dt=0.05)
    assert logs == pytest.approx(get_backend("fd").log_density(THETA, *DATA.transitions), abs=0.2)
    assert backend.loglik(THETA, DATA) == pytest.approx(logs.sum())
    for law in (stats.gamma(2), lambda theta, values: np.log(values) - values):
        assert backend.loglik(THETA, DATA, initial=law) == pytest.approx(logs.sum() - 1)
    assert backend.extinction(THETA, x=0, dt=[1, 10]).tolist() == [1, 1]
    assert (backend.standard_error(THETA, 1, 1.1, 0.05) > 0) == ("seed" in SETTINGS[name])
    if "seed" in SETTINGS[name]:
        assert 0 < backend.loglik_error(THETA, DATA) < 0.1


@pytest.mark.filterwarnings("ignore::estimators.errors.AccuracyWarning")
@pytest.mark.parametrize("name", ["reference", "upwind", "fd", "quadrature"])
def test_a_law(name):
    for start in (0.25, ([0.25], [1]), stats.uniform(0.249, 0.002)):
        law = get_backend(name).law(THETA, start=start, times=[0.5, 1])
        assert law.density.shape == (2, law.sizes.size)
        assert law.extinction[1] == pytest.approx(0.0586, abs=0.005)


def test_warnings_and_refusals():
    with pytest.warns(AccuracyWarning) as caught:
        get_backend("euler").log_density(THETA, 2, 2, [1e-3, 5])
    assert caught[0].message.where.tolist() == [False, True]
    with pytest.raises(DeclinedError):
        get_backend("upwind", upper=0.5).loglik(THETA, DATA)
    assert issubclass(DeclinedError, ValueError)
    with pytest.raises(InputError):
        read_data(io.StringIO("t,n\n0,1\n1,-1\n"))


def test_data():
    data = Data([0, 1, 2, 0, 3], [12, math.nan, 20, 7, 0], series=["a", "a", "a", "b", "b"])
    x, y, dt = data.transitions
    assert (x.tolist(), y.tolist(), dt.tolist()) == ([12, 7], [20, 0], [2, 3])
    counts = {"series": 2, "transitions": 2, "extinctions": 1, "missing": 1}
    assert counts.items() <= data.counts().items()
    assert Data([0, 1, 2], [3, 0, 4], false_zeros="missed").transitions.dt.tolist() == [2]


def test_reading():
    with open("counts.csv") as stream:
        for source in ("counts.csv", stream, pd.read_csv("counts.csv")):
            assert read_data(source).counts()["transitions"] == 19
    data = read_data("counts.csv", time="year", value="count", series=["site"], where={"site": "b"})
    assert data.counts()["transitions"] == 8
    assert all(isinstance(note, str) for note in data.source.notes)
    Path("a.csv").write_text("date;я;b\n01/02/2024;1,5;2\n01/03/2024;0;3\n01/04/2024;2;4", "cp1251")
    options = {"encoding": "cp1251", "decimal": ",", "dates": "day-first", "false_zeros": "missed"}
    for columns in ({"wide": True}, {"value": ["я", "b"]}):
        assert sorted(read_data("a.csv", **options, **columns).transitions.dt) == [29, 31, 60]
    book = openpyxl.Workbook()
    for row in (("day", "count"), (0, 3), (1, 7)):
        book.active.append(row)
    book.save("a.xlsx")
    assert read_data("a.xlsx", sheet="Sheet").transitions.y.tolist() == [7]


def test_simulation_and_scenarios():
    paths = simulate(Params(1, 0.6, 0.02, 1), 5, range(21), replicates=3, seed=1, method="jump")
    assert (paths.counts()["series"], (paths.values % 1).any()) == (3, False)
    for name in SCENARIOS.split():
        assert "noise" in get_scenario(name).known
    assert get_scenario("paper").simulate((0, 1)).values.size == 201


def test_a_comparison():
    result = compare(DATA, THETA, backends=["quadrature", "euler"], detailed=True)
    assert result.truth == pytest.approx(get_backend("fd").loglik(THETA, DATA), abs=1e-3)
    assert result.rows[1].error == pytest.approx(sum(result.rows[1].errors))
    assert result.recommendation.backend.startswith("quadrature")
    assert "euler" in str(result)


def test_a_fit():
    data = read_data("counts.csv")
    result = fit(data)
    assert (result.converged, result.params.noise) == (True, 1)
    assert result.loglik == pytest.approx(get_backend("quadrature").loglik(result.params, data))
    assert result.aic == pytest.approx(6 - 2 * result.loglik)
    assert set(result.warnings) <= set(result.summary().warnings)
    for name in QUANTITIES.split():
        low, high = result.interval(name, level=0.95)
        assert low <= getattr(result.params, name) <= high
    assert (result.standard_error("capacity") > 0, result.standard_error("noise")) == (True, None)
    for risk in (result.extinction(horizon=20), result.extinction(20, size=5)):
        assert risk.interval[0] <= risk.probability <= risk.interval[1]
    assert result.mean_time_to_extinction() > 20
    low, high = result.bootstrap(3, seed=0).interval("growth")
    assert low < high
    values, logliks = result.profile("growth")
    assert values[np.argmax(logliks)] == result.params.growth
    assert "Verdict" in str(result)
    assert "<table>" in result._repr_html_()


def test_the_options_of_a_fit():
    data, held = read_data("counts.csv"), {"birth": 1, "death": 0.5}
    options = {"backend": "euler", "start": {"crowding": 0.1}, "optimiser": "nelder-mead"}
    free = fit(data, fixed=held, estimate_noise=True, initial=stats.poisson(8), **options)
    assert (free.converged, free.params.birth, free.params.noise != 1) == (True, 1, True)
    assert fit(data, estimate_noise=False, optimiser="slsqp", backend="euler").params.noise == 1
    curve = least_squares(data, fixed=held)
    assert (curve.growth, curve.capacity) == pytest.approx((0.5, 0.5 / curve.crowding))
    assert least_squares(data).sum_of_squares <= curve.sum_of_squares


def test_a_study(plug_in):
    short = replace(get_scenario("paper"), start=1, gaps=40)
    result = study(short, ["euler", plug_in.Frozen()], replicates=2, seed=0, workers=1, out="out")
    assert list(result.frame()) == list(pd.read_csv("out/estimates.csv"))
    assert result.frame().converged.all()
    assert result.summary.groups[0].quantities["growth"].coverage in (0, 0.5, 1)
    assert "Frozen" in str(result)


def test_validation(plug_in):
    report = validate(plug_in.Frozen(), checks=["mass", "truth"])
    assert [outcome.status for outcome in report.outcomes] == ["passed", "failed"]
    assert not report.passed
    assert "FAILED" in str(report)
    assert isinstance(report["truth"].case, Case)
    with pytest.raises(AssertionError):
        reproduce(plug_in.Frozen(), "truth", report["truth"].case)


def test_an_honest_plug_in_passes(plug_in):
    report = validate(plug_in.Careful())
    assert report.passed
    assert set(CHECKS.split()) <= {outcome.check for outcome in report.outcomes}


def test_checks_as_tests():
    test = as_tests("euler")
    assert test("euler", "absorption") is None
    with pytest.raises(pytest.xfail.Exception):
        test("euler", "monotonicity")


def test_the_hooks_are_called(plug_in):
    plug_in.Hooked.calls.clear()
    backends = [plug_in.Hooked(), plug_in.Hooked(largest=0.5), plug_in.Noisy()]
    swept, declined, noisy = compare(DATA, THETA, backends, detailed=True).rows
    assert [point.error for point in swept.sweep] == pytest.approx([2e-2, 18e-4])
    assert (declined.status, noisy.sd > 0) == ("declined", True)
    assert plug_in.Noisy(seed=1).standard_error(THETA, 1, 1, 1) == 1e-3
    report = validate(plug_in.Hooked(), checks=["order", "units"])
    assert [outcome.status for outcome in report.outcomes] == ["passed", "passed"]
    assert fit(DATA, backend=plug_in.Hooked(), fixed={"birth": 20, "death": 18, "noise": 0.1})
    assert plug_in.Hooked.calls == {"anchored", "in_units"}


@pytest.mark.parametrize("instance", [True, False])
def test_a_plug_in_may_warn_by_itself(plug_in, instance):
    backend = plug_in.Doubtful(instance)
    assert compare(DATA, THETA, [backend]).rows[0].warnings == ("it is in doubt",)
    assert "it is in doubt" in " ".join(fit(read_data("counts.csv"), backend=backend).warnings)
    with pytest.warns(AccuracyWarning, match="in doubt"):
        backend.loglik(THETA, DATA)


def test_a_plug_in_may_filter_the_warnings_of_another(plug_in):
    (row,) = compare(Data([0, 5], [0.25, 2]), THETA, [plug_in.Fallback()]).rows
    assert (row.error, row.warnings) == (0, ())
