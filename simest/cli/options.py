"""Options that several commands share."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from simest.core.errors import InputError

if TYPE_CHECKING:
    from simest.cli.reading import Reader

ChangeYear = Annotated[
    int | None,
    typer.Option(
        metavar="YEAR",
        help="The year in which the estimation models let rates change. Shipped ones have 2014.",
    ),
]
Fix = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="Fix a parameter, as in rho=0.9. Repeatable."),
]
Jobs = Annotated[int | None, typer.Option(help="Worker processes. By default, one for each core.")]
Full = Annotated[bool, typer.Option("--full", help="Print the long tables too.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")]


def _with_posterior(text: str, metavar: str = "N") -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="With --posterior")


Chains = Annotated[int | None, _with_posterior("Chains to run; 4 unless given.")]
Samples = Annotated[int | None, _with_posterior("Draws from each chain; 1,000 unless given.")]
TargetAccept = Annotated[
    float | None, _with_posterior("Raise it from 0.8 towards 1 if draws diverge.", "P")
]


def shared_options(context: typer.Context, read: "Reader") -> dict[str, Any]:
    """Those of `fit`, `explain`, `identify` and `project`, as Python's keywords."""
    same = ("change_year", "first_calving_age", "drop_forbidden", "drop_forbidden_sightings")
    fixed = fixed_values(context.params["fix"])
    return {name: context.params[name] for name in same} | {"fixed": fixed} | read.options


def fixed_values(options: list[str] | None, flag: str = "--fix") -> dict[str, float]:
    fixed, example = {}, "rho=0.9" if flag == "--fix" else "survival=0.9"
    for option in options or ():
        name, _, value = (part.strip() for part in option.partition("="))
        if name in fixed:
            raise InputError(f"{flag}: {name} is given twice")
        try:
            fixed[name] = float(value)
        except ValueError:
            raise InputError(
                f"{flag}: expected NAME=VALUE, as in {example}, found '{option}'"
            ) from None
    return fixed
