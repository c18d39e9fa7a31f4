"""What `simest identify` prints."""

import pandas as pd
from rich.console import Console

from simest.identifiability.identify import Identifiability
from simest.identifiability.report import summary, tables
from simest.presentation.terminal import print_frame

#: Lines of a screen that are left for the rows of tables, and those that head a table.
_ROOM, _HEADING = 17, 3
_FEWEST_ROWS = 6
_WORDS = ("verdict", "is offset by changes in")


def print_tables(found: Identifiability, console: Console, *, full: bool = False) -> None:
    if full or found.fit.status != "converged":
        console.print(summary.basis(found), end="\n\n")
    if full:
        _show(console, tables.parameter_table(tables.grouped(found, by_year=True)))
        if found.directions:
            console.print(f"Flat and nearly flat directions, {tables.directions_shown(found)}:")
            _show(console, tables.direction_table(found))
        else:
            console.print("No direction is nearly flat.", end="\n\n")
    else:
        taken = len(found.profiles) + _HEADING if found.profiles else 0
        table = tables.parameter_table(tables.main_rows(found, max(_ROOM - taken, _FEWEST_ROWS)))
        _show(console, table.drop(columns="SE without penalties"))
    if found.profiles:
        _show(console, tables.interval_table(found))
    more = "" if full else " --full lists every parameter."
    console.print(f"A row for several years gives their median.{more}", style="dim")


def print_answer(found: Identifiability, console: Console) -> None:
    lead, *rest = summary.answer(found)
    console.print(lead, style="bold")
    if rest:
        console.print(" ".join(rest))


def _show(console: Console, frame: pd.DataFrame) -> None:
    words = [0, *(1 + at for at, name in enumerate(frame.columns) if name in _WORDS)]
    headings = {
        "SE without penalties": "SE without\npenalties",
        "precision from data": "precision\nfrom data",
    }
    print_frame(console, frame.rename(columns=headings), left=words)
    console.line()
