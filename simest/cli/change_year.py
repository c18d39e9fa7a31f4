"""The option --change-year, for each command that takes an estimation model."""

from typing import Annotated

import typer

ChangeYear = Annotated[
    int | None,
    typer.Option(
        metavar="YEAR",
        help="The year in which the estimation models let rates change. Shipped ones have 2014.",
    ),
]
