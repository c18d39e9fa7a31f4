"""Writing a catalogue and its fieldwork, in forms that read back as they were."""

import csv
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import TextIO

import numpy as np

from operating_models.errors import InputError, suggest
from simest.catalogue.catalogue import CALF, Catalogue
from simest.catalogue.safety import safe_cell


def write_catalogue(catalogue: Catalogue, path: str | Path, form: str | None = None) -> None:
    """Write the `wide`, `long` or `inp` form; by default `inp` for a .inp file, else `wide`."""
    path = Path(path)
    form = form or ("inp" if path.suffix.lower() == ".inp" else "wide")
    if form not in ("wide", "long", "inp"):
        raise InputError(f"unknown form '{form}'; {suggest(form, ('wide', 'long', 'inp'))}")
    with _whole_file(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        if form == "long":
            writer.writerow(["id", "year", "seen_as"])
            for row, column in zip(*np.nonzero(catalogue.histories), strict=True):
                role = "calf" if catalogue.histories[row, column] == CALF else "cow"
                writer.writerow([safe_cell(catalogue.ids[row]), catalogue.years[column], role])
            return
        if form == "wide":
            writer.writerow(["id", *catalogue.years])
        for name, symbols in zip(catalogue.ids, catalogue.symbols().tolist(), strict=True):
            if form == "wide":
                writer.writerow([safe_cell(name), *symbols])
            else:
                file.write(f"/* {name} */ {''.join(symbols)} 1;\n")


def write_fieldwork(catalogue: Catalogue, path: str | Path) -> None:
    """Write the catalogue's effort and other yearly data, one row a year."""
    names = [field.name for field in fields(catalogue.fieldwork)]
    with _whole_file(Path(path)) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["year", *names])
        columns = [getattr(catalogue.fieldwork, name) for name in names]
        writer.writerows(zip(catalogue.years, *columns, strict=True))


@contextmanager
def _whole_file(path: Path) -> Iterator[TextIO]:
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            yield file
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write the file ({error.strerror})") from None
    finally:
        draft.unlink(missing_ok=True)
