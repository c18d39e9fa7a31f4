"""Pieces that several of a study's figures share."""

import textwrap
from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Rectangle

from simest.report.style import INK, WIDTH, panels


def wrapped(name: str, width: int, most: int = 2) -> str:
    """On `most` lines or fewer, so that a long name cannot squeeze a figure to nothing."""
    lines = textwrap.wrap(name, width, break_on_hyphens=" " not in name)
    return "\n".join(lines if len(lines) <= most else [*lines[: most - 1], "…" + name[1 - width :]])


def pair_names(pairs: Iterable[tuple[str, str]]) -> list[str]:
    """Scenario, then estimator, leaving out whichever is always the same."""
    pairs = list(pairs)
    varies = [len(set(names)) > 1 for names in zip(*pairs, strict=True)]
    return [
        " · ".join(
            name for name, shown in zip(pair, varies, strict=True) if shown or not any(varies)
        )
        for pair in pairs
    ]


def grid_of(count: int, across: int, height: float, **sharing: object) -> tuple[Figure, list[Axes]]:
    """Just `count` panels, `across` to a row."""
    across = min(across, count)
    width = min(WIDTH, 1.5 + 3.75 * across)
    figure, grid = panels(-(-count // across), across, height=height, width=width, **sharing)
    for spare, above in zip(grid[count:], grid[count - across :], strict=False):
        spare.remove()
        above.tick_params(labelbottom=True)
    return figure, grid[:count]


def label_rows(axes: Axes, names: Iterable[str]) -> None:
    labels = [wrapped(name, 44) for name in names]
    axes.set_yticks(range(len(labels)), labels, fontsize=8)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.grid(False, axis="y")


def heat_map(
    axes: Axes,
    values: pd.DataFrame,
    texts: pd.DataFrame | None,
    colours: str,
    limits: tuple[float, float],
) -> AxesImage:
    numbers = values.to_numpy(float)
    image = axes.imshow(numbers, colours, aspect="auto", interpolation="none", clim=limits)
    upright = values.shape[1] > 9
    columns = [wrapped(name, 30 if upright else 14) for name in values.columns]
    axes.set_xticks(range(len(columns)), columns, rotation=90 * upright, fontsize=8)
    label_rows(axes, values.index)
    axes.grid(False)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    if texts is not None:
        dark = image.to_rgba(numbers)[..., :3] @ [0.3, 0.6, 0.1] < 0.5
        for row, column in np.argwhere(np.isfinite(numbers)):
            ink = "white" if dark[row, column] else INK
            text = texts.iat[row, column]
            axes.text(column, row, text, ha="center", va="center", color=ink, size=9 - 2 * upright)
    return image


def outline(axes: Axes, row: int, column: int) -> None:
    corner = (column - 0.5, row - 0.5)
    axes.add_patch(Rectangle(corner, 1, 1, fill=False, edgecolor=INK, linewidth=1.2, clip_on=False))
