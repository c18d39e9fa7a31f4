from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(help="A study's folder, or its results.nc.")],
    out: Annotated[
        Path | None, typer.Option(help="Folder for the report. By default, that of the results.")
    ] = None,
) -> None:
    """Rebuild a study's table, summaries and report from its stored results, finished or not."""
    from rich.console import Console

    from simest.analysis.performance.selection import begun, check_results
    from simest.report.study.folder import publish
    from simest.study.storage.results import open_results

    with open_results(folder) as results:
        check_results(results)
        publish(begun(results), out or (folder if folder.is_dir() else folder.parent), Console())
