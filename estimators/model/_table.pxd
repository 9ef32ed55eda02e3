"""A model as kernels see it: its growth per capita, drift / x, and its variance over x.

Both are polynomials in x on pieces of an octave, which is a range of sizes from 2^k to 2^(k + 1).
The exponent of a float therefore gives its octave at once. An octave is tabulated when a kernel
first asks for it, so a model is called only where paths may go. If that fails, all values are NaN
from then on, and `Pieces.check` raises the error. In the logistic model both functions are straight
lines, and no piece is needed.
"""

from libc.math cimport fabs, fma, sqrt

from .._support._vector cimport Bits

cdef enum:
    TERMS = 20  # Of each polynomial. They give a power or a log of x to rounding on an octave.
    OCTAVES = 2048  # One for each exponent that a float can have.
    # Derivatives on a piece keep their digits if its octave was halved no more often than this.
    BESIDE_A_KINK = 12
    CACHED_FORECASTS = 64  # Enough to cover the sizes of most series.

cdef struct Piece:
    double top, centre, scale  # The polynomials are in (x - centre) scale, up to the size `top`.
    double terms  # How many of the terms are in use.
    # The absolute error of the growth, plus the growth times the relative error of variance / x.
    double error
    double depth  # How often its octave was halved to make it. Beside a kink it is 2 or more.
    double series[TERMS][2]

cdef struct Local:  # Near some size, drift = (growth - crowding x) x and variance likewise.
    double growth, crowding, linear, quadratic

cdef struct Forecast:  # See _forecast.pxd.
    double mean, slope, variance
    double demographic  # The variance that births and deaths add, which has no bound near 0.

cdef struct CachedForecast:
    double start, time
    Forecast found

cdef struct Table:
    bint logistic, absorbs, failed
    Py_ssize_t curve_steps  # How often a forecast has evaluated it, which measures their work.
    double least, most  # The sizes beyond which the values stay as they are.
    Local coefficients  # Of the logistic model.
    int* first  # The first piece of each octave, or 0.
    Piece* pieces
    CachedForecast cached[CACHED_FORECASTS]
    void* owner
    void (*extend)(Table*, int) noexcept nogil


cdef class Samples:
    cdef const double[::1] sizes, drifts, variances


cdef class Pieces:
    cdef Table table
    cdef Py_ssize_t count, room
    cdef int shift  # From the number of an octave to its place among the chunks of samples.
    cdef object samples, failure
    cdef readonly list kinks
    cdef int tabulate(self, int octave) except -1
    cdef int compare(self, Piece* below, Piece* above) except -1
    cdef int fit(
        self, double low, double high, Samples values, int at, int depth, double before
    ) except -1


cdef inline const Piece* piece_at(Table* t, double x) noexcept nogil:
    """For a size from t.least to t.most. Piece 0 holds NaN."""
    cdef Bits size
    size.real = x
    cdef int octave = (size.whole >> 52) % OCTAVES
    if not t.first[octave] and not t.failed and x == x:
        t.extend(t, octave)
    cdef const Piece* piece = t.pieces + t.first[octave]
    while x > piece.top:
        piece += 1
    return piece


cdef inline double within(const Table* t, double x) noexcept nogil:
    return t.least if x < t.least else t.most if x > t.most else x


cdef inline void rates(Table* t, double x, double* growth, double* variance_over_x) noexcept nogil:
    if t.logistic:  # One rounding, since the terms cancel near a large capacity.
        growth[0] = fma(-t.coefficients.crowding, x, t.coefficients.growth)
        variance_over_x[0] = t.coefficients.linear + t.coefficients.quadratic * x
        return
    x = within(t, x)
    cdef const Piece* piece = piece_at(t, x)
    cdef double place = (x - piece.centre) * piece.scale, square = place * place
    cdef double[4] sums = [0, 0, 0, 0]  # Even and odd terms apart, so that neither has to wait.
    cdef const double* terms = &piece.series[0][0]
    cdef int k, n
    for n in range((<int> piece.terms - 1) // 2, -1, -1):
        for k in range(4):
            sums[k] = sums[k] * square + terms[4 * n + k]
    growth[0], variance_over_x[0] = sums[0] + place * sums[2], sums[1] + place * sums[3]


cdef inline void expand(
    Table* t, double x, int terms, double* growth, double* variance_over_x
) noexcept nogil:
    """The first `terms` Taylor coefficients in d of both functions, at the size x (1 + d)."""
    cdef double[TERMS][2] sums
    cdef double place, power = 1
    cdef const Piece* piece
    cdef int k, n
    for k in range(terms):
        growth[k] = variance_over_x[k] = 0
    if t.logistic:
        rates(t, x, growth, variance_over_x)
        growth[1], variance_over_x[1] = -t.coefficients.crowding * x, t.coefficients.quadratic * x
        return
    x = within(t, x)
    piece = piece_at(t, x)
    place = (x - piece.centre) * piece.scale
    for k in range(terms):
        sums[k][0] = sums[k][1] = 0
    for n in range(<int> piece.terms - 1, -1, -1):  # Horner's rule, for the derivatives too.
        for k in range(terms - 1, 0, -1):
            sums[k][0] = sums[k][0] * place + sums[k - 1][0]
            sums[k][1] = sums[k][1] * place + sums[k - 1][1]
        sums[0][0] = sums[0][0] * place + piece.series[n][0]
        sums[0][1] = sums[0][1] * place + piece.series[n][1]
    for k in range(terms):
        growth[k], variance_over_x[k] = power * sums[k][0], power * sums[k][1]
        power *= x * piece.scale


cdef inline void expand_to_second(
    Table* t, double x, double* growth, double* variance_over_x
) noexcept nogil:
    """`expand` with three terms, which is most of the work of a forecast. A polynomial in p is
    split as even(p^2) + p odd(p^2), so that Horner's rule has half as many steps in a row."""
    if t.logistic:
        expand(t, x, 3, growth, variance_over_x)
        return
    x = within(t, x)
    cdef const Piece* piece = piece_at(t, x)
    cdef const double* terms = &piece.series[0][0]
    cdef double p = (x - piece.centre) * piece.scale, square = p * p, unit = x * piece.scale
    cdef double[4] value = [0, 0, 0, 0], slope = [0, 0, 0, 0], bend = [0, 0, 0, 0]
    cdef double* out
    cdef int k, n
    for n in range((<int> piece.terms - 1) // 2, -1, -1):
        for k in range(4):
            bend[k] = bend[k] * square + slope[k]
            slope[k] = slope[k] * square + value[k]
            value[k] = value[k] * square + terms[4 * n + k]
    for k in range(2):
        out = variance_over_x if k else growth
        out[0] = value[k] + p * value[k + 2]
        out[1] = unit * (value[k + 2] + 2 * p * (slope[k] + p * slope[k + 2]))
        out[2] = unit * unit * (
            slope[k] + 3 * p * slope[k + 2] + 4 * square * (bend[k] + p * bend[k + 2]))


cdef inline double demographic_part(const double* variance_over_x) noexcept nogil:
    """The part of variance / x that does not grow in proportion to size, from three terms of its
    series. It is exact where the variance of the log is a constant plus a power of 1 / x."""
    cdef double fall = variance_over_x[0] - variance_over_x[1]
    if not fall > 0:
        return 0
    return min(fall / min(max(1 + 2 * variance_over_x[2] / fall, 0.02), 1.0), variance_over_x[0])


cdef inline Local local(Table* t, double x) noexcept nogil:
    """The logistic model whose drift has the same slope and curvature at x, and whose variance has
    the same value. Choices of steps and predictions of bias rest on it, but no result does."""
    if t.logistic:
        return t.coefficients
    cdef double[3] growth, variance_over_x
    if piece_at(t, within(t, x)).depth > BESIDE_A_KINK:  # At a kink, slopes have no bound.
        x *= 1 + 2.0 / (1 << BESIDE_A_KINK)
    x = within(t, x)
    expand_to_second(t, x, growth, variance_over_x)
    cdef double linear = demographic_part(variance_over_x)
    return Local(growth[0] - growth[1] - 2 * growth[2], -(growth[1] + growth[2]) / x, linear,
                 (variance_over_x[0] - linear) / x)


cdef inline double local_rate(Table* t, double x) noexcept nogil:
    """How fast the distribution from x changes shape, per unit of time."""
    cdef Local m = local(t, x)
    cdef double crowding = fabs(m.crowding)
    return max(fabs(m.growth) + sqrt(crowding * m.linear) + m.quadratic / 2, crowding * x)
