"""A finished figure laid out again for a phone, with its panels one below another."""

import textwrap

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, MaxNLocator

#: In inches. A phone shows this width with 8-point type at over 9 pixels.
_WIDTH = 4.2
#: In inches: a panel of curves, a line of text, and a character.
_PANEL, _LINE, _CHARACTER = 2.1, 0.15, 0.065
#: In characters: a line across the figure, and the name of a row.
_LONGEST_LINE, _LONGEST_NAME = 48, 24
#: A grid with more columns has no room for the numbers in its cells.
_MOST_COLUMNS = 7


def can_stack(figure: Figure) -> bool:
    return all(len(_names(axes.xaxis)) <= _MOST_COLUMNS for axes in figure.axes)


def stack(figure: Figure) -> None:
    """Changes the figure itself. It must be called in the house style."""
    panels = [axes for axes in figure.axes if axes.get_visible()]
    heights = [_narrow(axes, is_alone=len(panels) == 1) for axes in panels]
    grid = figure.add_gridspec(len(panels), 1)
    for at, axes in enumerate(panels):
        axes.set_subplotspec(grid[at])
    for text in figure.texts:
        _wrap(text, _LONGEST_LINE)
    figure.set_size_inches(_WIDTH, sum(heights) + _LINE * _narrow_legends(figure))
    figure.set_layout_engine("constrained", hspace=0.05)


def _narrow(axes: Axes, *, is_alone: bool) -> float:
    """Gives a panel the labels that it shared, wrapped. Returns the height that it needs."""
    first = min(axes.get_shared_y_axes().get_siblings(axes), key=axes.figure.axes.index)
    axes.tick_params(labelleft=True, labelbottom=True)
    axes.set_ylabel(first.get_ylabel())
    _wrap(axes.yaxis.label, _LONGEST_NAME + 4)
    rows = [textwrap.fill(name, _LONGEST_NAME) for name in _names(axes.yaxis)]
    room = _LONGEST_LINE - _LONGEST_NAME * 2 // 3 * bool(rows)
    if not (is_alone or axes.get_title("left")):  # between two panels, it could be either's
        axes.set(title=axes.get_xlabel(), xlabel="")
    if isinstance(ticks := axes.xaxis.get_major_locator(), MaxNLocator):
        ticks.set_params(nbins=5)
    _wrap(axes.xaxis.label, room)
    axes.set_title(textwrap.fill(axes.get_title("left"), room))
    for text in axes.texts:
        text.set_text(
            textwrap.fill(text.get_text(), 7 if axes.images else 14, break_long_words=False)
        )
    if not rows:
        return _PANEL * (1.4 if is_alone else 1)
    weights = [label.get_fontweight() for label in first.get_yticklabels()]
    for label, weight in zip(axes.set_yticklabels(rows, fontsize=8), weights, strict=True):
        label.set_fontweight(weight)
    lines = max(text.count("\n") + 1 for text in (*rows, *map(Text.get_text, axes.texts)))
    headings = f"{axes.get_title('left')}\n{axes.get_xlabel()}".strip().count("\n") + 1
    height = 0.5 + 1.2 * _LINE * headings + max(len(rows), 2) * (_LINE * lines + 0.03)
    columns = [textwrap.fill(name, _LONGEST_NAME + 8) for name in _names(axes.xaxis)]
    if len(columns) * max(map(len, columns), default=0) > _LONGEST_NAME:
        axes.set_xticklabels(columns, rotation=90, fontsize=8)
        height += _CHARACTER * max(len(line) for name in columns for line in name.splitlines())
    return height


def _narrow_legends(figure: Figure) -> int:
    """Returns their lines of text."""
    # A legend's own copies of error bars lack their markers.
    drawn = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    lines = 0
    for old in figure.legends[:]:
        labels = [textwrap.fill(text.get_text(), _LONGEST_LINE) for text in old.get_texts()]
        columns = 2 if max(map(len, labels)) <= _LONGEST_NAME - 4 else 1
        old.remove()
        copies = zip(old.get_texts(), old.legend_handles, strict=True)
        handles = [drawn.get(text.get_text(), copy) for text, copy in copies if copy]
        figure.legend(handles, labels, loc="outside upper left", ncols=columns)
        lines += 1 + round(1.3 * sum(label.count("\n") + 1 for label in labels) / columns)
    return lines


def _names(axis: Axis) -> list[str]:
    """Those of its rows or columns, if it is not a scale of numbers."""
    is_named = isinstance(axis.get_major_locator(), FixedLocator)
    return axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs())) * is_named


def _wrap(text: Text, width: int) -> None:
    text.set_text(textwrap.fill(text.get_text(), width))
