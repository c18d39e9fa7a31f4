"""A summary as a command shows it."""

from io import StringIO

from rich.console import Console

from simest.presentation.blocks import Line, print_blocks
from simest.presentation.summary import Screen


def on_screen(summary, *, width=100, full=False):
    console = Console(file=StringIO(), width=width)
    written = map(Line, summary.written("report.html")) if "report.html" in summary.MARKS else ()
    print_blocks([*summary.tables(Screen(width, full)), *written, *summary.ending()], console)
    return console.file.getvalue()
