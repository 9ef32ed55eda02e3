"""Normal approximations that guide a search: chiefly a Gauss-Newton step for `smoother.py`.

With normal steps u[k + 1] = F(u[k]) + N(0, Q), and a miss e = F(u[k]) - u[k + 1], the log
density of the counts from census k on has the slope b and the curvature -A:

    A[k] = A_own[k] + F'^2 A[k + 1] / (1 + Q A[k + 1])
    b[k] = b_own[k] + F' (b[k + 1] - e A[k + 1]) / (1 + Q A[k + 1])

A[k] also gains the second derivative of F times the second term, where that adds to it.
"""

from libc.math cimport INFINITY, exp, expm1, fabs, hypot, log, sqrt

from ..model._forecast cimport forecast, forecast_between, given_survival
from ..model._table cimport Forecast, Pieces, Table

# The longest step in the log size. A slope says little of sizes further off.
cdef double LONGEST_MOVE = 2
cdef double LARGEST_RISE = 10  # A cap on the log of the factor by which a root of the size rises.
cdef double FLAT = 25  # The variance that stands for a flat start, so that every step is finite.
cdef int MANY_GAPS = 14  # More than the knots that the sizes of a series usually need.
cdef double SOFTNESS = 3e-3  # The share of a size that is left where a removal would take it all.


cdef inline Table* table_at(list models, Py_ssize_t number):
    return &(<Pieces> models[number]).table


cdef inline (double, double) after_shift(double u, const double* shift) noexcept nogil:
    """The log of kept exp(u) - removed, and its slope. It is smooth, and never reaches 0."""
    cdef double kept = shift[0], removed = shift[1], left, share, root
    if not removed:
        return (u, 1.0) if kept == 1 else (u + log(max(kept, 1e-100)), 1.0)
    if not kept:
        return log(max(-removed, 1e-100)), 0.0
    left = kept * exp(min(max(u, -300.0), 300.0))
    if removed < 0:
        return log(left - removed), left / (left - removed)
    share = 1 - removed / left
    root = hypot(share, SOFTNESS)
    share = (root + share) / 2 if share > 0 else SOFTNESS * SOFTNESS / (2 * (root - share))
    return log(left * share), 1 + removed / left / root


def shifted(double u, const double[::1] shift):
    return after_shift(u, &shift[0])


cdef double shared_gap(list models, const double[::1] gaps) noexcept:
    """The first gap, if enough steps have its length and its model to share their forecasts."""
    cdef Py_ssize_t k, count = 0
    for k in range(gaps.shape[0] if len(models) == 1 else 0):
        count += gaps[k] == gaps[0]
    return gaps[0] if count >= MANY_GAPS else 0.0


cdef inline Forecast forecast_after(
    Table* m, double u, const double* shift, double gap, double usual_gap
) noexcept nogil:
    cdef double start, slope
    start, slope = after_shift(u, shift)
    cdef Forecast f = (
        forecast_between(m, start, gap) if gap == usual_gap else forecast(m, start, gap))
    f.slope *= slope
    return f


cdef Forecast towards(
    Table* m, double start, const double* shift, double gap, double usual_gap, double end
) noexcept nogil:
    """The forecast, linearised about this `end`, with its mean less `end` in place of the mean.
    Births and deaths make a step normal in the square root of the size, so a large rise is less
    likely than its log suggests."""
    cdef Forecast f = forecast_after(m, start, shift, gap, usual_gap)
    cdef double root = f.demographic / (f.demographic + f.variance) / (2 + 8 * f.demographic)
    f = given_survival(f)
    cdef double rise = min(root * (end - f.mean), LARGEST_RISE)
    f.mean -= end
    if rise > 0:
        f.mean *= -expm1(-rise) / rise
        f.slope, f.variance = f.slope * exp(-rise), f.variance * exp(-2 * rise)
    return f


def step(
    list models, const Py_ssize_t[::1] which, const double[::1] gaps, const double[:, ::1] shifts,
    const double[::1] log_references, const double[:, ::1] scores, const double[::1] nudges,
    double start, double start_variance, double damping, double[:, ::1] out,
):
    """Each gap has the model of that number, and a row of `shifts`. The rows of `out` are the
    fields of a `Smoothed`; the first holds the offsets so far. `scores` are at a nudge below those,
    at them, and at a nudge above. Returns the longest move, in standard deviations of the counts to
    come."""
    cdef double[::1] offset = out[0], variance = out[1], information = out[2], gradient = out[3]
    cdef double[::1] slope = out[4], noise = out[5], miss = out[6]
    cdef Py_ssize_t k, count = offset.shape[0]
    cdef double shrinkage, onward, move, drift, taken, longest = 0, usual = shared_gap(models, gaps)
    cdef Forecast f
    for k in range(count - 1, -1, -1):
        gradient[k] = (scores[k, 2] - scores[k, 0]) / (2 * nudges[k])
        information[k] = max(2 * scores[k, 1] - scores[k, 0] - scores[k, 2], 0.0)
        information[k] /= nudges[k] * nudges[k]
        if k + 1 < count:
            f = towards(table_at(models, which[k]), log_references[k] + offset[k], &shifts[k, 0],
                        gaps[k], usual, log_references[k + 1] + offset[k + 1])
            slope[k + 1], noise[k + 1], miss[k + 1] = f.slope, f.variance, f.mean
            shrinkage = 1 / (1 + f.variance * information[k + 1])
            onward = shrinkage * f.slope * (gradient[k + 1] - miss[k + 1] * information[k + 1])
            information[k] += shrinkage * f.slope * f.slope * information[k + 1]
            information[k] += max(onward * (1 - f.slope), 0.0)
            gradient[k] += onward
    slope[0], noise[0], miss[0] = 0, start_variance, start - log_references[0] - offset[0]
    if start_variance == INFINITY:
        noise[0], miss[0] = FLAT, 0
    for k in range(count):
        shrinkage, drift = 1 / (1 + noise[k] * information[k]), 0
        move = shrinkage * (miss[k] + noise[k] * gradient[k])
        taken = damping * max(min(move, LONGEST_MOVE), -LONGEST_MOVE) if noise[k] else move
        variance[k] = shrinkage * noise[k]
        if k:  # Follow the curve from the size before, which has just moved.
            f = towards(table_at(models, which[k - 1]), log_references[k - 1] + offset[k - 1],
                        &shifts[k - 1, 0], gaps[k - 1], usual, log_references[k] + offset[k])
            drift = shrinkage * (f.mean - miss[k])
            variance[k] += (shrinkage * slope[k]) ** 2 * variance[k - 1]
        move = fabs(move + drift) * sqrt(information[k] + 1 / (1 + variance[k]))
        longest = max(longest, move)
        offset[k] += taken + drift
        gradient[k] -= information[k] * (taken + drift)
    for model in models:
        model.check()
    return longest


def innovations(
    list models, const Py_ssize_t[::1] which, const double[::1] gaps, const double[:, ::1] shifts,
    const double[::1] logs, const double[::1] noises, double[:, ::1] out,
):
    """The extended Kalman filter on these log counts, whose errors have these variances. A missed
    one is NaN. Each gap leads to the next count, and a gap of 0 to a new series. For each count
    that a gap leads to, writes its mean and variance if the population lives, and the log of the
    chance of that."""
    cdef double mean = logs[0], variance = noises[0], gain, log_survival = 0
    cdef double usual = shared_gap(models, gaps)
    cdef Py_ssize_t k, done = 0
    cdef Forecast f
    for k in range(1, logs.shape[0]):
        if not gaps[k - 1]:
            mean, variance, log_survival = logs[k], noises[k], 0
            continue
        f = forecast_after(
            table_at(models, which[k - 1]), mean, &shifts[k - 1, 0], gaps[k - 1], usual)
        log_survival += log(-expm1(-2 / min(f.demographic, 1e300))) if f.demographic else 0
        f = given_survival(f)
        mean, variance = f.mean, f.slope * f.slope * variance + f.variance
        if logs[k] == logs[k]:
            out[0, done], out[1, done], out[2, done] = mean, variance + noises[k], log_survival
            gain, done, log_survival = variance / (variance + noises[k]), done + 1, 0
            mean, variance = mean + gain * (logs[k] - mean), gain * noises[k]
    for model in models:
        model.check()
