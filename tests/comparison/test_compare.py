import time

import numpy as np
import pytest

from estimators import Backend, Data, DeclinedError, compare, get_backend, list_backends
from estimators.studies.scenarios import SCENARIOS


class Shifted(Backend):
    """Off by 0.01 a transition, to either side in turn."""

    calls = 0

    def _log_density(self, theta, x, y, dt):
        self.calls += 1
        if self.calls == 1:
            time.sleep(0.3)
        true = get_backend("quadrature").log_density(theta, x, y, dt)
        return true + 0.01 * (-1.0) ** np.arange(x.size)


class Raises(Backend):
    def __init__(self, error):
        self._error = error

    def _log_density(self, theta, x, y, dt):
        raise self._error


def test_errors_do_not_cancel_and_warm_up_is_untimed(paper, series):
    result = compare(series, paper, [Shifted()])
    (row,) = result.rows
    assert result.truth == pytest.approx(57.025638773, abs=1e-8)
    assert 0 < result.uncertainty < 2e-4
    assert (row.backend, row.sd) == ("Shifted", 0)
    assert (row.bias, row.error) == pytest.approx((0, 2), abs=1e-9)
    assert row.seconds < 0.3


def test_a_sampler_runs_over_seeds(paper, series):
    (row,) = compare(series, paper, "modified-bridge:seed=4", seeds=3).rows
    logliks = [get_backend("modified-bridge", seed=k).loglik(paper, series) for k in (4, 5, 6)]
    assert row.logliks == pytest.approx(logliks)
    assert (row.loglik, row.sd) == pytest.approx((np.mean(logliks), np.std(logliks, ddof=1)))


def test_failures_keep_their_rows(paper, series):
    backends = [Raises(DeclinedError("too big")), Raises(KeyError("oops")), "euler"]
    result = compare(series, paper, backends)
    assert [(row.backend, row.status, row.reason) for row in result.rows] == [
        ("Raises", "declined", "too big"),
        ("Raises (2)", "failed", "KeyError: 'oops'"),
        ("euler", "ok", None),
    ]
    assert "too big" in str(result)
    assert "may err" in result.rows[2].warnings[0]


def test_the_recommendation_follows_the_tolerance(paper, series):
    backends = ["euler", "upwind"]
    assert compare(series, paper, backends, tolerance=0.01).recommendation is None
    assert compare(series, paper, backends, tolerance=2).recommendation.backend == "upwind"
    finer = compare(series, paper, backends, tolerance=0.8, detailed=True).recommendation
    assert finer.backend.startswith("upwind:")


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_accurate_backends_agree_on_each_scenario(name):
    scenario = SCENARIOS[name]
    # Between two wells, the noise of the default 64 paths is itself 0.01 a transition.
    sampler = "bessel-bridge" + ":paths=1024" * (name == "double-well")
    result = compare(scenario.data(), scenario.theta, ["fd", sampler], seeds=2)
    count = result.counts["transitions"]
    assert result.rows[0].error < 1e-4 * count
    assert result.rows[1].error < 1e-2 * count


def test_all_backends_run_by_default(paper):
    result = compare(Data([0, 0.05, 0.1], [1, 1.1, 1.05]), paper, seeds=2)
    assert [(row.backend, row.status) for row in result.rows] == [
        (n, "ok") for n in list_backends()
    ]


def test_data_without_transitions_are_refused(paper):
    with pytest.raises(ValueError, match="no transition"):
        compare(Data([0, 1], [0, 0]), paper)
