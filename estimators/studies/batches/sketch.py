"""What the small plot of a group shows."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import asdict
from typing import NamedTuple, TypedDict

import numpy as np

from ..._support.arrays import Floats
from ...data import Data
from ...errors import InputError
from ...inference import Fit
from ...inference.logistic.forecast import PATHS, Band, simulated_band, simulation_method
from ...model.logistic.params import Params
from ...model.simulation import Method

MOST_DRAWN = 500
"""The most censuses in a plot. At its size, more could not be told apart."""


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
        method=simulation_method(problem),
        time=time,
        size=size,
        horizon=float(max(times[-1] for times, _ in result.data.paths())) - time,
    )


def sketch_of(data: Data, course: Course | None) -> Sketch:
    every = -(-data.times.size // MOST_DRAWN)
    return Sketch(data.times[::every], data.values[::every], _band(course) if course else None)


def _band(course: Course) -> Band | None:
    sizes = np.full(PATHS, course["size"])
    with suppress(InputError):
        theta = Params(**course["params"])
        return simulated_band(theta, sizes, course["time"], course["horizon"], course["method"])
    return None
