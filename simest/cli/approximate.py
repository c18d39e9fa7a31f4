from pathlib import Path
from typing import Annotated

import typer

from simest.cli.options import ChangeYear
from simest.presentation.outputs import APPROXIMATION_FILES, check_replaceable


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
    full: Annotated[
        bool, typer.Option("--full", help="Print every row, and not just one screen.")
    ] = False,
) -> None:
    """A study's bias, standard errors and power in seconds, from expected counts."""
    from simest.approximation.report import print_approximation, with_ranking, write_approximation
    from simest.approximation.study import approximate_study
    from simest.study.loading import load_to_approximate

    if out:
        check_replaceable(out, APPROXIMATION_FILES)
    loaded = load_to_approximate(study, change_year)
    approximated = with_ranking(
        approximate_study(loaded, null=null), loaded.fitted_models(), loaded.operating_models()
    )
    written = write_approximation(approximated, out) if out else []
    print_approximation(approximated, quantity or ["growth_rate"], written, full=full)
    if not approximated["converged"].all():
        raise typer.Exit(1)
