# The two solutions at many sizes, from which `factors.py` gives the density between any two.
#
# It has the midpoint rule on the parabola s = mu (1 + i v)^2, with as few nodes as meet a given
# depth. The error from the poles is exp(-depth) of the sum of their residues, and by Cauchy and
# Schwarz that is about s sqrt(G(x, x) G(y, y) m(y) / m(x)), for the transform G and the speed
# density m. This bound is a factor for the start times one for the end.

cdef double LEAST_DEPTH = 33.4  # Minus the log of the error of the best rule of 16 nodes.
cdef double HEIGHT = 4.178  # mu t in that rule.
cdef double MOST_DEPTH = 300  # A table that would need a greater depth is refused.
cdef double COARSE = 3  # Nodes within this factor of the largest weigh little, and need few digits.
cdef double LOG_MARGIN = 3  # The log of a safety factor on the bound above.
# A delay d multiplies a mode that decays at the rate s by exp(2 s d) at most, and the gap divides
# it by exp(s t). So this share of a gap may pass before the start counts.
cdef double EARLY = 0.4

# A factor is stored relative to its value at the first node. Under little noise, over a wide range
# of sizes, that ratio times a weight can leave the range of floats. Such a table is refused.
cdef double MOST_RATIO = 1e290

cdef enum:
    LOG_RISING, LOG_FALLING, LOG_SPEED, LOG_START, LOG_END, LOG_START_LATER, LOG_FIELDS
    NODE_GROUP = 8  # The nodes are a multiple of this many.


cdef inline void store(
    double complex* out, int count, const double* value, const double* logs, double less
) noexcept nogil:
    cdef Row scale, total
    cdef double* parts = <double*> out
    cdef int i
    exponential(scale, logs, less)
    product(total, scale, value)
    for i in range(count):
        parts[2 * i], parts[2 * i + 1] = total[i], total[i + LANES]


cdef vectorised read_sizes(
    Sweeps* u, const double* offsets, Py_ssize_t count, int first, int width,
    double complex* weights, double complex* factors, double* logs, double* log_unit,
) noexcept nogil:
    """Fill the columns from `first` on. Each size keeps the scale that it has at the first node.
    An offset of minus infinity is the atom, whose rising factor is chosen to give its transform."""
    cdef Solution[2] f
    cdef Basis b
    cdef Row wronskian, inverse, log_inverse, ones
    cdef const Panel* panel
    cdef Py_ssize_t k
    cdef int i, way, lanes = min(<int> LANES, width - first)
    cdef double w, size, top = 0, moved
    for i in range(WIDTH):
        ones[i] = i < LANES
    for k in range(count - 1, -1, -1):
        w = max(offsets[k], u.walls[RISING])
        panel = panel_at(u, w)
        basis_at(&b, u, panel, w)
        for way in range(2):
            combine(&f[way], panel, way, &b)
        product(wronskian, f[RISING].slope, f[FALLING].value)
        add_product(wronskian, -1, f[RISING].value, f[FALLING].slope)
        size = f[RISING].log[0] + f[FALLING].log[0] + log(hypot(wronskian[0], wronskian[LANES]))
        if k == count - 1:  # Elsewhere the Wronskian differs from this by a real factor.
            quotient(inverse, ones, wronskian)
            for i in range(WIDTH):
                log_inverse[i] = -f[RISING].log[i] - f[FALLING].log[i]
            log_unit[0], top = log_unit[0] if first else size, size
            store(weights + first, lanes, inverse, log_inverse, -log_unit[0])
        if offsets[k] == -INFINITY:
            on_to_zero(&f[FALLING], u)
            product(ones, f[FALLING].value, u.s)
            quotient(f[RISING].value, wronskian, ones)
            # The wall of a later block lies elsewhere, and so does that factor.
            moved = (size - top) + (logs[LOG_SPEED * count + k] + log_unit[0]) if first else 0.0
            for i in range(LANES):
                f[RISING].log[i] -= moved
        for way in range(2):
            if not first:
                logs[way * count + k] = f[way].log[0] + log(size_of(f[way].value, 0))
            store(factors + (way * count + k) * width + first, lanes, f[way].value, f[way].log,
                  logs[way * count + k])
        if not first:
            logs[LOG_SPEED * count + k] = -size


def tabulate(
    Pieces model, const double[::1] sizes, double shortest, double longest, double depth,
    double wall_depth,
):
    """The fields of `Factors` or None, and the work done."""
    if not depth <= MOST_DEPTH:
        return None, 0.0
    depth = max(depth, LEAST_DEPTH)
    cdef double end = sqrt(1 + depth * longest / (HEIGHT * shortest)), mu = HEIGHT / longest
    cdef double frequency = max(depth, 2 * HEIGHT + 2 * sqrt(HEIGHT * (HEIGHT + depth)))
    cdef int width = NODE_GROUP * <int> ceil(end * frequency / (2 * M_PI * NODE_GROUP))
    cdef int i, block, first
    cdef Py_ssize_t k, count = sizes.shape[0], has_atom = not sizes[0]
    v = (np.arange(width) + 0.5) * (end / width)
    nodes, weights = mu * (1 + 1j * v) ** 2, np.empty(width, complex)
    factors, fields = np.empty((2, count, width), complex), np.empty((LOG_FIELDS + 1, count))
    cdef double complex[::1] s = nodes, weight = weights
    cdef double complex[:, :, ::1] factor = factors
    cdef double[:, ::1] logs = fields
    cdef double* offsets = &logs[LOG_FIELDS, 0]
    cdef double log_unit = 0, growth, variance_over_x, atom_factor = 0, rounding
    cdef char* memory = <char*> malloc(CACHE_LINE + sizeof(Sweeps))
    if not memory:
        raise MemoryError
    cdef Sweeps* u = <Sweeps*> (<size_t> memory + -<size_t> memory % CACHE_LINE)
    cdef bint good = True
    cdef double coarse = COARSE * shortest / longest if depth == LEAST_DEPTH else 1.0
    u.model, u.count, u.work = &model.table, 0, 0
    u.origin, u.vertex = sizes[(count + has_atom) // 2], mu
    with nogil:
        for k in range(count):
            offsets[k] = offset(sizes[k], u.origin) if sizes[k] else -INFINITY
        for block in range((width + LANES - 1) // LANES):
            first = block * LANES
            for i in range(LANES):
                k = min(first + i, width - 1)
                u.s[i], u.s[i + LANES] = s[k].real, s[k].imag
            good = sweep(u, offsets[has_atom], offsets[count - 1], has_atom, longest,
                         min(depth, wall_depth), coarse)
            if not good:
                break
            read_sizes(u, offsets, count, first, width, &weight[0], &factor[0, 0, 0], &logs[0, 0],
                       &log_unit)
            if has_atom and not first:
                atom_factor = log_atom_factor(u, mu + depth / longest)
        rounding = u.roughness + ROUNDING * (0.5 if depth == LEAST_DEPTH else 300.0)
        drop_panels(u)
        for k in range(count if good else 0):
            logs[LOG_START, k] = (logs[LOG_RISING, k] + logs[LOG_FALLING, k]) / 2
            if sizes[k]:
                rates(u.model, sizes[k], &growth, &variance_over_x)
                logs[LOG_SPEED, k] += log(2 / variance_over_x)
            logs[LOG_END, k] = LOG_MARGIN - depth + (
                logs[LOG_START, k] + logs[LOG_SPEED, k] + log(HEIGHT / shortest) if sizes[k]
                else atom_factor + log(depth))
        for k in range(count if good else 0):
            logs[LOG_START_LATER, k] = logs[LOG_START, early_size(u.model, sizes, k, shortest)]
    work = u.work + TERM_COST / 2 * count * (1 + width // LANES)
    free(memory)
    model.check()
    if not good:
        return None, work
    if not is_in_range(factor[:, has_atom:], weight, exp(-depth)):
        return None, work
    weights *= 2 / M_PI * (end / width) * mu * (1 + 1j * v)
    # The logs of both solutions enter twice: at the sizes, and in the Wronskian.
    rounding += 2 * LOG_ROUNDING * ROUNDING * abs(fields[:LOG_SPEED]).sum(axis=0).max()
    return (nodes, weights, *factors, *fields[:LOG_FIELDS], depth, rounding), work


cdef bint is_in_range(
    const double complex[:, :, :] factors, const double complex[::1] weights, double least
) noexcept nogil:
    """Whether each factor is safe from overflow and underflow: alone, and times its weight and any
    exp(s t) from 1 down to `least`."""
    cdef Py_ssize_t way, k, n
    cdef double size, weighted, largest, smallest
    for way in range(2):
        for k in range(factors.shape[1]):
            for n in range(factors.shape[2]):
                size = fabs(factors[way, k, n].real) + fabs(factors[way, k, n].imag)
                weighted = size * (fabs(weights[n].real) + fabs(weights[n].imag))
                largest, smallest = max(size, weighted), min(size, weighted * least)
                if not (largest < MOST_RATIO and 1 / smallest < MOST_RATIO):  # NaN fails too.
                    return False
    return True


cdef double log_atom_factor(Sweeps* u, double rate) noexcept nogil:
    """The end's factor in the error bound, for extinction. It is about the factor of the log size
    from which paths die at this `rate`, which is the fastest that matters."""
    cdef Solution[2] f
    cdef Point p
    cdef int k = 0, way
    while True:
        p = point_at(u.model, size_at(u.origin, u.panels[k].centre + u.panels[k].half))
        if rate * time_scale(&p) > 1 or k == u.count - 1:
            break
        k += 1
    for way in range(2):
        combine(&f[way], u.panels[k], way, &u.panels[k].edges[1])
    cdef double both = size_of(f[RISING].value, 0) * size_of(f[FALLING].value, 0)
    return log(p.Q * rate / (2 * decay_rate(&p, u.vertex))) - (
        log(both) + f[RISING].log[0] + f[FALLING].log[0]) / 2


cdef Py_ssize_t early_size(
    Table* m, const double[::1] sizes, Py_ssize_t k, double gap
) noexcept nogil:
    """The index of the furthest size that the deterministic curve from sizes[k] passes in the EARLY
    share of the gap."""
    if not sizes[k]:
        return k
    cdef double later = exp(forecast_near(m, log(sizes[k]), EARLY * gap).mean)
    while k + 1 < sizes.shape[0] and sizes[k + 1] <= later:
        k += 1
    while k and sizes[k - 1] >= later > 0:
        k -= 1
    return k
