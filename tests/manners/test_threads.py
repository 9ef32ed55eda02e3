"""Barriers force the overlaps, so none of this rests on luck."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import ThreadpoolController, threadpool_limits

from estimators import AccuracyWarning, Backend, compare, fit, get_backend, validate
from estimators.studies import study

HELD = {"birth": 20, "death": 18, "crowding": 1, "noise": 0.1}
"""With nothing free, each fit makes the same calls."""
PATIENCE = 60


class Calling(Backend):
    """The truth, after a call of some function."""

    def __init__(self, call):
        self.call = call

    def _log_density(self, theta, x, y, dt):
        self.call(self, x)
        return get_backend("quadrature").log_density(theta, x, y, dt)


@pytest.mark.parametrize("directly", [False, True])
def test_each_fit_has_its_own_warnings(series, directly):
    together, filters = threading.Barrier(4, timeout=PATIENCE), list(warnings.filters)

    def doubts(number):
        def warn(backend, x):
            together.wait()
            if number and directly:
                warnings.warn(f"doubt {number}", AccuracyWarning, stacklevel=1)
            elif number:
                backend._warn(x > 0, f"doubt {number}", "none")
            together.wait()

        said = " ".join(fit(series, fixed=HELD, backend=Calling(warn)).warnings)
        return [k for k in range(4) if f"doubt {k}" in said]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(doubts, range(4))) == [[], [1], [2], [3]]
    assert warnings.filters == filters


def test_a_fit_never_touches_the_filters(series):
    filters, seen = list(warnings.filters), []

    def look(backend, x):
        backend._warn(x > 0, "a doubt", "none")
        seen.append(list(warnings.filters) == filters)

    fit(series, fixed={"crowding": 1, "noise": 0.1}, backend=Calling(look)).interval("growth")
    assert set(seen) == {True}


@pytest.mark.parametrize("work", ["fit", "compare", "validate", "study"])
def test_the_users_own_warnings_and_filters_survive(series, paper, work):
    inside, done = threading.Event(), threading.Event()

    class Waits(Backend):
        def _log_density(self, theta, x, y, dt):
            inside.set()
            done.wait(PATIENCE)
            return get_backend("quadrature").log_density(theta, x, y, dt)

    call = {
        "fit": lambda: fit(series, fixed=HELD, backend=Waits()),
        "compare": lambda: compare(series, paper, Waits()),
        "validate": lambda: validate(Waits(), checks="inputs"),
        "study": lambda: study("paper", Waits(), replicates=1, workers=1),
    }[work]
    with warnings.catch_warnings(record=True) as shown, ThreadPoolExecutor(1) as pool:
        warnings.simplefilter("always")
        running = pool.submit(call)
        assert inside.wait(PATIENCE)
        get_backend("euler").log_density(paper, 2, 2, 5)
        warnings.filterwarnings("error", "set meanwhile")
        done.set()
        running.result()
        assert [entry.category for entry in shown] == [AccuracyWarning]
        with pytest.raises(UserWarning):
            warnings.warn("set meanwhile", stacklevel=1)


def blas_threads():
    return {library["num_threads"] for library in BLAS.info()}


BLAS = ThreadpoolController().select(user_api="blas")


@pytest.mark.skipif(not BLAS.info(), reason="this BLAS has no threads to set")
def test_blas_has_one_thread_until_the_last_fit_ends(series):
    seen, inside, done = set(), threading.Event(), threading.Event()

    def wait(backend, x):
        inside.set()
        done.wait(PATIENCE)
        seen.update(blas_threads())

    with threadpool_limits(3, "blas"), ThreadPoolExecutor(1) as pool:
        slow = pool.submit(fit, series, fixed={"crowding": 1, "noise": 0.1}, backend=Calling(wait))
        assert inside.wait(PATIENCE)
        fit(series, fixed=HELD)
        done.set()
        slow.result().summary()
        assert (seen, blas_threads()) == ({1}, {3})


def test_a_blas_with_a_setting_for_each_thread_gets_each_back(series, monkeypatch):
    class Library(threading.local):
        num_threads = 4

        def get_num_threads(self):
            return self.num_threads

        def set_num_threads(self, threads):
            self.num_threads = threads

    library, together = Library(), threading.Barrier(2, timeout=PATIENCE)
    monkeypatch.setattr("estimators._support.blas._libraries", lambda _: [library])

    def threads(_):
        during = set()
        backend = Calling(lambda *_: (together.wait(), during.add(library.num_threads)))
        fit(series, fixed=HELD, backend=backend)
        return during, library.num_threads

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(threads, range(2))) == [({1}, 4)] * 2
