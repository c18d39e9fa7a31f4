"""Writing a catalogue and its fieldwork, in forms that read back as they were."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from simest.catalogue.catalogue import Catalogue
from simest.catalogue.fieldwork import COLUMNS, COVARIATE, KINDS
from simest.catalogue.histories import CALF, COW, NO_SURVEY, NOT_SEEN, is_any
from simest.catalogue.io.ids import id_cells
from simest.core.errors import InputError, suggest
from simest.core.files import whole_file
from simest.core.life_cycles.cycle import DEAD, SYMBOLS
from simest.formatting import excerpt

_FORMS = ("wide", "long", "inp")


def write_catalogue(catalogue: Catalogue, path: str | Path, form: str | None = None) -> None:
    """Write a catalogue's capture histories in a form that reads back as it was.

    Args:
        catalogue: A Catalogue. Its fieldwork has a file of its own: see `write_fieldwork`.
        path: The file. A table is CSV, or tab-separated in a .tsv file. A file already there is
            kept as NAME.kept-1, with a warning, unless it is simest's own unchanged output.
        form: "wide", "long" or "inp". By default "inp" for an .inp file, and otherwise "wide".

    Example:
        >>> import simest
        >>> catalogue = simest.simulate("constant", seed=1).catalogue
        >>> simest.write_catalogue(catalogue, "sightings.csv", "long")
        >>> len(simest.read_catalogue("sightings.csv")) == len(catalogue)
        True
    """
    path = Path(path)
    named_inp = path.suffix.lower() == ".inp"
    form = form or ("inp" if named_inp else "wide")
    if form not in _FORMS:
        raise InputError(f"unknown form '{form}'; {suggest(form, _FORMS)}")
    if named_inp and form != "inp":
        raise InputError(f"{path}: the {form} form is a table; name the file .csv or .tsv")
    if form == "inp":
        with _text_file(path) as file:
            file.writelines(_inp_lines(catalogue))
    else:
        _write_table(path, _wide_rows(catalogue) if form == "wide" else _long_rows(catalogue))


def write_fieldwork(catalogue: Catalogue, path: str | Path) -> None:
    """Write the catalogue's effort, covariates and other yearly data, one row a year.

    Args:
        catalogue: A Catalogue.
        path: A .csv or .tsv file, which `read_catalogue` takes as `fieldwork`.

    Example:
        >>> import simest
        >>> catalogue = simest.simulate("constant", seed=1).catalogue
        >>> simest.write_fieldwork(catalogue, "fieldwork.csv")
    """
    work = catalogue.fieldwork
    absent = [kind for kind in KINDS if not (kind.always_written or work.years_with(kind).any())]
    names = [name for name, column in COLUMNS.items() if column.kind not in absent]
    if not work.removals.any():
        names.remove("removals")
    years = catalogue.years.tolist()
    columns = {name: dict(zip(years, getattr(work, name), strict=True)) for name in names}
    columns |= {COVARIATE + name: dict(it) for name, it in catalogue.covariates.items()}
    rows = (
        [year, *(_number_cell(column.get(year, np.nan)) for column in columns.values())]
        for year in sorted(set().union(*columns.values()))
    )
    _write_table(Path(path), [["year", *columns], *rows])


def _number_cell(value: float) -> str:
    return "" if np.isnan(value) else repr(float(value)).removesuffix(".0")


def _history_strings(catalogue: Catalogue) -> Iterator[tuple[str, str]]:
    symbols = np.frombuffer(SYMBOLS.encode(), np.uint8)
    unseen = np.where(catalogue.surveyed, NOT_SEEN, NO_SURVEY).astype(np.int8)
    cells = np.where(catalogue.histories == NOT_SEEN, unseen, catalogue.histories)
    for name, history in zip(id_cells(catalogue.ids), cells, strict=True):
        yield name, symbols[history].tobytes().decode()


def _wide_rows(catalogue: Catalogue) -> Iterator[Sequence[Any]]:
    yield ["id", *catalogue.years]
    for name, history in _history_strings(catalogue):
        yield [name, *history]


def _long_rows(catalogue: Catalogue) -> Iterator[Sequence[Any]]:
    years = catalogue.years.tolist()
    is_plain = catalogue.histories.max(initial=0) <= CALF
    words = {COW: "cow", CALF: "calf"} if is_plain else dict(enumerate(SYMBOLS))
    yield ["id", "year", "seen_as"]
    for name, history in zip(id_cells(catalogue.ids), catalogue.histories, strict=True):
        for column in history.nonzero()[0].tolist():
            yield [name, years[column], words[history[column]]]
    # Without a row of its own, a year with no sightings would be ambiguous, or lost at either end.
    for column in np.flatnonzero(is_any(catalogue.histories, ("0", DEAD)).all(axis=0)):
        yield ["", years[column], "none seen" if catalogue.surveyed[column] else "no survey"]


def _inp_lines(catalogue: Catalogue) -> Iterator[str]:
    yield f"/* First year: {catalogue.years[0]} */\n"
    if catalogue.histories.max(initial=0) <= CALF:
        yield "/* 1 seen with a calf, C catalogued as a calf, 0 not seen, . no survey */\n"
    else:
        yield "/* 0 not seen, . no survey; the other codes are those of a life cycle */\n"
    for name, history in _history_strings(catalogue):
        if "*/" in name:
            raise InputError(f"an .inp comment cannot hold the id {excerpt(name)}; write a table")
        yield f"/* {name} */ {history} 1;\n"


def _write_table(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    with _text_file(path) as file:
        separator = "\t" if path.suffix.lower() == ".tsv" else ","
        csv.writer(file, delimiter=separator, lineterminator="\n").writerows(rows)


def _text_file(path: Path) -> AbstractContextManager[TextIO]:
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(f"{path}: workbooks are not written; a spreadsheet will open a .csv file")
    return whole_file(path)
