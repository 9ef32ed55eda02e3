"""A step whose noise is too slight for the nodes to resolve, as weights that match its moments.

Let m follow the drift. At the size m (1 + e), let e have the drift sum of a[k] e^k and the variance
sum of v[k] e^k. The moments N[n] of d = e / h, for a node spacing h, obey

    N[n]' = sum over k of h^(k - 2) (n a[k - 1] + n (n - 1) / 2 v[k]) N[n + k - 2].

They give those of the log size, and so the mean of the polynomial through the STENCIL nodes about
m. With no noise that is interpolation along the flow. Some weights are negative: they are exact
only against what is smooth, as the likelihood of later counts is. Its trend exp(tilt log x) is
taken out of the polynomial, so that it may be steep.
"""

from libc.math cimport fabs
from libc.string cimport memset

from ...model._table cimport Table, expand, rates

cdef enum:
    STENCIL = 16  # Nodes that share the mass of one start, and moments that are matched.
    MEMOS = 1021  # Slots in a hash table of results. It is a prime, so that keys spread evenly.
    STARTS = 16  # Starts that are integrated together, one in each vector lane.
    POWERS = 10  # Values of k. The next adds 1e-8 under the widest noise that is matched.
    LOGISTIC_POWERS = 4  # In the logistic model, all further values of k give 0.

ctypedef double Lanes[STARTS]
ctypedef double Moments[STENCIL][STARTS]  # Higher ones are taken as 0, which closes the system.

cdef struct Rates:
    Lanes drift[POWERS]  # h^(k - 2) a[k - 1]
    Lanes variance[POWERS]  # h^(k - 2) v[k]
    Lanes fastest

cdef struct Bundle:
    Lanes size, left  # Where each curve is, and the time that it has to go.
    Lanes longest  # The longest step in time.
    Lanes shift  # Of the curve's end from the middle of its stencil, in spacings.
    Moments weights
    int busy  # The lanes in use. A model that is not the logistic is not evaluated in the others.

cdef struct Memo:  # Censuses share their sizes, and so the moments of many steps.
    double size, gap, spacing
    Py_ssize_t which  # The number of the model.
    double moments[STENCIL]


cdef inline double drift_at(Table* m, double x) noexcept nogil:
    cdef double growth, variance_over_x
    rates(m, x, &growth, &variance_over_x)
    return growth * x


cdef inline void move(Table* m, Lanes size, const Lanes time, int busy) noexcept nogil:
    """Move each size along the deterministic curve, for a time over which its log grows by under
    0.1."""
    cdef double g, mean, one, two, three
    cdef int i
    for i in range(STARTS if m.logistic else 0):
        g = m.coefficients.growth * time[i]
        mean = 1 + g / 2 * (1 + g / 3 * (1 + g / 4 * (1 + g / 5 * (1 + g / 6 * (1 + g / 7)))))
        size[i] *= (1 + g * mean) / (1 + m.coefficients.crowding * size[i] * time[i] * mean)
    for i in range(0 if m.logistic else busy):
        one = time[i] * drift_at(m, size[i])
        two = time[i] * drift_at(m, size[i] + one / 2)
        three = time[i] * drift_at(m, size[i] + two / 2)
        size[i] += (one + 2 * (two + three) + time[i] * drift_at(m, size[i] + three)) / 6


cdef inline void find_rates(
    Rates* r, Table* m, double h, const Lanes size, int busy
) noexcept nogil:
    cdef double[POWERS] growth, variance_over_x
    cdef double power, crowded, demographic, environmental = m.coefficients.quadratic
    cdef int i, k
    for i in range(STARTS if m.logistic else 0):
        crowded, demographic = m.coefficients.crowding * size[i], m.coefficients.linear / size[i]
        r.drift[0][i], r.drift[1][i], r.drift[2][i], r.drift[3][i] = 0, 0, -crowded, -crowded * h
        r.variance[0][i] = (demographic + environmental) / (h * h)
        r.variance[1][i] = (demographic + 2 * environmental) / h
        r.variance[2][i], r.variance[3][i] = environmental, 0
        r.fastest[i] = max(fabs(m.coefficients.growth), crowded) + environmental
    for i in range(0 if m.logistic else busy):
        expand(m, size[i], POWERS - 1, growth, variance_over_x)
        r.fastest[i] = max(fabs(growth[0] - growth[1]), fabs(growth[1])) + (
            fabs(growth[2]) + fabs(variance_over_x[1]) / size[i])
        growth[0], variance_over_x[POWERS - 1], power = 0, -variance_over_x[POWERS - 2], 1 / (h * h)
        for k in range(POWERS):
            r.drift[k][i] = power * (growth[k - 1] + growth[k - 2]) if k > 1 else 0.0
            r.variance[k][i] = power * (
                variance_over_x[k] + (variance_over_x[k - 1] if k else 0.0)) / size[i]
            power *= h


cdef inline void add_rates(
    Moments out, const Moments base, const Moments at, const Rates* r, int powers,
    const Lanes time, double share,
) noexcept nogil:
    """out = base + share time N'(at)"""
    cdef Lanes total
    cdef double pairs
    cdef int i, k, n
    for n in range(1, STENCIL):
        pairs = n * (n - 1) / 2.0
        for i in range(STARTS):
            total[i] = 0
        for k in range(n == 1, min(powers, STENCIL + 2 - n)):
            for i in range(STARTS):
                total[i] += (n * r.drift[k][i] + pairs * r.variance[k][i]) * at[n + k - 2][i]
        for i in range(STARTS):
            out[n][i] = base[n][i] + share * time[i] * total[i]


cdef inline Py_ssize_t integrate(
    Bundle* b, Table* m, double h, double pace, Py_ssize_t most_steps
) noexcept nogil:
    """The classical Runge-Kutta rule, in steps of `pace` over the fastest rate. Returns how
    many. If that is `most_steps`, the moments are unfinished."""
    cdef Moments one, two, three
    cdef Lanes time, half
    cdef Rates r
    memset(&r, 0, sizeof(r))
    cdef double left = 1
    cdef Py_ssize_t steps = 0
    cdef int i, n, powers = LOGISTIC_POWERS if m.logistic else POWERS
    for n in range(STENCIL):
        for i in range(STARTS):
            b.weights[n][i] = one[n][i] = two[n][i] = three[n][i] = n == 0
    find_rates(&r, m, h, b.size, b.busy)
    while left > 0 and not m.failed and steps < most_steps:
        for i in range(STARTS):
            time[i] = min(pace / (r.fastest[i] + 1e-300), b.longest[i], b.left[i])
            half[i], b.left[i] = time[i] / 2, b.left[i] - time[i]
        add_rates(one, b.weights, b.weights, &r, powers, time, 0.5)
        move(m, b.size, half, b.busy)
        find_rates(&r, m, h, b.size, b.busy)
        add_rates(two, b.weights, one, &r, powers, time, 0.5)
        add_rates(three, b.weights, two, &r, powers, time, 1)
        move(m, b.size, half, b.busy)
        find_rates(&r, m, h, b.size, b.busy)
        for n in range(1, STENCIL):
            for i in range(STARTS):
                one[n][i] = (one[n][i] + 2 * two[n][i] + three[n][i] - b.weights[n][i]) / 3
        add_rates(b.weights, one, three, &r, powers, time, 1.0 / 6)
        left, steps = 0, steps + 1
        for i in range(STARTS):
            left = max(left, b.left[i])
    return steps


cdef inline void match(
    Bundle* b, double h, double tilt, const double* logs, const double* cardinal
) noexcept nogil:
    """Turn the moments in b.weights into each node's weight. By rows, `logs` holds the Taylor
    series of each power of log(1 + d), and `cardinal` that of each node's Lagrange polynomial."""
    cdef Moments moments
    cdef double power
    cdef int i, k, n
    for k in range(STENCIL):
        power = 1
        for i in range(STARTS):
            moments[k][i] = 0
        for n in range(k, STENCIL):
            for i in range(STARTS):
                moments[k][i] += logs[k * STENCIL + n] * power * b.weights[n][i]
            power *= h
    for k in range(STENCIL):  # Times exp(tilt log(1 + h d)).
        power = 1
        for n in range(k + 1, STENCIL):
            power *= tilt * h / (n - k)
            for i in range(STARTS):
                moments[k][i] += power * moments[n][i]
    for k in range(1, STENCIL):  # About the middle of the stencil, by Pascal's triangle.
        for n in range(STENCIL - 1, k - 1, -1):
            for i in range(STARTS):
                moments[n][i] += b.shift[i] * moments[n - 1][i]
    for k in range(STENCIL):
        for i in range(STARTS):
            b.weights[k][i] = 0
        for n in range(STENCIL):
            for i in range(STARTS):
                b.weights[k][i] += cardinal[k * STENCIL + n] * moments[n][i]
