"""Tables that have a row for each series, and their times across the header."""

import re
from collections.abc import Sequence
from dataclasses import replace
from statistics import mode
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Floats
from ...errors import InputError
from .cells import QUANTITIES, Kind, folded, is_year, kind_of, loose_number, text_of
from .dates import season_start
from .names import (
    LABELS,
    Meaning,
    is_unit,
    meaning_of,
    names_index,
    names_no_population,
    names_time,
    words_of,
)
from .options import Options
from .table import Cells, Column, Table, columns_of, listed

HEAD = 200
"""The rows and columns that are searched. Instruments write up to some 80 rows of settings."""
_ROWS_TO_TIMES = 3  # Below a row of cycle numbers: the times, and a temperature or two.
_AFFIXED = re.compile(r"(\D*?)(\d+(?:[.,]\d+)?)(\D*)")
_MOMENT = "date or clock"


class _Run(NamedTuple):
    """The cells of a row that may be times and are written alike."""

    places: list[int]
    times: list[str]
    affix: str
    """The words around each time."""


def find_times(cells: Cells, options: Options) -> int | None:
    """The index of the row that holds the times, if one does."""
    if options.across is False:
        return None
    head = np.vectorize(text_of, [object])(cells[:HEAD, :HEAD])
    runs = [_run(row) for row in head.tolist()]
    needed = max(2, max(len(run.times) for run in runs) / 2)
    long = (at for at, run in enumerate(runs) if len(run.times) >= needed)
    top = next((at for at in long if options.across or _may_head(head, at, runs[at])), None)
    if top is not None and not _is_under_names(head, top, runs[top]):
        row = _time_row(head, top, runs[top], options)
        if row + 1 < len(head) and (options.across or _heads(head[row:], runs[row], options)):
            return row
    if options.across:
        raise InputError(
            "--across: found no row of times above the values; head each column with its time"
        )
    return None


def with_times_across(table: Table, row: int, notes: list[str]) -> Table:
    """Set apart the columns that a time heads. Those that are left describe the series."""
    run = _run([column.heading for column in table.columns])
    timed = [table.columns[at] for at in run.places]
    labels = table.without(timed)
    if odd := [c for c in labels if (stamp := _stamp(c.heading)) and is_unit(stamp[0])]:
        raise InputError(
            f"row {row}: the times {listed(odd)} and {listed(timed[-1:])} are written in "
            "different units; write them all in one"
        )
    name = f"header ({run.affix})" if is_unit(run.affix) else "header"
    if labels and labels[0].kind is Kind.WORD and names_time(labels[0].heading):
        name, labels[0] = labels[0].heading, replace(labels[0], heading="")
    place = f"row {row}" if row else "the header"  # That of a data frame has no number.
    notes.append(f"took the times from across {place}, and a series from each row (--across)")
    times = Column.of(name, 0, np.array(run.times, dtype=object), np.full(len(timed), row))
    return replace(table, columns=labels, times=times if timed else None, timed=timed)


def _stamp(text: str) -> tuple[str, str] | None:
    """The words around the time, and the time, in a heading like 1950, X1950, Day 7 or 24h."""
    if (kind := kind_of(text)) in QUANTITIES or season_start(text):
        return ("" if kind is Kind.NUMBER else _MOMENT), text
    if not (match := _AFFIXED.fullmatch(text)):
        return None
    words = words_of(f"{match[1]} {match[3]}")
    timely = all(word in ("x", "y") or is_unit(word) or names_time(word) for word in words)
    return (" ".join(words), match[2]) if is_year(match[2]) or (words and timely) else None


def _run(row: Sequence[str]) -> _Run:
    """A zero needs no unit."""
    stamps = [(at, *stamp) for at, cell in enumerate(row) if (stamp := _stamp(cell))]
    usual = mode([affix for _, affix, _ in stamps] or [""])
    run = {at: time for at, affix, time in stamps if affix == usual or (affix, time) == ("", "0")}
    return _Run(list(run), list(run.values()), usual)


def _may_head(head: Cells, at: int, run: _Run) -> bool:
    """A row above names is a title. Two numbers are no evidence, unless they are like Site, 2001,
    2002 at the very top."""
    below = head[at + 1 : at + 2, run.places].ravel()
    words = {text for text in below if kind_of(text) is Kind.WORD}
    if len(run.times) > 2:
        return len(words) < 2 or any(kind_of(text) in QUANTITIES for text in below)
    years = all(map(is_year, run.times)) and not any(map(is_year, below))
    return years and not at and meaning_of(head[0, 0]) is Meaning.IDENTITY


def _is_under_names(head: Cells, top: int, run: _Run) -> bool:
    """Whether it is the first census of an ordinary table, under a header and perhaps units."""
    above = head[max(top - 2, 0) : top, run.places].tolist()
    names = max((len({c for c in row if kind_of(c) is Kind.WORD}) for row in above), default=0)
    return names >= max(2, len(run.times) / 2)


def _time_row(head: Cells, top: int, run: _Run, options: Options) -> int:
    """Plate readers number their cycles in one row, and give the times below it."""
    labels = head[top : top + 1 + _ROWS_TO_TIMES, 0].tolist()
    counts = np.mean(_steps(run) == 1) > 0.5 and not is_year(text_of(loose_number(run.times[0])))
    cycles = counts or names_no_population(labels[0])
    found = [at for at, label in enumerate(labels) if folded(label) in map(folded, options.time)]
    timed = [at for at, label in enumerate(labels) if cycles and names_time(label)]
    found += sorted(timed, key=lambda at: names_index(labels[at]))
    return top + (found[0] if found else 0)


def _steps(run: _Run) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.diff([loose_number(time) for time in run.times])


def _heads(rows: Cells, run: _Run, options: Options) -> bool:
    """Whether the first row holds times, rather than the names of series or a census."""
    columns = columns_of(rows[0], rows[1:].T, np.arange(1, len(rows)))
    labels = [c for at, c in enumerate(columns) if at not in run.places and c.kind != Kind.MISSING]
    corner = {folded(column.heading) for column in labels[:1] if column.kind is Kind.WORD}
    if len(run.times) < 2 or set(map(folded, options.time)) - corner:
        return False
    if any(v.isdecimal() or v in map(folded, rows[0]) for v in map(folded, options.value)):
        return False
    unknown = [column for column in labels if column.heading and column.meaning is Meaning.UNKNOWN]
    if any(c.heading in c.distinct for c in unknown):  # A label, as those below are.
        return False
    timed = any(
        c.kind is Kind.MOMENT or (c.kind is Kind.NUMBER and names_time(c.heading)) for c in labels
    )
    steps = _steps(run)
    ordered = bool((steps > 0).all() or (steps < 0).all())
    years = all(map(is_year, run.times)) and len(set(run.times)) == len(run.times)
    if run.affix == _MOMENT or years:
        if not labels:
            return not is_year(rows[1, run.places[0]])
        # A database may describe each series by a date, among much else.
        if len(labels) > 2 or names_time(labels[0].heading) or ordered or run.affix:
            return len(labels) > 2 or not timed
    if timed or not labels or (first := labels[0]).position > run.places[0]:
        return False
    if not (first.meaning in LABELS or first.kind is Kind.WORD):
        return False
    plain = not first.heading or names_time(first.heading) or first.meaning in LABELS
    return ordered and bool(plain or run.affix or run.times[0] == "0" or np.ptp(steps) == 0)
