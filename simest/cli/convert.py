"""`simest convert`: write a catalogue in another form."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from simest.cli.reading import (
    CatalogueFile,
    DropForbidden,
    DropSightings,
    FirstCalvingAge,
    LifeCycles,
    Reader,
    life_cycle_given,
    with_reader_options,
)
from simest.cli.showing import tell, warn
from simest.core.errors import InputError
from simest.core.files import check_distinct


@with_reader_options
def command(
    context: typer.Context,
    file: CatalogueFile,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The .csv, .tsv or .inp to write.")],
    form: Annotated[
        str | None,
        typer.Option(help="wide, long or inp. By default inp for an .inp file, else wide."),
    ] = None,
    fieldwork_out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the yearly fieldwork table.")
    ] = None,
    drop_forbidden: DropForbidden = False,
    drop_forbidden_sightings: DropSightings = False,
    first_calving_age: FirstCalvingAge = None,
    life_cycle: LifeCycles = None,
    *,
    read: Reader,
) -> None:
    """Write a catalogue's capture histories as a wide table, long table or MARK .inp file."""
    from simest.catalogue.io.writing import write_catalogue, write_fieldwork
    from simest.catalogue.validation import what_to_drop, without_forbidden
    from simest.core.life_cycles.files import load_life_cycle
    from simest.formatting import counted
    from simest.presentation.catalogue import dropped_lines, large_drop_warnings

    check_distinct(file, context.params["fieldwork"], out, fieldwork_out)
    check_distinct(context.params["individuals"], out, fieldwork_out)
    drop = what_to_drop(drop_forbidden, drop_forbidden_sightings)
    cycle = load_life_cycle(life_cycle_given(life_cycle))
    catalogue = read(file, cycle)
    if form == "long" and catalogue.years[0] == 1 and not cycle.births:
        raise InputError("the long form needs calendar years; give --first-year")
    if drop:
        catalogue, dropped = without_forbidden(catalogue, drop, first_calving_age, life_cycle=cycle)
        for line in dropped_lines(catalogue.counts(cycle), dropped):
            tell(line)
        warn(large_drop_warnings(catalogue.counts(cycle), dropped))
    write_catalogue(catalogue, out, form)
    if fieldwork_out:
        write_fieldwork(catalogue, fieldwork_out)
    print(f"Wrote {counted(len(catalogue), 'whale')} to {out}", file=sys.stderr)
