"""Which model the data support, and what they cannot tell."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from ..._support.blas import one_blas_thread
from ..._support.progress import Progress, silent
from ..._support.work import budget_share
from ...data import Data
from ...likelihood import check_data
from ..effort import check_effort
from ..result import Fit
from .choice import Choice, choose
from .models import models_for
from .ranking import Candidate, Ranking
from .summary import SelectionSummary, rows, summarise
from .text import selection_html, selection_text

if TYPE_CHECKING:
    import pandas as pd

CHOSEN_SHARE = 0.8
"""Of the work for a summary. The rest is kept for the intervals of the close models."""


@one_blas_thread()
def select(data: Data, *, progress: Progress = silent, effort: float = 1.0) -> Selection:
    """Fit the models that suit the data, and rank them by AICc.

    They have demographic noise, environmental noise or both; crowding or none; and counting error
    or none. Repeat counts, standard errors, and zeros that a count follows all need counting error.

    Args:
        data: The censuses. For such zeros, make them with `false_zeros="kept"`.
        progress: A function that is called with the tasks done, the tasks in all, and the name of
            the current one. By default nothing is shown.
        effort: The factor on the budget of work of each search, as for `fit`.

    Returns:
        The `Selection`.

    Raises:
        InputError: No model can be fitted.
    """
    check_data(data)
    models, assumed = models_for(data)
    return Selection(Ranking.of(data, models, progress, check_effort(effort)), tuple(assumed))


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """The result of `select`. Print it for what the data show, and what they cannot tell.

    If the search for an interval meets a higher likelihood, the ranking takes it in.
    """

    _ranking: Ranking
    assumed: tuple[str, ...]
    """What the choice of models takes for granted."""

    @property
    def candidates(self) -> tuple[Candidate, ...]:
        """A `Candidate` for every model, the best first. Those that cannot be ranked come last."""
        return self._ranking.candidates()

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

        def ask(candidates: Sequence[Candidate]) -> SelectionSummary:
            with budget_share(CHOSEN_SHARE):
                choice = choose(candidates, horizon, size, threshold, progress)
            return summarise(candidates, self.assumed, choice, size, progress)

        return self._ranking.ask(ask)

    def _choice(self, horizon: float | None, size: float | None, threshold: float) -> Choice:
        """The part of the summary that needs only the best model's intervals."""
        return self._ranking.ask(lambda ranked: choose(ranked, horizon, size, threshold, silent))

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
