"""The speed report's other half: the worst cases, whole fits, and many transitions."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from benchmarks.common import (
    CAPACITIES,
    GAPS,
    about_capacity,
    jars,
    long_series,
    problem,
    uneven_series,
    wild,
)
from estimators import Data, fit, get_backend
from estimators.reporting.text import duration
from estimators.studies.scenarios import SCENARIOS

from .page import table, text
from .timing import best_times, lapack_call

TRUTH, CHECK = get_backend("quadrature"), get_backend("fd", tol=1e-8)
LOGISTIC = [name for name, plan in SCENARIOS.items() if plan.theta.as_logistic()]
WEATHERS, WILD_SERIES = (0.0, 0.3), 30


def _in_lapacks(calls: dict[Any, Callable[[], object]]) -> tuple[dict[Any, float], float]:
    """The times, and that of LAPACK in the same rounds."""
    seconds = best_times(calls | {"LAPACK": lapack_call()}, turn=0.02)
    return seconds, seconds.pop("LAPACK")


def worst_cases() -> list[str]:
    cases = list(product(WEATHERS, GAPS, CAPACITIES))
    work: dict[Any, Any] = {name: problem(name) for name in LOGISTIC}
    work |= {(e, gap, size): about_capacity(size, gap, environment=e) for e, gap, size in cases}
    seconds, lapack = _in_lapacks({key: partial(TRUTH.loglik, *work[key]) for key in work})
    errors = {
        key: abs(TRUTH.loglik_terms(*given) - CHECK.loglik_terms(*given)).max()
        for key, given in work.items()
    }

    def speed(key: Any) -> str:
        return f"1/{lapack / seconds[key]:,.0f}"

    best, worst = min(seconds, key=seconds.__getitem__), max(seconds, key=seconds.__getitem__)
    return [
        "## The best and the worst case",
        text(
            f"""Over all of this section, `quadrature` takes from {speed(best)} to {speed(worst)} of
            one LAPACK, which took {duration(lapack)}. That is a unit of time here: only on the
            paper's series do both do the same work. The target is 1/1,000. No log density is
            further than {max(errors.values()):.1e} from that of `fd` at `tol={CHECK.tol:g}`, which
            is as near as `fd` claims to be."""
        ),
        table(
            ("Scenario", "Transitions", "Time", "Share of one LAPACK", "Largest error"),
            (
                (
                    n,
                    work[n][1].transitions.x.size,
                    duration(seconds[n]),
                    speed(n),
                    f"{errors[n]:.0e}",
                )
                for n in LOGISTIC
            ),
        ),
        text("The same share, for 200 transitions about a capacity of so many individuals:"),
        table(
            ("Environment", "Gap, in growth times", *(f"{size:.0e}" for size in CAPACITIES)),
            (
                (f"{e:g}", gap, *(speed((e, gap, size)) for size in CAPACITIES))
                for e, gap in product(WEATHERS, GAPS)
            ),
        ),
    ]


def fits() -> list[str]:
    def whole(data: Data) -> object:
        return fit(data).summary()

    paper = partial(fit, problem("paper")[1], fixed={"crowding": 1, "noise": 0.1})
    calls: dict[Any, Callable[[], object]] = {
        s: partial(whole, wild(s)) for s in range(WILD_SERIES)
    }
    seconds, lapack = _in_lapacks(
        calls | {"paper": paper, "jars": partial(fit, jars(), estimate_noise=True)}
    )
    times = [seconds[seed] for seed in range(WILD_SERIES)]
    rows = (
        ("Birth and death, on the paper's series", seconds["paper"], 0.25),
        (f"All four, on {jars().transitions.x.size:,} transitions in 32 jars", seconds["jars"], 5),
        ("A wild series and its summary: the best", min(times), None),
        ("The median", float(np.median(times)), 0.6),
        ("The worst", max(times), 4),
    )
    return [
        "## Fits",
        table(
            ("Fit", "Time", "In LAPACK evaluations", "Target"),
            (
                (name, duration(time), f"{time / lapack:.2g}", f"under {most}" if most else "")
                for name, time, most in rows
            ),
        ),
        text(
            f"""The {WILD_SERIES} wild series are simulated, by `wild` in `benchmarks/common.py`. A
            summary has every interval, and the risk and mean time of extinction."""
        ),
    ]


def scaling() -> list[str]:
    counts, rows = (10**4, 10**5, 10**6), []
    for name, gaps, series in (
        ("quadrature", "The paper's", long_series),
        ("quadrature", "All different", uneven_series),
        ("fd", "The paper's", long_series),
    ):
        calls = {count: partial(get_backend(name).loglik, *series(count)) for count in counts}
        times, memory = best_times(calls).values(), peak_megabytes(calls[counts[-1]])
        rows.append((f"`{name}`", gaps, *map(duration, times), f"{memory:.0f} MB"))
    sizes = (f"{count:,}" for count in counts)
    return [
        "## Many transitions",
        table(("Backend", "Gaps", *sizes, "Peak of arrays at the largest, beyond the data"), rows),
    ]


def peak_megabytes(call: Callable[[], object]) -> float:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
