"""Which model the data support, and what they cannot tell."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from ..._support.blas import one_blas_thread
from ..._support.progress import Progress, silent
from ..._support.work import Budget, budget_share
from ...data import Data
from ...likelihood import check_data
from ...model.effects import as_formula
from ..design import check_formula
from ..effort import MAXIMA_WORK, allowance, check_effort, left_after
from ..fitting import AnyModel
from ..projection import Plan, Projection, Results, warn_of
from ..projection.result import averaged
from ..result import Fit, settled
from .choice import Choice, choose
from .evidence import close_ones
from .models import forms_of, models_for, with_extras
from .ranking import Candidate, rank, weighed, with_fit
from .summary import SelectionSummary, rows, summarise
from .text import selection_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

MORE_FORMS = 1.25
"""The factor on the budget of a ranking, if it includes other models than the paper's."""
CHOSEN_SHARE = 0.8
"""The share of a summary's work for the chosen model. The rest is for the close models'
intervals."""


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

    They have demographic noise, environmental noise or both; and observation error or none. Repeat
    counts, standard errors, and zeros that a count follows all need observation error.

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
    work = MAXIMA_WORK * (1 if forms == [None] else MORE_FORMS)
    with allowance(work, data.values.size, effort) as budget:
        candidates = rank(data, papers, forms, progress, effort)
    return Selection(candidates, tuple(assumed), left_after(budget))


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """The result of `select`. Print it for a short answer, and its `details` for the evidence.

    It never changes.
    """

    candidates: tuple[Candidate, ...]
    """A `Candidate` for every model, the best first. Those that cannot be ranked come last."""
    assumed: tuple[str, ...]
    """What the choice of models takes for granted."""
    _work: float
    """The budget of each answer."""
    _results: Results = field(default_factory=Results)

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
                choice = choose(
                    self.candidates, self.best.summary(horizon, size, progress, threshold)
                )
            found = summarise(self.candidates, self.assumed, choice, size, progress)
        self._results.answers["summary"] = found
        return found

    def details(self) -> str:
        """The short answer, then what the data show, the estimates and the whole ranking."""
        return selection_text(self._default_summary, details=True)

    def forecast(
        self,
        horizons: ArrayLike | None = None,
        threshold: float = 0.0,
        *,
        removed: ArrayLike | None = None,
        removed_fraction: ArrayLike | None = None,
        covariates: Mapping[str, ArrayLike] | None = None,
        size: float | None = None,
        seed: int = 0,
        by_model: bool = False,
    ) -> pd.DataFrame:
        """As `Fit.forecast`, averaged over the close models by their Akaike weights.

        Args:
            horizons: A time ahead or a list of them, in units of time. Default: the length of the
                longest series.
            threshold: The size whose risk is given, below the present size. 0 is extinction.
            removed: An amount or a list of them, each an action. It is taken at the start of each
                unit of time, the first one now. A negative one is a release. Default: none.
            removed_fraction: The same for shares of the size. Each is a further action.
            covariates: By name, one value for all time, or one for each unit of it. Default: rows
                are drawn at random from those of the series that goes on.
            size: The size to forecast from. Default: the last census, as for `Fit.extinction`.
            seed: The seed of the random numbers, a whole number from 0.
            by_model: Whether to give each model's own rows, with its `model` and `weight`.

        Returns:
            A data frame as from `Fit.forecast`. The interval of the risk spans those of all the
            models. `least_risk` and `greatest_risk` span their estimates.
        """
        plan = Plan.of(horizons, threshold, removed, removed_fraction, covariates, size, seed)
        return warn_of(self._projection(plan)).frame(by_model)

    def plot(self, kind: str = "fit", ax: Axes | None = None, **options: Any) -> Axes:
        """As `Fit.plot`. A forecast and a risk are averages; other panels show the best model.

        Args:
            kind: "fit", "forecast", "risk", "residuals", "profile" or "effect".
            ax: The axes of Matplotlib to draw on. Default: those of a new figure.
            options: As for `Fit.plot`.
        """
        from ...reporting.fit_figure import plot

        return plot(self, kind, ax, options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """As `Fit.save`, with the fit of every model.

        Args:
            path: The file. It is written whole or not at all.
        """
        from ..storage import save

        save(self, path)

    def _projection(self, plan: Plan, progress: Progress = silent) -> Projection:
        return self._results.projection(plan, lambda: self._averaged(plan, progress))

    def _averaged(self, plan: Plan, progress: Progress) -> Projection:
        close = list(close_ones(self.candidates))
        fits = {c.model.name: (c.weight, c.fit) for c in close if c.fit and c.fit.converged}
        # If none converged, the best fit's own forecast raises the error that says so.
        fits = fits or {close[0].model.name: (1.0, self.best)}
        total, found = sum(weight for weight, _ in fits.values()), {}
        known = {name for _, result in fits.values() for name in _covariates(result)}
        for done, (name, (weight, result)) in enumerate(fits.items()):
            progress(done, len(fits), name)
            unused = known - _covariates(result)
            given = {n: column for n, column in plan.covariates.items() if n not in unused}
            found[name] = weight / total, result._projection(replace(plan, covariates=given))
        progress(len(fits), len(fits), "done")
        left_out = tuple(
            f"The average leaves out the close model {c.model.name}, whose fit did not converge."
            for c in close
            if c.model.name not in fits
        )
        return replace(mean := averaged(found), doubts=mean.doubts + left_out)

    def _choice(self, horizon: float | None, size: float | None, threshold: float) -> Choice:
        """The part of the summary that needs only the best model's intervals."""
        with self._working():
            return choose(self.candidates, self.best._brief_summary(horizon, size, threshold))

    def _settled(self, progress: Progress = silent) -> Selection:
        """The selection with the best model's intervals computed, and that model moved to any
        higher maximum that their search finds."""
        with self._working() as budget, budget_share(CHOSEN_SHARE):
            best = with_fit(self.candidates[0], settled(self.best, progress))
        left = self._work * max(1 - budget.share_spent, 1 - CHOSEN_SHARE)
        candidates = weighed([best, *self.candidates[1:]])
        return Selection(candidates, self.assumed, left, Results(self._results.answers))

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
        from ...reporting.fit_page import in_notebook

        return in_notebook(self)

    @cached_property
    def _default_summary(self) -> SelectionSummary:
        return self.summary()


def _covariates(result: Fit) -> set[str]:
    design = result._maximum.parameters.drivers.design
    return set(design.schedule.settings if design else ())
