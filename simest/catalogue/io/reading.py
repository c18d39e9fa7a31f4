"""Reading a catalogue from any of the forms that people keep one in."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from simest.catalogue.catalogue import Catalogue
from simest.catalogue.io.columns import find_column, header_score, numbered_columns, year_columns
from simest.catalogue.io.mark import is_inp, read_ch, read_inp
from simest.catalogue.io.options import ReadOptions, YearList, year_list
from simest.catalogue.io.records import Records, assemble
from simest.catalogue.io.tables import TableKind, Text, Workbook, find_table, load
from simest.catalogue.io.wide_long import read_long, read_wide
from simest.catalogue.io.yearly import read_fieldwork
from simest.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def read_catalogue(
    source: "str | Path | pd.DataFrame",
    *,
    first_year: int | None = None,
    years: YearList = (),
    no_survey: YearList = (),
    none_seen: YearList = (),
    codes: Mapping[str, str] | None = None,
    columns: Mapping[str, str] | None = None,
    repeated_ids: str | None = None,
    season_start: int | None = None,
    date_order: str | None = None,
    group_columns: int | None = None,
    group: int | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    fieldwork: "str | Path | pd.DataFrame | None" = None,
) -> Catalogue:
    """Read a wide table, a long table, a `ch` column or a MARK .inp file.

    No option is needed unless the source is ambiguous, and then the InputError names the one that
    settles it. What was skipped or assumed is in the catalogue's `notes`. Histories that the
    model forbids are read like any other: see `forbidden_histories`.

    Args:
        source: A CSV, TSV, xlsx or .inp file, or a DataFrame.
        first_year: The year of the first occasion.
        years: Every year surveyed, as "1979-1985,1987-2020" or a list.
        no_survey: Years without a survey.
        none_seen: Years whose survey saw no whale.
        codes: What the file's own codes mean, as {"2": "C", "NA": "0"}.
        columns: The heading of the id, year, seen_as, ch or freq column; "" for none.
        repeated_ids: "merge" if rows with one id are one whale, "separate" if they are not.
        season_start: The month, 1 to 12, in which a season starts.
        date_order: "dmy" or "mdy".
        group_columns: How many numbers after an .inp history are counts and not covariates.
        group: The one group of an .inp file to read, from 1.
        sheet: The sheet of a workbook.
        encoding: The encoding of a text file, such as "cp1251".
        fieldwork: A yearly table of effort, second flights, pregnancy tests and strandings.

    Returns:
        A Catalogue, whose `histories` have shape (whale, year).

    Example:
        >>> import pandas as pd
        >>> import simest
        >>> sightings = pd.DataFrame({"id": ["A", "B", "A"], "year": [2001, 2002, 2004]})
        >>> simest.read_catalogue(sightings, no_survey=2003).histories.tolist()
        [[1, 0, 0, 1], [0, 1, 0, 0]]
    """
    options = ReadOptions(
        first_year=first_year,
        years=year_list(years, "--years"),
        no_survey=year_list(no_survey, "--no-survey"),
        none_seen=year_list(none_seen, "--none-seen"),
        codes=codes or {},
        columns=columns or {},
        repeated_ids=repeated_ids,
        season_start=season_start,
        date_order=date_order,
        group_columns=group_columns,
        group=group,
    )
    catalogue = assemble(_records(load(source, encoding), options, sheet), options)
    if fieldwork is None:
        return catalogue
    yearly, notes = read_fieldwork(fieldwork, catalogue)
    return replace(catalogue, fieldwork=yearly, notes=(*catalogue.notes, *notes))


def _records(
    source: "Text | Workbook | pd.DataFrame", options: ReadOptions, sheet: str | None
) -> Records:
    if isinstance(source, Text) and sheet is None and is_inp(source):
        return read_inp(source, options)
    if options.group or options.group_columns:
        raise InputError("--group and --group-columns apply only to a MARK .inp file")
    kind = TableKind(
        partial(header_score, options=options),
        "header with years as columns, with id and year columns, or with a ch column "
        "(--columns names columns that are called something else)",
        "choose one with --sheet NAME",
    )
    table = find_table(source, kind, sheet)
    if (ch := find_column(table, "ch", options)) is not None:
        return read_ch(table, ch, options)
    n_years = len(year_columns(table.header))
    if n_years > 1 and not options.columns.get("year"):
        return read_wide(table, options)
    if find_column(table, "year", options) is None and (n_years or numbered_columns(table.header)):
        return read_wide(table, options)
    return read_long(table, options)
