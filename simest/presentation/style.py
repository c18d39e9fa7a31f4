"""One look for every figure.

@styled()
def abundance(years, numbers) -> Figure:
    figure, (axes,) = panels()
    axes.plot(years, numbers)
    return figure
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogFormatter, NullFormatter

#: Okabe and Ito's colours, which stay apart under every common colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7F7F7F", "#000000")
#: Pair these with the colours, so that a figure also reads in black and white.
DASHES = ("-", "--", "-.", ":")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
INK, GREY = "#1f2933", "#8a949e"
#: The width of the page's column, in inches of figure.
WIDTH = 9.0
#: Dots an inch: the least that journals take, and twice a screen's, for those with fine pixels.
_PRINT_DPI, _SCREEN_DPI = 300, 180

_SETTINGS: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 9,
    "grid.color": "#e8ebee",
    "grid.linewidth": 0.6,
    "image.cmap": "cividis",
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # TrueType, since journals refuse Type 3 fonts
    "svg.fonttype": "none",
    "svg.hashsalt": "simest",
    "text.color": INK,
    "text.parse_math": False,  # a name with dollar signs in it is still a name
    "xtick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.color": GREY,
    "ytick.labelcolor": INK,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw in the house style, whatever the user's own settings. Also a decorator."""
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(_SETTINGS)
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


class StyledFigure(Figure):
    """Keeps the house style when it is drawn or saved later, and shows itself in a notebook.

    Ticks and fonts are settled only at drawing, by the settings then in force. pyplot never
    knows of the figure, so it does not show it a second time.
    """

    def draw(self, renderer: RendererBase) -> None:
        with styled():
            self._plain_log_ticks()
            super().draw(renderer)

    def savefig(self, fname: Any, **options: Any) -> None:
        own = {key: mpl.rcParams[key] for key in mpl.rcParams if key.startswith("savefig.")}
        if own["savefig.dpi"] == "figure":
            options.setdefault("dpi", _PRINT_DPI)
        with styled(), mpl.rc_context(own):
            super().savefig(fname, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        image = BytesIO()
        with styled():
            self.savefig(image, format="png", dpi=_SCREEN_DPI)
        return image.getvalue(), {"width": round(self.get_figwidth() * _SCREEN_DPI / 2)}

    def _plain_log_ticks(self) -> None:
        """The usual labels of a log axis are mathtext, which is turned off."""
        for axis in (axis for axes in self.axes for axis in (axes.xaxis, axes.yaxis)):
            if isinstance(axis.get_major_formatter(), LogFormatter):
                axis.set_major_formatter(FuncFormatter(_plain))
            if isinstance(axis.get_minor_formatter(), LogFormatter):
                axis.set_minor_formatter(NullFormatter())


def _plain(value: float, _: int) -> str:
    return f"{value:,.10g}"


def panels(
    rows: int = 1, columns: int = 1, *, height: float = 3.0, width: float = WIDTH, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, row by row. `height` is that of one row, in inches."""
    figure = StyledFigure(figsize=(width, rows * height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def line(index: int) -> dict[str, Any]:
    """The colour and dashes of the series with this index, as keywords for `plot`."""
    return {"color": colour(index), "linestyle": DASHES[index % len(DASHES)]}


def legend_above(figure: Figure, columns: int = 5) -> None:
    """One legend for all panels, with each label once."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns)
