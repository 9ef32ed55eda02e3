"""Fits of any model: their speed, the coverage of their intervals, and the choice of a form."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.common import NOISY_THETA, noisy_theta, wild
from estimators import Data, InputError, fit, select, simulate
from estimators._support.parallel import Workers
from estimators.inference.selection.forms import CLEAR_FORM, OTHER_FORM, form_leads
from estimators.model import Allee, Gompertz, Immigration, Model, ThetaLogistic
from estimators.model.examples import EXAMPLES
from estimators.reporting.text import duration
from estimators.studies import study
from estimators.studies.scenarios import Scenario

from .page import table, text
from .selection.designs import TRUTHS
from .timing import best_times, lapack_call

WILD_SERIES = 12
REPLICATES, GAPS, START = 200, 60, 50
"""Enough that a coverage of 95% has a standard error of 1.5%; and each series' length and start."""
LOGISTIC_SERIES, OTHER_SERIES, YEARS = 100, 50, 30
LOGISTIC = (
    "No trend",
    "About capacity",
    "From 20 to capacity",
    "The same, error 0.3",
    "Whole births and deaths, from 20 to 1,000",
)
FORMS = "allee", "gompertz", "theta_logistic", "immigration", OTHER_FORM


def _yearly(theta: Model, start: Any, years: int, seed: int, **options: Any) -> Data:
    return simulate(theta, start, np.arange(years + 1), seed=seed, **options)


OTHERS: dict[str, Callable[[int], Data]] = {
    "Allee, from 1.5 times the critical size": partial(
        _yearly, Allee(0.6, 200, 20, 0, 0.1), 30, YEARS
    ),
    "The same, 4 founders about it, 12 years": partial(
        _yearly, Allee(0.6, 200, 20, 0, 0.1), [12, 18, 26, 40], 12
    ),
    "Gompertz, from 1/40 of capacity": partial(_yearly, Gompertz(0.3, 200, 0, 0.1), 5, YEARS),
    "Theta-logistic of shape 4, from 1/10": partial(
        _yearly, ThetaLogistic(0.4, 200, 4, 0, 0.1), 20, YEARS
    ),
    "A sink with immigration, from 1/40 of its level": partial(
        _yearly, Immigration(40, -0.2, 0, 0, 0.1), 5, YEARS
    ),
}


def _speed() -> list[str]:
    def whole(name: str, seed: int) -> object:
        return fit(wild(seed), model=name).summary()

    names = "theta-logistic", "allee"
    calls: dict[Any, Callable[[], object]] = {
        (name, seed): partial(whole, name, seed) for name in names for seed in range(WILD_SERIES)
    }
    calls["maximum"] = lambda: fit(noisy_theta(), **NOISY_THETA)
    calls["intervals"] = lambda: fit(noisy_theta(), **NOISY_THETA).frame()
    seconds = best_times(calls | {"unit": lapack_call()}, rounds=3)
    rows = [
        ("Theta-logistic with lognormal error, 200 counts: the maximum", seconds["maximum"], 0.25),
        ("The same with all five intervals", seconds["intervals"], 2.5),
    ]
    for name in names:
        times = [seconds[name, seed] for seed in range(WILD_SERIES)]
        rows += [(f"`{name}`, a wild series and its summary: the median", np.median(times), 0.6)]
        rows += [("The worst", max(times), 5)]
    cells = ((what, duration(t), f"{t / seconds['unit']:.2g}", most) for what, t, most in rows)
    return [
        "## Speed",
        table(("Fit", "Time", "In LAPACK evaluations", "Target"), cells),
        text(
            f"""The unit is that of the [speed report](speed.md), in the same rounds. The data are
            `noisy_theta` and {WILD_SERIES} series by `wild`, both in `benchmarks/common.py`. For
            the wild series all five parameters are free, and the summary has every interval."""
        ),
    ]


def _coverage_rows(theta: Model) -> Iterator[tuple[object, ...]]:
    scenario = Scenario(theta.name, "", theta, START, 1, GAPS, known=("demographic_variance",))
    fits = study(scenario, replicates=REPLICATES).estimates
    found = [row for row in fits if row.converged]
    for number, name in enumerate(found[0].intervals):
        low, high = np.array([row.intervals[name] for row in found]).T
        truth = getattr(theta, name)
        covered = np.mean((low <= truth) & (truth <= high))
        error = math.sqrt(covered * (1 - covered) / len(found))
        first = (theta.name, f"{len(found)} of {len(fits)}") if not number else ("", "")
        unbounded = np.mean((low == 0) | np.isinf(low) | np.isinf(high))
        yield *first, name, f"{truth:g}", f"{covered:.1%} ({100 * error:.1f})", f"{unbounded:.0%}"


def _coverage() -> list[str]:
    header = "Model", "Converged", "Parameter", "Truth", "Coverage (se)", "Ends at 0 or infinity"
    return [
        "## Coverage",
        text(
            f"""Each model is a [study](../docs/studies.md) of {REPLICATES} series at seed 0, with
            {GAPS} yearly gaps from a size of {START}, and the demographic variance known to be 1.
            Series that die out are kept. The profile intervals should hold the truth 95% of the
            time."""
        ),
        table(header, (row for theta in EXAMPLES.values() for row in _coverage_rows(theta))),
    ]


def _leads(data: Callable[[int], Data], seed: int) -> dict[str, float] | None:
    try:
        return form_leads(select(data(seed), models="all").candidates)
    except InputError:
        return None


def _shown(data: Callable[[int], Data], count: int) -> list[list[bool]]:
    """For each series that can be ranked: whether each form is shown, and whether any is."""
    found = (leads for _, leads in Workers().run(partial(_leads, data), range(count), print))
    rows = [[lead.get(form, 0) > CLEAR_FORM for form in FORMS] for lead in found if lead]
    return [[*row, any(row)] for row in rows]


def _forms() -> list[str]:
    def row(name: str, shown: list[list[bool]]) -> tuple[object, ...]:
        return name, len(shown), *(f"{100 * share:.1f}" for share in np.mean(shown, axis=0))

    plain = {name: _shown(partial(TRUTHS[name][1], YEARS), LOGISTIC_SERIES) for name in LOGISTIC}
    plain["All"] = [each for shown in plain.values() for each in shown]
    other = {name: _shown(data, OTHER_SERIES) for name, data in OTHERS.items()}
    header = "Data", "Ranked", "Allee", "Gompertz", "Theta-logistic", "Immigration"
    header = *header, "Not logistic", "Any"
    return [
        "## The form of growth",
        text(
            f"""The figures are the percentages of series for which `select --model all` finds that
            a form leads by over {CLEAR_FORM:g} in AICc, and so says that the data show it. The
            logistic series have {YEARS} yearly gaps, as in [the choice of
            model](selection.md#the-choice-of-model). A row's figure near 3 has a standard error of
            1.7."""
        ),
        table(header, (row(*item) for item in plain.items())),
        text(
            f"""The power is measured on {OTHER_SERIES} series of each other form, with an
            environment of 0.1 and a level of 200, and has a standard error of up to 7."""
        ),
        table(header, (row(*item) for item in other.items())),
    ]


def report() -> list[str]:
    return ["# Fits of any model", *_speed(), *_coverage(), *_forms()]
