"""The panels that show a forecast, with a curve for each action."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from .._support.arrays import Floats
from ..inference.forecast import Band
from ..inference.origin import detection
from ..inference.projection.plan import FEWEST_WHOLE
from ..inference.text import event
from .figures_style import BLUE, GREY, ORANGE, caption, literal, note, whole_ticks
from .panels import draw_band, draw_counts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..inference.maximum import Maximum
    from ..inference.projection import Projection

OF_ACTIONS = BLUE, ORANGE, "#AA3377", "#117733", "#33BBEE", "#999933", "#332288"
"""From Paul Tol's schemes, without the colours of the true sizes and the removals."""
STEEP, PASSES = 5, 4
"""The first points of a band, which bend too fast to be smoothed; and how often the others are."""
LEAST_RISK = 0.01
"""The least top of the axis, so that a tiny risk looks tiny."""
LOG_FROM, LOG_BELOW, LOG_ABOVE = 5, 4, 1000
"""A band that rises to so many times the highest count gets a log axis. That goes down by the
second factor from the least count or the threshold, and up by at most the third from the median."""


def draw_forecast(axes: Axes, fit: Maximum, projection: Projection) -> Axes:
    draw_counts(axes, fit)
    counts = fit.scales.observed.values / detection(fit.problem, fit.point)
    plan, counts = projection.plan, counts[counts > 0]
    for outcome, colour in zip(projection.outcomes, cycle(OF_ACTIONS)):
        name = str(outcome.action) if any(plan.actions) else "median forecast"
        has_steps = plan.covariates or (outcome.action and plan.last < FEWEST_WHOLE)
        sizes = outcome.sizes if has_steps else _smoothed(plan.times, outcome.sizes)
        band = Band(projection.time + plan.times, sizes)
        draw_band(axes, band, colour, name, 0.2 / len(plan.actions) ** 0.5)
        if len(plan.actions) > 1:  # Or bands that overlap could not be told apart.
            axes.plot(band.times, sizes[::2].T, color=colour, linewidth=0.4)
    if plan.threshold:
        axes.axhline(plan.threshold, color=GREY, linestyle="--", linewidth=1, label="threshold")
    _, middle, high = np.max([outcome.sizes for outcome in projection.outcomes], axis=(0, 2))
    if high > LOG_FROM * counts.max():
        least = min(counts.min(), plan.threshold or np.inf) / LOG_BELOW
        axes.set_ylim(least, min(2 * high, LOG_ABOVE * max(middle, counts.max()), 1e30 * least))
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
    else:
        axes.set_ylim(bottom=0)
    sources = ["chance", *["parameters"] * bool(fit.parameters.dimension)]
    sources += ["present size"] * bool(fit.scales.counting and plan.size is None)
    sources += [f"{len(projection.models)} models"] * (len(projection.models) > 1)
    return caption(axes, f"median and 95% band ({', '.join(sources)}){_roughly(projection)}")


def draw_risk(axes: Axes, fit: Maximum, projection: Projection) -> Axes:
    plan, source = projection.plan, fit.scales.observed.source
    shown = zip(projection.outcomes, cycle(OF_ACTIONS))
    if not (known := [pair for pair in shown if not np.isnan(pair[0].risks).all()]):
        note(axes, "cannot reach zero:\ngive a threshold")
        return caption(axes, "risk of extinction")
    for outcome, colour in known:
        risk, low, high, _ = outcome.risks
        axes.plot(plan.times, risk, color=colour, label=str(outcome.action) * any(plan.actions))
        axes.fill_between(plan.times, low, high, color=colour, alpha=0.2 / len(known) ** 0.5, lw=0)
        axes.plot(plan.times, np.transpose([low, high]), color=colour, linewidth=0.4)
    top = min(max(1.1 * max(outcome.risks[2].max() for outcome, _ in known), LEAST_RISK), 1)
    unit = f" ({literal(source.time_unit)})" if source and source.time_unit else ""
    axes.set(xlabel=f"time ahead{unit}", ylabel="probability")
    axes.set(xlim=(0, plan.last), ylim=(-0.02 * top, 1.02 * top))
    whole_ticks(axes)
    count = len(projection.models)
    band = f"the span of {count} models' 95% intervals" if count > 1 else "its 95% interval"
    return caption(axes, f"risk of {event(plan.threshold)}, with {band}{_roughly(projection)}")


@np.errstate(all="ignore")
def _smoothed(times: Floats, sizes: Floats) -> Floats:
    """Without the jitter of a simulation. Each log size moves halfway to the line between its
    neighbours. The last point and any zeros stay, and so does steady growth."""
    logs, gaps = np.log(sizes), np.diff(times)
    share = (gaps[:-1] / (gaps[:-1] + gaps[1:]))[STEEP:]
    for _ in range(PASSES):
        line = logs[:, STEEP:-2] * (1 - share) + logs[:, STEEP + 2 :] * share
        inner = logs[:, STEEP + 1 : -1]
        inner += np.nan_to_num((line - inner) / 2, nan=0, posinf=0, neginf=0)
    return np.exp(logs)


def _roughly(projection: Projection) -> str:
    return "; see the warnings" * bool(projection.doubts)
