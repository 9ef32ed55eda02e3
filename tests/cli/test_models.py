import io

import pandas as pd
import pytest

from estimators import get_backend, read_data, simulate
from estimators.model import Gompertz
from estimators.studies.comparison.storage import load
from tests.reference.user_models import CIR

USERS = "--model", "tests.reference.user_models:CIR", "--params", "inflow=3,decay=0.5,scale=2"
GOMPERTZ = "--model", "gompertz", "--params", "rate=0.4,capacity=200,environment=0.2"


def test_simulate(run):
    done = run("simulate", *GOMPERTZ, "--start", 50, "--gap", 1, "--gaps", 5, "--seed", 3)
    expected = simulate(Gompertz(0.4, 200, 0, 0.2), 50, range(6), seed=3).values
    assert pd.read_csv(io.StringIO(done.out)).value.tolist() == pytest.approx(expected)
    assert run("simulate", "--model", "allee", "--json").json()["model"] == "allee"


@pytest.mark.parametrize(
    ("options", "theta"), [(GOMPERTZ, Gompertz(0.4, 200, 0, 0.2)), (USERS, CIR(3, 0.5, 2))]
)
def test_compare_on_a_file_and_open_what_it_stored(run, tmp_path, options, theta):
    file, out = tmp_path / "series.csv", tmp_path / "out"
    assert run("simulate", *options, "--gaps", 10, "--out", file).status == 0
    found = run("compare", file, *options, "--backend", "euler", "--out", out, "--json").json()
    assert found["truth"] == pytest.approx(
        get_backend("fd").loglik(theta, read_data(file)), abs=1e-3
    )
    stored = load(out / "results.json")
    assert (stored.model, vars(stored.params)) == (options[1], vars(theta))
    assert theta.name in str(stored)
    assert theta.name in (out / "index.html").read_text("utf-8")


def test_compare_simulates_its_own_data(run):
    found = run("compare", "--model", "theta-logistic", "--backend", "fd", "--json").json()
    assert found["counts"]["transitions"] == 200
    assert found["rows"][0]["error"] < 0.02


def test_validate(run):
    ranges = "--sizes", "2,20", "--gaps", "0.1,1"
    done = run("validate", "fd", *USERS, *ranges, "--check", "mass", "--json")
    assert (done.status, done.json()["reports"][0]["model"]) == (0, USERS[1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("simulate --model ricker", "choose from exponential"),
        ("simulate --model gompertz --params rate=1", "lacks capacity"),
        ("simulate --model gompertz --params birth=1", "rate, capacity"),
        ("simulate --model gompertz --method jump", "no rates of birth and death"),
        ("compare --model estimators:Data", "Model"),
        ("validate fd --model allee --sizes 3", "two numbers"),
    ],
)
def test_refusals(run, arguments, message):
    done = run(*arguments.split())
    assert done.status == 2
    assert message in " ".join(done.err.split())
