"""From a workbook to a grid.

openpyxl reads xlsx, since it shows formats, formulas and errors. calamine reads the rest. Both are
imported late, which spares text files a tenth of a second.
"""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import accumulate, islice
from typing import IO, Any, NamedTuple
from xml.etree.ElementTree import Element, iterparse

import pandas as pd

from ..._support.thread_warnings import ignored
from ...errors import InputError
from . import limits
from .cells import UNCALCULATED, Cell, cell_of, count_quantities
from .options import Options
from .table import Grid, some

_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
WORKBOOK_MARKS = _ZIP, _XLS
_ROWS_SEARCHED = 1000
_NO_DATE = re.compile(r'\[[^]]*\]|"[^"]*"|\\.')  # In a format: [Red], "days" and \d.
_EMPTY_FORMULAS = (
    "formulas that were never computed count as empty; to compute them, open and save the "
    "workbook in a spreadsheet program"
)
_HIDDEN_ERRORS = "in this format, errors like #DIV/0! and formulas with no result count as empty"
_ISO_DURATION = re.compile(r"PT(\d+)H(\d+)M([\d.]+)S")
# Excel's day 0. Its calendar has a 29 February 1900, so libraries cannot tell day 59 from day 60.
_DAY_ZERO, _DAY_59 = pd.Timestamp("1899-12-31"), pd.Timestamp("1900-02-28")


class _Sheet(NamedTuple):
    title: str
    visible: bool
    rows: Callable[[], Iterator[list[Cell]]]


def split_workbook(content: bytes, options: Options, notes: list[str]) -> Grid:
    try:
        # openpyxl warns of styles and extensions that it would lose on saving.
        with ignored(UserWarning):
            sheet = _choose(_sheets(content, options.formulas, notes), options.sheet, notes)
            return Grid.of(enumerate(sheet.rows(), 1))
    except InputError:
        raise
    except BaseException as error:  # A damaged file can fail anywhere, or make calamine panic.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"the input is a damaged or password-protected workbook ({error!r:.200}); save it "
            "again as xlsx or CSV"
        ) from None


def _choose(sheets: list[_Sheet], name: str | int | None, notes: list[str]) -> _Sheet:
    if name is not None:
        text = str(name).strip().casefold()
        found = [sheet for sheet in sheets if sheet.title.strip().casefold() == text]
        found += [sheet for position, sheet in enumerate(sheets, 1) if str(position) == text]
        if not found:
            raise InputError(f"--sheet: there is no sheet {name!r}; give one of {_titles(sheets)}")
        return found[0]
    if len(sheets) == 1:
        return sheets[0]
    tables = [sheet for sheet in sheets if sheet.visible and _has_table(sheet)]
    if len(tables) != 1:
        raise InputError(
            f"cannot tell which sheet to read; choose with --sheet: {_titles(tables or sheets)}"
        )
    notes.append(f"read the sheet {_titles(tables)}, the only one with a table (--sheet)")
    return tables[0]


def _titles(sheets: list[_Sheet]) -> str:
    return some([repr(sheet.title) for sheet in sheets])


def _has_table(sheet: _Sheet) -> bool:
    return sum(count_quantities(row) >= 2 for row in islice(sheet.rows(), _ROWS_SEARCHED)) >= 2


def _sheets(content: bytes, formulas: str | None, notes: list[str]) -> list[_Sheet]:
    if content.startswith(_ZIP):
        archive = zipfile.ZipFile(io.BytesIO(content))
        # zipfile yields no more of a member than its declared size.
        size = sum(member.file_size for member in archive.infolist())
        limits.check_size(size, limits.UNZIPPED_BYTES, "bytes when unzipped")
        if "content.xml" in archive.namelist():
            _check_ods(archive.open("content.xml"))
        elif "xl/workbook.bin" in archive.namelist():
            raise InputError("the input is an xlsb workbook; save it as xlsx or CSV")
        else:
            return _xlsx_sheets(content, archive, formulas, notes)
    return _other_sheets(content, notes)


def _xlsx_sheets(
    content: bytes, archive: zipfile.ZipFile, formulas: str | None, notes: list[str]
) -> list[_Sheet]:
    from openpyxl import load_workbook
    from openpyxl.utils.datetime import MAC_EPOCH

    def holds(part: str, pattern: bytes) -> bool:
        return any(re.search(pattern, archive.read(n)) for n in archive.namelist() if part in n)

    written = book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    if holds("xl/worksheets/", rb"<(\w+:)?f[ >]"):  # A book shows results or formulas, not both.
        written = load_workbook(io.BytesIO(content), read_only=True)
    epoch = book.epoch
    if serial := not holds("xl/worksheets/", rb""" t=["']d["']"""):  # No date is in ISO form.
        book.epoch = MAC_EPOCH  # Counted from there, no day is skipped.
    # A program that writes formulas but cannot calculate them stores 0, and sets this flag.
    stale = holds("workbook.xml", rb"""fullCalcOnLoad=["'](1|true)""")

    def cell_in(cell: Any, source: Any) -> Cell:
        value = cell.value
        if source.data_type == "f" and formulas != "stored":
            if stale and value == 0 and formulas is None:
                return UNCALCULATED
            if (stale and value == 0) or (value is None and cell.data_type == "n"):
                if _EMPTY_FORMULAS not in notes:
                    notes.append(_EMPTY_FORMULAS)
                return ""
        if isinstance(value, dt.datetime) and serial:
            elapsed = value - MAC_EPOCH
            dated = re.search("[dy]", _NO_DATE.sub("", cell.number_format), re.IGNORECASE)
            value = epoch + elapsed if dated or elapsed.days >= 366 else elapsed
        return cell_of(value)

    def rows(sheet: Any, sources: Any) -> Iterator[list[Cell]]:
        for each in (sheet, sources):
            each.reset_dimensions()  # Some programs declare too small an extent.
        own = iter(sheet.iter_rows())
        for row in sources.iter_rows():
            yield list(map(cell_in, row if sources is sheet else next(own), row))

    return [
        _Sheet(sheet.title, sheet.sheet_state == "visible", partial(rows, sheet, sources))
        for sheet, sources in zip(book.worksheets, written.worksheets, strict=True)
    ]


def _check_ods(xml: IO[bytes]) -> None:
    """A few bytes can repeat a cell a billion times, and calamine would make every copy."""

    def copies(element: Element, repeat: str) -> int:
        return next((int(n) for key, n in element.items() if key.endswith(repeat)), 1)

    cells = rows = height = width = 0
    for _, element in iterparse(xml):
        if element.tag.endswith("}table-row"):
            rows += copies(element, "rows-repeated")
            ends = accumulate(copies(cell, "columns-repeated") for cell in element)
            for cell, end in zip(element, ends, strict=True):
                if len(cell) or any(key.endswith(("value", "formula")) for key in cell.attrib):
                    height, width = rows, max(width, end)
            element.clear()
        elif element.tag.endswith("}table"):
            limits.check_shape(height, width)
            limits.check_size(cells := cells + height * width, limits.CELLS, "cells")
            rows = height = width = 0


def _other_sheets(content: bytes, notes: list[str]) -> list[_Sheet]:
    from python_calamine import SheetVisibleEnum, load_workbook

    book = load_workbook(io.BytesIO(content))

    def rows(name: str) -> Iterator[list[Cell]]:
        sheet = book.get_sheet_by_name(name)
        limits.check_shape(*(last + 1 for last in sheet.end or (0, 0)))
        for row in sheet.to_python(skip_empty_area=False):
            cells = [cell_of(_as_duration(value)) for value in row]
            if "" in cells and float in map(type, cells) and _HIDDEN_ERRORS not in notes:
                notes.append(_HIDDEN_ERRORS)
            yield cells

    return [
        _Sheet(sheet.name, sheet.visible == SheetVisibleEnum.Visible, partial(rows, sheet.name))
        for sheet in book.sheets_metadata
    ]


def _as_duration(value: object) -> object:
    """A day or more arrives as text like PT25H30M00S from ods, and as a date in 1900 from xls."""
    if isinstance(value, str) and (match := _ISO_DURATION.fullmatch(value)):
        return dt.timedelta(hours=int(match[1]), minutes=int(match[2]), seconds=float(match[3]))
    if isinstance(value, dt.date) and _DAY_ZERO <= pd.Timestamp(value) < _DAY_59:
        return pd.Timestamp(value) - _DAY_ZERO
    return value
