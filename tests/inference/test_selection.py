import shlex

import numpy as np
import pandas as pd
import pytest

from estimators import Data, InputError, Params, fit, select, simulate
from estimators._support.work import Budget
from estimators.inference.selection.evidence import leads, trend
from estimators.inference.selection.models import models_for
from estimators.inference.selection.text import selection_text
from estimators.observation import LogNormal

YEARS = np.arange(31.0)
WILD = Params(0.8, 0, 0.0008, 0, environment=0.3)


@pytest.fixture(scope="module")
def wild():
    return select(simulate(WILD, 20, YEARS, seed=0))


@pytest.fixture(scope="module")
def walk():
    return select(simulate(Params(0, 0.1, 0, 0, environment=0.1), 1e3, YEARS, seed=2))


def test_aicc_and_weights_follow_their_formulas(wild):
    frame = wild.frame()
    k, n = frame.parameters, YEARS.size - 1
    assert frame.aicc.tolist() == pytest.approx(2 * k * n / (n - k - 1) - 2 * frame.loglik)
    odds = np.exp(-frame.aicc / 2)
    assert frame.weight.tolist() == pytest.approx(odds / odds.sum())
    assert len(frame) == 12
    assert frame.aicc.round(2).is_monotonic_increasing


def test_the_quick_search_reaches_the_maxima_of_the_full_one(wild):
    for candidate in wild.candidates[:6]:
        assert candidate.loglik > fit(wild.best.data, **candidate.model.options).loglik - 0.05


def test_a_larger_model_is_never_below_one_that_it_contains(wild):
    for outer in wild.candidates:
        inner = [c.loglik for c in wild.candidates if outer.model.contains(c.model)]
        assert outer.loglik > max(inner) - 0.02


def test_it_leads_with_what_the_data_show(wild):
    summary = wild.summary(20)
    assert any("Growth slows with size" in claim for claim in summary.shows)
    assert any("tends to grow when it is small" in claim for claim in summary.shows)
    assert "\nThe data show:" in selection_text(summary, details=True)


def test_a_lack_of_work_is_not_blamed_on_the_data(wild):
    with Budget(1e-9):
        assert "The work ran out" in trend(wild.candidates).text
    assert trend(wild.candidates).shown


def test_a_random_walk_is_not_said_to_have_a_capacity(walk):
    summary = walk.summary()
    assert "no crowding" in summary.model
    assert "capacity" not in summary.estimates
    assert any("Whether the counts have error" in claim for claim in summary.cannot_tell)
    assert all(close.can_reach_zero or close.extinction is None for close in summary.close)
    assert any("tends to decline" in claim for claim in summary.shows)
    assert any("Whether growth slows" in claim for claim in summary.cannot_tell)


def test_vital_rates_are_offered_only_where_they_mean_something(wild):
    assert not {"birth", "death", "turnover"} & set(wild.summary().estimates)
    theta = Params(0.6, 0.3, 0.001, 1)
    few = simulate(theta, 15, np.arange(21.0), replicates=3, seed=1, method="jump")
    sound = select(few).summary()
    assert (sound.model.split(",")[0], sound.no_vital_rates) == ("demographic", None)
    low, high = sound.estimates["birth"].interval
    assert low < theta.birth < high
    absurd = select(Data(few.times, 1000 * few.values, few.series)).summary()
    assert (absurd.plausible, "birth" in absurd.estimates) == (False, False)
    assert "absurd" in absurd.no_vital_rates


@pytest.mark.parametrize(
    ("values", "errors", "assumption"),
    [
        ([30, 41, 28, 50], {None, "lognormal"}, "count individuals"),
        ([30, 0, 28, 50], {"poisson", "negative-binomial"}, "a zero may be a miss"),
        ([3, 1, 2, 6], {None, "poisson", "negative-binomial"}, "of whole counts"),
        ([0.3, 0, 0.25, 0.5], {"lognormal"}, "least that was seen, 0.25"),
    ],
)
def test_only_likelihoods_of_one_measure_are_compared(values, errors, assumption):
    models, assumed = models_for(Data(range(4), values, false_zeros="kept"))
    assert {model.error for model in models} == errors
    whole = {model.jumps or model.error in ("poisson", "negative-binomial") for model in models}
    assert len(whole) == 1
    assert assumption in " ".join(assumed)


def test_clear_observation_error_is_found():
    data = simulate(WILD, 5, np.arange(60) / 4, seed=0, error=LogNormal(0.3))
    assert select(data).best.error.spread == pytest.approx(0.3, rel=0.25)


def test_a_short_series_ranks_what_it_can(yearly):
    reasons = select(yearly(31, 45, 38, 60, 52)).frame().set_index("model").reason
    assert pd.isna(reasons["environmental, no crowding, exact"])
    assert "too little data" in reasons["environmental, crowding, exact"]
    with pytest.raises(InputError, match=r"no model can be fitted.*too little data"):
        select(yearly(31, 45, 38))


def test_the_command_needs_no_option_for_zeros_and_says_how_to_repeat_it(run, tmp_path):
    counts = [31, 25, 0, 44, 38, 56, -99, 49]
    path = tmp_path / "my birds.csv"
    pd.DataFrame({"year": range(len(counts)), "birds": counts}).to_csv(path, index=False)
    words = "--missing", -99, "--threshold", 9, "--json"
    chosen = run("select", path, *words).json()
    assert "the first in row 4" in chosen["assumed"][0]
    again = run(*shlex.split(chosen["command"])[1:], "--json").json()
    assert again["loglik"] == pytest.approx(chosen["loglik"], abs=1e-6)
    assert again["extinction"] == chosen["extinction"]


def test_no_kind_of_noise_is_claimed_where_there_is_none():
    times = np.arange(12.0)
    values = 1.7 / (1 + 6 * np.exp(-0.4 * times)) * (1 + 0.08 * (-1) ** times)
    ranked = select(Data(times, values, standard_errors=0.1 * values)).candidates
    assert ranked[0].model.noise == "environmental"
    assert leads(ranked)["environmental_noise"] < 0.1


def test_a_population_that_died_out_is_not_said_to_grow(yearly):
    counts = 90, 40, 20, 48, 25, 15, 44, 28, 19, 41, 23, 36, 17, 45, 26, 12, 0
    selection = select(yearly(*counts))
    assert selection.best.interval("growth").low > 0
    summary = selection.summary(20, threshold=10)
    assert not any("tends to" in claim for claim in summary.shows)
    assert "The close models say that it tends to grow, but" in summary.cannot_tell[0]
    assert summary.extinction.start.startswith("the first count, 90 at time 0")


def test_the_models_give_intervals_residuals_and_a_risk():
    data = simulate(WILD, 500, range(14), seed=0)
    for model in models_for(data)[0]:
        if model.noise != "both":
            result = fit(data, **model.options)
            risk = result.summary(10, threshold=data.values[-1] / 4).extinction
            assert risk.interval.low <= risk.probability <= risk.interval.high
            assert risk.interval.low < risk.interval.high
            assert result.residuals().score.notna().all()
