"""`simest convert`: write a catalogue in another form."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from simest.cli.reading import (
    CatalogueFile,
    DropForbidden,
    FirstCalvingAge,
    Reader,
    with_reader_options,
)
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
    first_calving_age: FirstCalvingAge = 6,
    *,
    read: Reader,
) -> None:
    """Write a catalogue as a clean wide table, long table or MARK .inp file."""
    from simest.catalogue.io.writing import write_catalogue, write_fieldwork
    from simest.catalogue.validation import screen_histories
    from simest.formatting import counted

    check_distinct(file, context.params["fieldwork"], out, fieldwork_out)
    catalogue = read(file)
    if drop_forbidden:
        catalogue, dropped = screen_histories(
            catalogue, drop=True, first_calving_age=first_calving_age
        )
        for found in dropped:
            print(f"dropped {found}", file=sys.stderr)
    write_catalogue(catalogue, out, form)
    if fieldwork_out:
        write_fieldwork(catalogue, fieldwork_out)
    print(f"Wrote {counted(len(catalogue), 'whale')} to {out}", file=sys.stderr)
