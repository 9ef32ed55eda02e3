"""What asv has measured, as its page shows it. Nothing is measured here."""

from estimators.benchmarks.history import words
from estimators.benchmarks.history.figure import draw
from estimators.benchmarks.history.page import measured
from estimators.benchmarks.project import Project

from .page import FOLDER, picture, table, text


def report() -> list[str]:
    found = measured(Project.at(FOLDER))
    if not found:
        return []
    history = max(found, key=lambda history: len(history.commits))
    steps = [[cell.replace("|", r"\|") for cell in row] for row in words.step_rows(history)]
    commits = [[cell.replace("|", r"\|") for cell in row] for row in words.commit_rows(history)]
    return [
        "# Backends over commits",
        text(f"From the results of `make history`. {words.METHOD}"),
        "## Steps",
        text(words.noise(history)),
        *([table(words.STEPS, steps)] if steps else []),
        "## Time, error and variance",
        picture(draw(history, history.subjects), "history", "Each backend over commits"),
        "## Commits",
        table(words.COMMITS, commits),
    ]
