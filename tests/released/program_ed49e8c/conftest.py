import shutil
from importlib import import_module
from pathlib import Path

import pytest

from estimators import fit, read_data, select

STORED = Path(__file__).parents[1] / "ed49e8c"


@pytest.fixture
def stored():
    return STORED


@pytest.fixture(autouse=True)
def _with_their_files(_as_an_outsider):
    shutil.copytree(STORED / "inputs", ".", dirs_exist_ok=True)


@pytest.fixture
def frozen(plug_in):
    return import_module("frozen_ed49e8c")


@pytest.fixture
def document(run):
    def call(command, status=0):
        done = run(*command.split(), "--json")
        assert done.status == status, done.err
        return done.json()

    return call


class Progress(list):
    """Keeps its calls. With `stop`, Ctrl-C comes once so many tasks are done."""

    def __init__(self, stop=None):
        self.stop = stop

    def __call__(self, done, total, what):
        self.append((done, total, what))
        if self.stop is not None and done >= self.stop:
            self.stop = None
            raise KeyboardInterrupt

    def was_told(self):
        return bool(self) and all(0 <= n <= total and isinstance(s, str) for n, total, s in self)


@pytest.fixture(scope="session")
def progress():
    return Progress


@pytest.fixture(scope="session")
def wild():
    return read_data(STORED / "inputs/wild.csv", where={"site": "a"})


@pytest.fixture(scope="session")
def selected(wild):
    """A selection, and what it told of its progress."""
    told = Progress()
    return select(data=wild, progress=told), told


@pytest.fixture(scope="session")
def two_maxima():
    """A log-linear fit. The best has no counting error, and its rival no process noise."""
    data, fixed = read_data(STORED / "inputs/maxima.csv"), {"noise": 0, "crowding": 0}
    return fit(data, error="lognormal", estimate_environment=True, fixed=fixed)


@pytest.fixture
def scheduler():
    """The address of a cluster that lives in this process, and listens on loopback alone."""
    distributed = pytest.importorskip("distributed")
    private = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        scheduler_port=0,
        scheduler_kwargs=private,
        worker_dashboard_address="127.0.0.1:0",
    ) as cluster:
        yield cluster.scheduler_address
