import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from estimators.comparison.storage import load
from estimators.records import plain


def holds(new, old):
    """All of the old document is in the new, which may have more keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], item) for key, item in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_a_comparison_opens_whole(run, stored):
    results = shutil.copytree(stored / "comparison", Path("comparison")) / "results.json"
    before = results.read_bytes()
    document = json.loads(before)
    assert holds(plain(load(results)), document)
    assert run("report", "comparison").status == 0
    page = Path("comparison/index.html").read_text("utf-8")
    assert f"{document['truth']:.9f}" in page
    assert all(row["backend"] in page for row in document["rows"])
    assert results.read_bytes() == before


def test_a_killed_study_resumes(run, stored, record):
    folder = shutil.copytree(stored / "study", Path("study"))
    journal = (folder / "fits.log").read_bytes()
    saved = [json.loads(line.partition(b" ")[2]) for line in journal.splitlines() if line]
    expected = pd.read_csv(stored / "final-estimates.csv")
    assert 0 < len(saved) < len(expected)

    assert run(*record.STUDY.split(), "--out", folder).status == 0
    assert (folder / "fits.log").read_bytes().startswith(journal)
    found = pd.read_csv(folder / "estimates.csv")
    assert list(found.columns[: expected.columns.size]) == list(expected.columns)
    rows = found.set_index(["replicate", "backend"])
    for fit in saved:  # With its time, so it was not done again.
        row = rows.loc[fit["replicate"], fit["backend"]]
        before = fit["params"]["birth"], fit["loglik"], fit["seconds"]
        assert (row.birth, row.loglik, row.seconds) == pytest.approx(before, rel=1e-13)
    # A search stops within 1e-3 of a sampler's maximum: 0.045 of a standard error of about 2.
    steady = expected.columns.drop(["seconds", "reason"])
    pd.testing.assert_frame_equal(found[steady], expected[steady], rtol=0, atol=0.1)


def test_a_seed_gives_the_path_that_it_gave(run, stored):
    for command, values in json.loads((stored / "paths.json").read_text()).items():
        assert run(*command.split(), "--json").json()["value"] == pytest.approx(values, rel=1e-9)
