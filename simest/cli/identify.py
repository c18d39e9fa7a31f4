"""`simest identify`: what a catalogue, or an operating model's surveys, can determine."""

import json
from pathlib import Path
from typing import Annotated

import typer

from simest.cli.ending import warn
from simest.cli.options import AsJson, ChangeYear, Fix, shared_options
from simest.cli.reading import (
    DropForbidden,
    DropSightings,
    ModelCalvingAge,
    Reader,
    tell_about,
    with_reader_options,
)
from simest.core.errors import InputError
from simest.presentation.outputs import IDENTIFIABILITY_FILES, check_replaceable


@with_reader_options
def command(
    context: typer.Context,
    source: Annotated[str, typer.Argument(help="A catalogue, a saved fit, or an operating model.")],
    model: Annotated[
        str | None,
        typer.Option(help="A shipped name or a TOML file; by default delta, or a saved fit's own."),
    ] = None,
    change_year: ChangeYear = None,
    fix: Fix = None,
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
    as_json: AsJson = False,
    drop_forbidden: DropForbidden = False,
    drop_forbidden_sightings: DropSightings = False,
    first_calving_age: ModelCalvingAge = None,
    *,
    read: Reader,
) -> None:
    """Say which parameters the data can determine, and which rest on the penalties."""
    from rich.console import Console

    from simest.assessment.preparation import DEFAULT_MODEL, Data
    from simest.identifiability.identify import identify_prepared, prepare_to_identify
    from simest.identifiability.report.cautions import cautions
    from simest.identifiability.report.json_object import json_object
    from simest.identifiability.report.printing import print_answer, print_tables

    if pair and not out:
        raise InputError("--pair draws a figure, so it needs --out")
    if out:
        check_replaceable(out, IDENTIFIABILITY_FILES)
    plan, data = prepare_to_identify(source, model or DEFAULT_MODEL, shared_options(context, read))
    if isinstance(data, Data):
        tell_about(data)

    automatic = out and not (profile or pair)
    pairs = [tuple(name.strip() for name in text.split(",")) for text in pair or ()]
    found = identify_prepared(plan, data, *((None, None) if automatic else (profile or (), pairs)))
    kind = "the expected counts of the operating model " if found.expected else ""
    name = Path(model).name if model else next(iter(plan.models))
    subject = f"The estimation model “{name}”, fitted to {kind}“{Path(source).name}”"
    console = Console(markup=False, highlight=False)
    if as_json:
        print(json.dumps(json_object(found), allow_nan=False))
    else:
        console.print(subject, style="bold")
        print_tables(found, console, full=full)
    warn(cautions(found))
    if out:
        from simest.identifiability.report.page import write_identifiability

        page = write_identifiability(found, out, subject)
        typer.echo(f"Wrote {page}, with its tables and figures beside it.", err=as_json)
    if not as_json:
        console.line()
        print_answer(found, console)
    if found.fit.status != "converged":
        raise typer.Exit(1)
