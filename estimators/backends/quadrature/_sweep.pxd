"""Solutions of the backward equation after a Laplace transform in time,

    variance(x) u'' / 2 + drift(x) u' = s u,

for LANES complex values of s at once. Both coefficients are polynomials, so the Taylor series of u
about any size follows from a short recurrence. A sweep goes from one series to the next. It starts
at a wall, where u = 0, and moves the way that u grows, so that errors die out behind it.
"""

from libc.math cimport fabs, fma, frexp, ldexp, sqrt
from libc.stdint cimport int64_t

from ..._support._vector cimport Output

cdef enum:
    LANES = 16
    WIDTH = 2 * LANES
    MOST_TERMS = 64  # Twice what a step should take.

ctypedef double Row[WIDTH]  # The real parts, and then the imaginary ones.

cdef struct Model:
    double growth, crowding, linear, quadratic

cdef struct Sweep:  # The rows come first, where the compiler aligns them.
    Row s
    Row value, slope  # u and u' at the present size, over 2^power.
    Row series[MOST_TERMS]  # The last step: u(origin + stride w) is the sum of series[n] w^n.
    Model model
    double largest  # Of the moduli of s.
    double size, origin, stride
    int power, terms

cdef extern from *:
    # A step spans this many e-folds or radians. It costs about 30 terms, and 2 digits at most.
    const double STEP_PHASE "5.0"
    # It also spans at most this share of the way to where the variance is 0 and series fail.
    const double STEP_SHARE "0.3"
    const double LAST_TERM "1e-16"  # A term this far below the first ones is lost in rounding.


cdef inline double variance(const Model* m, double x) noexcept nogil:
    return (m.linear + m.quadratic * x) * x


cdef inline double per_head(const Model* m, double x) noexcept nogil:
    """drift / x. One rounding, since its terms cancel near a large capacity."""
    return fma(-m.crowding, x, m.growth)


cdef inline double bulk_rate(const Model* m) noexcept nogil:
    return fabs(m.growth) + sqrt(m.crowding * m.linear) + m.quadratic / 2


cdef inline double longest_step(const Model* m, double x, double largest) noexcept nogil:
    """Locally u goes as exp(k x), where variance k^2 / 2 + drift k = s. From 0 it goes as a Bessel
    function of sqrt(8 s x / linear)."""
    cdef double pull, bend
    if x == 0:
        pull = (8 * largest / STEP_PHASE + 2 * fabs(m.growth)) / STEP_PHASE
        return m.linear / (pull + sqrt(m.crowding * m.linear) + m.quadratic / STEP_SHARE)
    pull = fabs(per_head(m, x)) / (m.linear + m.quadratic * x)
    bend = 2 * (largest + fabs(m.growth) + 2 * m.crowding * x) / variance(m, x)
    return min(STEP_SHARE * x, STEP_PHASE / (pull + sqrt(pull * pull + bend)))


cdef inline void start(Sweep* u, double wall) noexcept nogil:
    """With u = 0 and u' = 1."""
    cdef int i
    u.size, u.power = wall, 0
    for i in range(WIDTH):
        u.value[i], u.slope[i] = 0, i < LANES


cdef inline void next_term(
    Output out, const double* s, double shifted, const double* a, double by_a, const double* b,
    double by_b, const double* c, double by_c,
) noexcept nogil:
    """out = by_a a + (by_b + shifted s) b + by_c c"""
    cdef double real, imaginary
    cdef int i, j
    for i in range(LANES):
        j = i + LANES
        real, imaginary = by_b + shifted * s[i], shifted * s[j]
        out[i] = by_a * a[i] + (real * b[i] - imaginary * b[j] + by_c * c[i])
        out[j] = by_a * a[j] + (real * b[j] + imaginary * b[i] + by_c * c[j])


cdef inline bint has_converged(const Sweep* u, int last) noexcept nogil:
    """Against the terms that make the slope, which is far below the value where s is small."""
    cdef int64_t large = 0
    cdef double tail, head
    cdef int i, j
    for i in range(LANES):
        j = i + LANES
        tail = (fabs(u.series[last][i]) + fabs(u.series[last][j])
                + fabs(u.series[last - 1][i]) + fabs(u.series[last - 1][j]))
        head = (fabs(u.series[1][i]) + fabs(u.series[1][j])
                + fabs(u.series[2][i]) + fabs(u.series[2][j]))
        large += not tail <= LAST_TERM * head
    return large == 0


cdef inline bint expand(Sweep* u, double h) noexcept nogil:
    """The series about u.size, in w = (x - u.size) / h. With variance / 2 = A0 + A1 w + A2 w^2 and
    drift = B0 + B1 w + B2 w^2, each over its power of h, the terms in w^n give

        A0 (n + 2) (n + 1) c[n + 2] + (A1 n + B0) (n + 1) c[n + 1]
            + (A2 n (n - 1) + B1 n - s) c[n] + B2 (n - 1) c[n - 1] = 0.

    About 0, where A0 = B0 = 0, they give c[n + 1] instead. False if the series does not converge.
    """
    cdef const Model* m = &u.model
    cdef double x = u.size, rate = per_head(m, x), over
    cdef double a0 = variance(m, x) / h / (2 * h), a1 = (m.linear / 2 + m.quadratic * x) / h
    cdef double a2 = m.quadratic / 2, b0 = rate * (x / h), b1 = rate - m.crowding * x
    cdef double b2 = -m.crowding * h
    cdef int i, n, last
    for i in range(WIDTH):
        u.series[0][i], u.series[1][i] = u.value[i], u.slope[i] * h
    for last in range(2, MOST_TERMS):
        n = last - 2 if x else last - 1
        over = -1 / ((a0 if x else a1) * (last * (last - 1)))
        next_term(
            u.series[last], u.s, -over,
            u.series[last - 1], (a1 * n + b0) * (n + 1) * over if x else 0.0,
            u.series[n], (a2 * (n - 1) + b1) * n * over,
            u.series[max(n - 1, 0)], b2 * max(n - 1, 0) * over,
        )
        if last > 16 and last % 3 == 0 and has_converged(u, last):
            u.origin, u.stride, u.terms = x, h, last + 1
            return True
    return False


cdef inline void sum_at_end(Sweep* u, int part) noexcept nogil:
    """Horner's rule at w = 1, on the real or the imaginary part: one fills the vector registers."""
    cdef double value[LANES]
    cdef double slope[LANES]
    cdef double over = 1 / u.stride
    cdef int i, n
    for i in range(LANES):
        value[i], slope[i] = 0, 0
    for n in range(u.terms - 1, 0, -1):
        for i in range(LANES):
            value[i] += u.series[n][part + i]
            slope[i] += value[i]
    for i in range(LANES):
        u.value[part + i], u.slope[part + i] = value[i] + u.series[0][part + i], slope[i] * over


cdef inline bint step(Sweep* u, double goal) noexcept nogil:
    """Move one step towards `goal`. False if that fails."""
    cdef double h = longest_step(&u.model, u.size, u.largest), end, scale
    cdef int i, power
    end = min(u.size + h, goal) if goal > u.size else max(u.size - h, goal)
    h = end - u.size
    # The first lane stands for all, and a power of 2 rounds nothing.
    scale = fabs(u.value[0]) + fabs(u.value[LANES]) + fabs(u.slope[0] * h)
    frexp(scale, &power)
    scale = ldexp(1.0, -power)
    u.power += power
    for i in range(WIDTH):
        u.value[i] *= scale
        u.slope[i] *= scale
    # Where the drift changes sign, a step that looks short may feel the singularity at 0.
    if not expand(u, h):
        end = u.size + h / 2
        if not expand(u, end - u.size):
            return False
    sum_at_end(u, 0)
    sum_at_end(u, LANES)
    u.size = end
    return True


cdef inline void evaluate(const Sweep* u, double x, Output out) noexcept nogil:
    """u at a size within the last step, over 2^u.power."""
    cdef double w = (x - u.origin) / u.stride
    cdef Row total
    cdef int i, n
    for i in range(WIDTH):
        total[i] = u.series[u.terms - 1][i] * w
    for n in range(u.terms - 2, 0, -1):
        for i in range(WIDTH):
            total[i] = (total[i] + u.series[n][i]) * w
    for i in range(WIDTH):
        out[i] = total[i] + u.series[0][i]
