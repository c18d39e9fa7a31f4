from pathlib import Path
from typing import Annotated

import typer

from simest.cli.options import ChangeYear
from simest.cli.reading import (
    DropForbidden,
    DropSightings,
    ModelCalvingAge,
    Reader,
    tell_dropped,
    with_reader_options,
)
from simest.core.errors import InputError
from simest.report.outputs import IDENTIFIABILITY_FILES, check_replaceable

_FOR_ANY_SOURCE = ("source", "model", "change_year", "profile", "pair", "out", "full")


@with_reader_options
def command(
    context: typer.Context,
    source: Annotated[
        str, typer.Argument(help="A catalogue file, or an operating model's name or TOML file.")
    ],
    model: Annotated[
        str, typer.Option(help="The estimation model: a shipped name, or a TOML file.")
    ] = "delta",
    change_year: ChangeYear = None,
    profile: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Profile this parameter, such as rho.")
    ] = None,
    pair: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME,NAME", help="Profile these two together. Needs --out."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            help="Folder for a page and CSV files. It has profiles even if none is named."
        ),
    ] = None,
    full: Annotated[
        bool, typer.Option("--full", help="List every parameter, and those that trade off.")
    ] = False,
    drop_forbidden: DropForbidden = False,
    drop_forbidden_sightings: DropSightings = False,
    first_calving_age: ModelCalvingAge = None,
    *,
    read: Reader,
) -> None:
    """Say which parameters the data can determine, and which rest on the penalties."""
    from rich.console import Console

    from simest.analysis.assessment.preparation import FitPlan
    from simest.analysis.identifiability.identify import identify, names_a_catalogue
    from simest.catalogue.catalogue import Catalogue
    from simest.catalogue.questions import asking_also
    from simest.catalogue.validation import what_to_drop
    from simest.report.identifiability.printing import print_answer, print_tables

    if pair and not out:
        raise InputError("--pair draws a figure, so it needs --out")
    if out:
        check_replaceable(out, IDENTIFIABILITY_FILES)
    drop = what_to_drop(drop_forbidden, drop_forbidden_sightings)
    plan = FitPlan.of(
        {model: model},
        drop,
        first_calving_age=first_calving_age,
        advises=False,
        change_year=change_year,
    )
    data: Catalogue | str = source
    if names_a_catalogue(source):
        with asking_also(plan.questions):
            whole = read(Path(source))
        data, dropped = plan.prepare(whole)
        tell_dropped(data, dropped)
    elif stray := [
        key for key, given in context.params.items() if given and key not in _FOR_ANY_SOURCE
    ]:
        option = stray[0].replace("_", "-")
        raise InputError(f"--{option} is for a catalogue, but {source} is an operating model")

    automatic = out and not (profile or pair)
    pairs = [tuple(name.strip() for name in text.split(",")) for text in pair or ()]
    found = identify(
        data,
        plan.models[model],
        profiles=None if automatic else profile or (),
        pairs=None if automatic else pairs,
    )
    kind = "the expected counts of the operating model " if found.expected else ""
    subject = f"The estimation model “{Path(model).name}”, fitted to {kind}“{Path(source).name}”"
    console = Console(markup=False, highlight=False)
    console.print(subject, style="bold")
    print_tables(found, console, full=full)
    if out:
        from simest.report.identifiability.page import write_identifiability

        page = write_identifiability(found, out, subject)
        console.print(f"Wrote {page}, with its tables and figures beside it.", soft_wrap=True)
    console.line()
    print_answer(found, console)
    if found.fit.status != "converged":
        raise typer.Exit(1)
