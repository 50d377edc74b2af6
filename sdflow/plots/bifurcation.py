"""Bifurcation diagrams, in one parameter and in two."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sdflow.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINES: dict[bool | None, dict[str, Any]] = {
    True: {"label": "stable", "color": style.COLORS[0], "linewidth": 2, "zorder": 3},
    False: {"label": "unstable", "color": style.COLORS[1], "linewidth": 1.5, "linestyle": "--"},
    None: {"label": "undecided", "color": "0.5", "linewidth": 1.5, "linestyle": ":"},
}
_CYCLES: dict[bool | None, dict[str, Any]] = {
    True: _LINES[True] | {"label": "stable cycles", "color": style.COLORS[2]},
    False: _LINES[False] | {"label": "unstable cycles", "color": style.COLORS[3]},
    None: _LINES[None] | {"label": "undecided cycles", "color": style.COLORS[4]},
}
_MARKERS = {
    "fold": ("o", "fold"),
    "hopf": ("D", "Hopf point"),
    "branch": ("s", "branch point"),
    "flip": ("v", "flip"),
    "cycle fold": ("h", "fold of cycles"),
    "period doubling": ("v", "period doubling"),
    "torus": ("p", "torus point"),
    "cycle branch": ("P", "branch point of cycles"),
    "unbounded period": ("X", "period without bound"),
    "cusp": ("^", "cusp"),
}
_MOST_LABELS = 8
_GAP = 6  # points between a marker and its label
_MARKER_ROOM = 7  # points
_SIDES = np.array([(1, 0), (-1, 0), (0, 1), (1, 1), (-1, 1), (1, -1), (-1, -1), (0, -1)])


Mark = tuple[str, float, float | np.ndarray]
"""A special point's kind and place. One on a cycle has its greatest and least heights."""
_Placed = tuple[str, tuple[float, float], str]  # a marker's kind, place and label


class Line(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    """For cycles, a column of greatest values and one of least."""
    stable: Sequence[bool | None]


def plot_branches(
    branches: Sequence[Line],
    cycles: Sequence[Line],
    points: Sequence[Mark],
    span: tuple[float, float],
    labels: Sequence[str],
    ax: Axes | None,
) -> Axes:
    ax = style.axes(ax, (7.2, 4.2))
    drawn = len(ax.lines)
    for branch in branches:
        _draw(ax, branch, _LINES)
    for branch in cycles:
        for part, colour in _draw(ax, branch, _CYCLES):
            ax.fill_between(branch.x[part], *branch.y[part].T, color=colour, alpha=0.07, linewidth=0)
    if not drawn:
        ax.set_xlim(span)
        levels = [y for _, _, y in points] + [branch.y.ravel() for branch in cycles]
        _limit_height(ax, branches, np.hstack([[], *levels]).tolist(), span[1] - span[0])
    # Of a crowd of points, as where cycles near a homoclinic orbit, the last one's label stands for all.
    crowd = 0.012 * (span[1] - span[0]) * (len(points) > _MOST_LABELS)
    marks = []
    for place, (kind, x, ys) in enumerate(points):
        text = "" if any(abs(x - later) < crowd for _, later, _ in points[place + 1 :]) else f"{x:.5g}"
        marks += [(kind, (x, y), "" if n else text) for n, y in enumerate(np.ravel(ys))]
    _mark(ax, _uncovered(ax, marks) if crowd else marks)
    return _finish(ax, labels, drawn)


def plot_folds(
    curves: Sequence[np.ndarray], cusps: np.ndarray, spans: np.ndarray, labels: Sequence[str], ax: Axes | None
) -> Axes:
    """Curves and cusps have a column for each of the two parameters."""
    ax = style.axes(ax, (6.6, 4.2))
    drawn = len(ax.lines)
    for curve in curves:
        ax.plot(*curve.T, color=style.COLORS[0], linewidth=2, label="folds")
    if not drawn:
        ax.set(xlim=spans[0], ylim=spans[1])
    _mark(ax, [("cusp", (x, y), f"{x:.5g}, {y:.5g}") for x, y in cusps])
    return _finish(ax, labels, drawn)


def _draw(ax: Axes, line: Line, looks: dict[bool | None, dict[str, Any]]) -> list[tuple[slice, str]]:
    """Returns each stretch of one stability, and its colour. A special point takes after its neighbour."""
    steps = (second if first is None else first for first, second in itertools.pairwise(line.stable))
    start, parts = 0, []
    for stable, alike in itertools.groupby(steps):
        part = slice(start, (start := start + len(list(alike))) + 1)
        ax.plot(line.x[part], line.y[part], **looks[stable])
        parts.append((part, looks[stable]["color"]))
    return parts


def _limit_height(ax: Axes, branches: Sequence[Line], levels: list[float], width: float) -> None:
    """Leave out the far part of a branch that runs off to infinity at one value."""
    for branch in branches:
        travelled = np.concatenate([[0], np.abs(np.diff(branch.x)).cumsum()])
        margin = min(0.03 * width, travelled[-1] / 4)
        inner = np.clip(travelled, margin, travelled[-1] - margin)
        levels += np.interp(inner, travelled, branch.y).tolist()
    if levels and 0 < (height := np.ptp(levels)) < np.ptp(ax.get_ylim()) / 4:
        low, high = ax.dataLim.intervaly
        ax.set_ylim(
            max(low, min(levels) - height / 4) - height / 20,
            min(high, max(levels) + height / 4) + height / 20,
        )


def _uncovered(ax: Axes, marks: Sequence[_Placed]) -> list[_Placed]:
    """Without the unlabelled markers that a later one would partly hide."""
    sizes = np.array([np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())])
    reach = _MARKER_ROOM / 72 * ax.figure.dpi * sizes / ax.bbox.size
    kept: list[_Placed] = []
    for kind, place, text in reversed(marks):
        if text or not any((abs(np.subtract(place, later)) < reach).all() for _, later, _ in kept):
            kept.append((kind, place, text))
    return kept[::-1]


def _mark(ax: Axes, marks: Sequence[_Placed]) -> None:
    """Each label goes to the first side of its marker where it covers least."""
    corner, extent = np.transpose([(low, high - low) for low, high in (ax.get_xlim(), ax.get_ylim())])
    taken = np.vstack(
        [_along((line.get_xydata() - corner) / extent) for line in ax.lines] or [np.empty((0, 2))]
    )
    inches = np.array(ax.bbox.size) / ax.figure.dpi * (0.9, 1)  # the legend will take some of the width
    for kind, place, text in marks:
        marker, label = _MARKERS[kind]
        ax.plot(*place, marker, color="black", markerfacecolor="white", markersize=6, label=label, zorder=4)
        if not text or sum(bool(text) for _, _, text in marks) > _MOST_LABELS:
            continue
        half = np.array([2.9 * len(text), 5]) / 72 / inches
        middles = (np.array(place) - corner) / extent + _SIDES * (half + _GAP / 72 / inches)
        covered = (np.abs(taken - middles[:, None]) < half + 3 / 72 / inches).all(axis=2).sum(axis=1)
        outside = (np.abs(middles - 0.5) + half > 0.5).any(axis=1)
        best = np.lexsort((covered, outside))[0]
        taken = np.vstack([taken, _along(middles[best] + half * [[-1, -1], [1, 1], [-1, 1], [1, -1]])])
        across, up = _SIDES[best].tolist()
        ax.annotate(
            text,
            place,
            (_GAP * across, _GAP * up),
            textcoords="offset points",
            ha=("center", "left", "right")[across],
            va=("center", "bottom", "top")[up],
            fontsize=9,
            zorder=5,
        )


def _along(corners: np.ndarray) -> np.ndarray:
    """Closely spaced points of a line, in shares of the axes."""
    corners = np.clip(corners, -1, 2)
    travelled = np.concatenate([[0], np.hypot(*np.diff(corners, axis=0).T).cumsum()])
    places = np.arange(0, travelled[-1], 0.004)
    return np.column_stack([np.interp(places, travelled, column) for column in corners.T])


def _finish(ax: Axes, axis_labels: Sequence[str], drawn: int) -> Axes:
    ax.set(xlabel=axis_labels[0], ylabel=axis_labels[1])
    lines = {str(line.get_label()): line for line in ax.lines[drawn:]}
    order = [
        *(line["label"] for line in (*_LINES.values(), *_CYCLES.values())),
        "folds",
        *(label for _, label in _MARKERS.values()),
    ]
    labels = [label for label in order if label in lines]
    if labels:
        style.legend(ax, [lines[label] for label in labels], labels)
    return ax
