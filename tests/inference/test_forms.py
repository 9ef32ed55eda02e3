"""The choice among forms of growth, and tables and studies of any model."""

import shlex
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

from estimators import (
    Data,
    InputError,
    Model,
    Params,
    fit,
    fit_by,
    parameter,
    select,
    select_by,
    simulate,
)
from estimators.model import Allee, Gompertz, Logistic, threshold_probability
from estimators.studies import study
from estimators.studies.scenarios import Scenario

YEARS = np.arange(26.0)
OWN = """
from dataclasses import dataclass
from estimators import Model, parameter

@dataclass(frozen=True)
class Ceiling(Model):
    speed: float = parameter(low=0)
    threshold: float = parameter(low=0)
    weather: float = parameter(low=0)

    def drift(self, x):
        return self.speed * (self.threshold - x)

    def variance(self, x):
        return (self.weather * x) ** 2
"""


@dataclass(frozen=True)
class Pulled(Model):
    speed: float = parameter(low=0)
    size: float = parameter(low=0)
    weather: float = parameter(low=0)

    def drift(self, x):
        return self.speed * (self.size - x)

    def variance(self, x):
        return (self.weather * x) ** 2


@pytest.fixture(scope="module")
def founders():
    """Some start below the critical size, and some above."""
    starts = [12, 17, 26, 40]
    return simulate(Allee(0.6, 200, 20, 0, 0.1), starts, YEARS[:10], seed=1)


@pytest.fixture(scope="module")
def pair():
    return simulate(Gompertz(0.3, 200, 0, 0.1), 10, YEARS, replicates=2, seed=1)


def test_an_allee_effect_is_shown_and_its_fit_can_be_repeated(founders):
    selection = select(founders, models="all")
    summary = selection.summary()
    assert (type(selection.best.params), summary.leads["allee"] > 10) == (Allee, True)
    (claim,) = (text for text in summary.shows if "Allee effect" in text)
    assert f"critical size is {selection.best.params.critical:.3g}" in claim
    assert "tends to decline when it is small" in summary.shows[0]
    assert fit(founders, **summary.options).loglik == pytest.approx(summary.loglik, abs=1e-3)
    assert "--model allee" in summary.command
    forms = {candidate.model.kind.name for candidate in selection.candidates}
    assert (len(forms), len(selection.candidates) < 30) == (6, True)
    for outer in selection.candidates:
        inner = [c.loglik for c in selection.candidates if outer.model.contains(c.model)]
        assert outer.loglik > max(inner) - 0.05, outer.model.name


def test_logistic_data_show_no_other_form_and_the_default_tries_none():
    data = simulate(Logistic(0.5, 200, 0, 0.15), 20, YEARS, seed=0)
    summary, plain = select(data, models="all").summary(), select(data)
    assert not any(word in " ".join(summary.shows) for word in ("Allee", "form", "immigration"))
    assert any(text.startswith("Which form") for text in summary.cannot_tell)
    assert {type(candidate.fit.params) for candidate in plain.candidates} == {Params}
    assert "allee" not in plain.summary().leads


def test_a_list_takes_names_classes_and_instances(pair):
    selection = select(pair, models=["logistic", Gompertz, Pulled(1, 1, 1)])
    frame = selection.frame().set_index("model")
    assert (len(frame), selection.candidates[0].model.kind) == (14, Gompertz)
    assert frame.loglik["Pulled, exact"] == pytest.approx(fit(pair, model=Pulled).loglik, abs=1e-4)
    assert "Gompertz form" in " ".join(selection.summary().shows)
    assert "gompertz" in str(selection)


@pytest.mark.parametrize("models", [[], ["all", "allee"], ["allee", Allee], "ricker", 3])
def test_a_bad_list_is_refused(pair, models):
    with pytest.raises(InputError):
        select(pair, models=models)
    with pytest.raises(InputError):
        select_by(pair, models=models, workers=1)


def test_a_table_has_the_models_columns_and_a_risk_in_every_row(pair):
    table = fit_by(pair, model=Pulled, horizon=30, workers=1)
    assert "birth" not in table
    for row, group in zip(table.itertuples(), pair.split(), strict=True):
        theta = Pulled(row.speed, row.size_estimate, row.weather)
        assert row.loglik == pytest.approx(fit(group.data, model=Pulled).loglik)
        assert row.threshold == pytest.approx(row.size / 10, rel=0.05)
        expected = threshold_probability(theta, row.size, row.threshold, 30)
        assert row.risk == pytest.approx(expected, rel=1e-4)


def test_the_commands_take_a_users_model(run, tmp_path, monkeypatch, pair):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "ceiling.py").write_text(OWN)
    pd.DataFrame({"t": pair.times, "n": pair.values, "site": pair.series}).to_csv(
        "a.csv", index=False
    )
    chosen = run("select", "a.csv", "--model", "ceiling:Ceiling", "--json").json()
    again = run(*shlex.split(chosen["command"])[1:], "--json", "--plot", "fit.png").json()
    assert (again["model"], again["loglik"]) == ("ceiling:Ceiling", pytest.approx(chosen["loglik"]))
    assert list(again["params"]) == ["speed", "threshold", "weather"]
    words = "fit a.csv --model ceiling:Ceiling --by site --table t.csv --plot s.png --workers 1"
    assert "speed" in run(*words.split()).out
    assert "Kept 2" in run(*words.split()).err
    assert run("compare", "a.csv", "--model", "ceiling:Ceiling", "--backend", "euler").status == 0
    refused = run("fit", "a.csv", "--model", "ceiling:Ceiling", "--fix", "birth=1")
    assert (refused.status, "speed, threshold, weather" in refused.err) == (2, True)


def test_a_table_of_choices_names_each_form(founders):
    one = Data(founders.times, founders.values, founders.series)
    frame = pd.DataFrame({"t": one.times, "n": one.values, "jar": one.series, "lab": "a"})
    (row,) = select_by(frame, "lab", models="all", series="jar", workers=1).itertuples()
    assert (row.form, row.allee_lead > 10, 15 < row.critical < 25) == (
        "allee",
        True,
        True,
    )
    assert 0 <= row.risk <= 1


@pytest.mark.parametrize("theta", [Gompertz(0.4, 200, 0, 0.15), Pulled(0.4, 200, 0.15)])
def test_a_study_of_any_model_resumes(tmp_path, theta):
    plan = Scenario("mine", "", theta, start=20, gap=1, gaps=30)
    first = study(plan, replicates=2, workers=1, out=tmp_path)
    second = study(plan, replicates=3, workers=1, out=tmp_path)
    assert second.estimates[:2] == first.estimates
    assert len(second.summary.quantities) == 3
    fixed = {"demographic_variance": 0} if isinstance(theta, Gompertz) else {}
    alone = fit(plan.simulate((0, 2)), model=type(theta), fixed=fixed)
    assert vars(second.estimates[2].params) == pytest.approx(vars(alone.params), rel=1e-3)
    assert list(second.frame())[2:5] == list(vars(theta))[:3]
    with pytest.raises(InputError, match="different settings"):
        study(replace(plan, theta=Logistic(0.4, 200, 0, 0.15)), workers=1, out=tmp_path)


def test_the_study_command_takes_a_model(run):
    found = run(
        "study", "--model", "exponential", "--replicates", 1, "--workers", 1, "--json"
    ).json()
    assert (found["model"], found["groups"][0]["converged"]) == ("exponential", 1)
