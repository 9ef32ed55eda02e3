"""A fit in one figure: data and forecast; residuals and risk; and the profile likelihoods."""

from __future__ import annotations

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from scipy.interpolate import PchipInterpolator

from .._support.arrays import Floats
from .._support.files import check_writable, write_whole
from .._support.thread_warnings import ignored
from ..errors import InputError
from ..inference.findings import listed
from ..inference.text import event, span
from .effect_figure import draw_effect
from .figures_style import GREY, WIDE, blank, literal, note, styled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..data import Data
    from ..inference.forecast import Risk
    from ..inference.intervals import Profile
    from ..inference.residuals import Residuals
    from ..inference.summary import Entry, Picture, Summary

BLUE, TEAL, RED = "#0077BB", "#009988", "#CC3311"
USUAL = 1.96
"""95% of scores lie within it."""
CUTOFF = -1.92
"""Where a profile crosses the ends of its 95% interval."""
MOST_SERIES = 200
LEAST_RISK = 0.01
"""The least top of the axis, so that a tiny risk looks tiny."""


def check_path(path: Path) -> None:
    """Refuse before the work what would fail after it."""
    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes().keys() - {"pgf"}:
        raise InputError(f"cannot draw {path.name!r}: end its name in .png, .svg or .pdf")
    check_writable(path)


@styled
def save_figure(summary: Summary, picture: Picture, path: Path) -> None:
    buffer = io.BytesIO()
    with ignored(message="Glyph .* missing"):
        fit_figure(summary, picture).savefig(buffer, format=path.suffix[1:].lower(), dpi=150)
    write_whole(path, buffer.getvalue())


@styled
def fit_figure(summary: Summary, picture: Picture) -> Figure:
    names = list(picture.profiles)
    checks = [name for name in ("residuals", "risks") if getattr(picture, name) is not None]
    effects = {f"effect {number}": effect for number, effect in enumerate(picture.effects)}
    rows = [row for row in (["data"], list(effects), checks, names) if row]
    figure = blank(WIDE, 1.4 + 2.2 * len(rows))
    bands = figure.subfigures(len(rows), height_ratios=[3, 2, 2, 2][: len(rows)], squeeze=False)[
        :, 0
    ]
    axes: dict[Any, Axes] = {}
    for band, row in zip(bands, rows, strict=True):
        axes |= band.subplot_mosaic([row])
    _series(axes["data"], summary, picture)
    for name, effect in effects.items():
        draw_effect(axes[name], effect)
    if picture.residuals is not None:
        _residuals(axes["residuals"], summary, picture.data, picture.residuals)
    if picture.risks is not None and summary.extinction:
        _risk(axes["risks"], summary.extinction, picture.risks)
    for name, profile in picture.profiles.items():
        least = summary._space.parameters.range(name).low
        _profile(axes[name], name, profile, summary.estimates[name], least)
    if names:
        axes[names[0]].set_ylabel("profile log-likelihood")
    return figure


def _series(axes: Axes, summary: Summary, picture: Picture) -> None:
    source, detection = summary.source, picture.detection
    paths = [(times, values / detection) for times, values in picture.data.paths()]
    shown, many = paths[:MOST_SERIES], len(paths) > 4
    marks = "." if picture.true_sizes else ".-"
    for index, (times, values) in enumerate(shown):
        name = "censuses" if len(shown) == len(paths) else f"the first {MOST_SERIES} series"
        axes.plot(
            times, values, marks, color=GREY if many else "black", alpha=0.5 if many else 1,
            linewidth=0.6, markersize=2 if many or times.size > 100 else 5,
            label=None if index else name,
        )  # fmt: skip
    for index, true in enumerate(picture.true_sizes[:MOST_SERIES]):
        low, middle, high = true.quantiles
        axes.fill_between(true.times, low, high, color=TEAL, alpha=0.1 if many else 0.25, lw=0)
        name = "true size (95%)"
        axes.plot(true.times, middle, color=TEAL, linewidth=1, label=None if index else name)
    if picture.true_sizes:  # A zero may be a miss.
        shown = [(true.times, true.quantiles[-1]) for true in picture.true_sizes[:MOST_SERIES]]
    deaths = [times[values.argmin()] for times, values in shown if not values[-1]]
    if deaths:
        axes.plot(deaths, [0] * len(deaths), "x", color=RED, clip_on=False, label="extinction")
    if (removed := picture.data.removed) is not None:
        for way, colour, name in ((1, RED, "removed"), (-1, BLUE, "released")):
            if (at := way * removed > 0).any():
                axes.vlines(
                    picture.data.times[at], 0, way * removed[at], colour, alpha=0.5, label=name
                )
    if band := picture.band:
        low, middle, high = band.quantiles
        axes.fill_between(band.times, low, high, color=BLUE, alpha=0.2, lw=0, label="95% of paths")
        axes.plot(band.times, middle, color=BLUE, label="median forecast")
    if summary.extinction and (level := summary.extinction.threshold):
        axes.axhline(level, color=RED, linestyle="--", linewidth=1, label="threshold")
    axes.set_xlabel(_time_label(summary))
    counted = literal(source.values[0]) if source and len(source.values) == 1 else "size"
    axes.set_ylabel(counted if detection == 1 else f"{counted} / detection")
    axes.set_ylim(bottom=0)
    axes.set_title(f"Verdict: {summary.verdict}", pad=20, wrap=True)
    axes.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=6, frameon=False, borderaxespad=0,
        columnspacing=1, handlelength=1.2, handletextpad=0.4,
    )  # fmt: skip


def _time_label(summary: Summary) -> str:
    return literal(summary.source.time_unit or summary.source.time) if summary.source else "time"


def _residuals(axes: Axes, summary: Summary, data: Data, residuals: Residuals) -> None:
    size = 5 if residuals.score.size <= 100 else 2
    axes.axhspan(-USUAL, USUAL, color=BLUE, alpha=0.12, lw=0)
    axes.axhline(0, color=GREY, linewidth=0.6)
    times = data.times[residuals.at]
    axes.plot(times, residuals.score, ".", color="black", markersize=size, rasterized=size < 5)
    axes.set_title("residuals, with the band that should hold 95%")
    axes.set(xlabel=_time_label(summary), ylabel="normal score")


def _risk(axes: Axes, risk: Risk, curve: Floats) -> None:
    axes.plot(*curve, color=RED)
    axes.plot([risk.horizon] * 2, risk.interval, "_-", color=RED, alpha=0.5, clip_on=False)
    axes.set_title(f"risk of {event(risk)}, with its 95% interval")
    axes.set(xlabel="time ahead", ylabel="probability")
    axes.set_xlim(left=0)
    axes.set_ylim(0, min(max(1.1 * risk.interval.high, LEAST_RISK), 1.02))


def _profile(axes: Axes, name: str, profile: Profile, estimate: Entry, least: float) -> None:
    axes.set_title(f"{literal(listed([name]))}\n{span(estimate.interval)}")
    if profile.values.size < 2:
        note(axes, "not identified")
        return
    (low, high), (first, last) = estimate.interval, profile.values[[0, -1]]
    # Leave room for an open interval to be seen to run off the panel.
    left = first - (last - first) * (0.4 if low is None else 0.05)
    right = last + (last - first) * (0.4 if high is None else 0.05)
    axes.axvspan(
        left if low is None else low, right if high is None else high, color=BLUE, alpha=0.12, lw=0
    )
    axes.plot(*_smooth(profile, logarithmic=least == 0 < first), color=BLUE)
    axes.plot(*profile, ".", color=BLUE)
    axes.axhline(CUTOFF, color=GREY, linestyle=":", linewidth=1)
    axes.set(xlim=(max(left, least), right), ylim=(-3.4, 0.2))
    axes.locator_params(axis="x", nbins=3)
    axes.ticklabel_format(axis="x", scilimits=(-3, 5))


def _smooth(profile: Profile, logarithmic: bool) -> tuple[Floats, Floats]:
    """A line through the points, by way of the signed root, which is all but straight."""
    values, logliks = profile
    roots = np.sqrt(-logliks) * np.where(values < values[logliks.argmax()], -1, 1)
    knots = np.log(values) if logarithmic else values
    fine = np.linspace(knots[0], knots[-1], 400)
    return np.exp(fine) if logarithmic else fine, -(PchipInterpolator(knots, roots)(fine) ** 2)
