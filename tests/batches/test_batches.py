"""A row for each group. Every socket is on loopback."""

import csv
import os
import re

import numpy as np
import pandas as pd
import pytest

from estimators import (
    Backend,
    InputError,
    Params,
    fit,
    fit_by,
    get_backend,
    read_data,
    select,
    select_by,
    simulate,
)

YEARS = np.arange(16.0)
WEATHER = {"estimate_environment": True, "fixed": {"noise": 0}}
HOSTILE = ["=1+1", "<script>x</script>", "007", "$\\bad{$"]


def site(name, seed, years=YEARS):
    data = simulate(Params(0.7, 0, 0.002, 0, environment=0.1), 30, years, seed=seed)
    return pd.DataFrame({"site": name, "year": years, "count": data.values.round()})


@pytest.fixture(scope="module")
def sites():
    bad = site("typed", 3).astype({"count": object})
    bad.loc[4, "count"] = "many"
    return pd.concat([site("north", 0), site("short", 1, YEARS[:2]), bad, site("south", 2)])


@pytest.fixture(scope="module")
def table(sites):
    return fit_by(sites, "site", workers=1, threshold=50, **WEATHER)


@pytest.fixture
def path(sites, tmp_path):
    sites.to_csv(tmp_path / "sites.csv", index=False)
    return tmp_path / "sites.csv"


def test_a_row_is_the_fit_of_its_group(sites, table):
    first = ["site", "status", "converged", "loglik", "growth", "growth_low", "growth_high"]
    assert list(table)[:7] == first
    row, alone = table.iloc[-1], fit(read_data(sites, where={"site": "south"}), **WEATHER)
    assert (row.loglik, row.growth) == pytest.approx((alone.loglik, alone.params.growth))
    assert (row.growth_low, row.growth_high) == pytest.approx(alone.interval("growth"))
    assert row.risk == pytest.approx(alone.extinction(15, threshold=50).probability)


def test_a_failure_is_a_row_with_its_reason(table):
    assert table.site.tolist() == ["north", "short", "typed", "south"]
    assert "took time from 'year' (--time)" in table.attrs["notes"]
    assert table.converged.tolist() == [True, False, False, True]
    assert "transition" in table.reason[1]
    assert "'many'" in table.reason[2]


def test_a_group_with_no_risk_keeps_its_estimates():
    (row,) = fit_by(site("a", 0), "site", workers=1, threshold=1e4, **WEATHER).itertuples()
    assert (np.isnan(row.risk), row.growth > 0, "at or above" in row.reason) == (True, True, True)


def test_a_group_that_cannot_die_has_the_risk_of_a_deep_fall():
    (row,) = fit_by(site("a", 0), "site", workers=1, **WEATHER).itertuples()
    (same,) = fit_by(site("a", 0), "site", threshold=row.threshold, **WEATHER).itertuples()
    assert (row.threshold, row.risk) == (pytest.approx(row.size / 10, rel=0.05), same.risk)
    assert "cannot reach zero" in row.reason


def test_cores_and_a_cluster_give_the_same_table(sites, table):
    distributed = pytest.importorskip("distributed")
    options = {"threshold": 50, **WEATHER}
    pd.testing.assert_frame_equal(fit_by(sites, "site", workers=2, **options), table)
    private = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1, host="127.0.0.1", scheduler_port=0, scheduler_kwargs=private, processes=False,
        protocol="tcp", worker_dashboard_address="127.0.0.1:0",
    ) as cluster:  # fmt: skip
        found = fit_by(sites, "site", scheduler=cluster.scheduler_address, **options)
    pd.testing.assert_frame_equal(found, table)


def test_a_group_that_kills_its_worker_stops_nothing():
    class Fragile(Backend):
        supports_environment = True

        def _log_density(self, theta, x, y, dt):
            if (x == 31).any():
                os._exit(1)
            return get_backend("quadrature").log_density(theta, x, y, dt)

    frame = pd.concat([site("a", 0), site("b", 0).replace({"count": {30: 31}})])
    found = fit_by(frame, "site", workers=2, backend=Fragile(), **WEATHER)
    assert found.status.tolist() == ["ok", "crashed"]


def test_rows_are_saved_as_they_are_finished(sites, tmp_path):
    def stop(done, total, what):
        if done == 2:
            assert pd.read_csv(tmp_path / "out.csv").site.tolist() == ["north", "short"]
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fit_by(sites, "site", table=tmp_path / "out.csv", workers=1, progress=stop)
    assert pd.read_csv(tmp_path / "out.csv").format.tolist() == [1, 1]


def test_select_chooses_for_each_group():
    gappy = pd.DataFrame({"site": "gappy", "year": range(7), "count": [9, 5, 0, 4, 7, 12, 8]})
    found = select_by(pd.concat([site("a", 0), gappy]), "site", workers=1)
    alone = select(read_data(site("a", 0))).candidates[0]
    assert (found.model[0], found.weight[0]) == (alone.model.name, pytest.approx(alone.weight))
    assert found.converged.all()
    assert "a zero may be a miss" in found.notes[1]


def test_the_command_takes_several_columns(run, sites, tmp_path):
    both = pd.concat([sites.assign(species="tit"), site("north", 5).assign(species="wren")])
    both.to_csv(path := tmp_path / "birds.csv", index=False)
    done = run(
        "fit", path, "--by", "species", "site", "--table", tmp_path / "t.csv", "--workers", 1
    )
    assert (done.status, done.out.startswith("3 of 5 groups converged")) == (0, True)
    saved = pd.read_csv(tmp_path / "t.csv")
    assert saved.iloc[-1, :3].tolist() == ["wren", "north", "ok"]


@pytest.mark.parametrize("sheet", ["sheet.html", "sheet.png", "sheet.pdf"])
def test_labels_stay_text(run, tmp_path, sheet):
    frame = pd.concat([site(name, seed) for seed, name in enumerate(HOSTILE)])
    frame.rename(columns={"site": "status"}).to_csv(path := tmp_path / "a.csv", index=False)
    out, plot = tmp_path / "t.csv", tmp_path / sheet
    done = run("fit", path, "--by", "status", "--table", out, "--plot", plot, "--workers", 1)
    assert done.status == 0
    with out.open() as stream:
        assert [row["status_label"] for row in csv.DictReader(stream)] == ["'=1+1", *HOSTILE[1:]]
    assert plot.stat().st_size > 1000
    assert b"<script>" not in plot.read_bytes()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--by plot", "no column 'plot'"),
        ("--table out.csv", "--table is for groups"),
        ("--by site --table sites.csv", "is the file that is read"),
        ("--by site --table nowhere/out.csv", "nowhere"),
        ("--by site --threshold -1", "--threshold"),
        ("--by site --workers 0", "workers"),
        ("--by site --plot sheet.docx", "cannot draw"),
    ],
)
@pytest.mark.parametrize("command", ["fit", "select"])
def test_what_would_fail_for_all_is_refused_at_once(run, path, monkeypatch, command, words, cause):
    monkeypatch.chdir(path.parent)
    before = path.read_bytes()
    done = run(command, path.name, *words.split())
    assert (done.status, cause in " ".join(done.err.split())) == (2, True), done.err
    assert (list(path.parent.iterdir()), path.read_bytes()) == ([path], before)


def test_an_unknown_option_is_refused(sites):
    with pytest.raises(InputError, match="select_by has no option 'fixed'"):
        select_by(sites, "site", fixed={"noise": 0})


def test_the_terminal_shows_the_risk_and_the_finding_that_matters(run, tmp_path):
    tiny = pd.DataFrame({"site": "tiny", "year": range(4), "count": [5, 9, 11, 17]})
    pd.concat([tiny, site("a", 0)]).to_csv(path := tmp_path / "a.csv", index=False)
    out = run("fit", path, "--by", "site", "--threshold", 3, "--workers", 1).out
    assert re.search(r"capacity +risk +of falling to +verdict", out)
    assert re.search(r"tiny .* too little data", out)
    assert pd.isna(fit_by(tiny, "site", workers=1).fits_well[0])
