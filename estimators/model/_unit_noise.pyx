"""The sizes that lie at Chebyshev points of the Lamperti coordinate z, for `lamperti.py`.

On each piece, z is integrated at Chebyshev points of the log size. The log size is then
interpolated as a function of z, by the barycentric formula (Berrut and Trefethen, 2004, Barycentric
Lagrange interpolation).
"""

import numpy as np

from libc.math cimport log, sqrt

from .._support._vector cimport quick_exp, vectorised
from ._table cimport Pieces, Table, rates

cdef enum:
    TERMS = 16


cdef vectorised place_nodes(
    Table* m, double low, double high, const double* points, const double* integral, double* sizes,
    double* width,
) noexcept nogil:
    cdef double[TERMS] weights, above, below
    cdef double[TERMS + 1] z
    cdef double half = log(high / low) / 2, growth, dispersion, slope, share
    cdef int j, k
    for k in range(TERMS):
        sizes[k], z[k], weights[k] = low * quick_exp(half * (1 + points[k])), 0, 1
        above[k] = below[k] = 0
    z[TERMS] = 0
    for j in range(TERMS):
        rates(m, sizes[j], &growth, &dispersion)
        slope = half * sqrt(sizes[j] / dispersion)
        for k in range(TERMS + 1):
            z[k] += integral[j * (TERMS + 1) + k] * slope
    width[0] = z[TERMS]
    for k in range(TERMS):
        z[k] = 2 * z[k] / width[0] - 1
    for j in range(TERMS):
        for k in range(TERMS):
            weights[k] *= 1.0 if k == j else z[k] - z[j]
    for j in range(TERMS):
        for k in range(TERMS):
            share = 1 / (weights[j] * ((points[k] - z[j]) + 1e-100))
            above[k] += share * points[j]
            below[k] += share
    for k in range(TERMS):
        sizes[k] = low * quick_exp(half * (1 + above[k] / below[k]))


def nodes(
    Pieces model, const double[::1] edges, const double[::1] points, const double[:, ::1] integral
):
    """For the pieces between these sizes: their widths in z, and the sizes at the `points`. The
    matrix `integral` takes values there to their integrals from -1 to each, and to 1."""
    widths, found = np.empty(edges.shape[0] - 1), np.empty((edges.shape[0] - 1, TERMS))
    cdef double[::1] width = widths
    cdef double[:, ::1] sizes = found
    cdef Py_ssize_t k
    for k in range(width.shape[0]):
        place_nodes(&model.table, edges[k], edges[k + 1], &points[0], &integral[0, 0], &sizes[k, 0],
                    &width[k])
    model.check()
    return widths, found
