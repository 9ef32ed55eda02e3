"""The result of a fit. Whatever needs more evaluations is computed on demand, and kept."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import thread_warnings
from .._support.arrays import positive_number, whole_number
from .._support.blas import one_blas_thread
from .._support.interrupts import discard
from .._support.progress import Progress, silent
from .._support.work import Budget
from ..data import Data
from ..errors import AccuracyWarning, InputError
from ..observation import ErrorLaw
from . import effects, forecast
from .bootstrap import Bootstrap, bootstrap
from .effort import COMMAND_WORK
from .findings import Finding, worded
from .forecast import Question, Risk
from .intervals import Profile
from .maximum import Maximum
from .misfit import residuals_at
from .origin import origin, tracks
from .projection import Plan, Projection, Results, project, warn_of
from .quantities import Interval
from .ratio import LikelihoodRatio, likelihood_ratio
from .rivals import Rival, rivals
from .summary import Summary, interval_progress, summarise
from .text import fit_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

MOST_RESTARTS = 8
"""How often a fit may move to a higher maximum that the search for its intervals has found."""
LEAST_LEFT = 0.1
"""The share of the work that is kept for a risk, whatever the intervals took."""


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The result of `fit`. Print it for the verdict, the estimates and the risk.

    Quantities go by name. They are the model's parameters and `spread`, in the data's units. The
    paper's model also has `growth`, `log_growth`, `capacity`, `turnover`, `demographic_variance`
    and `quadratic_variance`. There may be `lag`, `detection`, and coefficients of effects such as
    `capacity:rain`. A parameter that has an effect is given where all its terms are 0.

    It never changes. The intervals at a level are computed together when one is asked for, and
    kept. If their search meets a higher likelihood, a warning says where.
    """

    _maximum: Maximum
    _work: float = COMMAND_WORK
    """The budget of each call that needs intervals."""
    _results: Results = field(default_factory=Results)
    _group_fits: effects.GroupFits = field(default_factory=effects.GroupFits)

    @property
    def params(self) -> Any:
        """The estimate, as an instance of the `Model` that was fitted, such as `Params`. With
        effects, a lag or a detection it is a `Driven`, which has that model's attributes too."""
        return self._maximum.parameters.drivers.params(self._maximum.point)

    @property
    def noise_rule(self) -> str:
        """Whether the noise of the paper's model was fixed or estimated, and why."""
        return self._maximum.parameters.noise_rule

    @property
    def error(self) -> ErrorLaw | None:
        """The distribution of observation error, with its spread as estimated or fixed. None for
        exact counts."""
        return self._maximum.problem.error_at(self._maximum.point)

    @property
    def other_maxima(self) -> tuple[Rival, ...]:
        """Each `Rival` that was found within 2 of the highest log-likelihood."""
        return rivals(self._maximum.space, self._maximum.peaks)

    @property
    def loglik(self) -> float:
        """The log-likelihood at the estimate."""
        return self._maximum.loglik

    @property
    def converged(self) -> bool:
        """Whether a maximum was found."""
        return self._maximum.converged

    @property
    def warnings(self) -> tuple[str, ...]:
        """The findings that need no interval or forecast. `summary().warnings` has all."""
        with self._working():
            return worded(self._maximum.verdict)

    @property
    def data(self) -> Data:
        """The censuses that were fitted."""
        return self._maximum.scales.observed

    @property
    def fixed(self) -> dict[str, float]:
        """The quantities that were fixed, noise among them if it was fixed at 1."""
        return self._maximum.parameters.all_fixed

    @property
    def aic(self) -> float:
        """Twice the number of free parameters, less twice the log-likelihood."""
        return self._maximum.aic

    def interval(self, name: str, level: float = 0.95) -> Interval:
        """The profile-likelihood `Interval`. It is the whole range if the fit did not converge.

        If the work runs out before an end is found, that end is open too, with an
        `AccuracyWarning`.

        Args:
            name: The name of a quantity.
            level: The level of confidence, between 0 and 1.

        Raises:
            InputError: The name is unknown, or the level is out of range.
        """
        return self.intervals([name], level)[name]

    def intervals(self, names: Iterable[str], level: float = 0.95) -> dict[str, Interval]:
        """Several intervals by name. The errors are as for `interval`.

        Args:
            names: The names of quantities.
            level: The level of confidence, between 0 and 1.
        """
        maximum, names = self._maximum, [names] if isinstance(names, str) else names
        names = [maximum.parameters.check_name(name) for name in names]
        with self._working():
            found = {name: maximum.interval(name, level) for name in names}
        _warn_of(maximum.doubts(names, level))
        return found

    def frame(self, level: float = 0.95) -> pd.DataFrame:
        """A data frame with a row for each quantity, indexed by its name.

        The columns are the `estimate`, as `params` has it, and the `low` and `high` ends of its
        interval, as from `interval`.

        Args:
            level: The level of confidence, between 0 and 1.
        """
        import pandas as pd

        parameters, point = self._maximum.parameters, self._maximum.point
        found = self.intervals(parameters.reported, level)
        rows = [[parameters.known.get(n, parameters.value(point, n)), *found[n]] for n in found]
        index = pd.Index(list(found), name="name")
        return pd.DataFrame(rows, index, ["estimate", "low", "high"], dtype=float)

    def profile(self, name: str) -> Profile:
        """Points of a quantity's `Profile`, out to its 99% interval.

        Args:
            name: The name of a quantity.

        Raises:
            InputError: The name is unknown.
        """
        with self._working():
            return self._maximum.profile(self._maximum.parameters.check_name(name))

    def identified(self, name: str) -> bool:
        """Whether a quantity is fixed, or the data bound it on both sides at the level of 95%.

        Args:
            name: The name of a quantity.

        Raises:
            InputError: The name is unknown.
        """
        with self._working():
            return self._maximum.identified(self._maximum.parameters.check_name(name))

    def standard_error(self, name: str) -> float | None:
        """In the quantity's own unit. It is None for what is fixed, on an edge, or not identified.

        Args:
            name: The name of a quantity.

        Raises:
            InputError: The name is unknown.
        """
        with self._working():
            return self._maximum.standard_error(self._maximum.parameters.check_name(name))

    def test(self, simpler: Fit) -> LikelihoodRatio:
        """Test a simpler model against this one, which contains it, by their `LikelihoodRatio`.

        It allows for a parameter that the simpler model fixes on its bound, such as a lag of 0.

        Args:
            simpler: The `Fit` of that model to the same data.

        Raises:
            InputError: The fits are of different data; the simpler model is no special case of this
                one; or either fit is not at its maximum.
        """
        if not isinstance(simpler, Fit):
            raise InputError(f"expected the Fit of a simpler model, not {type(simpler).__name__}")
        with self._working():
            return likelihood_ratio(self._maximum, simpler._maximum)

    def effect(self, parameter: str | None = None, covariate: str | None = None) -> pd.DataFrame:
        """A parameter against a covariate of its formula. Other covariates stay at their means.

        Args:
            parameter: One that has an effect. Default: the first.
            covariate: A column that its formula names. Default: the first.

        Returns:
            A data frame with the covariates, the `estimate`, and the `low` and `high` ends of its
            95% interval by the delta method. In a row that is `alone`, these are from the fit of
            one group of series by itself.

        Raises:
            InputError: The fit has no such effect.
        """
        import pandas as pd

        found = self._effect(parameter, covariate)
        parts = enumerate((found.fitted, found.groups))
        return pd.DataFrame([row | {"alone": bool(alone)} for alone, rows in parts for row in rows])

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
    ) -> pd.DataFrame:
        """Forecast the size and the risk under each action, with their uncertainty.

        Args:
            horizons: A time ahead or a list of them, in units of time. Default: the length of the
                longest series.
            threshold: The size whose risk is given, below the present size. 0 is extinction.
            removed: An amount or a list of them, each an action. It is taken at the start of each
                unit of time, the first one now. A negative one is a release. Default: none.
            removed_fraction: The same for shares of the size. Each is a further action.
            covariates: By name, one value for all time, or one for each unit of it. Default: rows
                are drawn at random from those of the series that is forecast.
            size: The size to forecast from. Default: the last census, as for `Fit.extinction`.
            seed: The seed of the random numbers, a whole number from 0.

        Returns:
            A data frame with a row for each action at each `horizon`. The size has its `median`,
            and a 95% band from `low` to `high` that includes the uncertainty in the parameters and
            the present size. The `risk` is at the estimate, with its 95% interval from `risk_low`
            to `risk_high`, and `mean_risk` is its average over that doubt. The risks are NaN if the
            model cannot reach the threshold. `attrs["notes"]` says what was assumed.

        Raises:
            InputError: A number is out of range, the threshold is reached already, or a covariate
                is unknown.
            DeclinedError: The fit did not converge.
        """
        plan = Plan.of(horizons, threshold, removed, removed_fraction, covariates, size, seed)
        return warn_of(self._projection(plan)).frame()

    def plot(self, kind: str = "fit", ax: Axes | None = None, **options: Any) -> Axes:
        """Draw one panel, and return its axes.

        Args:
            kind: "fit", "forecast", "risk", "residuals", "profile" or "effect".
            ax: The axes of Matplotlib to draw on. Default: those of a new figure.
            options: For "forecast" and "risk", the arguments of `forecast`. For "profile", the
                `name` of a quantity. For "effect", the arguments of `effect`.

        Raises:
            InputError: The kind or an option is unknown, or its value is refused.
        """
        from ..reporting.fit_figure import plot

        return plot(self, kind, ax, options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the data, the model and all that has been computed as JSON, which `load` opens.

        Args:
            path: The file. It is written whole or not at all.

        Raises:
            InputError: The file cannot be written.
        """
        from .storage import save

        save(self, path)

    def extinction(
        self, horizon: float, size: float | None = None, level: float = 0.95, threshold: float = 0.0
    ) -> Risk:
        """The `Risk` of falling to a threshold at any time within a horizon.

        An end of its interval that cannot be found is 0 or 1, and comes with an `AccuracyWarning`.

        Args:
            horizon: How far to forecast, in units of time.
            size: The size to forecast from. Default: the last census, or its median over the series
                that survive; if none does, the median first value. Under observation error the
                default is the distribution of the true size there, which may be 0.
            level: The level of confidence of the risk's interval, between 0 and 1.
            threshold: A size below the present one. 0 is extinction.

        Raises:
            InputError: A number is out of range, or the threshold is reached already.
            DeclinedError: The threshold is 0 and the estimate cannot die out; or the risk is out of
                reach at this horizon.
        """
        question = self._question(positive_number("horizon", horizon), size, threshold)
        with self._working():
            risk, doubts = forecast.risk(self._maximum.at_level(level), question)
        _warn_of(doubts)
        return risk

    def mean_time_to_extinction(self, size: float | None = None) -> float:
        """The mean time at the estimate, in units of time.

        It is infinite if the population may last for ever, or if it overflows.

        Args:
            size: The size to forecast from. Default: the last census, as for `Fit.extinction`.

        Raises:
            InputError: The size is not above 0.
            DeclinedError: Rounding would spoil the answer, or the jump process may grow too large.
        """
        maximum = self._maximum
        start = origin(maximum.problem, maximum.point, size)
        log_time = forecast.log_mean_time(maximum.problem, maximum.point, start)
        with np.errstate(over="ignore"):
            return float(np.exp(log_time))

    @one_blas_thread()
    def residuals(self, seed: int = 0) -> pd.DataFrame:
        """Score each value after a series' first census, up to any extinction.

        A score is the normal quantile of F(value), where F is the value's distribution function
        given all earlier values. If the model is true, the scores are independent and standard
        normal.

        Args:
            seed: F jumps at a zero or a whole count. This seeds the uniform draw within the jump.

        Returns:
            A data frame of `series`, `time`, `value`, `row` and `score`. The row is that of the
            file, or else counts the values from 1.
        """
        import pandas as pd

        data, seed = self.data, whole_number("seed", seed, 0)
        index, _, scores = residuals_at(self._maximum.problem, self._maximum.point, seed)
        rows = data.source.rows if data.source else None
        return pd.DataFrame(
            {
                "series": None if data.series is None else data.series[index],
                "time": data.times[index],
                "value": data.values[index],
                "row": index + 1 if rows is None else rows[index],
                "score": scores,
            }
        )

    def true_sizes(self) -> pd.DataFrame:
        """Under observation error, the true sizes given all the counts, at the estimate.

        Returns:
            A data frame with a row for each census from a series' first positive count on. It has
            `series`, `time`, the `median` size, its 95% band from `low` to `high`, and the
            probability of being `extinct`.

        Raises:
            InputError: The fit has no observation error.
        """
        import pandas as pd

        if self.error is None:
            raise InputError(
                "without observation error the counts are the true sizes; fit with error="
            )
        labels, rows = self.data.series, []
        for number, times, distributions in tracks(self._maximum.problem, self._maximum.point):
            label = None if labels is None else labels[self.data.censuses[number].rows[0]]
            for time, distribution in zip(times, distributions, strict=True):
                rows.append(
                    [label, time, *distribution.quantiles(forecast.LEVELS), distribution.extinct]
                )
        return pd.DataFrame(rows, columns=["series", "time", "low", "median", "high", "extinct"])

    @one_blas_thread()
    def bootstrap(
        self,
        replicates: int = 200,
        *,
        seed: int = 0,
        progress: Progress = silent,
        interrupted: Callable[[Bootstrap], object] = discard,
    ) -> Bootstrap:
        """Fit series simulated at the estimate, from the same first values at the same times.

        Args:
            replicates: How many data sets, from 2 to 1,000,000.
            seed: The seed of the random numbers, a whole number from 0.
            progress: A function that is called with the tasks done, the tasks in all, and the name
                of the current one. By default nothing is shown.
            interrupted: On Ctrl-C, this function is given the `Bootstrap` of the replicates that
                are done, if there are 2 or more.

        Returns:
            The `Bootstrap`.

        Raises:
            InputError: A number is out of range, or the estimate cannot be simulated.
        """
        return bootstrap(self._maximum, replicates, seed, progress, interrupted)

    def summary(
        self,
        horizon: float | None = None,
        size: float | None = None,
        progress: Progress = silent,
        threshold: float = 0.0,
    ) -> Summary:
        """All that is displayed, as a `Summary`. It computes every 95% interval, and the risk.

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
        question = self._question(horizon, size, threshold)
        with self._working():
            self._results.answers["summary"] = found = summarise(self._maximum, question, progress)
        return found

    def _brief_summary(
        self, horizon: float | None, size: float | None, threshold: float
    ) -> Summary:
        """The part of the summary that a table of groups shows."""
        question = self._question(horizon, size, threshold)
        with self._working():
            return summarise(self._maximum, question, silent, is_brief=True)

    def __repr__(self) -> str:
        shown = ("params", "loglik", "converged", "warnings")
        return f"Fit({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    def __str__(self) -> str:
        return fit_text(self._default_summary)

    def _repr_html_(self) -> str:
        from ..reporting.fit_page import in_notebook

        return in_notebook(self)

    @contextmanager
    def _working(self, work: float | None = None) -> Iterator[Budget]:
        with one_blas_thread(), self._maximum.problem.allowance(work or self._work) as budget:
            yield budget

    def _projection(self, plan: Plan, progress: Progress = silent) -> Projection:
        with self._working():  # As for any other call, so that the intervals are the same.
            self._maximum.at_level()
        with self._working(COMMAND_WORK):
            return self._results.projection(plan, lambda: project(self._maximum, plan, progress))

    @cached_property
    def _default_summary(self) -> Summary:
        return self.summary()

    @one_blas_thread()
    def _effect(
        self, parameter: str | None, covariate: str | None, progress: Progress = silent
    ) -> effects.Effect:
        groups = self._group_fits.of(self._maximum, progress)
        return effects.effect(self._maximum, parameter, covariate, groups)

    def _question(self, horizon: float | None, size: float | None, threshold: float) -> Question:
        return forecast.question(
            self._maximum.problem, self._maximum.point, horizon, size, threshold
        )


def _warn_of(findings: Iterable[Finding]) -> None:
    for finding in findings:
        thread_warnings.warn(AccuracyWarning, finding.text)


def settled(fit: Fit, progress: Progress = silent) -> Fit:
    """The fit with its 95% intervals computed, moved to any higher maximum that their search finds.
    Its budget is what that search left."""
    maximum = fit._maximum
    with fit._working() as budget:
        for _ in range(MOST_RESTARTS):
            if not (higher := maximum.beyond(interval_progress(maximum, progress))):
                break
            maximum = higher
    return Fit(maximum, fit._work * max(1 - budget.share_spent, LEAST_LEFT))
