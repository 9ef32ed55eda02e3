"""The choice of the truth, and several scenarios as one table, one page and files of figures."""

import json
from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from estimators import InputError, compare, get_backend
from estimators.model import ModelError
from estimators.model.standard import CIR
from estimators.reporting import figures
from estimators.studies.comparison.storage import load_all
from estimators.studies.scenarios import SCENARIOS
from estimators.validation import gap_order

THETA, DATA = SCENARIOS["cir"].theta, SCENARIOS["cir"].data()
EXACT = THETA.exact_log_density(*DATA.transitions)


@pytest.mark.parametrize("name", ["cir", "gompertz", "cev"])
def test_an_exact_density_is_the_truth_and_checks_quadrature(name):
    result = compare(SCENARIOS[name].data(), SCENARIOS[name].theta, "quadrature")
    assert (result.truth_method, result.notes) == ("the exact density", ())
    assert 0 < result.rows[0].error == result.uncertainty < 1e-8


@pytest.mark.parametrize(
    ("truth", "name"),
    [
        ("euler", "euler"),
        (get_backend("euler"), "euler"),
        (get_backend("euler").log_density, "the function given"),
        (
            lambda x, y, dt, m=THETA: get_backend("euler").log_density(m, x, y, dt),
            "the function given",
        ),
    ],
)
def test_the_truth_may_be_a_method_or_a_function(truth, name):
    result = compare(DATA, THETA, ["euler", "fd"], truth=truth)
    assert (result.truth_method, result.rows[0].error) == (name, 0)
    assert result.rows[1].error == pytest.approx(result.uncertainty, abs=1e-3)
    assert result.uncertainty > 10


def test_the_truth_may_be_given_as_values():
    result = compare(DATA, THETA, "quadrature", truth=list(EXACT + 1e-3))
    assert result.rows[0].error == pytest.approx(0.2)
    assert "differ by 0.001" in result.notes[0]


@pytest.mark.parametrize(
    ("truth", "message"),
    [(EXACT[1:], r"shape \(199,\)"), (EXACT * np.nan, "200 not finite"), ("nothing", "unknown")],
)
def test_a_bad_truth_is_refused(truth, message):
    with pytest.raises(InputError, match=message):
        compare(DATA, THETA, "euler", truth=truth)


def test_an_exact_density_that_is_absent_wrong_or_broken_is_named(paper, series):
    @dataclass(frozen=True)
    class Mistyped(CIR):
        slip: float = 0

        def exact_log_density(self, x, y, dt):
            return super().exact_log_density(x, y, dt) + np.log(self.slip)

    with pytest.raises(InputError, match="no exact density"):
        compare(series, paper, "euler", truth="exact")
    assert "check its formula" in compare(DATA, Mistyped(0.5, 0.06, 0.15, 2), "euler").notes[0]
    with pytest.raises(ModelError, match=r"differs from quadrature's by 0\.69"):
        gap_order("euler", Mistyped(0.5, 0.06, 0.15, 2), 0.1)
    with pytest.raises(ModelError, match=r"gave nan from size 0\.1 "):
        compare(DATA, Mistyped(0.5, 0.06, 0.15, -1), "euler")


def test_several_scenarios_make_one_page_one_table_and_files_of_figures(run, tmp_path):
    words = [
        "--scenario",
        "cir",
        "--scenario",
        "sparse",
        "--backend",
        "euler",
        "--backend",
        "ait-sahalia",
        "--json",
    ]
    out = tmp_path / "out"
    done = run("compare", *words, "--out", out, "--table", tmp_path / "a.csv")
    assert done.json() == json.loads((out / "results.json").read_bytes())
    first, second = load_all(out / "results.json")
    table = pd.read_csv(tmp_path / "a.csv")
    assert table.scenario.tolist() == ["cir", "cir", "sparse", "sparse"]
    assert table.error.tolist() == pytest.approx([row.error for row in first.rows + second.rows])
    assert list(table) == list(first.frame())
    page = (out / "index.html").read_bytes()
    assert page.count(b'<h2 id="scenario-') == 2
    assert (out / "figures" / "sparse-error-by-gap.pdf").read_bytes().startswith(b"%PDF")
    texts = set(ElementTree.parse(out / "figures" / "cir-work-precision.svg").getroot().itertext())
    assert {"order=3", "2", "1"} <= texts
    assert "ait-sahalia:order=3" in pd.read_csv(out / "figures" / "points.csv").point.tolist()
    (out / "index.html").unlink()
    assert (run("report", out).status, (out / "index.html").read_bytes()) == (0, page)


def test_the_plot_against_the_gap_shows_each_order():
    result = compare(DATA, THETA, ["euler", "shoji-ozaki"], detailed=True)
    figure = figures.gap_errors(result)
    names = [text.get_text() for text in figure.legends[0].get_texts()]
    assert names == ["euler (0.5)", "shoji-ozaki (1.5)"]
    assert tuple(figure.axes[0].lines[0].get_ydata()) == result.rows[0].gap_errors


def test_all_scenarios_go_into_a_latex_table(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my_own.py").write_text(
        "from estimators.backends.euler import Euler\nclass Mine_1(Euler): pass"
    )
    words = "--scenario paper --scenario all --backend euler --backend my_own:Mine_1 --table a.tex"
    assert run("compare", *words.split()).status == 0
    rows = [line.split(" & ") for line in (tmp_path / "a.tex").read_text().splitlines()[5:-2]]
    assert [row[0] for row in rows[::2]] == list(SCENARIOS)
    assert (rows[0][3], rows[1][1]) == ("$12$", r"my\_own:Mine\_1")
    assert rows[-1][2:] == ["--", "--", "--", "--", r"declined \\"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--table a.txt", "end in .csv or .tex"),
        ("--table absent/a.csv", "a folder that exists"),
        ("--scenario cir --scenario nowhere", "unknown scenario"),
        ("--scenario cir --scenario paper --params birth=3", "cannot use 'birth=3'"),
        ("--truth nothing", "unknown backend"),
    ],
)
def test_a_bad_request_is_refused_before_any_measuring(run, words, cause, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr("estimators.studies.comparison.compare")
    done = run("compare", *words.split())
    assert (done.status, cause in done.err) == (2, True), done.err


def test_a_scenario_that_fails_loses_none_before_it(run):
    done = run(
        "compare",
        *["--scenario", "cir", "--scenario", "paper", "--truth", "exact", "--backend", "euler"],
    )
    assert (done.status, "on paper: Params has no exact" in done.err) == (2, True)
    assert "by the exact density" in done.out
