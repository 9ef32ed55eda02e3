"""A run of censuses as a net of nodes and links, for `sweep.py`.

A link's weight comes from matching moments (_moments.pxd), from a table of the resolvent
(_reading.pxd), or else from a guess (_weights.pxd). `sweep.py` replaces those that are too rough,
and the recursions (_recursion.pxd) then sum over the net.
"""

import numpy as np

from ...model.resolvent.factors import Factors

from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport INFINITY, fabs, log, log1p
from libc.stdlib cimport free, malloc

from ..._support._vector cimport flush_subnormals, restore_subnormals, vectorised
from ...model._table cimport Pieces, Table
from . cimport _links
from ._links cimport GUESSED, LOG_ZERO, VECTOR, Census, Row, padded
from ._moments cimport MEMOS, STENCIL, Memo
from ._reading cimport ABSENT, MOST_SQUARE, MOST_WIDTH, Contour, Square, copy_step, farthest_end
from ._reading cimport is_readable, read_square, read_step, start_entry, weigh
from ._recursion cimport backward, forward, is_suspect, links_from, normalise
from ._weights cimport guess_rows, lay_rows, match_rows

include "_windows.pxi"

# A guess is not trusted beside a link whose share is this many times the least that matters.
cdef double SUSPECT_FACTOR = 100
cdef double GAP_RATIO = 4  # Gaps within this ratio share a table.
# A size with a larger log is refused, since its square must be a float.
cdef double LARGEST_LOG = 300
# Minus the log of the error of a deeper table, which has three blocks of nodes.
cdef double DEEP_TABLE = 100
cdef double CURVE_SHARE = 1e-4  # Of the tolerance: the error of a curve of the drift, in spacings.
# The paths that a table leaves out have a share of about the tolerance to this power,
cdef double WALL_DIGITS = 3
cdef double ROUGHEST_WALLS = 1e-2  # or this to that power if it is less.


def _series():
    """The Taylor coefficients of the powers of log(1 + d), and of the Lagrange polynomials on the
    stencil."""
    logs, nodes = np.eye(STENCIL), np.arange(STENCIL) - (STENCIL - 1) / 2.0
    one = np.r_[0, -(-1.0) ** np.arange(1, STENCIL) / np.arange(1, STENCIL)]
    for power in range(1, STENCIL):
        logs[power] = np.convolve(logs[power - 1], one)[:STENCIL]
    others = [np.delete(nodes, j) for j in range(STENCIL)]
    return logs, np.array([np.poly(o)[::-1] / np.prod(t - o) for t, o in zip(nodes, others)])


cdef const double[:, ::1] LOGS, CARDINAL
LOGS, CARDINAL = _series()


cdef vectorised match_all(
    _links.Net* net, double fineness, const double* logs, const double* cardinal, Memo* memos
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(MEMOS):
        memos[k].gap = memos[k].size = memos[k].spacing = 0
    for k in range(1, net.length):
        match_rows(net, k, fineness, logs, cardinal, memos)


cdef vectorised read_all(
    _links.Net* net, const Contour* table, const Py_ssize_t* places, const Py_ssize_t* steps,
    Py_ssize_t count, Square* square,
) noexcept nogil:
    """Read the links of these steps from the table, a gap at a time. They are copied from the
    square of all pairs of its sizes, if that has fewer links and there is room for it."""
    cdef double weights[MOST_WIDTH]
    cdef Py_ssize_t n, stop, links, first = 0
    cdef bint shared
    while first < count:
        stop, links, shared = first, 0, square.log_weight != NULL
        while stop < count and net.censuses[steps[stop]].gap == net.censuses[steps[first]].gap:
            links += net.censuses[steps[stop]].summed * padded(net.censuses[steps[stop]].count)
            shared &= net.censuses[steps[stop]].count < MOST_SQUARE
            stop += 1
        weigh(weights, table, net.censuses[steps[first]].gap)
        shared &= square.count * square.count < links
        if shared:
            read_square(square, table, weights)
        for n in range(first, stop):
            if shared:
                copy_step(net, steps[n], square, places)
            else:
                read_step(net, steps[n], table, weights, places)
        first = stop


cdef vectorised recur(
    _links.Net* net, double* logliks, const double* last, bint every_prefix
) noexcept nogil:
    cdef const Census* end = &net.censuses[net.length - 1]
    cdef double scale = 0
    cdef Py_ssize_t k
    logliks[0] = normalise(net, &net.censuses[0], &scale)
    for k in range(1, net.length):
        logliks[k] = forward(net, k, &scale)
    logliks[net.length] = scale
    for k in range(end.count + end.has_dead if last else 0):
        net.posterior[end.first + k] = last[k]
    for k in range(net.length - 1, 0, -1):
        backward(net, k, every_prefix)


cdef vectorised sum_errors(
    const _links.Net* net, Py_ssize_t links, double* total, double* guessed
) noexcept nogil:
    cdef double sums[VECTOR]
    cdef double most[VECTOR]
    cdef Py_ssize_t j, n
    for j in range(VECTOR):
        sums[j] = most[j] = 0
    for n in range(links // VECTOR):
        for j in range(VECTOR):
            sums[j] += fabs(net.share[VECTOR * n + j] * net.weight_error[VECTOR * n + j])
            most[j] = max(most[j], net.weight_error[VECTOR * n + j])
    for j in range(VECTOR):
        total[0] += sums[j]
        guessed[0] += most[j] == GUESSED


cdef void shift(
    _links.Net* net, Py_ssize_t k, double kept, double removed, double least
) noexcept nogil:
    """Make the starts for the gap to census k: kept x - removed, or `least` if that is more."""
    cdef const Census* origin = &net.censuses[k - 1]
    cdef Census* to = &net.censuses[k]
    cdef Py_ssize_t i
    cdef double left, log_kept = log(kept)
    to.shifted, to.first_start = kept != 1 or removed != 0, origin.first
    to.stop_start = origin.first + origin.count + (origin.has_dead and removed < 0)
    for i in range(to.first_start, to.stop_start):
        left = kept * net.size[i]
        net.start[i], net.start_offset[i] = max(left - removed, least), net.offset[i]
        if not net.start[i] > 0:
            to.first_start = i + 1
        elif to.shifted and left > 2 * fabs(removed):  # This keeps the digits of a large size.
            net.start_offset[i] += log_kept + log1p(-removed / left)
        elif to.shifted:
            net.start_offset[i] = log(net.start[i]) - origin.log_reference


cdef const double* address(array) except NULL:
    """The data of an array, which must be contiguous and outlive the pointer."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_SIMPLE)
    cdef const double* start = <const double*> view.buf
    PyBuffer_Release(&view)
    return start


cdef class Net:
    """Nodes are numbered census by census, with any dead one last."""

    cdef _links.Net net
    cdef double* memory
    cdef Py_ssize_t count, links
    cdef readonly object bounds
    cdef double farthest  # The largest absolute log size of any node.
    cdef double wall_depth  # As for `Factors.of`, in a table of the usual depth.
    cdef object fields
    cdef list models

    def __init__(
        self, list models, const Py_ssize_t[::1] which, const double[::1] gaps,
        const double[:, ::1] shifts, const double[::1] log_references,
        const double[::1] spacings, const double[::1] tilts, const Py_ssize_t[::1] counts,
        const unsigned char[::1] has_dead, const double[:, :, ::1] nodes,
        const double[:, ::1] scores, double resolved, double tol,
    ):
        """Each gap has the model of that number, and a row of `shifts` as for `shift`. `nodes` are
        as from `evenly`, and each has its score. `resolved` is as in `Layout`, and
        `tol` is the error that all links together may add."""
        cdef _links.Net* net = &self.net
        cdef Py_ssize_t k, j, at = 0
        cdef double log_width = 0
        cdef Table* model
        self.models, net.length, net.curve_tol = models, counts.shape[0], CURVE_SHARE * tol
        self.wall_depth = -WALL_DIGITS * log(min(tol, ROUGHEST_WALLS))
        self.bounds = np.zeros(net.length + 1, dtype=np.intp)
        cdef Py_ssize_t[::1] bounds = self.bounds
        for k in range(net.length):
            bounds[k + 1] = bounds[k] + counts[k] + has_dead[k]
        self.count = bounds[net.length]
        self.fields = np.zeros((11, self.count))
        cdef double[:, ::1] fields = self.fields
        net.size, net.start, net.log_mass = &fields[0, 0], &fields[1, 0], &fields[2, 0]
        net.sign, net.posterior, net.offset = &fields[3, 0], &fields[4, 0], &fields[5, 0]
        net.log_width, net.score, net.inflow = &fields[6, 0], &fields[7, 0], &fields[8, 0]
        net.start_offset, net.stayed = &fields[9, 0], &fields[10, 0]
        net.censuses = <Census*> malloc(net.length * sizeof(Census))
        net.rows = <Row*> malloc(self.count * sizeof(Row))
        if not (net.censuses and net.rows):
            raise MemoryError
        for k in range(net.length):
            j = which[k - 1] if k else 0
            model = &(<Pieces> models[j]).table
            net.censuses[k] = Census(
                bounds[k], counts[k], has_dead[k], log_references[k], spacings[k], tilts[k],
                gaps[k - 1] if k else 0.0, model, j, has_dead[k] and model.absorbs,
                False, 0, 0, 0, 0)
            if k:
                shift(net, k, shifts[k - 1, 0], shifts[k - 1, 1], shifts[k - 1, 2])
            for j in range(counts[k]):
                at = bounds[k] + j
                net.offset[at], net.score[at] = nodes[0, k, j], max(scores[k, j], LOG_ZERO)
                net.size[at] = nodes[1, k, j]
                self.farthest = max(self.farthest, fabs(log_references[k] + nodes[0, k, j]))
                if j < 2 or not spacings[k]:
                    log_width = log_references[k] + log(nodes[2, k, j])
                net.log_width[at] = log_width + nodes[0, k, j]
        self.links = lay_rows(net, resolved) if self.farthest < LARGEST_LOG else 0
        self.check()

    cdef check(self):
        for model in self.models:
            model.check()

    def __dealloc__(self):
        free(self.net.censuses)
        free(self.net.rows)
        free(self.memory)

    @property
    def sizes(self):
        return self.fields[0]

    @property
    def masses(self):
        """Their logs and their signs, given the counts up to each node's census."""
        return self.fields[2:4]

    @property
    def posterior(self):
        return self.fields[4]

    @property
    def is_in_range(self):
        return self.farthest < LARGEST_LOG

    @property
    def has_matched(self):
        cdef const Census* c = self.net.censuses
        return any([c[k].summed < c[k - 1].first + c[k - 1].count - c[k].first_start
                    for k in range(1, self.net.length)])

    @property
    def steps(self):
        return self.net.steps

    def __len__(self):
        return self.links

    def weigh(self, double fineness, Py_ssize_t most_steps):
        """Make the links. Each matches moments, or is read from a table, or else is guessed. They
        are unfinished if the moments take `most_steps`."""
        cdef _links.Net* net = &self.net
        cdef Py_ssize_t k, link
        cdef unsigned state
        net.most_steps = most_steps
        self.memory = <double*> malloc(
            self.links * (4 * sizeof(double) + sizeof(bint)) + MEMOS * sizeof(Memo))
        if not self.memory:
            raise MemoryError
        net.log_weight, net.weight_sign = self.memory, self.memory + self.links
        net.weight_error, net.share = self.memory + 2 * self.links, self.memory + 3 * self.links
        cdef Memo* memos = <Memo*> (net.share + self.links)
        net.is_final = <bint*> (memos + MEMOS)
        cdef const double* logs = &LOGS[0, 0]
        cdef const double* cardinal = &CARDINAL[0, 0]
        with nogil:
            for link in range(self.links):
                net.log_weight[link], net.weight_sign[link], net.weight_error[link] = 0, 1, 1
                net.share[link], net.is_final[link] = 0, False
            state = flush_subnormals()
            match_all(net, fineness, logs, cardinal, memos)
            restore_subnormals(state)
        if net.steps < most_steps:
            self.read_each(range(1, net.length), 0)

    def deepen(self, const Py_ssize_t[:, ::1] wanted):
        """Read again, from deeper tables, the steps that have these links."""
        self.read_each(np.unique(wanted[:, 3]).tolist(), DEEP_TABLE)

    cdef read_each(self, steps, double depth):
        cdef _links.Net* net = &self.net
        cdef Py_ssize_t k
        cdef const Census* c = net.censuses
        alike = []
        for _, _, k in sorted([(c[k].which, c[k].gap, k) for k in steps if is_readable(net, k)]):
            if alike and (c[k].which != c[<Py_ssize_t> alike[0]].which
                          or c[k].gap > GAP_RATIO * c[<Py_ssize_t> alike[0]].gap):
                self.read(np.array(alike, dtype=np.intp), depth)
                alike = []
            alike.append(k)
        if alike:
            self.read(np.array(alike, dtype=np.intp), depth)
        with nogil:
            for k in range(1, net.length):
                guess_rows(net, k, net.inflow, net.posterior)
        self.check()

    cdef read(self, const Py_ssize_t[::1] steps, double depth):
        """One table serves the links that lead to these censuses, in rising order of gap. They
        share a model."""
        cdef _links.Net* net = &self.net
        marks = np.zeros(2 * self.count, dtype=np.intp)
        cdef Py_ssize_t[::1] places = marks
        cdef Py_ssize_t n, i = 0, count = 0, last = steps.shape[0] - 1
        cdef const Census* to
        cdef double top
        for n in range(steps.shape[0]):
            to = &net.censuses[steps[n]]
            for i in range(to.first_summed, to.first_summed + to.summed):
                places[start_entry(net, to, i)] = 1
            top = farthest_end(net, steps[n], i)
            for i in range(to.first, to.first + to.count + to.dying):
                places[i] |= net.size[i] <= top
        marked = marks.nonzero()[0]
        distinct = self.fields.take(marked)
        cdef const Py_ssize_t[::1] order = marked.take(distinct.argsort())
        cdef double[::1] sizes = distinct
        marks.fill(ABSENT)
        for n in range(order.shape[0]):
            i = order[n]
            count += not count or net.size[i] > sizes[count - 1]
            sizes[count - 1], places[i] = net.size[i], count - 1
        table = Factors.of(
            self.models[net.censuses[steps[0]].which], distinct[:count],
            net.censuses[steps[0]].gap, net.censuses[steps[last]].gap, depth,
            depth or self.wall_depth)
        if table is None and last:  # The sweeps may be short enough for half of them.
            self.read(steps[: (last + 1) // 2], depth)
            self.read(steps[(last + 1) // 2 :], depth)
        if table is None or 2 * table.nodes.size > MOST_WIDTH:
            return
        cdef Contour t = Contour(
            2 * table.nodes.size, address(table.nodes), address(table.weights),
            address(table.rising), address(table.falling), address(table.log_rising),
            address(table.log_falling), address(table.log_speed), address(table.log_start),
            address(table.log_end), address(table.log_start_later), table.depth, table.rounding)
        cdef Square square
        square.count, square.has_dead, square.log_weight = count, not sizes[0], NULL
        if count <= MOST_SQUARE and count * count < self.links:
            square.log_weight = <double*> malloc(2 * count * padded(count) * sizeof(double))
            square.weight_error = square.log_weight + count * padded(count)
            for n in range(count):
                square.places[n], square.log_width[n] = (n + square.has_dead) % count, INFINITY
            for i in order:  # The narrowest, so that no error is understated.
                n = (places[i] - square.has_dead + count) % count
                square.log_width[n] = min(square.log_width[n], net.log_width[i % self.count])
        with nogil:
            read_all(net, &t, &places[0], &steps[0], steps.shape[0], &square)
        free(square.log_weight)

    def run(self, first_masses, first_signs, double[::1] last, bint every_prefix):
        """From the logs and signs of the masses at the first census; and back from `last` as the
        posterior at the last one, if it is given. Returns the log-likelihood up to each census,
        and then the log of the unit of the last one's masses."""
        logliks = np.empty(self.net.length + 1)
        cdef double[::1] out = logliks
        cdef double* end = NULL if last is None else &last[0]
        cdef unsigned state
        cdef Py_ssize_t first = self.net.censuses[0].count + self.net.censuses[0].has_dead
        self.fields[2, :first], self.fields[3, :first] = first_masses, first_signs
        with nogil:
            state = flush_subnormals()
            recur(&self.net, &out[0], end, every_prefix)
            restore_subnormals(state)
        return logliks

    def error(self, double least):
        """The summed error of the links. It is infinite if a guessed link lies beside one that
        matters."""
        cdef const _links.Net* net = &self.net
        cdef Py_ssize_t k, i, j
        cdef double total = 0, guessed = 0
        with nogil:
            sum_errors(net, self.links, &total, &guessed)
            for k in range(1, net.length if guessed else 0):
                for i in range(net.censuses[k - 1].first, net.censuses[k].first):
                    for j in range(links_from(net, k, i)):
                        if is_suspect(net, k, i, j, SUSPECT_FACTOR * least):
                            total = INFINITY
                if total == INFINITY:
                    break
        return total

    def doubts(self, double least, double best):
        """A row for each link whose error may be above `least`, and whose relative error is above
        the `best` to be had: the link, its start, its end and the census there."""
        cdef const _links.Net* net = &self.net
        cdef Py_ssize_t k, i, j, link, found = 0
        cdef const Census* to
        wanted = np.empty((self.links, 4), dtype=np.intp)
        cdef Py_ssize_t[:, ::1] out = wanted
        for k in range(1, net.length):
            to = &net.censuses[k]
            for i in range(net.censuses[k - 1].first, to.first):
                for j in range(links_from(net, k, i)):
                    link = net.rows[i].first + j
                    if net.is_final[link]:
                        continue
                    if net.weight_error[link] > best and (
                            fabs(net.share[link]) * net.weight_error[link] > least
                            or is_suspect(net, k, i, j, SUSPECT_FACTOR * least)):
                        out[found, 0], out[found, 1], out[found, 3] = link, i, k
                        out[found, 2] = (
                            net.rows[i].end + j if j < net.rows[i].count else to.first + to.count)
                        found += 1
        return wanted[:found]

    @property
    def starts(self):
        """The sizes just after any removal."""
        return self.fields[1]

    def shares_of(self, const Py_ssize_t[:, ::1] wanted):
        return np.asarray(<double[:self.links]> self.net.share)[wanted[:, 0]]

    def doubts_of(self, const Py_ssize_t[:, ::1] wanted):
        return np.asarray(<double[:self.links]> self.net.weight_error)[wanted[:, 0]]

    def correct(
        self, const Py_ssize_t[:, ::1] wanted, const double[::1] log_densities,
        const double[::1] errors, const unsigned char[::1] can_refine,
    ):
        """Give better weights to these links, as `doubts` listed them."""
        cdef Py_ssize_t n
        for n in range(wanted.shape[0]):
            self.net.log_weight[wanted[n, 0]] = max(
                log_densities[n] + self.net.log_width[wanted[n, 2]], LOG_ZERO)
            self.net.weight_error[wanted[n, 0]] = errors[n]
            self.net.is_final[wanted[n, 0]] = not can_refine[n]

    def windows(self, double least, bint wary, const unsigned char[:, :] is_open, double[:, :] out):
        """For each census, write the offsets between which the posterior is above `least`, and the
        posterior that lies beyond the nodes. `is_open` says whether any may: below, and above."""
        cdef const Census* c
        cdef Py_ssize_t k
        for k in range(self.net.length):
            c, out[2, k] = &self.net.censuses[k], 0
            if c.count > 1 and is_open[0, k]:
                out[2, k] += edge(&self.net, c.first, c.count, 1, least, wary, &out[0, k])
            if c.count > 1 and is_open[1, k]:
                out[2, k] += edge(
                    &self.net, c.first + c.count - 1, c.count, -1, least, wary, &out[1, k])
