"""From a data frame to a table."""

from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from . import limits
from .cells import cell_of, text_of
from .table import Cells, Column, Table


def frame_table(frame: pd.DataFrame) -> Table:
    """Rows are numbered from 1. An index that has a name, or holds times, counts as a column."""
    limits.check_shape(*frame.shape)
    if frame.empty:
        raise InputError("the data frame is empty; give it a row for each census")
    unnamed = isinstance(frame.columns, pd.RangeIndex) and frame.columns.start == 0
    parts: list[tuple[object, Any]] = [(None if unnamed else n, part) for n, part in frame.items()]
    levels = map(frame.index.get_level_values, range(frame.index.nlevels))
    parts += [
        (level.name, level)
        for level in levels
        if level.name not in frame.columns and (level.name is not None or level.dtype.kind in "mM")
    ]
    rows = np.arange(1, len(frame) + 1)
    columns = [
        Column.of(_heading(name), position, _cells(part), rows)
        for position, (name, part) in enumerate(parts, 1)
    ]
    return Table(columns, rows)


def _heading(name: object) -> str:
    levels = name if isinstance(name, tuple) else (name,)
    return " ".join(text_of(cell_of(level)) for level in levels).strip()


def _cells(part: Any) -> Cells:
    values = part.to_numpy()
    if values.dtype.kind == "f":
        return np.where(np.isnan(values), "", values.astype(np.float64).astype(object))
    return np.array([cell_of(value) for value in part.tolist()], dtype=object)
