"""One pass over a series, on one layout of nodes, in runs of censuses that fit in memory."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Floats, Ints, Mask
from ..._support.work import before_stop, spend
from ...errors import DeclinedError
from ...model import Model
from ._net import Net
from .exact import TOO_HARD, Exact, Links
from .layout import Layout
from .posterior import Posterior

RUN_LINKS = 2**18
"""A long series is cut into runs of about this many links. A link takes 32 bytes."""
MOST_LINKS = 2**21
"""A run with more links is declined. One census alone may need more than RUN_LINKS."""
LINK_SHARE = 1e-4
"""The error that one link may add, as a share of the tolerance."""
RUN_SHARE = 0.05
"""The same for all the links of a run together."""
EDGES_SHARE = 0.1
"""The posterior mass that may lie beyond all windows, as a share of the tolerance."""
CENSUSES_A_TOL = 100
"""The tolerance applies to each stretch of this many censuses."""
NET_COST = 2e-4
"""The work of setting up a `Net`, in the units of _support/work.py."""
NODE_COST = 2e-7
"""The work of each node."""
LINK_COST = 2.2e-8
"""The work of each link, in each round."""
MODEL_COST = 6e-5
"""The work of each further model in a net."""
CURVE_COST = 8e-8
"""The work of a step along the curve of a model that has no closed form for it."""
MOMENTS_COST = 2e-5
"""The work of a step in time of a bundle of moments."""
LOGISTIC_MOMENTS_COST = 3e-6
"""The same for the logistic model."""
MOST_MOMENTS_WORK = 30.0
"""A run whose moments need more work is declined. Its rates are far too fast for its gaps."""
CORRECTION_COST = 1.5e-3
"""The work of a round of exact weights, apart from what quadrature counts."""
EXACT_LINK_COST = 3e-6
"""The same for each of those weights."""
PATIENCE = 4
"""For this many rounds, only the guessed weights that matter are made exact. After that, all the
guesses of their steps are."""
MOST_ROUNDS = 20
"""A run that needs more rounds is declined."""

Masses = tuple[Floats, Floats | float]
"""The logs of the masses' absolute values, and their signs."""
Watcher = Callable[[int, Posterior], object]
"""It is given each census's number, and the distribution of its size: given all counts; or, if
every prefix is asked for, given those up to it."""
Densities = Callable[[Model, Floats, Floats, Floats], Floats]
"""As `Backend.log_density`."""


class Outcome(NamedTuple):
    logliks: Floats
    """The log-likelihood up to each census. All but the last are right only if every prefix was
    asked for."""
    low: Floats
    high: Floats
    """`low` and `high` are the windows for the next pass."""
    beyond: float
    """The posterior that lay outside the nodes."""
    error: float
    """The error that the links' weights add."""


class Sweep:
    """`every_prefix` asks that each census's term be right, and not just their sum."""

    def __init__(
        self, exact: Exact, layout: Layout, tol: float, every_prefix: bool,
        densities: Densities | None = None,
    ) -> None:  # fmt: skip
        self.densities = densities
        self.exact, self.layout, self.tol, self.every_prefix = exact, layout, tol, every_prefix
        self.lattice, self.with_dead = layout.lattice(), _dead_nodes(layout, every_prefix)
        self.matched_at_kink = False
        """Moments take the model for smooth, so their error at a kink is not known."""
        self.unfolding: Floats | None = None
        """The first census's own masses, over those that have the tail folded in."""

    def run(self, watch: Watcher | None = None) -> Outcome:
        """Forward through the runs, keeping only the distribution at their ends; then back through
        them."""
        layout, runs = self.layout, self._runs()
        entries: list[Masses | None] = [None]
        scales = [0.0]
        for at in runs[:-1]:
            net, logliks, _ = self._solve(at, entries[-1], None, any_future=True)
            logs, signs = net.masses[:, net.bounds[-2] :].copy()
            entries.append((logs, signs))
            scales.append(scales[-1] + logliks[-1])
        found, errors, last = np.array([layout.low, layout.high, layout.low, layout.low]), 0.0, None
        least = EDGES_SHARE * self.tol / (2 * min(layout.low.size, CENSUSES_A_TOL))
        is_open = layout.open_ends().view(np.uint8)
        for at, entry, scale in zip(runs[::-1], entries[::-1], scales[::-1], strict=True):
            net, logliks, error = self._solve(at, entry, last)
            net.windows(least, layout.fineness == 1, is_open[:, at], found[:3, at])
            found[3, at], errors = scale + logliks[:-1], errors + error
            last = net.posterior[: net.bounds[1]]
            if watch:
                self._show(net, at, watch)
        return Outcome(found[3], found[0], found[1], math.fsum(found[2].tolist()), errors)

    def _runs(self) -> list[slice]:
        """The runs of censuses. Each begins at the census at which the one before ends."""
        links = self.lattice.links
        if links[-1] <= RUN_LINKS:
            return [slice(0, links.size)]
        if not links[-1] < np.inf:
            raise DeclinedError(TOO_HARD)
        cuts = np.flatnonzero(np.diff(links[1:] // RUN_LINKS)) + 1
        return [slice(a, b + 1) for a, b in pairwise([0, *cuts.tolist(), links.size - 1])]

    def _solve(
        self, at: slice, entry: Masses | None, last: Floats | None, any_future: bool = False
    ) -> tuple[Net, Floats, float]:
        """Links that matter are made exact, until none is left. What matters is judged from the
        `last` posterior; or for `any_future`, as if each last node were as likely as another."""
        (tables, which, shifts), series = self.layout.tables, self.layout.series
        counts, spacings, nodes = self.layout.nodes(at, self.lattice)
        scores, with_dead = series.score(at, nodes[0]), self.with_dead[at].view(np.uint8)
        gaps, logs, tilts = series.gaps[at], series.log_references[at], self.layout.tilts[at]
        net = Net(
            tables,
            which[at],
            gaps,
            shifts[at],
            logs,
            spacings,
            tilts,
            counts,
            with_dead,
            nodes,
            scores,
            self.layout.resolved,
            self.exact.allowed,
        )
        if len(net) > MOST_LINKS or not net.is_in_range:
            raise DeclinedError(TOO_HARD)
        self._weigh(net, min(len(tables), gaps.size))
        first = slice(int(counts[0]))
        entry = entry or self._first(nodes[0, 0, first], nodes[2, 0, first], scores[0, first])
        if any_future:
            count = net.bounds[-1] - net.bounds[-2]
            last = np.full(count, 1 / count)
        for attempt in range(MOST_ROUNDS):
            logliks = net.run(*entry, last, self.every_prefix)
            spend(LINK_COST * len(net) if attempt else 0.0)
            least = LINK_SHARE * self.exact.allowed
            error = net.error(least)
            if self.densities:
                if not self._reweigh(net, at, self.densities):
                    return net, logliks, error
                continue
            if error < RUN_SHARE * self.exact.allowed:
                return net, logliks, error
            wanted = net.doubts(least, self.exact.tol)
            if not len(wanted):
                return net, logliks, error
            if not attempt:
                net.deepen(wanted)
                continue
            # Guesses that are far too high would each come to matter in turn.
            if attempt > PATIENCE:
                every = net.doubts(-1, 1)
                wanted = np.unique(np.r_[wanted, every[np.isin(every[:, 3], wanted[:, 3])]], axis=0)
            spend(CORRECTION_COST + EXACT_LINK_COST * len(wanted))
            links = self._links(net, at, wanted)
            values, errors, can_refine = self.exact.weigh(links, net.doubts_of(wanted))
            net.correct(wanted, values, errors, can_refine.view(np.uint8))
        raise DeclinedError(TOO_HARD)

    def _weigh(self, net: Net, models: int) -> None:
        """Make the links of a net that has so many models, and count the work."""
        tables = self.layout.tables.each
        curves = sum(table.new_curve_steps() for table in tables)
        spend(NET_COST + NODE_COST * net.sizes.size + MODEL_COST * max(models - 1, 0))
        spend(CURVE_COST * curves + LINK_COST * len(net))
        cost = LOGISTIC_MOMENTS_COST if tables[0].coefficients else MOMENTS_COST
        most_steps = int(min(before_stop(), MOST_MOMENTS_WORK) / cost) + 1
        net.weigh(self.layout.fineness, most_steps)
        spend(cost * net.steps + CURVE_COST * sum(table.new_curve_steps() for table in tables))
        if net.steps >= most_steps:
            raise DeclinedError(TOO_HARD)
        for table in (table for table in tables if table.kinks):
            if table.kinks_between(net.sizes.min(), net.sizes.max()).size:
                self.matched_at_kink |= net.has_matched

    def _links(self, net: Net, at: slice, wanted: Ints) -> Links:
        _, starts, ends, steps = wanted.T
        censuses, layout = at.start + steps, self.layout
        gaps, which = layout.series.gaps[censuses - 1], layout.tables.which[censuses - 1]
        return Links(net.starts[starts], net.sizes[ends], gaps, censuses, which)

    def _reweigh(self, net: Net, at: slice, densities: Densities) -> bool:
        """Give these weights to the links that matter and lack them. Returns whether any did."""
        wanted = net.doubts(-1, 0)
        wanted = wanted[abs(net.shares_of(wanted)) > LINK_SHARE * self.tol]
        (x, y, dt, _, which), values = self._links(net, at, wanted), np.zeros(len(wanted))
        for number in np.unique(which).tolist():
            own = which == number
            values[own] = densities(self.exact.tables[number].theta, x[own], y[own], dt[own])
        net.correct(wanted, values, np.zeros(values.size), np.zeros(values.size, np.uint8))
        return bool(values.size)

    def _first(self, offsets: Floats, widths: Floats, scores: Floats) -> Masses:
        first = self.layout.first
        logs = first.masses(offsets, widths, scores)
        folds = first.folds and self.layout.high[0] > first.top
        if not folds:
            return logs, 1.0
        folded, signs = first.folded(offsets, logs)
        self.unfolding = signs * np.exp(logs - folded)
        return folded, signs

    def _show(self, net: Net, at: slice, watch: Watcher) -> None:
        given = self.layout.given
        for k, (first, stop) in enumerate(pairwise(net.bounds), at.start):
            if given is not None and not given[k]:
                continue
            sizes, masses = net.sizes[first:stop], net.posterior[first:stop].copy()
            if self.every_prefix:
                masses = net.masses[1, first:stop] * np.exp(net.masses[0, first:stop])
                masses /= masses.sum()
            elif not k and self.unfolding is not None:  # What lies above the top is left on it.
                masses *= self.unfolding
                masses[-1] += 1 - masses.sum()
            extinct = min(max(float(masses[sizes == 0].sum()), 0.0), 1.0)
            census = k if given is None else int(given[:k].sum())
            watch(census, Posterior(sizes[sizes > 0], masses[sizes > 0], extinct))


def _dead_nodes(layout: Layout, every_prefix: bool) -> Mask:
    """The censuses that need a node for the dead."""
    alive, tables = layout.series.alive, layout.tables
    if alive.all() or not tables.can_die:
        return np.zeros(alive.size, dtype=bool)
    with_dead, censuses = ~alive, np.arange(alive.size)
    with_dead[0] = False
    if not every_prefix:  # A later count rules the dead out, unless a release comes first.
        lives = np.r_[0, tables.releases.cumsum()]
        last_alive = np.zeros(lives[-1] + 1, np.intp)
        last_alive[lives[alive]] = censuses[alive]
        with_dead &= censuses > last_alive[lives]
    return with_dead
