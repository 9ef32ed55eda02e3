"""Which of the numeric columns of a wide table are no populations.

A name is trusted only if it can mean nothing else: "Snow goose" and "Lower Lake" are populations.
A well is never left out for what it holds, nor is one alone of a family of like names.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Self

import numpy as np

from ..._support.arrays import Floats, Mask
from ...errors import InputError
from .labels import written
from .names import (
    WELL,
    Meaning,
    family_of,
    meaning_of,
    names_blank,
    names_dilution,
    names_no_population,
    names_summary,
    spreads_among,
)
from .scaling import are_dilutions
from .table import Doubt, Table, quoted, some

FLAT = "nearly constant while the others change, like a blank or a thermometer"

_SUM = "the sum of"
_MOST_LABELS = 4  # Columns that describe a row. With more, it is no instrument's export.
_FEWEST = 6  # Distinct values that must agree with a pattern, for chance to be no explanation.
_MOST_SUSPECTS = 60  # More unlike names than this are a list of populations, and slow to compare.
_MOST_POOLED = 12  # Neighbours that one summary may be of: a row of a plate.
_ROWS_COMPARED = 200
_FLAT_RANGE = 0.15  # Of its level. A blank at 0.09 wanders by 0.005, and a room at 22 degrees by 2.
_STATISTICS: dict[str, Callable[..., Any]] = {
    "mean": np.mean,
    "median": np.median,
    "sum": np.sum,
    "minimum": np.min,
    "maximum": np.max,
    "standard deviation": lambda pool, axis: np.std(pool, axis, ddof=1),
    "spread": np.std,
    "variance": lambda pool, axis: np.var(pool, axis, ddof=1),
    "standard error": lambda pool, axis: np.std(pool, axis, ddof=1) / np.sqrt(len(pool)),
}


class Total(Doubt):
    """On a column that is the sum of others, which may then be parts of one population."""

    name: str

    def __new__(cls, name: str, reason: str) -> Self:
        text = (
            f"{name} is {reason}, which are read as separate populations. If they are parts of "
            f"one, fit their total with --value {name}. If not, --drop {name} ends this warning."
        )
        self = super().__new__(cls, text)
        self.name = name
        return self


def population_rows(table: Table, notes: list[str]) -> Table:
    """Where the times run across, rows are left out as columns are."""
    if not 0 < len(table.columns) <= _MOST_LABELS:
        return table
    labels = zip(*(column.map(written, object) for column in table.columns), strict=True)
    names = [next(filter(_names_other_row, row), row[0]) for row in labels]
    for name in filter(names_dilution, (n for n in names if "#" not in family_of(n))):
        raise InputError(
            f"the row {quoted(name)} would change the values; to undo it with --dilution, give "
            f"each time a row of its own, or else leave it out with --drop {quoted(name)}"
        )
    return table.take(are_populations(names, np.array([c.numbers for c in table.timed]).T, notes))


def _names_other_row(label: str) -> bool:
    return names_blank(label) or label.casefold() in ("sd", "se", "sem", "std", "stdev", "cv")


def are_populations(names: Sequence[str], series: Floats, notes: list[str]) -> Mask:
    """Which of the series are populations. `series` has a row for each name."""

    def named(indices: Iterable[int]) -> str:
        return some([quoted(names[at]) for at in indices])

    with np.errstate(all="ignore"):
        flat = _flat_among(series)
        reasons = _reasons(names, series, flat)
    if len(reasons) == len(names):
        raise InputError(f"none of {named(reasons)} looks like a population; name one with --value")
    for reason in dict.fromkeys(reasons.values()):
        out = named(at for at in reasons if reasons[at] == reason)
        notes.append(f"left out {out}: {reason} (--value)")
    for at in (at for at, reason in reasons.items() if reason.startswith(_SUM)):
        notes.append(Total(named([at]), reasons[at]))
    if any(names_blank(names[at]) or reason == FLAT for at, reason in reasons.items()):
        notes.append("subtracted no blank; if the values include one, growth will come out too low")
    if kept := named(at for at in flat if at not in reasons):
        notes.append(f"kept {kept}, though {FLAT} (--drop)")
    left = [at for at in range(len(names)) if at not in reasons]
    if len(left) > 1 and are_dilutions(names[at] for at in left):
        notes.append(
            Doubt(
                f"The series {named(left)} are named like dilutions, so they may be one population "
                "on several scales. If so, put the dilution in a column, and pass --dilution and "
                "--repeats. If they are treatments, naming them with --value ends this warning."
            )
        )
    return np.array([at not in reasons for at in range(len(names))])


def _reasons(names: Sequence[str], series: Floats, flat: list[int]) -> dict[int, str]:
    """Why each series that is no population is left out, by its index."""
    families = [family_of(name) for name in names]
    sizes = Counter(families)
    lone = [at for at, family in enumerate(families) if sizes[family] == 1]
    estimates = any(names_summary(name) or meaning_of(name) is Meaning.SIZE for name in names)
    spreads = set(spreads_among(names))
    reasons = {
        at: "named like a blank, a reading of the conditions, a counter or a spread"
        for at, name in enumerate(names)
        # SE and SD may be places, where the values are counts.
        if (names_no_population(name) and (len(name) > 2 or _last_digit(series[at]) < 1))
        or at in spreads
        or (estimates and name.casefold() in ("lower", "upper"))
    }
    for at in lone if len(lone) <= _MOST_SUSPECTS else []:
        if at in reasons:
            continue
        others = [other for other in range(len(names)) if other != at and other not in reasons]
        pools = _pools(at, others, families)
        if meaning_of(names[at]) is not Meaning.SIZE and _counts_rows(series[at]):
            reasons[at] = "only a count of the rows or of the time"
        elif found := _summary(series[at, :_ROWS_COMPARED], series[:, :_ROWS_COMPARED], pools):
            reasons[at] = f"the {found[0]} of {some([quoted(names[i]) for i in found[1]], 4)}"
        elif names_summary(names[at]) and sum(not names_summary(names[i]) for i in others) > 1:
            reasons[at] = "named like a summary of the others"
    flat_sizes = Counter(families[at] for at in flat if _is_measured(series[at]))
    for at in flat:
        family, size = families[at], meaning_of(names[at]) is Meaning.SIZE
        like_all = flat_sizes[family] == sizes[family] and (family != WELL or at in lone)
        if like_all and not (size and np.nanmax(series[at]) > np.nanmin(series[at])):
            reasons.setdefault(at, FLAT)
    return dict(sorted(reasons.items()))


def _flat_among(series: Floats) -> list[int]:
    """Those that keep their level, if most of the others at least double or halve."""
    low, high = np.fmin.reduce(series, axis=1), np.fmax.reduce(series, axis=1)
    flat = (high - low <= _FLAT_RANGE * high) & (np.isfinite(series).sum(axis=1) >= _FEWEST)
    changing = high > 2 * low
    return np.flatnonzero(flat).tolist() if 2 * changing.sum() > np.sum(~flat & (high > 0)) else []


def _is_measured(values: Floats) -> bool:
    """Whole numbers that vary by more than a thermometer's last digit are counts."""
    return _last_digit(values) < 1 or bool(np.nanmax(values) - np.nanmin(values) <= 2)


def _counts_rows(values: Floats) -> bool:
    """Whether it rises in equal steps from 0, or in steps of 1; perhaps anew for each series."""
    steps = np.diff(values)[values[1:] != values[0]]
    if np.unique(values).size < _FEWEST or not np.isfinite(values).all() or steps[0] <= 0:
        return False
    from_zero = values[0] == 0 and np.allclose(steps, steps[0], rtol=0.05)
    return bool(from_zero or ((steps == 1).all() and (values[0] == 1 or steps.size >= 2 * _FEWEST)))


def _pools(at: int, others: list[int], families: list[str]) -> Iterator[list[int]]:
    """What a column may summarise: all the others, a family, or its neighbours on one side."""
    yield others
    for family, size in Counter(families).most_common(_MOST_SUSPECTS):
        if size > 1:
            yield [other for other in others if families[other] == family]
    before, after = [i for i in others if i < at], [i for i in others if i > at]
    for size in range(2, _MOST_POOLED + 1):
        yield from (before[-size:], after[:size])


def _summary(
    values: Floats, series: Floats, pools: Iterator[list[int]]
) -> tuple[str, list[int]] | None:
    for members in map(list, dict.fromkeys(tuple(pool) for pool in pools if len(pool) > 1)):
        known = np.isfinite(values) & np.isfinite(series[members]).all(axis=0)
        target, pool = values[known], series[members][:, known]
        if np.unique(target).size < _FEWEST:
            continue
        # Measurements may have been rounded after they were summarised, but counts were not.
        rounding = 0.501 * (_last_digit(target) + _last_digit(pool) % 1) + 1e-9 * abs(target)
        if (abs(pool - target) <= rounding).all(axis=1).any():
            continue  # A copy of one column is the mean of nothing.
        for name, statistic in _STATISTICS.items():
            if (abs(statistic(pool, axis=0) - target) <= rounding).all():
                return name, members
    return None


def _last_digit(values: Floats) -> float:
    """The unit to which they are rounded, or 0."""
    for decimals in range(10):
        if np.array_equal(values.round(decimals), values, equal_nan=True):
            return 10.0**-decimals
    return 0.0
