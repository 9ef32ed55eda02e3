"""What the experiments share."""

from collections.abc import Mapping
from typing import NamedTuple

from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from estimators import get_backend
from estimators.reporting.figures_style import GREY
from estimators.reporting.palette import look
from estimators.studies.scenarios import get_scenario

SCENARIO = get_scenario("paper")
THETA, START = SCENARIO.theta, SCENARIO.start
KNOWN = {name: getattr(THETA, name) for name in SCENARIO.known}
TRUTH = get_backend("quadrature")
SCHEME = get_backend("upwind", spacing=1e-3, step=1e-3, upper=8)
SAMPLERS = {
    name: get_backend(name, step=1e-3) for name in ("pedersen", "bridge", "modified-bridge")
}
SAMPLERS["bessel-bridge"] = get_backend("bessel-bridge")
RUNS = 200
BLUE, RED, AMBER = "#4477AA", "#CC3311", "#EE7733"


class Claim(NamedTuple):
    statement: str
    held: bool
    figure: str


class Section(NamedTuple):
    blocks: list[str]
    claims: list[Claim]


def boxes(axes: Axes, runs: Mapping[str, ArrayLike], truth: float, title: str) -> None:
    for place, (name, values) in enumerate(runs.items()):
        line = {"color": look(name).color}
        axes.boxplot(
            values, positions=[place], widths=0.6, boxprops=line, whiskerprops=line, capprops=line,
            medianprops=line, flierprops={"markersize": 2, "markeredgecolor": line["color"]},
        )  # fmt: skip
    axes.axhline(truth, color=GREY, linestyle="--", linewidth=0.8)
    axes.set_xticks(range(len(runs)), list(runs), rotation=35, ha="right")
    axes.set_title(title)
