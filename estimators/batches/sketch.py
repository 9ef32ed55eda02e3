"""What the small plot of a group shows."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import asdict
from typing import NamedTuple, TypedDict

import numpy as np

from ..arrays import Floats
from ..data import Data
from ..errors import InputError
from ..inference import Fit
from ..inference.logistic.forecast import LEVELS, PATHS, Band
from ..jumps import JumpProcess
from ..model.params import Params
from ..simulation import Method, simulate

MOST_DRAWN = 500
"""The most censuses in a plot. At its size, more could not be told apart."""
BAND_TIMES = 61
"""The times at which a band is found, which are enough for it to look smooth."""


class Course(TypedDict):
    """The fitted model, and where its paths start and end. A table stores these few plain values,
    so that a row can be drawn without being fitted again."""

    params: dict[str, float]
    method: Method
    time: float
    size: float
    horizon: float


class Sketch(NamedTuple):
    """A group's censuses, and where the fitted model goes from the first of them."""

    times: Floats
    values: Floats
    band: Band | None = None


def course_of(result: Fit) -> Course | None:
    if not result.converged:
        return None
    problem = result._maximum.problem
    paths = [(times, values) for times, values in problem.scales.data.paths() if values[0]]
    time, size = np.median([(times[0], values[0]) for times, values in paths], axis=0).tolist()
    return Course(
        params=asdict(result._maximum.params),
        method="jump" if isinstance(problem.likelihood, JumpProcess) else "euler",
        time=time,
        size=size,
        horizon=float(max(times[-1] for times, _ in result.data.paths())) - time,
    )


def sketch_of(data: Data, course: Course | None) -> Sketch:
    every = -(-data.times.size // MOST_DRAWN)
    return Sketch(data.times[::every], data.values[::every], _band(course) if course else None)


def _band(course: Course) -> Band | None:
    times, sizes = np.linspace(0, course["horizon"], BAND_TIMES), np.full(PATHS, course["size"])
    with suppress(InputError):
        paths = simulate(Params(**course["params"]), sizes, times, method=course["method"])
        quantiles = np.quantile(paths.values.reshape(PATHS, -1), LEVELS, axis=0)
        return Band(course["time"] + times, quantiles)
    return None
