# Two solutions of f'' + P f' = s Q f (_equation.pxd): one that rises from a lower boundary, and one
# that falls from an upper boundary. These artificial boundaries are called walls. At each, the
# solution starts with the slope that it would have if P and Q were constant beyond it.
#
# A sweep carries each solution across the panels (_panels.pxi) in the direction in which it grows,
# so that errors die out behind it. A wall stands where the paths that touch it do not matter, or at
# an end of the sizes.

cdef enum:
    RISING, FALLING
    MOST_PANELS = 4096
    MOST_STEPS = 20000
    ROOM = 1 << 20  # Bytes for the first panels. Small blocks would cost a page fault each.

cdef double WIDEST_RICCATI = 2  # In w. POINTS points then resolve a few powers of the size.
# The last panel aims past the wall. One that fell short by a rounding error would leave a gap too
# narrow for any panel to cross.
cdef double PAST_WALL = 1.01
cdef double SLOW_CHANGE = 0.45  # The share of the way to where k is 0 that a Riccati panel spans.
# The last Chebyshev coefficient that is allowed. An integral errs by a hundredth of it.
cdef double SMOOTH = 2e-11
cdef double SMOOTHER = 2e-13  # The same for sums that aim beyond USUAL_DEPTH, which cancel more.
cdef double USUAL_DEPTH = 34  # Minus the log of the error that most sums aim at.

cdef struct Solution:  # f = value exp(log), and f' = slope exp(log).
    Row value, slope, log

cdef struct Panel:
    Solution weights[2]  # Of the two basic solutions, for each sweep, and their log.
    Basis edges[2]  # The basic solutions at its lower and its upper edge.
    Row entry[2]  # On a Riccati panel, the log of the lesser over the greater where a sweep enters.
    double centre, half
    bint is_riccati  # A `Riccati` follows it in memory; and otherwise a `Series`.
    void* block  # What malloc gave, before alignment; or NULL.
    double padding[4]

cdef struct Sweeps:
    Row s
    Row powers[POWERS]  # Of s / largest.
    char room[ROOM]
    size_t used
    Table* model
    double origin  # The size at which w is 0.
    double largest  # The greatest modulus of s.
    double resolved  # The panels have all digits up to this modulus. Larger lanes weigh little.
    double vertex  # Where the contour crosses the real axis. It sets the walls.
    double walls[2]
    bint at_zero  # The lower wall is as good as at 0.
    double smooth  # The last Chebyshev coefficient that is aimed at.
    double cut_off  # The share of a transform that the walls may cost.
    double roughness  # The error from panels that did not resolve P and Q.
    double work
    int count
    Panel* panels[MOST_PANELS]


cdef double find_wall(
    Sweeps* u, double edge, double side, double s, double gap, double depth
) noexcept nogil:
    """The w of a wall below (side -1) or above (side 1) the `edge`. Paths that touch a wall and
    return have the share exp(-2 integral of k) of the transform at s, for each attempt that the gap
    allows. The wall is where that is exp(-depth). NaN if the sizes run out first."""
    cdef double w = edge, x = size_at(u.origin, w), cost = 0, slowest = 0, step, k, miss
    cdef Point p = point_at(u.model, x)
    for _ in range(MOST_STEPS):
        k, slowest = decay_rate(&p, s), max(slowest, time_scale(&p))
        if time_scale(&p) <= AT_THE_END * min(slowest, 1 / u.largest):
            u.at_zero |= side < 0
            return w
        if cost > depth and cost > depth + log1p(k * k * gap / p.Q):
            return w
        if side < 0 < s and cost > depth / 3 and (u.model.absorbs or p.P > 0):
            # Near 0, `start` is all but right, and only its error is reflected.
            miss = (fabs(p.P_slope) + u.largest * p.Q) / (k * k)
            if miss < 1 and p.Q_slope > 0.3 * p.Q and (
                    cost - log(miss) > depth + log1p(u.largest * gap)):
                return w
        step = min(step_length(&p, s), max(depth - cost, 8.0) / (4 * k + 1e-300))
        x = size_at(u.origin, w + side * step / 2)
        if not u.model.least <= x <= u.model.most or p.P != p.P:
            break
        p, w = point_at(u.model, x), w + side * step
        cost += 2 * step * decay_rate(&p, s)
    return NAN


cdef inline double next_break(Sweeps* u, double w, double width) noexcept nogil:
    """The width, or less if the table had to halve its pieces there, as it does at a kink."""
    if u.model.logistic:
        return width
    cdef double start = size_at(u.origin, w), x = start, end = start * exp(width)
    cdef const Piece* piece
    while x < min(end, u.model.most):
        piece = piece_at(u.model, within(u.model, x * (1 + 4e-15)))
        if piece.depth > 1:
            return min(width, max(offset(x if x > start else piece.top, start), 4e-15 * fabs(w)))
        x = piece.top
    return width


cdef inline double riccati_width(Sweeps* u, const Point* p, double wanted) noexcept nogil:
    """The width of a Riccati panel from this point; or 0 if it would span too few e-folds."""
    cdef Row square, k
    cdef double least = INFINITY, width = WIDEST_RICCATI, size, by_P, by_Q
    cdef int i
    if (fabs(p.P) / 2 + sqrt(u.largest * p.Q)) * width < RICCATI_PHASE:
        return 0
    for i in range(WIDTH):
        square[i] = u.s[i] * p.Q + (p.P * p.P / 4 if i < LANES else 0.0)
    square_root(k, square)
    for i in range(LANES):
        size = size_of(k, i)
        by_P, by_Q = fabs(p.P_slope) * max(size / 2, fabs(p.P) / 4), size_of(u.s, i) * p.Q_slope
        square[i] = SLOW_CHANGE * size * size / (by_P + fabs(by_Q))
    for i in range(LANES):
        least, width = min(least, k[i]), min(width, square[i])
    width = min(width, max(wanted, RICCATI_PHASE / least))
    return width if least * width >= RICCATI_PHASE * (1 - 1e-9) else 0.0


cdef inline double phase_rate(Sweeps* u, double P, double Q) noexcept nogil:
    """A bound on |r| over the lanes. At a negative vertex it is doubled, so that no solution has
    two zeros in one panel. The last term keeps Q resolved where it is small."""
    return fabs(P) / 2 + sqrt(P * P / 4 + (2 if u.vertex < 0 else 1) * u.resolved * Q + 0.25)


cdef inline Panel* new_panel(Sweeps* u, bint is_riccati) noexcept nogil:
    cdef size_t size = CACHE_LINE + sizeof(Panel) + (
        sizeof(Riccati) if is_riccati else sizeof(Series))
    cdef bint fits = u.used + size <= ROOM
    cdef void* block = <void*> &u.room[u.used] if fits else malloc(size)
    if not block:
        return NULL
    u.used += size * fits
    cdef Panel* panel = <Panel*> (<size_t> block + -<size_t> block % CACHE_LINE)
    panel.block, panel.is_riccati = NULL if fits else block, is_riccati
    u.work += RICCATI_COST if is_riccati else SERIES_COST
    return panel


cdef inline void drop_panels(Sweeps* u) noexcept nogil:
    u.used = 0
    while u.count:
        u.count -= 1
        free(u.panels[u.count].block)


cdef inline Panel* make_panel(Sweeps* u, double w, double left) noexcept nogil:
    """The next panel, from w on, with the distance `left` to go to the upper wall."""
    cdef Point p = point_at(u.model, size_at(u.origin, w))
    cdef Samples at
    cdef Panel* panel
    cdef double width = riccati_width(u, &p, PAST_WALL * left), phase, tail = 0, shorter
    cdef int j, tries
    for tries in range(3 if width else 0):
        shorter = next_break(u, w, width)
        if (tries or shorter < width) and shorter * decay_rate(&p, u.vertex) < RICCATI_PHASE:
            break
        sample(u.model, u.origin, w + shorter / 2, shorter / 2, &at)
        panel = new_panel(u, True)
        if not panel:
            return NULL
        if solve_riccati(<Riccati*> (panel + 1), u.s, &at, shorter / 2, p.rounding):
            panel.centre, panel.half = w + shorter / 2, shorter / 2
            return panel
        free(panel.block)
        width = shorter / 2
    width = SERIES_PHASE / (phase_rate(u, p.P, p.Q) + sqrt(fabs(p.P_slope)) / 2)
    width = next_break(u, w, min(width, PAST_WALL * left))
    for tries in range(40):
        sample(u.model, u.origin, w + width / 2, width / 2, &at)
        phase = 0
        for j in range(0, POINTS, 5):
            phase = max(phase, phase_rate(u, at.P[j], at.Q[j]))
        if phase * width > 1.15 * SERIES_PHASE and tries < 30:
            width = max(SERIES_PHASE / phase, width / 4)
            continue
        tail = weigh_points(&at, width / 2) - 10 * p.rounding * width
        if not tail > u.smooth or tries > 8:
            break
        width *= max(0.9 * (u.smooth / tail) ** (1.0 / LAST), 0.4)
    u.roughness += tail if tail > SMOOTH else 0.0
    panel = new_panel(u, False)
    if panel:
        sum_series(<Series*> (panel + 1), &at, width / 2, u.largest)
        panel.centre, panel.half = w + width / 2, width / 2
    return panel


cdef inline void basis_at(Basis* out, Sweeps* u, const Panel* panel, double w) noexcept nogil:
    cdef double[POINTS] weights
    cdef Row terms
    cdef const Riccati* riccati = <Riccati*> (panel + 1)
    cdef int side
    lagrange(weights, (w - panel.centre) / panel.half)
    if not panel.is_riccati:  # A point's terms are as many as the numbers in a row.
        apply(terms, weights, 1, <Row*> (panel + 1), POINTS, 1)
        series_basis(out, terms, u.powers, panel.half)
        return
    for side in range(2):
        apply(out.value[side], weights, 1, riccati.log[side], POINTS, 1)
        apply(out.slope[side], weights, 1, riccati.r[side], POINTS, 1)


cdef inline void basis_at_edge(Basis* out, Sweeps* u, const Panel* panel, int j) noexcept nogil:
    cdef const Riccati* riccati = <Riccati*> (panel + 1)
    cdef int side
    if not panel.is_riccati:
        series_basis(out, (<Row*> riccati)[j], u.powers, panel.half)
        return
    for side in range(2):
        assign(out.value[side], riccati.log[side][j])
        assign(out.slope[side], riccati.r[side][j])


cdef inline void enter(Panel* panel, int way, const Basis* b, const Solution* f) noexcept nogil:
    """Weigh the basic solutions so that they continue f, from the edge where they are b."""
    cdef Solution* weights = &panel.weights[way]
    cdef Row wronskian, one, other
    assign(weights.log, f.log)
    if panel.is_riccati:  # The first weight is that of the solution which grows this way.
        assign(wronskian, b.slope[way])
        add_scaled(wronskian, -1, b.slope[1 - way])
        assign(one, f.slope)
        add_product(one, -1, f.value, b.slope[1 - way])
        product(other, f.value, b.slope[way])
        add_scaled(other, -1, f.slope)
        add_scaled(weights.log, -1, b.value[way])
        assign(panel.entry[way], b.value[1 - way])
        add_scaled(panel.entry[way], -1, b.value[way])
    else:
        product(wronskian, b.value[0], b.slope[1])
        add_product(wronskian, -1, b.slope[0], b.value[1])
        product(one, f.value, b.slope[1])
        add_product(one, -1, f.slope, b.value[1])
        product(other, f.slope, b.value[0])
        add_product(other, -1, f.value, b.slope[0])
    quotient(weights.value, one, wronskian)
    quotient(weights.slope, other, wronskian)


cdef inline void combine(Solution* f, const Panel* panel, int way, const Basis* b) noexcept nogil:
    """The solution of one sweep, at the point where the basic ones are b."""
    cdef const Solution* weights = &panel.weights[way]
    cdef Row ratio, lesser
    cdef int i
    assign(f.log, weights.log)
    if not panel.is_riccati:
        product(f.value, weights.value, b.value[0])
        add_product(f.value, 1, weights.slope, b.value[1])
        product(f.slope, weights.value, b.slope[0])
        add_product(f.slope, 1, weights.slope, b.slope[1])
        return
    add_scaled(f.log, 1, b.value[way])
    assign(lesser, b.value[1 - way])
    add_scaled(lesser, -1, b.value[way])
    add_scaled(lesser, -1, panel.entry[way])
    for i in range(LANES):  # It only falls, though vast logs may round upwards at the edge.
        lesser[i] = min(lesser[i], 0.0)
    exponential(ratio, lesser, 0)
    product(lesser, ratio, weights.slope)
    assign(f.value, weights.value)
    add_scaled(f.value, 1, lesser)
    product(f.slope, weights.value, b.slope[way])
    add_product(f.slope, 1, lesser, b.slope[1 - way])


cdef inline void rescale(Solution* f) noexcept nogil:
    cdef double size
    cdef int i
    for i in range(LANES):
        size = size_of(f.value, i)
        f.log[i] += quick_log(size)
        size = 1 / size
        f.value[i], f.value[i + LANES] = f.value[i] * size, f.value[i + LANES] * size
        f.slope[i], f.slope[i + LANES] = f.slope[i] * size, f.slope[i + LANES] * size


cdef inline void on_to_zero(Solution* f, Sweeps* u) noexcept nogil:
    """Continue f from the lower wall to size 0. Below the wall, a solution is a constant plus a
    multiple of exp(-P w)."""
    add_scaled(f.value, 1 / point_at(u.model, size_at(u.origin, u.walls[RISING])).P, f.slope)


cdef inline void start(Solution* f, Sweeps* u, int way) noexcept nogil:
    """Start a solution at its wall, as if P and Q stayed as they are beyond the wall. If 0 does not
    absorb, the solution that is smooth there has r = s Q / (P + Q' / Q), which is s x / drift under
    immigration."""
    cdef Point p = point_at(u.model, size_at(u.origin, u.walls[way]))
    cdef Row[2] slopes
    cdef Row k
    cdef int i
    first_slopes(slopes[RISING], slopes[FALLING], k, u.s, p.P, p.Q)
    assign(f.slope, slopes[way])
    if way == RISING and u.at_zero and not u.model.absorbs and p.Q:
        clear(f.slope)
        add_scaled(f.slope, p.Q / (p.P + p.Q_slope / p.Q), u.s)
    for i in range(WIDTH):
        f.value[i], f.log[i] = i < LANES, 0


cdef vectorised carry(Sweeps* u, double lowest, bint* good) noexcept nogil:
    """Make the panels between the walls, and sweep up, and down to the offset `lowest`.

    By Sturm's theorem, a real s is to the right of all poles if neither solution has a zero and
    their Wronskian is positive. That is checked if the first lane is a negative vertex. `good` is
    set unless the check or a panel fails."""
    cdef Solution f
    cdef Panel* panel
    cdef double w = u.walls[RISING], last_slope
    cdef bint checked = u.s[0] == u.vertex and u.vertex < 0
    cdef int k
    good[0] = False
    drop_panels(u)
    for k in range(WIDTH):
        u.powers[0][k], u.powers[1][k] = k < LANES, u.s[k] / u.largest
    for k in range(2, POWERS):
        product(u.powers[k], u.powers[k - 1], u.powers[1])
    start(&f, u, RISING)
    while w < u.walls[FALLING]:
        panel = make_panel(u, w, u.walls[FALLING] - w) if u.count < MOST_PANELS else NULL
        if not panel:
            return
        u.panels[u.count], w = panel, panel.centre + panel.half
        u.count += 1
        for k in range(2):
            basis_at_edge(&panel.edges[k], u, panel, k * LAST)
        enter(panel, RISING, &panel.edges[0], &f)
        combine(&f, panel, RISING, &panel.edges[1])
        rescale(&f)
        if checked and not f.value[0] > 0 or f.value[0] != f.value[0]:
            return
    u.walls[FALLING], last_slope = w, f.slope[0] / f.value[0]
    start(&f, u, FALLING)
    good[0] = u.count > 0 and (not checked or last_slope > f.slope[0])
    for k in range(u.count - 1, -1, -1):
        panel = u.panels[k]
        enter(panel, FALLING, &panel.edges[1], &f)
        if panel.centre - panel.half < lowest:
            break
        combine(&f, panel, FALLING, &panel.edges[0])
        rescale(&f)


cdef bint sweep(
    Sweeps* u, double low, double high, bint to_zero, double gap, double depth, double coarseness
) noexcept nogil:
    """Solve at the values in u.s, between walls beyond these offsets. False on failure, or if the
    vertex is not to the right of all poles. Lanes within a factor `coarseness` of the largest s may
    lose digits."""
    cdef bint good
    cdef int i
    u.largest, u.at_zero, u.roughness = 1e-300, False, 0
    for i in range(LANES):
        u.largest = max(u.largest, hypot(u.s[i], u.s[i + LANES]))
    u.cut_off = exp(-depth)
    u.smooth = SMOOTHER if depth > USUAL_DEPTH else SMOOTH
    u.resolved = u.largest / max(coarseness, 1.0)
    u.walls[RISING] = find_wall(u, low, -1, u.vertex, gap, INFINITY if to_zero else depth)
    u.walls[FALLING] = find_wall(u, high, 1, u.vertex, gap, depth)
    if not u.walls[RISING] < u.walls[FALLING]:
        return False
    carry(u, -INFINITY if to_zero else low - 1e-15 * fabs(low), &good)
    return good


cdef inline const Panel* panel_at(Sweeps* u, double w) noexcept nogil:
    cdef int low = 0, high = u.count - 1, middle
    while low < high:
        middle = (low + high) // 2
        if w > u.panels[middle].centre + u.panels[middle].half:
            low = middle + 1
        else:
            high = middle
    return u.panels[low]
