"""From what was counted to a density: a count over its dilution, volume, area or effort."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Floats
from ...errors import InputError
from .cells import Cell, loose_number, text_of
from .names import names_logs
from .numbers import Notation, read_numbers
from .options import Options
from .table import Cells, Column, ColumnName, Table, first_faults, listed

_POWER = re.compile(r"10 ?(?:\^|\*\*|e?(?=-))\(?(-?\d+)\)?")
"""In a laboratory, 10-3 and 10E-3 both stand for 10^-3."""
_RATIO = re.compile(r"1 ?(?::|/|in) ?(\d[\d ,.']*)|(\d+) ?(?:x|\u00d7|-?fold)|[x\u00d7] ?(\d+)")
_UNMISTAKABLE = re.compile(r"10 ?(\^|\*\*)\(?-?\d+\)?|1 ?: ?10[0 ,.']*")
"""The forms that are dilutions under any heading. A plot or a date may be called 10-1 or 1/2."""
_LARGEST_EXPONENT = 12  # Nobody dilutes further, and so 100 is a factor.


class Scaling(NamedTuple):
    dilution: Column | None
    per: list[Column]

    @classmethod
    def of(cls, table: Table, options: Options) -> "Scaling":
        given = options.dilution
        dilution = None if given is None else table.find(given, "--dilution")
        return cls(dilution, [_divisor(table, name) for name in options.per])

    @property
    def columns(self) -> list[Column]:
        return [*filter(None, [self.dilution]), *self.per]

    def factors(self, size: int, notation: Notation, notes: list[str]) -> tuple[Floats, Cells]:
        """What to multiply each row's values by, and its fault if it has a value."""
        factors, faults = np.ones(size), [np.full(size, "", dtype=object)]
        if column := self.dilution:
            factors = dilution_factors(column)
            if _may_be_exponents(column):
                raise InputError(
                    f"--dilution: the numbers in {listed([column])} may be factors or powers of "
                    "ten; write a thousandfold dilution as 1e-3, -3 or 1:1000"
                )
            faults.append(column.faults(np.isnan(factors), "is no dilution like 1e-3 or 1:1000"))
            ends = f"{np.fmin.reduce(factors):g} to {np.fmax.reduce(factors):g}"
            notes.append(
                f"multiplied the values by {ends}, to undo {listed([column])} (--dilution)"
            )
        for column in self.per:
            amounts = read_numbers(column, notation, notes)[0]
            faults.append(column.faults(~(amounts > 0), "is no number above 0; correct it"))
            factors = factors / np.where(amounts > 0, amounts, np.nan)
            notes.append(f"divided the values by {listed([column])} (--per)")
        return factors, first_faults(*faults)


def _divisor(table: Table, name: ColumnName) -> Column:
    """A whole number is the position of a column, so a constant needs its decimal point."""
    if re.fullmatch(r"\d*\.\d+", str(name)):
        return Column.of(str(name), 0, np.full(table.rows.size, float(name), object), table.rows)
    return table.find(name, "--per", ", or a number like 0.1")


def dilution_factors(column: Column) -> Floats:
    """1000 for each of 0.001, 1e-3, 10^-3, 1:1000, 1/1000, 1000x and 1000; and for -3 or, beside an
    exponent of 0 or under a name that says so, 3. NaN for anything else."""
    numbers = column.map(_as_number, float)
    with np.errstate(all="ignore"):
        if _holds_exponents(column):
            is_plain = np.isfinite(column.numbers)
            numbers = np.where(is_plain, 10.0 ** abs(numbers), numbers)
        factors = np.where(numbers > 0, np.maximum(numbers, 1 / numbers), np.nan)
    whole = factors.round()  # 1 / 1e-5 is not quite 100,000.
    return np.where(np.isclose(factors, whole, rtol=1e-12), whole, factors)


def are_dilutions(labels: Iterable[str]) -> bool:
    """Whether all are written as powers of ten or as ratios, such as 10^-3 or 1:1000."""
    texts = {*map(_plain, labels)} - {"neat", "undiluted"}
    return bool(texts) and all(map(_UNMISTAKABLE.fullmatch, texts))


def _plain(cell: Cell) -> str:
    text = re.sub("(?<=10)(?=[\u207b\u2070-\u2079\u00b9\u00b2\u00b3])", "^", text_of(cell).lower())
    return unicodedata.normalize("NFKC", text).replace("\u2212", "-")


def _as_number(cell: Cell) -> float:
    text = _plain(cell)
    if power := _POWER.fullmatch(text):
        return float(f"1e{power[1]}")
    if ratio := _RATIO.fullmatch(text):
        return loose_number(re.sub(r"[ ,.'](?=\d{3}(?!\d))", "", "".join(ratio.groups(""))))
    if text in ("neat", "undiluted", "none"):
        return 1.0
    return loose_number(re.sub(r"(?<=\d)[,.](?=000(?!\d))", "", text) if text[:1] != "0" else text)


def _holds_exponents(column: Column) -> bool:
    is_named = names_logs(column.heading) or re.search(r"(?i)expon|power|10 ?\^", column.heading)
    return bool(is_named or (column.numbers <= 0).any())


def _may_be_exponents(column: Column) -> bool:
    """1, 2, 3 may be. 1, 2, 4, 8 and 1, 5, 10 are factors."""
    numbers = column.numbers[np.isfinite(column.numbers)]
    are_small = numbers.size and (numbers % 1 == 0).all() and numbers.max() <= _LARGEST_EXPONENT
    return bool(
        are_small and not _holds_exponents(column) and not {*numbers} <= {1, 2, 4, 5, 8, 10}
    )
