"""The history as one HTML file, with no script and nothing to fetch."""

from ...reporting.page import data_uri, template
from ..project import Project
from ..results import load
from . import words
from .figure import draw
from .series import History, histories


def measured(project: Project) -> list[History]:
    return list(histories(load(project.results), project.root))


def page(found: list[History]) -> str:
    return template("history.jinja").render(
        histories=found,
        words=words,
        picture=lambda history: data_uri(draw(history, history.subjects)),
    )
