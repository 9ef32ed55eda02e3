"""The rows and columns that the caller asks to keep or to leave out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from ..._support.arrays import Mask
from ...errors import InputError
from .cells import Cell, cell_of, folded, loose_number, text_of
from .options import as_list
from .table import Column, ColumnName, Table, listed, listed_rows, quoted, some


def filter_rows(table: Table, where: Mapping[Any, object]) -> Table:
    """The rows that have one of the wanted values in each of the columns."""
    keep = np.ones(table.rows.size, dtype=bool)
    for name, wanted in where.items():
        column = table.find(name, "--where")
        matches = [_matches(column, cell_of(value)) for value in as_list(wanted)]
        keep &= np.any(matches, axis=0)
    if not keep.any():
        raise InputError("--where: no row meets all the conditions; drop or widen one")
    return table.take(keep)


def drop(table: Table, names: Sequence[ColumnName], notes: list[str]) -> Table:
    """Without these columns, or, if the times run across, the rows that have these labels."""
    whole = replace(table, columns=table.columns + table.timed)
    headings = {column.name.casefold() for column in whole.columns}
    columns, rows = set(), np.zeros(table.rows.size, dtype=bool)
    for name in names:
        labelled = _rows_named(table, name) if table.timed else np.zeros_like(rows)
        if labelled.any() and str(name).casefold() not in headings:
            rows |= labelled
        else:
            columns.add(whole.find(name, "--drop", ", or a row's label" if table.timed else ""))
    if columns:
        notes.append(f"left out {listed(c for c in whole.columns if c in columns)} (--drop)")
    if rows.any():
        notes.append(f"left out {listed_rows(table.rows[rows])} (--drop)")
    if table.times:
        kept = np.array([column not in columns for column in table.timed])
        if rows.all() or not kept.any():
            raise InputError("--drop leaves no values; drop less")
        table = replace(table, times=table.times.take(kept), timed=[*compress(table.timed, kept)])
    return replace(table, columns=table.without(columns)).take(~rows)


def keep_rows(table: Table, names: Sequence[ColumnName]) -> Table:
    """Where the times run across, `--value` names rows."""
    if absent := [quoted(str(name)) for name in names if not _rows_named(table, name).any()]:
        raise InputError(f"--value: no row has the label {some(absent)}; name a row, or drop it")
    return table.take(np.any([_rows_named(table, name) for name in names], axis=0))


def _rows_named(table: Table, name: ColumnName) -> Mask:
    """The rows that have this label. A number is sought only in the first column."""
    text, found = folded(name), np.zeros(table.rows.size, dtype=bool)
    for column in table.columns[: None if np.isnan(loose_number(text)) else 1]:
        found |= column.map(folded, object) == text
    return found


def _matches(column: Column, wanted: Cell) -> Mask:
    """Letter case is ignored only if nothing matches exactly, since Aa and AA may both be there."""
    text, number = _spelling(wanted), loose_number(wanted)
    hits: Mask = (column.numbers == number) | column.map(lambda cell: _spelling(cell) == text)
    if not hits.any() and abs(number) < 1e38 and float(np.float32(number)) == number:
        hits = column.map(lambda cell: cell == cell_of(np.float32(number)))
    if not hits.any():
        hits = column.map(lambda cell: _spelling(cell).casefold() == text.casefold())
    if not hits.any():
        raise InputError(
            f"--where: no row has {quoted(wanted)} in {listed([column])}; give one of "
            f"{some([quoted(cell) for cell in column.distinct])}"
        )
    return hits


def _spelling(cell: Cell) -> str:
    # A workbook stores a date as its midnight.
    return text_of(cell).removesuffix(" 00:00:00")
