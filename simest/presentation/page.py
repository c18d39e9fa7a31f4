"""A self-contained HTML page: the answer first, then folded sections of detail.

A template extends base.html and fills its `content` block:

    {% call answer(sentences) %}
      {{ figure(drawing, "The caption.", name="abundance", alt="What the figure shows") }}
    {% endcall %}
    {% call section("Abundance") %}
      <p>{{ share | percent }} of {{ count | number(0) }}</p>
      {{ table(frame, "The caption.", note="Small print.") }}
    {% endcall %}

Every value is escaped, unless it is `Markup`.
"""

import re
from base64 import b64encode
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from itertools import count, groupby
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure

from simest import __version__
from simest.core.files import write_whole
from simest.formatting import MISSING, number, percent
from simest.presentation.drawing import Drawing, write_drawings
from simest.presentation.names import called, readable
from simest.presentation.style import WIDTH

_LOADER = jinja2.FileSystemLoader(
    [Path(__file__).with_name("templates"), Path(__file__).parents[1]]
)
#: Row names with more characters than this are wrapped on a phone.
_SHORT_NAME = 14
_TO_TYPE = re.compile(r"(--[a-z-]+(?: \S+=\S*\w)?|\b(?:priors|causes|field_count)(?:\.\w+)+)")


@dataclass(frozen=True)
class Page:
    html: str
    #: The figures to write beside it, by name.
    drawings: dict[str, Drawing]

    def write(self, path: Path) -> Path:
        """Write the page, and beside it each figure as figures/PAGE-NAME.pdf and .svg."""
        write_drawings(self.drawings, path.parent / "figures", path.stem)
        return write_whole(path, self.html)


def render(
    template: str, *, title: str, subtitle: str = "", figure_files: bool = True, **values: Any
) -> Page:
    """The page made by a template, which is named by its path within the package.

    Without `figure_files`, its figures are not written beside it, and it does not point to them.
    """
    parts = _Parts()
    helpers = {name: getattr(parts, name) for name in ("answer", "section", "figure", "table")}
    drawings = parts.drawings if figure_files else {}
    heading = {"title": title, "subtitle": subtitle, "drawings": drawings}
    html = _templates().get_template(template).render(values | helpers | heading)
    return Page(html, drawings)


def code(text: str) -> str:
    """A name to type, or to look for in a file. Words must go with it."""
    return Markup("<code>{}</code>").format(text)


def _with_code(sentence: str) -> str:
    """With each option or key that it tells the reader to type set as code."""
    parts = _TO_TYPE.split(sentence)
    return Markup().join(code(part) if at % 2 else part for at, part in enumerate(parts))


class Script(NamedTuple):
    text: Markup
    #: By which the page's security policy allows it, and no other.
    source: Markup


@cache
def script(name: str) -> Script:
    """It is named as a template is."""
    text, _, _ = _LOADER.get_source(_templates(), name)
    digest = b64encode(sha256(text.encode()).digest()).decode()
    return Script(Markup(text), Markup(f"'sha256-{digest}'"))


def flagged(text: str, flag: bool = True) -> str:
    return Markup('<span class="flag">{}</span>').format(text) if flag else text


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=_LOADER,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "number": number,
        "percent": percent,
        "readable": readable,
        "called": called,
        "with_code": _with_code,
    }
    templates.globals |= {"version": __version__, "script": script}
    return templates


class _Parts:
    """Numbers the figures and tables of one page as the template reaches them."""

    def __init__(self) -> None:
        self.drawings: dict[str, Drawing] = {}
        self._tables = count(1)
        self._in_answer = False
        self._macros: Any = _templates().get_template("parts.html").module

    def answer(self, sentences: Sequence[str], caller: Callable[[], str]) -> Markup:
        """The first screen: at most five sentences, the main one first, and a figure or table."""
        self._in_answer = True
        body = caller()
        self._in_answer = False
        return self._macros.answer(sentences, body)

    def section(self, title: str, caller: Callable[[], str]) -> Markup:
        return self._macros.section(title, caller())

    def figure(self, figure: Figure, caption: str, *, name: str, alt: str) -> Markup:
        """`name` is that of the figure's files.

        On a phone, the answer's figure is laid out to fit. The others scroll sideways, since a
        second drawing of each would double the page.
        """
        name = _unused(re.sub(r"[^\w.]+", "-", name.lower()).strip("-")[:80], self.drawings)
        share = min(100, round(100 * figure.get_figwidth() / WIDTH))
        self.drawings[name] = drawing = Drawing(figure, for_phone=self._in_answer)
        return self._macros.figure(len(self.drawings), name, drawing, share, caption, alt)

    def table(
        self, frame: pd.DataFrame, caption: str, *, note: str = "", index: bool = True
    ) -> Markup:
        """Cells are text, numbers or Markup. The index heads the rows; columns may be nested.

        An outer level of the index heads groups of rows, so that row names take one column.
        """
        labels = [label if isinstance(label, tuple) else (label,) for label in frame.index]
        rows = [
            (label, list(map(_cell, cells)))
            for label, cells in zip(labels, frame.astype(object).to_numpy(), strict=True)
        ]
        groups = [
            (
                _group_title(frame.index.names, outer),
                [(_name(label[-1]), cells) for label, cells in own],
            )
            for outer, own in groupby(rows, lambda row: row[0][:-1])
        ]
        corner = (frame.index.names[-1] or "") if index else None
        wraps = index and any(len(_text(_name(label[-1]))) > _SHORT_NAME for label in labels)
        prose = [_is_prose(column) for _, column in frame.items()]
        headings = _headings(frame.columns)
        return self._macros.table(
            next(self._tables), caption, note, corner, headings, groups, prose, wraps
        )


def _unused(name: str, taken: Collection[str]) -> str:
    numbered = (name if number == 1 else f"{name}-{number}" for number in count(1))
    return next(free for free in numbered if free not in taken)


def _group_title(kinds: Sequence[Any], labels: tuple[Any, ...]) -> str:
    return ", ".join(f"{kind} {called(label)}" for kind, label in zip(kinds, labels, strict=False))


def _name(label: Any) -> Any:
    return readable(label) if isinstance(label, str) and not isinstance(label, Markup) else label


def _text(value: Any) -> str:
    return value.striptags() if isinstance(value, Markup) else str(value)


def _headings(columns: pd.Index) -> list[list[tuple[Any, int]]]:
    """For each level, its headings and how many columns each spans."""
    labels = [label if isinstance(label, tuple) else (label,) for label in columns]
    outer = [
        [(key[-1], len(list(run))) for key, run in groupby(label[:depth] for label in labels)]
        for depth in range(1, columns.nlevels)
    ]
    return [*outer, [(_name(label[-1]), 1) for label in labels]]


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Real) and not isinstance(value, Integral):
        return number(float(value))
    return MISSING if value is None else value if isinstance(value, str) else str(value)


def _is_prose(column: pd.Series) -> bool:
    """Words are set to the left, and numbers to the right."""
    texts = [Markup(text).striptags() if isinstance(text, Markup) else text for text in column]
    texts = [text for text in texts if text != MISSING]
    return sum(isinstance(text, str) and text[:1].isalpha() for text in texts) > len(texts) / 2
