"""The exact law without crowding: Feller's branching diffusion."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, as_positive, mean_exp
from ..errors import InputError
from .params import Params


def closed_form(theta: Params, x: ArrayLike, y: ArrayLike, dt: ArrayLike) -> Floats:
    """The log density at crowding 0; at y == 0, the log of the extinction probability.

    With c = 2r / (v (exp(rt) - 1)) for growth r and demographic variance v, u = c x exp(rt) and
    w = c y, the atom is exp(-u) and the density c sqrt(u / w) exp(-u - w) I1(2 sqrt(uw)).
    """
    from scipy.special import i1e

    if theta.crowding:
        raise InputError(f"the closed form needs crowding 0, not {theta.crowding}")
    x, y = as_positive("x", x, zero=True), as_positive("y", y, zero=True)
    dt = as_positive("dt", dt)
    gain = theta.growth * dt
    # Both factors are written so that a long gap makes them underflow, never overflow.
    rate = 2 / (theta.demographic_variance * dt * mean_exp(-abs(gain)))
    shrink_x, shrink_y = np.minimum(gain, 0), np.minimum(-gain, 0)
    root_u, root_w = np.sqrt(rate * x * np.exp(shrink_x)), np.sqrt(rate * y * np.exp(shrink_y))
    half = np.maximum(root_u * root_w, 1e-100)
    with np.errstate(divide="ignore"):
        log_cu = 2 * np.log(rate) + np.log(x) - abs(gain)
    density = log_cu - (root_u - root_w) ** 2 + np.log(i1e(2 * half) / half)
    return np.where(y == 0, -(root_u**2), density)
