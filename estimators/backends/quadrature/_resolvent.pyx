"""Chooses the contours (_contour.pxi) on which to invert each transition, and judges the results.

Two errors are traded. That of the rule and the walls is absolute, exp(-depth) of the bulk of the
law, so a tail needs more depth. That of rounding grows with the cancellation in the sum, which is
about exp((sqrt(mu t) - leap)^2) for a leap of |z' - z| / sqrt(2 t). So contours stand on a ladder
of heights mu t, and the transitions on one rung share their sweeps. What is left after that is
tried once more, on contours that are shifted by the rate at which survivors die.

An end that is too far out for any depth only delays the law, if the gap is long enough to forget
it. The errors are then relative to the terms of the sum, and are judged from those.
"""

import numpy as np

from libc.math cimport M_LN2, ceil, exp, fabs, log, sqrt
from libc.stdlib cimport free, malloc

from ..._support._vector cimport flush_subnormals, restore_subnormals
from ._envelope cimport ROUNDING, climb, distance, fastest_rate, log_end_factor, log_start_factor
from ._envelope cimport term_rounding

include "_contour.pxi"

cdef double SPARE_DEPTH = 6  # Over the least that a transition may need, to save a second try.
cdef double RUNG = 3  # In sqrt(mu t). A leap that is so far off costs 4 digits.
cdef int TOP_RUNG = 3
cdef double GAP_RATIO = 4  # Of gaps that share the first rung. It doubles the nodes.
cdef double DEPTH_RATIO = 1.7  # Of depths that share a contour. It doubles the nodes too.
cdef double DYING = 2  # Bulk times in a gap. In fewer, the decay costs few digits.
cdef double FORGETTING = 20  # Bulk times in a gap, from which far ends are tried.
# What path sums would cost, in steps: to start, and for each transition and each bulk time in it.
cdef double FREE_STEPS = 600, STEPS_A_TIME = 150
cdef double MOST_STEPS = 4e5  # For a contour with far ends: about 0.1 s. Others get a tenth.

cdef struct Plan:
    double leap, climb, depth
    int rung  # Above the top one, once there is nothing more to try.
    bint chosen

cdef struct Task:
    Model model
    const double* x
    const double* y
    double tol, log_accuracy  # The second is -log(tol).
    Plan* plans
    const Py_ssize_t* by_high
    Py_ssize_t count
    double* values


cdef vectorised add_block(Work* work, Contour* contour, int block) noexcept nogil:
    """Add the terms of a solved block to the sum of each transition."""
    cdef Row weights
    cdef Transition* t
    cdef double gap = NAN, total, gross, scale
    cdef Py_ssize_t k
    cdef int i, power
    for k in range(work.count):
        t = &work.transitions[work.by_low[k]]
        if t.gap != gap:
            gap = t.gap
            weigh(weights, contour, block, gap)
            multiply(weights, work.inverse)
        multiply(t.rising, t.falling)
        multiply(t.rising, weights)
        total, gross, power = 0, 0, t.rising_power + t.falling_power + work.power
        for i in range(LANES):
            total += t.rising[i]
            gross += fabs(t.rising[i]) + fabs(t.rising[i + LANES])
        if not block:
            t.total, t.gross, t.unit = 0, 0, power
        scale = ldexp(1.0, power - t.unit) if block else 1.0
        t.total, t.gross = t.total + scale * total, t.gross + scale * gross
        t.last = scale * (fabs(t.rising[LANES - 1]) + fabs(t.rising[WIDTH - 1]))


cdef void first_plan(Task* task, const Work* work, Py_ssize_t k) noexcept nogil:
    """The square of the leap, and the size of the climb, are each about a lower bound on -log K."""
    cdef Plan* plan = &task.plans[k]
    cdef double gap = work.transitions[k].gap, times = bulk_rate(&task.model) * gap
    plan.rung, plan.depth, plan.chosen = TOP_RUNG + 1, 0, False
    if task.values[k] == task.values[k]:
        return
    if work.shifted and not (task.y[k] and times > DYING):
        return
    plan.leap = distance(&task.model, task.x[k], task.y[k]) / sqrt(2 * gap)
    plan.climb = climb(&task.model, task.x[k], task.y[k])
    plan.depth = max(plan.leap * plan.leap, fabs(plan.climb)) + SPARE_DEPTH + task.log_accuracy
    if work.far:
        if plan.depth > MOST_DEPTH and times > FORGETTING and fabs(plan.climb) < MOST_STEPS / 2:
            plan.rung, plan.depth = 0, DEPTH_RATIO * LEAST_DEPTH
    elif plan.depth <= MOST_DEPTH and plan.leap * plan.leap <= MOST_DEPTH:
        plan.depth = max(plan.depth, LEAST_DEPTH)
        plan.rung = <int> max(ceil((plan.leap - FIRST_RUNG) / RUNG) - 1, 0.0)


cdef void judge(Task* task, Work* work, Py_ssize_t k, double depth, double steps) noexcept nogil:
    """Keep a sum if it meets the tolerance, or else plan the next try."""
    cdef const Model* m = &task.model
    cdef Transition* t = &work.transitions[k]
    cdef Plan* plan = &task.plans[k]
    cdef double y = task.y[k], ascent = 2 * climb(m, work.pivot, y), value, cut, rounding
    cdef bint higher
    value = log(fabs(t.total) * work.pivot * (2 / variance(m, y) if y else 1.0))
    value += ascent + t.unit * M_LN2
    if work.far:  # The nodes that are left out span frequencies up to the bulk rate.
        cut = (t.last * (depth + bulk_rate(m) * t.gap) + t.gross * exp(-depth)) / fabs(t.total)
    else:
        cut = log_start_factor(m, task.x[k], y == 0, fastest_rate(m, t.gap, depth))
        cut = exp(cut + plan.climb + log_end_factor(m, y, t.gap, depth) - depth - value)
    rounding = term_rounding(steps) * t.gross / fabs(t.total) + ROUNDING * fabs(ascent)
    if not cut <= task.tol / 2:
        plan.depth = depth + log(cut / task.tol) + SPARE_DEPTH
    if t.total > 0 and cut + rounding <= task.tol and fabs(value) < INFINITY:
        # The decay is as exact as a term is, which meets the tolerance relative to the log.
        task.values[k] = value - work.decay * t.gap if y else min(value, 0.0)
        plan.rung = TOP_RUNG + 1
    elif not plan.depth <= MOST_DEPTH or work.far and cut > sqrt(task.tol):
        plan.rung = TOP_RUNG + 1
    elif not (rounding <= task.tol / 2 and cut > task.tol / 2):
        higher = plan.leap > FIRST_RUNG + RUNG * plan.rung and not work.far
        plan.rung = plan.rung + 1 if higher else TOP_RUNG + 1


cdef void attempt(Task* task, Work* work, Py_ssize_t* by_low, Py_ssize_t count) noexcept nogil:
    """One contour for these transitions; or if they lie too far apart, one for each half."""
    cdef double root = FIRST_RUNG + RUNG * task.plans[by_low[0]].rung, depth = 0, times = 0, steps
    cdef double shortest = INFINITY, longest = 0, gap
    cdef Py_ssize_t k
    cdef int block
    for k in range(count):
        gap, task.plans[by_low[k]].chosen = work.transitions[by_low[k]].gap, True
        shortest, longest = min(shortest, gap), max(longest, gap)
        depth = max(depth, task.plans[by_low[k]].depth)
        times += 1 + bulk_rate(&task.model) * gap
    work.by_low, work.count = by_low, 0
    for k in range(task.count):
        if task.plans[task.by_high[k]].chosen:
            task.plans[task.by_high[k]].chosen = False
            work.by_high[work.count] = task.by_high[k]
            work.count += 1
    steps = MOST_STEPS if work.far else min(FREE_STEPS + STEPS_A_TIME * times, MOST_STEPS / 10)
    cdef Contour contour = lay_contour(root * root, depth, shortest, longest)
    steps = prepare(work, &task.model, &contour, depth, steps)
    for block in range(contour.blocks):
        if not work.failed:
            solve_block(work, &task.model, &contour, block)
        if not work.failed:
            add_block(work, &contour, block)
    if not work.failed:
        for k in range(count):
            judge(task, work, by_low[k], depth, steps)
    elif count > 1 and not work.far:
        attempt(task, work, by_low, count // 2)
        attempt(task, work, by_low + count // 2, count - count // 2)
    else:
        for k in range(count):
            task.plans[by_low[k]].rung = TOP_RUNG + 1


cdef Py_ssize_t choose(
    Task* task, Transition* transitions, const Py_ssize_t* by_low, Py_ssize_t* chosen
) noexcept nogil:
    """The longest gap that is left on the lowest rung, with all that can share its contour. Atoms
    go apart, since their sweeps must reach 0. Returns how many there are."""
    cdef Py_ssize_t k, at, leader = 0, count = 0
    cdef Plan* plans = task.plans
    cdef double shortest
    for k in range(task.count):
        if plans[k].rung < plans[leader].rung or plans[k].rung == plans[leader].rung and (
                transitions[k].gap > transitions[leader].gap
                or transitions[k].gap == transitions[leader].gap
                and plans[k].depth > plans[leader].depth):
            leader = k
    if plans[leader].rung > TOP_RUNG:
        return 0
    shortest = transitions[leader].gap / GAP_RATIO ** (1.0 / (1 + plans[leader].rung))
    for k in range(task.count):
        at = by_low[k]
        if (plans[at].rung == plans[leader].rung and transitions[at].gap >= shortest
                and 1 / DEPTH_RATIO < plans[at].depth / plans[leader].depth < DEPTH_RATIO
                and (task.y[at] == 0) == (task.y[leader] == 0)):
            chosen[count] = at
            count += 1
    return count


cdef void solve(
    Task* task, Work* work, const Py_ssize_t* by_low, Py_ssize_t* chosen
) noexcept nogil:
    cdef Py_ssize_t k, count
    for k in range(task.count):
        first_plan(task, work, k)
    while True:
        count = choose(task, work.transitions, by_low, chosen)
        if not count:
            return
        attempt(task, work, chosen, count)


def log_density(
    coefficients, starts, ends, const double[::1] dt, double tol, double[::1] out, bint far = False
):
    """Replace each NaN in `out`, where that can be done to tol. Returns how many are left. Far ends
    are slow, so they are tried only on request, and then alone."""
    cdef const double[::1] x = starts, y = ends
    cdef const Py_ssize_t[::1] by_low = np.minimum(starts, ends).argsort()
    cdef const Py_ssize_t[::1] by_high = np.maximum(starts, ends).argsort()
    cdef Py_ssize_t k, count = x.shape[0], left = 0
    cdef Task task = Task(
        Model(coefficients[0], coefficients[1], coefficients[2], coefficients[3]), &x[0], &y[0],
        tol, -log(tol), <Plan*> malloc(count * sizeof(Plan)), &by_high[0], count, &out[0],
    )
    cdef Py_ssize_t* chosen = <Py_ssize_t*> malloc(2 * count * sizeof(Py_ssize_t))
    cdef Work work
    cdef Transition* t
    cdef unsigned state
    work.far = far
    work.transitions = <Transition*> malloc(count * sizeof(Transition))
    try:
        if not (task.plans and chosen and work.transitions):
            raise MemoryError
        with nogil:
            work.by_high, state = chosen + count, flush_subnormals()
            for k in range(count):
                t = &work.transitions[k]
                t.low, t.high, t.gap = min(x[k], y[k]), max(x[k], y[k]), dt[k]
            for k in range(2):
                work.shifted = k
                solve(&task, &work, &by_low[0], chosen)
            for k in range(count):
                left += out[k] != out[k]
            restore_subnormals(state)
    finally:
        free(task.plans)
        free(chosen)
        free(work.transitions)
    return left
