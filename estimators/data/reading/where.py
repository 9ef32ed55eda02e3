"""The filter on rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...arrays import Mask
from ...errors import InputError
from .cells import Cell, cell_of, text_of
from .numbers import loose_number
from .options import as_list
from .table import Column, Table, listed, quoted, some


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


def _matches(column: Column, wanted: Cell) -> Mask:
    """Letter case is ignored only if nothing matches exactly, since Aa and AA may both be there."""
    text, number = _spelling(wanted), loose_number(wanted)
    texts = [_spelling(cell) for cell in column.distinct]
    hits = np.array([loose_number(cell) == number for cell in column.distinct])
    hits |= [other == text for other in texts]
    if not hits.any():
        hits |= [other.casefold() == text.casefold() for other in texts]
    if not hits.any():
        raise InputError(
            f"--where: no row has {quoted(wanted)} in {listed([column])}; give one of "
            f"{some([quoted(cell) for cell in column.distinct])}"
        )
    return hits[column.codes]


def _spelling(cell: Cell) -> str:
    # A workbook stores a date as its midnight.
    return text_of(cell).removesuffix(" 00:00:00")
