"""The quick validation of every backend and filter."""

from collections.abc import Iterator

from estimators import list_backends, list_filters, validate
from estimators.validation import Outcome, Report
from estimators.validation.text import MARKS

from .page import table, text


def _mark(outcome: Outcome) -> str:
    unreached = outcome.status == "passed" and outcome.message
    if unreached and outcome.orders:
        return ", ".join(f"{name}^{order:.2f}" for name, order in outcome.orders.items())
    return "(limit)" if unreached else MARKS[outcome.status]


def _rows(reports: list[Report]) -> Iterator[list[str]]:
    for check in (outcome.check for outcome in reports[0].outcomes):
        yield [f"`{check}`", *(_mark(report[check]) for report in reports)]
    for title, field in (("Held", "held"), ("Not judged", "unjudged"), ("Seconds", "seconds")):
        totals = (sum(getattr(o, field) for o in report.outcomes) for report in reports)
        yield [title, *(f"{total:.0f}" for total in totals)]


def report() -> list[str]:
    reports = [validate(name) for name in (*list_backends(), "jump")]
    filters = [validate(name) for name in list_filters()]
    return [
        "# Validation",
        text(
            f"""This is `estimators validate` on each backend and on `jump`: the quick profile, at
            seed 0.
            {sum(report.passed for report in reports)} of {len(reports)} pass.
            [The manual](../docs/validation.md) explains the checks and the verdicts. A limit in
            brackets is declared and has a counterexample in the tests, but these cases do not
            reach it. An order is given as it was measured."""
        ),
        table(("Check", *(f"`{report.backend}`" for report in reports)), _rows(reports)),
        text(
            """The last rows count cases, summed over the checks, and give the wall time of one run.
            The backends share the true densities, which the first one pays for. A sampler takes
            some seconds more the first time, to compile."""
        ),
        "## Filters",
        text(
            f"""This is `estimators validate --filters`, likewise.
            {sum(report.passed for report in filters)} of {len(filters)} pass."""
        ),
        table(("Check", *(f"`{report.backend}`" for report in filters)), _rows(filters)),
    ]
