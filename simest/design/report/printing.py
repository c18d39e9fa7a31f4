"""Tables of designs, cut to fit a screen."""

from collections.abc import Iterator

import pandas as pd

from simest.presentation.blocks import Block, Table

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


def rows_of(table: pd.DataFrame, *, full: bool) -> Iterator[Block]:
    """The index, of one level or two, heads the rows. Nested headings are stacked."""
    shown = table if full else table.head(_MOST_ROWS)
    names = [str(name or "design") for name in table.index.names]
    headings = [_stacked(column) for column in table.columns]
    rows = shown.set_axis(range(len(headings)), axis=1).reset_index().astype(str).to_numpy()
    yield Table([*names, *headings], rows.tolist(), left=range(len(names)))
    if len(shown) < len(table):
        yield f"and {len(table) - len(shown)} more, which --full lists"
    elif full:
        yield ""


def headline_of(table: pd.DataFrame, *, full: bool, aim: str = "") -> Iterator[Block]:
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
    return rows_of(table[list(shown)].set_axis(list(shown.values()), axis=1), full=full)


def _stacked(heading: str | tuple[str, str]) -> str:
    if isinstance(heading, tuple):
        return "\n".join(heading).replace("root mean square error", "RMSE in")
    return heading if "\n" in heading else "\n".join(heading.rsplit(" ", 1))
