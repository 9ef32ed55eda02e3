# Two solutions of the equation (_equation.pxd) on a panel of w, at POINTS Chebyshev points.
#
# On a narrow panel they are power series in s (Kravchenko and Porter, 2010, Spectral parameter
# power series for Sturm-Liouville problems). With E = exp(integral of P), and from the centre,
#
#     f = sum of s^n f[n],    f[n] = integral of (integral of E Q f[n - 1]) / E.
#
# The terms are real, so their cost does not grow with the number of lanes.
#
# Where k is large and changes slowly, a panel may span any number of e-folds. There r = f' / f has
# two smooth values, which solve Riccati's equation r' + r^2 + P r = s Q. Each is found from
# -P / 2 +- k by repeated corrections (Agocs and Barnett, 2024, An adaptive spectral method for
# oscillatory second-order linear ODEs with frequency-independent cost).

cdef enum:
    POINTS = 16
    LAST = POINTS - 1
    POWERS = 12  # Of s. The next term is below rounding on a panel of SERIES_PHASE.
    MOST_CORRECTIONS = 24

cdef double SERIES_PHASE = 4.2  # The e-folds or radians that POINTS points resolve.
cdef double RICCATI_PHASE = 16  # On fewer e-folds, the corrections would magnify rounding.
cdef double SETTLED = 3e-15, UNSETTLED = 3e-12  # A relative correction that is nil, or too large.

cdef double[POINTS] NODES, BARYCENTRIC
cdef double[2][POINTS] TAIL  # These give the last two Chebyshev coefficients.
cdef double[POINTS][POINTS] INTEGRAL, DERIVATIVE  # By the point read, and then the point written.

cdef struct Series:  # By point; then the value and slope of one solution, and of the other.
    double terms[POINTS][4][POWERS]
    int powers  # In use.

cdef struct Riccati:  # For the solution that rises with w, and then the one that falls.
    Row r[2][POINTS]
    Row log[2][POINTS]

cdef struct Samples:
    double P[POINTS]
    double Q[POINTS]
    double scale[POINTS]  # 1 / E, on a series panel.
    double speed[POINTS]  # E Q

cdef struct Basis:  # At one point. On a Riccati panel, `value` holds logs and `slope` holds r.
    Row value[2]
    Row slope[2]


cdef void make_rules():
    from numpy.polynomial import chebyshev

    nodes = chebyshev.chebpts2(POINTS)
    analysis = np.linalg.inv(chebyshev.chebvander(nodes, LAST))
    integral = chebyshev.chebval(nodes, chebyshev.chebint(analysis))
    derivative = chebyshev.chebval(nodes, chebyshev.chebder(analysis))
    for j in range(POINTS):
        NODES[j], BARYCENTRIC[j] = nodes[j], (-1.0) ** j * (1.0 if 0 < j < LAST else 0.5)
        TAIL[0][j], TAIL[1][j] = analysis[LAST - 1, j], analysis[LAST, j]
        for i in range(POINTS):
            INTEGRAL[j][i], DERIVATIVE[j][i] = integral[j, i], derivative[j, i]


cdef inline double tail_of(const double* values, int step) noexcept nogil:
    cdef double one = 0, other = 0
    cdef int j
    for j in range(POINTS):
        one += TAIL[0][j] * values[j * step]
        other += TAIL[1][j] * values[j * step]
    return fabs(one) + fabs(other)


cdef inline void sample(
    Table* m, double origin, double centre, double half, Samples* out
) noexcept nogil:
    cdef double[POINTS] sizes, growth, dispersion
    cdef double middle = size_at(origin, centre)
    cdef int j
    for j in range(POINTS):
        sizes[j] = middle * quick_exp(half * NODES[j])
    for j in range(POINTS):
        rates(m, sizes[j], &growth[j], &dispersion[j])
    for j in range(POINTS):
        out.Q[j] = 2 * sizes[j] / dispersion[j]
        out.P[j] = out.Q[j] * growth[j] - 1


cdef inline void integrate_pair(
    Output out, const double* pair, const double* factor
) noexcept nogil:
    """The integrals from the centre of two functions, which lie one after the other, each times
    `factor`."""
    cdef double[4][POINTS] sums  # Even and odd terms apart, so that neither waits for the other.
    cdef double[2][POINTS] weighted
    cdef int i, j
    for i in range(POINTS):
        sums[0][i] = sums[1][i] = sums[2][i] = sums[3][i] = 0
        weighted[0][i], weighted[1][i] = pair[i] * factor[i], pair[POINTS + i] * factor[i]
    for j in range(POINTS // 2):
        for i in range(POINTS):
            sums[0][i] += INTEGRAL[2 * j][i] * weighted[0][2 * j]
            sums[1][i] += INTEGRAL[2 * j + 1][i] * weighted[0][2 * j + 1]
            sums[2][i] += INTEGRAL[2 * j][i] * weighted[1][2 * j]
            sums[3][i] += INTEGRAL[2 * j + 1][i] * weighted[1][2 * j + 1]
    for i in range(POINTS):
        out[i], out[POINTS + i] = sums[0][i] + sums[1][i], sums[2][i] + sums[3][i]


cdef inline double weigh_points(Samples* at, double half) noexcept nogil:
    """Set the scale and the speed. Returns their last Chebyshev coefficients, relative to them."""
    cdef double[2 * POINTS] pair, integrals
    cdef int j
    for j in range(POINTS):
        pair[j], pair[POINTS + j], at.scale[j] = at.P[j], 0, half
    integrate_pair(integrals, pair, at.scale)
    for j in range(POINTS):
        at.scale[j] = quick_exp(-integrals[j])
        at.speed[j] = at.Q[j] / at.scale[j]
    return tail_of(at.scale, 1) / (at.scale[0] + at.scale[LAST]) + tail_of(at.speed, 1) / (
        at.speed[0] + at.speed[LAST] + 1e-290)


cdef inline void sum_series(
    Series* out, const Samples* at, double half, double unit
) noexcept nogil:
    """In powers of s / unit. At the centre, one solution is 1 and flat, and the other is 0. Near
    a size of 0 the terms soon vanish."""
    cdef double[2 * POINTS] value, flux
    cdef double[POINTS] speed
    cdef const double* scale = &at.scale[0]
    cdef int j, n
    memset(out, 0, sizeof(Series))
    for j in range(POINTS):
        speed[j], flux[j], flux[POINTS + j] = half * half * unit * at.speed[j], 0, 1
    for n in range(POWERS):
        if n:
            integrate_pair(flux, value, speed)
        integrate_pair(value, flux, scale)
        for j in range(POINTS if n == 0 else 0):
            value[j] = 1
        for j in range(POINTS):
            out.terms[j][0][n], out.terms[j][1][n] = value[j], flux[j] * scale[j]
            out.terms[j][2][n] = value[POINTS + j]
            out.terms[j][3][n] = flux[POINTS + j] * scale[j]
        out.powers = n + 1
        if n > 1 and fabs(flux[0]) + fabs(flux[LAST]) < 1e-16 * fabs(out.terms[0][1][1] / scale[0]):
            break


cdef inline void first_slopes(
    Output rising, Output falling, Output k, const double* s, double P, double Q
) noexcept nogil:
    """-P / 2 + k and -P / 2 - k. The lesser comes from their product, so that nothing cancels."""
    cdef Row square, large, small
    cdef double sign = -1.0 if P > 0 else 1.0
    cdef int i
    for i in range(WIDTH):
        square[i] = s[i] * Q + (P * P / 4 if i < LANES else 0.0)
    square_root(k, square)
    for i in range(WIDTH):
        large[i], square[i] = sign * k[i] - (P / 2 if i < LANES else 0.0), -s[i] * Q
    quotient(small, square, large)
    assign(rising, &small[0] if P > 0 else &large[0])
    assign(falling, &large[0] if P > 0 else &small[0])


cdef inline void apply(
    Output out, const double* weights, int step, const Row* rows, double factor
) noexcept nogil:
    """`factor` times the weighted sum of POINTS rows."""
    cdef Row total
    cdef int j
    clear(total)
    for j in range(POINTS):
        add_scaled(total, weights[j * step], rows[j])
    for j in range(WIDTH):
        out[j] = factor * total[j]


cdef inline double correct(
    Row* r, const Row* gains, double sign, const double* s, const Samples* at, double half
) noexcept nogil:
    """Take the residual of Riccati's equation, over +-2k, from r. Returns the largest relative
    change."""
    cdef Row[POINTS] residuals
    cdef Row change, worst
    cdef double largest = 0
    cdef int i, j
    for j in range(POINTS):
        apply(residuals[j], &DERIVATIVE[0][j], POINTS, r, 1 / half)
        add_product(residuals[j], 1, r[j], r[j])
        add_scaled(residuals[j], at.P[j], r[j])
        add_scaled(residuals[j], -at.Q[j], s)
    clear(worst)
    for j in range(POINTS):
        product(change, residuals[j], gains[j])
        add_scaled(r[j], -sign, change)
        for i in range(LANES):
            worst[i] += size_of(change, i)
            worst[i + LANES] += size_of(r[j], i)
    for i in range(LANES):
        largest = max(largest, worst[i] / worst[i + LANES]) if worst[i] == worst[i] else INFINITY
    return largest


cdef inline bint solve_riccati(
    Riccati* out, const double* s, const Samples* at, double half, double rounding
) noexcept nogil:
    """False if the corrections do not settle, or the points do not resolve r. `rounding` is P's."""
    cdef Row[POINTS] gains
    cdef Row k, halves
    cdef double change, before, allowed = UNSETTLED
    cdef int i, j, side
    for i in range(WIDTH):
        halves[i] = 0.5 if i < LANES else 0.0
    for j in range(POINTS):
        first_slopes(out.r[0][j], out.r[1][j], k, s, at.P[j], at.Q[j])
        quotient(gains[j], halves, k)
        allowed = max(allowed, 10 * rounding * size_of(gains[j], 0))
    for side in range(2):
        before = INFINITY
        for _ in range(MOST_CORRECTIONS):
            change = correct(out.r[side], gains, 1 - 2 * side, s, at, half)
            if not SETTLED < change < before:
                break
            before = change
        if not change < allowed:
            return False
        for i in range(0, LANES, 5):
            if not tail_of(&out.r[side][0][i], WIDTH) + tail_of(
                    &out.r[side][0][i + LANES], WIDTH) < allowed * size_of(out.r[side][0], i):
                return False
        for j in range(POINTS):
            apply(out.log[side][j], &INTEGRAL[0][j], POINTS, out.r[side], half)
    return True


cdef inline void lagrange(Output weights, double place) noexcept nogil:
    """Those that interpolate at a place from -1 to 1, by the barycentric formula."""
    cdef double total = 0
    cdef int j
    for j in range(POINTS):
        weights[j] = BARYCENTRIC[j] / ((place - NODES[j]) + 1e-100)
    for j in range(POINTS):
        total += weights[j]
    for j in range(POINTS):
        weights[j] *= 1 / total


cdef inline void series_basis(
    Basis* out, const double* terms, int count, const Row* powers, double half
) noexcept nogil:
    """From the terms at one point, of which `count` powers are in use."""
    cdef Row value, slope
    cdef int i, n, side
    for side in range(2):
        clear(value)
        clear(slope)
        for n in range(count):
            for i in range(WIDTH):
                value[i] += terms[2 * side * POWERS + n] * powers[n][i]
                slope[i] += terms[(2 * side + 1) * POWERS + n] * powers[n][i]
        for i in range(WIDTH):
            out.value[side][i], out.slope[side][i] = value[i], slope[i] * (1 / half)
