"""Boxes in a ring, joined by labelled arrows. Lengths are in inches."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from itertools import permutations, product
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.textpath import text_to_path
from scipy.spatial import KDTree

from simest.core.array_types import Flags, Floats
from simest.presentation.style import GREY, INK, WIDTH, StyledFigure, styled

#: Text, in points; and the height of a line of it.
_SIZE, _LINE = 9, 0.16
#: In characters: a line in a box, and one of a label.
_IN_BOX, _IN_LABEL = 24, 18
_MARGIN, _LOOP = 0.07, 0.42
#: How far an arrow may bow to its left, as a share of its length, in order of preference.
_BENDS = (0.0, 0.14, -0.14, 0.25, -0.25, 0.36, -0.36, 0.5, -0.5, 0.65, -0.65)
#: Where along its arrow a label may go, likewise.
_PLACES = (0.5, 0.4, 0.6, 0.3, 0.7, 0.22, 0.78, 0.14, 0.86)
_BRACKETED = re.compile(r"\([^()]{,16}\)|^1 − |(?<=: )1 − ")
_STEPS = np.linspace(0, 1, 161)[:, None]


class Box(NamedTuple):
    title: str
    lines: Sequence[str]
    fill: str
    is_dashed: bool = False


class Arrow(NamedTuple):
    """From one box to another, or to itself, each given by its position."""

    origin: int
    destination: int
    label: str
    is_dashed: bool = False


class _Area(NamedTuple):
    centre: Floats
    half: Floats

    def holds(self, points: Floats, margin: float = 0.0) -> Flags:
        return np.asarray((np.abs(points - self.centre) < self.half + margin).all(axis=-1))

    def meets(self, other: "_Area", gap: tuple[float, float] = (0, 0)) -> bool:
        return bool((np.abs(self.centre - other.centre) < self.half + other.half + gap).all())


@styled()
def diagram(boxes: Sequence[Box], arrows: Sequence[Arrow], notes: Sequence[str]) -> Figure:
    """A label with no clear room on its arrow is listed below, before the `notes`."""
    texts = [(_filled([box.title], _IN_BOX - 3), _filled(box.lines, _IN_BOX)) for box in boxes]
    halves = np.array([_half_of_box(*text) for text in texts])
    centres = _ring(_order(len(boxes), arrows), halves)
    areas = list(map(_Area, centres, halves))
    paths = _paths(arrows, areas)
    labels = _labels(arrows, paths, areas)

    taken = [*areas, *filter(None, labels)]
    corners = np.vstack([*paths, *(it.centre + side * it.half for it in taken for side in (-1, 1))])
    low, high = corners.min(axis=0) - 0.1, corners.max(axis=0) + 0.1
    width = max(high[0] - low[0], 0.7 * WIDTH)
    left = (low[0] + high[0] - width) / 2
    unplaced = [arrow for arrow, label in zip(arrows, labels, strict=True) if label is None]
    below = _filled([*_listed(unplaced, boxes), *notes], int(14 * width))
    bottom = low[1] - 2 * _half_of(below)[1] - 0.15

    figure = StyledFigure(figsize=(width, high[1] - bottom))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(left, left + width), ylim=(bottom, high[1]))
    axes.set_axis_off()
    for box, area, text in zip(boxes, areas, texts, strict=True):
        _draw_box(axes, box, area, *text)
    for arrow, path, label in zip(arrows, paths, labels, strict=True):
        _draw_arrow(axes, arrow, path, label)
    axes.text(left + 0.1, low[1] - 0.05, below, va="top", size=_SIZE, linespacing=1.3)
    return figure


def _filled(lines: Sequence[str], width: int) -> str:
    """A short sum in brackets stays on one line."""
    bound = (_BRACKETED.sub(lambda it: it[0].replace(" ", "\0"), line) for line in lines if line)
    filled = (textwrap.fill(line, width, break_on_hyphens=False) for line in bound)
    return "\n".join(filled).replace("\0", " ")


def _half_of(text: str, weight: str = "normal") -> Floats:
    font, lines = FontProperties(size=_SIZE, weight=weight), text.splitlines() or [""]
    points = max(text_to_path.get_text_width_height_descent(it, font, False)[0] for it in lines)
    return np.array([points / 72, _LINE * len(lines)]) / 2


def _half_of_box(title: str, body: str) -> Floats:
    top, rest = _half_of(title, "bold"), _half_of(body)
    return np.array([1.06 * max(top[0], rest[0], 0.4), top[1] + rest[1]]) + _MARGIN


def _order(count: int, arrows: Sequence[Arrow]) -> list[int]:
    """Around the ring, so that the arrows are short."""
    origins, destinations = np.array([arrow[:2] for arrow in arrows]).T

    def length(order: list[int]) -> float:
        places = np.argsort(order)
        return float(np.abs(np.sin(np.pi * (places[origins] - places[destinations]) / count)).sum())

    def neighbours(order: list[int]) -> Iterator[list[int]]:
        for start, end in permutations(range(count), 2):
            rest = order[:start] + order[start + 1 :]
            yield [*rest[:end], order[start], *rest[end:]]
            yield order[:start] + order[start : end + 1][::-1] + order[max(start, end + 1) :]

    order = list(range(count))
    while length(best := min(neighbours(order), key=length, default=order)) < length(order) - 1e-9:
        order = best
    return order[order.index(0) :] + order[: order.index(0)]


def _ring(order: list[int], halves: Floats) -> Floats:
    """Clockwise from the top, in even steps of height, since text needs width more than height."""
    count, (half_width, half_height) = len(order), halves.max(axis=0)
    turns = np.argsort(order) / count
    if count <= 2:
        return np.column_stack([(4 * turns - count + 1) * (half_width + 0.9), np.zeros(count)])
    heights = np.abs(4 * turns - 2) - 1
    across = np.sqrt(1 - heights**2) * np.where(turns < 0.5, 1, -1)
    row = 2 * half_height + 0.85
    return np.column_stack([2.7 * across, (count + 1) / 4 * row * heights])


def _paths(arrows: Sequence[Arrow], areas: Sequence[_Area]) -> list[Floats]:
    """The points of each arrow, from the edge of one box to that of the other."""
    joined, paths = {arrow[:2] for arrow in arrows}, dict[int, Floats]()
    lengths = [np.linalg.norm(areas[it[0]].centre - areas[it[1]].centre) for it in arrows]
    for at in np.argsort(lengths, kind="stable").tolist():
        origin, destination, *_ = arrows[at]
        start, end = areas[origin], areas[destination]
        if origin == destination:
            paths[at] = _loop(start)
            continue
        # Two that run in opposite directions each bow to their left, if nothing is in the way.
        bends = _BENDS[1:] if (destination, origin) in joined else _BENDS
        others = [area for area in areas if area is not start and area is not end]
        drawn = KDTree(np.vstack([np.full((1, 2), 1e3), *paths.values()]))
        curves = [_curve(start, end, bend) for bend in bends]
        costs = [
            20 * sum(area.holds(curve, 0.1).mean() for area in others)
            + (drawn.query(curve)[0] < 0.1).mean()
            + 0.7 * abs(bend)
            for curve, bend in zip(curves, bends, strict=True)
        ]
        paths[at] = curves[int(np.argmin(costs))]
    return [paths[at] for at in range(len(arrows))]


def _curve(start: _Area, end: _Area, bend: float) -> Floats:
    across, up = end.centre - start.centre
    middle = (start.centre + end.centre) / 2 + bend * np.array([-up, across])
    points = (1 - _STEPS) ** 2 * start.centre + _STEPS**2 * end.centre
    points += 2 * _STEPS * (1 - _STEPS) * middle
    return points[~start.holds(points) & ~end.holds(points, 0.02)]


def _outwards(area: _Area) -> Floats:
    across, up = area.centre
    return np.array([np.sign(across), 0.0] if abs(across) > 0.01 else [0.0, np.sign(up) or 1.0])


def _loop(area: _Area) -> Floats:
    out, angles = _outwards(area), np.pi * _STEPS
    edge = area.centre + out * (area.half + 0.01)
    return edge + _LOOP * np.sin(angles) * out + 0.14 * np.cos(angles) * out[::-1]


def _labels(
    arrows: Sequence[Arrow], paths: Sequence[Floats], areas: Sequence[_Area]
) -> list[_Area | None]:
    """Each where it covers no box, no label and no other arrow. The tightest choose first."""
    placed: list[_Area | None] = [None] * len(arrows)
    room = [
        np.ptp(path, axis=0).sum() - len(it.label) / 12
        for it, path in zip(arrows, paths, strict=True)
    ]
    for at in np.argsort(room, kind="stable").tolist():
        # Its own head must show too.
        lines = np.vstack([*paths[:at], *paths[at + 1 :], paths[at][-6:]])
        free = (
            spot
            for spot in _spots(arrows[at], paths[at], areas)
            if not spot.holds(lines, 0.03).any() and not any(map(spot.meets, areas))
            # Two labels side by side would read as one.
            if not any(spot.meets(other, (0.3, 0.03)) for other in filter(None, placed))
        )
        placed[at] = next(free, None)
    return placed


def _spots(arrow: Arrow, path: Floats, areas: Sequence[_Area]) -> Iterator[_Area]:
    """On the arrow if there is room, and otherwise touching it."""
    half = _half_of(_filled([arrow.label], _IN_LABEL)) + 0.025
    if arrow.origin == arrow.destination:
        out = _outwards(areas[arrow.origin])
        yield _Area(path[len(path) // 2] + out * (half + 0.02), half)
        return
    for side, place in product((0, 1, -1), _PLACES):
        at = int(place * (len(path) - 2))
        across, up = path[at + 1] - path[at]
        left = np.array([-up, across]) / np.hypot(across, up)
        yield _Area(path[at] + side * left * (np.abs(left) @ half), half)


def _listed(arrows: Sequence[Arrow], boxes: Sequence[Box]) -> Iterator[str]:
    for origin in dict.fromkeys(arrow.origin for arrow in arrows):
        own = (f"to {boxes[it.destination].title}, {it.label}" for it in arrows if it[0] == origin)
        yield f"From {boxes[origin].title}: {'; '.join(own)}."


def _draw_box(axes: Axes, box: Box, area: _Area, title: str, body: str) -> None:
    (left, bottom), (width, height) = area.centre - area.half, 2 * area.half
    style: dict[str, Any] = {
        "fc": box.fill,
        "ec": INK,
        "lw": 0.9,
        "ls": "--" if box.is_dashed else "-",
    }
    shape = "round,pad=0,rounding_size=0.07"
    axes.add_patch(FancyBboxPatch((left, bottom), width, height, shape, zorder=3, **style))
    middle, top = area.centre[0], bottom + height - _MARGIN
    axes.text(middle, top, title, ha="center", va="top", size=_SIZE, weight="bold", zorder=4)
    axes.text(middle, bottom + _MARGIN, body, ha="center", va="bottom", size=_SIZE, zorder=4)


def _draw_arrow(axes: Axes, arrow: Arrow, path: Floats, label: _Area | None) -> None:
    shade = GREY if arrow.is_dashed else INK
    neck = np.flatnonzero(np.linalg.norm(path - path[-1], axis=1) > 0.08)[-1]
    shaft = np.vstack([path[:neck:4], path[neck]])
    axes.plot(*shaft.T, "--" if arrow.is_dashed else "-", color=shade, linewidth=1)
    head: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 12, "shrinkA": 0, "shrinkB": 0}
    axes.add_patch(FancyArrowPatch(tuple(path[neck]), tuple(path[-1]), color=shade, **head))
    if label:
        text, blank = _filled([arrow.label], _IN_LABEL), {"fc": "white", "lw": 0, "pad": 1}
        across, up = label.centre
        axes.text(across, up, text, ha="center", va="center", size=_SIZE, bbox=blank, zorder=5)
