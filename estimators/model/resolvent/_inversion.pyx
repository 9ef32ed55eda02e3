"""Transition densities and first passages of any model, from their Laplace transforms in time.

Let `rising` and `falling` be the solutions of _sweeps.pxi, with the slopes r+ and r- of their logs.
For the one f of them that grows from x towards y, the transforms are

    density of log y:          f(x) / f(y)  Q(y) / (r+(y) - r-(y)),
    chance of falling to y:    falling(x) / falling(y) / s.

The Bromwich integral is summed by the trapezoid rule on a parabola (_contours.pxi), as in Weideman
and Trefethen (2007), Parabolic and hyperbolic contours for computing the Bromwich integral. Similar
transitions share a contour, and so its sweeps. The one for which it was laid is their *leader*.
Each sum is judged by itself: by its last terms, by the sum on every other node, by its phase, and
by the cancellation in it. One that fails gets a contour of its own; and then one to the left of 0,
which takes the decay of a late arrival out of the sum.
"""

import numpy as np

from libc.math cimport INFINITY, M_PI, NAN, ceil, copysign, exp, fabs, hypot, log, log1p, sqrt
from libc.stdlib cimport free, malloc

from ..._support._vector cimport (
    Output, flush_subnormals, quick_exp, quick_log, restore_subnormals, sum_rows, vectorised,
)
from .._forecast cimport forecast_near
from .._table cimport Piece, Pieces, Table, local_rate, piece_at, rates, within
from ._equation cimport (
    AT_THE_END, Point, decay_rate, offset, point_at, size_at, step_length, time_scale,
)
from ._lanes cimport (
    LANES, WIDTH, Row, add_product, add_scaled, assign, clear, exponential, product, quotient,
    size_of, square_root,
)

cdef enum:
    CACHE_LINE = 64  # Bytes. Rows start on one.

cdef double SERIES_COST = 2e-6  # The work of a series panel.
cdef double RICCATI_COST = 1e-5  # The work of a Riccati panel.
cdef double TERM_COST = 6e-7  # The work of one transition on one block of nodes.
# The relative rounding error of one term of a sum, apart from that of its logs.
cdef double ROUNDING = 1e-14
# What a sum may lose to underflow: the least normal number, for each of some hundreds of terms.
# Over a gap of 1e300 the terms are so small that their rounding errors underflow too.
cdef double UNDERFLOW = 1e-305

# Vector code and its tables cannot live in a .pxd.
include "_panels.pxi"
include "_sweeps.pxi"
include "_contours.pxi"
include "_tabulate.pxi"

make_rules()

RELATIVE_TOLERANCE = 1e-10
"""The share of a log density that rounding leaves uncertain."""
cdef double RELATIVE = RELATIVE_TOLERANCE
# The rounding error of a log, per unit of its size, in units of ROUNDING.
cdef double LOG_ROUNDING = 0.02
cdef double USUAL_COARSENESS = 6  # As for `sweep`. What needs more digits gets its own contour.
# If the sum on every other node is off by more than this share of the terms, the rule may not even
# be converging.
cdef double CONVERGING = 1e-3
# Halving the spacing squares the rule's relative error, but is trusted to shrink it by no more than
# this factor.
cdef double HALVING_GAIN = 4e-5
# Terms whose moduli sum to this many times their total have missed the saddle point.
cdef double CANCELLING = 30
# Such terms oscillate, and the sum on every other node may be right by chance. So this replaces
# HALVING_GAIN.
cdef double OSCILLATING_GAIN = 1e-2
# Terms whose moduli sum to this many times the first have also missed the saddle point. At it, the
# ratio is about 6.
cdef double SLOW_DECAY = 10
# The factor on the spacing in a last try, for a sum that has most of its digits.
cdef double FINER = 0.6
# The walls and the truncation of the sum may each add the tolerance over this.
cdef double SPARE = 100
cdef double DEEPER = 7  # More e-folds to the walls, once the first sum has failed.
# An error of P at the start counts in full only if paths stay there for 1 / this of the gap.
cdef double BRIEF_STAY = 100
# The first node is this many spacings off the real axis, which gives the slope at the vertex by the
# complex-step rule.
cdef double COMPLEX_STEP = 1e-9
# The usual contour is tried for ends within this many standard deviations of the noise,
cdef double USUAL_DISTANCE = 7
cdef double USUAL_EXPONENT = 60  # and between which the integral of P is below this.
cdef double GAP_RATIO = 4  # Gaps within this ratio share the usual contour.
# Starts share a contour within this many e-folds of a solution. Over more, its logs would lose
# digits.
cdef double NEARBY = 2e4
# After this many e-folds of decay, only the first pole adds to the log density.
cdef double LONGEST_DECAY = 1e9
# Terms whose moduli sum to this many times the first have grown again: the parabola has bent into a
# region where the transform is large.
cdef double REGROWN = 1000
cdef double FLATTER = 6  # The focus of the next parabola is then longer by this factor.
# Transitions share a contour if their vertices differ by less than this over the standard deviation
# of the travel time,
cdef double SAME_SADDLE = 2.5
cdef double SAME_SPACING = 1.7  # and their spacings by less than this ratio,
# and their poles by less than this share of the distance from the vertex. A pole that is nearer
# than a contour expects would spoil the estimate of error, and the walls of one transition may let
# in a pole that another's hide.
cdef double SAME_POLE = 0.1

cdef enum:
    SHARED_BLOCKS = 3  # The most blocks of LANES nodes, for a transition on another's contour.
    OWN_BLOCKS = 12  # The same on its own contour.
    # A piece of the table that was halved this often is too narrow for its error to matter.
    AT_A_STEP = 40
    # New contours that are tried, with the survey's mean time corrected by the exact one.
    RETRIES = 3

cdef enum Stage:
    USUAL  # The contour that suits close ends.
    UNSHIFTED  # A contour of its own, to the right of 0.
    SHIFTED  # One that may be to the left of 0, as far as the first pole allows.
    DONE

cdef struct Transition:
    double x, y, gap
    bint passage  # It asks for the chance of falling to y, which may be 0.
    Stage stage
    Contour contour
    double start, end  # As offsets from the origin of the sweeps.
    bint open  # Its sum needs more nodes.
    # Over exp(unit): the sum of the terms, that with alternating signs, that of their moduli, their
    # rounding error, and the size of the last.
    double total, alternating, gross, rounding, last, unit
    double first  # The term at the vertex.
    double before[2]  # The last term so far.
    int half_turns  # About how far the phase has come to advance from node to node.
    double aliased  # The sum of the terms from where that is a whole turn.
    double flatter  # The factor on the focus of its contours.
    double lateness  # The gap, less the mean time under the weight exp(-vertex time).
    double skipped  # The log's fall over the rest of a gap that is too long for its digits.
    double value, error

cdef struct Task:
    Sweeps sweeps
    Survey way
    Row weights
    Transition* transitions
    Transition** members
    Py_ssize_t count
    double tol, depth


cdef inline void follow_phase(Transition* t, const double* terms) noexcept nogil:
    """Terms whose phase advances by a whole turn should cancel, but the rule adds them up. The sum
    on every other node need not show that."""
    cdef bint aligned
    cdef int i
    for i in range(LANES):
        aligned = terms[i] * t.before[0] + terms[i + LANES] * t.before[1] >= 0
        t.half_turns += aligned == t.half_turns % 2
        t.aliased += size_of(terms, i) if t.half_turns > 1 else 0.0
        t.before[0], t.before[1] = terms[i], terms[i + LANES]


cdef vectorised add_terms(Task* task, Py_ssize_t count, int block) noexcept nogil:
    cdef Sweeps* u = &task.sweeps
    cdef Solution[2] ends
    cdef Solution here
    cdef Solution* there
    cdef Solution* other
    cdef Basis b
    cdef Row top, bottom, logs, terms, rounding, from_vertex
    cdef const Panel* panel
    cdef Transition* t
    cdef double factor, known = NAN
    cdef Py_ssize_t k
    cdef int i, way
    for i in range(WIDTH):
        from_vertex[i] = u.s[i] - (u.vertex if i < LANES else 0.0)
    for i in range(LANES):  # The error of POINTS points grows as that power of the phase.
        factor = (u.s[i] / u.resolved) ** 2 + (u.s[i + LANES] / u.resolved) ** 2
        rounding[i] = 1 + 0.3 * quick_exp(POINTS / 4.0 * quick_log(factor + 1e-300))
    for k in range(count):
        t = task.members[k]
        if not t.open:
            continue
        way = RISING if t.y > t.x else FALLING
        if t.start == known:  # In a series, each start is the end before it.
            here = ends[way]
        else:
            panel = panel_at(u, t.start)
            basis_at(&b, u, panel, t.start)
            combine(&here, panel, way, &b)
        panel, known = panel_at(u, t.end), t.end
        basis_at(&b, u, panel, t.end if t.y else u.walls[RISING])
        for i in range(2):
            combine(&ends[i], panel, i, &b)
        there, other = &ends[way], &ends[1 - way]
        if not t.y:
            on_to_zero(there, u)
        if t.passage:
            assign(top, here.value)
            product(bottom, there.value, u.s)
        else:
            product(top, here.value, other.value)
            product(bottom, ends[RISING].slope, ends[FALLING].value)
            add_product(bottom, -1, ends[RISING].value, ends[FALLING].slope)
        assign(logs, here.log)
        add_scaled(logs, -1, there.log)
        add_scaled(logs, t.gap, from_vertex)
        if not block:
            t.unit, t.total, t.alternating, t.gross, t.rounding = logs[0], 0, 0, 0, 0
            t.before[0], t.before[1], t.half_turns, t.aliased = 0, 0, 0, 0
        exponential(terms, logs, t.unit)
        product(logs, top, task.weights)
        quotient(top, logs, bottom)
        product(logs, top, terms)
        factor = LOG_ROUNDING * (size_of(here.log, LANES // 2) + size_of(there.log, LANES // 2)
                                 + size_of(u.s, LANES // 2) * t.gap)
        for i in range(LANES):
            top[i] = size_of(logs, i)
            bottom[i] = (rounding[i] + factor) * top[i]
        if t.stage != USUAL:  # On the usual contour the phase advances slowly all the way.
            follow_phase(t, logs)
        for i in range(LANES // 2):  # Halves first, since a sum in order cannot be vectorised.
            top[i], terms[i] = top[i] + top[i + LANES // 2], logs[i] + logs[i + LANES // 2]
            bottom[i] += bottom[i + LANES // 2]
        for i in range(LANES // 4):
            t.total += terms[2 * i] + terms[2 * i + 1]
            t.alternating += terms[2 * i] - terms[2 * i + 1]
            t.gross += top[2 * i] + top[2 * i + 1]
            t.rounding += ROUNDING * (bottom[2 * i] + bottom[2 * i + 1])
        if not block:
            t.lateness, t.first = logs[LANES] / logs[0] / u.s[LANES], size_of(logs, 0)
        t.last = size_of(logs, LANES - 1) + size_of(logs, LANES - 2) / 10
        u.work += TERM_COST


cdef void place_nodes(Task* task, const Contour* c, int block) noexcept nogil:
    """The weights are ds / (2 pi i), doubled for the lower half of the parabola."""
    cdef double y, share
    cdef int i
    for i in range(LANES):
        y = max(max(block * LANES + i, COMPLEX_STEP) * c.spacing, 1e-306)
        share = c.spacing / M_PI * (1.0 if block or i else 0.5)
        task.sweeps.s[i], task.sweeps.s[i + LANES] = c.vertex - y * (y / (4 * c.focus)), y
        task.weights[i], task.weights[i + LANES] = share, share * (y / (2 * c.focus))
    task.sweeps.vertex = c.vertex


cdef double table_error(Table* m, const Transition* t) noexcept nogil:
    """The error that the model's table causes: that of P at each end, over about a standard
    deviation."""
    cdef double total = 0, x, error
    cdef Point p
    cdef int end
    for end in range(1 + (t.y > 0)):
        x = t.y if end else t.x
        p = point_at(m, x)
        if not m.logistic and piece_at(m, within(m, x)).depth >= AT_A_STEP:
            continue
        error = p.rounding + (0.0 if m.logistic else piece_at(m, within(m, x)).error * p.Q)
        if not end:  # An error of speed matters only for as long as paths stay there.
            error *= min(BRIEF_STAY * time_scale(&p) / t.gap, 1.0)
        total += error / sqrt(p.Q / t.gap + fabs(p.P_slope) + 1)
    return total


cdef inline double allowed(const Task* task, double value) noexcept nogil:
    return max(task.tol, RELATIVE * fabs(value))


cdef void judge(Task* task, Transition* t, const Contour* c) noexcept nogil:
    """Estimate the error of the sum, and keep its value if it is the best so far."""
    cdef Sweeps* u = &task.sweeps
    cdef double growth, variance_over_x
    cdef double value = log(t.total) + t.unit + c.vertex * t.gap + t.skipped
    cdef double halved = fabs(t.alternating) / t.total, hidden
    # A frequency of a whole turn from node to node would look like none at all.
    if not (t.total > 0 and halved * t.total < CONVERGING * t.gross
            and fabs(t.lateness) * c.spacing < M_PI):
        return
    if not t.passage:
        rates(u.model, t.y, &growth, &variance_over_x)
        value += log(2 / variance_over_x)
    cdef bint cancels = t.stage == UNSHIFTED and t.gross > min(
        CANCELLING * t.total, SLOW_DECAY * t.first)
    cdef double gain = OSCILLATING_GAIN if cancels else HALVING_GAIN
    cdef double error = halved * max(halved * t.total / t.gross, gain)
    error += (3 * (t.last + t.aliased) + t.rounding + u.cut_off * t.gross) / t.total
    error += UNDERFLOW / t.total + u.roughness + table_error(u.model, t)
    if c.pole < 0 and error < t.error and survey(&task.way, u.model, t.x, t.y, t.gap):
        hidden = max(hidden_paths(u, &task.way, min(t.start, t.end), -1, t.gap, task.depth),
                     hidden_paths(u, &task.way, max(t.start, t.end), 1, t.gap, task.depth))
        error += exp(hidden)
    if error < t.error and fabs(value) < INFINITY:
        t.value, t.error = min(value, 0.0) if t.passage else value, error
        if error <= allowed(task, value):
            t.stage = DONE


cdef void invert(Task* task, Py_ssize_t count, const Contour* c, int most_blocks) noexcept nogil:
    """Sum on one contour for the members. The first of them may take `most_blocks`."""
    cdef Sweeps* u = &task.sweeps
    cdef Transition* t = task.members[0]
    cdef double low, high, longest = 0, shortest = INFINITY
    cdef double depth = task.depth + (0.0 if t.stage == USUAL and t.error == INFINITY else DEEPER)
    cdef double coarseness = USUAL_COARSENESS if t.stage == USUAL else 1
    cdef Py_ssize_t k
    cdef int block
    cdef bint to_zero
    u.origin = max(t.x, t.y)
    for k in range(count):
        t = task.members[k]
        t.start, t.end = offset(t.x, u.origin), offset(t.y, u.origin) if t.y else -INFINITY
        t.open, t.lateness = True, NAN
        longest, shortest = max(longest, t.gap), min(shortest, t.gap)
    for block in range(most_blocks):
        low, high, to_zero = INFINITY, -INFINITY, False
        for k in range(count):
            t = task.members[k]
            if t.open:
                low = min(low, t.start, t.end if t.y else t.start)
                high, to_zero = max(high, t.start, t.end), to_zero or not t.y
        place_nodes(task, c, block)
        if low > high or not sweep(u, low, high, to_zero, longest, depth,
                                   coarseness * min((block + 1) * shortest / longest, 1.0)):
            return
        add_terms(task, count, block)
        for k in range(count):
            t = task.members[k]
            if not t.open:
                continue
            if not t.gross < REGROWN * t.first:
                t.open = False
                t.flatter *= FLATTER if t.stage != USUAL and not k else 1
            elif not SPARE * t.last > task.tol * fabs(t.total) + SPARE * t.rounding or (
                    block + 1 == (SHARED_BLOCKS if k else most_blocks)):
                t.open = False
                judge(task, t, c)
            elif not fabs(t.lateness) * c.spacing < M_PI:
                t.open = False


cdef Py_ssize_t gather(Task* task, Transition* leader) noexcept nogil:
    """List the leader, and then the transitions at its stage that its contour may serve."""
    cdef const Contour* c = &leader.contour
    cdef Point p = point_at(task.sweeps.model, leader.x)
    cdef double ratio = exp(min(NEARBY / sqrt(p.Q * (c.spacing * LANES)), 700.0))
    cdef Py_ssize_t k, count = 1
    cdef Transition* t
    task.members[0] = leader
    for k in range(task.count):
        t = task.transitions + k
        if (t != leader and t.stage == leader.stage
                and (t.stage == USUAL or (t.y == 0) == (leader.y == 0))
                and t.contour.pole < c.pole + SAME_POLE * (c.vertex - c.pole)
                and leader.x <= t.x * ratio and t.x <= leader.x * ratio
                and (t.contour.spacing < GAP_RATIO * c.spacing if t.stage == USUAL else
                     t.contour.spacing < SAME_SPACING * c.spacing and t.contour.focus < 3 * c.focus
                     and fabs(t.contour.vertex - c.vertex) * t.contour.deviation < SAME_SADDLE)):
            task.members[count] = t
            count += 1
    return count


cdef double find_pole(Task* task, const Transition* t) noexcept nogil:
    """A bound from the right on the first pole, by bisection until going further would hardly move
    the vertex. The walls hide any wells of the potential that are far from both ends."""
    cdef Sweeps* u = &task.sweeps
    cdef double good = 0, start = offset(t.x, max(t.x, t.y)), end = offset(t.y, max(t.x, t.y))
    cdef double bad = -task.way.least - 3 * local_rate(u.model, t.y)
    cdef Contour near, far
    cdef int i
    u.origin = max(t.x, t.y)
    for _ in range(200):
        near, far = lay_contour(&task.way, t.gap, good, 1), lay_contour(&task.way, t.gap, bad, 1)
        if not (near.vertex - far.vertex) * near.deviation > 1 or good - bad < -1e-14 * bad:
            break
        u.vertex = (good + bad) / 2 if good or bad * t.gap > -1e6 else -sqrt(-bad / t.gap)
        u.vertex = -sqrt(-good) * sqrt(-bad) if bad < 4 * good < 0 else u.vertex
        for i in range(WIDTH):
            u.s[i] = u.vertex if i < LANES else 0.0
        if sweep(u, min(start, end), max(start, end), False, t.gap, task.depth, 1):
            good = u.vertex
        else:
            bad = u.vertex
    return good


cdef void advance(Task* task, Transition* t, Stage stage, double delay) noexcept nogil:
    """Lay the transition's own contour for this stage, as if its travel time were longer by
    `delay`."""
    cdef double pole = t.contour.pole if t.stage == stage else 0.0
    if stage == DONE or (stage == SHIFTED and t.passage) or not survey(
            &task.way, task.sweeps.model, t.x, t.y, t.gap):
        t.stage = DONE
        return
    if stage == SHIFTED and t.stage != SHIFTED:
        pole = find_pole(task, t)
        if -pole * t.gap > LONGEST_DECAY:
            t.skipped, t.gap = pole * t.gap + LONGEST_DECAY, -LONGEST_DECAY / pole
    t.contour, t.stage = lay_contour(&task.way, t.gap - delay, pole, t.flatter), stage
    if not t.contour.spacing > 0 or stage == SHIFTED and not pole:
        t.stage = DONE


cdef Py_ssize_t keep_if_close(Task* task, Py_ssize_t count, double factor) noexcept nogil:
    """List the members that miss the tolerance by less than this factor on the usual contour. The
    others that miss it get their own."""
    cdef Py_ssize_t k, kept = 0
    cdef Transition* t
    for k in range(count):
        t = task.members[k]
        if t.stage == USUAL and t.error < factor * allowed(task, t.value):
            task.members[kept], kept = t, kept + 1
        elif t.stage == USUAL:
            advance(task, t, UNSHIFTED, 0)
    return kept


cdef void lead(Task* task, Transition* leader) noexcept nogil:
    """Invert on the leader's contour for all that may share it, and retry until the leader is done
    or moves to the next stage."""
    cdef Py_ssize_t k, count = gather(task, leader)
    cdef Stage stage = leader.stage
    cdef Contour c = leader.contour
    cdef double miss, delay = 0, flatter = leader.flatter
    invert(task, count, &c, SHARED_BLOCKS if stage == USUAL else OWN_BLOCKS)
    if stage == USUAL:  # Those that came close may lack only deeper walls.
        count = keep_if_close(task, count, exp(DEEPER))
        if count:
            invert(task, count, &c, SHARED_BLOCKS)
            keep_if_close(task, count, 0)
    for k in range(0 if stage == USUAL else RETRIES + 1):
        if leader.stage == DONE:
            return
        miss = (POLE_WEIGHT - 1) / (c.vertex - c.pole) - leader.lateness
        miss = miss if fabs(miss) > c.deviation and delay + miss < leader.gap else 0.0
        if miss or leader.flatter > flatter:
            delay, flatter = delay + miss, leader.flatter
            advance(task, leader, stage, delay)
        elif k or count == 1:
            break
        c = leader.contour  # Alone, it has the nearest walls and the smallest logs.
        invert(task, 1, &c, OWN_BLOCKS)
    if leader.stage == stage and stage != USUAL and leader.error < CONVERGING:
        c.spacing *= FINER
        invert(task, 1, &c, OWN_BLOCKS)
    if leader.stage == stage:
        advance(task, leader, <Stage> (stage + 1), 0)


cdef void begin(Task* task, Transition* t) noexcept nogil:
    """Choose the first contour. The usual one suits ends within a few standard deviations of the
    noise, unless the drift between them is strong."""
    cdef Point p = point_at(task.sweeps.model, t.x), q = p
    cdef double way = 2
    if t.y:
        q, way = point_at(task.sweeps.model, t.y), 2 * fabs(t.y - t.x) / (t.y + t.x)
    cdef double distance = way * sqrt(p.Q / (2 * t.gap)) if not t.y else way * sqrt(
        sqrt(p.Q) * sqrt(q.Q) / (2 * t.gap))
    t.stage, t.value, t.error, t.skipped, t.flatter = USUAL, NAN, INFINITY, 0, 1
    task.way.count = 0
    if distance < USUAL_DISTANCE and way * fabs(p.P + q.P) / 2 < USUAL_EXPONENT:
        t.contour = lay_contour(&task.way, t.gap, 0, 1)
    else:
        advance(task, t, UNSHIFTED, 0)


cdef Transition* next_leader(Task* task) noexcept nogil:
    """The transition with the finest nodes, among those at the earliest stage."""
    cdef Transition* best = task.transitions
    cdef Transition* t
    cdef Py_ssize_t k
    for k in range(1, task.count):
        t = task.transitions + k
        if t.stage < best.stage or (
                t.stage == best.stage and t.contour.spacing < best.contour.spacing):
            best = t
    return best


def log_transitions(
    Pieces model, const double[::1] x, const double[::1] y, const double[::1] dt, double tol,
    double[::1] values, double[::1] errors, bint passage = False, double most_work = INFINITY,
):
    """Replace each NaN in `values` by a log density, and write its error. Where y is 0, or if it is
    a `passage`, it is the log chance of falling to y. An error is infinite where no contour served.
    It is also infinite for those that are left when `most_work` has been done.
    Returns the work done, and how many values miss the tolerance."""
    cdef Py_ssize_t k, count = 0, missed = 0, size = x.shape[0]
    cdef char* memory = <char*> malloc(
        CACHE_LINE + sizeof(Task) + size * (sizeof(Transition) + sizeof(Transition*)))
    if not memory:
        raise MemoryError
    cdef Task* task = <Task*> (<size_t> memory + -<size_t> memory % CACHE_LINE)
    cdef Transition* t
    cdef unsigned state
    task.transitions = <Transition*> (task + 1)
    task.members = <Transition**> (task.transitions + size)
    task.sweeps.model, task.sweeps.count, task.sweeps.work = &model.table, 0, 0
    task.tol, task.depth = tol, max(log(10 * SPARE / tol), 20.0)
    with nogil:
        for k in range(size):
            if values[k] != values[k]:
                t, count = task.transitions + count, count + 1
                t.x, t.y, t.gap, t.passage = x[k], y[k], dt[k], passage or not y[k]
                begin(task, t)
        task.count, state = count, flush_subnormals()
        while count and not model.table.failed and task.sweeps.work <= most_work:
            t = next_leader(task)
            if t.stage == DONE:
                break
            lead(task, t)
        restore_subnormals(state)
        drop_panels(&task.sweeps)
        t = task.transitions
        for k in range(size):
            if values[k] != values[k]:
                values[k], errors[k] = t.value, t.error
                missed += not t.error <= allowed(task, t.value)
                t += 1
    work = task.sweeps.work
    free(memory)
    model.check()
    return work, missed
