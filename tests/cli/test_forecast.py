import re

import numpy as np
import pandas as pd
import pytest

from estimators import load, simulate
from estimators.model import Logistic

MODEL = "--model", "logistic", "--fix", "demographic_variance=0"
LABEL = "<script>n</script>"


@pytest.fixture
def counts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = simulate(Logistic(0.4, 35, 0, 0.3), 60, np.arange(1970.0, 1991), seed=3)
    pd.DataFrame({"year": path.times, LABEL: path.values}).to_csv("dogs.csv", index=False)
    return tmp_path / "dogs.csv"


def test_two_commands_compare_actions(run, counts):
    assert run("fit", counts, *MODEL, "--save", "fit.json").status == 0
    counts.unlink()
    asked = "forecast fit.json --horizon 5 --horizon 20 --removed 0 --removed -10 --threshold 10"
    done = run(*asked.split(), "--table", "out.csv", "--plot", "out.svg")
    assert (done.status, done.out.count("release 10"), done.out.count("no action")) == (0, 2, 2)
    expected = load("fit.json").forecast([5, 20], 10, removed=[0, -10])
    pd.testing.assert_frame_equal(pd.read_csv("out.csv"), expected)
    assert run(*asked.split(), "--json").json()["rows"] == expected.to_dict("records")
    assert "release 10" in counts.with_name("out.svg").read_text()


def test_a_selection_opens_with_a_short_answer_and_its_page_has_all(run, counts):
    asked = "select", counts, "--threshold", 10, "--horizon", 20
    short, whole = run(*asked, "--out", "report").out, run(*asked, "--json").json()
    lines = short.splitlines()
    assert lines[: len(whole["answer"])] == whole["answer"]
    assert 2 <= len(whole["answer"]) <= 4
    assert "risk of falling to 10 within a time of 20" in lines[1]
    assert (len(lines) < 30, sum(line.startswith("---") for line in lines)) == (True, 1)
    assert "All models" not in short
    assert "All models" in run(*asked, "--details").out
    folder = counts.with_name("report")
    page = (folder / "index.html").read_text()
    for words in (whole["answer"][0], "All models", "&lt;script&gt;n", "data:image/svg+xml"):
        assert words in page
    assert not re.search(r"<script|https?:|src=\"(?!data:)", page)
    assert {"forecast.svg", "risk.pdf"} <= {file.name for file in (folder / "figures").iterdir()}
    assert load(folder / "fit.json").candidates[0].model.name == whole["model"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit dogs.csv --save dogs.csv", "the file that is read"),
        ("fit dogs.csv --save a.png --plot a.png", "would both write"),
        ("fit dogs.csv --save nowhere/fit.json", "cannot write"),
        ("select dogs.csv --by series --out pages", "for one result"),
        ("forecast dogs.csv", "no saved fit"),
        ("forecast none.json", "there is no file"),
        ("forecast dogs.csv --horizon 0", "horizon"),
        ("forecast dogs.csv --covariate rain", "NAME=VALUE"),
        ("forecast dogs.csv --table dogs.csv", "the file that is read"),
    ],
)
def test_what_is_wrong_is_refused_before_the_work(run, counts, words, message):
    before, done = counts.read_bytes(), run(*words.split())
    assert (done.status, done.out, counts.read_bytes()) == (2, "", before)
    assert message in done.err
