"""Which model the data support, and what they cannot tell."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from ..._support.blas import one_blas_thread
from ..._support.progress import Progress, silent
from ..._support.work import Budget, budget_share
from ...data import Data
from ...likelihood import check_data
from ...model.effects import as_formula
from ..design import check_formula
from ..effort import MAXIMA, allowance, check_effort, left_after
from ..fitting import AnyModel
from ..result import Fit, settled
from .choice import Choice, choose
from .models import forms_of, models_for, with_extras
from .ranking import Candidate, rank, weighed, with_fit
from .summary import SelectionSummary, rows, summarise
from .text import selection_html, selection_text

if TYPE_CHECKING:
    import pandas as pd

MORE_FORMS = 2
"""The factor on the work for a ranking, if it has other models than the paper's."""
CHOSEN_SHARE = 0.8
"""Of the work for a summary. The rest is kept for the intervals of the close models."""


@one_blas_thread()
def select(
    data: Data,
    *,
    models: Iterable[AnyModel] | AnyModel | None = None,
    progress: Progress = silent,
    effort: float = 1.0,
    effects: Mapping[str, str] | None = None,
    lag: bool = False,
    estimate_detection: bool = False,
) -> Selection:
    """Fit the models that suit the data, and rank them by AICc.

    They have demographic noise, environmental noise or both; and counting error or none. Repeat
    counts, standard errors, and zeros that a count follows all need counting error.

    Args:
        data: The censuses. For such zeros, make them with `false_zeros="kept"`.
        models: The forms of growth. Default: the paper's logistic, with crowding or without. "all"
            adds the other built-in models, by stages, and a lag if the data start flat. A list may
            hold names, classes and instances, as `fit` takes them, and each is tried in every way.
        progress: A function that is called with the tasks done, the tasks in all, and the name of
            the current one. By default nothing is shown.
        effort: The factor on the budget of work of each search, as for `fit`.
        effects: As for `fit`. Each model has those whose parameter it estimates.
        lag: Whether every model has a lag.
        estimate_detection: Whether every model has a detection.

    Returns:
        The `Selection`.

    Raises:
        InputError: A model is unknown, or none can be fitted.
    """
    check_data(data)
    forms, effort = forms_of(models), check_effort(effort)
    papers, assumed = models_for(data, has_forms=forms != [None])
    papers = with_extras(papers, forms, effects, lag, estimate_detection)
    for name, formula in (effects or {}).items():  # Or the models that lack it would win.
        check_formula(data, name, as_formula(formula))
    with allowance(MAXIMA * (1 if forms == [None] else MORE_FORMS), data, effort) as budget:
        candidates = rank(data, papers, forms, progress, effort)
    return Selection(candidates, tuple(assumed), left_after(budget))


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """The result of `select`. Print it for what the data show, and what they cannot tell.

    It never changes.
    """

    candidates: tuple[Candidate, ...]
    """A `Candidate` for every model, the best first. Those that cannot be ranked come last."""
    assumed: tuple[str, ...]
    """What the choice of models takes for granted."""
    _work: float
    """The budget of each answer."""

    @property
    def best(self) -> Fit:
        """The `Fit` of the model with the least AICc."""
        result = self.candidates[0].fit
        assert result
        return result

    def frame(self) -> pd.DataFrame:
        """A data frame with the fields of `Row` for each model, the best first."""
        import pandas as pd

        return pd.DataFrame(map(asdict, rows(self.candidates)))

    def summary(
        self,
        horizon: float | None = None,
        size: float | None = None,
        progress: Progress = silent,
        threshold: float = 0.0,
    ) -> SelectionSummary:
        """All that is displayed, as a `SelectionSummary`.

        Args:
            horizon: How far to forecast, in units of time. Default: the length of the longest
                series.
            size: The size to forecast from. Default: the last census, as for `Fit.extinction`.
            progress: A function that is called with the tasks done, the tasks in all, and the name
                of the current one. By default nothing is shown.
            threshold: The size whose risk is given, below the present size. 0 is extinction.

        Raises:
            InputError: A number is out of range, or the threshold is reached already.
        """
        with self._working():
            with budget_share(CHOSEN_SHARE):
                choice = choose(self.candidates, horizon, size, threshold, progress)
            return summarise(self.candidates, self.assumed, choice, size, progress)

    def _choice(self, horizon: float | None, size: float | None, threshold: float) -> Choice:
        """The part of the summary that needs only the best model's intervals."""
        with self._working():
            return choose(self.candidates, horizon, size, threshold, silent)

    def _settled(self, progress: Progress = silent) -> Selection:
        """With the best model's intervals, and at any higher maximum that they lead to."""
        with self._working() as budget, budget_share(CHOSEN_SHARE):
            best = with_fit(self.candidates[0], settled(self.best, progress))
        left = self._work * max(1 - budget.share_spent, 1 - CHOSEN_SHARE)
        return replace(self, candidates=weighed([best, *self.candidates[1:]]), _work=left)

    @contextmanager
    def _working(self) -> Iterator[Budget]:
        with one_blas_thread(), self.best._maximum.problem.allowance(self._work) as budget:
            yield budget

    def __repr__(self) -> str:
        best = self.candidates[0]
        return f"Selection(best={best.model.name!r}, weight={best.weight:.2f})"

    def __str__(self) -> str:
        return selection_text(self._default_summary)

    def _repr_html_(self) -> str:
        return selection_html(self._default_summary)

    @cached_property
    def _default_summary(self) -> SelectionSummary:
        return self.summary()
