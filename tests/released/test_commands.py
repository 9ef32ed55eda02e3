"""Each command, flag, exit status and JSON key that the docs of ed8f390 offer."""

import json
import os
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

PARAMS = "birth=1,death=0.5,crowding=0.015,noise=1"
KEYS = json.loads((Path(__file__).with_name("ed8f390") / "keys.json").read_text())


@pytest.fixture
def document(run):
    def call(command, status=0):
        done = run(*command.split(), "--json")
        assert done.status == status, done.err
        return done.json()

    return call


@pytest.mark.parametrize("name", KEYS)
def test_no_json_key_is_lost(document, record, name):
    assert set(KEYS[name]) - record.keys(document(record.DOCUMENTS[name])) == set()


def test_compare(run, document):
    options = "--backend bridge:paths=20,seed=2 --backend fd --seeds 2 --seed 4 --tolerance 0.5"
    result = document(f"compare --scenario small-counts --params birth=1.1 {options} --out page")
    assert (result["format"], result["tolerance"], result["params"]["birth"]) == (1, 0.5, 1.1)
    assert (result["rows"][0]["seeds"], result["recommendation"]["status"]) == ([6, 7], "ok")
    assert json.loads(Path("page/results.json").read_text()) == result
    for path in ("page", "page/results.json"):
        Path("page/index.html").unlink()
        assert run("report", path).status == 0
        assert "bridge:paths=20" in Path("page/index.html").read_text("utf-8")
    assert document("compare counts.csv --backend fd")["origin"] == "fitted"


def test_fit(document):
    options = "--horizon 20 --size 5 --bootstrap 2 --seed 1 --least-squares --plot fit.png"
    result = document(f"fit counts.csv --fix death=0.3 --start birth=2 --backend euler {options}")
    assert result["fixed"] == {"noise": 1, "death": 0.3}
    assert (result["extinction"]["horizon"], result["extinction"]["size"]) == (20, 5)
    assert (result["bootstrap"]["replicates"], result["bootstrap"]["seed"]) == (2, 1)
    assert result["least_squares"]["capacity"] == pytest.approx(33, abs=3)
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")
    options = "--estimate-noise --optimiser nelder-mead --backend euler"
    result = document(f"fit counts.csv --fix birth=1,death=0.5 {options}")
    assert (result["converged"], result["fixed"]) == (True, {"birth": 1, "death": 0.5})


@pytest.mark.parametrize(
    ("text", "options", "x", "dt"),
    [
        ("p,q,r\n0,1,5\n2,1,6\n", "--time p --value 3", [5], [2]),
        ("t,a,q\n0,1,5\n2,3,6\n", "--value a --value q", [1, 5], [2, 2]),
        ("t,a,q\n0,1,5\n2,3,6\n", "--wide", [1, 5], [2, 2]),
        ("t,n,u,v\n0,1,a,a\n1,2,a,a\n0,3,a,b\n2,4,a,b\n", "--series u --series v", [1, 3], [1, 2]),
        ("t,n,d\n0,1,0\n1,2,7\n3,3,0.5\n", "--value n --where d=0 --where d=0.5", [1], [3]),
        ("t;n\n0;1,234\n1;2,345\n", "--decimal ,", [1.234], [1]),
        ("date,n\n01/02/2024,4\n01/03/2024,5\n", "--dates day-first", [4], [29]),
        ("date,n\n01/02/2024,4\n01/03/2024,5\n", "--dates month-first", [4], [1]),
        ("t,n\n0,4\n1,0\n2,5\n", "--false-zeros missed", [4], [2]),
        ("день,число\n0,4\n1,5\n", "--encoding cp1251 --time день --value число", [4], [1]),
    ],
)
def test_reading(document, text, options, x, dt):
    Path("a.csv").write_text(text, "cp1251")
    result = document(f"compare a.csv {options} --params {PARAMS} --backend euler --out page")
    assert (result["transitions"]["x"], result["transitions"]["dt"]) == (x, dt)


def test_a_sheet(document):
    book = openpyxl.Workbook()
    for name, last in (("2023", 0), ("2024", 7)):
        sheet = book.create_sheet(name)
        for row in (("day", "count"), (0, 3), (1, last)):
            sheet.append(row)
    book.save("a.xlsx")
    for name, extinctions in (("2023", 1), ("2024", 0)):
        result = document(f"compare a.xlsx --sheet {name} --params {PARAMS} --backend euler")
        assert result["counts"]["extinctions"] == extinctions


def test_simulate(document):
    options = f"--params {PARAMS} --start 10 --gap 0.25 --gaps 3 --replicates 2 --seed 1"
    for method in ("jump", "euler", "euler --step 0.01"):
        result = document(f"simulate --scenario decline {options} --method {method} --out a.csv")
        assert (result["time"], result["value"][::4]) == ([0, 0.25, 0.5, 0.75] * 2, [10, 10])
        assert list(pd.read_csv("a.csv")) == ["series", "time", "value"]


def test_study(run, document):
    options = "--scenario sparse --params birth=21 --backend euler --replicates 2 --seed 3"
    result = document(f"study {options} --workers 2 --out study")
    assert (result["replicates"], result["seed"], result["params"]["birth"]) == (2, 3, 21)
    assert json.loads(Path("study/summary.json").read_text()) == result
    assert {"estimates.csv", "study.json", "fits.log"} < set(os.listdir("study"))
    refused = run("study", "--scheduler", "nowhere")
    assert (refused.status, "tcp://HOST:PORT" in refused.err) == (2, True)


def test_validate(document):
    result = document("validate euler --profile thorough --seed 3 --check absorption")
    assert (result["reports"][0]["profile"], result["reports"][0]["seed"]) == ("thorough", 3)
    assert not document("validate frozen_plug_in:Frozen --check truth", status=1)["passed"]


def test_a_registered_plug_in_reads_standard_input(record):
    Path("mine-1.dist-info").mkdir()
    Path("mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    Path("mine-1.dist-info/entry_points.txt").write_text(
        "[estimators.backends]\nhooked = frozen_plug_in:Hooked\n"
    )
    backends = "--backend hooked --backend frozen_plug_in:Hooked:blur=0.1"
    done = subprocess.run(
        [Path(sys.executable).with_name("estimators"), *f"compare - --json {backends}".split()],
        input=record.COUNTS.encode(),
        env=os.environ | {"PYTHONPATH": os.pathsep.join([".", str(Path(__file__).parent)])},
        capture_output=True,
        check=True,
    )
    assert [row["error"] for row in json.loads(done.stdout)["rows"]] == pytest.approx([19e-4, 0.19])
