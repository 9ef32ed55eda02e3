"""How much work each search may take, in the unit of `estimators._support.work`."""

from __future__ import annotations

from contextlib import AbstractContextManager
from numbers import Real

from .._support.work import Budget, budget
from ..data import Data
from ..errors import InputError

COMMAND = 30.0
"""For the search for maxima and one call that needs intervals together, as a command has both."""
MAXIMA = 20.0
"""The most of it that the maxima may take. They come first, since intervals need them."""
ORDINARY_SIZE = 10_000
"""Larger data get more work in proportion to their values, or even an easy fit could not finish."""
ONE_EVALUATION, DEARER = 0.01, 100
"""What any evaluation may take; and beyond that, how many times a usual one."""
ROUGH_EVALUATION, SCREENED_EVALUATION = 4e-3, 1e-3
"""For each value, what a quick stand-in for the likelihood may ever take: in a full search, and
among many models. A usual evaluation takes a fiftieth of the second."""
FEWEST_VALUES = 40
"""A shorter series is allowed as much as one of this length."""
REMEDY = "Allow more work (--effort 10, effort=10), or fix more parameters (--fix)."


def check_effort(effort: object) -> float:
    if isinstance(effort, bool) or not (isinstance(effort, Real) and float(effort) > 0):
        raise InputError(f"effort must be a number above 0, or inf for no limit, not {effort!r}")
    return float(effort)


def allowance(work: float, data: Data, effort: float) -> AbstractContextManager[Budget]:
    return budget(work * effort * max(data.values.size / ORDINARY_SIZE, 1))


def most_for_one(usual: float, effort: float) -> float:
    """The work that one evaluation may take in a search, given that of one nearby. A dearer one is
    nearly always far from the data, and a few hundred of them would take the whole budget. A low
    effort does not lower it, or the data would seem impossible everywhere."""
    return max(effort, 1) * (ONE_EVALUATION + DEARER * usual)


def most_for_rough(data: Data, screens: bool, effort: float) -> float:
    each = SCREENED_EVALUATION if screens else ROUGH_EVALUATION
    return max(effort, 1) * each * max(data.values.size, FEWEST_VALUES)


def left_after(maxima: Budget) -> float:
    """The work for each call that needs intervals."""
    return COMMAND - MAXIMA * min(maxima.share_spent, 1)


def fair_share(tasks: int) -> float:
    """Of the work that is left, what the first of so many tasks may take. Most take far less than
    an equal part, so it is more than that."""
    return 3 / (tasks + 2)
