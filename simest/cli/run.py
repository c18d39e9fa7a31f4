import signal
from pathlib import Path
from typing import Annotated

import typer

from simest.cli.options import ChangeYear, Jobs
from simest.core.limits import MOST_JOBS, whole_number
from simest.presentation.outputs import STUDY_FILES, check_replaceable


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
    full: Annotated[
        bool, typer.Option("--full", help="Print every table in full, and not just one screen.")
    ] = False,
) -> None:
    """Simulate and refit a study, and report it. The same command carries on a stopped run."""
    if jobs is not None:  # before the slow imports
        whole_number(jobs, "jobs", 1, MOST_JOBS)
    from rich.console import Console

    from simest.study.loading import load_study
    from simest.study.runner import run_study
    from simest.study.stored import own_folder

    loaded = load_study(study, replicates=replicates, seed=seed, change_year=change_year)
    folder = out or own_folder(study) or Path("runs", loaded.name)
    check_replaceable(folder, STUDY_FILES)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # as at a job's time limit
    try:
        results = run_study(loaded, out=folder, jobs=jobs, scheduler=scheduler)
    except KeyboardInterrupt:
        typer.echo(
            f"Stopped. Finished replicates are kept in {folder}; the same command carries on.",
            err=True,
        )
        raise typer.Exit(130) from None
    # Imported only now: it is slow to load, and bad input should not wait for it.
    from simest.performance.report.folder import publish

    with results:
        publish(results, folder, Console(), full=full)
