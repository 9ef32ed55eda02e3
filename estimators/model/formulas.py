"""The model's formulas for users, as functions of the parameters."""

import numpy as np
from numpy.typing import ArrayLike

from .._support.arrays import Floats, as_positive
from .logistic.params import Params


def drift(theta: Params, x: ArrayLike) -> Floats:
    """The mean change, in units of size per unit of time.

    Args:
        theta: The parameters.
        x: Sizes.
    """
    return theta.coefficients.drift(x)


def variance(theta: Params, x: ArrayLike) -> Floats:
    """The variance gained, in squared units of size per unit of time.

    Args:
        theta: The parameters.
        x: Sizes.
    """
    return theta.coefficients.variance(x)


def flow(theta: Params, x: ArrayLike, t: ArrayLike) -> Floats:
    """The logistic curve: the size that is reached without noise.

    Args:
        theta: The parameters.
        x: Sizes at the start.
        t: Times since the start.
    """
    return theta.coefficients.flow(x, t)


def log_speed_density(theta: Params, x: ArrayLike) -> Floats:
    """log m, where m(x) p(y | x) = m(y) p(x | y).

    It goes with a scale density of 1 at 0, or at 1 if 0 cannot be reached.

    Args:
        theta: The parameters.
        x: Sizes above 0.

    Raises:
        InputError: A size is not above 0, in a model without demographic noise.
    """
    model = theta.coefficients
    if model.can_die:
        return np.asarray(np.log(2 / model.variance(x)) + 2 * model.climb(0.0, x))
    size = as_positive("x, for a model that cannot reach zero,", x)
    return np.asarray(np.log(2 / model.variance(size)) + 2 * model.climb(1.0, size))
