"""A row of panels for each backend: time, error and variance, with a line for each scenario."""

import math
from collections.abc import Sequence
from itertools import cycle

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from benchmarks.catalogue import SCENARIOS
from estimators.reporting.figures_style import blank, legend, literal, note, styled

from .series import FITS, MEASURES, History, Line, Step

WIDTH, ROW_HEIGHT = 10.0, 1.9
"""In inches."""
MOST_TICKS = 8
# Paul Tol's "muted" scheme for colour-blind readers, and black.
COLORS = (
    "#000000", "#332288", "#88CCEE", "#44AA99", "#999933", "#DDCC77", "#AA4499", "#CC6677",
    "#882255",
)  # fmt: skip
WORSE, BETTER = "#CC3311", "#117733"
TITLES = {"time": "time (s)", "error": "summed error", "variance": "variance"}

_STEP = {"linestyle": "", "markersize": 9, "markerfacecolor": "none", "markeredgewidth": 1.3}
MARKS = {
    "step up (worse)": _STEP | {"marker": "^", "color": WORSE},
    "step down (better)": _STEP | {"marker": "v", "color": BETTER},
    "failed": _STEP | {"marker": "x", "color": WORSE},
}


@styled
def draw(history: History, subjects: Sequence[str]) -> Figure:
    found = {line.problem for line in (*history.values, *history.failures)}
    problems = dict.fromkeys([*SCENARIOS, *sorted(found)])
    colors = dict(zip(problems, cycle(COLORS), strict=False))
    figure = blank(WIDTH, ROW_HEIGHT * len(subjects))
    grid = figure.subplots(len(subjects), len(MEASURES), squeeze=False)
    for subject, row in zip(subjects, grid, strict=True):
        for measure, axes in zip(MEASURES, row, strict=True):
            _panel(axes, history, [Line(subject, measure, name) for name in problems], colors)
    shown = {line.problem for line in history.values if line.subject in subjects}
    keys = {name: {"color": colors[name], "marker": "."} for name in problems if name in shown}
    keys |= MARKS
    legend(figure, [Line2D([], [], **style) for style in keys.values()], list(keys))
    return figure


def _panel(axes: Axes, history: History, lines: list[Line], colors: dict[str, str]) -> None:
    subject, measure, _ = lines[0]
    series = {line: history.values[line] for line in lines if line in history.values}
    failed = sorted({at for line in lines for at in history.failures.get(line, ())})
    if subject == FITS and measure != "time":
        axes.set_axis_off()
        return
    axes.set_title(f"{literal(subject)}: {TITLES[measure]}")
    if not (series or failed):
        note(axes, "not random, or not measured" if measure == "variance" else "not measured")
        return
    for line, values in series.items():
        axes.plot(list(values), list(values.values()), ".-", color=colors[line.problem], lw=1)
    steps = [step for step in history.steps if step.line in series]
    for step in steps:
        mark = MARKS["step up (worse)" if step.worse else "step down (better)"]
        axes.plot(step.at, step.after, **mark)
    top = axes.get_xaxis_transform()
    axes.plot(failed, [0.92] * len(failed), transform=top, **MARKS["failed"])
    _decades(axes, [value for values in series.values() for value in values.values()])
    _name_commits(axes, history, steps, failed)


def _decades(axes: Axes, values: list[float]) -> None:
    """Whole powers of ten, so that the noise of timings does not look like a change."""
    powers = [math.log10(value) for value in values if value > 0] or [0]
    axes.set_yscale("log")
    axes.set_ylim(10.0 ** math.floor(min(powers) - 0.1), 10.0 ** math.ceil(max(powers) + 0.1))
    axes.yaxis.set_minor_locator(NullLocator())


def _name_commits(axes: Axes, history: History, steps: list[Step], failed: list[int]) -> None:
    """Each commit with a step or a failure, in bold; and others, as far as there is room."""
    count = len(history.commits)
    stride = math.ceil(count / MOST_TICKS)
    marked = {step.at for step in steps} | set(failed)
    plain = (at for at in range(0, count, stride) if all(abs(at - k) > stride / 2 for k in marked))
    ticks = sorted({*marked, *plain})
    names = [history.commits[at].name for at in ticks]
    axes.set_xticks(ticks, names, rotation=30, ha="right", rotation_mode="anchor", fontsize=7.5)
    axes.set_xlim(-0.4, count - 0.6)
    for at, label in zip(ticks, axes.get_xticklabels(), strict=True):
        if at in marked:
            label.set_fontweight("bold")
            axes.axvline(at, color="#777777", linestyle=":", linewidth=1, zorder=1)
