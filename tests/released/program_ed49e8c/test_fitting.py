"""Fits, risks, the choice of a model and many groups, as in ed49e8c."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from estimators import (
    Data,
    DeclinedError,
    InputError,
    JumpProcess,
    Params,
    fit,
    fit_by,
    get_backend,
    get_filter,
    read_data,
    select_by,
)
from estimators.inference import least_squares
from estimators.model import threshold_probability
from estimators.observation import LogNormal, NegativeBinomial

HELD = {"birth": 1, "death": 0.5}
LOG_LINEAR = {"estimate_environment": True, "fixed": {"noise": 0, "crowding": 0}}
BEST = "environmental, crowding, exact"


@pytest.fixture
def walk():
    """A fit whose answers are known, and the steps of its log size."""
    data = read_data("maxima.csv")
    return fit(data=data, **LOG_LINEAR), np.diff(np.log(data.values))


def test_estimates_and_intervals(walk):
    result, steps = walk
    mean, sd, n = steps.mean(), steps.std(), steps.size
    loglik = stats.norm(mean, sd).logpdf(steps).sum() - np.log(result.data.values[1:]).sum()
    assert (result.loglik, result.aic) == pytest.approx((loglik, 4 - 2 * loglik), abs=0.003)
    assert (result.params.log_growth, result.params.environment) == pytest.approx(
        (mean, sd), abs=4e-3
    )
    assert (result.converged, result.error, list(result.other_maxima)) == (True, None, [])
    assert dict(result.fixed) == {"noise": 0, "crowding": 0}
    assert isinstance(result.noise_rule, str)

    half = sd * math.sqrt(math.expm1(stats.chi2.ppf(0.9, 1) / n))
    ends = result.interval(name="log_growth", level=0.9)
    assert (ends.low, ends.high) == pytest.approx((mean - half, mean + half), abs=4e-3)
    both = result.intervals(names=["environment", "quadratic_variance"], level=0.9)
    assert np.square(both["environment"]) == pytest.approx(both["quadratic_variance"], rel=0.02)
    assert result.standard_error(name="log_growth") == pytest.approx(sd / math.sqrt(n), rel=0.05)
    assert (result.identified(name="growth"), result.identified("turnover")) == (True, False)
    profile = result.profile(name="log_growth")
    expected = -n / 2 * np.log1p(((np.array(profile.values) - mean) / sd) ** 2)
    assert profile.logliks == pytest.approx(expected, abs=0.01)
    with pytest.raises(InputError):
        result.interval("weight")


def test_residuals(walk):
    result, steps = walk
    frame = result.residuals(seed=1)
    assert list(frame)[:5] == ["series", "time", "value", "row", "score"]
    assert (frame.time[0], frame.value[0], frame.row[0]) == (1, 37, 3)
    assert frame.score.to_numpy() == pytest.approx(stats.zscore(steps), abs=0.1)
    whole = fit(read_data("counts.csv"), process="jump", fixed=HELD)
    assert whole.residuals(seed=1).equals(whole.residuals(seed=1))
    assert not whole.residuals(seed=1).equals(whole.residuals(seed=2))


def test_a_threshold(walk):
    result, _ = walk
    risk = result.extinction(horizon=10, size=60, level=0.5, threshold=40)
    assert (risk.horizon, risk.size, risk.threshold, risk.already_extinct) == (10, 60, 40, None)
    exact = threshold_probability(result.params, 60, 40, 10)
    assert risk.probability == pytest.approx(exact, abs=1e-5)
    wide = result.extinction(10, 60, threshold=40).interval
    assert wide.low < risk.interval.low < exact < risk.interval.high < wide.high
    assert result.extinction(10, threshold=40).size == 90
    with pytest.raises(DeclinedError):
        result.extinction(10)
    with pytest.raises(InputError):
        result.extinction(10, threshold=100)


def test_a_summary(walk, progress):
    result, told = walk[0], progress()
    summary = result.summary(horizon=10, size=60, progress=told, threshold=40)
    assert told.was_told()
    assert (summary.format, summary.converged, summary.backend) == (1, True, "quadrature")
    assert (summary.params, summary.loglik, summary.aic) == (
        result.params,
        result.loglik,
        result.aic,
    )
    assert (summary.fixed, summary.noise) == (result.fixed, result.noise_rule)
    assert (summary.counts, summary.source.name) == (result.data.counts(), "maxima.csv")
    assert summary.extinction == result.extinction(10, 60, threshold=40)
    assert (summary.can_reach_zero, summary.log10_mean_time_to_extinction) == (False, None)
    assert {summary.loglik_error, summary.bootstrap, summary.least_squares, summary.error} == {None}
    assert (summary.other_maxima, summary.fits_well) == ((), True)
    assert 0 < summary.misfit_p_values["trend"] <= 1
    assert summary.verdict in str(result)
    entry = summary.estimates["environment"]
    assert (entry.value, entry.held, entry.identified) == (result.params.environment, False, True)
    assert entry.interval == pytest.approx(result.interval("environment"))
    assert entry.standard_error == result.standard_error("environment")
    assert result.summary().extinction is None


def test_a_bootstrap(walk, progress):
    result, told, kept = walk[0], progress(), []
    again = result.bootstrap(replicates=4, seed=3, progress=told)
    assert (again.replicates, again.failed, again.seed, told.was_told()) == (4, 0, 3, True)
    values = again.estimates["environment"]
    low, high = again.interval(name="environment", level=0.5)
    assert min(values) <= low < high <= max(values)
    with pytest.raises(KeyboardInterrupt):
        result.bootstrap(50, seed=3, progress=progress(stop=3), interrupted=kept.append)
    assert kept[0].estimates["environment"][:2] == pytest.approx(values[:2])


@pytest.mark.parametrize(
    "fixed",
    [{"growth": 0.5, "capacity": 30}, {"demographic_variance": 1.5, "environment": 0.1}],
)
def test_what_may_be_held(fixed):
    result = fit(read_data("counts.csv"), fixed=fixed, start=Params(1, 0.5, 0.015, 1))
    assert {name: getattr(result.params, name) for name in fixed} == pytest.approx(fixed)
    assert result.loglik == pytest.approx(
        get_backend("fd").loglik(result.params, result.data), abs=0.01
    )


def test_whole_counts():
    data, jumps = read_data("counts.csv"), JumpProcess()
    result = fit(data, process="jump", fixed=HELD)
    assert result.loglik == pytest.approx(jumps.loglik(result.params, data))
    assert result.params.capacity == pytest.approx(34.7, abs=0.3)
    assert result.extinction(5, size=3).probability == pytest.approx(
        jumps.extinction(result.params, 3, 5)
    )
    time = result.mean_time_to_extinction(size=3)
    assert math.log(time) == pytest.approx(jumps.log_mean_time(result.params, 3))
    assert result.summary(size=3).log10_mean_time_to_extinction == pytest.approx(math.log10(time))
    assert fit(data, process="diffusion", fixed=HELD).loglik != pytest.approx(result.loglik)
    assert least_squares(data=data, fixed=HELD).converged


def test_counting_error():
    data, fixed = read_data("seen.csv", false_zeros="kept"), {"birth": 0.5, "crowding": 0.04}
    result = fit(data, error="poisson", fixed=fixed)
    assert (result.error.name, result.params.death) == ("poisson", pytest.approx(0.548, abs=0.02))
    sizes = result.true_sizes()
    assert {"series", "time", "median", "low", "high", "extinct"} <= set(sizes)
    assert sizes.time.tolist() == list(range(10))
    assert ((sizes.low <= sizes["median"]) & (sizes["median"] <= sizes.high)).all()
    risk = result.extinction(10)
    assert (sizes.extinct[2], sizes.extinct[9]) == pytest.approx((0, 0.779), abs=0.02)
    assert risk.already_extinct == pytest.approx(sizes.extinct[9], abs=1e-3)
    assert risk.already_extinct < risk.probability
    begun = fit(data, error=NegativeBinomial(0.3), fixed=fixed, initial=6)
    expected = get_filter("grid").loglik(begun.params, data, 6, error="negative-binomial:0.3")
    assert begun.loglik == pytest.approx(expected, abs=1e-4)
    with pytest.raises(InputError):
        fit(read_data("counts.csv"), fixed=HELD).true_sizes()


def test_a_detection_limit():
    data = Data(range(5), [5.5, 7.1, 0, 6.2, 9.4], false_zeros="kept")
    fixed = {"noise": 0, "crowding": 0, "environment": 0.2}
    result = fit(data, error="lognormal:0.3", detection_limit=4, fixed=fixed)
    assert result.error == LogNormal(0.3, detection_limit=4)
    shown = result.summary().error
    assert (shown.law, shown.spread, shown.detection_limit) == ("lognormal", 0.3, 4)
    assert isinstance(shown.rule, str)


def test_other_maxima(two_maxima, walk):
    assert two_maxima.loglik == pytest.approx(walk[0].loglik, abs=0.003)
    assert two_maxima.interval("spread").low == 0
    (rival,) = two_maxima.other_maxima
    assert (rival.spread, rival.params.environment) == pytest.approx((0.223, 0), abs=0.01)
    assert rival.loglik == pytest.approx(-39.320, abs=0.01)
    assert two_maxima.summary().other_maxima == (rival,)


def test_a_selection(selected, wild):
    selection, told = selected
    first, frame = selection.candidates[0], selection.frame()
    assert told.was_told()
    assert (first.model.name, first.parameters, first.reason) == (BEST, 3, None)
    assert first.loglik == first.fit.loglik == selection.best.loglik
    assert first.loglik == pytest.approx(-91.3706, abs=0.003)
    assert first.aicc == pytest.approx(6 - 2 * first.loglik + 24 / 15)
    assert sum(candidate.weight for candidate in selection.candidates) == pytest.approx(1)
    model = first.model
    assert (model.noise, model.crowding, model.jumps) == ("environmental", True, False)
    assert (model.error, model.detection_limit) == (None, None)
    assert model.description in str(selection)
    for options in (first.options, model.options):
        assert fit(wild, **options).loglik == pytest.approx(first.loglik, abs=0.003)
    kinds = {(c.model.noise, c.model.error) for c in selection.candidates}
    assert kinds >= {("demographic", None), ("both", None), ("both", "lognormal")}
    columns = "model parameters loglik aicc delta_aicc weight growth capacity reason"
    assert list(frame)[:9] == columns.split()
    assert frame.model.tolist() == [candidate.model.name for candidate in selection.candidates]
    assert "<table" in selection._repr_html_()


def test_the_summary_of_a_selection(selected, wild, progress):
    selection, told = selected[0], progress()
    summary, best = (
        selection.summary(horizon=10, size=150, progress=told, threshold=100),
        selection.best,
    )
    assert told.was_told()
    assert (summary.format, summary.model, summary.horizon, summary.threshold) == (1, BEST, 10, 100)
    assert (summary.loglik, summary.weight) == (best.loglik, selection.candidates[0].weight)
    assert (summary.plausible, summary.fits_well, summary.assumed) == (
        True,
        True,
        selection.assumed,
    )
    assert (summary.counts, summary.source.time) == (wild.counts(), "year")
    for sentences in (summary.shows, summary.cannot_tell, [summary.verdict, *summary.warnings]):
        assert {type(sentence) for sentence in sentences} == {str}
    assert summary.leads["crowding"] == pytest.approx(7.5, abs=0.5)
    assert summary.estimates["capacity"].value == pytest.approx(241.5, abs=2)
    assert ("birth" in summary.estimates, type(summary.no_vital_rates)) == (False, str)
    assert summary.extinction == best.extinction(10, 150, threshold=100)
    assert summary.options == selection.candidates[0].options
    assert summary.command.startswith("estimators fit ")
    close, row = summary.close[0], summary.ranking[0]
    assert (close.model, close.weight, close.growth) == (
        BEST,
        row.weight,
        summary.estimates["growth"],
    )
    assert (close.can_reach_zero, close.extinction, close.absurd_vital_rates) == (
        False,
        None,
        False,
    )
    assert close.fall == pytest.approx(summary.extinction.probability, abs=1e-5)
    assert (row.model, row.parameters, row.delta_aicc, row.reason) == (BEST, 3, 0, None)
    assert (row.loglik, row.aicc) == (best.loglik, selection.candidates[0].aicc)
    assert (row.growth, row.capacity) == (best.params.growth, best.params.capacity)


def columns(path):
    return list(pd.read_csv(path))


def test_fit_by(stored, progress):
    told, risk = progress(), {"horizon": 5, "size": 10, "threshold": 4}
    options = {"table": "out.csv", "workers": 1, "progress": told, "window": (0, 8)}
    table = fit_by(source="counts.csv", by=["site"], **options, fixed=HELD, **risk)
    old = columns(stored / "tables/fit-by.csv")
    assert list(table)[: len(old)] == columns("out.csv")[: len(old)] == old
    assert (table.site.tolist(), table.transitions.tolist()) == (["a", "b", "c"], [7, 8, 2])
    assert told.was_told()
    assert "year" in " ".join(table.attrs["notes"])
    alone = fit(read_data("counts.csv", where={"site": "b"}), fixed=HELD)
    expected = alone.loglik, *alone.interval("capacity"), alone.extinction(**risk).probability
    found = table.loc[1, ["loglik", "capacity_low", "capacity_high", "risk"]].tolist()
    assert found == pytest.approx(expected, rel=1e-3)
    assert table[table.converged].site.tolist()[:2] == ["a", "b"]


def test_groups_of_a_data_frame_and_of_data():
    frame = pd.read_csv("counts.csv").query("site == 'b'").rename(columns={"site": "status"})
    labelled = fit_by(frame, "status", workers=1, fixed=HELD)
    assert (labelled.status_label.tolist(), labelled.status.tolist()) == (["b"], ["ok"])
    table = fit_by(read_data("counts.csv"), workers=1, fixed=HELD)
    assert table.loglik[1] == pytest.approx(labelled.loglik[0])


def test_select_by(stored, progress, scheduler):
    told, risk = progress(), {"horizon": 10, "size": 150, "threshold": 100}
    options = {"table": "out.csv", "workers": 1, "scheduler": scheduler, "progress": told}
    table = select_by(source="wild.csv", by="site", **options, time="year", **risk)
    old = columns(stored / "tables/select-by.csv")
    assert list(table)[: len(old)] == columns("out.csv")[: len(old)] == old
    assert (table.status.tolist(), table.model[0], told.was_told()) == (
        ["ok", "failed"],
        BEST,
        True,
    )
    assert table.risk[0] == pytest.approx(0.0121, rel=0.05)
