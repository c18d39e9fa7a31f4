"""The command line: each module parses, calls and prints.

Commands import the libraries they need when they run, so that `--help` answers at once.
"""

import sys
from importlib import import_module
from io import TextIOWrapper
from pkgutil import iter_modules

import typer

from operating_models.errors import InputError, SimestError

app = typer.Typer(
    help="Simulation-estimation testing for the photo-identification model of right whales.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)


@app.callback()
def options() -> None:
    pass


for found in iter_modules(__path__):
    if command := getattr(import_module(f"{__name__}.{found.name}"), "command", None):
        app.command(found.name.rstrip("_"))(command)


def main() -> None:
    if isinstance(sys.stdout, TextIOWrapper):  # a Windows code page has no δ
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except SimestError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
