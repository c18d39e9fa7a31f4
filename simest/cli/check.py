"""`simest check`: describe a catalogue and list the histories that the model forbids."""

import typer

from simest.cli.reading import CatalogueFile, FirstCalvingAge, Reader, with_reader_options


@with_reader_options
def command(file: CatalogueFile, first_calving_age: FirstCalvingAge = 6, *, read: Reader) -> None:
    """Describe a catalogue, and list the histories that the model forbids."""
    from simest.catalogue.validation import forbidden_histories, verdict
    from simest.report.catalogue import describe

    catalogue = read(file)
    print(describe(catalogue), end="\n\n")
    if forbidden := forbidden_histories(catalogue, first_calving_age=first_calving_age):
        print(verdict(forbidden, listed=len(forbidden)))
        raise typer.Exit(1)
    print("The model allows every history.")
