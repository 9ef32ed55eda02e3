import subprocess
import sys

import pytest

from estimators import Data, Params, get_backend, list_backends, read_data

PARAMS = "birth=1,death=1.2,crowding=0.01,noise=1"


@pytest.fixture
def counts(tmp_path):
    path = tmp_path / "counts.csv"
    path.write_text("series,time,value\na,0,30\na,1,24\na,3,NA\na,4,11\nb,0,3\nb,2,0\n")
    return path


def test_help_imports_nothing_heavy():
    code = (
        "import sys, atexit; atexit.register(lambda: print('LOADED', *sys.modules));"
        "from estimators.cli import main; main(['--help'])"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    usage, loaded = done.stdout.split("LOADED")
    assert "compare" in usage
    assert not {"numpy", "numba", "scipy", "pandas", "hypothesis"} & set(loaded.split())


def test_compare_a_file(run, counts):
    done = run("compare", counts, "--params", PARAMS, "--backend", "kde:paths=50", "--json")
    data = Data([0, 1, 4, 0, 2], [30, 24, 11, 3, 0], series=list("aaabb"))
    result = done.json()
    assert (done.status, result["format"]) == (0, 1)
    assert result["truth"] == get_backend("quadrature").loglik(Params(1, 1.2, 0.01, 1), data)
    assert {"backend", "seconds", "loglik", "bias", "sd"} <= result["rows"][0].keys()
    assert "the truth" in done.err


def test_compare_prints_what_it_read(run, counts):
    out = run("compare", counts, "--params", PARAMS, "--backend", "euler").out
    assert "2 series, 3 transitions, 1 extinction, 1 missing value" in out


def test_compare_fits_when_given_no_parameters(run, tmp_path):
    run("simulate", "--scenario", "small-counts", "--out", tmp_path / "a.csv")
    result = run("compare", tmp_path / "a.csv", "--backend", "euler", "--json").json()
    assert result["truth"] == pytest.approx(
        run("fit", tmp_path / "a.csv", "--json").json()["loglik"]
    )


def test_an_impossible_transition_stays_strict_json(run, tmp_path):
    (tmp_path / "a.csv").write_text("t,n\n0,300\n1,0\n")
    result = run("compare", tmp_path / "a.csv", "--params", PARAMS, "--backend", "kde", "--json")
    (row,) = result.json()["rows"]
    assert row["loglik"] is None
    assert "no probability" in row["reason"]


def test_simulate_writes_what_the_reader_reads(run, tmp_path):
    arguments = "simulate", "--replicates", 3, "--gaps", 4, "--seed", 2
    run(*arguments, "--out", tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == run(*arguments).out
    assert read_data(tmp_path / "a.csv").values == pytest.approx(
        run(*arguments, "--json").json()["value"]
    )


def test_backends_lists_the_registry(run):
    assert [
        entry["name"] for entry in run("backends", "--json").json()["backends"]
    ] == list_backends()
    assert "paths=500" in run("backends").out


def test_validate_exits_by_its_verdict(run, tmp_path, monkeypatch):
    (tmp_path / "constant.py").write_text(
        "from estimators import Backend\n"
        "class One(Backend):\n"
        "    def _log_density(self, theta, x, y, dt): return print('chatter') or 0 * x\n"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    assert run("validate", "euler", "--check", "mass").status == 0
    done = run("validate", "euler", "constant:One", "--check", "mass", "--json")
    assert done.status == 1
    assert [report["passed"] for report in done.json()["reports"]] == [True, False]
    assert {path.name for path in tmp_path.iterdir()} <= {"constant.py", "__pycache__"}


def test_a_broken_plug_in_fails_and_the_others_are_validated(run, monkeypatch):
    targets = {"broken": "nowhere:Nothing", "euler": "estimators.backends.euler:Euler"}
    monkeypatch.setattr("estimators.backends.registry.targets", lambda: targets)
    done = run("validate", "--check", "absorption")
    assert done.status == 1
    assert "euler: PASSED" in done.out
    assert "broken: NOT PASSED (cannot load" in done.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("compare --backend exact", "unknown backend"),
        ("compare --backend bridge:paths=-3", "paths"),
        ("compare --scenario none", "unknown scenario"),
        ("compare --params birth=-1", "birth"),
        ("compare --params growth=1", "growth"),
        ("compare --params birth=x", "must be a number"),
        ("compare --seeds 1", "seeds"),
        ("compare --time day", "needs a FILE"),
        ("compare absent.csv --params birth=1", "lacks death"),
        (f"compare absent.csv --params {PARAMS}", "absent.csv"),
        ("fit", "Missing argument"),
        ("report", "Missing argument"),
        ("simulate --gap 0", "gap"),
        ("simulate --method exact", "method"),
        ("validate --profile slow", "profile"),
        ("validate euler --check beauty", "unknown check"),
    ],
)
def test_bad_input_gets_a_message_and_status_2(run, arguments, message):
    done = run(*arguments.split())
    assert (done.status, done.out) == (2, "")
    assert message in done.err
