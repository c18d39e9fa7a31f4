"""Sentences and tables as a few lines of text."""

import textwrap
from collections.abc import Collection, Iterable

import pandas as pd

from simest.presentation.terminal import table_lines

WIDTH = 96
MOST_ROWS = 18


def paragraphs(*parts: str) -> str:
    return "\n\n".join(filter(None, parts))


def sentences(said: Iterable[str]) -> str:
    """Each begins a line."""
    return "\n".join(
        textwrap.fill(one, WIDTH, subsequent_indent="  ", break_on_hyphens=False)
        for one in said
        if one
    )


def table(frame: pd.DataFrame, *, words: Collection[str] = ()) -> str:
    """The first rows of a frame of text. Its index, and the columns of `words`, align left."""
    if frame.empty:
        return ""
    shown = frame.head(MOST_ROWS).reset_index()
    depth = frame.index.nlevels
    left = [at for at, name in enumerate(shown.columns) if at < depth or name in words]
    headings = [textwrap.fill(str(name), 13, break_long_words=False) for name in shown.columns]
    rows = shown.map(str).to_numpy().tolist()
    lines = table_lines(headings, rows, left=left, width=WIDTH, wrap=True)
    if len(frame) > MOST_ROWS:
        lines.append(f"… the first {MOST_ROWS} of {len(frame):,} rows")
    return "\n".join(lines)
