"""`simest new`: the files of a study of another population, from a few facts about it."""

import re
from pathlib import Path
from textwrap import fill
from typing import Annotated, Any

import typer

from simest.core.errors import InputError
from simest.presentation.shell import command_line


def _known(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="If you know them")


def command(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to write the files.")],
    years: Annotated[
        str,
        typer.Option(metavar="RANGE", help="The years surveyed: 1991-2018 or 1991-2005,2008-2018."),
    ],
    parous: Annotated[
        float | None,
        typer.Option(
            metavar="N",
            help="Mature females, less those receptive for the first time. Or give --total.",
        ),
    ] = None,
    total: Annotated[
        float | None, typer.Option(metavar="N", help="Whales of both sexes and all ages.")
    ] = None,
    size_year: Annotated[
        int | None, _known("YEAR", "The year of that size; by default the last.")
    ] = None,
    calving_interval: Annotated[
        float | None,
        typer.Option(metavar="YEARS", help="Mean time between a female's calves, seen or not."),
    ] = None,
    change_year: Annotated[
        int | None,
        typer.Option(metavar="YEAR", help="When calving or survival may have changed, if it did."),
    ] = None,
    growth: Annotated[float | None, _known("RATE", "Yearly growth, as 0.05 for 5%.")] = None,
    survival: Annotated[float | None, _known("P", "Yearly survival from age 1.")] = None,
    calf_survival: Annotated[float | None, _known("P", "Survival to age 1.")] = None,
    age_at_first_calf: Annotated[float | None, _known("AGE", "Mean age at first calf.")] = None,
    maturity_age: Annotated[
        float | None, _known("AGE", "Or the midpoint of the maturity curve: a fit's a_m.")
    ] = None,
    detection: Annotated[
        float | None, _known("P", "Mean detection probability of a mother with a calf.")
    ] = None,
    calf_histories: Annotated[
        float | None, _known("N", "Female calves catalogued, over all the years.")
    ] = None,
    rho: Annotated[
        float | None, _known("P", "Probability that a catalogued calf is recognisable as an adult.")
    ] = None,
) -> None:
    """Write a study of another population, from a few facts about it.

    Whatever you leave out is borrowed from South Africa, and marked so in the files.
    """
    facts = {name: value for name, value in locals().items() if name != "folder"}
    from simest.formatting import listed
    from simest.scaffolding import report as new_study

    try:
        population = new_study.population_with(facts)
    except InputError as error:
        raise InputError(_with_flags(str(error), list(facts))) from None
    written = new_study.write_files(population, folder)
    print("On average, and if nothing changes, the simulated population has")
    print(*new_study.figure_lines(population), sep="\n", end="\n\n")
    for caution in new_study.cautions(population):
        print(fill(f"Note: {caution}", 100))
    print(
        fill(
            f"Wrote {listed(path.name for path in written)} in {folder}.",
            100,
            break_on_hyphens=False,
        )
    )
    print("Read their comments, then try the study:")
    study, out = written[-1], written[-1].with_name("run")
    print(f"  {command_line('simest', 'run', study, '--replicates', 10, '--out', out)}")


def _with_flags(message: str, names: list[str]) -> str:
    """Python's keywords, at the start of a message or in backticks, as this command's options."""
    name = "|".join(names)
    return re.sub(
        rf"^({name})(?=:)|`({name})`",
        lambda found: "--" + (found[1] or found[2]).replace("_", "-"),
        message,
    )
