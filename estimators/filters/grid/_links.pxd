"""The nodes of a run of censuses, and the links that carry mass from each to those of the next."""

from ...model._table cimport Table

cdef struct Census:
    Py_ssize_t first, count  # The index of its first node, and the number of its living nodes.
    bint has_dead  # Whether a node for the dead follows them.
    double log_reference  # The log size from which its offsets are measured.
    double spacing  # 0 if the nodes are not evenly spaced.
    double tilt  # About the slope of the log-likelihood of its counts and all later ones.
    double gap  # Since the census before.
    Table* model  # Over that gap.
    Py_ssize_t which  # The index of that model.
    bint dying  # Whether links lead to its dead node, as they do if the model can reach 0.
    bint shifted  # Whether something is removed or released at the start of the gap.
    # The nodes of the census before that have links. Those below them are killed by a removal, and
    # the dead are among them after a release.
    Py_ssize_t first_start, stop_start
    Py_ssize_t first_summed, summed  # The nodes of the census before whose links are densities.

cdef struct Row:  # A start's links: to `count` nodes in a row, and then to any dead one.
    Py_ssize_t first, end, count  # The first link, and the node that it ends at.
    bint matched  # Its weights match moments. Otherwise they are densities, times widths.
    double spread, landing  # If so: the deviation of the log, and `landing` of _weights.pxd.

cdef struct Net:
    # Steps in time of the moments, each for a whole bundle; and the most that there is work for.
    Py_ssize_t steps, most_steps
    double curve_tol  # The error that a curve of the drift may have, in spacings.
    Py_ssize_t length
    Census* censuses
    # By node:
    Row* rows
    double* offset
    double* size
    double* start  # The size just after any removal.
    double* start_offset
    double* stayed  # For a node with no links, its share of the dead at the next census.
    double* log_width  # The log of the node's quadrature weight, in units of size.
    double* score  # The log density of the census's counts.
    double* log_mass  # Given the counts so far: the log of each modulus, and its sign.
    double* sign
    double* inflow  # The sum of the shares that come in.
    double* posterior
    # By link:
    double* log_weight
    double* weight_sign
    double* weight_error  # Relative to the weight.
    bint* is_final  # Whether no better weight can be had.
    double* share  # Its mass, over the greatest that comes to its end.

cdef extern from *:
    const double LOG_ZERO "-1e300"  # The log of 0, such that differences are numbers.
    const double GUESSED "10.0"  # The `weight_error` that marks a guess. An upper bound has 1.

cdef enum:
    VECTOR = 4  # A row has room for a multiple of so many links, so that loops leave no remainder.


cdef inline Py_ssize_t padded(Py_ssize_t count) noexcept nogil:
    return (count + VECTOR - 1) // VECTOR * VECTOR
