import dataclasses

import pandas as pd
import pytest

import estimators
from estimators import read_data

KNOWN = ("--fix", "crowding=1", "--fix", "noise=0.1")
NEVER = """
import numpy as np
from estimators import Backend

class Never(Backend):
    def _log_density(self, theta, x, y, dt):
        return np.full_like(x, -np.inf)
"""


@pytest.fixture
def file(series, tmp_path):
    path = tmp_path / "series.csv"
    pd.DataFrame({"time": series.times, "size": series.values}).to_csv(path, index=False)
    return path


def test_json_holds_the_whole_result(run, file):
    done = run("fit", file, *KNOWN, "--json", "--bootstrap", 3, "--least-squares", "--horizon", 2)
    found = done.json()
    assert (done.status, found["format"], found["converged"], found["warnings"]) == (0, 1, True, [])
    expected = {"birth": 18.72506, "death": 16.47099, "crowding": 1, "noise": 0.1}
    assert found["params"] == pytest.approx(expected | {"environment": 0}, abs=1e-3)
    assert found["loglik"] == pytest.approx(58.901063)
    assert found["estimates"]["growth"]["interval"] == pytest.approx([1.9853, 2.5232], abs=1e-4)
    assert found["extinction"]["horizon"] == 2
    assert found["bootstrap"]["replicates"] == 3
    assert found["least_squares"]["crowding"] == 1


def test_open_ends_are_null_and_have_no_standard_error(run, file):
    estimates = run("fit", file, "--json").json()["estimates"]
    assert estimates["birth"]["interval"][1] is estimates["noise"]["interval"][0] is None
    assert estimates["birth"]["standard_error"] is None
    assert estimates["death"]["interval"][0] == 0


def test_the_text_leads_with_the_verdict(run, file):
    lines = [" ".join(line.split()) for line in run("fit", file).out.splitlines()]
    assert lines[0] == "Verdict: converged; not all identified"
    assert "Columns: time = time; value = size" in lines
    assert "Noise: estimated, since not all values are whole numbers" in lines
    assert "growth (birth - death) 2.60 0.64 1.36 to 3.90" in lines
    assert "birth 5.63 not identified 1.68 to open" in lines


def test_a_notebook_shows_the_same_words_and_escapes_names(series):
    frame = pd.DataFrame({"time": series.times, "<b>n</b>": series.values})
    result = estimators.fit(read_data(frame), fixed={"crowding": 1, "noise": 0.1})
    html = result._repr_html_()
    assert "&lt;b&gt;n" in html
    assert "<b>" not in html
    for words in ("Verdict: converged", "1.99 to 2.52"):
        assert words in html
        assert words in str(result)
    assert dataclasses.asdict(result.summary())["verdict"] == "converged"


def test_the_plot_has_the_forecast_and_the_profiles(run, file, tmp_path):
    assert run("fit", file, "--horizon", 1, "--plot", tmp_path / "fit.svg").status == 0
    drawing = (tmp_path / "fit.svg").read_text()
    for words in ("median forecast", "profile log-likelihood", "1.68 to open"):
        assert words in drawing


def test_a_fit_that_does_not_converge_exits_with_1(run, file, tmp_path, monkeypatch):
    (tmp_path / "never.py").write_text(NEVER)
    monkeypatch.syspath_prepend(tmp_path)
    done = run("fit", file, "--backend", "never:Never", "--json", "--plot", tmp_path / "fit.png")
    assert (done.status, done.json()["converged"]) == (1, False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--fix", "speed=1"), "--fix"),
        (("--fix", "noise=1", "--estimate-noise"), "both fixed and estimated"),
        (("--horizon", "0"), "--horizon"),
        (("--bootstrap", "1"), "--bootstrap"),
        (("--plot", "fit.doc"), ".png"),
        (("--plot", "nowhere/fit.png"), "folder"),
        (("--optimiser", "newton"), "nelder-mead"),
    ],
)
def test_bad_options_exit_with_2(run, file, options, message):
    done = run("fit", file, *options)
    assert (done.status, done.out) == (2, "")
    assert message in done.err
