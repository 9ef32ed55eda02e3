"""Who does the fits: this process, others on this machine, or a cluster. Rows come in any order."""

from __future__ import annotations

import os
import pickle
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from functools import cache, partial

from ..arrays import whole_number
from ..backends.threads import MOST_THREADS
from ..errors import InputError
from ..machine import cores
from ..thread_warnings import ignored
from .cluster import check_cluster, on_cluster
from .design import Design, Task
from .results import Estimate

Rows = Generator[Estimate, None, None]
Workers = Callable[[Design, Sequence[Task], Callable[[str], None]], Rows]
"""The last argument is told what the study is waiting for."""


def choose_workers(workers: int | None, scheduler: str | None) -> Workers:
    count = None if workers is None else whole_number("workers", workers, 1, MOST_THREADS)
    if scheduler is None:
        return lambda design, tasks, _: _on_cores(design, tasks, count or cores())
    check_cluster(scheduler)
    return partial(on_cluster, address=scheduler, at_once=count or MOST_THREADS)


def _on_cores(design: Design, tasks: Sequence[Task], workers: int) -> Rows:
    if workers == 1:
        yield from map(design.estimate, tasks)
        return
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    # joblib would run a pool of one in this process, where a crash ends the study.
    workers, left = max(min(workers, len(tasks)), 2), dict.fromkeys(tasks)
    suspects = 0
    while left:
        batch = [next(iter(left))] if suspects else list(left)
        try:
            for row in _in_pool(design, batch, workers):
                del left[Task(row.replicate, row.backend)]
                yield row
        except TerminatedWorkerError:
            # One death ends the pool. The fits then under way run alone, to find which is to blame.
            if not suspects:
                suspects = workers
                continue
            del left[batch[0]]
            yield design.crashed(batch[0])
        except (BrokenProcessPool, pickle.PicklingError) as error:
            raise InputError(
                f"a backend cannot be sent to other processes ({error}); use one worker "
                "(--workers 1)"
            ) from error
        suspects = max(suspects - 1, 0)


def _in_pool(design: Design, tasks: Sequence[Task], workers: int) -> Iterator[Estimate]:
    from joblib import Parallel, delayed

    pool = Parallel(workers, backend="loky", batch_size=1, return_as="generator_unordered")
    rows = pool(delayed(_work)(design, task, os.getpid()) for task in tasks)
    try:
        for row in rows:  # noqa: UP028
            yield row
    finally:
        # When a study stops early, joblib advises on the tasks that it cancels.
        with ignored():
            rows.close()


def _work(design: Design, task: Task, parent: int) -> Estimate:
    if os.getpid() != parent:
        _end_with(parent)
    return design.estimate(task)


@cache
def _end_with(parent: int) -> None:
    """joblib's workers would otherwise outlive a study that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
