# The same chain on a grid that travels from x to y, for strong drift away from 0.
#
# The grid is centred on a curve f(s), so the distance from it has the drift u = drift(z) - f'(s),
# which is small however large the population. Each step goes down, stays or goes up with odds of
# exp(-u h) : 4 : exp(u h), as on the fixed grid under a constant drift. Both ends are nodes.

cdef double WIDENING = 1.15

cdef struct Frame:  # The flow, bent towards y as the bridge of a linear drift would be.
    double x, t, miss
    double bend  # The mean rate at which nearby flows part or close.

cdef struct Centre:
    double z, speed


cdef Frame make_frame(const Transition* p, const Model* m) noexcept nogil:
    cdef double last = flow(m, p.x, p.t)
    cdef double gain = 1.5 * log(last / p.x) - m.r * p.t + log(
        (1 + m.c2 * p.x) / (1 + m.c2 * last)) / 2
    return Frame(p.x, p.t, p.end - lamperti(m, last), max(fabs(gain), 1e-6) / p.t)


cdef Centre centre_at(const Frame* f, const Model* m, double s) noexcept nogil:
    """The miss enters with the weight sinh(bend s) / sinh(bend t)."""
    cdef double x = flow(m, f.x, s), fade = expm1(-2 * f.bend * s)
    cdef double scale = f.miss * exp(f.bend * (s - f.t)) / -expm1(-2 * f.bend * f.t)
    return Centre(lamperti(m, x) - scale * fade, pull(m, x) + scale * f.bend * (2 + fade))


cdef inline double drift_at(const Model* m, double root, double stretch) noexcept nogil:
    """The drift in z, from sqrt(x) and sqrt(1 + c^2 x)."""
    cdef double x = root * root
    return ((m.r - m.a * x - m.c2 / 2) * x - 0.25) / (root * stretch)


cdef int moving_level(const Transition* p, const Model* m) noexcept nogil:
    """LAST_LEVEL if paths come near 0, where only the fixed grid is smooth."""
    if not (min(p.start, p.end) > 3 * sqrt(min(p.t, 4 / m.rate)) and fabs(m.r) * p.t < 600):
        return LAST_LEVEL
    cdef Frame frame = make_frame(p, m)
    cdef Centre centre
    cdef double root, speed = 0
    cdef int i
    for i in range(9):
        centre = centre_at(&frame, m, p.t * i / 8)
        if not centre.z > min(p.start, p.end) / 2:
            return LAST_LEVEL
        root = root_at(m, centre.z)
        speed = max(speed, fabs(drift_at(m, root, sqrt(1 + m.c2 * root * root)) - centre.speed))
    return first_level(p.t, local_rate(m, max(p.x, p.y)), speed)


cdef double moving_work(const Transition* p, double width, int level) noexcept nogil:
    cdef double states = 2 * width / spacing(p.t, level) + 5
    return 2 * marching_work(states + 100, level)


cdef double first_width(const Transition* p, const Model* m, double digits) noexcept nogil:
    return sqrt(digits * p.t / (2 + make_frame(p, m).bend * p.t))


cdef vectorised travel(
    Workspace* w, const Transition* p, double width, double* value
) noexcept nogil:
    """The log density in z, over z^2 z' as on the fixed grid, within `width` of the centre."""
    cdef Model m = w.model
    cdef Frame frame = make_frame(p, &m)
    cdef Centre centre
    cdef double h = spacing(p.t, p.level), root, stretch, odds, share, scale, logs = 0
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
        centre = centre_at(&frame, &m, ldexp(p.t, -p.level) * (step + 0.5))
        if not (centre.z > 0 and mass[middle] > SMALLEST):
            value[0] = NAN
            return
        root = root_at(&m, centre.z)
        stretch, scale = sqrt(1 + m.c2 * root * root), 1 / mass[middle]
        logs -= quick_log(scale)
        # The lower wall bends to stay above 0.
        low = middle - <int> (width / h / sqrt(1 + (width / centre.z) ** 2))
        for i in range(low):
            w.down[i] = w.stay[i] = w.up[i] = 0
        for i in range(low, last):
            odds = h * (drift_at(
                &m, root * stretches[i] + stretch * roots[i],
                stretch * stretches[i] + m.c2 * root * roots[i]) - centre.speed)
            odds = quick_exp(min(odds, 100.0))
            share = scale * mass[i] / (1 + odds * (4 + odds))
            w.down[i], w.stay[i], w.up[i] = share, 4 * odds * share, odds * odds * share
        for i in range(1, last):
            mass[i] = w.up[i - 1] + w.stay[i] + w.down[i + 1]
    w.work += moving_work(p, width, p.level)
    value[0] = logs + log(mass[middle] / h) - 2 * log(p.start) - log(p.end)


cdef inline bint affordable(
    const Workspace* w, const Transition* p, double width, int level
) noexcept nogil:
    return w.work < w.budget and moving_work(p, width, level) <= MOST_WORK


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
        width *= 1.4
    extrapolate(p, value, w.tol)
    while not p.done and affordable(w, p, WIDENING * width, p.level):
        width *= WIDENING
        travel(w, p, width, &value)
        extrapolate(p, value, w.tol)
