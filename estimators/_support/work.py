"""A count of the work done, so that a search can stop when its budget is spent.

Work is counted, and not timed, so a result is the same on a slow or a busy machine. Its unit is
about the time of the benchmarks' LAPACK baseline, which is a little under a second. Each method
reports what its steps cost in that unit. The costs were fitted to the times of real fits.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Self, TypeVar

Argument = TypeVar("Argument")
Value = TypeVar("Value")


class OutOfWork(Exception):
    """A budget is spent. The search that meets this returns what it knows so far."""


@dataclass
class Budget:
    """It allows its `with` block so much work, or what is left of an outer budget if that is
    less."""

    whole: float
    spent: float = 0.0
    is_cap: bool = False
    """Whether `spend` raises OutOfWork as soon as this budget is spent, even outside
    `while_affordable`."""

    def __enter__(self) -> Self:
        self._token = _budgets.set((*_budgets.get(), self))
        return self

    def __exit__(self, *failure: object) -> None:
        _budgets.reset(vars(self).pop("_token"))

    @property
    def left(self) -> float:
        return self.whole - self.spent

    @property
    def share_spent(self) -> float:
        return self.spent / self.whole if self.whole > 0 else 1.0


_budgets: ContextVar[tuple[Budget, ...]] = ContextVar("budgets", default=())
"""The budgets in force, from the outermost in. Each thread has its own."""
_may_stop = ContextVar("may_stop", default=False)


def budget_share(share: float) -> Budget:
    """Allow the block this share of what is left, and keep the rest for what follows."""
    return Budget(share * _left())


def spend(work: float) -> None:
    """Note work that was done. It raises OutOfWork only within `while_affordable` or `capped`."""
    is_over, may_stop = False, _may_stop.get()
    for each in _budgets.get():
        each.spent += work
        if each.spent >= each.whole and (may_stop or each.is_cap):
            is_over = True
    if is_over:
        raise OutOfWork


def before_stop() -> float:
    """The work after which `spend` would raise OutOfWork. A long step can stop there by itself."""
    caps = (each.left for each in _budgets.get() if each.is_cap or _may_stop.get())
    return max(min(caps, default=math.inf), 0.0)


def is_spent() -> bool:
    return _left() <= 0


def while_affordable(function: Callable[[Argument], float], argument: Argument) -> float:
    """The function's value, unless the work runs out before the call or during it. One hard
    evaluation can cost as much as a whole search."""
    if is_spent():
        raise OutOfWork
    token = _may_stop.set(True)
    try:
        return function(argument)
    finally:
        _may_stop.reset(token)


def cost_of(function: Callable[[Argument], object], argument: Argument) -> float:
    with Budget(math.inf) as own:
        function(argument)
    return own.spent


def capped(work: float, function: Callable[[], Value], otherwise: Value) -> Value:
    """The function's value, unless it is stopped for taking more than so much work by itself."""
    try:
        with Budget(work, is_cap=True):
            return function()
    except OutOfWork:
        spend(0)  # An outer budget may be spent too.
        return otherwise


def _left() -> float:
    left = math.inf
    for each in _budgets.get():  # A plain loop, since each evaluation asks several times.
        left = min(left, each.whole - each.spent)
    return left
