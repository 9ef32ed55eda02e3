"""Small labels beside the points of a figure, placed so that they cover as little as they can."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._support.thread_warnings import ignored
from .figures_style import MISSING_GLYPH

SIZE = 6
"""The size of the labels' font, in points."""
LETTER = 0.6
"""The mean width of a letter, as a share of that size."""
CLEARANCE = 4
"""The distance from the middle of a marker to its label, in points."""
CLASH = 10
"""Covering a label is so many times worse than covering a marker."""
SLIGHT = 10
"""A label may cover this area, in square points, and still leave everything legible."""
STROKE = 1
"""Half the width of a line, in points."""
DIRECTIONS = ((1, 1), (-1, -1), (1, -1), (-1, 1), (1, 0), (-1, 0), (0, 1), (0, -1))
"""The directions in which a label may be placed, in order of preference."""


class Label(NamedTuple):
    x: float
    y: float
    text: str
    color: str
    needed: bool
    """If this is false, the label is left out where it would cover anything."""


def label_points(axes: Axes, labels: Sequence[Label]) -> None:
    """Place the labels. Call this last, since it needs the final layout. Boxes are (left, bottom,
    right, top)."""
    figure = axes.figure
    if not (labels and isinstance(figure, Figure)):
        return
    with ignored(message=MISSING_GLYPH):
        figure.draw_without_rendering()
    per_pixel = 72 / figure.dpi
    frame = np.array(axes.bbox.extents) * per_pixel
    paths = [line.get_transform().transform(line.get_xydata()) * per_pixel for line in axes.lines]
    markers, strokes = np.vstack(paths), np.vstack([_along(path) for path in paths])
    dots = np.vstack([_squares(markers, CLEARANCE - 1), _squares(strokes, STROKE)])
    written = np.empty((0, 4))
    for x, y, text, color, needed in sorted(labels, key=lambda label: not label.needed):
        point = axes.transData.transform((x, y)) * per_pixel
        half = np.array([LETTER * len(text), 1]) * SIZE / 2
        shifts = np.array(DIRECTIONS) * (half + CLEARANCE * np.array([1, 0.7]))
        boxes = np.hstack([point + shifts - half, point + shifts + half])
        outside = 4 * half.prod() - _overlap(boxes, frame[None])
        clashes = _overlap(boxes, written) + outside
        covered = _overlap(boxes, dots) + CLASH * clashes
        best = int(covered.round(1).argmin())
        if covered[best] > SLIGHT and not needed:
            continue
        written = np.vstack([written, boxes[best]])
        style = {"fontsize": SIZE, "color": color, "ha": "center", "va": "center", "zorder": 10}
        note = axes.annotate(text, (x, y), tuple(shifts[best]), textcoords="offset points")
        note.set(in_layout=False, **style)


def _along(path: np.ndarray) -> np.ndarray:
    """Points on a line, about its own width apart."""
    path = path[np.isfinite(path).all(axis=1)]
    if len(path) < 2:
        return np.asarray(path)
    lengths = np.r_[0, np.hypot(*np.diff(path, axis=0).T).cumsum()]
    places = np.arange(0, lengths[-1], 2 * STROKE)
    return np.column_stack([np.interp(places, lengths, column) for column in path.T])


def _squares(centres: np.ndarray, half: float) -> np.ndarray:
    return np.hstack([centres - half, centres + half])


def _overlap(boxes: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The area that each box shares with all the others."""
    sides = np.minimum(boxes[:, None, 2:], others[:, 2:]) - np.maximum(
        boxes[:, None, :2], others[:, :2]
    )
    return np.asarray(np.nan_to_num(sides.clip(0)).prod(axis=2).sum(axis=1))
