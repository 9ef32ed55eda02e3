"""What the flags of ed49e8c do. `test_stored.py` and `test_reading.py` use the others."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from estimators import Params, get_filter, read_data
from estimators.observation import LogNormal

HELD = "--fix birth=1,death=0.5"


def test_fit_with_counting_error(document):
    Path("a.csv").write_text("t,n,se\n0,5.5,1\n0,6.5,\n1,0,\n2,7.5,2\n3,9.5,1\n")
    options = "a.csv --repeats --standard-error se --false-zeros kept --detection-limit 4"
    held = "--fix noise=0,crowding=0,environment=0.2"
    result = document(f"fit {options} --error lognormal:0.3 --filter grid:tol=0.0001 {held}")
    assert (result["error"]["spread"], result["error"]["detection_limit"]) == (0.3, 4)
    assert result["backend"] == "grid:tol=0.0001"
    data = read_data("a.csv", repeats=True, standard_error="se", false_zeros="kept")
    expected = get_filter().loglik(Params(**result["params"]), data, error=LogNormal(0.3, 4))
    assert result["loglik"] == pytest.approx(expected, abs=1e-3)
    params = ",".join(f"{name}={value}" for name, value in result["params"].items())
    compared = document(f"compare {options} --error lognormal:0.3 --filter grid --params {params}")
    assert compared["truth"] == pytest.approx(expected, abs=1e-5)


def test_a_process_and_a_threshold(document):
    for process, backend in (("jump", "jump"), ("diffusion", "quadrature")):
        result = document(f"fit counts.csv {HELD} --process {process} --threshold 5 --size 8")
        assert (result["backend"], result["extinction"]["threshold"]) == (backend, 5)


def test_select_ends_with_a_command_that_repeats_its_fit(run, document):
    options = "--where site=a --horizon 10 --size 150 --threshold 100 --plot a.svg"
    chosen = document(f"select wild.csv {options}")
    assert [chosen["extinction"][key] for key in ("horizon", "size", "threshold")] == [10, 150, 100]
    assert "<svg" in Path("a.svg").read_text("utf-8")
    again = run(*shlex.split(chosen["command"])[1:], "--json").json()
    assert again["loglik"] == pytest.approx(chosen["loglik"], abs=0.003)
    assert again["counts"]["transitions"] == 19


@pytest.mark.parametrize(("name", "mark"), [("a.pdf", b"%PDF"), ("a.html", b"<html")])
def test_groups_by_several_columns(document, name, mark):
    pd.read_csv("counts.csv").assign(dose=5).query("site == 'b'").to_csv("a.csv", index=False)
    result = document(f"fit a.csv --by site dose {HELD} --workers 1 --plot {name}")
    assert [(row["site"], row["dose"], row["status"]) for row in result["groups"]] == [
        ("b", "5", "ok")
    ]
    assert mark in Path(name).read_bytes()


def test_groups_on_a_cluster(document, scheduler):
    command = f"fit counts.csv --by series --where site=b {HELD}"
    (here,), (there,) = (
        document(f"{command} {where}")["groups"]
        for where in ("--workers 1", f"--scheduler {scheduler}")
    )
    assert there["loglik"] == pytest.approx(here["loglik"])


@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("fit counts.csv --by site --where site=c --workers 1", 1),
        ("select wild.csv --by site --where site=b --workers 1", 1),
        ("select wild.csv --where site=b", 2),
        ("fit seen.csv", 2),
        ("fit wild.csv --process jump", 2),
        ("report nothing", 2),
    ],
)
def test_an_exit_status(run, command, status):
    assert run(*command.split()).status == status


def test_validate_filters_and_jumps(document):
    result = document("validate --filters --check batching")
    assert {report["backend"] for report in result["reports"]} >= {"grid", "particle", "kalman"}
    reports = document("validate jump kalman --check batching")["reports"]
    assert [(report["backend"], report["passed"]) for report in reports] == [
        ("jump", True),
        ("kalman", True),
    ]


def test_a_study_of_the_jump_process(document):
    summary = document("study --scenario small-counts --backend jump --replicates 1 --workers 1")
    assert [(group["backend"], group["converged"]) for group in summary["groups"]] == [("jump", 1)]


def test_a_registered_filter():
    Path("mine-1.dist-info").mkdir()
    Path("mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    Path("mine-1.dist-info/entry_points.txt").write_text(
        "[estimators.filters]\nmine = frozen_ed49e8c:LogLinear\n"
    )
    params = "birth=0.1,death=0,crowding=0,noise=0,environment=0.2"
    arguments = f"compare maxima.csv --error lognormal:0.1 --params {params} --filter mine:blur=0.1"
    done = subprocess.run(
        [Path(sys.executable).with_name("estimators"), *arguments.split(), "--json"],
        env=os.environ | {"PYTHONPATH": os.pathsep.join([".", *sys.path])},
        capture_output=True,
        check=True,
    )
    assert json.loads(done.stdout)["rows"][0]["error"] == pytest.approx(0.1, abs=1e-4)
