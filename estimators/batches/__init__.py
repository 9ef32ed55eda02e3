"""A fit, or a choice of model, for each group of a file: a row a group."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..data import Data, Group, Groups
from ..errors import InputError
from ..files import check_writable
from ..inference import fit
from ..interrupts import discard, on_interrupt
from ..parallel import DIED, Workers
from ..progress import Progress, silent
from .analysis import Analysis, Outcome
from .table import Batch

if TYPE_CHECKING:
    import pandas as pd

    from ..data.reading.content import File
    from ..data.reading.reader import ColumnNames

__all__ = ["fit_by", "select_by"]


def fit_by(
    source: File | pd.DataFrame | Data,
    by: ColumnNames = "series",
    *,
    table: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    **options: Any,
) -> pd.DataFrame:
    """Fit each group of a file by itself.

    Args:
        source: What `read_data` takes, or a `Data`. A `Data` is grouped only by its series, and
            takes no options of reading.
        by: The columns whose labels make a group. "series" stands for each series that is found.
        table: A CSV file, to which each row is added as it is finished. It replaces an older one.
        workers: How many fits run at once. Default: one a core, or all that a cluster can take.
            With 1 and no cluster, they run in this process.
        scheduler: The address of a Dask scheduler, as in `tcp://host:8786`. Default: the fits run
            on this machine.
        progress: A function that is called with the tasks done, the tasks in all, and the name of
            the current one. By default nothing is shown.
        **options: Those of `read_data` and of `fit`; and `horizon`, `size` and `threshold`, as for
            `Fit.summary`. With `error`, zeros that a count follows are kept by default.

    Returns:
        A data frame with a row for each group. One that fails has its `status` and `reason` there.

    Raises:
        InputError: An option is wrong for every group, the file cannot be read, or the table or the
            cluster cannot be used.
    """
    analysis, groups = _posed(False, source, by, options)
    return run(groups, analysis, Workers(workers, scheduler), table, progress).frame()


def select_by(
    source: File | pd.DataFrame | Data,
    by: ColumnNames = "series",
    *,
    table: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    **options: Any,
) -> pd.DataFrame:
    """Choose a model for each group of a file by itself. Its result and errors are as for `fit_by`.

    Args:
        source: What `read_data` takes, or a `Data`.
        by: The columns whose labels make a group. "series" stands for each series that is found.
        table: A CSV file, to which each row is added as it is finished. It replaces an older one.
        workers: How many fits run at once. Default: one a core, or all that a cluster can take.
            With 1 and no cluster, they run in this process.
        scheduler: The address of a Dask scheduler, as in `tcp://host:8786`. Default: the fits run
            on this machine.
        progress: A function that is called with the tasks done, the tasks in all, and the name of
            the current one. By default nothing is shown.
        **options: Those of `read_data`; `effort`; and `horizon`, `size` and `threshold`, as for
            `Fit.summary`. Zeros that a count follows are kept by default.
    """
    analysis, groups = _posed(True, source, by, options)
    return run(groups, analysis, Workers(workers, scheduler), table, progress).frame()


def run(
    groups: Groups,
    analysis: Analysis,
    workers: Workers,
    table: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
    interrupted: Callable[[Batch], object] = discard,
) -> Batch:
    """On Ctrl-C, `interrupted` is given the rows that are done, if there are any."""
    batch, done = Batch(groups, analysis.columns, None if table is None else Path(table)), 0
    if batch.path:
        check_output(batch.path, groups.source.name)

    def rescue() -> None:
        batch.save()
        if done:
            interrupted(batch)

    def tell(what: str = "fits") -> None:
        progress(done, len(groups), what)

    tell()
    outcomes = workers.run(_Numbered(analysis), enumerate(groups), tell)
    with on_interrupt(rescue), closing(outcomes):
        for (number, group), outcome in outcomes:
            batch.add(number, group.labels, outcome or analysis.failure(group, "crashed", DIED))
            done += 1
            tell()
    batch.save()
    return batch


def check_output(path: Path, source: str | os.PathLike[str]) -> None:
    check_writable(path)
    if path.is_file() and os.path.isfile(source) and path.samefile(source):
        raise InputError(f"{path} is the file that is read; write to another")


@dataclass(frozen=True)
class _Numbered:
    analysis: Analysis

    def __call__(self, task: tuple[int, Group]) -> Outcome:
        return self.analysis(task[1])


def _posed(
    selects: bool, source: File | pd.DataFrame | Data, by: ColumnNames, options: dict[str, Any]
) -> tuple[Analysis, Groups]:
    from ..data.reading import read_data, read_groups

    def taken(names: Any) -> dict[str, Any]:
        return {name: options.pop(name) for name in list(options) if name in names}

    reading = taken(list(inspect.signature(read_data).parameters)[1:])
    fitting = taken(["effort"] if selects else list(inspect.signature(fit).parameters)[1:])
    analysis = Analysis(selects, fitting, **taken(("horizon", "size", "threshold")))
    for name in options:
        raise InputError(f"{'select_by' if selects else 'fit_by'} has no option {name!r}")
    if not isinstance(source, Data):
        kept = {"false_zeros": "kept"} if selects or fitting.get("error") else {}
        return analysis, read_groups(source, by, **kept | reading)
    if reading or by != "series":
        raise InputError(
            "a Data is already read, and is grouped only by its series; for other columns or "
            "options of reading, give the file or the data frame"
        )
    return analysis, source.split()
