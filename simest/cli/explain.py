"""`simest explain`: which causes of missing pairs a catalogue needs."""

from pathlib import Path
from typing import Annotated

import typer

import simest
from simest.cli.options import AsJson, ChangeYear, Fix, Full, Jobs, shared_options
from simest.cli.reading import (
    DataFile,
    DropForbidden,
    DropSightings,
    ModelCalvingAge,
    Reader,
    with_reader_options,
)
from simest.cli.showing import show, working
from simest.presentation.outputs import check_replaceable


@with_reader_options
def command(
    context: typer.Context,
    file: DataFile,
    change_year: ChangeYear = None,
    bootstrap: Annotated[
        int, typer.Option(metavar="N", help="Catalogues simulated for each test's threshold.")
    ] = 199,
    seed: Annotated[int, typer.Option(metavar="N", help="For those catalogues.")] = 1,
    model: Annotated[
        str | None,
        typer.Option(
            help="The model with every cause: a name or a TOML file; by default any-mechanism."
        ),
    ] = None,
    fix: Fix = None,
    drop_forbidden: DropForbidden = False,
    drop_forbidden_sightings: DropSightings = False,
    first_calving_age: ModelCalvingAge = None,
    jobs: Jobs = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a page and CSV files here.")
    ] = None,
    full: Full = False,
    as_json: AsJson = False,
    *,
    read: Reader,
) -> None:
    """Test whether breeding, deaths or sightings changed, and by which mechanism."""
    from simest.explanation.explained import DEFAULT_MODEL
    from simest.explanation.report.summary import ExplanationSummary

    check_replaceable(out, ExplanationSummary.MARKS)
    options = shared_options(context, read) | {"bootstrap": bootstrap, "seed": seed, "jobs": jobs}
    with working("Testing each cause"):
        found = simest.explain(file, model or DEFAULT_MODEL, **options)
    show(ExplanationSummary(found), out, full=full, as_json=as_json)
