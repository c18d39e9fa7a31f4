"""The options of every command that reads a catalogue, declared once.

@with_reader_options
def command(context: typer.Context, file: CatalogueFile, *, read: Reader) -> None:
    catalogue = read(file)
"""

import inspect
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from simest.cli.next_command import as_options, next_command
from simest.core.errors import InputError

if TYPE_CHECKING:
    from simest.assessment.preparation import Data
    from simest.catalogue.catalogue import Catalogue
    from simest.catalogue.io.code_book import CodeBook
    from simest.core.life_cycles.files import LifeCycleLike

CatalogueFile = Annotated[
    Path,
    typer.Argument(
        help="A catalogue of capture histories: text, a workbook or a MARK .inp file.",
        show_default=False,
    ),
]
DataFile = Annotated[
    Path,
    typer.Argument(
        help="A catalogue (text, a workbook or a MARK .inp file), or a saved fit for its data.",
        show_default=False,
    ),
]
DropForbidden = Annotated[
    bool,
    typer.Option(
        "--drop-forbidden", help="Leave out whales whose capture histories the model forbids."
    ),
]
DropSightings = Annotated[
    bool,
    typer.Option("--drop-forbidden-sightings", help="Leave out only the forbidden sightings."),
]
FirstCalvingAge = Annotated[
    int | None,
    typer.Option(
        min=1,
        metavar="AGE",
        help="The earliest age at which a female can calve. By default 6, for right whales.",
    ),
]
LifeCycles = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME",
        help="The life cycle whose codes the file has: a shipped name or a TOML file. Several, as "
        "in lone-adults,known-deaths, are laid together.",
    ),
]
ModelCalvingAge = Annotated[
    int | None,
    typer.Option(
        metavar="AGE", help="The earliest calving age, in place of the estimation model's."
    ),
]

#: The keywords of `read_catalogue`: type, placeholder and help. A list may be given repeatedly.
_OPTIONS: dict[str, tuple[Any, str, str]] = {
    "fieldwork": (Path, "FILE", "Yearly effort, second flights, tests, strandings, field counts."),
    "individuals": (Path, "FILE", "A table of each whale's year of birth and sex."),
    "keep_years": (list[str], "YEARS", "Read only these years, as in 1990-2008."),
    "where": (list[str], "COLUMN=VALUE", "Read only these rows, as in sex=F or site!=north."),
    "first_year": (int, "YEAR", "The year of the first occasion."),
    "years": (list[str], "YEARS", "Every year surveyed, as in 1979-1985,1987-2020."),
    "no_survey": (list[str], "YEARS", "Years without a survey, as in 1986,2001-2002."),
    "none_seen": (list[str], "YEARS", "Years whose survey saw no whale."),
    "codes": (list[str], "CODE=MEANING", "What the file's own codes mean, as in 2=C,alone=L."),
    "columns": (
        list[str],
        "ROLE=NAME",
        "The column of id, year, seen_as, ch, freq, mother, calf, sex, birth_year or died.",
    ),
    "ids": (list[str], "ID=MEANING", "Whether an id is a 'whale', 'unidentified' or as 'above'."),
    "sexes": (list[str], "CODE=SEX", "What the codes for sex mean, as in 1=F,2=M,0=U."),
    "repeated_ids": (str, "HOW", "'merge' rows with one id, or keep them 'separate'."),
    "season_start": (int, "MONTH", "The month, 1 to 12, in which a season starts."),
    "date_order": (str, "ORDER", "'dmy' or 'mdy', for dates that could be either."),
    "group_columns": (int, "N", "How many numbers after an .inp history are counts."),
    "group": (int, "N", "Read only this group of an .inp file."),
    "sheet": (str, "NAME", "The sheet of a workbook."),
    "encoding": (str, "NAME", "The encoding of a text file, such as cp1251."),
}


@dataclass(frozen=True)
class Reader:
    #: The keywords of `read_catalogue` that were given.
    options: dict[str, Any]

    def __call__(self, file: Path, life_cycle: "LifeCycleLike | CodeBook" = None) -> "Catalogue":
        from simest.catalogue.io.reading import read_catalogue

        catalogue = read_catalogue(file, **self.options, life_cycle=life_cycle)
        for note in catalogue.notes:
            print(f"note: {note}", file=sys.stderr)
        return catalogue


def life_cycle_given(values: list[str] | None) -> str | list[str] | None:
    """The value of --life-cycle, as the key of a model."""
    parts = [[it] if Path(it).is_file() else it.split(",") for it in values or ()]
    names = [name.strip() for part in parts for name in part if name.strip()]
    return names if names[1:] else next(iter(names), None)


def with_reader_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reader's options in place of its `read` parameter.

    If it meets problems that options settle, its message ends with the whole command to give.
    """

    @wraps(command)
    def with_options(**arguments: Any) -> None:
        from simest.assessment.sources import listeners
        from simest.catalogue.questions import UnsettledError

        listeners.append(_tell_about)
        options = {name: arguments.pop(name, None) for name in _OPTIONS}
        try:
            command(**arguments, read=Reader(_keywords(options)))
        except UnsettledError as error:
            line = next_command(arguments["context"], error.answers)
            raise InputError(error.message(as_options, "this command", line)) from None
        finally:
            listeners.remove(_tell_about)

    own = inspect.signature(command, eval_str=True).parameters
    parameters = [own[name] for name in own if name != "read"] + list(map(_parameter, _OPTIONS))
    vars(with_options)["__signature__"] = inspect.Signature(parameters)
    with_options.__annotations__ = {found.name: found.annotation for found in parameters}
    return with_options


def _parameter(name: str) -> inspect.Parameter:
    kind, placeholder, text = _OPTIONS[name]
    option = typer.Option(metavar=placeholder, help=text, rich_help_panel="Reading the catalogue")
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _keywords(options: dict[str, Any]) -> dict[str, Any]:
    tables = ("codes", "columns", "ids", "sexes")
    given = {name: value for name, value in options.items() if value is not None}
    return {name: _pairs(name, it) if name in tables else it for name, it in given.items()}


def _tell_about(data: "Data") -> None:
    """What the reader took for granted, and what was left out."""
    from simest.presentation.catalogue import dropped_lines

    notes = (f"note: {note}" for note in data.notes)
    for line in [*notes, *dropped_lines(data.counts, data.dropped)]:
        print(line, file=sys.stderr)


def _pairs(name: str, values: list[str]) -> dict[str, str]:
    parts = [part for value in values for part in re.findall(r"([^=]*=[^,]*|.+),?", value)]
    if odd := [part for part in parts if "=" not in part]:
        raise InputError(f"--{name}: expected {_OPTIONS[name][1]}, found '{odd[0]}'")
    return {key.strip(): value.strip() for key, value in (part.split("=", 1) for part in parts)}
