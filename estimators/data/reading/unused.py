"""Columns that are not used, and that would change what the values mean.

A column that keeps one value throughout changes nothing. One that varies is judged by its
name, and under any name by what the values do where it changes.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Floats, Ints, Mask
from ...errors import InputError
from .cells import Kind
from .names import (
    Meaning,
    meaning_of,
    name_unlike_measures,
    names_device,
    names_dilution,
    names_effort,
    names_measure,
    names_no_population,
    names_summary,
    names_time,
    names_transfer,
    words_of,
)
from .scaling import are_dilutions, dilution_factors
from .table import Column, Doubt, listed, quoted

_TAKEN = re.compile(
    r"catch(es)?|caught|harvest(s|ed)?|landings?|landed|cull(s|ed|ing)?|hunt(s|ed|ing)?|bag(ged)?|"
    r"kill(s|ed)?|shot|remov(ed|als?)|offtake|poach(ed|ing)|abschuss|jagdstrecke"
)
_ADDED = re.compile(r"releas(ed|es?)|(re)?stock(ed|ing)|(re)?introduced|translocated")
_NO_AMOUNT = {"per", "rate", "cpue", "effort", "index", "date", "year", "season", "day", "days"}
"""Beside one of these words, a catch is no amount that was removed."""
_TOTAL = re.compile(r"(?i)(grand )?totals?|sum|summe|gesamt|all")
_IS_DENSITY = re.compile(r"(?i)/|\bper\b|_per_|cpue|densit|index|rate|estim|hat\b|correct|adjust")
"""Values under such a name already allow for effort."""
_APPLIED_SLOPE = 0.7
"""Of log value against log dilution. It is near 1 once the dilution is undone, and near 0 before,
since people dilute so as to keep what they count in one range."""
_JUMP = 3.0
"""A step is a jump if it is so many times as unusual as nine in ten of the other steps."""
_LEVEL = 0.001
"""Of the test that a split into series makes the values smoother."""
_FEWEST_STEPS = 6  # With fewer, nothing can be called unusual.


class Courses(NamedTuple):
    """The censuses that have a value, by series and then by time."""

    rows: Ints
    """The index of each in the table."""
    series: Ints
    times: Floats
    values: Floats

    @property
    def follows(self) -> Mask:
        """For each but the first, whether the one before it is of its series."""
        return np.equal(np.diff(self.series), 0)

    def changes(self, column: Column) -> Mask:
        """For each but the first, whether the column has changed since the last census."""
        return np.logical_and(self.follows, np.diff(column.codes[self.rows]))


def doubts_of(
    unused: Sequence[Column], courses: Courses, values: str, has_removals: bool
) -> Iterator[str]:
    """Each is a warning. `values` has the names of their columns."""
    for column in unused:
        if not has_removals and (doubt := _as_removals(column, courses)):
            yield doubt
        elif courses.changes(column).any() and not names_time(column.heading):
            doubt = _by_name(column, courses, values) or _by_values(column, courses)
            yield from filter(None, [doubt])
        elif np.ptp(column.codes[courses.rows]) and _names_a_scale(column.heading):
            yield (
                f"{listed([column])} differs from series to series, so their values may be on "
                f"unlike scales. Fit each kind by itself with --by {quoted(column.name)}, or undo "
                f"a dilution with --dilution.{_drop(column)}"
            )


def _names_a_scale(name: str) -> bool:
    return names_dilution(name) or bool(re.search(r"(?i)^(units?|measure|metric|variable)$", name))


def doubts_of_keys(keys: Sequence[Column]) -> Iterator[Doubt]:
    """On columns that were guessed to tell series apart, and may tell something else."""
    for key in keys:
        shown, one = listed([key]), quoted(f"{key.name}={key.texts[0]}")
        are_unlike = names_measure(key.heading) and not names_device(key.heading)
        are_unlike |= name_unlike_measures(key.texts)
        are_unlike |= 0 < sum(map(names_removals, key.texts)) < len(key.texts)
        are_unlike |= any(map(names_summary, key.texts)) and any(
            map(names_no_population, key.texts)
        )
        if key.varies and are_unlike:
            yield Doubt(
                f"The series are told apart by {shown}, so they may measure different things. Keep "
                f"one with --where {one}, or fit each with --by. If they are alike, --series "
                f"{quoted(key.name)} ends this warning."
            )
        elif key.varies and (totals := [t for t in key.texts if _TOTAL.fullmatch(t)]):
            yield Doubt(
                f"The series {quoted(totals[0])} in {shown} may be the sum of the others, and is "
                f"pooled with them. Keep it alone with --where {quoted(f'{key.name}={totals[0]}')}."
            )
        elif key.varies and (names_dilution(key.heading) or are_dilutions(key.texts)):
            yield Doubt(
                f"The series are told apart by {shown}. If it is that of the samples, undo it with "
                f"--dilution {quoted(key.name)} --repeats. If it is a treatment, --series "
                f"{quoted(key.name)} ends this warning."
            )


def names_removals(name: str) -> bool:
    words = words_of(name)
    is_named = any(_TAKEN.fullmatch(word) or _ADDED.fullmatch(word) for word in words)
    return is_named and not _NO_AMOUNT.intersection(words)


def _as_removals(column: Column, courses: Courses) -> str | None:
    if not (names_removals(column.heading) and np.nansum(column.numbers[courses.rows])):
        return None
    option = f"--removed {quoted(column.name)} (removed=)"
    if any(map(_TAKEN.fullmatch, words_of(column.heading))):
        return (
            f"{listed([column])} is named like a catch or a harvest, and is not used. A fit then "
            "takes the losses for crowding or poor growth, so the capacity comes out too low: it "
            f"is that of the harvested population. To allow for them, pass {option}, with "
            f"--estimate-detection if the values are an index.{_drop(column)}"
        )
    return (
        f"{listed([column])} is named like a release, and is not used. A fit then takes it for "
        "growth, so growth and the capacity come out too high. To allow for it, write it as a "
        f"negative amount, and pass {option}.{_drop(column)}"
    )


def _by_name(column: Column, courses: Courses, values: str) -> str | None:
    name, shown = quoted(column.name), listed([column])
    if names_dilution(column.heading):
        _check_dilution(column, courses)
    elif names_transfer(column.heading) and any(re.search(r"\d", text) for text in column.texts):
        return f"{shown} marks serial transfers, and is not used. {_split(column, courses)}"
    elif names_measure(column.heading) and len(column.distinct) < courses.rows.size / 2:
        return (
            f"{shown} changes within a series, so its values may not all measure one thing. Keep "
            f"one kind with --where, or make a series of each with --series {name}.{_drop(column)}"
        )
    elif column.kind is not Kind.NUMBER:
        return None
    elif names_effort(column.heading) and not _IS_DENSITY.search(values):
        return (
            f"{shown} changes from census to census, and is not used. If the values rise with it, "
            f"divide them by it with --per {name} (per=).{_drop(column)}"
        )
    elif _is_total(column, courses) and not names_summary(values):
        return (
            f"{shown} is not used, and the values may be only a part of it. If it is the whole "
            f"population, pass --value {name}.{_drop(column)}"
        )
    return None


def _is_total(column: Column, courses: Courses) -> bool:
    rest = [word for word in words_of(column.heading) if not _TOTAL.fullmatch(word)]
    is_of_sizes = not rest or meaning_of(" ".join(rest)) in (Meaning.SIZE, Meaning.IDENTITY)
    is_named = is_of_sizes and rest != words_of(column.heading)
    return is_named and bool((column.numbers[courses.rows] >= courses.values).all())


def _check_dilution(column: Column, courses: Courses) -> None:
    with np.errstate(all="ignore"):
        x, y = np.log(dilution_factors(column)[courses.rows]), np.log(courses.values)
    known = np.isfinite(x + y)
    if np.unique(x[known]).size > 1 and np.polyfit(x[known], y[known], 1)[0] > _APPLIED_SLOPE:
        return
    raise InputError(
        f"{listed([column])} changes from census to census, and the values do not seem to allow "
        f"for it; undo it with --dilution {quoted(column.name)} (dilution=), or, if they are "
        f"corrected already, leave it out with --drop {quoted(column.name)}"
    )


def _by_values(column: Column, courses: Courses) -> str | None:
    codes = column.codes[courses.rows]
    alive = Courses._make(part[courses.values > 0] for part in courses)
    changes, follows = alive.changes(column), alive.follows
    if follows.sum() < _FEWEST_STEPS or not changes.any() or 3 * np.unique(codes).size > codes.size:
        return None
    steps = np.diff(np.log(alive.values))
    if (follows & ~changes).sum() >= max(_FEWEST_STEPS, changes.sum()):
        unusual = abs(steps - np.median(steps[follows & ~changes]))
        if np.median(unusual[changes]) > _JUMP * np.quantile(unusual[follows & ~changes], 0.9) > 0:
            return (
                f"The values jump where {listed([column])} changes, as at a serial transfer or a "
                f"change of method. {_split(column, courses)}"
            )
    labels = alive.series * (codes.max() + 1) + column.codes[alive.rows]
    if _is_smoother(_bends(alive, alive.series), _bends(alive, labels), np.unique(codes).size):
        return (
            f"The rows alternate among the labels of {listed([column])}, and those of each label "
            f"follow a course of their own. If they are separate populations, pass --series "
            f"{quoted(column.name)}.{_drop(column)}"
        )
    return None


def _is_smoother(whole: Floats, split: Floats, labels: int) -> bool:
    """An F test. Neighbouring bends overlap, so each counts for half a degree of freedom. Where all
    noise is observation error, the longer gaps alone make a split `labels` times as smooth."""
    from scipy.special import fdtri

    if min(whole.size, split.size) < _FEWEST_STEPS:
        return False
    ratio = labels * fdtri(whole.size / 2, split.size / 2, 1 - _LEVEL)
    return bool(np.mean(whole**2) > ratio * np.mean(split**2))


def _bends(courses: Courses, series: Ints) -> Floats:
    """How far each log value lies off the line between its neighbours, in standard units.

    With gaps a and b on either side, a Brownian path lies off that line by a normal amount of
    variance a b / (a + b), whatever its trend.
    """
    order = np.lexsort((courses.times, series))
    gaps, steps = np.diff(courses.times[order]), np.diff(np.log(courses.values[order]))
    usable = (np.diff(series[order]) == 0) & (gaps > 0)
    at = np.flatnonzero(usable[:-1] & usable[1:])
    a, b = gaps[at], gaps[at + 1]
    return np.divide(b * steps[at] - a * steps[at + 1], np.sqrt(a * b * (a + b)))


def _split(column: Column, courses: Courses) -> str:
    """The column can label series only if each of its labels covers one unbroken run."""
    labels = np.unique([courses.series, column.codes[courses.rows]], axis=1).shape[1]
    runs = 1 + np.count_nonzero(courses.changes(column) | ~courses.follows)
    is_label = labels == runs and all(column.texts)
    option = quoted(column.name) if is_label else "and a column that numbers them"
    return (
        f"A fit takes the jumps for noise. Start a new series at each with --series {option}, or "
        f"give the share that was taken with --removed-fraction.{_drop(column)}"
    )


def _drop(column: Column) -> str:
    return f" If the column does not matter, --drop {quoted(column.name)} ends this warning."
