"""A normal approximation to the log size u after a gap: the linear noise approximation.

With the environment's variance e and the demographic variance d of the log, in a unit of time,

    u' = growth(u) - e / 2,    k = growth'(u),    log(slope)' = k,
    variance' = 2 k variance + e,    chance' = 2 k chance + d.

The logistic model has closed forms. Any other is integrated by Gragg's extrapolated midpoint rule
(Hairer, Norsett and Wanner, Solving Ordinary Differential Equations I, section II.9).
"""

from libc.math cimport exp, expm1, fabs, floor, log, log1p, sqrt
from libc.string cimport memset

from ._table cimport REMEMBERED, Forecast, Known, Local, Table, demographic, expand, within

cdef enum:
    FIELDS = 4
    COLUMNS = 4  # Of the extrapolation, which then has order 8.
    MOST_STEPS = 20000

cdef extern from *:
    const double ROUGH_FORECAST "1e-3"  # This tolerance asks only where to look.
    const double EXACT_FORECAST "1e-12"
    const double CARRIED "0.25"  # In the log, how far a forecast may be carried by its slope.
    const double APART "31.0"  # Places in the memory between gaps that differ by a factor of e.


cdef inline double mean_exp(double u) noexcept nogil:
    return expm1(u) / u if u else 1.0


cdef inline double braking(double growth, double crowding, double x, double t) noexcept nogil:
    """The integral of crowding m along the curve from x, so that m = x exp(growth t - braking)."""
    cdef double gain = growth * t
    if not crowding:
        return 0
    if gain < 300:
        return log1p(crowding * x * t * mean_exp(gain))
    return gain + log(exp(-gain) + crowding * x / growth)


cdef inline double remembered(double gain, double slope) noexcept nogil:
    """The mean square, over the gap, of the slope from each moment to its end. That rises from
    `slope` to 1 as expm1(gain s) does, for s from 0 to 1."""
    cdef double first = 0.5, second = 1.0 / 3, over = 1 / expm1(gain)
    if fabs(gain) > 1e-3:
        first, second = 1 / gain - over, (1 - 2 * over) / (2 * gain) + over * over
    return slope * slope + (1 - slope) * (2 * slope * first + (1 - slope) * second)


cdef inline Forecast logistic_forecast(
    const Local* m, double log_size, double t, bint typical
) noexcept nogil:
    cdef Forecast f
    cdef double growth = m.growth - typical * m.quadratic / 2
    cdef double brake = braking(growth, m.crowding, exp(log_size), t)
    cdef double memory
    f.mean, f.slope, f.chance = growth * t - brake, exp(-brake), 0
    memory = remembered(growth * t, f.slope)
    f.variance = m.quadratic * t * memory
    if m.linear:  # As if 1 / m changed at a constant rate along the way.
        f.chance = m.linear * t * memory * exp(min(-log_size - f.mean, 600.0)) * (
            mean_exp(min(growth * t - 3 * brake, 100.0)) / mean_exp(-2 * brake))
    return f


cdef inline void change(
    Table* m, double start, bint typical, const double* state, double* out
) noexcept nogil:
    """The state is the rise in the log from `start`, the log of the slope, and the variances."""
    cdef double[3] growth, dispersion
    cdef double x = within(m, exp(start + state[0]))
    expand(m, x, 3, growth, dispersion)
    cdef double chance = demographic(dispersion) / x, weather = dispersion[0] / x - chance
    out[0], out[1] = growth[0] - typical * weather / 2, growth[1]
    out[2], out[3] = 2 * growth[1] * state[2] + weather, 2 * growth[1] * state[3] + chance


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
            change(m, start, typical, out, slope)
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
    """Its mean is the rise from `log_size`. Unless it is `typical`, Ito's term is left out, and the
    curve is that of the drift alone."""
    if m.logistic:
        return logistic_forecast(&m.coefficients, log_size, t, typical)
    cdef double[FIELDS] state = [0, 0, 0, 0], rate, trial
    cdef int i, columns = COLUMNS
    cdef double h = t, error, x, noise
    cdef bint rough = tol >= ROUGH_FORECAST
    for _ in range(MOST_STEPS):
        change(m, log_size, typical, state, rate)
        x = exp(log_size + state[0])
        if not t > 0 or rate[0] != rate[0] or (x <= m.least if rate[0] < 0 else x >= m.most):
            break
        if rough:  # It need only be within a share of the deviation.
            noise = rate[2] + rate[3] - 2 * rate[1] * (state[2] + state[3])
            tol = min(max(0.3 * sqrt(fabs(noise) * t / (1 + 2 * fabs(rate[1]) * t)), 1e-9), 0.03)
            columns = 2 if tol > 1e-3 else COLUMNS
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
    """A quick one, whose mean is the log size itself."""
    cdef Forecast f = follow(m, log_size, t, ROUGH_FORECAST, True)
    f.mean += log_size
    return f


cdef inline Forecast forecast_near(Table* m, double log_size, double t) noexcept nogil:
    """The same for many starts and few gaps. It is linearised about one that the table remembers,
    if the square of the distance to that is within about a deviation."""
    if m.logistic or not fabs(log_size) < 1e3:
        return forecast(m, log_size, t)
    cdef Known* known = m.known + <unsigned> (
        floor((log_size + 1e3) / CARRIED) + floor(APART * (log(t) + 1e3))) % REMEMBERED
    cdef Forecast f = known.found
    cdef double distance = fabs(log_size - known.start) * max(f.slope, 1.0)
    if not (fabs(known.time - t) < 1e-9 * t and distance < CARRIED
            and distance ** 4 < f.variance + f.chance):
        f = forecast(m, log_size, t)
        known[0] = Known(log_size, t, f)
    f.mean += f.slope * (log_size - known.start)
    return f


cdef inline Forecast if_alive(Forecast f) noexcept nogil:
    """The few who survive from near 0 forget their start. Their size is exponential, with a mean
    of chance m / 2, and a variance of pi^2 / 6 in the log."""
    cdef double lift = 1 + f.chance / 4
    f.mean, f.slope = f.mean + log(lift), f.slope / lift
    f.variance += f.chance / (1 + f.chance / 1.645)
    return f
