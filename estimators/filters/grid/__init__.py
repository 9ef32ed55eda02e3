"""A deterministic filter with error control: the truth for comparisons, and the default for fits.

The true size at each census is summed over a set of *nodes*, which span a *window* of log sizes
(layout.py). A *link* joins a node to one at the next census, and its weight is the transition
probability between them. The forward recursion over the links gives the likelihood
(_recursion.pxd).

A pass that finds posterior mass at the edge
of a window is repeated on wider ones. Then the nodes are made finer until two passes agree.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._support.arrays import Floats
from ..._support.nearby import nearby_choices
from ...backends.settings import check_settings
from ...data import Data
from ...errors import DeclinedError
from ...likelihood import Claims, Initial
from ...model import Model
from ..base import Error, Filter
from ..parts import Part
from ..series import Series
from ..start import Start, log_first_census
from ..tables import Tables
from .exact import TOO_HARD, Exact
from .layout import RESOLVED, Layout
from .posterior import EXTINCT, Posterior, Track
from .sweep import CENSUSES_A_TOL, Densities, Sweep, Watcher

MOST_PASSES = 24
"""The most passes over one series, whether they widen the windows or refine the nodes."""
MOST_FINENESS = 6
"""Refinement stops once the nodes are this many times as dense as in the first pass."""
RELATIVE = 1e-9
"""The share of a log-likelihood that it may be off by, however small tol is."""
ROUGHEST = 1e-3
"""A value that may be further off is declined, and not just warned of."""
ROUGHEST_AT_A_KINK = 0.5
"""The same for a model with a kink or a step."""
KINK_ERROR_FACTOR = 4
"""The rule is then of first order at worst, so its error is about 1 / (SPACING_RATIO - 1) times the
change from the last pass."""
LENIENCY = 1000.0
"""`FirstPass` allows its links this many times its tolerance. The bounds on their errors are far
too high, and exact links are most of its work where growth is steep."""
UNCHECKED = 1e-4
"""A single pass claims no smaller error than this, since its nodes can be too far apart for a
skewed step, and nothing then refines them."""
DISCONNECTED = -1e200
"""A log-likelihood below this means that no link joined two windows."""


@dataclass(frozen=True)
class Grid(Filter):
    """Sums on nodes that follow the counts: the truth for comparisons, and the default for fits.

    Args:
        tol: The error allowed in a series' log-likelihood for each 100 censuses, from 1e-12 to 1;
            or 1e-9 of the log-likelihood's own size, if that is more.
    """

    name = "grid"
    supports_models = supports_steps = True
    _checks_spacing = True
    _effort = 1.0  # A factor on the work that exact links may take.
    _leniency = 1.0  # A factor on the error that links may have.
    _resolved = RESOLVED  # As in `Layout`.

    tol: float = 1e-6

    def __post_init__(self) -> None:
        check_settings(self)

    def claims(self) -> Claims:
        return Claims(self.tol)

    def sweep(self, theta: Model, data: Data) -> list[Self]:
        return [self.replace(tol=tol) for tol in (1e-1, 1e-2, 1e-4, 1e-6)]

    def _densities(self) -> Densities | None:
        """Transition densities that replace the true ones once the nodes are settled, or None."""
        return None

    def _rough(self, screens: bool = False) -> Grid:
        if type(self) is not Grid or self.tol >= FirstPass.tol:
            return self
        return Screen() if screens else FirstPass()

    def tracks(
        self,
        theta: Model,
        data: Data,
        initial: Initial | None = None,
        *,
        error: Error = None,
        only: int | None = None,
    ) -> list[Track]:
        """For each series that is scored, or for `only` the one of that number, the distribution
        of every true size given all its counts."""
        return [
            Track(part.series.number, part.series.times, self._posteriors(*part, each=False))
            for part in self._parts(theta, data, initial, error)
            if only in (None, part.series.number)
        ]

    def filtered(
        self, theta: Model, data: Data, initial: Initial | None = None
    ) -> Iterator[tuple[Part, list[Posterior]]]:
        """The same given only the counts up to each census."""
        for part in self._parts(theta, data, initial, None):
            yield part, self._posteriors(*part, each=True)

    def _posteriors(
        self, theta: Model, series: Series, start: Start, each: bool
    ) -> list[Posterior]:
        found = [EXTINCT] * series.times.size
        self._solve(theta, series, start, each, watch=found.__setitem__)
        return found

    def _terms(self, theta: Model, series: Series, start: Start) -> Floats:
        terms = self._solve(theta, series, start, each=True)[0]
        return np.pad(terms, (0, series.times.size - terms.size))

    def _total(self, theta: Model, series: Series, start: Start) -> float:
        return float(self._solve(theta, series, start, each=False)[0][0])

    def _error(self, theta: Model, series: Series, start: Start) -> float:
        return self._solve(theta, series, start, each=False)[1]

    @np.errstate(all="ignore")
    def _solve(
        self, theta: Model, series: Series, start: Start, each: bool, watch: Watcher | None = None
    ) -> tuple[Floats, float]:
        """The term of `each` census, or else only their sum; and the estimated error."""
        tables, choices = Tables.of(theta, series), nearby_choices()
        key = type(self), self.tol, each, series.number, series.times.tobytes()
        kept = choices[key].moved(tables, series, start) if key in choices else None
        layout = kept or Layout.of(tables, series, start, self.tol, self._resolved)
        link_tol = self._leniency * self.tol
        exact = Exact(layout.tables.each, link_tol, series.times.size, self._effort)
        censuses = slice(None) if layout.given is None else layout.given[: layout.low.size]
        allowed = self.tol * max(series.times.size / CENSUSES_A_TOL, 1)
        given = log_first_census(series) if start.is_flat else 0.0
        values, before, error = np.zeros(1), None, math.inf
        for _ in range(MOST_PASSES):
            found = (sweep := Sweep(exact, layout, self.tol, each)).run(watch)
            if not (found.logliks.min() if each else found.logliks[-1]) > DISCONNECTED:
                layout = layout.repaired(negative=bool(np.isnan(found.logliks).any()))
                continue
            if not found.beyond < allowed / 4:
                layout = layout.covering(found.low, found.high)
                continue
            totals = found.logliks[censuses if each else slice(-1, None)]
            values = totals - np.concatenate([[given], totals[:-1]])
            if kept or not self._checks_spacing:
                error = found.beyond + found.error / self._leniency
                break
            if before is not None:
                change = float(abs(values - before).max())
                error = change + found.beyond + found.error
                if error <= allowed or change < found.error or layout.fineness > MOST_FINENESS:
                    break
            before, layout = values, layout.finer(found.low, found.high)
        kinks = [kink for table in exact.tables for kink in table.kinks]
        allowed = max(allowed, RELATIVE * abs(values.sum()))
        if error > allowed:
            error *= KINK_ERROR_FACTOR if kinks else 1
            if error > max(ROUGHEST_AT_A_KINK if kinks else ROUGHEST, allowed):
                raise DeclinedError(TOO_HARD)
            remedy = f"smooth the kink near size {kinks[0]:.6g}" if kinks else "raise tol"
            self._doubt(f"the error may reach {error:.0e}", remedy)
        elif sweep.matched_at_kink:
            problem = f"little noise meets a kink near size {kinks[0]:.6g}"
            self._doubt(problem, "compare with the filter particle")
        choices.setdefault(key, layout)
        if densities := self._densities():
            values = Sweep(exact, layout, self.tol, False, densities).run().logliks[-1:] - given
        return values, error


@dataclass(frozen=True)
class FirstPass(Grid):
    """Half the work, with no check of the nodes' spacing. It only guides a search, which
    checks where it ends with `Grid`.

    It gives up early, since a point that is so hard is nearly always far from the counts.
    """

    _checks_spacing, _effort, _leniency = False, 0.1, LENIENCY
    _resolved = 0.95  # An error of 4e-8 in a step.

    tol: float = 1e-5

    def claims(self) -> Claims:
        return Claims(max(self.tol, UNCHECKED))


@dataclass(frozen=True)
class Screen(FirstPass):
    """A first pass with fewer nodes, for ranking many models and for the ends of intervals."""

    _leniency = 10.0  # Its links may have the same error as those of `FirstPass`.
    _resolved = 0.8  # An error of 7e-6 in a step.

    tol: float = 1e-3
