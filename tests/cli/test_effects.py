"""Covariates and removals, from a file to the output."""

import io
import shlex

import numpy as np
import pandas as pd
import pytest

from estimators import fit, fit_by, read_data, simulate
from estimators.errors import InputError
from estimators.model import Driven, Gompertz

GOMPERTZ = "--model", "gompertz", "--fix", "demographic_variance=0"
OPTIONS = {"model": "gompertz", "fixed": {"demographic_variance": 0}}
TABLE = "year,count,rain,catch\n2001,10,1.5,2\n2002,,-1,0\n2003,12,0,-1\n2004,14,,\n"


def read(text, **options):
    return read_data(io.StringIO(text), **{"covariates": ["rain"], "removed": "catch"} | options)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    theta = Driven(Gompertz(0.5, 200, 0, 0.08), {"capacity": "rain"}, {"capacity:rain": 0.4})
    rain = np.random.default_rng(0).normal(size=(2, 16)).round(1)
    data = simulate(
        theta, 80, range(2000, 2016), replicates=2, covariates={"rain": rain}, removed=9
    )
    columns = {"site": np.repeat(["north", "south"], 16), "year": data.times, "Rain": rain.ravel()}
    path = tmp_path_factory.mktemp("effects") / "herds.csv"
    pd.DataFrame(columns | {"count": data.values, "catch": 9}).to_csv(path, index=False)
    return path


@pytest.mark.parametrize("text", [TABLE, TABLE.replace(",", ";").replace("1.5", "1,5").upper()])
def test_the_columns_are_read(text):
    data = read(text)
    assert data.covariates["rain"].tolist() == pytest.approx([1.5, -1, 0, np.nan], nan_ok=True)
    assert data.removed[:3].tolist() == [2, 0, -1]
    assert data.values.tolist() == pytest.approx([10, np.nan, 12, 14], nan_ok=True)
    assert not any("not use" in note for note in data.source.notes)


def test_the_time_and_a_label_may_be_covariates(file):
    data = read_data(file, covariates=["year", "site"])
    assert data.covariates["year"].tolist() == data.times.tolist()
    assert data.covariates["site"].tolist() == data.series.tolist()


@pytest.mark.parametrize(
    ("old", "new", "options", "message"),
    [
        (",-1,0", ",,0", {}, r"row 3, 'rain': the value is missing"),
        (",-1,0", ",-999,0", {"missing": -999}, r"row 3, 'rain': the value is missing"),
        (",-1,0", ",dry,0", {}, r"row 3, 'rain': 'dry' is not a number"),
        (",-1,0", ",__import__('os').abort(),0", {}, r"row 3, 'rain': .* is not a number"),
        ("0,-1\n", "0,few\n", {}, r"row 4, 'catch': 'few' is not a number"),
        ("0,-1\n", "0,\n", {}, r"row 4, 'catch': .*write 0 if nothing was removed"),
        ("2002,", ",", {"removed": "rain", "covariates": []}, "row 3 has a removal but no time"),
        ("", "", {"covariates": ["snow"]}, "no column 'snow'"),
        ("", "", {"removed": "cull"}, "--removed: there is no column 'cull'"),
        (
            "",
            "",
            {"removed": None, "removed_fraction": "catch"},
            r"row 2, 'catch': a fraction of 2",
        ),
    ],
)
def test_refusals_name_the_row_and_the_column(old, new, options, message):
    with pytest.raises(InputError, match=message):
        read(TABLE.replace(old, new, 1), **options)


@pytest.mark.parametrize(
    ("heading", "is_noted"),
    [
        ("catch", True),
        ("Harvest (t)", True),
        ("no_shot", True),
        ("catch per effort", False),
        ("bagel", False),
    ],
)
def test_an_unused_catch_is_noted(heading, is_noted):
    notes = read(TABLE.replace("catch", heading), removed=None, value="count").source.notes
    assert any("capacity" in note and "--removed" in note for note in notes) == is_noted


def test_fit_with_a_test_and_a_figure(run, file, tmp_path):
    effect, plot = "capacity ~ rain + C(site, contr.sum)", tmp_path / "fit.svg"
    found = run(
        "fit", file, *GOMPERTZ, "--removed", "catch", "--effect", effect, "--test", "--json",
        "--plot", plot, "--start", "capacity:rain=0.1,capacity:C(site, contr.sum)[S.north]=0",
    ).json()  # fmt: skip
    low, high = found["estimates"]["capacity:rain"]["interval"]
    assert 0.2 < low < 0.4 < high < 0.6
    whole, rain, site = (test["p_value"] for test in found["tests"].values())
    assert max(whole, rain) < 1e-6 < 0.01 < site
    assert (found["source"]["removed"], found["effects"]) == ("catch", {"capacity": effect[11:]})
    assert plot.stat().st_size > 10_000


def test_each_group_has_its_coefficients_and_is_resumed(run, file, tmp_path):
    asked = "--removed", "catch", "--effect", "capacity ~ rain", "--by", "site"
    table, plot = tmp_path / "table.csv", tmp_path / "sheet.png"
    first = run("fit", file, *GOMPERTZ, *asked, "--table", table, "--plot", plot, "--workers", 1)
    north = read_data(file, where={"site": "north"}, covariates=["rain"], removed="catch")
    known = fit(north, **OPTIONS, effects={"capacity": "rain"}).params.coefficients["capacity:rain"]
    assert (first.status, pd.read_csv(table)["capacity:rain"][0]) == (0, pytest.approx(known))
    assert "Kept 2 finished rows" in run("fit", file, *GOMPERTZ, *asked, "--table", table).err
    frame = fit_by(file, "site", **OPTIONS, effects={"capacity": "rain"}, table=table, workers=1)
    assert frame["capacity:rain"][0] != pytest.approx(known, rel=1e-3)


def test_the_command_that_select_gives_repeats_its_fit(run, file):
    asked = "--where", "site=north", "--removed", "catch", "--effect", "capacity ~ rain", "--json"
    chosen = run("select", file, *asked).json()
    again = run(*shlex.split(chosen["command"])[1:], "--json").json()
    assert "capacity:rain" in chosen["estimates"]
    assert again["loglik"] == pytest.approx(chosen["loglik"], abs=1e-6)


@pytest.mark.parametrize("command", ["fit", "select"])
@pytest.mark.parametrize(
    ("effect", "message"),
    [
        ("rain", "NAME ~ FORMULA"),
        ("capacity ~ snow", "no column 'snow'"),
        ("capacity ~ catch", "collinear"),
    ],
)
def test_a_bad_effect_is_refused(run, file, command, effect, message):
    done = run(command, file, "--effect", effect, "--value", "count")
    assert (done.status, message in " ".join(done.err.split())) == (2, True)


def test_compare_takes_removals(run, file):
    theta = "--model", "gompertz", "--params", "rate=0.5,capacity=200,environment=0.2"
    found = run("compare", file, *theta, "--removed", "catch", "--backend", "fd", "--json").json()
    held = {"rate": 0.5, "capacity": 200, "environment": 0.2, "demographic_variance": 0}
    known = fit(read_data(file, removed="catch"), model="gompertz", fixed=held).loglik
    assert found["truth"] == pytest.approx(known, abs=1e-6)
