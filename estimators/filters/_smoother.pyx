"""Normal approximations that guide a search: chiefly a Gauss-Newton step for `smoother.py`.

With normal steps u[k + 1] = F(u[k]) + N(0, Q), and a miss e = F(u[k]) - u[k + 1], the log
density of the counts from census k on has the slope b and the curvature -A:

    A[k] = A_own[k] + F'^2 A[k + 1] / (1 + Q A[k + 1])
    b[k] = b_own[k] + F' (b[k + 1] - e A[k + 1]) / (1 + Q A[k + 1])

A[k] also gains the bend of F times the second term, where that adds to it.
"""

from libc.math cimport INFINITY, exp, expm1, fabs, log, sqrt

from ..model._forecast cimport forecast, if_alive
from ..model._table cimport Forecast, Pieces, Table

cdef double LONGEST_MOVE = 2  # In the log. A law's slope says little of sizes further off.
cdef double STEEPEST = 10  # In the log, the most that a root of the size is taken to rise.
cdef double FLAT = 25  # The variance that stands for a flat start, so that every step is finite.


cdef Forecast towards(Table* m, double start, double gap, double end) noexcept nogil:
    """Linearised about this end, with the miss for a mean. Births and deaths make a step normal in
    the root of the size, so a far rise costs more than its log shows."""
    cdef Forecast f = forecast(m, start, gap)
    cdef double root = f.chance / (f.chance + f.variance) / (2 + 8 * f.chance)
    f = if_alive(f)
    cdef double rise = min(root * (end - f.mean), STEEPEST)
    f.mean -= end
    if rise > 0:
        f.mean *= -expm1(-rise) / rise
        f.slope, f.variance = f.slope * exp(-rise), f.variance * exp(-2 * rise)
    return f


def step(
    Pieces model, const double[::1] gaps, const double[::1] log_references,
    const double[:, ::1] scores, const double[::1] nudges, double start, double start_variance,
    double damping, double[:, ::1] out,
):
    """The rows of `out` are the fields of a `Smoothed`; the first holds the offsets so far.
    `scores` are at a nudge below those, at them, and at a nudge above. Returns the longest move, in
    standard deviations of the counts to come."""
    cdef Table* m = &model.table
    cdef double[::1] offset = out[0], variance = out[1], information = out[2], pull = out[3]
    cdef double[::1] slope = out[4], noise = out[5], miss = out[6]
    cdef Py_ssize_t k, count = offset.shape[0]
    cdef double memory, onward, move, drift, taken, longest = 0
    cdef Forecast f
    with nogil:
        for k in range(count - 1, -1, -1):
            pull[k] = (scores[k, 2] - scores[k, 0]) / (2 * nudges[k])
            information[k] = max(2 * scores[k, 1] - scores[k, 0] - scores[k, 2], 0.0)
            information[k] /= nudges[k] * nudges[k]
            if k + 1 < count:
                f = towards(m, log_references[k] + offset[k], gaps[k],
                            log_references[k + 1] + offset[k + 1])
                slope[k + 1], noise[k + 1], miss[k + 1] = f.slope, f.variance, f.mean
                memory = 1 / (1 + f.variance * information[k + 1])
                onward = memory * f.slope * (pull[k + 1] - miss[k + 1] * information[k + 1])
                information[k] += memory * f.slope * f.slope * information[k + 1]
                information[k] += max(onward * (1 - f.slope), 0.0)
                pull[k] += onward
        slope[0], noise[0], miss[0] = 0, start_variance, start - log_references[0] - offset[0]
        if start_variance == INFINITY:
            noise[0], miss[0] = FLAT, 0
        for k in range(count):
            memory, drift = 1 / (1 + noise[k] * information[k]), 0
            move = memory * (miss[k] + noise[k] * pull[k])
            taken = damping * max(min(move, LONGEST_MOVE), -LONGEST_MOVE) if noise[k] else move
            variance[k] = memory * noise[k]
            if k:  # Follow the curve from the size before, which has just moved.
                f = towards(m, log_references[k - 1] + offset[k - 1], gaps[k - 1],
                            log_references[k] + offset[k])
                drift = memory * (f.mean - miss[k])
                variance[k] += (memory * slope[k]) ** 2 * variance[k - 1]
            move = fabs(move + drift) * sqrt(information[k] + 1 / (1 + variance[k]))
            longest = max(longest, move)
            offset[k] += taken + drift
            pull[k] -= information[k] * (taken + drift)
    model.check()
    return longest


def innovations(
    Pieces model, const double[::1] gaps, const double[::1] logs, const double[::1] noises,
    double[:, ::1] out,
):
    """The extended Kalman filter on these log counts, whose errors have these variances. Each gap
    leads to the next count, and a gap of 0 to a new series. For each count that is not a series'
    first, writes its mean and variance if the population lives, and the log of the chance of that."""
    cdef Table* m = &model.table
    cdef double mean = logs[0], variance = noises[0], gain
    cdef Py_ssize_t k, done = 0
    cdef Forecast f
    for k in range(1, logs.shape[0]):
        if not gaps[k - 1]:
            mean, variance = logs[k], noises[k]
            continue
        f = forecast(m, mean, gaps[k - 1])
        out[2, done] = log(-expm1(-2 / min(f.chance, 1e300))) if f.chance else 0
        f = if_alive(f)
        variance = f.slope * f.slope * variance + f.variance
        out[0, done], out[1, done] = f.mean, variance + noises[k]
        gain, done = variance / (variance + noises[k]), done + 1
        mean, variance = f.mean + gain * (logs[k] - f.mean), gain * noises[k]
    model.check()
