"""`simest fit`: fit models to a catalogue, and write the assessment."""

import json
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from simest.cli.options import AsJson, ChangeYear, Fix, fixed_values
from simest.cli.reading import (
    CatalogueFile,
    DropForbidden,
    DropSightings,
    ModelCalvingAge,
    Reader,
    with_reader_options,
)
from simest.core.errors import InputError
from simest.core.limits import MOST_BOOTSTRAP, MOST_DRAWS, MOST_RESTARTS, whole_number

if TYPE_CHECKING:
    from simest.analysis.assessment.fitted import FittedModel


def _with_out(text: str, metavar: str = "N", **settings: Any) -> Any:
    return typer.Option(help=text, rich_help_panel="With --out", metavar=metavar, **settings)


@with_reader_options
def command(
    context: typer.Context,
    file: CatalogueFile,
    model: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MODEL",
            help="A shipped name or a TOML file; delta unless given. Repeat it to compare models.",
        ),
    ] = None,
    change_year: ChangeYear = None,
    fix: Fix = None,
    drop_forbidden: DropForbidden = False,
    drop_forbidden_sightings: DropSightings = False,
    first_calving_age: ModelCalvingAge = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Run diagnostics; write the page, tables and fits here."),
    ] = None,
    as_json: AsJson = False,
    restarts: Annotated[int, _with_out("Fits from jittered starting values.", min=0)] = 10,
    bootstrap: Annotated[int, _with_out("Catalogues simulated for goodness of fit.", min=0)] = 99,
    retrospective: Annotated[
        str, _with_out("Final surveys to remove, or years to end in.", metavar="N|YEARS")
    ] = "5",
    draws: Annotated[int, _with_out("Parameter draws for the operating model.", min=0)] = 0,
    seed: Annotated[int, _with_out("For restarts, bootstrap and draws.", min=0)] = 1,
    *,
    read: Reader,
) -> None:
    """Fit models to a catalogue. With --out, write the whole assessment."""
    from simest.analysis.assessment.preparation import FitPlan, distinct_names
    from simest.catalogue.questions import asking_also
    from simest.catalogue.validation import what_to_drop
    from simest.report.catalogue import dropped_lines

    whole_number(restarts, "--restarts", most=MOST_RESTARTS)
    whole_number(bootstrap, "--bootstrap", most=MOST_BOOTSTRAP)
    if whole_number(draws, "--draws", most=MOST_DRAWS) and out is None:
        raise InputError("--draws needs --out, where the operating model is written")
    ends, drop = (
        _retrospective(retrospective),
        what_to_drop(drop_forbidden, drop_forbidden_sightings),
    )
    models = distinct_names(model or ["delta"])
    plan = FitPlan.of(models, drop, fixed_values(fix), first_calving_age, change_year=change_year)
    with asking_also(plan.questions):
        catalogue = read(file)
    # Imported only now: the kernel is slow to load, and bad input should not wait for it.
    from simest.analysis.assessment.fitted import fit_models

    fits = fit_models(catalogue, plan, file.name)
    for line in dropped_lines(fits[0].counts, fits[0].dropped):
        _tell(line)
    if out is not None:
        checks = {"restarts": restarts, "bootstrap": bootstrap, "retrospective": ends}
        fits = _write(fits, out, checks, draws, seed)
    _print(fits, as_json)
    if any(fit.status != "converged" for fit in fits):
        raise typer.Exit(1)


def _retrospective(option: str) -> int | list[int]:
    from simest.catalogue.io.options import year_list

    if re.fullmatch(r"\d{1,3}", option):
        return int(option)
    return list(year_list(option, "--retrospective"))


def _write(
    fits: list["FittedModel"], out: Path, checks: dict[str, Any], draws: int, seed: int
) -> list["FittedModel"]:
    from rich.console import Console

    from simest.report.assessment.folder import check_folder, operating_model_file, write_assessment

    check_folder(out, (fit.name for fit in fits))
    with Console(stderr=True).status("Running the diagnostics and drawing the page"):
        fits = [
            fit.diagnose(**checks, seed=seed) if fit.status != "failed" else fit for fit in fits
        ]
        page = write_assessment(fits, out, draws=draws, seed=seed)
    _tell(f"Wrote {page}, with the tables and fits beside it")
    for fit in fits:
        if not operating_model_file(out, fit.name).exists():
            _tell(f"note: {fit.name} has no operating model; the page says why")
    return fits


def _print(fits: list["FittedModel"], as_json: bool) -> None:
    from rich.console import Console

    from simest.report.assessment.summary import json_object, print_fits
    from simest.report.assessment.warnings import cautions

    if as_json:
        objects = {fit.name: json_object(fit.result) for fit in fits}
        print(json.dumps(objects if len(fits) > 1 else objects[fits[0].name], allow_nan=False))
    else:
        print_fits(fits, Console(highlight=False))
    for text, names in cautions(fits).items():
        _tell(f"warning: {names}: {text}" if names else f"warning: {text}")


def _tell(text: str) -> None:
    print(text, file=sys.stderr)
