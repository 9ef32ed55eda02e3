"""CSV that is safe to open in a spreadsheet."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

FORMULA = r'(?=[\s"]*[-=+@])'
"""The place before text that a spreadsheet would run."""


def as_csv(records: Sequence[Mapping[str, object]]) -> str:
    return as_lines([records[0], *(record.values() for record in records)])


def as_lines(rows: Iterable[Iterable[object]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return buffer.getvalue()


def as_cell(value: object) -> str:
    """The text that a reader of CSV finds where the value was written."""
    return "" if (cell := _cell(value)) is None else str(cell)


def from_cell(text: str) -> object:
    """The value that was most likely written. Some, such as infinity, do not come back."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"": None, "True": True, "False": False}.get(
        text, re.sub(f"(^|;)'{FORMULA}", r"\1", text)
    )


def _cell(value: object) -> object:
    if isinstance(value, float) and not math.isfinite(value):
        return None  # To a spreadsheet, -inf is a formula.
    if not isinstance(value, str):
        return value
    text = "".join(c if c.isprintable() else " " for c in value)
    # Where the list separator is a semicolon, a new cell starts after each.
    return re.sub(f"(^|;){FORMULA}", r"\1'", text)
