"""Running sums of weights that are given as logs, in constant memory."""

import math

import numpy as np

from ..._support._elementary import quick_exp
from ..._support.arrays import Floats
from ..._support.jit import helper

LOG_ROOT_2PI = math.log(2 * math.pi) / 2


@helper
def accumulate(logs: Floats, count: int, sums: Floats) -> None:
    """Add weights to sums = (log scale, sum, sum of squares). Overwrites `logs`."""
    peak = sums[0]
    for i in range(count):
        peak = logs[i] if logs[i] > peak else peak
    if peak == -np.inf:
        return
    for i in range(count):
        logs[i] = quick_exp(logs[i] - peak)
    shrink = quick_exp(sums[0] - peak)
    total, squares = sums[1] * shrink, sums[2] * shrink * shrink
    for i in range(count):
        total += logs[i]
        squares += logs[i] * logs[i]
    sums[0], sums[1], sums[2] = peak, total, squares


@helper
def log_normal_cdf(u: float) -> float:
    if u > -30:
        return math.log(math.erfc(-u / math.sqrt(2)) / 2)
    w = 1 / (u * u)
    return -u * u / 2 - math.log(-u) - LOG_ROOT_2PI + math.log1p(w * (-1 + w * (3 - 15 * w)))
