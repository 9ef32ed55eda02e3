"""Inside a program that is ending, that is being debugged, or that copies the warning filters."""

import copy
import io
import pickle
import sys
import warnings

import pytest

from estimators import read_data
from estimators._support.thread_warnings import ignored

LATE = """
import atexit, io, threading
import estimators

def work():
    rows = (f"{s},{t},{5 + t * t % 7 + s}" for s in (1, 2) for t in range(9))
    data = estimators.read_data(io.StringIO("\\n".join(["series,time,count", *rows])))
    theta, backend = estimators.Params(1, 0.5, 0.05, 1), estimators.get_backend("fd", threads=2)
    table = estimators.fit_by(data, workers=2)
    print(estimators.fit(data).loglik, backend.loglik(theta, data), table.loglik.tolist())

def after_the_main_thread():
    threading.main_thread().join()
    work()
"""


def test_work_goes_on_after_the_main_thread_has_ended(python):
    """The first thread must also import what it needs, and the second finds its pools closed."""
    late = "threading.Thread(target=after_the_main_thread).start()"
    cold = python("-c", f"{LATE}\n{late}").splitlines()
    warm = python("-c", f"{LATE}\nwork()\n{late}\natexit.register(work)").splitlines()
    assert cold + warm == [warm[0]] * 4


def test_workers_finish_though_the_main_thread_ends_meanwhile(python):
    program = """
import threading, time
from estimators._support.parallel import Workers

begun = threading.Event()

def work():
    rows = Workers(2).run(time.sleep, [0.02] * 30, print)
    print(len([begun.set() for _ in rows]))

threading.Thread(target=work).start()
begun.wait()
"""
    assert python("-c", program).split() == [b"30"]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_our_filter_can_be_copied_and_its_copy_hides_nothing(duplicate):
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always")
        with ignored():
            copies = duplicate(warnings.filters)
            warnings.warn("hidden", stacklevel=1)
        warnings.filters[:] = copies
        warnings.warn("shown", stacklevel=1)
    assert [str(entry.message) for entry in shown] == ["shown"]


def test_our_filter_goes_in_the_list_that_is_in_force(monkeypatch):
    """With -X context_aware_warnings, Python 3.14 has one for each `catch_warnings` block."""
    monkeypatch.setattr(warnings, "_get_filters", lambda: of_context, raising=False)
    of_context, of_process = [], list(warnings.filters)
    with ignored():
        assert (len(of_context), warnings.filters) == (1, of_process)
    assert of_context == []


def test_a_debugger_may_add_to_the_local_variables():
    def step(frame, event, argument):
        if frame.f_code is read_data.__code__:
            frame.f_locals["typed_at_the_prompt"] = 1
            return step
        return None

    before = sys.gettrace()
    sys.settrace(step)
    try:
        data = read_data(io.StringIO("t,n\n0,4\n1,5\n2,6\n"), window=(1, None))
    finally:
        sys.settrace(before)
    assert data.values.tolist() == [5, 6]
