"""The one layout of a table as text, for the terminal and for a printed fit."""

import sys
import textwrap
from collections.abc import Collection, Iterable, Sequence
from functools import partial
from itertools import zip_longest
from typing import TYPE_CHECKING

from rich.cells import cell_len

from simest.core.spelling import spelled_for

if TYPE_CHECKING:
    from rich.console import Console

Rows = Iterable[Sequence[str]]
#: A column of words is not wrapped any narrower than this.
_NARROWEST = 16
#: How many kinds of failure a screen of output spells out.
MOST_MESSAGES = 3


def print_table(
    console: "Console", headings: Sequence[str], rows: Rows, *, left: Collection[int] = (0,)
) -> None:
    """Words are wrapped to fit the console. A table still too wide runs on, and loses no digit."""
    lines = table_lines(
        headings, rows, left=left, width=console.width, wrap=True, encoding=console.encoding
    )
    depth = 1 + max(heading.count("\n") for heading in headings)
    rule = ("-" if console.options.ascii_only else "─") * max(map(cell_len, lines))
    for part, style in ((lines[:depth], "bold"), ([rule, *lines[depth:]], None)):
        console.out("\n".join(part), style=style, highlight=False)


def table_lines(
    headings: Sequence[str],
    rows: Rows,
    *,
    left: Collection[int] = (0,),
    width: int | None = None,
    wrap: bool = False,
    encoding: str | None = None,
) -> list[str]:
    """The headings, which may have several lines, and then the rows.

    The `left` columns hold words, and the rest numbers. To fit a `width`, columns close up and,
    with `wrap`, words go on to further lines. What the `encoding` lacks, by default that of
    standard output, is spelled out first, since "delta" is wider than "δ".
    """
    spelled = partial(spelled_for, encoding or getattr(sys.stdout, "encoding", None))
    stacked = (spelled(heading).split("\n")[::-1] for heading in headings)
    top = list(zip_longest(*stacked, fillvalue=""))[::-1]
    body: list[Sequence[str]] = [list(map(spelled, row)) for row in rows]
    widths = _widths([*top, *body])
    n_gaps = len(widths) - 1
    gap = 2 if width is None or sum(widths) + 2 * n_gaps <= width else 1
    if wrap and width is not None:
        least = [max(heading, _NARROWEST) for heading in _widths(top)]
        for column in sorted(left, key=widths.__getitem__, reverse=True):
            excess = sum(widths) + gap * n_gaps - width
            widths[column] -= max(min(excess, widths[column] - least[column]), 0)
        body = [line for row in body for line in _wrapped(row, widths)]

    def aligned(column: int, cell: str) -> str:
        padding = " " * (widths[column] - cell_len(cell))
        return cell + padding if column in left else padding + cell

    columns = range(len(widths))
    return [(" " * gap).join(map(aligned, columns, row)).rstrip() for row in (*top, *body)]


def _widths(rows: Rows) -> list[int]:
    return [max(map(cell_len, column)) for column in zip(*rows, strict=True)]


def _wrapped(row: Sequence[str], widths: Sequence[int]) -> Rows:
    cells = (_cell_lines(cell, width) for cell, width in zip(row, widths, strict=True))
    return zip_longest(*cells, fillvalue="")


def _cell_lines(cell: str, width: int) -> list[str]:
    """A name with hyphens stays whole if it can, and is otherwise broken at one of them."""
    if len(cell) <= width:
        return [cell]
    too_long = any(len(word) > width for word in cell.split())
    return textwrap.wrap(cell, width, break_on_hyphens=too_long)
