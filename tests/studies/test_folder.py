import csv
import errno
import json
import math
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from estimators import Backend, Params, get_backend
from estimators._support.spreadsheet import as_csv
from estimators.errors import InputError
from estimators.studies import journal, study
from estimators.studies.scenarios import Scenario

STORED = Path(__file__).parent / "format-1"
"""Never write this again: it must open in every later release."""
TINY = Scenario(
    "tiny", "", Params(20, 18, 1, 0.1), start=1, gap=0.05, gaps=20, known=("crowding", "noise")
)


class Wrapper(Backend):
    def __init__(self, inner):
        self.inner, self.transform = inner, lambda values: values

    def _log_density(self, theta, x, y, dt):
        raise RuntimeError("=1+1")


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "study")


def run(out, scenario=TINY, backends="euler", **changes):
    return study(scenario, backends, **{"replicates": 2, "workers": 1, "out": out} | changes)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def table(folder):
    with (folder / "estimates.csv").open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_format_1_opens_and_extends(folder):
    assert run(folder).estimates[1].params.birth == 19.131743904674675
    assert table(folder) == table(STORED)
    assert run(folder, replicates=3).summary.replicates == 3
    assert table(folder)[:2] == table(STORED)
    assert run(folder, replicates=1).summary.replicates == 1
    assert [row["replicate"] for row in table(folder)] == ["0", "1", "2"]
    assert json.loads((folder / "summary.json").read_text())["replicates"] == 3


@pytest.mark.parametrize(
    "harm",
    [
        lambda log: log[:-40],
        lambda log: log.replace(b"19.13", b"91.13"),
        lambda log: log[:-9] + bytes(99),
    ],
    ids=["torn", "altered", "zeroed"],
)
def test_a_damaged_fit_alone_is_done_again(folder, harm):
    (folder / "fits.log").write_bytes(harm((folder / "fits.log").read_bytes()))
    (folder / "estimates.csv").write_text("replicate,back")
    (folder / ".estimates.csv.77.part").touch()
    again = run(folder)
    assert table(folder)[0] == table(STORED)[0]
    assert table(folder)[1]["seconds"] != table(STORED)[1]["seconds"]
    assert again.estimates[1].params.birth < 90
    assert run(folder) == again
    assert not list(folder.glob("*.part"))


def test_a_full_disk_loses_nothing_that_was_saved(folder, monkeypatch):
    def tear(path, row):
        with path.open("ab") as stream:
            stream.write(b'\n0badc0de {"repl')
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(journal, "append", tear)
        with pytest.raises(InputError, match=r"No space left.*same command"):
            run(folder, replicates=3)
    assert not (folder / "summary.json").exists()
    run(folder, replicates=3)
    assert table(folder)[:2] == table(STORED)
    assert [row.replicate for row in journal.read(folder / "fits.log")] == [0, 1, 2]


def test_a_crash_is_tried_again(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("estimators.studies.design.fit", lambda *_, **__: bytearray(2**62))
        assert run(tmp_path, replicates=1).estimates[0].status == "crashed"
    run(tmp_path, replicates=1)
    assert [row["status"] for row in table(tmp_path)] == ["ok"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 1}, "seed: 0 there, 1 here"),
        ({"backends": ["euler", "quadrature"]}, "backends"),
        ({"scenario": replace(TINY, gaps=21)}, "scenario gaps: 20 there"),
        ({"scenario": replace(TINY, theta=Params(20, 18, 1, 0.2))}, "theta noise"),
    ],
)
def test_other_settings_are_refused_untouched(folder, changes, message):
    with pytest.raises(InputError, match=message):
        run(folder, **changes)
    assert contents(folder) == contents(STORED)


def test_the_settings_of_a_wrapped_backend_count(tmp_path):
    first = run(tmp_path, backends=Wrapper(get_backend("quadrature")))
    assert run(tmp_path, backends=Wrapper(get_backend("quadrature", threads=2))) == first
    with pytest.raises(InputError, match="tol: 1e-08 there"):
        run(tmp_path, backends=Wrapper(get_backend("quadrature", tol=1e-3)))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("estimates.csv", "my own", "new or empty folder"),
        ("study.json", "{", "damaged"),
        ("study.json", "[]", "damaged"),
        ("study.json", '{"format": 1}', "damaged"),
        ("study.json", '{"format": 2}', "upgrade"),
    ],
)
def test_other_content_is_refused_untouched(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        run(tmp_path)
    assert contents(tmp_path) == {name: text.encode()}


def test_a_second_run_is_refused_while_the_first_goes_on(folder):
    def intrude(done, total, what):
        with pytest.raises(InputError, match="another study is running"):
            run(folder, replicates=5)

    run(folder, replicates=3, progress=intrude)
    assert len(table(folder)) == 3


def test_other_software_is_noted(folder, monkeypatch):
    versions = json.loads((folder / "study.json").read_text())["versions"] | {"scipy": "99"}
    monkeypatch.setattr("estimators._support.machine.versions", lambda: versions)
    (note,) = run(folder).summary.notes
    assert "scipy" in note


def test_formulas_stay_text(tmp_path):
    backend = Wrapper(None)
    backend.name = "=cmd()"
    run(tmp_path, backends=backend)
    assert table(tmp_path)[0]["backend"] == "'=cmd()"
    cells = ["+1", "-1", "@a", "\t=1", "a;=1", "a\r=1", "a-b", -1.5, -math.inf]
    assert (
        as_csv([dict(enumerate(cells))]).splitlines()[1] == "'+1,'-1,'@a,' =1,a;'=1,a =1,a-b,-1.5,"
    )
