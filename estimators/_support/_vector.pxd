"""exp and log without calls or branches, so that the loops around them vectorise."""

from libc.stdint cimport uint64_t

cdef extern from "_vector.h" nogil:
    # The return type of a function that is compiled once for each instruction set. Define it
    # before any call: clang 14 silently empties such a function if a call comes first.
    ctypedef void vectorised "VECTORISED void"
    ctypedef double* Output "double* __restrict"  # It overlaps no input, so loops vectorise.
    void sum_rows(
        Output out, const double* weights, int step, const double* rows, int count, int width,
        double factor)
    unsigned flush_subnormals()
    void restore_subnormals(unsigned state)

cdef union Bits:
    double real
    uint64_t whole


cdef inline double quick_exp(double x) noexcept nogil:
    """exp(x) to rounding, for x clipped to [-700, 700]."""
    cdef Bits power
    x = -700.0 if x < -700.0 else x
    x = 700.0 if x > 700.0 else x
    power.real = x * 1.4426950408889634 + 6755399441055744.0  # Adding 1.5 * 2^52 rounds.
    cdef double k = power.real - 6755399441055744.0
    cdef double f = (x - k * 6.93147180369123816490e-01) - k * 1.90821492927058770002e-10
    cdef double g = f * f
    cdef double even = 1.0 / 2 + g * (1.0 / 24 + g * (1.0 / 720 + g * (
        1.0 / 40320 + g * (1.0 / 3628800 + g * (1.0 / 479001600)))))
    cdef double odd = 1.0 / 6 + g * (1.0 / 120 + g * (1.0 / 5040 + g * (
        1.0 / 362880 + g * (1.0 / 39916800 + g * (1.0 / 6227020800.0)))))
    power.whole = (power.whole + 1023) << 52
    return (1 + (f + g * (even + f * odd))) * power.real


cdef inline double atanh_tail(double g) noexcept nogil:
    """(atanh(w) - w) / w^3 at g = w^2, for |w| < 0.18."""
    return 1.0 / 3 + g * (1.0 / 5 + g * (1.0 / 7 + g * (1.0 / 9 + g * (1.0 / 11 + g * (
        1.0 / 13 + g * (1.0 / 15 + g * (1.0 / 17 + g * (1.0 / 19 + g * (1.0 / 21)))))))))


cdef inline double quick_log(double x) noexcept nogil:
    """log(x) to rounding, for normal x > 0."""
    cdef Bits fraction, power
    fraction.real = x
    cdef uint64_t biased = (fraction.whole + 0x00095F619980C433ULL) >> 52  # Split at sqrt(2).
    fraction.whole -= (biased - 1023) << 52
    power.whole = biased | 0x4330000000000000ULL
    cdef double w = (fraction.real - 1) / (fraction.real + 1)
    return (power.real - 4503599627371519.0) * 0.6931471805599453 + 2 * w * (
        1 + w * w * atanh_tail(w * w))
