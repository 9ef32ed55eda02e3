"""Real processes are killed here. Every socket is on loopback."""

import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pandas as pd
import pytest
from joblib import parallel_config
from threadpoolctl import ThreadpoolController, threadpool_limits

from estimators import Backend, get_backend
from estimators.errors import InputError
from estimators.studies import journal, study

REPLICATES = 10
ROOT = Path(__file__).parents[2]
LOOPBACK = "127.0.0.1"


def run(out, **options):
    return study("paper", "euler", replicates=REPLICATES, seed=3, out=out, **options)


def estimates(folder):
    return pd.read_csv(folder / "estimates.csv", dtype=str).drop(columns="seconds")


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    assert all(row.converged for row in run(folder, workers=1).estimates)
    return estimates(folder)


@contextmanager
def started(module, arguments, *more):
    command = [sys.executable, "-m", module, *arguments.split(), *more]
    with subprocess.Popen(command, cwd=ROOT) as process:
        try:
            yield process
        finally:
            process.kill()


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_a_killed_study_resumes(tmp_path, undisturbed):
    psutil = pytest.importorskip("psutil")
    arguments = f"study --backend euler --replicates {REPLICATES} --seed 3 --workers 2 --out"
    with started("estimators", arguments, tmp_path) as process:
        until(lambda: len(list(journal.read(tmp_path / "fits.log"))) >= 3)
        children = psutil.Process(process.pid).children()
    saved = list(journal.read(tmp_path / "fits.log"))
    assert 3 <= len(saved) < REPLICATES
    resumed = run(tmp_path, workers=1).estimates
    assert all(row in resumed for row in saved)
    pd.testing.assert_frame_equal(estimates(tmp_path), undisturbed)
    assert len(children) >= 2
    until(lambda: not any(map(is_alive, children)))


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_the_threads_of_blas_change_nothing(threads):
    class Sensitive(Backend):
        """Its last bits follow the number of threads, as those of some machines' BLAS do."""

        def claims(self):
            return get_backend("quadrature").claims()

        def _log_density(self, theta, x, y, dt):
            if not hasattr(self, "blas"):
                self.blas = ThreadpoolController().select(user_api="blas")
            extra = sum(library["num_threads"] - 1 for library in self.blas.info())
            return get_backend("quadrature").log_density(theta, x, y, dt) * (1 + 1e-12 * extra)

    def frame(backend, workers):
        found = study("paper", backend, replicates=2, workers=workers).frame()
        return found.drop(columns=["backend", "seconds"])

    with threadpool_limits(1, "blas"):
        expected = frame("quadrature", 1)
    with threadpool_limits(threads, "blas"), parallel_config("loky", inner_max_num_threads=threads):
        for workers in (1, 2):
            pd.testing.assert_frame_equal(frame(Sensitive(), workers), expected, check_exact=True)


def is_alive(process):
    import psutil

    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def test_a_cluster_loses_a_worker(tmp_path, undisturbed):
    distributed = pytest.importorskip("distributed")
    private = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    with ExitStack() as stack:
        cluster = distributed.LocalCluster(
            n_workers=0, host=LOOPBACK, scheduler_port=0, scheduler_kwargs=private
        )
        address, members = stack.enter_context(cluster).scheduler_address, cluster.scheduler.workers
        arguments = (
            f"worker {address} --host {LOOPBACK} --no-dashboard --dashboard-address {LOOPBACK}:0 "
            "--no-nanny --nthreads 2 --name"
        )
        workers = {name: stack.enter_context(started("dask", arguments, name)) for name in "ab"}
        until(lambda: len(members) == 2)
        killed = []

        def kill_a_busy_worker(done, total, what):
            if done >= 2 and not killed:
                killed.append(next(w.name for w in list(members.values()) if w.processing))
                workers[killed[0]].kill()

        run(tmp_path, scheduler=address, progress=kill_a_busy_worker)
        assert len(members) == len(killed) == 1
    pd.testing.assert_frame_equal(estimates(tmp_path), undisturbed)


def test_a_fit_that_kills_its_worker_is_a_row():
    class Crashes(Backend):
        def _log_density(self, theta, x, y, dt):
            os._exit(1)

    crashed, sound = study("paper", [Crashes(), "euler"], replicates=1, workers=2).estimates
    assert (crashed.status, crashed.transitions) == ("crashed", 200)
    assert sound.converged


@pytest.mark.parametrize("listening", [False, True])
def test_a_silent_scheduler_is_an_error(monkeypatch, listening):
    pytest.importorskip("distributed")
    monkeypatch.setattr("estimators._support.parallel.cluster.PATIENCE", 0.2)
    with socket.socket() as mute:
        mute.bind((LOOPBACK, 0))
        if listening:
            mute.listen()
        with pytest.raises(InputError, match="no Dask scheduler answered"):
            run(None, scheduler=f"tcp://{LOOPBACK}:{mute.getsockname()[1]}")


def test_without_dask_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install '\.\[cluster\]'"):
        run(None, scheduler=f"tcp://{LOOPBACK}:0")
