"""The diffusion, with size x in units of the demographic variance:

    drift = (r - a x) x,    variance = (1 + c^2 x) x.

In z = 2 asinh(c sqrt(x)) / c the noise is 1, and the drift is
((g - a x) x - 1/4) / sqrt(x (1 + c^2 x)), where g = r - c^2 / 2 is the growth on the log scale. So
the flow, the pull and the capacity below are all those of g.
"""

from libc.math cimport asinh, exp, expm1, fabs, log1p, sqrt

from ..._support._vector cimport quick_exp

cdef struct Model:
    double r, g, a, c2, c
    double rate  # How fast the law changes shape, at sizes up to the capacity.
    double capacity
    double unit  # The demographic variance.


cdef inline Model make_model(coefficients):
    cdef Model m
    m.r, crowding, m.unit, m.c2 = coefficients
    m.a, m.c = crowding * m.unit, sqrt(m.c2)
    m.rate = fabs(m.r) + sqrt(m.a) + m.c2 / 2
    m.g = m.r - m.c2 / 2
    m.capacity = m.g / m.a if m.g > 0 else 0
    return m


cdef inline double lamperti(const Model* m, double x) noexcept nogil:
    return 2 * asinh(m.c * sqrt(x)) / m.c if m.c2 * x > 1e-17 else 2 * sqrt(x)


cdef inline double root_at(const Model* m, double z) noexcept nogil:
    """sqrt(x) = sinh(c z / 2) / c, without calls or branches."""
    cdef double u = m.c * z / 2, g = u * u, e = quick_exp(u)
    cdef double series = 1 + g * (1.0 / 6 + g * (1.0 / 120 + g * (1.0 / 5040 + g * (
        1.0 / 362880 + g * (1.0 / 39916800 + g * (1.0 / 6227020800.0))))))
    cdef double direct = (e * e - 1) / (2 * e * u)
    return z / 2 * (series if g < 0.16 else direct)


cdef inline double pull(const Model* m, double x) noexcept nogil:
    """The drift over the noise: the speed in z of the logistic flow."""
    return (m.g - m.a * x) * sqrt(x / (1 + m.c2 * x))


cdef inline double local_rate(const Model* m, double x) noexcept nogil:
    return max(m.rate, m.a * x)


cdef inline double mean_exp(double u) noexcept nogil:
    return expm1(u) / u if u else 1


cdef inline double flow(const Model* m, double x, double t) noexcept nogil:
    cdef double u = min(max(-m.g * t, -600.0), 600.0)
    return x / (exp(u) + m.a * x * t * mean_exp(u))


cdef inline double climb(const Model* m, double x) noexcept nogil:
    """The integral of `pull` over z, from size 0 to x."""
    cdef double u = m.c2 * x
    cdef double bend = 0.5 - u * (1.0 / 3 - u / 4) if u < 1e-4 else (1 - log1p(u) / u) / u
    cdef double mean = 1 - u * bend if u < 1e-4 else log1p(u) / u
    return x * (m.g * mean - m.a * x * bend)


cdef inline double effort(const Model* m, double x) noexcept nogil:
    """The same for |pull|. A round trip between two sizes costs exp(-2 |difference|) or more."""
    return climb(m, x) if x <= m.capacity else 2 * climb(m, m.capacity) - climb(m, x)
