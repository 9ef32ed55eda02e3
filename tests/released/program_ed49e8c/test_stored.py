"""What ed49e8c stored opens whole, and its commands give the keys and columns that they gave."""

import json
import shutil
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from estimators.comparison.storage import load
from estimators.records import plain

STORED = Path(__file__).parents[1] / "ed49e8c"
COMMANDS, KEYS, PATHS = (
    json.loads((STORED / f"{name}.json").read_text()) for name in ("commands", "keys", "paths")
)
TABLES, STUDIES, COMPARISONS = (
    [name for name in COMMANDS if mark in COMMANDS[name]]
    for mark in ("--table", "study ", "compare ")
)
UNSTEADY = ("verdict", "reason", "notes", "options", "seconds")


def allowed(table, column):
    """A search may stop 1e-3 below a maximum. That is 0.045 of a standard error away from it, or
    about 1% of the width of a 95% interval."""
    name = column.removesuffix("_low").removesuffix("_high")
    if column in ("loglik", "aic"):
        return 0.005
    if column.endswith("_lead") or column == "weight":  # Lesser models get a quicker search.
        return 0.1 if column == "weight" else 0.5
    if column in ("risk", "size"):
        return 0.05 * table[column] + 1e-6
    if f"{name}_low" not in table:
        return 1e-9
    width = (table[f"{name}_high"] - table[f"{name}_low"]).fillna(table[column].abs())
    return 0.02 * width + 1e-6


def assert_holds(found, expected):
    """Columns may be added at the end, and empty cells filled."""
    assert list(found.columns[: expected.columns.size]) == list(expected.columns)
    assert len(found) == len(expected)
    for column in expected.columns.difference(UNSTEADY):
        old, new = expected[column], found[column]
        same = (new - old).abs() <= allowed(expected, column) if old.dtype == float else new == old
        assert (same | old.isna()).all(), f"{column} was {old.tolist()}, and is {new.tolist()}"


@pytest.mark.parametrize("name", [name for name in COMMANDS if name not in TABLES + STUDIES])
def test_no_json_key_is_lost(document, record, name):
    status = {"compare-interrupted": 130, "validate": 1}.get(name, 0)
    assert set(KEYS[name]) - record.keys(document(COMMANDS[name], status)) == set()


@pytest.mark.parametrize("name", TABLES)
def test_a_table_has_its_columns_and_values(document, record, name):
    result, found = document(COMMANDS[name]), pd.read_csv("table.csv")
    assert set(KEYS[name]) - record.keys(result) == set()
    expected = pd.read_csv(STORED / f"tables/{name}.csv")
    assert_holds(found, expected)
    assert_holds(pd.DataFrame(result["groups"])[expected.columns], expected)
    assert found.reason[found.status != "ok"].notna().all()
    assert found.verdict[found.status == "ok"].notna().all()


@pytest.mark.parametrize("name", COMPARISONS)
def test_a_comparison_opens_whole(run, name):
    (results,) = shutil.copytree(STORED / "comparisons" / name, Path(name)).iterdir()
    before, finished = results.read_bytes(), results.name == "results.json"
    assert run("report", name if finished else results).status == 0
    page = Path(name, "index.html" if finished else "interrupted.html").read_text("utf-8")
    old = json.loads(before)
    assert import_module("test_stored").holds(plain(load(results)), old)
    shown = [f"{old['truth']:.9f}", *(row["backend"] for row in old["rows"])]
    shown += filter(None, [old["error"], *(row["reason"] for row in old["rows"])])
    assert [text for text in shown if text not in page] == []
    assert results.read_bytes() == before


@pytest.mark.parametrize("name", STUDIES)
def test_a_killed_study_resumes(document, record, name):
    folder = shutil.copytree(STORED / "studies" / name, Path("study"))
    journal = (folder / "fits.log").read_bytes()
    saved = [json.loads(line.partition(b" ")[2]) for line in journal.splitlines() if line]
    expected = pd.read_csv(STORED / f"studies/{name}-final.csv")
    assert 0 < len(saved) < len(expected)

    summary = document(f"{COMMANDS[name]} --out study")
    assert set(KEYS[name]) - record.keys(summary) == set()
    assert json.loads((folder / "summary.json").read_text()) == summary
    assert (folder / "fits.log").read_bytes().startswith(journal)
    found = pd.read_csv(folder / "estimates.csv")
    assert_holds(found, expected)
    for fit in saved:  # With its time, so it was not done again.
        before = fit["params"] | {key: fit[key] for key in ("loglik", "seconds", "spread")}
        for quantity, (low, high) in fit["intervals"].items():
            before |= {f"{quantity}_low": low, f"{quantity}_high": high}
        before = {column: value for column, value in before.items() if column in expected}
        row = found.loc[fit["replicate"], list(before)]
        assert row.to_dict() == pytest.approx(before, rel=1e-13)


@pytest.mark.parametrize("other", ["--repeats 3", "--error lognormal:0.2", "--detection-limit 0.1"])
def test_a_study_remembers_its_counting_error(run, other):
    folder = shutil.copytree(STORED / "studies/study-error", Path("study"))
    before = {path: path.read_bytes() for path in folder.iterdir()}
    words, (flag, value) = COMMANDS["study-error"].split(), other.split()
    words[words.index(flag) + 1] = value
    assert run(*words, "--out", folder).status == 2
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize("command", PATHS)
def test_a_seed_gives_the_counts_that_it_gave(document, command):
    old, new = PATHS[command], document(command)
    assert new.get("series") == old.get("series")
    np.testing.assert_allclose([new["time"], new["value"]], [old["time"], old["value"]], rtol=1e-6)
