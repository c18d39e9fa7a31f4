"""What `simest identify` prints."""

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from simest.analysis.identifiability.diagnosis import Identifiability
from simest.report.identifiability import summary

_WORDS = ("verdict", "confounded with")
#: Narrower than this, the table leaves out the columns that the CSV file and the page have.
_WIDE = 130


def print_identifiability(found: Identifiability, subject: str) -> None:
    console = Console(markup=False, highlight=False)
    console.print(subject, style="bold")
    console.print(summary.basis(found), end="\n\n")
    if warning := summary.warning(found):
        console.print(warning, style="bold red", end="\n\n")
    for sentence in summary.findings(found):
        console.print(sentence, end="\n\n")

    parameters = summary.parameter_table(found)
    if console.width < _WIDE:
        parameters = parameters.drop(columns=["SE without penalties", "confounded with"])
    _show(console, "Precision (medians where a row is several years)", parameters)
    if found.directions:
        title = f"Flat and nearly flat directions, {summary.directions_shown(found)}"
        _show(console, title, summary.direction_table(found))
    else:
        console.print("No direction is nearly flat.")
    if found.profiles:
        _show(console, "95% profile intervals", summary.interval_table(found))


def _show(console: Console, title: str, frame: pd.DataFrame) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column(str(frame.index.name), overflow="fold")
    for name in frame.columns:
        heading = name.replace(" ", "\n", 1).replace("SE\nwithout ", "SE without\n")
        table.add_column(heading, justify="left" if name in _WORDS else "right", overflow="fold")
    for name, row in frame.iterrows():
        table.add_row(str(name), *row)
    console.print(title, style="bold")
    console.print(table)
