"""Every backend on every scenario of the paper's model."""

from estimators import compare
from estimators.reporting.figures import work_precision
from estimators.studies.comparison.text import HEADER, cells, preamble, recommendation, remarks
from estimators.studies.scenarios import SCENARIOS, Scenario

from .page import picture, table, text


def report() -> list[str]:
    opening = text(
        """Each table is `estimators compare --scenario NAME`, at the backends' defaults and over 20
        seeds. Each diagram sweeps every backend's accuracy setting. Times compare within one table
        only. [Comparing](../docs/comparing.md) explains the columns. The other scenarios have
        [their own report](problems.md)."""
    )
    logistic = [plan for plan in SCENARIOS.values() if plan.theta.as_logistic()]
    sections = [block for scenario in logistic for block in _section(scenario)]
    return ["# The backends on each logistic scenario", opening, *sections]


def _section(scenario: Scenario) -> list[str]:
    result = compare(scenario.data(), scenario.theta, detailed=True)
    reasons = [line for row in result.rows if row.reason for line in remarks(row)[:1]]
    return [
        f"## {scenario.name}",
        text(f"{scenario.description}. {recommendation(result)}"),
        "\n".join(f"- {line.replace(' (as given)', '')}" for line in preamble(result) + reasons),
        table(HEADER, map(cells, result.rows)),
        picture(work_precision(result), scenario.name, "Summed error against time"),
    ]
