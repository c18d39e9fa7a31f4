"""`simest identify`: what a catalogue, or an operating model's surveys, can determine."""

from pathlib import Path
from typing import Annotated

import typer

import simest
from simest.cli.options import AsJson, ChangeYear, Fix, Full, shared_options
from simest.cli.reading import (
    DropForbidden,
    DropSightings,
    ModelCalvingAge,
    Reader,
    with_reader_options,
)
from simest.cli.showing import show, tell
from simest.core.errors import InputError
from simest.core.files import check_outputs, check_suffix
from simest.presentation.outputs import check_replaceable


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
    twin: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the nearest truth with no early abortions."),
    ] = None,
    full: Full = False,
    as_json: AsJson = False,
    drop_forbidden: DropForbidden = False,
    drop_forbidden_sightings: DropSightings = False,
    first_calving_age: ModelCalvingAge = None,
    *,
    read: Reader,
) -> None:
    """Say which parameters the data can determine, and how near each rival cause comes."""
    from simest.assessment.preparation import DEFAULT_MODEL
    from simest.identifiability.report.rivals import twin_sentence
    from simest.identifiability.report.summary import IdentifiabilitySummary

    if pair and not out:
        raise InputError("--pair draws a figure, so it needs --out")
    check_replaceable(out, IdentifiabilitySummary.MARKS)
    check_suffix("--twin", twin, ".toml")
    check_outputs([twin] if twin else [], Path(source))
    options = shared_options(context, read)
    if profile or pair or not out:
        pairs = [tuple(name.strip() for name in text.split(",")) for text in pair or ()]
        options |= {"profiles": profile or (), "pairs": pairs}
    found = simest.identify(source, model or DEFAULT_MODEL, **options)
    if twin:
        tell(f"Wrote {found.save_twin(twin)}. {twin_sentence(found.twin)}")
    kind = "the expected counts of the operating model " if found.expected else ""
    name = Path(model).name if model else found.model_name
    subject = f"The estimation model “{name}”, fitted to {kind}“{Path(source).name}”"
    show(IdentifiabilitySummary(found, subject=subject), out, full=full, as_json=as_json)
