"""Makes the pieces of a table (_table.pxd) from a model's values at Chebyshev points.

A piece is halved until its last Chebyshev coefficients are lost in rounding. That closes in on a
kink, and stops where halving no longer helps, as when the model's own formula cancels. A kink at a
round size may fall exactly between two smooth pieces, so neighbours are compared too.
"""

import numpy as np

from libc.math cimport INFINITY, NAN, fabs, isfinite, ldexp
from libc.stdlib cimport calloc, free, realloc

cdef enum:
    CHUNK = 24  # Octaves that are sampled in one call of the model. They cost little more than one.
    ABOVE_FIRST = 9  # Of the first chunk, those from the first size up. Paths stray further down.
    HALVES = 30  # The same for the parts of a piece: 2 + 4 + 8 + 16, from four halvings.
    EXPONENT_BIAS = 1023  # What a float adds to its exponent.
    MOST_HALVINGS = 46  # After this many, the points of a piece are only a few floats apart.
    KINK_HALVINGS = 9  # Only a kink or a step needs this many.
    NOISY_HALVINGS = 20  # After this many, derivatives on a piece would be rounding noise.
    MOST_PIECES = 1 << 15  # A model that needs more pieces is refused as too rough.

# Sizes run from 1 / this to this, which is about 1e100, so that the cube of a size is a float.
cdef double RANGE = 2.0**330
# A piece is accepted once its last coefficients are below this share of the function.
cdef double RESOLVED = 1e-13
cdef double ROUNDING = 4e-16  # Coefficients below this share of the function are dropped.
# Last coefficients below this share, which halving does not shrink, come from rounding in the
# model's own formula.
cdef double NOISY = 1e-7
cdef double MISMATCH = 100  # Neighbours that differ by this many times their errors meet at a kink.

POINTS = np.polynomial.chebyshev.chebpts2(TERMS)
GRID = np.ravel(2.0 ** np.arange(CHUNK)[:, None] * (1.5 + POINTS / 2))
# The points of those parts, in a piece from -1 to 1. The halves of part k are 2 k + 2 and 2 k + 3.
PARTS = np.concatenate([
    (2 * k + 1 + POINTS) / count - 1 for count in (2, 4, 8, 16) for k in range(count)])
# This matrix takes values at the points to Chebyshev coefficients.
cdef double[TERMS][TERMS] ANALYSIS = np.linalg.inv(
    np.polynomial.chebyshev.chebvander(POINTS, TERMS - 1)).T.tolist()
cdef double[TERMS][TERMS] POWERS = [  # The Taylor series of each Chebyshev polynomial.
    np.pad(np.polynomial.chebyshev.cheb2poly([0] * n + [1]), (0, TERMS - 1 - n)).tolist()
    for n in range(TERMS)]


cdef void extend(Table* t, int octave) noexcept nogil:
    with gil:
        try:
            (<Pieces> t.owner).tabulate(octave)
        except BaseException as error:
            (<Pieces> t.owner).failure, t.failed = error, True


cdef double at_edge(const Piece* piece, int k, int order, double side) noexcept:
    """A derivative in x of the growth (k = 0) or of variance / x (k = 1), at its lower or upper
    edge."""
    cdef double total = 0, factor
    cdef int n, j
    for n in range(<int> piece.terms - 1, order - 1, -1):
        factor = 1
        for j in range(order):
            factor *= (n - j) * piece.scale
        total = total * side + factor * piece.series[n][k]
    return total


cdef class Samples:
    def __init__(self, model, sizes):
        self.sizes, (self.drifts, self.variances) = sizes, model._sample(sizes)


cdef class Pieces:
    """A subclass writes `_sample`, `_refuse` and `_too_rough`. One thread may use it at a time."""

    def __init__(self, coefficients, bint absorbs):
        cdef Table* t = &self.table
        t.logistic, t.absorbs = coefficients is not None, absorbs
        t.owner, t.extend, self.kinks = <void*> self, extend, []
        if t.logistic:
            t.least, t.most = 0, 1e305
            t.coefficients = Local(
                coefficients[0], coefficients[1], coefficients[2], coefficients[3])
            return
        t.least, t.most, self.count, self.room, self.samples = 1 / RANGE, RANGE, 1, 64, {}
        t.first, t.pieces = <int*> calloc(OCTAVES, sizeof(int)), <Piece*> calloc(64, sizeof(Piece))
        if not (t.first and t.pieces):
            raise MemoryError
        t.pieces.top, t.pieces.terms = INFINITY, 1
        t.pieces.series[0][0] = t.pieces.series[0][1] = NAN

    def __dealloc__(self):
        free(self.table.first)
        free(self.table.pieces)

    @property
    def sizes(self):
        """The least and the greatest size that it can hold."""
        return self.table.least, self.table.most

    def new_curve_steps(self):
        """How often forecasts have evaluated the model, since this was last asked."""
        steps, self.table.curve_steps = self.table.curve_steps, 0
        return steps

    def check(self):
        """Raise whatever went wrong with the model while a kernel ran."""
        if self.table.failed:
            raise self.failure

    def breaks(self, double low, double high):
        """Tabulate all sizes between these two. Returns those at which a halved piece ends."""
        cdef double x = within(&self.table, low)
        cdef Py_ssize_t k
        high = within(&self.table, high)
        while x < 2 * high:
            piece_at(&self.table, min(x, high))
            x *= 2
        self.check()
        cdef const Piece* pieces = self.table.pieces
        return [pieces[k].top for k in range(1, self.count)
                if 0 < pieces[k].depth < NOISY_HALVINGS and low < pieces[k].top < high]

    cdef int tabulate(self, int octave) except -1:
        if not self.samples:
            self.shift = (CHUNK - ABOVE_FIRST - octave % CHUNK) % CHUNK
        cdef int chunk = (octave + self.shift) // CHUNK, first = self.count
        cdef int at = (octave + self.shift) % CHUNK * TERMS
        cdef double low = ldexp(1, octave - EXPONENT_BIAS)
        if chunk not in self.samples:
            try:
                self.samples[chunk] = Samples(self, GRID * ldexp(low, -(at // TERMS)))
            except ValueError:  # It may fail only at sizes that no path reaches.
                self.samples[chunk] = None
        self.fit(low, 2 * low, self.samples[chunk], at, 0, INFINITY)
        self.table.first[octave] = first
        cdef Piece* pieces = self.table.pieces
        cdef int k, below = self.table.first[octave - 1], above = self.table.first[octave + 1]
        for k in range(first + 1, self.count):
            self.compare(pieces + k - 1, pieces + k)
        if below:
            self.compare(<Piece*> piece_at(&self.table, low * (1 - 1e-16)), pieces + first)
        if above:
            self.compare(pieces + self.count - 1, pieces + above)

    cdef int compare(self, Piece* below, Piece* above) except -1:
        """Note a kink if two neighbours differ in a value, a slope or a curvature. By Markov's
        inequality, each derivative magnifies the error of a piece by TERMS^2 at most."""
        cdef double x = below.top, error
        cdef double[2] sizes
        cdef int k, order
        if max(below.depth, above.depth) >= KINK_HALVINGS:
            return 0
        sizes[1] = below.series[0][1] + above.series[0][1]
        sizes[0] = sizes[1] / x + fabs(below.series[0][0]) + fabs(above.series[0][0]) + fabs(
            below.series[1][0]) + fabs(above.series[1][0])
        for k in range(2):
            error = MISMATCH * sizes[k] * (RESOLVED + (below.error + above.error) / sizes[0])
            for order in range(3):
                if fabs(at_edge(below, k, order, 1) - at_edge(above, k, order, -1)) > error:
                    below.depth, above.depth = max(below.depth, 2.0), max(above.depth, 2.0)
                    self.kinks.append(x)
                    return 0
                error *= TERMS * TERMS * max(below.scale, above.scale)

    cdef int fit(
        self, double low, double high, Samples values, int at, int depth, double before
    ) except -1:
        """Append the pieces from `low` to `high`. If `values` are given, theirs start at the index
        `at`. `before` is the relative size of the last coefficients on the piece that was halved to
        make this."""
        if values is None:
            values, at = Samples(self, (high + low) / 2 + (high - low) / 2 * POINTS), 0
        cdef const double* sizes = &values.sizes[0]
        cdef const double* drifts = &values.drifts[0]
        cdef const double* variances = &values.variances[0]
        cdef double[2][TERMS] series
        cdef double[2] scale = [0, 0], tail, value
        cdef Py_ssize_t j, k, n, terms = 1
        for n in range(TERMS):
            series[0][n] = series[1][n] = 0
        for j in range(TERMS):
            value[0], value[1] = drifts[at + j] / sizes[at + j], variances[at + j] / sizes[at + j]
            if not (isfinite(value[0]) and 0 < value[1] < INFINITY):
                self._refuse(np.array([sizes[at + j]]))
            for k in range(2):
                scale[k] = max(scale[k], fabs(value[k]))
                for n in range(TERMS):
                    series[k][n] += ANALYSIS[j][n] * value[k]
        for k in range(2):
            tail[k] = fabs(series[k][TERMS - 1]) + fabs(series[k][TERMS - 2])
        # An error in the growth is harmless beside the noise, which is large near 0.
        cdef double rough = max(
            tail[0] / (scale[0] + scale[1] / high + 1e-300), tail[1] / (scale[1] + 1e-300))
        if rough > RESOLVED and depth < MOST_HALVINGS and not (
                depth < KINK_HALVINGS and before / 1.2 < rough < NOISY):
            n = self.count
            at = 2 * (at + TERMS)
            if not depth or at >= HALVES * TERMS:
                values, at = Samples(self, (high + low) / 2 + (high - low) / 2 * PARTS), 0
            self.fit(low, (low + high) / 2, values, at, depth + 1, rough)
            self.fit((low + high) / 2, high, values, at + TERMS, depth + 1, rough)
            if depth == KINK_HALVINGS:  # The narrowest piece is at the kink.
                for j in range(n, self.count):
                    n = j if self.table.pieces[j].depth > self.table.pieces[n].depth else n
                self.kinks.append(self.table.pieces[n].top)
            return 0
        if self.count == MOST_PIECES:
            self._too_rough(low)
        if self.count == self.room:
            grown = <Piece*> realloc(self.table.pieces, 2 * self.room * sizeof(Piece))
            if not grown:
                raise MemoryError
            self.table.pieces, self.room = grown, 2 * self.room
        cdef Piece* piece = self.table.pieces + self.count
        for k in range(2):
            n = TERMS
            while n > 1 and fabs(series[k][n - 1]) <= ROUNDING * scale[k]:
                n -= 1
            for j in range(TERMS):
                piece.series[j][k] = 0
            terms = max(terms, n)
            while n:
                n -= 1
                for j in range(n + 1):
                    piece.series[j][k] += series[k][n] * POWERS[n][j]
        piece.top, piece.centre, piece.scale = high, (low + high) / 2, 2 / (high - low)
        piece.terms, piece.depth = terms, depth
        piece.error = rough * (scale[0] + scale[1] / high) if rough > RESOLVED else 0
        self.count += 1
        return 0
