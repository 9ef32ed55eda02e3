"""A table is resumed where its rows still hold, and is never lost where they do not."""

import csv
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from estimators import Params, fit_by, get_backend, simulate
from estimators.studies.batches.analysis import Analysis
from estimators.studies.batches.fingerprint import digest

LABELS = ["=1+1", "'=1+1", 'a;-b,"c"', "north", "Zoë"]
"""The first two are written alike, and the third is escaped and quoted."""
COMMAND = "sites.csv", "--by", "site", "--table", "out.csv", "--workers", "1"
TABLE = Path("out.csv")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def site(name, seed, years=10):
    data = simulate(Params(0.9, 0.5, 0.002, 1), 30, np.arange(float(years)), seed=seed)
    return pd.DataFrame({"site": name, "year": data.times, "count": data.values.round()})


@pytest.fixture(autouse=True)
def sites(tmp_path, monkeypatch):
    """One group is too short to fit."""
    monkeypatch.chdir(tmp_path)
    parts = (site(name, seed, 2 if seed == 1 else 10) for seed, name in enumerate(LABELS))
    (frame := pd.concat(parts, ignore_index=True)).to_csv("sites.csv", index=False)
    return frame


@pytest.fixture
def fitted(monkeypatch):
    """The labels of the groups that are computed."""
    labels, compute = [], Analysis.__call__

    def spy(analysis, group):
        labels.append(group.labels[0])
        return compute(analysis, group)

    monkeypatch.setattr(Analysis, "__call__", spy)
    return labels


def batch(source="sites.csv", **options):
    return fit_by(source, "site", **{"table": TABLE, "workers": 1} | options)


def backups():
    return [path.read_bytes() for path in sorted(Path().glob("*.bak"))]


def cut_after(rows, extra=0):
    lines = TABLE.read_bytes().splitlines(keepends=True)
    TABLE.write_bytes(b"".join(lines[: 1 + rows]) + b"".join(lines[1 + rows :])[:extra])


@pytest.mark.parametrize("form", ["--json", "--plot=sheet.html"])
@pytest.mark.parametrize("command", ["fit", "select"])
def test_a_resumed_command_gives_the_same_output(run, sites, fitted, command, form):
    if command == "select":
        sites[sites.site.isin(LABELS[:3])].to_csv("sites.csv", index=False)

    def outputs(done):
        return done.status, done.out, TABLE.read_bytes(), [*map(Path.read_bytes, sheets())]

    def sheets():
        return Path().glob("*.html")

    whole, labels = outputs(run(command, *COMMAND, form)), fitted.copy()
    for sheet in sheets():
        sheet.unlink()
    cut_after(len(labels) - 1, 40)
    fitted.clear()
    resumed = run(command, *COMMAND, form)
    assert (outputs(resumed), fitted, backups()) == (whole, labels[-1:], [])
    assert f"Kept {len(labels) - 1} finished rows of out.csv; 1 left" in resumed.err


def test_a_kept_frame_is_exact_and_needs_no_fit(run, sites, fitted, caplog):
    sites.loc[sites.site == "north", "count"] = [9, 14, 19, 33, 44, 71, 99, 160, 228, 370]
    sites.to_csv("sites.csv", index=False)
    whole = batch(table=None, horizon=5)
    assert np.isinf(whole.select_dtypes(float)).any(axis=None), "no open end is tried"
    run("fit", *COMMAND, "--horizon", 5)
    fitted.clear()
    pd.testing.assert_frame_equal(batch(horizon=5), whole, check_exact=True)
    assert (fitted, "Kept 5 finished rows" in caplog.text) == ([], True)


@pytest.mark.parametrize("extra", [0, 1, 3, 30, -30, -2, -1])
def test_a_kill_may_cut_a_line_anywhere(fitted, extra):
    """The third byte is within a character, and the last is the end of the line."""
    batch()
    whole = TABLE.read_bytes()
    cut_after(4, extra)
    fitted.clear()
    batch()
    assert (TABLE.read_bytes(), backups()) == (whole, [])
    assert fitted == ([] if extra == -1 else ["Zoë"])


def test_a_second_interruption_loses_no_row(fitted):
    def stop(done, total, what):
        if len(fitted) == 1:
            assert len(pd.read_csv(TABLE)) == done
            raise KeyboardInterrupt

    for rows in (1, 2, 3):
        fitted.clear()
        with pytest.raises(KeyboardInterrupt):
            batch(progress=stop)
        assert (fitted, len(pd.read_csv(TABLE))) == ([LABELS[rows - 1]], rows)


def test_a_crashed_row_is_tried_again(fitted, monkeypatch):
    def fail(*_):
        raise MemoryError

    with monkeypatch.context() as patch:
        patch.setattr(Analysis, "_analysed", fail)
        assert set(batch().status) == {"crashed"}
    pd.testing.assert_frame_equal(batch(), batch(table=None))
    assert backups() == []


def test_only_a_group_whose_data_changed_is_fitted_again(sites, fitted):
    batch()
    old = TABLE.read_bytes()
    fitted.clear()
    with pytest.warns(UserWarning, match=r"1 row from other data.*out\.csv\.1\.bak"):
        found = batch(sites.drop(3))
    assert (fitted, backups()) == (LABELS[:1], [old])
    pd.testing.assert_frame_equal(found, batch(sites.drop(3), table=None))


def test_a_warning_never_names_a_row_that_has_moved():
    slip = site("slip", 0, 30)
    slip.loc[15, "count"] *= 10
    options = {"fixed": {"death": 0.5}}
    assert " in row " in batch(slip, **options).reason[0]
    moved = pd.concat([site("first", 1), slip], ignore_index=True)
    with pytest.warns(UserWarning, match="1 row"):
        found = batch(moved, **options)
    pd.testing.assert_frame_equal(found, batch(moved, table=None, **options))


@pytest.mark.parametrize(
    "options",
    [
        {"threshold": 3},
        {"fixed": {"death": 0.4}},
        {"backend": get_backend("euler")},
        {"initial": stats.gamma(30)},
        {"window": (1, None)},
    ],
    ids=lambda options: next(iter(options)),
)
def test_other_options_replace_the_table_and_keep_a_copy(fitted, options):
    batch()
    old = TABLE.read_bytes()
    fitted.clear()
    with pytest.warns(UserWarning, match="5 rows from other data or options"):
        batch(**options)
    batch(**options)
    assert (fitted, backups()) == (LABELS, [old])


def test_rows_that_are_edited_or_left_out_are_not_lost(run, fitted):
    batch()
    TABLE.write_bytes(edited := TABLE.read_bytes().replace(b"ok,True,-", b"ok,True,-1", 1))
    fitted.clear()
    assert "out.csv.1.bak" in run("fit", *COMMAND).err
    whole = TABLE.read_bytes()
    assert "out.csv.2.bak" in run("fit", *COMMAND, "--where", "site=Zoë").err
    assert (fitted, backups()) == (LABELS[:1], [edited, whole])


def test_what_cannot_be_resumed_is_copied_and_no_copy_is_overwritten(run, fitted):
    frame = batch()
    whole, contents = TABLE.read_bytes(), []
    released = frame.to_csv(index=False).encode()
    for content in (released, b"\xff\x00 no table", whole + b"a remark of mine"):
        contents.append(content)
        TABLE.write_bytes(content)
        TABLE.chmod(0o640)
        done = run("fit", *COMMAND)
        assert (done.status, TABLE.read_bytes(), backups()) == (0, whole, contents)
        assert f"copied to out.csv.{len(contents)}.bak" in done.err
    assert Path("out.csv.1.bak").stat().st_mode == TABLE.stat().st_mode


def test_a_label_keeps_the_name_of_a_new_column(sites):
    for _ in range(2):
        fit_by(sites.rename(columns={"site": "fingerprint"}), "fingerprint", table=TABLE, workers=1)
    header = next(csv.reader(TABLE.read_text("utf-8").splitlines()))
    assert (header[0], header[-1], backups()) == ("fingerprint", "fingerprint_", [])


@pytest.mark.skipif(os.name != "posix", reason="named pipes are POSIX's")
def test_a_pipe_gets_the_table_once():
    batch()
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        batch(table="pipe")
        assert (reader.read(), backups()) == (TABLE.read_bytes(), [])


SCRIPT = """
from dataclasses import dataclass
import numpy as np
from scipy import stats
from estimators import Backend, get_backend
from estimators.studies.batches.analysis import Analysis
from estimators.studies.batches.fingerprint import of_analysis

@dataclass(frozen=True)
class Mine(Backend):
    names: frozenset = frozenset("abcdef")
    def _log_density(self, theta, x, y, dt):
        return super().__class__ and get_backend("euler").log_density(theta, x, y, dt) + SHIFT

def show(**options):
    print(of_analysis(Analysis(False, options)))

for SHIFT in (0, 1):
    show(backend=Mine())
    show(initial=lambda theta, values: -np.log(values) * SHIFT)
    show(initial=stats.gamma(2 + SHIFT))
    show(backend=get_backend("bridge", seed=SHIFT))
show(initial=lambda theta, values: np.log(values) * SHIFT)
show(backend="plug_in:Mine")
"""


def test_code_among_the_options_is_told_apart_and_known_in_another_process():
    def digests(remark):
        Path("plug_in.py").write_text(
            f"from estimators.backends.euler import Euler\nclass Mine(Euler):\n    '{remark}'\n"
        )
        command = [sys.executable, "-B", "-c", SCRIPT]
        return subprocess.run(command, capture_output=True, check=True).stdout.split()

    first, second = digests("old"), digests("new")
    assert first[:-1] == second[:-1]
    assert len({*first, *second}) == 11


def test_what_cannot_be_described_matches_nothing():
    lock = threading.Lock()
    assert digest(lock) != digest(lock)
