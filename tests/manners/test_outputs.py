"""An output that cannot be written is refused before the work, or else costs no other output."""

import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from estimators import compare, fit, validate
from estimators.studies import study
from estimators.studies.batches.analysis import Analysis

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="/dev/full and /proc are Linux's")
BY = "--by series --workers 1"
STUDY = "study --backend euler --replicates 2 --workers 1 --out study"
PLUG_IN = """
from estimators.backends.euler import Euler
print("imported")
class Noisy(Euler):
    def _log_density(self, *arguments):
        print("called")
        return super()._log_density(*arguments)
class Wrong(Euler):
    def _log_density(self, *arguments):
        return super()._log_density(*arguments) + 1
"""


@pytest.fixture(autouse=True)
def folder(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("simulate", "--scenario", "small-counts", "--gaps", 12, "--out", "a.csv")
    Path("plug_in.py").write_text(PLUG_IN)


def command(words, **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run([sys.executable, "-m", "estimators", *words.split()], **streams)


def disk_is_full(*_):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@pytest.mark.parametrize(
    ("words", "status"),
    [
        ("simulate --gaps 20000", 0),
        ("simulate --out /dev/stdout", 0),
        ("fit --help", 0),
        ("backends", 0),
        ("validate plug_in:Wrong --check mass", 1),
    ],
)
def test_a_reader_that_leaves_changes_no_status(closed_pipe, words, status):
    done = command(words, stdout=closed_pipe)
    assert (done.returncode, b"Error" in done.stderr) == (status, False)


def test_files_are_written_though_nobody_reads(closed_pipe):
    done = command(f"fit a.csv {BY} --plot a.png", stdout=closed_pipe, stderr=closed_pipe)
    assert (done.returncode, Path("a.png").exists()) == (0, True)


def test_a_full_standard_output_is_an_error():
    with open("/dev/full", "w") as full:
        done = command("simulate --gaps 3", stdout=full)
    assert done.returncode == 2
    assert done.stderr.startswith(b"Error: cannot write to standard output")
    assert done.stderr.count(b"\n") == 1


def test_what_others_print_stays_out_of_the_json():
    done = command("fit a.csv --by series --workers 2 --backend plug_in:Noisy --json")
    assert len(json.loads(done.stdout)["groups"]) == 4
    assert {b"imported", b"called"} <= set(done.stderr.split())


@pytest.mark.parametrize(
    "words",
    [
        "fit a.csv --plot /proc/a.png",
        "select a.csv --plot /proc/a.png",
        "fit a.csv --plot full.png",
        "fit a.csv --plot loop.png",
        f"fit a.csv --plot {'x' * 300}.png",
        "fit data.png --plot data.png",
        f"fit a.csv {BY} --plot /proc/a.html",
        f"fit a.csv {BY} --table /dev/full",
        f"select a.csv {BY} --table /proc/a.csv",
        f"fit a.csv {BY} --table both.pdf --plot both.pdf",
        f"fit plate.csv {BY} --plot sheet.png",
        "simulate --out /dev/full",
        "compare --out folder",
        "study --out /proc/study",
    ],
    ids=lambda words: words[:60],
)
def test_an_output_that_would_fail_is_refused_before_the_work(run, words):
    Path("full.png").symlink_to("/dev/full")
    Path("loop.png").symlink_to("loop.png")
    Path("data.png").write_bytes(Path("a.csv").read_bytes())
    Path("sheet-2.png").mkdir()
    Path("folder").mkdir()
    Path("folder/results.json").symlink_to("/dev/full")
    pd.DataFrame({"series": range(97), "time": 0, "value": 5}).to_csv("plate.csv", index=False)
    done = run(*words.split())
    assert (done.status, done.out, done.err.startswith("Error: ")) == (2, "", True), done.err
    assert Path(words.split()[-1]).stem in done.err


@pytest.mark.parametrize(
    "words",
    [
        "fit a.csv --plot a.png",
        f"fit a.csv {BY} --table out.csv",
        "simulate --out out.csv",
        "compare --backend euler --out page",
    ],
)
def test_results_are_printed_when_a_file_fails_later(run, monkeypatch, words):
    monkeypatch.setattr("estimators._support.files._replaced", disk_is_full)
    done = run(*words.split(), "--json")
    assert (done.status, done.json()["format"]) == (2, 1)
    assert words.split()[-1] in done.err.splitlines()[-1]


def test_all_groups_are_fitted_and_drawn_when_the_table_fails(run, monkeypatch):
    compute = Analysis.__call__

    def fill_the_disk(analysis, group):
        if group.labels == ("2",):
            Path("out.csv").unlink()
            Path("out.csv").symlink_to("/dev/full")
        return compute(analysis, group)

    whole = run("fit", "a.csv", *BY.split())
    monkeypatch.setattr(Analysis, "__call__", fill_the_disk)
    done = run("fit", "a.csv", *BY.split(), "--table", "out.csv", "--plot", "a.png")
    assert (done.status, done.out, Path("a.png").exists()) == (2, whole.out, True)
    assert done.err.count("The table cannot be written") == 1


@pytest.mark.parametrize(("step", "fits"), [("journal.append", 1), ("Folder.write_summary", 2)])
def test_a_study_prints_its_fits_when_its_folder_fails(run, monkeypatch, step, fits):
    monkeypatch.setattr(f"estimators.studies.folder.{step}", disk_is_full)
    done = run(*STUDY.split(), "--json")
    assert (done.status, done.json()["replicates"]) == (2, fits)
    assert "cannot write in study" in done.err


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_study_resumes_where_there_are_no_locks(run, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    assert run(*STUDY.replace("2", "1").split()).status == 0
    monkeypatch.setattr("fcntl.flock", refuse)
    done = run(*STUDY.split(), "--json")
    assert (done.status, done.json()["replicates"]) == (0, 2)
    assert "study could not be locked" in done.out


@pytest.mark.parametrize("variable", ["FORCE_COLOR", "TTY_COMPATIBLE"])
def test_the_text_of_a_result_has_no_colours(monkeypatch, series, paper, variable):
    fitted = fit(series, fixed={"crowding": 1, "noise": 0.1})
    results = (
        fitted,
        fitted.summary(),
        compare(series, paper, "euler"),
        validate("euler", checks="inputs"),
        study("sparse", "euler", replicates=1, workers=1),
    )

    def texts():
        return [fitted._repr_html_(), *map(str, results), *map(repr, results)]

    plain = texts()
    monkeypatch.setenv(variable, "1")
    monkeypatch.setenv("TERM", "xterm-256color")
    assert texts() == plain
    assert "\x1b" not in "".join(plain)
