from pathlib import Path
from typing import Annotated

import typer

import simest
from simest.cli.options import Full
from simest.cli.showing import show


def command(
    folder: Annotated[Path, typer.Argument(help="A study's folder, or its results.nc.")],
    out: Annotated[
        Path | None, typer.Option(help="Folder for the report. By default, that of the results.")
    ] = None,
    full: Full = False,
) -> None:
    """Rebuild a study's report and CSV files from its stored results, finished or not."""
    from simest.display.summaries import report_of
    from simest.performance.selection import begun, check_results

    with simest.open_results(folder) as results:
        check_results(results)
        beside = folder if folder.is_dir() else folder.parent
        show(report_of(begun(results)), out or beside, full=full)
