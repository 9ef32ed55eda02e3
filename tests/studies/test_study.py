import math
from dataclasses import dataclass, replace

import pytest

from estimators import Backend, Params, get_backend
from estimators.errors import InputError
from estimators.inference import fit
from estimators.studies import Estimate, study
from estimators.studies.design import Design
from estimators.studies.scenarios import get_scenario
from estimators.studies.summary import summarise

SHORT = replace(get_scenario("paper"), start=1, gaps=20)


@dataclass(frozen=True)
class Telling(Backend):
    """Fails, and gives its settings as the reason."""

    seed: int = 0
    threads: int | None = None

    def _log_density(self, theta, x, y, dt):
        raise RuntimeError(f"{self.seed} {self.threads}")


def test_a_row_is_the_fit_of_its_own_replicate():
    row = study(SHORT, replicates=2, seed=7, workers=1).frame().iloc[1]
    alone = fit(SHORT.simulate((7, 1)), fixed={"crowding": 1, "noise": 0.1})
    assert (row.replicate, row.backend, row.transitions) == (1, "quadrature", 20)
    assert (row.birth, row.growth, row.loglik) == (
        alone.params.birth,
        alone.params.growth,
        alone.loglik,
    )
    assert (row.death_low, row.death_high) == pytest.approx(alone.interval("death"))
    assert (row.turnover_low, row.turnover_high) == pytest.approx(alone.interval("turnover"))


def test_a_samplers_seed_follows_from_the_study_and_the_replicate_alone():
    def seen(backends, seed):
        rows = study(SHORT, backends, replicates=3, seed=seed, workers=1).estimates
        return [row.reason.split()[1:] for row in rows]

    alone = seen(Telling(), 0)
    among = seen([Telling(seed=5, threads=4), Telling()], 0)
    assert among[::2] == among[1::2] == alone
    assert len({seed for seed, _ in alone + seen(Telling(), 1)}) == 6
    assert {threads for _, threads in alone} == {"1"}


@pytest.mark.parametrize(
    ("error", "status"),
    [
        (ZeroDivisionError("oh"), "failed"),
        (SystemExit(3), "failed"),
        (MemoryError(), "crashed"),
    ],
)
def test_a_failed_fit_is_a_row(error, status):
    class Broken(Backend):
        def _log_density(self, theta, x, y, dt):
            raise error

    bad, good = study(SHORT, [Broken(), "euler"], replicates=1, workers=1).estimates
    assert (bad.converged, bad.intervals, bad.transitions) == (False, {}, 20)
    assert bad.status == status
    assert good.converged


def test_a_replicate_is_extinct_once_all_its_series_are():
    scenario = replace(SHORT, start=0.03, series=2)
    rows = study(scenario, Telling(), replicates=20, workers=1).estimates
    assert {row.extinctions for row in rows} == {0, 1, 2}
    for row in rows:
        total = scenario.simulate((0, row.replicate)).values.reshape(2, -1).sum(axis=0)
        assert row.extinct == (total[-1] == 0)
        assert row.extinction_time == (scenario.times[total.argmin()] if row.extinct else None)


def test_the_summary_keeps_failures_and_extinct_paths_apart():
    def row(birth, ends, **changes):
        fields = {"converged": True, "extinct": False, "seconds": birth} | changes
        params, intervals = Params(birth, 18, 1, 0.1), dict.fromkeys(design.quantities, ends)
        return Estimate(
            replicate=birth, backend="euler", params=params, intervals=intervals, **fields
        )

    design = Design(SHORT, {"euler": get_backend("euler")}, 0)
    rows = [row(19, (18, 21)), row(21, (20.5, 22)), row(22, (0, math.inf)), row(26, (19, 30))]
    rows += [row(90, (0, math.inf), converged=False), row(5, (4, 6), extinct=True)]
    rows += [row(7, (0, 0), converged=False, status="failed")]
    surviving, extinct = summarise(design, rows, ()).groups
    assert (surviving.fits, surviving.unconverged, surviving.failed) == (6, 1, 1)
    assert (surviving.median_seconds, surviving.total_seconds) == (21.5, 185)
    birth = surviving.quantities["birth"]
    assert (birth.bias, birth.median_error, birth.coverage) == (2, 1.5, 0.75)
    assert birth.rmse == pytest.approx(math.sqrt(42 / 4))
    assert birth.bias_se == pytest.approx(math.sqrt(26 / 3 / 4))
    assert birth.coverage_se == pytest.approx(math.sqrt(3) / 8)
    assert (extinct.paths, extinct.quantities["growth"].bias) == ("extinct", -15)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"replicates": 0}, "replicates"),
        ({"seed": -1}, "seed"),
        ({"workers": 0}, "workers"),
        ({"backends": []}, "at least one"),
        ({"scheduler": ""}, "HOST:PORT"),
        ({"scenario": 3}, "Scenario"),
        ({"scenario": replace(SHORT, known=("growth",))}, "known"),
        ({"scenario": replace(SHORT, start=0.255, method="jump")}, "counts individuals"),
    ],
)
def test_bad_input_leaves_no_folder(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        study(out=tmp_path / "new", **arguments)
    assert not (tmp_path / "new").exists()


def test_each_estimate_is_paired_with_the_exact_likelihoods():
    """Whether or not the exact likelihood is among the backends."""
    plan = replace(get_scenario("paper"), start=1, gaps=40)
    alone, both = (
        study(plan, names, replicates=4, workers=1) for names in ("euler", ["euler", "quadrature"])
    )
    births = both.frame().pivot(index="replicate", columns="backend", values="birth")
    differences = births.euler - births.quadrature
    for result in (alone, both):
        found = result.summary.groups[0].quantities["birth"]
        assert found.pairs == 4
        assert (found.difference, found.difference_se) == pytest.approx(
            (differences.mean(), differences.sem())
        )
        assert f"{found.difference:+.3g} ({found.difference_se:.2g})" in str(result)
    assert set(alone.frame().backend) == {"euler"}
    assert both.summary.groups[1].quantities["birth"].difference is None
