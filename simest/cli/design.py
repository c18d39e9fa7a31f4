from pathlib import Path
from typing import Annotated

import typer

import simest
from simest.cli.options import ChangeYear, Full, Jobs
from simest.cli.showing import show, working
from simest.core.errors import InputError
from simest.presentation.outputs import check_replaceable


def command(
    study: Annotated[str, typer.Argument(help="A study with designs: a shipped name or a file.")],
    budget: Annotated[
        str | None,
        typer.Option(
            metavar="AMOUNT",
            help="Search within this cost, or a share of the first design's cost, such as 60%.",
        ),
    ] = None,
    aim: Annotated[
        str | None,
        typer.Option(
            help="The error to minimise: delta (the default), survival, calved, abundance (of "
            "parous females) or growth_rate; "
            "or explanation, for the probability of picking the wrong cause."
        ),
    ] = None,
    across: Annotated[
        str | None, typer.Option(help="Judge by the worst scenario (the default), or by the mean.")
    ] = None,
    designs: Annotated[
        int | None, typer.Option(help="The most designs that a search tries. By default, 200.")
    ] = None,
    full: Full = False,
    change_year: ChangeYear = None,
    jobs: Jobs = None,
    out: Annotated[
        Path | None, typer.Option(help="Folder for the files. By default, runs/STUDY-design.")
    ] = None,
) -> None:
    """Screen survey designs from expected counts, and search for the best within a budget."""
    from simest.design.report.confirming import SEARCH_MARKS, AtBudgetSummary
    from simest.design.search import search_settings
    from simest.study.loading import load_to_approximate

    loaded = load_to_approximate(study, change_year)
    folder = out or Path("runs", f"{loaded.name}-design")
    check_replaceable(folder, SEARCH_MARKS)
    if loaded.procedure and (amount := search_settings(loaded, budget=budget).budget) is not None:
        if aim or across or designs:
            raise InputError(f"{loaded.name}: a monitoring procedure takes only --budget")
        return show(AtBudgetSummary(loaded, budget=amount), folder, full=full)
    with working("Screening designs") as status:
        search = simest.search_designs(
            loaded,
            budget=budget,
            aim=aim,
            across=across,
            designs=designs,
            jobs=jobs,
            progress=lambda tried: status.update(f"Searching: {tried:,} designs tried"),
        )
    return show(search.summary(), folder, full=full)
