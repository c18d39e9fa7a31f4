"""The terminal's layout for designs: a table that fits a screen, a note, and then the answer."""

from collections.abc import Sequence

import pandas as pd
from rich.console import Console
from rich.text import Text

from simest.presentation.terminal import print_table

_MOST_ROWS = 13
#: By the start of a column's inner heading. Measures that are not here are left to the page.
_HEADINGS = {
    "rank": "rank",
    "illustrative cost": "cost",
    "years with δ": "years with\nδ imprecise",
    "δ": "error\nin δ",
    "survival": "error in\nsurvival",
    "calved abundance": "error in\ncalved",
    "parous abundance": "error in\nparous",
    "probability": "right\ncause",
    "years to": "years\nto wait",
}


def print_rows(table: pd.DataFrame, console: Console, *, full: bool) -> None:
    """The index, of one level or two, heads the rows. Nested headings are stacked."""
    shown = table if full else table.head(_MOST_ROWS)
    names = [str(name or "design") for name in table.index.names]
    headings = [_stacked(column) for column in table.columns]
    rows = shown.set_axis(range(len(headings)), axis=1).reset_index().astype(str).to_numpy()
    print_table(console, [*names, *headings], rows.tolist(), left=range(len(names)))
    if len(shown) < len(table):
        console.print(f"and {len(table) - len(shown)} more, which --full lists", highlight=False)
    elif full:
        console.line()


def print_headline(table: pd.DataFrame, console: Console, *, full: bool, aim: str = "") -> None:
    """Columns have two levels of heading, as on the page."""
    headings = dict(_HEADINGS)
    if ("error in", "calved abundance") in table:  # there is room for one number of females
        del headings["calved abundance" if aim == "abundance" else "parous abundance"]
    if aim == "growth_rate":
        del headings["survival"]
        headings["parous growth rate"] = "error in\ngrowth"
    shown = {
        column: heading
        for column in table.columns
        for start, heading in headings.items()
        if column[1].startswith(start)
    }
    print_rows(table[list(shown)].set_axis(list(shown.values()), axis=1), console, full=full)


def print_note(note: str, console: Console) -> None:
    console.print(Text(note, "dim"), end="\n\n")


def print_answer(sentences: Sequence[str], console: Console) -> None:
    console.print(Text(sentences[0], "bold"))
    if sentences[1:]:
        console.print(Text(" ".join(sentences[1:])))


def _stacked(heading: str | tuple[str, str]) -> str:
    if isinstance(heading, tuple):
        return "\n".join(heading).replace("root mean square error", "RMSE in")
    return heading if "\n" in heading else "\n".join(heading.rsplit(" ", 1))
