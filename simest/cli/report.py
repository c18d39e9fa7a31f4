from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(help="A study's folder, or its results.nc.")],
    out: Annotated[
        Path | None, typer.Option(help="Folder for the report. By default, that of the results.")
    ] = None,
    full: Annotated[
        bool, typer.Option("--full", help="Print every table in full, and not just one screen.")
    ] = False,
) -> None:
    """Rebuild a study's report and CSV files from its stored results, finished or not."""
    from rich.console import Console

    from simest.performance.report.folder import publish
    from simest.performance.selection import begun, check_results
    from simest.study.storage.results import open_results

    with open_results(folder) as results:
        check_results(results)
        beside = folder if folder.is_dir() else folder.parent
        publish(begun(results), out or beside, Console(), full=full)
