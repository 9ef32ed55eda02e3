"""A comparison as one HTML file, with no script and nothing to fetch."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from .._support.thread_warnings import ignored
from ..studies.comparison import text as words
from . import figures
from .figures_style import NARROW, WIDE, styled
from .palette import look
from .text import number, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..studies.comparison import Comparison, Row


def page(result: Comparison) -> str:
    def picture(draw: Callable[[Comparison, float], Figure]) -> list[str]:
        return [data_uri(draw(result, width)) for width in (WIDE, NARROW)]

    return template("comparison.jinja", cells=lambda row: _error_first(words.cells(row))).render(
        result=result,
        words=words,
        header=_error_first((result.kind, *words.HEADER[1:])),
        figures=figures,
        picture=picture,
        look=look,
        worst=[_worst(result, row) for row in result.rows if any(row.errors)],
    )


def template(name: str, **filters: Callable[..., object]) -> Template:
    """Whatever is filled in stays text."""
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= filters
    return environment.get_template(name)


@styled
def data_uri(figure: Figure) -> str:
    """Within an image, a figure's names and styles cannot touch the page."""
    buffer = io.BytesIO()
    with ignored(message="Glyph .* missing|Matplotlib currently does not support"):
        figure.savefig(buffer, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def _error_first(cells: tuple[str, ...]) -> tuple[str, ...]:
    """A phone shows three columns, and a time must have its error beside it."""
    at = words.HEADER.index("summed error")
    return *cells[:2], cells[at], *cells[2:at], *cells[at + 1 :]


def _worst(result: Comparison, row: Row) -> tuple[str, ...]:
    at = int(np.argmax(row.errors))
    place = (number(result.transitions[name][at], ".6g") for name in ("x", "y", "dt"))
    return row.backend, number(row.errors[at]), str(at + 1), *place
