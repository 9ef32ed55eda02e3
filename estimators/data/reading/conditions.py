"""The columns of covariates and of removals."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ..conditions import FRACTION, REMOVED
from ..conditions import Column as Values
from ..schedule import SERIES
from .cells import Kind, cell_of, folded, loose_number
from .labels import written
from .names import words_of
from .numbers import Notation
from .options import Options
from .table import Column, Table, listed, quoted
from .values import NEGATIVE, read_cells

_TAKEN = re.compile(
    r"catch(es)?|caught|harvest(s|ed)?|landings?|landed|cull(s|ed|ing)?|hunt(s|ed|ing)?|bag(ged)?|"
    r"kill(s|ed)?|shot|remov(ed|als?)|offtake|poach(ed|ing)"
)
_ADDED = re.compile(r"releas(ed|es?)|(re)?stock(ed|ing)|(re)?introduced|translocated")
_NO_AMOUNT = {"per", "rate", "cpue", "effort", "index", "date", "year", "season", "day", "days"}
"""Beside one of these words, a catch is no amount that was removed."""


class ConditionColumns(NamedTuple):
    covariates: dict[str, Column]
    """By the names that they were asked for, which formulas use."""
    removals: dict[str, Column]

    @classmethod
    def of(cls, table: Table, options: Options) -> "ConditionColumns":
        covariates = {}
        for name in options.covariates:
            if name != SERIES or any(column.is_named(SERIES) for column in table.columns):
                column = table.find(name, "the covariates")
                covariates[name if isinstance(name, str) else column.name] = column
        removals = {}
        for name, given in ((REMOVED, options.removed), (FRACTION, options.removed_fraction)):
            flag = f"--{name.replace('_', '-')}"
            if given is not None and table.timed:
                raise InputError(f"{flag} needs a table with a row for each time; drop it")
            if given is not None:
                removals[name] = table.find(given, flag)
        if len(set(removals.values())) < len(removals):
            raise InputError("--removed and --removed-fraction name one column; drop one")
        return cls(covariates, removals)

    @property
    def columns(self) -> list[Column]:
        return [*self.covariates.values(), *self.removals.values()]


def read_condition(
    column: Column, notation: Notation, missing: Sequence[object], notes: list[str]
) -> Values:
    """Numbers; or if any cell holds none, text, which `Data` takes for labels or refuses.

    A code for a missed count is one here too, unless it is 0 or any value below that.
    """
    codes = [c for c in missing if folded(c) != NEGATIVE and loose_number(cell_of(c)) != 0]
    texts = np.where(np.take(column.texts, column.codes) == "", "", column.map(written, object))
    if column.kind is Kind.MOMENT:
        return texts
    said: list[str] = []
    (numbers,), (faults,) = read_cells([column], notation, codes, said)
    notes += [note for note in said if note not in notes and " in 0 of " not in note]
    return np.where(faults == "", numbers.astype(object), texts) if faults.any() else numbers


def note_unused_removals(unused: Iterable[Column], notes: list[str]) -> None:
    for column in unused:
        words = words_of(column.heading)
        if _NO_AMOUNT & {*words} or column.kind is not Kind.NUMBER or not np.nansum(column.numbers):
            continue
        if any(map(_TAKEN.fullmatch, words)):
            notes.append(
                f"{listed([column])} is named like a catch or a harvest, and is not used. A fit "
                "then takes the losses for crowding or poor growth, so the capacity comes out too "
                "low: it is that of the harvested population. To allow for them, pass --removed "
                f"{quoted(column.name)} (removed=)"
            )
        elif any(map(_ADDED.fullmatch, words)):
            notes.append(
                f"{listed([column])} is named like a release, and is not used. A fit then takes it "
                "for growth, so growth and the capacity come out too high. To allow for it, write "
                f"it as a negative amount, and pass --removed {quoted(column.name)} (removed=)"
            )
