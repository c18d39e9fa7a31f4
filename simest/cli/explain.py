"""`simest explain`: which causes of missing pairs a catalogue needs."""

import json
from pathlib import Path
from typing import Annotated

import typer

from simest.cli.ending import Full, end_with, warn
from simest.cli.options import AsJson, ChangeYear, Fix, Jobs, shared_options
from simest.cli.reading import (
    DataFile,
    DropForbidden,
    DropSightings,
    ModelCalvingAge,
    Reader,
    tell_about,
    with_reader_options,
)
from simest.presentation.outputs import EXPLANATION_FILES, check_replaceable


@with_reader_options
def command(
    context: typer.Context,
    file: DataFile,
    change_year: ChangeYear = None,
    bootstrap: Annotated[
        int, typer.Option(metavar="N", help="Catalogues simulated for each cause's threshold.")
    ] = 199,
    seed: Annotated[int, typer.Option(metavar="N", help="For those catalogues.")] = 1,
    model: Annotated[
        str, typer.Option(help="The estimation model with every cause: a name or a TOML file.")
    ] = "any-cause",
    fix: Fix = None,
    drop_forbidden: DropForbidden = False,
    drop_forbidden_sightings: DropSightings = False,
    first_calving_age: ModelCalvingAge = None,
    jobs: Jobs = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a page and a CSV file here.")
    ] = None,
    full: Full = False,
    as_json: AsJson = False,
    *,
    read: Reader,
) -> None:
    """Test each cause of missing pairs, with all the others free."""
    from rich.console import Console

    from simest.assessment.sources import prepare
    from simest.explanation import report
    from simest.explanation.explained import explain_prepared

    if out:
        check_replaceable(out, EXPLANATION_FILES)
    plan, data = prepare(file, model, shared_options(context, read), "explain")
    tell_about(data)
    with Console(stderr=True).status("Testing each cause"):
        found = explain_prepared(plan, data, bootstrap, seed, jobs)
    if as_json:
        print(json.dumps(report.json_object(found) | {"notes": found.notes}, allow_nan=False))
    else:
        report.print_explanation(found, Console(), full=full)
    warn(report.warnings_about(found))
    pages = [report.write_explanation(found, out)] if out else []
    wrote = (f"Wrote {page}, with a CSV file and figures beside it" for page in pages)
    end_with([] if as_json else report.answer(found), *wrote)
