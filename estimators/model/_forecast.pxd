"""A normal approximation to the log size u after a gap: the linear noise approximation.

Let e and d be the variances that the environment, and births and deaths, add to the log size in a
unit of time. With k = d growth / du, and primes for derivatives in time,

    u' = growth(u) - e / 2,    log(slope)' = k,
    variance' = 2 k variance + e,    demographic' = 2 k demographic + d.

The logistic model has closed forms. Any other is integrated by Gragg's extrapolated midpoint rule
(Hairer, Norsett and Wanner, Solving Ordinary Differential Equations I, section II.9).
"""

from libc.math cimport exp, expm1, fabs, floor, log, log1p, sqrt
from libc.string cimport memset

from ._table cimport (
    CACHED_FORECASTS, CachedForecast, Forecast, Local, Table, demographic_part, expand_to_second,
    within,
)

cdef enum:
    FIELDS = 4  # The length of the state: the rise, the log slope and the two variances.
    COLUMNS = 4  # Columns of the extrapolation table, which then has order 8.
    MOST_STEPS = 20000

cdef extern from *:
    const double ROUGH_FORECAST "1e-3"  # The tolerance of a forecast that only says where to look.
    # That of one whose mean is not needed, but only its slope and its variances.
    const double LOOSE_FORECAST "0.02"
    const double EXACT_FORECAST "1e-12"  # The tolerance of a forecast that enters a result.
    # In the log size, how far from its start a cached forecast may be extrapolated along its slope.
    const double CACHE_RADIUS "0.25"
    # Forecasts are interpolated if the cubic term is below this share of a standard deviation,
    const double CUBIC_SHARE "0.1"
    const double VARIANCE_CHANGE "0.4"  # and if the variance changes by less than this share.
    # Slots of the cache between gaps that differ by a factor of e.
    const double SLOTS_PER_LOG_GAP "31.0"


cdef inline double mean_exp(double u) noexcept nogil:
    return expm1(u) / u if u else 1.0


cdef inline double crowding_integral(
    double growth, double crowding, double x, double t
) noexcept nogil:
    """The integral I of crowding times m(t), along the logistic curve m from x. So m = x exp(growth
    t - I)."""
    cdef double gain = growth * t
    if not crowding:
        return 0
    if gain < 300:
        return log1p(crowding * x * t * mean_exp(gain))
    return gain + log(exp(-gain) + crowding * x / growth)


cdef inline double mean_square_slope(double gain, double slope) noexcept nogil:
    """The mean square, over the gap, of the derivative of the final log size in the log size at
    each moment. That derivative rises from `slope` to 1 as expm1(gain s) does, for s from 0 to
    1."""
    cdef double first = 0.5, second = 1.0 / 3, over = 1 / expm1(gain)
    if fabs(gain) > 1e-3:
        first, second = 1 / gain - over, (1 - 2 * over) / (2 * gain) + over * over
    return slope * slope + (1 - slope) * (2 * slope * first + (1 - slope) * second)


cdef inline Forecast logistic_forecast(
    const Local* m, double log_size, double t, bint typical
) noexcept nogil:
    cdef Forecast f
    cdef double growth = m.growth - typical * m.quadratic / 2
    cdef double crowded = crowding_integral(growth, m.crowding, exp(log_size), t)
    cdef double mean_square
    f.mean, f.slope, f.demographic = growth * t - crowded, exp(-crowded), 0
    mean_square = mean_square_slope(growth * t, f.slope)
    f.variance = m.quadratic * t * mean_square
    if m.linear:  # As if 1 / m changed at a constant rate along the way.
        f.demographic = m.linear * t * mean_square * exp(min(-log_size - f.mean, 600.0)) * (
            mean_exp(min(growth * t - 3 * crowded, 100.0)) / mean_exp(-2 * crowded))
    return f


cdef inline void derivatives(
    Table* m, double start, bint typical, const double* state, double* out
) noexcept nogil:
    """The right sides of the equations above. The state holds the rise in the log size from
    `start`, the log of the slope, and the two variances."""
    cdef double[3] growth, variance_over_x
    cdef double x = within(m, exp(start + state[0]))
    m.curve_steps += 1
    expand_to_second(m, x, growth, variance_over_x)
    cdef double demographic = demographic_part(variance_over_x) / x
    cdef double environmental = variance_over_x[0] / x - demographic
    out[0], out[1] = growth[0] - typical * environmental / 2, growth[1]
    out[2] = 2 * growth[1] * state[2] + environmental
    out[3] = 2 * growth[1] * state[3] + demographic


cdef inline double try_step(
    Table* m, double start, bint typical, const double* state, const double* rate, double h,
    int columns, double* out,
) noexcept nogil:
    """One step of length h. Returns its error."""
    cdef double[COLUMNS][FIELDS] row
    memset(row, 0, sizeof(row))
    cdef double[FIELDS] before, slope, last
    cdef double part
    cdef int i, j, k
    for j in range(columns):
        part = h / (2 * j + 2)
        for i in range(FIELDS):
            before[i], out[i] = state[i], state[i] + part * rate[i]
        for k in range(2 * j + 1):
            derivatives(m, start, typical, out, slope)
            for i in range(FIELDS):
                before[i], out[i] = out[i], before[i] + 2 * part * slope[i]
        for i in range(FIELDS):
            for k in range(j):
                last[i] = (out[i] - row[k][i]) / (((j + 1.0) / (j - k)) ** 2 - 1)
                row[k][i], out[i] = out[i], out[i] + last[i]
            row[j][i] = out[i]
    return fabs(last[0]) + fabs(last[1]) + (fabs(last[2]) + fabs(last[3])) / (
        fabs(out[2] + out[3]) + 1e-300)


cdef inline Forecast follow(
    Table* m, double log_size, double t, double tol, bint typical
) noexcept nogil:
    """The forecast over the time t. Its mean is the rise from `log_size`. Unless `typical` is set,
    Ito's term is left out, and the curve is that of the drift alone."""
    if m.logistic:
        return logistic_forecast(&m.coefficients, log_size, t, typical)
    cdef double[FIELDS] state = [0, 0, 0, 0], rate, trial
    cdef int i, columns = 2 if tol > ROUGH_FORECAST else COLUMNS
    cdef double h = t, error, x, noise
    cdef bint rough = tol == ROUGH_FORECAST
    for _ in range(MOST_STEPS):
        derivatives(m, log_size, typical, state, rate)
        x = exp(log_size + state[0])
        if not t > 0 or rate[0] != rate[0] or (x <= m.least if rate[0] < 0 else x >= m.most):
            break
        if rough:  # It need only be within a share of the deviation.
            noise = rate[2] + rate[3] - 2 * rate[1] * (state[2] + state[3])
            tol = min(max(0.3 * sqrt(fabs(noise) * t / (1 + 2 * fabs(rate[1]) * t)), 1e-9), 0.03)
            columns = 2 if tol > ROUGH_FORECAST else COLUMNS
        if fabs(rate[0]) < -tol * rate[1]:  # It has settled, and the equations are linear.
            state[0] += rate[0] * t * mean_exp(rate[1] * t)
            state[1] += rate[1] * t
            for i in range(2, FIELDS):
                state[i] += rate[i] * t * mean_exp(2 * rate[1] * t)
            break
        h = min(h, t, 1 / (fabs(rate[0]) + fabs(rate[1]) + 1e-300))
        error = try_step(m, log_size, typical, state, rate, h, columns, trial) / tol
        if error <= 1:
            t -= h
            for i in range(FIELDS):
                state[i] = trial[i]
        if not t > 0:
            break
        h *= min(max(0.8 * error ** (-1.0 / (2 * columns - 1)), 0.1), 4.0)
    return Forecast(state[0], exp(min(state[1], 300.0)), state[2], state[3])


cdef inline Forecast forecast(Table* m, double log_size, double t) noexcept nogil:
    """A forecast at the rough tolerance, whose mean is the log size itself, and not its rise."""
    cdef Forecast f = follow(m, log_size, t, ROUGH_FORECAST, True)
    f.mean += log_size
    return f


cdef inline CachedForecast* slot_for(Table* m, double log_size, double t) noexcept nogil:
    return m.cached + <unsigned> (
        floor((log_size + 1e3) / CACHE_RADIUS) + floor(SLOTS_PER_LOG_GAP * (log(t) + 1e3))
    ) % CACHED_FORECASTS


cdef inline Forecast forecast_at_knot(Table* m, double log_size, double t) noexcept nogil:
    cdef CachedForecast* cached = slot_for(m, log_size, t)
    if cached.start != log_size or cached.time != t:
        cached[0] = CachedForecast(log_size, t, forecast(m, log_size, t))
    return cached.found


cdef inline Forecast forecast_between(Table* m, double log_size, double t) noexcept nogil:
    """`forecast` for many starts and one gap, by Hermite's interpolation between knots that are
    CACHE_RADIUS apart. Unlike `forecast_near`, it is smooth in the parameters. Where the cubic term
    is not small beside the noise, the forecast is made directly."""
    if m.logistic or not fabs(log_size) < 1e3:
        return forecast(m, log_size, t)
    cdef double h = CACHE_RADIUS, knot = h * floor(log_size / h), s = (log_size - knot) / h
    cdef Forecast a = forecast_at_knot(m, knot, t), b = forecast_at_knot(m, knot + h, t)
    cdef double cubic = h * (a.slope + b.slope) - 2 * (b.mean - a.mean)
    cdef double square = b.mean - a.mean - h * a.slope - cubic
    cdef double low = a.variance + a.demographic, high = b.variance + b.demographic
    if not (cubic * cubic < CUBIC_SHARE**2 * low and fabs(high - low) < VARIANCE_CHANGE * low):
        return forecast(m, log_size, t)
    return Forecast(
        a.mean + s * (h * a.slope + s * (square + s * cubic)), a.slope + s * (b.slope - a.slope),
        a.variance + s * (b.variance - a.variance),
        a.demographic + s * (b.demographic - a.demographic))


cdef inline Forecast forecast_near(Table* m, double log_size, double t) noexcept nogil:
    """`forecast` for many starts and few gaps. It is extrapolated from a forecast in the table's
    cache, if the squared distance between their starts is within about a standard deviation."""
    if m.logistic or not fabs(log_size) < 1e3:
        return forecast(m, log_size, t)
    cdef CachedForecast* cached = slot_for(m, log_size, t)
    cdef Forecast f = cached.found
    cdef double distance = fabs(log_size - cached.start) * max(f.slope, 1.0)
    if not (fabs(cached.time - t) < 1e-9 * t and distance < CACHE_RADIUS
            and distance ** 4 < f.variance + f.demographic):
        f = forecast(m, log_size, t)
        cached[0] = CachedForecast(log_size, t, f)
    f.mean += f.slope * (log_size - cached.start)
    return f


cdef inline Forecast given_survival(Forecast f) noexcept nogil:
    """The forecast given that the population survives. The few paths that survive from near 0
    forget their start. Their size is exponential, with the mean `demographic` m / 2 for the size m
    on the curve, and so their log has the variance pi^2 / 6 = 1.645."""
    cdef double lift = 1 + f.demographic / 4
    f.mean, f.slope = f.mean + log(lift), f.slope / lift
    f.variance += f.demographic / (1 + f.demographic / 1.645)
    return f
