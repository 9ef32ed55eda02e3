"""Fits on a Dask cluster. Only the caller writes, so the workers need no shared disk."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from importlib.util import find_spec
from itertools import islice
from typing import Any

from ..errors import InputError, describe
from .design import Design, Task
from .results import Estimate

PATIENCE = 5.0
"""Seconds in which a scheduler must answer."""


def check_cluster(address: object) -> None:
    if not (isinstance(address, str) and address.rpartition(":")[2].isdecimal() and ":" in address):
        raise InputError(
            f"the scheduler's address must be as in tcp://HOST:PORT, not {address!r}; "
            "`dask scheduler` prints it"
        )
    if find_spec("distributed") is None:
        raise InputError("a scheduler needs Dask: pip install 'logistic-estimators[cluster]'")


def on_cluster(
    design: Design, tasks: Sequence[Task], tell: Callable[[str], None], address: str, at_once: int
) -> Generator[Estimate, None, None]:
    """The scheduler itself gives the fits of a dead worker to another."""
    from distributed import KilledWorker, wait

    parcel, queue = _pack(design), iter(tasks)
    running: dict[Any, Task] = {}
    with _connect(address) as client:
        try:
            while True:
                for task in islice(queue, at_once - len(running)):
                    running[client.submit(_work, parcel, task, pure=False)] = task
                if not running:
                    return
                with suppress(TimeoutError):
                    wait(list(running), timeout=1, return_when="FIRST_COMPLETED")
                if not (finished := [future for future in running if future.done()]):
                    tell("fits" if client.nthreads() else "waiting for a `dask worker` to join")
                for future in finished:
                    task = running.pop(future)
                    try:
                        yield future.result()
                    except KilledWorker:
                        yield design.crashed(task)
        except InputError:
            raise
        except (Exception, CancelledError) as error:
            raise InputError(
                f"the cluster at {address} stopped working ({describe(error)}); check that it is "
                "up and has this release installed, then run the same command to resume"
            ) from error


def _connect(address: str) -> Any:
    from distributed import Client

    try:
        return Client(address, timeout=PATIENCE, set_as_default=False)
    except Exception as error:
        raise InputError(
            f"no Dask scheduler answered at {address} ({describe(error)}); start one with "
            "`dask scheduler`, or leave out --scheduler to use this machine"
        ) from None


def _pack(design: Design) -> bytes:
    """As bytes, a user's backend passes through a scheduler that cannot import it."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(design))
    except Exception as error:
        raise InputError(
            f"a backend cannot be sent to the cluster ({describe(error)}); make it picklable"
        ) from error


def _work(parcel: bytes, task: Task) -> Estimate:
    try:
        design: Design = pickle.loads(parcel)
    except Exception as error:
        raise InputError(
            f"a worker cannot load a backend ({describe(error)}); install its module on every worker"
        ) from None
    return design.estimate(task)
