# The same chain on a grid that travels from x to y, for strong drift and far tails away from 0.
#
# The grid is centred on a curve f(s), so the distance d from it has the drift drift(f + d) - f'.
# The chain takes the part u = drift(f + d) - drift(f), which is small however large the population:
# each step goes down, stays or goes up with odds of exp(-u h) : 4 : exp(u h), as on the fixed grid.
# The rest, the slip v = drift(f) - f', is 0 on a typical path. It enters by Girsanov's weight,
# exp(-integral of (v' d + v u + v^2 / 2) ds). Both ends are nodes, so nothing is interpolated.

# It needs the workspace and the measures of work of _chain.pxi.

from libc.math cimport INFINITY, NAN, exp, expm1, fabs, isnan, ldexp, log, sqrt

from ..._support._vector cimport quick_exp, quick_log, vectorised
from ._model cimport Model, effort, flow, lamperti, local_rate, pull, root_at
from ._transition cimport (
    LAST_LEVEL, SMALLEST, Transition, extrapolate, first_level, most_work, spacing,
)

cdef double FIRST_WIDENING = 1.4  # Of the window, between tries on the first level.
cdef double WIDENING = 1.15  # From one level to the next.
cdef double MOVING_GAIN = 16

cdef struct Frame:  # The flow, bent towards y as the bridge of a linear drift would be.
    double x, t, miss
    double bend  # The mean rate at which nearby flows part or close.

cdef struct Centre:
    double z, root, stretch, drift, slip


cdef Frame make_frame(const Transition* p, const Model* m) noexcept nogil:
    cdef double last = flow(m, p.x, p.t)
    cdef double gain = 1.5 * log(last / p.x) - m.g * p.t + log(
        (1 + m.c2 * p.x) / (1 + m.c2 * last)) / 2
    return Frame(p.x, p.t, p.end - lamperti(m, last), max(fabs(gain), 1e-6) / p.t)


cdef inline double drift_at(const Model* m, double root, double stretch) noexcept nogil:
    """The drift in z, from sqrt(x) and sqrt(1 + c^2 x)."""
    cdef double x = root * root
    return ((m.g - m.a * x) * x - 0.25) / (root * stretch)


cdef Centre centre_at(const Frame* f, const Model* m, double s) noexcept nogil:
    """The miss enters with the weight sinh(bend s) / sinh(bend t)."""
    cdef double x = flow(m, f.x, s), fade = expm1(-2 * f.bend * s)
    cdef double scale = f.miss * exp(f.bend * (s - f.t)) / -expm1(-2 * f.bend * f.t)
    cdef Centre c
    c.z = lamperti(m, x) - scale * fade
    c.root = root_at(m, c.z)
    c.stretch = sqrt(1 + m.c2 * c.root * c.root)
    c.drift = drift_at(m, c.root, c.stretch)
    c.slip = c.drift - pull(m, x) - scale * f.bend * (2 + fade)
    return c


cdef bint has_rival(const Transition* p, const Model* m, double value) noexcept nogil:
    """Whether paths that linger near 0, outside the window, may match those that gave `value`."""
    cdef double action = -value - log(p.start * p.start * p.end * sqrt(p.t))
    cdef double small = min(p.x, p.y), large = max(p.x, p.y)
    return (m.g * p.t > 2 and 2 * small < m.capacity and action > effort(m, small)
            and 3 * flow(m, large, p.t / 2) > m.capacity > large)


cdef int moving_level(const Transition* p, const Model* m) noexcept nogil:
    """LAST_LEVEL if paths come near 0, where only the fixed grid is smooth."""
    if not (min(p.start, p.end) > 3 * sqrt(min(p.t, 4 / m.rate)) and fabs(m.g) * p.t < 600):
        return LAST_LEVEL
    cdef Frame frame = make_frame(p, m)
    cdef Centre here, later
    cdef double memory = min(p.t, 1 / frame.bend), tick = memory / 1000, root, slope
    cdef double force = 0
    cdef int i
    for i in range(9):
        here = centre_at(&frame, m, (p.t - tick) * i / 8)
        later = centre_at(&frame, m, (p.t - tick) * i / 8 + tick)
        if not here.z > min(p.start, p.end) / 2:
            return LAST_LEVEL
        root = root_at(m, here.z * 1.0001)
        slope = (drift_at(m, root, sqrt(1 + m.c2 * root * root)) - here.drift) / (here.z * 0.0001)
        # The weight pushes paths off the curve, as far as that is not the most likely path.
        force = max(force, fabs((later.slip - here.slip) / tick + here.slip * slope))
    return first_level(p.t, local_rate(m, max(p.x, p.y)), force * memory)


cdef double moving_work(const Transition* p, double width, int level) noexcept nogil:
    cdef double states = 2 * width / spacing(p.t, level) + 5
    return 3 * marching_work(states + 60, level)


cdef double first_width(const Transition* p, const Model* m, double digits) noexcept nogil:
    return sqrt(digits * p.t / (2 + make_frame(p, m).bend * p.t))


cdef vectorised travel(
    Workspace* w, const Transition* p, double width, double* value
) noexcept nogil:
    """The log density in z, over z^2 z' as on the fixed grid, within `width` of the centre."""
    cdef Model m = w.model
    cdef Frame frame = make_frame(p, &m)
    cdef Centre c
    cdef double h = spacing(p.t, p.level), tick = ldexp(p.t, -p.level), logs = 0
    cdef double slip = 0, turn, scale, u, odds, share
    cdef int i, low, middle = <int> (width / h) + 2, last = 2 * middle
    cdef Py_ssize_t step
    cdef double* mass = w.table
    cdef double* roots = w.scratch
    cdef double* stretches = roots + last + 1
    for i in range(last + 1):
        roots[i] = root_at(&m, (i - middle) * h)
        stretches[i] = sqrt(1 + m.c2 * roots[i] ** 2)
        mass[i] = i == middle
    w.down[last] = 0
    for step in range(<Py_ssize_t> 1 << p.level):
        c = centre_at(&frame, &m, tick * (step + 0.5))
        if not (c.z > 0 and SMALLEST < mass[middle] < INFINITY):
            value[0] = NAN
            return
        turn, slip, scale = (c.slip - slip) * h if step else 0, c.slip, 1 / mass[middle]
        logs -= quick_log(scale) + slip * slip * tick / 2
        # The lower wall bends to stay above 0.
        low = middle - <int> (width / h / sqrt(1 + (width / c.z) ** 2))
        for i in range(low):
            w.down[i] = w.stay[i] = w.up[i] = 0
        for i in range(low, last):
            u = drift_at(&m, c.root * stretches[i] + c.stretch * roots[i],
                         c.stretch * stretches[i] + m.c2 * c.root * roots[i]) - c.drift
            odds = quick_exp(min(u * h, 100.0))
            share = scale * mass[i] * quick_exp(turn * (middle - i) - slip * u * tick) / (
                1 + odds * (4 + odds))
            w.down[i], w.stay[i], w.up[i] = share, 4 * odds * share, odds * odds * share
        for i in range(1, last):
            mass[i] = w.up[i - 1] + w.stay[i] + w.down[i + 1]
    w.work += moving_work(p, width, p.level)
    value[0] = logs + log(mass[middle] / h) - 2 * log(p.start) - log(p.end)


cdef inline bint affordable(
    const Workspace* w, const Transition* p, double width, int level
) noexcept nogil:
    return w.work < w.budget and moving_work(p, width, level) <= most_work(p)


cdef void solve_moving(Workspace* w, Transition* p) noexcept nogil:
    """Widen the window on the first level until that changes nothing, and then refine.

    Paths spread further on finer grids. The window goes on widening, so that whatever it cuts off
    shows in the changes between levels.
    """
    cdef double width = first_width(p, &w.model, w.digits), value = INFINITY, narrow
    while True:
        if not affordable(w, p, width, p.level + 1):
            return
        narrow = value
        travel(w, p, width, &value)
        if isnan(value) or fabs(value - narrow) < w.tol / 100 + 1e-13 * fabs(value):
            break
        width *= FIRST_WIDENING
    if has_rival(p, &w.model, value):
        return
    extrapolate(p, value, w.tol, MOVING_GAIN)
    while not p.done and affordable(w, p, WIDENING * width, p.level):
        width *= WIDENING
        travel(w, p, width, &value)
        extrapolate(p, value, w.tol, MOVING_GAIN)
