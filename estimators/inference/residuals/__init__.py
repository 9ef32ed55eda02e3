"""Quantile residuals (Dunn and Smyth, 1996), one step ahead.

A value's score is the normal deviate of its place in its law given all earlier values. Where that
law has an atom, as at an extinction or a whole count, the place is drawn evenly within it. If the
model holds, the scores are independent and standard normal.

As forecasts do, they come from the most accurate method of their kind, whichever made the fit.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri_exp

from ..._support.arrays import Floats, Ints, Mask
from ..._support.threads import slices
from ...data import Data, Transitions
from ...errors import collected_doubts
from ...filters.grid import Grid
from ...likelihood import Initial, Likelihood
from ...model import Model
from . import exact
from .counted import Forecasts

BATCH, COUNTED_BATCH = 8192, 256
"""Values in memory at once."""
FILTER = Grid(tol=1e-4)
TAILS = {"diffusion": exact.of_diffusion, "jump": exact.of_jumps}
WRONG_SIDE = np.log(0.95)
"""A tail that is larger leaves too few digits for the other."""
FARTHEST = 37.0
"""The score of a tail that no float can hold."""


class Residuals(NamedTuple):
    """By series, and then in time order. A series' first census has none."""

    at: Ints
    """Among the data's values."""
    series: Ints
    score: Floats


class _Placed(NamedTuple):
    at: Ints
    series: Ints
    upper: Mask
    beyond: Floats
    equal: Floats


@np.errstate(all="ignore")
def residuals(
    likelihood: Likelihood, theta: Model, data: Data, initial: Initial | None = None, seed: int = 0
) -> Residuals:
    """Each score is within about 0.002."""
    with collected_doubts():
        if (error := likelihood.observation_error()) is not None:
            parts = list(_counted(FILTER.given(error), theta, data, initial))
        else:
            parts = list(_exact(TAILS[likelihood.true_process], theta, data))
    index, series, upper, beyond, equal = map(np.concatenate, zip(*parts, strict=True))
    # Other data get other draws, and the same data in other units get the same.
    ranks = zlib.crc32(data.values[index].argsort(kind="stable").astype("<i8").tobytes())
    draws = np.random.default_rng([seed, ranks]).random(index.size)
    levels = np.logaddexp(beyond, equal + np.log(np.where(upper, 1 - draws, draws)))
    scores = np.clip(ndtri_exp(np.minimum(levels, 0)), -FARTHEST, FARTHEST)
    return Residuals(index, series, np.where(upper, -scores, scores))


def _lesser(tails: Callable[[Mask, Mask], exact.Tails], upper: Mask) -> tuple[Mask, Floats, Floats]:
    """From a guess of which tail is the lesser."""
    beyond, equal = tails(np.ones_like(upper), upper)
    if (wrong := beyond > WRONG_SIDE).any():
        upper = upper ^ wrong
        beyond[wrong] = tails(wrong, upper).beyond
    return upper, beyond, equal


def _exact(
    law: Callable[[Model, Transitions, Mask], exact.Tails], theta: Model, data: Data
) -> Iterator[_Placed]:
    ends = [rows[1:][data.values[rows[:-1]] > 0] for *_, rows in data.censuses]
    index, series = np.concatenate(ends), np.repeat(np.arange(len(ends)), list(map(len, ends)))

    def tails(steps: Transitions, which: Mask, upper: Mask) -> exact.Tails:
        return law(theta, Transitions(*(column[which] for column in steps)), upper[which])

    for at in slices(index.size, BATCH):
        steps = Transitions(*(column[at] for column in data.transitions))
        found = _lesser(partial(tails, steps), exact.looks_high(theta, steps))
        yield _Placed(index[at], series[at], *found)


def _counted(grid: Grid, theta: Model, data: Data, initial: Initial | None) -> Iterator[_Placed]:
    for series, filtered in grid.filtered(theta, data, initial):
        rows = data.censuses[series.number].rows[-series.counts.size :]
        # After the first sure zero the rest are certain, and so are that census's repeats.
        stop = min(series.bounds[series.living] + 1, series.counts.size)
        scored = np.arange(series.bounds[1], stop)
        for at in slices(scored.size, COUNTED_BATCH):
            forecasts = Forecasts(theta, series, filtered, places := scored[at])
            found = _lesser(forecasts.tails, forecasts.looks_high())
            yield _Placed(rows[places], np.full(places.size, series.number), *found)
