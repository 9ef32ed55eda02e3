"""A search that runs out of work gives what it knows so far, and says so."""

import math
import threading

import numpy as np
import pandas as pd
import pytest

from benchmarks.common import wild
from estimators import (
    AccuracyWarning,
    Backend,
    Data,
    InputError,
    Params,
    fit,
    fit_by,
    get_backend,
    load,
    select,
    simulate,
)
from estimators._support import work
from estimators._support.work import is_spent
from estimators.inference import effort
from estimators.inference.search.profile import Region
from estimators.model import ThetaLogistic

EXACT = get_backend("quadrature")


class Costly(Backend):
    """It is right, and each evaluation is charged as if it were slow."""

    def __init__(self, cost):
        self.cost, self.spent = cost, 0.0

    def _log_density(self, theta, x, y, dt):
        self.spent += self.cost
        work.spend(self.cost)
        return EXACT.log_density(theta, x, y, dt)


def test_an_inner_budget_draws_on_the_outer_one():
    with work.Budget(10):
        with work.budget_share(0.5):
            work.spend(4)
            assert not is_spent()
            work.spend(2)
            assert is_spent()
        assert not is_spent()
        with work.Budget(100):
            work.spend(4)
            assert is_spent()
    assert not is_spent()


def test_one_evaluation_is_stopped_when_it_overspends():
    steps = []

    def endless(cost):
        while True:
            work.spend(cost)
            steps.append(cost)

    with work.Budget(10):
        with pytest.raises(work.OutOfWork):
            work.while_affordable(endless, 3)
        work.spend(3)
    assert len(steps) == 3


def test_a_thread_has_its_own_budget():
    seen = []
    with work.Budget(0):
        (thread := threading.Thread(target=lambda: seen.append(is_spent()))).start()
        thread.join()
        assert (is_spent(), seen) == (True, [False])


def test_a_maximum_that_is_cut_short_is_the_best_point_so_far(counts, counts_fit):
    result = fit(counts, backend=Costly(effort.MAXIMA_WORK / 20))
    assert not result.converged
    assert "the work ran out" in result.warnings[0]
    assert "--effort" in result.warnings[0]
    assert result.loglik == pytest.approx(EXACT.loglik(result.params, counts))
    assert counts_fit.loglik - 1 < result.loglik < counts_fit.loglik + 1e-6
    assert result.interval("growth") == (-math.inf, math.inf)


@pytest.mark.parametrize("factor", [100, math.inf])
def test_more_effort_finishes_it(counts, counts_fit, factor):
    result = fit(counts, backend=Costly(effort.MAXIMA_WORK / 20), effort=factor)
    assert result.converged
    assert result.loglik == pytest.approx(counts_fit.loglik, abs=1e-5)


def test_intervals_that_are_cut_short_are_too_wide_and_never_too_narrow(counts, counts_fit):
    fit(counts, backend=(backend := Costly(1e-9))).summary(50, threshold=100)
    backend.cost, backend.spent = 2 * effort.COMMAND_WORK / (backend.spent / backend.cost), 0.0
    result = fit(counts, backend=backend)
    summary, whole = result.summary(50, threshold=100), counts_fit.summary(50, threshold=100)
    assert "search cut short" in summary.verdict
    assert "cover at least" in " ".join(summary.warnings)
    assert effort.COMMAND_WORK / 2 < backend.spent < 1.5 * effort.COMMAND_WORK
    ends = [
        pair
        for name, entry in summary.estimates.items()
        for pair in zip(entry.interval, whole.estimates[name].interval, strict=True)
    ]
    assert any(found is None and right is not None for found, right in ends)
    assert all(found in (None, 0, pytest.approx(right, rel=1e-3)) for found, right in ends)
    (low, high), (least, most) = summary.extinction.interval, whole.extinction.interval
    assert (low <= least * 1.01, high >= most * 0.99) == (True, True)


def test_an_end_behind_points_that_are_too_dear_is_never_given_as_found(counts, counts_fit):
    high = counts_fit.interval("growth").high
    wall = (counts_fit.params.growth + high) / 2

    class Walled(Costly):
        def _log_density(self, theta, x, y, dt):
            work.spend(wall < theta.growth < 2 * high)
            return super()._log_density(theta, x, y, dt)

    assert fit(counts, backend=Walled(0)).summary().estimates["growth"].interval[1] is None


def test_the_intervals_get_what_the_maximum_leaves(counts):
    fit(counts, backend=(tiny := Costly(1e-9)))
    backend = Costly(0.9 * effort.MAXIMA_WORK / (tiny.spent / tiny.cost))
    summary = fit(counts, backend=backend).summary()
    assert (summary.converged, "search cut short" in summary.verdict) == (True, True)
    assert effort.MAXIMA_WORK < backend.spent < 1.2 * effort.COMMAND_WORK


def test_one_interval_that_is_cut_short_warns(counts):
    result = fit(counts, backend=(backend := Costly(0)))
    backend.cost = effort.COMMAND_WORK
    with pytest.warns(AccuracyWarning, match="work ran out"):
        assert result.interval("growth") == (-math.inf, math.inf)
    with pytest.warns(AccuracyWarning, match="work ran out"):
        assert result.extinction(50, threshold=200).interval == (0, 1)


@pytest.mark.parametrize("options", [{}, {"process": "jump"}, {"error": "poisson"}])
def test_each_likelihood_keeps_to_the_budget(counts, options):
    assert "work ran out" in " ".join(fit(counts, effort=1e-4, **options).warnings)


def test_select_claims_no_feature_against_models_that_were_cut_short(counts):
    summary = select(counts, effort=1e-4).summary()
    assert summary.shows == ()
    assert "work ran out" in " ".join([*summary.cannot_tell, *summary.warnings])


def test_a_burst_among_zeros_ends_within_the_budget_and_seeks_nothing_that_is_fixed(monkeypatch):
    data = Data(range(8), [2, 0, 0, 150, 0, 0, 0, 0], false_zeros="kept")
    fixed = {"birth": 0.8, "death": 0.5, "crowding": 0.01}
    with work.Budget(1.1 * effort.COMMAND_WORK):
        result = fit(data, error="negative-binomial", fixed=fixed)
        with monkeypatch.context() as patch:
            patch.setattr(Region, "extreme", pytest.fail)
            assert result.interval("capacity") == pytest.approx((30, 30))
        summary = result.summary()
        assert not is_spent()
    assert (summary.converged, summary.estimates["capacity"].held) == (True, True)


@pytest.mark.parametrize("factor", [0, -1, math.nan, "much", True])
def test_a_bad_effort_is_refused(counts, factor):
    for analyse in (fit, select):
        with pytest.raises(InputError, match="effort must be"):
            analyse(counts, effort=factor)


def test_the_commands_take_an_effort(run, tmp_path):
    (path := tmp_path / "a.csv").write_text("t,n\n0,20\n1,31\n2,29\n3,47\n4,52\n5,70\n6,61\n7,75\n")
    short = run("fit", path, "--effort", 1e-5)
    assert (short.status, "work ran out" in short.out) == (1, True)
    assert "--effort 2" in run("select", path, "--effort", 2, "--json").json()["command"]


def test_a_model_whose_full_likelihood_is_too_costly_keeps_its_place(monkeypatch, tmp_path):
    data = simulate(Params(0.6, 0.1, 0.005, 1), 30, np.arange(20.0), seed=0, error="lognormal:0.2")
    known = {c.model.name: c.loglik for c in select(data).candidates}
    monkeypatch.setattr(effort, "SCORING_FACTOR", 1e-6)
    selection = select(data)
    assert {c.model.name: c.loglik for c in selection.candidates} == pytest.approx(known, abs=2e-3)
    assert all(c.is_cut_short == bool(c.model.error) for c in selection.candidates[1:])
    selection.save(tmp_path / "selection.json")
    assert load(tmp_path / "selection.json").frame().equals(selection.frame())


def test_a_row_has_a_risk_even_if_the_work_runs_out():
    data = simulate(Params(0.6, 0.1, 0.005, 1), 30, np.arange(20.0), seed=0, error="lognormal:0.2")
    frame = pd.DataFrame({"site": "a", "time": data.times, "value": data.values})
    (row,) = fit_by(frame, by="site", model="gompertz", error="lognormal", effort=1e-4).itertuples()
    assert "the work ran out" in row.reason
    assert not row.converged
    assert row.risk_low == 0 <= row.risk <= 1 == row.risk_high


@pytest.mark.parametrize(("seed", "shape"), [(1, 0.3), (44, 3)])
def test_a_fixed_shape_makes_no_costly_start_of_gompertz_growth(seed, shape):
    with work.Budget(2, is_cap=True):
        result = fit(wild(seed), model="theta-logistic", fixed={"shape": shape})
    assert result.converged


def test_one_costly_evaluation_stops_at_its_cap():
    theta, data = ThetaLogistic(0.016, 145, 50, 0, 0.9), wild(1)
    with work.Budget(math.inf) as whole:
        assert work.capped(0.01, lambda: EXACT.loglik(theta, data), None) is None
    assert whole.spent < 0.3
