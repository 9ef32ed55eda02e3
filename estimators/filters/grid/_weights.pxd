"""The weight of each link: by matching moments; or a guess, where no table has it."""

from libc.math cimport NAN, asinh, exp, fabs, floor, log, sqrt

from ..._support._vector cimport Bits, quick_log
from ...model._forecast cimport EXACT_FORECAST, LOOSE_FORECAST, follow, forecast_near
from ...model._table cimport Forecast, Local, Table, local, local_rate, rates
from ._links cimport GUESSED, LOG_ZERO, Census, Net, Row, padded
from ._moments cimport MEMOS, STARTS, STENCIL, Bundle, Memo, integrate, match

cdef extern from *:
    # Beyond this standard deviation of the log size, the moments that are left out matter.
    const double MOST_SPREAD "0.125"
    # At this variance of the log size, extinction has a probability of exp(-67).
    const double MAX_MATCHED_VARIANCE "0.03"
    # If the noise at both ends of a curve would add less than this share of that over a whole gap,
    # the way between is not examined.
    const double SURELY_QUIET "0.1"
    const double NEGLIGIBLE "1e-9"  # A mean or a variance below this, in spacings, is ignored.
    # The factor by which a trend may raise the frequencies in a likelihood.
    const double TILTED "1.3"
    const double MOST_PACE "0.08"  # Rate times step, at which the rule leaves 1e-7 of a variance.
    const double MIDDLE "7.5"  # The centre of a stencil, counted from its first node.
    # Time steps for noise of one spacing. They leave an error of 1e-8.
    const double LEAST_STEPS "14.0"
    # Matching is slow without closed forms. So if the middle of a window has densities, its light
    # outer nodes do too, down to this share of the deviation, at which the trapezoid rule errs by
    # 1e-5.
    const double AT_THE_EDGE "0.7"
    # In this share of a gap, a steep fall forgets all but 1e-12 of its noise.
    const double INSTANT "1e-4"


cdef enum:
    PROBES = 4  # Slots of a hash table that one entry may take.

cdef struct Course:  # From one size over one gap. Censuses share their sizes, and so these.
    double size, gap
    Py_ssize_t which  # The number of the model.
    double spread  # The deviation of the log size at its end, or NaN until it is needed.
    double rise  # Of the log size along the curve, or NaN until it is needed.
    bint is_quiet  # Whether the noise is small all along it.
    bint is_judged  # Whether `is_quiet` has been set.


cdef inline Course* course_from(Course* courses, double size, const Census* to) noexcept nogil:
    cdef Bits x, t
    x.real, t.real = size, to.gap
    cdef Course* course = NULL
    cdef int probe
    for probe in range(PROBES):
        course = &courses[(x.whole + t.whole + PROBES * to.which + probe) % MEMOS]
        if course.gap == to.gap and course.size == size and course.which == to.which:
            return course
        if not course.gap:
            break
    course[0] = Course(size, to.gap, to.which, NAN, NAN, False, False)
    return course


cdef inline double landing(Net* net, Py_ssize_t k, Py_ssize_t i, Course* courses) noexcept nogil:
    """Where the curve from node i meets census k, in spacings from its first node."""
    cdef const Census* to = &net.censuses[k]
    cdef Course* course = course_from(courses, net.start[i], to)
    cdef double tol = max(net.curve_tol * to.spacing, EXACT_FORECAST)
    if course.rise != course.rise:
        course.rise = follow(to.model, log(net.start[i]), to.gap, tol, False).mean
    cdef double rise = course.rise + (net.censuses[k - 1].log_reference - to.log_reference)
    return (net.start_offset[i] + rise - net.offset[to.first]) / to.spacing


cdef inline double noise_rate(Table* m, double x) noexcept nogil:
    """The variance that the log size gains in a unit of time."""
    cdef double growth, variance_over_x
    rates(m, x, &growth, &variance_over_x)
    return variance_over_x / x


cdef inline bint can_match(
    Net* net, Py_ssize_t k, Py_ssize_t i, double widest, Course* courses
) noexcept nogil:
    """Whether the step from node i to census k spreads the log size by less than this, and the
    noise is small all along the way. Near capacity the curve forgets the noise of its rise, but not
    that a path died or came late."""
    cdef const Census* to = &net.censuses[k]
    cdef double start = net.censuses[k - 1].log_reference + net.start_offset[i], t = to.gap, most
    cdef Course* course = course_from(courses, net.start[i], to)
    cdef Forecast f
    if course.spread != course.spread:
        f = follow(to.model, start, t, LOOSE_FORECAST, True)
        course.spread = sqrt(f.variance + f.demographic)
        most = max(noise_rate(to.model, net.start[i]), noise_rate(to.model, exp(start + f.mean)))
        course.is_judged = f.slope <= 1 and t * most < SURELY_QUIET * MAX_MATCHED_VARIANCE
        course.is_quiet = True
    net.rows[i].spread = course.spread
    if not course.spread < widest:
        return False
    if not course.is_judged:
        f, course.is_judged = follow(to.model, start, t, LOOSE_FORECAST, True), True
        while course.is_quiet and (f.slope < 0.5 or t * local_rate(to.model, net.start[i]) > 1):
            t /= sqrt(2) if to.model.logistic or t > INSTANT * course.gap else 1e3
            f = follow(to.model, start, t, LOOSE_FORECAST, True)
            course.is_quiet = f.variance + f.demographic < MAX_MATCHED_VARIANCE
    return course.is_quiet


cdef inline Py_ssize_t lay_rows(Net* net, double resolved) noexcept nogil:
    """Lay out each node's row of links, and return how many links there are. The rows that are read
    from a table lie together. The row of the dead who are revived by a release is not among those,
    so it is matched, or else guessed until it matters."""
    cdef Py_ssize_t k, i, stop, low, high, links = 0
    cdef Census* to
    cdef Row* row
    cdef double widest, place
    cdef Course[MEMOS] courses
    for k in range(MEMOS):
        courses[k].gap = 0
    for k in range(1, net.length):
        to = &net.censuses[k]
        low, high = to.first_start, net.censuses[k - 1].first + net.censuses[k - 1].count
        stop, widest = high, min(resolved * to.spacing, MOST_SPREAD, 1 / fabs(to.tilt))
        if not to.model.logistic and to.count and low < high:
            widest *= 1 if can_match(net, k, (low + high) // 2, widest, courses) else AT_THE_EDGE
        while to.count and low < high and can_match(net, k, high - 1, widest, courses):
            high -= 1
        while to.count and low < high and can_match(net, k, low, widest, courses):
            low += 1
        to.first_summed, to.summed = low, high - low
        for i in range(to.first_start, to.stop_start):
            row = &net.rows[i]
            row.first, row.end, row.count = links, to.first, to.count
            row.matched = not low <= i < high
            if i == stop:
                row.matched = to.count and can_match(net, k, i, widest, courses)
            if row.matched:
                row.landing = landing(net, k, i, courses)
                place = floor(row.landing) - (STENCIL // 2 - 1) if not to.model.failed else 0.0
                row.end = <Py_ssize_t> min(max(place, 0.0), <double> to.count)
                row.count = <Py_ssize_t> min(max(place + STENCIL, 0.0), <double> to.count) - row.end
                row.end += to.first
            links += padded(row.count + to.dying)
    return links


cdef inline void load(
    Bundle* b, int lane, const Net* net, Py_ssize_t k, Py_ssize_t i, double fineness
) noexcept nogil:
    """Put node i in a lane of the bundle. The start of the gap is skipped if the noise from then is
    forgotten by its end."""
    cdef const Census* to = &net.censuses[k]
    cdef double size = net.start[i], left = to.gap, deviation = net.rows[i].spread, later
    cdef double noise = deviation / to.spacing * TILTED
    cdef double forgotten = min(1 / (noise * max(deviation / NEGLIGIBLE, NEGLIGIBLE**-0.5)), 0.3)
    cdef double slope = follow(to.model, log(size), left, LOOSE_FORECAST, True).slope
    cdef double tol = max(net.curve_tol * to.spacing, EXACT_FORECAST)
    while slope < forgotten:
        later = size * exp(follow(to.model, log(size), left / 4, tol, False).mean)
        slope = follow(to.model, log(later), left - left / 4, LOOSE_FORECAST, False).slope
        if slope < forgotten:
            size, left = later, left - left / 4
    if not to.model.logistic and INSTANT * left * local_rate(to.model, size) > 1:
        later = size * exp(follow(to.model, log(size), INSTANT * left, tol, False).mean)
        if follow(to.model, log(later), left, LOOSE_FORECAST, False).slope < 100 * INSTANT:
            size, left = later, left - INSTANT * left
    b.size[lane], b.left[lane] = size, left
    b.longest[lane] = left / floor(2 + LEAST_STEPS * fineness * noise * noise) * (1 + 1e-9)


cdef inline bint is_memo_of(const Memo* memo, double size, const Census* to) noexcept nogil:
    return (memo.size == size and memo.gap == to.gap and memo.spacing == to.spacing
            and memo.which == to.which)


cdef inline void find_moments(
    Bundle* b, Net* net, Py_ssize_t k, const Py_ssize_t* starts, int count, double fineness,
    Memo* memos,
) noexcept nogil:
    """Those that are not remembered are integrated together, in the first lanes."""
    cdef const Census* to = &net.censuses[k]
    cdef Memo* memo = NULL
    cdef Memo* places[STARTS]
    cdef int lanes[STARTS]
    cdef Bundle fresh
    cdef Bits size, step
    cdef int lane, n, probe
    step.real, fresh.busy = to.gap * to.spacing, 0
    for lane in range(STARTS):
        size.real = net.start[starts[min(lane, count - 1)]]
        for probe in range(PROBES):
            memo = &memos[(size.whole + step.whole + PROBES * to.which + probe) % MEMOS]
            if not memo.gap or is_memo_of(memo, size.real, to):
                break
        if is_memo_of(memo, size.real, to):
            for n in range(STENCIL):
                b.weights[n][lane] = memo.moments[n]
        elif lane < count:
            load(&fresh, fresh.busy, net, k, starts[lane], fineness)
            lanes[fresh.busy], places[fresh.busy] = lane, memo
            fresh.busy += 1
        else:
            for n in range(STENCIL):
                b.weights[n][lane] = 0
    if not fresh.busy:
        return
    for lane in range(fresh.busy, STARTS):
        fresh.size[lane], fresh.left[lane], fresh.longest[lane] = fresh.size[0], 0, 0
    net.steps += integrate(
        &fresh, to.model, to.spacing, MOST_PACE / fineness, net.most_steps - net.steps)
    for lane in range(fresh.busy):
        memo = places[lane]
        memo.size, memo.gap, memo.spacing = net.start[starts[lanes[lane]]], to.gap, to.spacing
        memo.which = to.which
        for n in range(STENCIL):
            memo.moments[n] = b.weights[n][lanes[lane]] = fresh.weights[n][lane]


cdef inline void match_rows(
    Net* net, Py_ssize_t k, double fineness, const double* logs, const double* cardinal, Memo* memos
) noexcept nogil:
    cdef const Census* to = &net.censuses[k]
    cdef Py_ssize_t i = to.first_start, stop = to.stop_start, j
    cdef Py_ssize_t starts[STARTS]
    cdef Py_ssize_t skipped[STARTS]  # Nodes of the stencil that lie below the census's first.
    cdef Bundle b
    cdef Row* row
    cdef double place, weight
    cdef int lane, count
    while i < stop:
        count = 0
        while i < stop and count < STARTS:
            if net.rows[i].matched and net.rows[i].count:
                place = net.rows[i].landing
                starts[count], b.shift[count] = i, place - floor(place) - 0.5
                skipped[count] = <Py_ssize_t> max(STENCIL // 2 - 1 - floor(place), 0.0)
                count += 1
            i += 1
        if not count:
            return
        for lane in range(count, STARTS):
            b.shift[lane] = 0
        find_moments(&b, net, k, starts, count, fineness, memos)
        match(&b, to.spacing, to.tilt, logs, cardinal)
        for lane in range(count):
            row = &net.rows[starts[lane]]
            for j in range(row.count):
                weight = b.weights[skipped[lane] + j][lane]
                net.log_weight[row.first + j] = quick_log(fabs(weight) + 1e-300) - (
                    to.tilt * to.spacing * (skipped[lane] + j - MIDDLE - b.shift[lane]))
                net.weight_sign[row.first + j] = -1.0 if weight < 0 else 1.0
                net.weight_error[row.first + j] = 0


cdef inline double unit_noise(const Local* m, double x) noexcept nogil:
    """The Lamperti coordinate of a logistic model."""
    cdef double c = sqrt(m.quadratic)
    if not m.linear:
        return log(x) / c
    return 2 * asinh(c * sqrt(x / m.linear)) / c if c else 2 * sqrt(x / m.linear)


cdef inline void guess_rows(Net* net, Py_ssize_t k, double* z, double* log_dz) noexcept nogil:
    """Lower each weight that is not known to a guess, if that is less. It is normal in z,
    with twice the variance to be safe. The last two arguments are room for a value at each node."""
    cdef Local m
    cdef const Census* to = &net.censuses[k]
    cdef const Census* origin = &net.censuses[k - 1]
    cdef Py_ssize_t i, j, end, link
    cdef double x, centre, variance, scale, guess
    cdef bint ready = False, begun
    cdef Forecast f
    for i in range(to.first_start, to.stop_start):
        begun = False
        for j in range(net.rows[i].count + to.dying):
            link = net.rows[i].first + j
            if net.weight_error[link] < 1 or net.is_final[link]:
                continue
            if not ready:
                ready, m = True, local(to.model, net.start[(to.first_start + to.stop_start) // 2])
                for end in range(to.first, to.first + to.count):
                    x = net.size[end]
                    z[end] = unit_noise(&m, x)
                    log_dz[end] = net.log_width[end] - log((m.linear + m.quadratic * x) * x) / 2
            if not begun:
                begun = True
                f = forecast_near(to.model, origin.log_reference + net.start_offset[i], to.gap)
                x = exp(max(f.mean, -600.0))
                centre = unit_noise(&m, x)
                variance = (f.variance + f.demographic) * x / (m.linear + m.quadratic * x)
                scale = log(variance) / 2
            end = net.rows[i].end + j
            if j < net.rows[i].count:
                guess = min(log_dz[end] - scale, 0.0) - (z[end] - centre) ** 2 / (4 * variance)
            else:
                guess = -centre * centre / (4 * variance)
            if not guess >= net.log_weight[link]:
                net.log_weight[link], net.weight_error[link] = max(LOG_ZERO, guess), GUESSED
