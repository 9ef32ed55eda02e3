"""From columns with their roles to flat arrays, and from those to data or to groups of data."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._support.arrays import Floats, Ints, Mask
from ...errors import InputError
from ..groups import Groups, members_of
from ..series import Data, Source, TwoValuesError
from .cells import Kind
from .conditions import read_condition
from .keys import clash_advice, finer_times, guess_keys, keys_of_rows
from .labels import distinct_names, group_by, join_labels, label_faults, read_labels, written
from .numbers import RECALCULATE, Notation
from .options import Options
from .roles import SERIES, Roles
from .table import Cells, Column, Doubt, Table, first_faults, listed, listed_rows
from .times import Times, in_window, midnight_faults, read_times
from .unused import Courses, doubts_of, doubts_of_keys, names_removals
from .values import note_logs, read_cells, read_sizes


@dataclass(frozen=True)
class Censuses:
    """The columns of values, end to end. A fault stops only the data that hold its entry."""

    times: Floats
    values: Floats
    errors: Floats | None
    labels: NDArray[Any] | None
    faults: Cells
    rows: Ints
    inside: Mask
    """Whether the entry lies in the window of time."""
    by: list[Column]
    """The labels to group by, as they are written."""
    source: Source
    advice: str | None
    """What to do if a series has two values at one time."""
    options: Options
    covariates: dict[str, NDArray[Any]]
    removals: dict[str, NDArray[Any]]
    unused: list[Column]
    """The columns that play no part, with a cell for each row of the table."""
    series: Ints
    """A number for each entry's series."""
    formula_zeros: Mask
    """Whether the entry is a 0 that a workbook has stored as the result of a formula."""

    def groups(self) -> Groups:
        members = members_of(group_by(self.by, self.rows.size))
        labels = [tuple(str(c.distinct[c.codes[m[0]]]) for c in self.by) for m in members]
        return Groups(tuple(c.name for c in self.by), self.source, labels, members, self.data)

    def data(self, entries: Ints, notes: tuple[str, ...] = ()) -> Data:
        place = listed_rows(np.unique(self.rows[entries]))
        entries = entries[self.inside[entries]]
        if (faulty := entries[self.faults[entries] != ""]).size:
            raise InputError(f"row {self.rows[faulty[0]]}{self.faults[faulty[0]]}")
        if np.isnan(self.values[entries]).all():
            window = " within --window" if self.options.window else ""
            raise InputError(f"there are no values in {place}{window}")
        names = self.source.values
        used = tuple(names[at] for at in np.unique(entries // (self.rows.size // len(names))))
        doubts = self._doubts(entries, used)
        source = replace(self.source, values=used, notes=(*notes, *doubts), rows=self.rows[entries])
        try:
            return Data(
                self.times[entries],
                self.values[entries],
                None if self.labels is None else self.labels[entries],
                false_zeros=self.options.false_zeros,
                repeats=self.options.repeats,
                standard_errors=None if self.errors is None else self.errors[entries],
                source=replace(source, warnings=(*source.warnings, *doubts)),
                covariates={name: c[entries] for name, c in self.covariates.items()} or None,
                **{name: column[entries] for name, column in self.removals.items()},
            )
        except TwoValuesError as error:
            raise InputError(f"{error.args[0]}; {self.advice or error.args[1]}") from None

    def _doubts(self, entries: Ints, names: tuple[str, ...]) -> list[str]:
        if not (self.unused or self.formula_zeros.any()):
            return []
        seen = entries[~np.isnan(self.values[entries])]
        seen = seen[np.lexsort((self.times[seen], self.series[seen]))]
        rows = seen % self.unused[0].codes.size if self.unused else seen
        courses = Courses(rows, self.series[seen], self.times[seen], self.values[seen])
        doubts = [*doubts_of(self.unused, courses, " ".join(names), bool(self.removals))]
        last = seen[np.r_[~courses.follows, True]]
        if (zeros := np.unique(self.rows[last[self.formula_zeros[last]]])).size:
            doubts.append(
                f"The last 0, in {listed_rows(zeros)}, is the stored result of a formula, and is "
                "read as an extinction. It may never have been calculated. To be sure, "
                f"{RECALCULATE}. If it is right, --formulas stored ends this warning."
            )
        return doubts


def read_censuses(
    table: Table, roles: Roles, options: Options, name: str, notes: list[str]
) -> Censuses:
    """Arrays here have a row for each column of values, and a column for each row of the table."""
    numeric = [c for c in roles.conditions.columns if c.kind is Kind.NUMBER and c is not roles.time]
    columns = [roles.time, *roles.values, *roles.errors, *numeric, *roles.aside]
    notation = Notation(options.decimal, table.separator, columns)
    timing = read_times(roles.time, notation, options, notes)
    times, values, errors, faults, inside = _readings(
        table, roles, options, timing, notation, notes
    )
    covariates, removals = (
        {
            name: timing.values
            if c is roles.time
            else read_condition(c, notation, options.missing, notes)
            for name, c in part.items()
        }
        for part in roles.conditions
    )
    for kind, column in roles.conditions.removals.items():
        faults[(faults == "") & np.isnan(times) & (np.nan_to_num(column.numbers) != 0)] = (
            f" has a removal but no time in {listed([roles.time])}; fill in the time"
        )
        if len(roles.values) > 1 and not options.repeats:
            notes.append(f"took {listed([column])} from each series (--{kind.replace('_', '-')})")
    if options.window:
        notes.append(_window_note(times, values, inside))
    kept = _rows_to_keep(table, roles, times, values, faults, notes)
    covariates, removals = (
        {name: np.tile(column[kept], len(values)) for name, column in part.items()}
        for part in (covariates, removals)
    )
    rows, times, values, faults = table.rows[kept], times[:, kept], values[:, kept], faults[:, kept]

    by = [column.take(kept) for column in roles.by if column]
    keys, spare = ([column.take(kept) for column in part] for part in (roles.keys, roles.spare))
    finer = [] if table.timed else finer_times(roles.time, spare)
    if table.timed and not options.series:
        keys = keys_of_rows(by, spare, rows, options.repeats, notes)
    elif not options.series:
        seen = np.any(~np.isnan(values), axis=0)
        free = [column for column in spare if column not in finer]
        keys = guess_keys(by, free, times[0], seen, options.repeats, notes)
    unused = [column for column in spare if column not in keys]
    positions = {column.position for column in roles.conditions.columns}
    if ignored := [column for column in unused if column.position not in positions]:
        notes.append(f"did not use {listed(ignored)}")
    of_row = group_by(by + keys, rows.size)
    of_column = np.arange(len(values))[:, None] * (not (table.timed or options.repeats))
    series = of_row + of_column * rows.size
    # A mistyped label takes its census out of a series without any other sign.
    if by + keys and not table.timed and (lone := rows[np.bincount(of_row)[of_row] == 1]).size:
        notes.append(
            f"no other row shares the series label of {listed_rows(lone)}; check for typos"
        )
    faults = first_faults(faults, *map(label_faults, by + keys))
    if timing.is_clock:
        seen = ~np.isnan(values)
        faults[seen] = first_faults(faults[seen], midnight_faults(times[seen], series[seen]))
    if not options.series:
        notes += doubts_of_keys(keys)
    if options.logs is None:  # A column of units may say what the values are.
        note_logs([c.distinct[0] for c in ignored if not c.varies], notes)
    formula_zeros = np.zeros(values.shape, dtype=bool)
    for at, column in enumerate(roles.values if table.formula_zeros else ()):
        formula_zeros[at] = [(row, column.position) in table.formula_zeros for row in rows.tolist()]

    used = ("value",) if table.timed else tuple(column.name for column in roles.values)
    headings = ["value"] if table.timed else distinct_names(roles.values)
    apart = headings[: 1 if options.repeats else None]  # The columns that are each a series.
    labels = read_labels(keys, apart, rows.size, notes)
    names = join_labels(keys, [key.map(written, object) for key in keys], apart, rows.size)
    groups = [(c.name, c.map(written, object)[kept]) if c else (SERIES, names) for c in roles.by]
    rows = np.resize(rows, values.size)
    source = Source(
        name, roles.time.name, used, tuple(key.name for key in keys), timing.unit,
        tuple(map(str, notes)), warnings=tuple(str(n) for n in notes if isinstance(n, Doubt)),
        covariates=tuple(covariates),
        **{kind: column.name for kind, column in roles.conditions.removals.items()},  # type: ignore[arg-type]
    )  # fmt: skip
    return Censuses(
        times.ravel(),
        values.ravel(),
        None if errors is None else errors[:, kept].ravel(),
        None if labels is None else np.resize(labels, values.size),
        faults.ravel(),
        rows,
        inside[:, kept].ravel(),
        [Column.of(heading, 0, np.resize(cells, rows.size), rows) for heading, cells in groups],
        source,
        clash_advice(roles.time, keys, unused, finer),
        options,
        covariates,
        removals,
        ignored + [column.take(kept) for column in roles.aside if names_removals(column.heading)],
        series.ravel(),
        formula_zeros.ravel(),
    )


def _never_read(times: Floats, values: Floats, faults: Cells) -> Mask:
    """The last rows of an instrument that was stopped early, which it leaves at the time 0."""
    empty = (times == 0) & np.all(np.isnan(values) & (faults == ""), axis=0)
    return np.logical_and.accumulate(empty[::-1])[::-1]


def _readings(
    table: Table, roles: Roles, options: Options, timing: Times, notation: Notation,
    notes: list[str],
) -> tuple[Floats, Floats, Floats | None, Cells, Mask]:  # fmt: skip
    """Each entry's time, value, standard error and fault, and whether it lies in the window."""
    values, faults = read_sizes(roles.values, notation, options, notes)
    errors = None
    if roles.errors:
        errors, bad = read_cells(roles.errors, notation, options.missing, notes)
        faults = first_faults(faults, bad)
    if roles.scaling.columns:
        factors, bad = roles.scaling.factors(table.rows.size, notation, notes)
        faults = first_faults(faults, np.where(np.isnan(values), "", bad))
        values, errors = values * factors, None if errors is None else errors * factors
    if np.isnan(values).all() and (faults == "").all():
        raise InputError(f"there are no values in {listed(roles.values)}; name others with --value")
    if table.timed and (fault := max(timing.faults)):
        raise InputError(f"row {roles.time.rows[0]}{fault}")
    axes = (-1, 1) if table.timed else (1, -1)
    times = np.broadcast_to(timing.values.reshape(axes), values.shape)
    inside = np.broadcast_to(in_window(timing, options.window).reshape(axes), values.shape)
    faults = first_faults(timing.faults.reshape(axes), faults)
    faults[(faults == "") & np.isnan(times) & ~np.isnan(values)] = (
        f" has a value but no time in {listed([roles.time])}; fill in the time, or remove the row"
    )
    if len(values) > 1 and np.isnan(times[0, 0]) and "no time" in faults[0, 0]:
        faults[:, 0] += "; or, if it labels the columns, write a word like dose in that cell"
    return times, values, errors, faults, inside


def _window_note(times: Floats, values: Floats, inside: Mask) -> str:
    outside = np.count_nonzero(~inside & ~np.isnan(values))
    ends = " to ".join(f"{end.reduce(times[inside]):.12g}" for end in (np.fmin, np.fmax))
    return f"kept the times {ends}, and left out {outside:,} of the values (--window)"


def _rows_to_keep(
    table: Table, roles: Roles, times: Floats, values: Floats, faults: Cells, notes: list[str]
) -> Mask:
    kept = np.any(~np.isnan(times) | (faults != ""), axis=0)
    if not kept.all():
        notes.append(f"skipped {listed_rows(table.rows[~kept])}: no time and no value")
    may_stop_early = not (table.timed or roles.conditions.removals)
    if may_stop_early and (unread := _never_read(times[0], values, faults)).any():
        notes.append(f"skipped {listed_rows(table.rows[unread])}: no value, and a time of 0")
        kept &= ~unread
    return np.asarray(kept)
