"""Tables of designs in the terminal."""

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

#: Short enough for eighty columns. Measures that are not here are left to the page.
_HEADINGS = {
    "illustrative cost": "cost",
    "years with δ vague": "δ is\nvague",
    "yearly δ": "error\nin δ",
    "survival": "error in\nsurvival",
    "final abundance": "error in\nnumbers",
    "chance": "right\ncause",
    "years to": "years\nto wait",
}


def print_designs(
    table: pd.DataFrame, note: str, sentences: list[str], console: Console, aim: str = ""
) -> None:
    """Columns have two levels of heading, as on the page."""
    headings = dict(_HEADINGS)
    if aim == "growth_rate":
        del headings["survival"]
        headings["growth rate"] = "error in\ngrowth"
    shown = {
        column: heading
        for column in table.columns
        for start, heading in headings.items()
        if column[1].startswith(start)
    }
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=0)
    grid.add_column("design", overflow="fold")
    for heading in shown.values():
        grid.add_column(heading, justify="right", no_wrap=True)
    for name, row in table[list(shown)].iterrows():
        grid.add_row(Text(str(name)), *map(Text, row))
    console.print(grid)
    console.print(Text(f"\n{note}\n", "dim"))
    for sentence in sentences:
        console.print(Text(sentence))
