"""Cells as a file lays them out, and the named columns found among them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._support.arrays import Floats, Ints, Mask
from ...errors import InputError
from ..series import first_few
from . import limits
from .cells import MISSING, Cell, Kind, cell_of, kind_of, loose_number, text_of
from .names import JOINT, Meaning, meaning_of

Cells = NDArray[np.object_]
ColumnName = str | int


class Doubt(str):
    """A note on something that may change what the data mean. A verdict repeats it as a warning."""


def first_faults(*faults: Cells) -> Cells:
    return reduce(lambda first, later: np.where(first != "", first, later), faults)


class Sheet(NamedTuple):
    """A tab of a workbook, whose cells are read only when they are asked for."""

    title: str
    visible: bool
    rows: Callable[[], Iterator[list[Cell]]] | None
    """None for a chart."""
    formula_zeros: set[tuple[int, int]]
    """As in `Grid`. It is filled as the rows are read."""
    has_formats: bool = False
    """Whether the format of each cell has already told durations from dates."""


class Grid(NamedTuple):
    """Rows that are not blank, padded with empty cells, with their numbers and own widths."""

    cells: Cells
    rows: Ints
    widths: Ints
    separator: str | None
    is_quoted: bool = False
    """Whether the last row opens with a quote, as R's row names do."""
    formula_zeros: frozenset[tuple[int, int]] = frozenset()
    """The row and the position of each formula whose stored result is 0."""

    @classmethod
    def of(cls, lines: Iterable[tuple[int, Iterable[Cell]]], separator: str | None = None) -> Grid:
        """Build it from each row's number and cells. It stops as soon as a limit is passed."""
        cells: list[Cell] = []
        rows, ends = [], [0]
        for number, row in lines:
            cells += row
            limits.check_size(number, limits.ROWS, "rows")
            limits.check_size(len(cells), limits.CELLS, "cells")
            if len(cells) > ends[-1]:
                rows.append(number)
                ends.append(len(cells))
        widths = np.diff(ends)
        limits.check_shape(len(rows), width := int(widths.max(initial=0)))
        padded = np.full((len(rows), width), "", dtype=object)
        padded[np.arange(width) < widths[:, None]] = np.array(cells, dtype=object)
        grid = cls(padded, np.array(rows, np.intp), widths, separator)
        return grid.take(np.any(padded != "", axis=1))

    def take(self, which: Mask | slice) -> Grid:
        cells, rows, widths = self.cells[which], self.rows[which], self.widths[which]
        return self._replace(cells=cells, rows=rows, widths=widths)


@dataclass(frozen=True, eq=False)
class Column:
    """Each distinct cell is stored, and so parsed, once: row i has `distinct[codes[i]]`."""

    heading: str
    position: int
    distinct: list[Cell]
    codes: Ints
    rows: Ints

    @classmethod
    def of(cls, heading: str, position: int, cells: Cells, rows: Ints) -> Column:
        codes, distinct = pd.factorize(cells)
        return cls(heading, position, distinct.tolist(), codes, rows)

    @property
    def name(self) -> str:
        return self.heading or f"column {self.position}"

    @property
    def meaning(self) -> Meaning:
        return meaning_of(self.heading)

    def is_named(self, *names: str) -> bool:
        return self.heading.casefold() in names

    @cached_property
    def kind(self) -> Kind:
        """The kind of most cells. A column with a slip in it must be refused, not passed over."""
        sample = self.distinct[:: 1 + len(self.distinct) // 50]
        votes = Counter(map(kind_of, sample))
        kind = max((Kind.NUMBER, Kind.MOMENT, Kind.WORD), key=votes.__getitem__)
        return kind if votes[kind] else Kind.MISSING

    @property
    def varies(self) -> bool:
        return len(self.distinct) > 1

    @cached_property
    def texts(self) -> list[str]:
        """The text of each distinct cell, with "" for any spelling of a missing value."""
        return ["" if text.lower() in MISSING else text for text in map(text_of, self.distinct)]

    @cached_property
    def numbers(self) -> Floats:
        """The number in each row, or NaN. The decimal mark is only guessed, so use it to guess."""
        return self.map(loose_number)

    def map(self, function: Callable[[Cell], object], dtype: type | None = None) -> NDArray[Any]:
        """The function's result for the cell in each row."""
        return np.array([function(cell) for cell in self.distinct], dtype)[self.codes]

    def take(self, keep: Mask) -> Column:
        if keep.all():
            return self
        codes, kept = pd.factorize(self.codes[keep])
        distinct = [self.distinct[code] for code in kept.tolist()]
        return replace(self, distinct=distinct, codes=codes, rows=self.rows[keep])

    def faults(self, bad: Mask, complaint: str | Callable[[Cell], str]) -> Cells:
        """For each bad row, a message that lacks only its start, like "row 7". Others have ""."""
        said = np.full(len(self.distinct), "", dtype=object)
        for code in pd.unique(self.codes[bad]):
            cell = self.distinct[code]
            text = complaint if isinstance(complaint, str) else complaint(cell)
            said[code] = f", {listed([self])}: {quoted(cell)} {text}"
        return said[self.codes]

    def refuse(self, bad: Iterable[object], complaint: str) -> None:
        """Raise at the first of the distinct cells that is bad, if one is."""
        for code, cell in compress(enumerate(self.distinct), bad):
            row = self.rows[np.argmax(self.codes == code)]
            raise InputError(f"row {row}, {listed([self])}: {quoted(cell)} {complaint}")


def columns_of(headings: Iterable[str], cells: Iterable[Cells], rows: Ints) -> list[Column]:
    pairs = enumerate(zip(headings, cells, strict=True), 1)
    return [Column.of(heading, position, own, rows) for position, (heading, own) in pairs]


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    rows: Ints
    separator: str | None = None
    times: Column | None = None
    """If they run across the header: a cell for each of `timed`, which are not among `columns`."""
    timed: list[Column] = field(default_factory=list)
    formula_zeros: frozenset[tuple[int, int]] = frozenset()
    """As in `Grid`."""

    def without(self, taken: Iterable[Column]) -> list[Column]:
        positions = {column.position for column in taken}
        return [column for column in self.columns if column.position not in positions]

    def take(self, keep: Mask) -> Table:
        columns, timed = ([c.take(keep) for c in part] for part in (self.columns, self.timed))
        return replace(self, columns=columns, timed=timed, rows=self.rows[keep])

    def find(self, name: ColumnName, option: str, other: str = "") -> Column:
        """By exact name, else in any letter case, else by position, else by one header row."""
        text = text_of(cell_of(name))
        found = (
            [c for c in self.columns if c.name == text]
            or [c for c in self.columns if c.name.casefold() == text.casefold()]
            or [c for c in self.columns if str(c.position) == text]
            or [c for c in self.columns if text.casefold() in c.name.casefold().split(JOINT)]
        )
        if len(found) > 1:
            positions = " or ".join(str(column.position) for column in found)
            raise InputError(f"{option}: several columns are named {text!r}; give {positions}")
        if not found:
            raise InputError(
                f"{option}: there is no column {quoted(text)}; give one of "
                f"{listed(self.columns)}, or its position from 1{other}"
            )
        return found[0]


def quoted(cell: Cell) -> str:
    text = text_of(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(columns: Iterable[Column]) -> str:
    return some([quoted(c.heading) if c.heading else c.name for c in columns])


def some(items: Sequence[object], most: int = 12) -> str:
    return first_few([str(item) for item in items[:most]], len(items))


def listed_rows(rows: Ints) -> str:
    if rows.size > 2 and rows[-1] - rows[0] == rows.size - 1:
        return f"rows {rows[0]} to {rows[-1]}"
    return f"row{'s' * (rows.size > 1)} {some(rows.tolist())}"
