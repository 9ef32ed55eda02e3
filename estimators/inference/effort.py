"""How much work a search may take, in the unit of `estimators._support.work`.

Each search has a total budget. Each evaluation of the likelihood has a limit too, since one at
parameters far from the data can cost as much as a whole search. All those limits are set here. An
`effort` below 1 does not lower them, or the data would seem impossible everywhere.
"""

from __future__ import annotations

from numbers import Real

from .._support.work import Budget
from ..errors import InputError

COMMAND_WORK = 30.0
"""The budget of one command: the search for maxima, and one call that needs intervals."""
MAXIMA_WORK = 20.0
"""The part of that which the search for maxima may take. It has priority, since the intervals
depend on it."""
ORDINARY_SIZE = 10_000
"""Data with more values than this get a budget in proportion to their number. Otherwise even an
easy fit of them could not finish."""
REMEDY = "Allow more work (--effort 10, effort=10), or fix more parameters (--fix)."

BASE_WORK = 0.01
"""The work that any evaluation may take, however cheap a typical one is."""
WORK_FACTOR = 100
"""Beyond that, it may take this many times the work of a typical one. A costlier evaluation is
nearly always far from the data, and a few hundred of them would use up the budget."""
ROUGH_WORK = 4e-3
"""For each value of the data, the most that a fast approximation to the likelihood may take in a
full search."""
SCREENING_WORK = 1e-3
"""The same while many models are screened. A typical evaluation takes a fiftieth of this."""
FEWEST_VALUES = 40
"""For those two limits, shorter data count as having this many values."""
SCORING_FACTOR = 40
"""The full likelihood at a screened maximum may take this many times the limit of screening."""
DRAW_BASE_WORK = 0.005
"""For a draw from the posterior, a margin that is added to the work of a typical evaluation."""
DRAW_WORK_FACTOR = 10
"""A draw may take this many times that sum. There are thousands of draws, so this is strict."""
STEP_LEAST_WORK = 0.02
"""In a full-length step towards the end of an interval, the work that any evaluation may take."""
STEP_WORK_FACTOR = 8
"""Or it may take this many times the work of the step's first evaluation. A costlier point usually
lies far outside the likelihood region, so a shorter step is tried instead."""
MOST_WASTED = 0.2
"""The total work that an ascent may spend on points that are then declined, while it is below a
rival maximum. Beyond that, it is only following the edge of what can be computed."""


def check_effort(effort: object) -> float:
    if isinstance(effort, bool) or not (isinstance(effort, Real) and float(effort) > 0):
        raise InputError(f"effort must be a number above 0, or inf for no limit, not {effort!r}")
    return float(effort)


def allowance(work: float, values: int, effort: float) -> Budget:
    """The budget of a search on data with this many values."""
    return Budget(work * effort * max(values / ORDINARY_SIZE, 1))


def left_after(maxima: Budget) -> float:
    """The budget of each call that needs intervals, given what the search for maxima spent."""
    return COMMAND_WORK - MAXIMA_WORK * min(maxima.share_spent, 1)


def fair_share(tasks: int) -> float:
    """The share of the remaining work that the first of this many tasks may take. Most tasks need
    far less than an equal part, so each is allowed more than that."""
    return 3 / (tasks + 2)


def most_for_one(typical: float, effort: float) -> float:
    """The limit on one evaluation in a search, given the work of a typical one nearby."""
    return max(effort, 1) * (BASE_WORK + WORK_FACTOR * typical)


def most_for_rough(values: int, screens: bool, effort: float) -> float:
    """The limit on one evaluation of a fast approximation to the likelihood of so many values."""
    each = SCREENING_WORK if screens else ROUGH_WORK
    return max(effort, 1) * each * max(values, FEWEST_VALUES)


def most_for_scoring(values: int, effort: float) -> float:
    """The limit on the full likelihood at a screened maximum."""
    return SCORING_FACTOR * most_for_rough(values, True, effort)


def most_for_draw(typical: float, effort: float) -> float:
    """The limit on the likelihood of one draw from the posterior."""
    return DRAW_WORK_FACTOR * (DRAW_BASE_WORK + typical) * max(effort, 1)


def most_in_step(first: float) -> float:
    """The limit in a full-length step of a profile, given the work of its first evaluation."""
    return max(STEP_WORK_FACTOR * first, STEP_LEAST_WORK)
