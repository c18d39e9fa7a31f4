"""The command line: each module parses, calls and prints.

Commands import the libraries they need when they run, so that `--help` answers at once.
"""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, Any, NoReturn

import typer

from simest import __version__
from simest.cli import (
    approximate,
    check,
    condition,
    convert,
    design,
    explain,
    fit,
    identify,
    list_,
    new,
    plausibility,
    project,
    report,
    run,
    simulate,
    verify,
)
from simest.cli.showing import warn, warned
from simest.cli.streams import guarded_streams
from simest.cli.whole_numbers import WholeNumberCommand
from simest.core.advice import spelt_by
from simest.core.errors import InputError, InputWarning, SimestError
from simest.core.replacing import FileKeptWarning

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


@contextmanager
def _warnings_as_lines() -> Iterator[None]:
    """What Python gives as a warning is a plain line here, whatever PYTHONWARNINGS says."""
    show_others = warnings.showwarning
    warned.clear()

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if category is FileKeptWarning:
            print(f"note: {message}", file=sys.stderr)
        elif category is not InputWarning:
            show_others(message, category, *place, **more)
        else:
            warn([str(message)])

    with warnings.catch_warnings(action="always", category=FileKeptWarning):
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show
        yield


@app.callback()
def options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    context.with_resource(_warnings_as_lines())


for panel, modules in {
    "Studies": (new, run, report, approximate, design, simulate, list_),
    "Catalogues": (check, fit, explain, project, identify, convert),
    "Published records": (plausibility, condition),
    "Likelihood code": (verify,),
}.items():
    for module in modules:
        name = module.__name__.rpartition(".")[2].rstrip("_")
        app.command(name, cls=WholeNumberCommand, rich_help_panel=panel)(module.command)


@spelt_by(None)
def main() -> None:
    try:
        with guarded_streams():
            app()
    except SimestError as error:
        _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except MemoryError as error:
        _fail(f"there is not enough memory ({error})".removesuffix(" ()"), 1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        _fail(f"{place}{error.strerror or error}", 1)


def _fail(message: str, status: int) -> NoReturn:
    with suppress(SimestError), guarded_streams():  # standard error may be closed or full too
        print(f"error: {message}", file=sys.stderr)
    sys.exit(status)
