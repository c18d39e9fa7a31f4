from pathlib import Path
from typing import Annotated

import typer

import simest
from simest.cli.options import ChangeYear, Full, Jobs
from simest.cli.showing import resumable, show
from simest.core.limits import MOST_JOBS, whole_number
from simest.presentation.outputs import check_replaceable


def command(
    study: Annotated[
        str, typer.Argument(help="A shipped study's name, a TOML file, or a study's folder.")
    ],
    replicates: Annotated[
        int | None, typer.Option(help="Replicates of each scenario, in place of the file's.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="A seed in place of the file's.")] = None,
    change_year: ChangeYear = None,
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this dask scheduler's workers.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            help="Folder for the results. By default runs/STUDY, or a stored study's own."
        ),
    ] = None,
    full: Full = False,
) -> None:
    """Simulate and refit a study, and report it. The same command carries on a stopped run."""
    if jobs is not None:  # before the slow imports
        whole_number(jobs, "jobs", 1, MOST_JOBS)
    from simest.study.stored import own_folder

    loaded = simest.load_study(study, replicates=replicates, seed=seed, change_year=change_year)
    # Imported only now: it is slow to load, and bad input should not wait for it.
    from simest.display.summaries import report_of
    from simest.performance.report.folder import StudySummary

    folder = out or own_folder(study) or Path("runs", loaded.name)
    check_replaceable(folder, StudySummary.MARKS)
    with resumable("replicates", folder):
        results = simest.run_study(loaded, out=folder, jobs=jobs, scheduler=scheduler)
    with results:
        show(report_of(results), folder, full=full)
