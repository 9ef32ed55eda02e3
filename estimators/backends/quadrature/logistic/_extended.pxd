"""Extended precision that is the same on every platform: a number is the sum of two doubles.

C's `long double` will not do, since it is only a double on Windows and on Apple silicon. A sum
here errs by about 1e-32 of its terms, and a product or quotient by as much of itself. An infinite
operand gives NaN. `extend(x)` makes such a number, and its `.high` is the nearest double.
"""

from libc.math cimport fma

cdef struct Extended:
    double high, low


cdef inline Extended extend(double x) noexcept nogil:
    return Extended(x, 0)


cdef inline Extended normalised(double large, double small) noexcept nogil:
    cdef double total = large + small
    return Extended(total, small - (total - large))


cdef inline Extended add(Extended a, Extended b) noexcept nogil:
    """Knuth's two-sum recovers what rounding took from the leading parts."""
    cdef double total = a.high + b.high, of_b = total - a.high
    return normalised(total, (a.high - (total - of_b)) + (b.high - of_b) + (a.low + b.low))


cdef inline Extended subtract(Extended a, Extended b) noexcept nogil:
    return add(a, Extended(-b.high, -b.low))


cdef inline Extended multiply(Extended a, Extended b) noexcept nogil:
    """A fused multiply-add recovers what rounding took from the leading product."""
    cdef double product = a.high * b.high
    return normalised(product, fma(a.high, b.high, -product) + (a.high * b.low + a.low * b.high))


cdef inline Extended divide(Extended a, Extended b) noexcept nogil:
    cdef double quotient = a.high / b.high
    cdef double remainder = fma(-quotient, b.high, a.high) + (a.low - quotient * b.low)
    return normalised(quotient, remainder / b.high)


cdef inline Extended scaled(Extended a, double power_of_two) noexcept nogil:
    return Extended(a.high * power_of_two, a.low * power_of_two)
