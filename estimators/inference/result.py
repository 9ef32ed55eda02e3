"""The result of a fit. Whatever needs more evaluations is computed on demand, and kept."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import positive_number
from ..blas import one_blas_thread
from ..data import Data
from ..interrupts import discard
from ..model.params import Params
from ..progress import Progress, silent
from . import curvature, forecast
from .bootstrap import Bootstrap, bootstrap
from .climb import Optimiser, Peak
from .problem import Problem
from .profile import Profile, Region, drop_at, trace
from .quantities import Interval, check_level, check_quantity, is_held, is_open, whole_range
from .text import fit_html, fit_text
from .verdict import Finding

if TYPE_CHECKING:
    from .summary import Summary


@dataclass(frozen=True, eq=False)
class Fit:
    """Quantities go by name: birth, death, crowding, noise, growth, turnover, capacity and
    demographic_variance."""

    params: Params
    loglik: float
    converged: bool
    warnings: tuple[str, ...]
    noise_rule: str = field(repr=False)
    """Whether noise was held or estimated, and why."""
    _problem: Problem = field(repr=False)
    _optimiser: Optimiser = field(repr=False)
    _peaks: tuple[Peak, ...] = field(repr=False)
    _findings: tuple[Finding, ...] = field(repr=False)
    _regions: dict[float, Region] = field(default_factory=dict, repr=False)

    @property
    def data(self) -> Data:
        return self._problem.data

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were held, noise among them if it was held at 1."""
        return dict(self._problem.fixed)

    @property
    def aic(self) -> float:
        return 2 * self._problem.dimension - 2 * self.loglik

    @one_blas_thread()
    def interval(self, name: str, level: float = 0.95) -> Interval:
        """The profile-likelihood interval. It is wholly open if the fit did not converge."""
        check_quantity(name)
        region = self._region(level)
        if self.converged or is_held(name, self.fixed):
            return region.interval(name)
        return whole_range(name)

    @one_blas_thread()
    def profile(self, name: str) -> Profile:
        """Points of a quantity's profile log-likelihood, out to its 99% interval."""
        check_quantity(name)
        levels = (0.3, 0.75, 0.95, 0.99) if self.converged else ()
        return trace(name, self.params, [self._region(level) for level in levels])

    def identified(self, name: str) -> bool:
        """Whether the data bound a quantity on both sides, at the level of 95%."""
        check_quantity(name)
        if is_held(name, self.fixed):
            return True
        if any(name in finding.unidentified for finding in self._findings):
            return False
        return not any(is_open(name, end) for end in self.interval(name))

    @one_blas_thread()
    def standard_error(self, name: str) -> float | None:
        """None for what is held, on an edge, or not identified."""
        if not self.identified(name) or is_held(name, self.fixed):
            return None
        return self._errors.get(name)

    @one_blas_thread()
    def extinction(
        self, horizon: float, size: float | None = None, level: float = 0.95
    ) -> forecast.Risk:
        """The probability of extinction within `horizon`, with its profile-likelihood interval.

        `size` is by default the last census, or its median over the series that survive.
        """
        region, horizon = self._region(level), positive_number("horizon", horizon)
        return forecast.risk(region, self._size(size), horizon)

    def mean_time_to_extinction(self, size: float | None = None) -> float:
        """At the estimate. Infinite if the population may grow for ever, or if it overflows.

        Raises `DeclinedError` where rounding would spoil it.
        """
        with np.errstate(over="ignore"):
            return float(np.exp(forecast.log_mean_time(self.params, self._size(size))))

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

        On Ctrl-C, `interrupted` is given the replicates that are done.
        """
        return bootstrap(
            self._problem, self.params, self._optimiser, replicates, seed, progress, interrupted
        )

    @one_blas_thread()
    def summary(
        self, horizon: float | None = None, size: float | None = None, progress: Progress = silent
    ) -> Summary:
        """All that is displayed. The horizon is by default the length of the longest series."""
        from .summary import summarise

        return summarise(self, horizon, size, progress)

    def __str__(self) -> str:
        return fit_text(self._summary)

    def _repr_html_(self) -> str:
        return fit_html(self._summary)

    @cached_property
    def _summary(self) -> Summary:
        return self.summary()

    @cached_property
    def _errors(self) -> dict[str, float]:
        return curvature.standard_errors(self._peaks[0])

    def _region(self, level: float) -> Region:
        level = check_level(level)
        return self._regions.setdefault(level, Region(self._peaks, drop_at(level)))

    def _size(self, size: float | None) -> float:
        return forecast.present(self.data)[1] if size is None else positive_number("size", size)
