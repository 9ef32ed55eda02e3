# The transition law from its Laplace transform in time, on one contour.
#
# Let `rising` and `falling` solve the backward equation (_sweep.pxd) and vanish at a wall below and
# above, and let W = rising' falling - rising falling' at any size, the pivot. The transforms are
#
#     density:  2 rising(min(x, y)) falling(max(x, y)) exp(2 climb(pivot, y)) / (variance(y) W),
#     atom:     falling(x) exp(2 climb(pivot, 0)) / (s W),  if rising'(0) = 1.
#
# So two sweeps serve all transitions. The poles lie at s <= 0, and the Bromwich integral goes round
# them on the parabola s = mu (1 + i v)^2, where the midpoint rule converges geometrically. Where few
# paths survive, the parabola is shifted left towards the first pole, which takes the factor
# exp(-decay t) out of the sum.

from libc.math cimport INFINITY, M_PI, NAN, ceil, cos, fabs, ldexp, sin, sqrt

from ..._support._vector cimport Output, quick_exp, vectorised
from ._sweep cimport LANES, WIDTH, Model, Row, Sweep
from ._sweep cimport bulk_rate, evaluate, start, step, variance

# The depth and sqrt(mu t) of the most accurate contour that has one block of nodes.
cdef double LEAST_DEPTH = 33.4, FIRST_RUNG = 2.044
cdef double MOST_DEPTH = 300  # Beyond this, path sums are quicker.

cdef struct Transition:
    double low, high, gap  # An atom has low = 0.
    Row rising, falling  # At the low and the high end, on one block of nodes.
    int rising_power, falling_power  # They are over 2 to these.
    double total, gross, last  # The sum so far, the sizes of all its terms and of the last one.
    int unit  # These three are over 2^unit.

cdef struct Contour:
    double mu, spacing, longest
    int blocks

cdef struct Work:
    Transition* transitions
    Py_ssize_t* by_low  # Those that share the contour, in rising order of either end.
    Py_ssize_t* by_high
    Py_ssize_t count
    double bottom, pivot, top, decay
    Row s, inverse  # One block of nodes, and 1 / (pivot W) there, over 2^power.
    int power
    bint shifted, far  # The second asks for walls that hold however small K is.
    bint failed

include "_walls.pxi"


cdef Contour lay_contour(
    double height, double depth, double shortest, double longest
) noexcept nogil:
    """Each of three errors is exp(-depth): from the poles, exp(-2 pi / spacing); from the growth of
    exp(s t) on wider parabolas, at the longest gap; and from the sum's end, at the shortest."""
    cdef Contour contour
    cdef double frequency = max(depth, 2 * height + 2 * sqrt(height * (height + depth)))
    cdef double end = sqrt(1 + depth * longest / (height * shortest))
    contour.mu, contour.longest = height / longest, longest
    contour.blocks = <int> ceil(end * frequency / (2 * M_PI * LANES))
    contour.spacing = end / (contour.blocks * LANES)
    return contour


cdef inline void multiply(Output out, const double* factor) noexcept nogil:
    cdef int i, j
    for i in range(LANES):
        j = i + LANES
        out[i], out[j] = (
            out[i] * factor[i] - out[j] * factor[j], out[i] * factor[j] + out[j] * factor[i])


cdef inline void reciprocal(Output out, const double* a) noexcept nogil:
    cdef double scale
    cdef int i
    for i in range(LANES):
        scale = 1 / (a[i] * a[i] + a[i + LANES] * a[i + LANES])
        out[i], out[i + LANES] = a[i] * scale, -a[i + LANES] * scale


cdef inline bint sweep(Work* work, Sweep* u, bint upward, Sweep* at_pivot) noexcept nogil:
    """Find `rising` at each low end, or `falling` at each high end."""
    cdef double side = 1 if upward else -1, size, goal = work.pivot
    cdef Py_ssize_t k = 0
    cdef Transition* t
    cdef int i
    start(u, work.bottom if upward else work.top)
    while k < work.count or goal == work.pivot:
        if not step(u, goal):
            return False
        if u.size == work.pivot:
            goal, at_pivot.power = side * INFINITY, u.power
            for i in range(WIDTH):
                at_pivot.value[i], at_pivot.slope[i] = u.value[i], u.slope[i]
        while k < work.count:
            t = &work.transitions[work.by_low[k] if upward else work.by_high[work.count - 1 - k]]
            size = t.low if upward else t.high
            if side * size > side * u.size:
                break
            if size:
                evaluate(u, size, &t.rising[0] if upward else &t.falling[0])
            else:
                reciprocal(t.rising, work.s)
            if upward:
                t.rising_power = u.power if size else 0
            else:
                t.falling_power = u.power
            k += 1
    return True


cdef vectorised solve_block(Work* work, const Model* m, Contour* contour, int block) noexcept nogil:
    """Both sweeps, for LANES nodes."""
    cdef Sweep u, rising, falling
    cdef double v = 0
    cdef int i
    for i in range(LANES):
        v = (block * LANES + i + 0.5) * contour.spacing
        u.s[i] = work.s[i] = contour.mu * (1 - v * v) - work.decay
        u.s[i + LANES] = work.s[i + LANES] = contour.mu * 2 * v
    u.model, u.largest = m[0], contour.mu * (1 + v * v) + work.decay
    if not (sweep(work, &u, True, &rising) and sweep(work, &u, False, &falling)):
        work.failed = True
        return
    multiply(rising.slope, falling.value)
    multiply(rising.value, falling.slope)
    for i in range(WIDTH):  # With no unit, it stays in range.
        rising.slope[i] = (rising.slope[i] - rising.value[i]) * work.pivot
    reciprocal(work.inverse, rising.slope)
    work.power = -rising.power - falling.power


cdef double prepare(
    Work* work, const Model* m, Contour* contour, double depth, double most_steps
) noexcept nogil:
    """Returns the steps from wall to wall. It fails if all blocks would take too many."""
    cdef double end = contour.blocks * LANES * contour.spacing
    work.decay, work.failed = 0, False
    if work.shifted:
        find_decay(work, m, contour.longest, depth, most_steps)
    if work.failed:
        return INFINITY
    return enclose(work, m, contour.longest, depth, contour.mu * (1 + end * end) + work.decay,
                   most_steps / contour.blocks)


cdef inline void weigh(Output out, Contour* contour, int block, double gap) noexcept nogil:
    """ds exp(s t) / (2 pi i) at each node, doubled for the conjugate half of the parabola."""
    cdef double height = contour.mu * gap, turn = 2 * height * contour.spacing, v, modulus
    cdef double first = block * LANES + 0.5, real = cos(turn), imaginary = sin(turn)
    cdef Row phase
    cdef int i, j
    phase[0], phase[LANES] = cos(turn * first), sin(turn * first)
    for i in range(1, LANES):
        j = i + LANES
        phase[i] = phase[i - 1] * real - phase[j - 1] * imaginary
        phase[j] = phase[i - 1] * imaginary + phase[j - 1] * real
    for i in range(LANES):
        j, v = i + LANES, (first + i) * contour.spacing
        modulus = 2 / M_PI * contour.spacing * contour.mu * quick_exp(height * (1 - v * v))
        out[i], out[j] = modulus * (phase[i] - v * phase[j]), modulus * (phase[j] + v * phase[i])
