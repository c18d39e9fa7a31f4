"""Options that several commands share."""

from typing import Annotated

import typer

from simest.core.errors import InputError

ChangeYear = Annotated[
    int | None,
    typer.Option(
        metavar="YEAR",
        help="The year in which the estimation models let rates change. Shipped ones have 2014.",
    ),
]
Fix = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="Hold a parameter, as in rho=0.9. Repeatable."),
]
Jobs = Annotated[int | None, typer.Option(help="Worker processes. By default, one for each core.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")]


def fixed_values(options: list[str] | None) -> dict[str, float]:
    fixed = {}
    for option in options or ():
        name, _, value = (part.strip() for part in option.partition("="))
        if name in fixed:
            raise InputError(f"--fix: {name} is given twice")
        try:
            fixed[name] = float(value)
        except ValueError:
            raise InputError(
                f"--fix: expected NAME=VALUE, as in rho=0.9, found '{option}'"
            ) from None
    return fixed
