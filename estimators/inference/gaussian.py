"""A Gaussian sketch of the law. It is cheap at any parameters, so it guides the search.

No reported number comes from it.
"""

import numpy as np

from ..arrays import Floats, mean_exp
from ..data import Data
from ..model.formulas import flow, variance
from ..model.params import Params


def moments(theta: Params, data: Data) -> tuple[Floats, Floats]:
    """The mean and variance of each end: exact without crowding, and close about capacity."""
    x, _, dt = data.transitions
    gain = np.minimum(np.maximum(theta.growth * dt, -30), 1e6)
    mean = np.minimum(np.maximum(flow(theta, x, dt), 1e-13 * x), 1e30 * x)
    stretch = np.minimum(3 * np.log(mean / x) - 2 * gain, 70)
    return mean, variance(theta, mean) * dt * mean_exp(stretch)


def loglik(theta: Params, data: Data) -> float:
    mean, spread = moments(theta, data)
    return float(-((data.transitions.y - mean) ** 2 / spread + np.log(spread)).sum() / 2)


def information(centre: Params, neighbours: list[Params], data: Data) -> Floats:
    """Fisher's information, in units of the steps from `centre` to each of its neighbours."""
    mean, spread = moments(centre, data)
    # Where extinction is likely, the atom hides all but a little of what a Gaussian would show.
    seen = np.sqrt(-np.expm1(-2 * mean * (mean / spread)) / 2)
    slopes = np.array(
        [
            np.concatenate([(m - mean) / np.sqrt(spread), seen * np.log(s / spread)])
            for m, s in (moments(theta, data) for theta in neighbours)
        ]
    )
    return np.asarray(slopes @ slopes.T)
