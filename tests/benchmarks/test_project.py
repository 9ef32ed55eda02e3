"""asv in a user's own repository, with the package installed elsewhere."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import pytest

import estimators
from estimators.benchmarks.results import load

MODULE = """
from dataclasses import dataclass

import numpy as np

from estimators import Backend, get_backend


@dataclass(frozen=True)
class Noisy(Backend):
    seed: int = 0

    def _log_density(self, theta, x, y, dt):
        noise = np.random.default_rng(self.seed).normal(0, {sd}, x.size)
        return get_backend("quadrature").log_density(theta, x, y, dt) + noise
"""
INIT = "benchmarks", "init", "mine:Noisy", "--scenario", "paper"
SETUP = "from setuptools import setup\nsetup(name='mine', version='1', package_dir={'': 'src'})"


class Repository:
    def __init__(self, folder, packages):
        self.folder = folder
        (home := folder.with_name("home")).mkdir()
        (home / ".gitconfig").write_text("[user]\nname = a\nemail = a@example.invalid\n")
        # The working tree can be imported too, as after `pip install --editable`.
        paths = os.pathsep.join([str(packages), str(folder / "src")])
        offline = {"PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0"}
        self.variables = os.environ | offline | {"HOME": str(home), "PYTHONPATH": paths}
        (folder / "src" / "mine").mkdir(parents=True)
        self.call("git", "init")

    def call(self, *words):
        command = words if words[0] == "git" else (sys.executable, "-m", *words)
        options = {"capture_output": True, "text": True, "stdin": subprocess.DEVNULL}
        return subprocess.run(command, cwd=self.folder, env=self.variables, **options)

    def commit(self, subject, sd=None):
        if sd:
            (self.folder / "src" / "mine" / "__init__.py").write_text(MODULE.format(sd=sd))
        self.call("git", "add", "--all")
        self.call("git", "commit", "--allow-empty", "--message", subject)
        return self.call("git", "rev-parse", "HEAD").stdout.strip()

    def measured(self):
        runs = load(self.folder / ".asv" / "results")
        return {
            run.commit: {key.benchmark.split(".")[-1]: value for key, value in run.values.items()}
            for run in runs
            if not run.failed
        }


@pytest.fixture
def repository(tmp_path):
    """The package is a copy, with nothing of our repository beside it."""
    shutil.copytree(Path(estimators.__file__).parent, tmp_path / "packages" / "estimators")
    return Repository(tmp_path / "project", tmp_path / "packages")


def test_plain_asv_and_the_gate_track_each_commit(repository):
    empty, quiet = repository.commit("Begin"), repository.commit("Add a sampler", sd=0.001)
    with patch.dict(repository.variables, PYTHONPATH=str(repository.folder.with_name("packages"))):
        done = repository.call("estimators", *INIT)
    assert done.returncode == 0, done.stderr
    loud = repository.commit("Make it louder", sd=0.003)
    for commits in ((), ("HEAD~1", "--quick")):
        done = repository.call("asv", "run", *commits)
        assert done.returncode == 0, done.stdout + done.stderr
    found = repository.measured()
    assert found[empty] == {}
    assert set(found[loud]) == {"time_loglik", "track_error", "track_variance", "track_bias"}
    assert found[loud]["track_error"] == pytest.approx(200 * 0.003 * 0.798, rel=0.05)
    assert found[loud]["track_variance"] == pytest.approx(9 * found[quiet]["track_variance"])

    done = repository.call("estimators", "benchmarks", "regress", "--bench", "track_variance")
    assert done.returncode == 1
    assert "track_variance('mine:Noisy', 'paper'), by a factor of 9" in done.stdout
    assert repository.call("estimators", "benchmarks", "history").returncode == 0
    page = (repository.folder / ".asv" / "history.html").read_text("utf-8")
    assert f"{quiet[:7]}..{loud[:7]} (Make it louder)" in page
    assert ".asv" not in repository.call("git", "status", "--porcelain").stdout


def test_a_project_with_compiled_code_is_built_at_each_commit(repository):
    (repository.folder / "setup.py").write_text(SETUP)
    (repository.folder / "kernel.c").touch()
    repository.commit("Add a sampler", sd=0.001)
    repository.call("estimators", *INIT)
    assert json.loads((repository.folder / "asv.conf.json").read_text())["build_command"]
    head = repository.commit("Track it")
    (repository.folder / "src" / "mine" / "__init__.py").write_text(MODULE.format(sd=1))
    done = repository.call("asv", "run", "--bench", "track_error")
    assert done.returncode == 0, done.stdout + done.stderr
    assert repository.measured()[head] == {"track_error": pytest.approx(0.16, rel=0.05)}


@pytest.mark.parametrize(
    ("words", "present", "cause"),
    [
        ("init here:Noisy", None, "no git repository"),
        ("init here:Noisy", "asv.conf.json", "exists already, so nothing was written"),
        ("init here:Absent", "a", "Absent"),
        ("init euler", "a", "is not in"),
        ("init here:Noisy --scenario cir", "a", "cir cannot be tracked"),
        ("regress", "a", "there is no asv.conf.json"),
        ("history", "asv.conf.json", "is damaged"),
    ],
)
def test_what_cannot_work_is_refused(run, tmp_path, monkeypatch, words, present, cause):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setenv("GIT_CEILING_DIRECTORIES", str(tmp_path.parent))
    Path("here.py").write_text(MODULE.format(sd=1))
    if present:
        subprocess.run(["git", "init", "--quiet"], check=True)
        Path(present).write_text("mine")
    done = run("benchmarks", *words.split())
    assert (done.status, cause in done.err) == (2, True), done.err
    assert not Path("benchmarks").exists()
