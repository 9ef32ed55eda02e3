import base64
import json
import math
import shutil
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

from estimators import list_backends
from estimators.cli import main
from estimators.reporting import figures
from estimators.reporting.figures_style import ErrorScale
from estimators.reporting.page import page
from estimators.reporting.palette import look, looks
from estimators.studies.comparison import Row
from estimators.studies.comparison.storage import load

STORED = Path(__file__).parents[1] / "comparison" / "format-1" / "results.json"


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "srcset", "href")]

    def handle_data(self, data):
        self.texts.append(data.strip())

    def figure_texts(self):
        sources = (base64.b64decode(link.partition(",")[2]) for link in self.links)
        return [set(ElementTree.fromstring(svg).itertext()) for svg in sources]


def run(*arguments):
    with pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    return ended.value.code


def test_the_page_follows_from_the_stored_file_alone(tmp_path, capsys):
    first, second = tmp_path / "first", tmp_path / "second"
    assert run("compare", "--backend", "euler", "--tolerance", 20, "--out", first, "--json") == 0
    assert json.loads(capsys.readouterr().out) == json.loads((first / "results.json").read_text())
    second.mkdir()
    shutil.copy(first / "results.json", second)
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        assert run("report", second) == 0
    html = (second / "index.html").read_text(encoding="utf-8")
    assert html == (first / "index.html").read_text(encoding="utf-8")
    assert html.index("Use euler: the fastest within a summed error of 20") < html.index("<figure>")
    assert sorted(path.name for path in first.iterdir()) == [
        "figures",
        "index.html",
        "results.json",
    ]


def test_a_bad_folder_is_refused_before_any_measuring(tmp_path, capsys, monkeypatch):
    monkeypatch.delattr("estimators.studies.comparison.compare")
    (tmp_path / "file").touch()
    assert run("compare", "--out", tmp_path / "file") == 2
    assert run("report", tmp_path) == 2
    first, second = capsys.readouterr().err.splitlines()
    assert "it is a file" in first
    assert "there is no file" in second


def test_names_stay_text_and_nothing_is_fetched():
    stored, name = load(STORED), r"_<script>$\bad{$ 鼠"
    row = replace(stored.rows[2], backend=name, reason=name, settings={name: name})
    source = replace(stored.source, name=f"</title>{name}\ud800", time=name)
    parsed = Parsed(page(replace(stored, rows=(row,), source=source, hardware=name)))
    assert not parsed.tags & {"script", "link", "a", "iframe"}
    assert name in parsed.texts
    assert len(parsed.links) == 6
    assert all(link.startswith("data:image/svg+xml;base64,") for link in parsed.links)
    assert all(name in texts for texts in parsed.figure_texts())


def test_every_point_is_on_the_diagram():
    stored = load(STORED)
    skipped = Row(backend="euler:fine", status="skipped")
    rows = (stored.rows[0], replace(stored.rows[1], sweep=(skipped, skipped)), *stored.rows[2:])
    axes, below = figures.work_precision(replace(stored, rows=rows)).axes
    levels = {label.get_text(): label.get_position()[1] for label in axes.get_yticklabels()}
    drawn = {tuple(xy) for line in axes.lines for xy in line.get_xydata()}
    look = figures.looks_of(stored).__getitem__
    assert (rows[0].seconds, levels["0"]) in drawn
    assert (rows[1].seconds, rows[1].error) in drawn
    assert (rows[2].seconds, levels["∞"]) in drawn
    kinds = [label.get_text() for label in below.get_yticklabels()]
    assert [(kinds[line.get_ydata()[0]], line.get_color()) for line in below.lines] == [
        ("declined", look("Declines").color),
        ("failed", look("Breaks").color),
        *[("skipped", look("euler").color)] * 2,
    ]


def test_a_box_shows_the_finite_runs_and_counts_the_others():
    stored = load(STORED)
    row = replace(stored.rows[2], logliks=(-math.inf, 1.0, 2.0, 3.0, 4.0, 9.0))
    (axes,) = figures.sampler_spread(replace(stored, truth=1.0, rows=(row,))).axes
    assert "infinite in 1 of 6 runs" in axes.get_title("left")
    assert tuple(axes.patches[0].get_bbox().intervalx) == (1, 3)


def test_a_page_needs_no_backend_to_have_worked():
    stored = load(STORED)
    html = page(replace(stored, rows=stored.rows[3:], recommendation=None, transitions={}))
    assert "None of these backends" in html
    assert "the gaps are too long" in html


@pytest.mark.parametrize("errors", [[0.0], [math.inf], [1.0], [0, 5e-324, 1e308, math.nan]])
def test_any_error_has_a_place_in_view(errors):
    scale, axes = ErrorScale.of(errors), matplotlib.figure.Figure().subplots()
    scale.apply(axes)
    low, high = axes.get_ylim()
    assert np.all((low < scale.place(errors)) & (scale.place(errors) < high))


def test_each_backend_keeps_a_look_of_its_own():
    own = [look(name) for name in list_backends()]
    assert len({color for color, _ in own}) == len({marker for _, marker in own}) == len(own)
    assert look("bridge") == look("bridge:paths=2000,step=0.1") == look("bridge (2)")
    assert look("Mine") == look("my.module:Mine") == look("my.module:Mine:order=2")
    assert look("Mine").marker not in {marker for _, marker in own}


def test_no_two_methods_in_a_figure_share_a_colour_or_a_marker():
    labels = [*(f"mine:Method{k}" for k in range(30)), *list_backends(), "fd:tol=0.1", "fd (2)"]
    found = looks(labels)
    assert [len({*kind}) for kind in zip(*found.values(), strict=True)] == [len(labels)] * 2
    assert [found[name] for name in list_backends()] == [*map(look, list_backends())]
    figures.blank(1, 1).subplots().plot([0], **found["mine:Method29"]._asdict())
