"""What `make bench` has measured, as its page shows it. Nothing is measured here."""

from tools.history import words
from tools.history.figure import draw
from tools.history.page import measured

from .page import picture, table, text


def report() -> list[str]:
    found = measured()
    if not found:
        return []
    history = max(found, key=lambda history: len(history.commits))
    steps = [[cell.replace("|", r"\|") for cell in row] for row in words.step_rows(history)]
    commits = [[cell.replace("|", r"\|") for cell in row] for row in words.commit_rows(history)]
    return [
        "# Backends over commits",
        text(f"From the results of `make bench`. {words.METHOD}"),
        "## Steps",
        table(words.STEPS, steps) if steps else "There is no step.",
        "## Time, error and variance",
        picture(draw(history, history.subjects), "history", "Each backend over commits"),
        "## Commits",
        table(words.COMMITS, commits),
    ]
