"""A self-contained HTML page, with contents and numbered figures and tables.

A template extends base.html and fills its `content` block:

    {% call section("Abundance") %}
      <p>{{ share | percent }} of {{ count | number(0) }}</p>
      {{ figure(drawing, "The caption.", alt="What the figure shows") }}
      {{ table(frame, "The caption.", note="Small print.") }}
    {% endcall %}

Every value is escaped, unless it is `Markup`.
"""

import re
from base64 import b64encode
from collections.abc import Callable
from functools import cache
from io import BytesIO, StringIO
from itertools import count, groupby
from numbers import Integral, Real
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogFormatter, NullFormatter
from PIL import Image

from simest import __version__
from simest.formatting import MISSING, number, percent
from simest.report.style import WIDTH, styled

#: A drawing with more bytes than this is smaller as a bitmap.
_LARGEST_SVG = 90_000


def render(template: str, *, title: str, subtitle: str = "", **values: Any) -> str:
    """The page made by a template in simest/report/templates."""
    parts = _Parts()
    helpers = {"section": parts.section, "figure": parts.figure, "table": parts.table}
    page = {"title": title, "subtitle": subtitle, "contents": parts.contents}
    return _templates().get_template(template).render(values | helpers | page)


def flagged(text: str, flag: bool = True) -> str:
    return Markup('<span class="flag">{}</span>').format(text) if flag else text


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("simest.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"number": number, "percent": percent}
    templates.globals["version"] = __version__
    return templates


class _Parts:
    """Numbers the sections, figures and tables of one page as the template reaches them."""

    def __init__(self) -> None:
        self.contents: list[tuple[str, str]] = []
        self._figures, self._tables = count(1), count(1)
        self._macros: Any = _templates().get_template("parts.html").module

    def section(self, title: str, caller: Callable[[], str]) -> Markup:
        anchor = f"section-{len(self.contents) + 1}"
        self.contents.append((anchor, title))
        return self._macros.section(anchor, len(self.contents), title, caller())

    def figure(self, figure: Figure, caption: str, *, alt: str) -> Markup:
        share = min(100, round(100 * figure.get_figwidth() / WIDTH))
        return self._macros.figure(next(self._figures), _image(figure), share, caption, alt)

    def table(
        self, frame: pd.DataFrame, caption: str, *, note: str = "", index: bool = True
    ) -> Markup:
        """Cells are text, numbers or Markup. The index heads the rows; columns may be nested."""
        names = [name or "" for name in frame.index.names] if index else []
        labels = [label if isinstance(label, tuple) else (label,) for label in frame.index]
        rows = [
            (_unrepeated(label, above)[: len(names)], list(map(_cell, cells)))
            for label, above, cells in zip(
                labels, [(), *labels], frame.astype(object).to_numpy(), strict=False
            )
        ]
        prose = [_is_prose(column) for _, column in frame.items()]
        headings = _headings(frame.columns)
        return self._macros.table(next(self._tables), caption, note, names, headings, rows, prose)


def _unrepeated(label: tuple[Any, ...], above: tuple[Any, ...]) -> list[Any]:
    """A row's labels, less the outer ones that it shares with the row above."""
    return [
        "" if level < len(label) - 1 and label[: level + 1] == above[: level + 1] else part
        for level, part in enumerate(label)
    ]


def _headings(columns: pd.Index) -> list[list[tuple[Any, int]]]:
    """For each level, its headings and how many columns each spans."""
    labels = [label if isinstance(label, tuple) else (label,) for label in columns]
    outer = [
        [(key[-1], len(list(run))) for key, run in groupby(label[:depth] for label in labels)]
        for depth in range(1, columns.nlevels)
    ]
    return [*outer, [(label[-1], 1) for label in labels]]


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Real) and not isinstance(value, Integral):
        return number(float(value))
    return MISSING if value is None else value if isinstance(value, str) else str(value)


def _is_prose(column: pd.Series) -> bool:
    """Words are set to the left, and numbers to the right."""
    texts = [Markup(text).striptags() if isinstance(text, Markup) else text for text in column]
    return sum(isinstance(text, str) and text[:1].isalpha() for text in texts) > len(texts) / 2


@styled()
def _image(figure: Figure) -> str:
    """The figure as a data address, with the same bytes on every run."""
    _plain_log_ticks(figure)
    text = StringIO()
    figure.savefig(
        text, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
    )
    svg = _compact(text.getvalue()).encode()
    if len(svg) <= _LARGEST_SVG:
        return f"data:image/svg+xml;base64,{b64encode(svg).decode()}"
    full, small = BytesIO(), BytesIO()
    figure.savefig(full, format="png", dpi=150)
    palette = Image.open(full).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    palette.save(small, "png", optimize=True)
    return f"data:image/png;base64,{b64encode(small.getvalue()).decode()}"


def _plain_log_ticks(figure: Figure) -> None:
    """The usual labels of a log axis are mathtext, which is turned off."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(axis.get_major_formatter(), LogFormatter):
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        if isinstance(axis.get_minor_formatter(), LogFormatter):
            axis.set_minor_formatter(NullFormatter())


def _compact(svg: str) -> str:
    def tidy(tag: re.Match[str]) -> str:
        bare = re.sub(r' id="[a-zA-Z][\w.]*_\d+"| transform="rotate\(-0 [^)]*\)"', "", tag[0])
        if "transform" not in bare:
            bare = re.sub(r"(\.\d\d)\d+", r"\1", bare)
        return re.sub(r"\s+", " ", bare)

    # Control characters in a user's text would make the whole drawing unreadable as XML.
    drawing = re.sub(r"[\x00-\x08\x0b-\x1f]", "", svg[svg.index("<svg") :])
    return re.sub(r">\s+<", "><", re.sub(r"<[^>]+>", tidy, drawing))
