"""Is what it says of its own errors true?"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import chdtri

from ..._support.arrays import Floats
from ...backends import Backend
from ...data import Data
from ..exact import bulk, exact
from ..judging import HELD, WARNING_SHARE, Finding, Inapplicable, State, Subject, require
from ..probe import Answer, Probe
from ..strategies import EASY, Case

ORDER_SLACK = 0.35
ERROR_SLACK = 1.3
"""A standard error is itself an estimate, and may be off by this factor."""


def order(subject: Subject, case: Case) -> Iterator[Finding]:
    """The error shrinks with the declared power of its settings."""
    declared = subject.backend.claims().order
    if declared is None:
        raise Inapplicable("it declares no order of convergence")
    names, power = declared
    data = _spread_about(case)
    true = exact(case.theta, *data.transitions)
    fine = _explicit(subject.backend, names, case, data)
    sizes, errors = [], []
    for doubling in range(9):
        factor = 2.0 ** (doubling * np.sign(power))
        settings = {name: _times(getattr(fine, name), factor) for name in names}
        coarse = Subject(fine.replace(**settings), subject.seed, subject.comparisons)
        if (error := _clear_error(coarse, case, data, true)) is not None:
            sizes.append(settings[names[0]])
            errors.append(error)
        if len(errors) == 3:
            measured = np.polyfit(np.log(sizes), np.log(errors), 1)[0]
            message = f"the error follows {names[0]}^{measured:.2f}, not the declared {power:g}"
            yield require(abs(measured - power) <= ORDER_SLACK, message)
            return
    yield Finding(State.UNJUDGED, "its error does not stand out from noise or rounding")


def _spread_about(case: Case) -> Data:
    """Transitions from many starts, so that the errors of no single one can cancel."""
    x = case.x * np.geomspace(0.7, 3, 24)
    y = [bulk(Case(case.theta, start, case.dt))[k % 5] for k, start in enumerate(x)]
    return Data(np.tile([0, case.dt], x.size), np.c_[x, y].ravel(), np.arange(x.size).repeat(2))


def _explicit(backend: Backend, names: tuple[str, ...], case: Case, data: Data) -> Backend:
    """The backend with numbers for any settings that are automatic, and with little noise."""
    if any(getattr(backend, name) is None for name in names):
        sweep = backend.sweep(case.theta, data)
        backend = sweep[(len(sweep) - 1) // 2]
    return backend.replace(paths=20_000) if "paths" in backend.settings() else backend


def _times(value: float, factor: float) -> float:
    return max(round(value * factor), 1) if isinstance(value, int) else float(value * factor)


def _clear_error(subject: Subject, case: Case, data: Data, true: Floats) -> float | None:
    """The root mean square bias, if it stands clear of noise and of the truth's own error."""
    errors = np.array(
        [p(case.theta, *data.transitions).values - true for p in subject.probes(0, 6)]
    )
    noise = errors.var(axis=0, ddof=1).mean() / len(errors) if len(errors) > 1 else 0.0
    square = (errors.mean(axis=0) ** 2).mean() - noise
    return float(np.sqrt(square)) if square > 9 * noise + 1e-15 else None


def standard_error(subject: Subject, case: Case) -> Iterator[Finding]:
    """The standard error that it reports is its spread over seeds."""
    if not subject.backend.random:
        raise Inapplicable("it is not random")
    if type(subject.backend)._standard_error is Backend._standard_error:
        raise Inapplicable("it reports no standard error")
    transitions = case.theta, case.x, bulk(case)[1:4], case.dt
    yield matches_spread(
        subject,
        lambda probe: probe(*transitions),
        lambda probe: probe.standard_error(*transitions),
        lambda at: f"at y={transitions[2][at]:.6g}",
        case in EASY,
    )


def matches_spread(
    subject: Subject,
    values: Callable[[Probe], Answer],
    standard_errors: Callable[[Probe], Answer],
    name: Callable[[int], str],
    firm: bool,
) -> Finding:
    # As for residuals, a first look decides whether to spend fresh seeds on a verdict.
    for first, count, level in ((0, 12, 0.2), (12, 160, subject.level)):
        probes: list[Probe] = subject.probes(first, count)
        logs, warned = np.array([values(probe) for probe in probes]).transpose(1, 0, 2)
        # From all the same seeds: one that meets a rare, heavy path raises both sides.
        errors = np.array([standard_errors(probe).values for probe in probes])
        spread, reported = logs.std(axis=0, ddof=1), np.sqrt((errors**2).mean(axis=0))
        low, high = np.sqrt(chdtri(count - 1, [1 - level, level]) / (count - 1))
        rounding = 1e-3 * subject.allowed(logs[0])
        off = (spread > high * ERROR_SLACK * reported + rounding) | (
            spread + rounding < low / ERROR_SLACK * reported
        )
        if not off.any() and (first or not firm):
            return HELD
    silent = off & (firm | (warned.mean(axis=0) < WARNING_SHARE))
    at = (silent if silent.any() else off).argmax()
    return Finding(
        State.BROKEN if silent.any() else State.WARNED,
        f"{name(at)} it reports a standard error of {reported[at]:.3g}, "
        f"but {count} seeds have an sd of {spread[at]:.3g}",
    )
