"""The choice of a form of growth: its false alarms and its power."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from estimators import Data, InputError, select, simulate
from estimators._support.parallel import Workers
from estimators.inference.selection.forms import CLEAR_FORM, OTHER_FORM, form_leads
from estimators.model import Allee, Gompertz, Immigration, Model, ThetaLogistic

from .page import table, text
from .selection.designs import TRUTHS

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


def report() -> list[str]:
    def row(name: str, shown: list[list[bool]]) -> tuple[object, ...]:
        return name, len(shown), *(f"{100 * share:.1f}" for share in np.mean(shown, axis=0))

    plain = {name: _shown(partial(TRUTHS[name][1], YEARS), LOGISTIC_SERIES) for name in LOGISTIC}
    plain["All"] = [each for shown in plain.values() for each in shown]
    other = {name: _shown(data, OTHER_SERIES) for name, data in OTHERS.items()}
    header = "Data", "Ranked", "Allee", "Gompertz", "Theta-logistic", "Immigration"
    header = *header, "Not logistic", "Any"
    return [
        "# The form of growth",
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
