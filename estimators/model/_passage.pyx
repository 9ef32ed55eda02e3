"""The Laplace transform of the time T at which a path first falls to a threshold.

With u = log(x / threshold), and v = linear / x + quadratic, f(u) = E exp(-s T) solves

    f'' + p f' = q s f,    p = 2 (growth - crowding x) / v - 1,    q = 2 / v,    f(0) = 1.

So g = -f' / f solves Riccati's equation -g' = q s + p g - g^2, which is stable from above. It
starts at g = 0, a wall that reflects. Little noise makes it stiff, so the steps are implicit: the
rule of order 4 in Hairer and Wanner, Solving ODEs II, table IV.6.5. Each of its stages is a
quadratic equation. All s take the same steps, so that the error is smooth in s, and inverting the
transform does not magnify it.
"""

import numpy as np

from .._support.work import spend

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport copysign, exp, fabs, hypot, sqrt

cdef enum:
    STAGES = 5
    MOST_STEPS = 100000

cdef double DIAGONAL = 0.25
cdef double[STAGES] TIMES = [0.25, 0.75, 0.55, 0.5, 1]
cdef double[STAGES][STAGES] WEIGHTS = [
    [0.25, 0, 0, 0, 0],
    [0.5, 0.25, 0, 0, 0],
    [0.34, -0.04, 0.25, 0, 0],
    [371.0 / 1360, -137.0 / 2720, 15.0 / 544, 0.25, 0],
    [25.0 / 24, -49.0 / 48, 125.0 / 16, -85.0 / 12, 0.25],
]
cdef double[STAGES] ERRORS = [-3.0 / 16, -27.0 / 32, 25.0 / 32, 0, 0.25]  # Less a rule of order 3.
cdef double SAFETY = 0.9, LEAST_FACTOR = 0.1, MOST_FACTOR = 4  # For the next step's length.
cdef double FIRST_STEP = 1e-3
cdef double STEP_COST = 7e-7  # The work of one step for one s.
cdef double LARGEST_SIZE = 1e300  # Only without crowding is a wall so high, and p is then constant.


cdef inline double size(double complex z) noexcept:
    return fabs(z.real) + fabs(z.imag)


cdef inline double complex root(double complex z) noexcept:
    """The one whose real part is not negative."""
    cdef double larger = sqrt((hypot(z.real, z.imag) + fabs(z.real)) / 2)
    cdef double smaller = fabs(z.imag) / (2 * larger) if larger else 0.0
    if z.real >= 0:
        return larger + 1j * copysign(smaller, z.imag)
    return smaller + 1j * copysign(larger, z.imag)


cdef double step(
    double complex g, double complex s, const double* p, const double* q, double h,
    double complex* end, double complex* area,
) noexcept:
    """Down by h. Gives the new g and its integral, and returns the larger of their errors."""
    cdef double complex[STAGES] rises
    cdef double complex known, stage = 0, spread = 0, miss = 0, missed_area = 0
    cdef double k = DIAGONAL * h, half
    cdef Py_ssize_t i, j
    area[0] = 0
    for i in range(STAGES):  # stage = known + k (q s + p stage - stage^2)
        known = g
        for j in range(i):
            known += WEIGHTS[i][j] * rises[j]
        half, stage = (1 - k * p[i]) / 2, known + k * q[i] * s
        spread = root(half * half + k * stage)
        stage = stage / (spread + half) if half > 0 else (spread - half) * (1 / k)
        rises[i] = (stage - known) * (1 / DIAGONAL)
        area[0] += h * WEIGHTS[STAGES - 1][i] * stage
        miss += ERRORS[i] * rises[i]
        missed_area += h * ERRORS[i] * stage
    end[0] = stage
    # A stiff step damps an error in g by the factor 2 spread.
    return max(
        size(miss) / (size(stage) * max(2 * size(spread), 1)),
        size(missed_area) / (1 + size(area[0])),
    )


def areas(model, double threshold, const double[::1] logs, const double complex[::1] s, double tol):
    """The integral of g between each two of these falling values of u, of which the first is the
    wall. It has a column for each s. None if the steps fail."""
    cdef double growth, crowding, linear, quadratic, x, h, error, worst
    cdef double u = logs[0], wanted = FIRST_STEP
    cdef double[STAGES] p, q
    cdef Py_ssize_t i, n, row = 0
    growth, crowding, linear, quadratic = model
    result = np.zeros((logs.shape[0] - 1, s.shape[0]), dtype=complex)
    cdef double complex[:, ::1] sums = result
    cdef double complex[:, ::1] work = np.zeros((3, s.shape[0]), dtype=complex)  # g, end and area.
    for _ in range(MOST_STEPS + logs.shape[0]):
        PyErr_CheckSignals()
        spend(STEP_COST * s.shape[0])
        h, worst = min(wanted, u - logs[row + 1]), 1e-300
        for i in range(STAGES):
            x = min(threshold * exp(u - TIMES[i] * h), LARGEST_SIZE)
            q[i] = 2 / (linear / x + quadratic)
            p[i] = q[i] * (growth - crowding * x) - 1
        for n in range(s.shape[0]):
            error = step(work[0, n], s[n], p, q, h, &work[1, n], &work[2, n]) / tol
            if error != error:
                return None
            worst = max(worst, error)
        if worst > 1 or h == wanted:
            wanted = h * min(max(SAFETY * worst**-0.25, LEAST_FACTOR), MOST_FACTOR)
        if worst > 1:
            continue
        for n in range(s.shape[0]):
            work[0, n] = work[1, n]
            sums[row, n] += work[2, n]
        if h < u - logs[row + 1]:
            u -= h
        elif (row := row + 1) < sums.shape[0]:
            u = logs[row]
        else:
            return result
    return None
