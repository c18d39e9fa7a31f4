"""Text as a list of blocks, which a terminal prints and a `repr` joins."""

import textwrap
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, Self

from simest.presentation.terminal import print_table, table_lines

if TYPE_CHECKING:
    import pandas as pd
    from rich.console import Console

#: Of text at a prompt.
WIDTH = 96
_MOST_ROWS = 18


class Table(NamedTuple):
    headings: Sequence[str]
    rows: Iterable[Sequence[str]]
    #: The columns that hold words. The rest hold numbers.
    left: Collection[int] = (0,)

    @classmethod
    def of(cls, frame: "pd.DataFrame", left: Collection[int] = (0,)) -> Self:
        """From a frame of text, with its index as column 0."""
        headings = [str(frame.index.name or ""), *map(str, frame.columns)]
        return cls(headings, [list(map(str, row)) for row in frame.itertuples()], left)


class Line(NamedTuple):
    """It is never wrapped, so a path or a command in it can be copied."""

    text: str
    style: str = ""


class Paragraph(NamedTuple):
    text: str
    style: str = ""


class Sentences(NamedTuple):
    """The main one first. At a prompt, each begins a line."""

    said: Sequence[str]


#: A plain string is a paragraph, and an empty one a blank line.
Block = Table | Line | Paragraph | Sentences | str


def first_rows(frame: "pd.DataFrame", *, words: Collection[str] = ()) -> Iterator[Block]:
    """Of a frame of text. Its index, of any depth, and the columns of `words` align left."""
    if frame.empty:
        return
    shown, depth = frame.head(_MOST_ROWS).reset_index(), frame.index.nlevels
    yield Table(
        [textwrap.fill(str(name), 13, break_long_words=False) for name in shown.columns],
        shown.map(str).to_numpy().tolist(),
        [at for at, name in enumerate(shown.columns) if at < depth or name in words],
    )
    if len(frame) > _MOST_ROWS:
        yield f"… the first {_MOST_ROWS} of {len(frame):,} rows"


def print_blocks(blocks: Iterable[Block], console: "Console") -> None:
    from rich.text import Text

    for block in blocks:
        match block:
            case Table(headings, rows, left):
                print_table(console, headings, rows, left=left)
            case Line(text, style):
                console.out(text, style=style or None, highlight=False)
            case Paragraph(text, style):
                console.print(Text(text, style))
            case Sentences([main, *rest]):
                console.print(Text.assemble((main, "bold"), *(f" {one}" for one in rest)))
            case str():
                console.print(Text(block))


def as_text(blocks: Iterable[Block]) -> str:
    lines = []
    for block in blocks:
        match block:
            case Table(headings, rows, left):
                lines += table_lines(headings, rows, left=left, width=WIDTH, wrap=True)
            case Line(text):
                lines.append(text)
            case Sentences(said):
                lines += (_filled(one, indent="  ") for one in said if one)
            case Paragraph(text) | str(text):
                lines.append(_filled(text))
    return "\n".join(lines).strip("\n")


def _filled(text: str, indent: str = "") -> str:
    return textwrap.fill(text, WIDTH, subsequent_indent=indent, break_on_hyphens=False)
