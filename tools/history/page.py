"""The history as one HTML file, with no script and nothing to fetch."""

import json
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from benchmarks.catalogue import ROOT
from benchmarks.results import load
from estimators.reporting.page import data_uri

from . import words
from .figure import draw
from .series import History, histories

RESULTS = ROOT / json.loads((ROOT / "asv.conf.json").read_bytes())["results_dir"]


def measured() -> list[History]:
    return list(histories(load(RESULTS), ROOT))


def page(found: list[History]) -> str:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template("page.jinja").render(
        histories=found,
        words=words,
        picture=lambda history: data_uri(draw(history, history.subjects)),
    )
