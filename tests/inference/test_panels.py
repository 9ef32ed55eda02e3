import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from estimators import InputError, fit, read_data, simulate
from estimators.model import Exponential, threshold_probability
from estimators.reporting.fit_figure import arranged, fit_panels

WALK = {"model": "exponential", "fixed": {"demographic_variance": 0}}
PATH = simulate(Exponential(0.01, 0, 0.1), 45, np.arange(2001.0, 2009), seed=1)


def named(column):
    return fit(read_data(pd.DataFrame({"year": PATH.times, column: PATH.values})), **WALK)


@pytest.fixture(scope="module")
def walk():
    return named("count")


@pytest.fixture
def axes():
    return Figure(layout="constrained").subplots()


@pytest.mark.parametrize("kind", ["fit", "forecast", "risk", "residuals", "profile"])
def test_each_panel_draws_on_the_axes_that_it_is_given(walk, axes, kind):
    options = {"horizon": 4, "threshold": 30} if kind in ("forecast", "risk") else {}
    assert walk.plot(kind, ax=axes, **options) is axes
    assert axes.lines
    assert axes.figure.axes == [axes]
    FigureCanvasAgg(axes.figure).draw()
    if kind != "profile":
        assert all(label.get_text().lstrip("\u2212").isdigit() for label in axes.get_xticklabels())
        assert not axes.xaxis.get_offset_text().get_text()


def test_the_panels_show_the_numbers(walk):
    residuals, risk, ahead, past = Figure().subplots(4)
    walk.plot("residuals", residuals)
    assert residuals.lines[-1].get_ydata() == pytest.approx(walk.residuals().score)
    asked = {"horizons": 30, "threshold": 20, "removed": [0, 1]}
    walk.plot("risk", risk, **asked)
    times, risks = risk.lines[0].get_data()
    expected = threshold_probability(walk.params, PATH.values[-1], 20, times[1:])
    assert (times[-1], list(risks)) == (30, pytest.approx([0, *expected], abs=0.01))
    assert risk.get_legend_handles_labels()[1] == ["no action", "remove 1"]
    table = walk.forecast(**asked)
    assert [line.get_ydata()[-1] for line in risk.lines[1:3]] == [
        table.risk_low[0],
        table.risk_high[0],
    ]
    median = next(
        line for line in walk.plot("forecast", ahead, **asked).lines if "no" in line.get_label()[:2]
    )
    assert median.get_xydata()[-1] == pytest.approx([2038, table["median"][0]])
    assert "parameters" in ahead.get_title()
    # The median of a fitted random walk goes from the first count to the last.
    assert walk.plot("fit", past).lines[-1].get_ydata()[-1] == pytest.approx(
        PATH.values[-1], rel=0.02
    )


def test_no_words_overprint_or_are_clipped(walk):
    figure = arranged(fit_panels(walk, walk.summary(20, threshold=20))[0], "A long title. " * 12)
    FigureCanvasAgg(figure).draw()
    parts = [*figure.texts]
    for axes in figure.axes:
        parts += [axes._left_title, axes.get_legend(), axes.xaxis.label, axes.yaxis.label]
    boxes = [box for part in parts if part and (box := part.get_window_extent()).width]
    for number, box in enumerate(boxes):
        assert figure.bbox.padded(1).count_contains(box.corners()) == 4
        assert not box.padded(-1).count_overlaps(boxes[:number])


def test_a_character_that_no_font_has_is_escaped(axes):
    with pytest.warns(UserWarning, match="No installed font"):
        named("n \U00013000 β").plot("fit", axes)
    assert axes.get_ylabel() == r"n \U00013000 β"


def test_a_character_that_another_font_has_comes_from_that(axes, recwarn):
    named("\u24b6").plot("fit", axes)  # Matplotlib has it in STIX, but not in DejaVu Sans.
    FigureCanvasAgg(axes.figure).draw()
    assert (axes.get_ylabel(), list(recwarn)) == ("\u24b6", [])


@pytest.mark.parametrize(
    ("kind", "options", "words"),
    [
        ("pie", {}, "choose from fit, forecast"),
        ("fit", {"threshold": 3}, "no option 'threshold'"),
        ("profile", {"name": "luck"}, "unknown quantity"),
        ("fit", {"ax": "left"}, "Matplotlib"),
    ],
)
def test_bad_requests_are_refused(walk, kind, options, words):
    with pytest.raises(InputError, match=words):
        walk.plot(kind, **options)
