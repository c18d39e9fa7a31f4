"""The command line: each module parses, calls and prints.

Commands import the libraries they need when they run, so that `--help` answers at once.
"""

import sys
from typing import Annotated

import typer

from simest import __version__
from simest.cli import (
    approximate,
    check,
    convert,
    design,
    fit,
    identify,
    list_,
    report,
    run,
    simulate,
    verify,
)
from simest.cli.streams import ignoring_broken_pipe
from simest.core.errors import InputError, SimestError

app = typer.Typer(
    help="Simulation-estimation testing for the photo-identification model of right whales.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"simest {__version__}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


for panel, modules in {
    "Studies": (run, report, approximate, design, simulate, list_),
    "Catalogues": (check, fit, identify, convert),
    "Likelihood code": (verify,),
}.items():
    for module in modules:
        name = module.__name__.rpartition(".")[2].rstrip("_")
        app.command(name, rich_help_panel=panel)(module.command)


def main() -> None:
    sys.stdout, sys.stderr = ignoring_broken_pipe(sys.stdout), ignoring_broken_pipe(sys.stderr)
    try:
        app()
    except SimestError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
