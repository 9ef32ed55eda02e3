"""estimators report"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument

PAGE, FIGURES, POINTS = "index.html", "figures", "points.csv"


def report(
    path: Annotated[
        Path, Argument(metavar="DIR", help="A folder from `compare --out`, or its results.json.")
    ],
) -> None:
    """Draw the page of a comparison again, from its results.json alone.

    It writes index.html beside that file, and each figure as SVG and PDF in the folder figures.
    Another NAME.json gets NAME.html and NAME-figures.

    Exit status: 0, or 2 if the file is missing, damaged or of a newer format, or if the page cannot
    be written.
    """
    from ..studies.comparison.storage import RESULTS

    results = path / RESULTS if path.is_dir() else path
    # A renamed file gets a page of its own, so that index.html always shows results.json.
    name = PAGE if results.name == RESULTS else f"{results.name.removesuffix('.json')}.html"
    draw(results, results.with_name(name))


def draw(results: Path, target: Path) -> None:
    from .._support.files import prepare, write_whole
    from ..reporting.page import draw_all, figure_files, page
    from ..reporting.text import printable
    from ..studies.comparison.storage import load_all
    from ..studies.comparison.tables import as_table

    found = load_all(results)
    folder = target.with_name(FIGURES if target.name == PAGE else f"{target.stem}-{FIGURES}")
    prepare(target.parent, target.name)
    write_whole(target, page(found, drawings := draw_all(found)))
    files = figure_files(found, drawings) | {POINTS: as_table(found, ".csv", sweeps=True).encode()}
    prepare(folder, *files)
    for name, content in files.items():
        write_whole(folder / name, content)
    print(printable(f"Wrote {target}, and its figures in {folder}"), file=sys.stderr)
