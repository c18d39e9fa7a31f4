from pathlib import Path
from typing import Annotated

import typer

import simest
from simest.cli.options import ChangeYear, Full
from simest.cli.showing import show
from simest.presentation.outputs import check_replaceable


def command(
    study: Annotated[str, typer.Argument(help="A shipped study's name, or a TOML file.")],
    quantity: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Print this quantity's bias and standard error, in place of growth_rate's.",
        ),
    ] = None,
    null: Annotated[
        str | None,
        typer.Option(
            metavar="ESTIMATOR", help="Test the others against this one. By default, no-change."
        ),
    ] = None,
    change_year: ChangeYear = None,
    out: Annotated[
        Path | None, typer.Option(help="Folder for CSV files of every measure and quantity.")
    ] = None,
    full: Full = False,
) -> None:
    """A study's bias, standard errors and power in seconds, from expected counts."""
    from simest.approximation.report.study import (
        ApproximatedStudySummary,
        usual_quantity,
        with_ranking,
    )
    from simest.study.loading import load_to_approximate

    check_replaceable(out, ApproximatedStudySummary.MARKS)
    loaded = load_to_approximate(study, change_year)
    found = simest.approximate_study(loaded, null=null)
    ranked = with_ranking(found, loaded.fitted_models(), loaded.operating_models())
    show(
        ApproximatedStudySummary(ranked, quantities=quantity or [usual_quantity(found)]),
        out,
        full=full,
    )
