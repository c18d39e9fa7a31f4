"""Reading a catalogue from any of the forms that people keep one in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeGuard

from simest.catalogue.catalogue import Catalogue
from simest.catalogue.io.assembly import assemble
from simest.catalogue.io.cells import plain
from simest.catalogue.io.code_book import CodeBook
from simest.catalogue.io.columns import find_column, headed_columns, numbered_columns, year_columns
from simest.catalogue.io.deaths import read_deaths, reserve_deaths
from simest.catalogue.io.headers import find_header, number_occasions
from simest.catalogue.io.ids import is_placeholder
from simest.catalogue.io.individuals import (
    MALE,
    SEXES,
    UNSEXED,
    Individuals,
    find_individuals,
    matching_id_column,
    read_individuals,
)
from simest.catalogue.io.long import read_long
from simest.catalogue.io.long_columns import long_columns
from simest.catalogue.io.mark import is_inp, read_inp, without_mark_comments
from simest.catalogue.io.options import Condition, ReadOptions, Where, YearList
from simest.catalogue.io.records import Records
from simest.catalogue.io.selection import select_rows
from simest.catalogue.io.strings import read_ch
from simest.catalogue.io.tables import Given, Source, Table, TableKind, Text, find_table, load
from simest.catalogue.io.wide import read_wide
from simest.catalogue.io.yearly import with_fieldwork
from simest.catalogue.questions import settle
from simest.catalogue.unused import left_out_notes
from simest.core.advice import respelt
from simest.core.errors import InputError
from simest.core.life_cycles.cycle import UNSEXED_CALF
from simest.core.life_cycles.files import LifeCycleLike, load_life_cycle
from simest.formatting import excerpt

_OF_INDIVIDUALS = ("birth_year", "sex")


def read_catalogue(
    source: Given,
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
    fieldwork: "Given | None" = None,
    individuals: "Given | None" = None,
    keep_years: YearList = (),
    where: Where = (),
    ids: Mapping[str, str] | None = None,
    sexes: Mapping[str, str] | None = None,
    life_cycle: LifeCycleLike | CodeBook = None,
) -> Catalogue:
    """Read capture histories from a wide or long table, births, strings or a MARK .inp file.

    No option is needed unless the source is ambiguous. Then the InputError lists every problem, and
    the options that most likely settle them. What was skipped or assumed is in the catalogue's
    `notes`. Histories that the model forbids are read like any other: see `forbidden_histories`.

    Args:
        source: A text file, an .xlsx, .xls or .ods workbook, or a DataFrame.
        first_year: The year of the first occasion.
        years: Every year surveyed, as "1979-1985,1987-2020" or a list.
        no_survey: Years without a survey.
        none_seen: Years whose survey saw no whale.
        codes: What the file's own codes mean, as {"2": "C", "NA": "0"}.
        columns: The heading of the id, year, seen_as, ch, freq, mother, calf, sex, birth_year or
            died column; "" for none.
        repeated_ids: "merge" if rows with one id are one whale, "separate" if they are not.
        season_start: The month, 1 to 12, in which a season starts.
        date_order: "dmy" or "mdy".
        group_columns: How many numbers after an .inp history are counts and not covariates.
        group: The one group of an .inp file to read, from 1.
        sheet: The sheet of a workbook.
        encoding: The encoding of a text file, such as "cp1251".
        fieldwork: A yearly table of effort, second flights, tests, strandings and field counts.
        individuals: A table of each whale's year of birth and sex.
        keep_years: The years to read, as "1990-2008".
        where: The rows to read, as {"site": ["north", "south"]}, "sex=F" or "site!=west".
        ids: What a doubtful id is, as {"0": "unidentified", "NA": "whale", "": "above"}.
        sexes: What the file's own codes for sex mean, as {"1": "F", "2": "M", "0": "U"}.
        life_cycle: The life cycle whose codes the file has: a shipped name, a path, a table, or a
            list of those. By default the right whale's, which has 1 and C.

    Returns:
        A Catalogue, whose `histories` have shape (whale, year).

    Example:
        >>> import pandas as pd
        >>> import simest
        >>> sightings = pd.DataFrame({"id": ["A", "B", "A"], "year": [2001, 2002, 2004]})
        >>> simest.read_catalogue(sightings, no_survey=2003).histories.tolist()
        [[1, 0, 0, 1], [0, 1, 0, 0]]
    """
    book = (
        life_cycle if isinstance(life_cycle, CodeBook) else CodeBook((load_life_cycle(life_cycle),))
    )
    options = ReadOptions(book=book).adding(
        {
            "first_year": first_year,
            "years": years,
            "no_survey": no_survey,
            "none_seen": none_seen,
            "keep_years": keep_years,
            "where": where,
            "codes": codes,
            "columns": columns,
            "ids": ids,
            "sexes": sexes,
            "repeated_ids": repeated_ids,
            "season_start": season_start,
            "date_order": date_order,
            "group_columns": group_columns,
            "group": group,
            "sheet": sheet,
        }
    )
    sources = _Sources(
        load(source, encoding),
        None if individuals is None else load(individuals, encoding),
        None if fieldwork is None else load(fieldwork),
    )
    catalogue = settle(lambda answers: _read(sources, options.adding(answers)))
    notes = list(map(respelt, catalogue.notes))
    if book.added and not book.of_models:  # a fit says this of each of its models
        notes += left_out_notes(catalogue, book.cycles[0])
    return replace(catalogue, notes=tuple(notes))


@dataclass(frozen=True)
class _Sources:
    """Loaded once, since they are read again after each question."""

    sightings: Source
    individuals: "Source | None"
    fieldwork: "Source | None"


def _read(sources: _Sources, options: ReadOptions) -> Catalogue:
    if sources.individuals is None:
        records, individuals = _read_alone(sources.sightings, options)
    else:
        table = find_individuals(sources.individuals, options)
        records, individuals = _read_joined(sources.sightings, table, options)
    catalogue = assemble(records, individuals, options)
    if sources.fieldwork is None:
        return catalogue
    return with_fieldwork(sources.fieldwork, catalogue, options.keeps)


def _read_alone(source: Source, options: ReadOptions) -> tuple[Records, Individuals | None]:
    """With years of birth and sexes from its own columns, if the user named those."""
    if _is_mark_file(source, options):
        if options.columns.get("died"):
            raise InputError(f"{source.place}: a MARK file has no columns; give --individuals too")
        return read_inp(source, options), None
    table = _open(source, options, options.where)
    is_named = any(map(options.columns.get, _OF_INDIVIDUALS))
    if is_named:
        table.reserved = [find_column(table, role, options) for role in _OF_INDIVIDUALS]
    hints = [] if is_named else _hints_of_sex(table, options)
    died = reserve_deaths(table, options)
    records = _records(table, options)
    read_deaths(table, died, records, options)
    if records.calves is not None:
        return records, None
    records.notes += hints
    if not is_named:
        return records, None
    again = _open(source, options, options.where)
    again.id_column = table.id_column
    individuals = replace(read_individuals(again, records.ids, options), chosen=None)
    records.notes += [note for note in again.notes if "years of birth" in note]
    return records, individuals


def _read_joined(
    source: Source, whales: Table, options: ReadOptions
) -> tuple[Records, Individuals]:
    """A condition applies to each of the two tables that has its column."""
    theirs = [one for one in options.where if whales.named(one.column) is not None]
    roles = {role: name for role, name in options.columns.items() if role not in _OF_INDIVIDUALS}
    own = [one for one in options.where if one not in theirs]
    # A column of deaths that the user names may be in either table.
    has_deaths = whales.named(roles.get("died", "")) is not None
    is_mark_file = _is_mark_file(source, options)
    if roles.get("died") and not (has_deaths or is_mark_file):
        options = replace(options, columns={**options.columns, "died": ""})
    elif roles.get("died"):
        roles["died"] = ""
    if _is_mark_file(source, options):
        records = read_inp(source, replace(options, where=tuple(own)))
    else:
        table = _open(source, options, ())
        own += [one for one in theirs if table.named(one.column) is not None]
        select_rows(table, own)
        of_sightings = replace(options, columns={**roles, "birth_year": ""})
        died = reserve_deaths(table, of_sightings)
        records = _records(table, of_sightings)
        read_deaths(table, died, records, of_sightings)
    whales.fill_merged_rows()
    whales.id_column = matching_id_column(whales, records.ids, options)
    select_rows(whales, theirs)
    read_deaths(whales, reserve_deaths(whales, options), records, options, by_id=True)
    whales.ignore_others(
        [whales.id_column, *(find_column(whales, role, options) for role in _OF_INDIVIDUALS)]
    )
    individuals = read_individuals(whales, records.ids, options)
    records.notes += [f"{whales.place}: {note}" for note in whales.notes]
    return records, individuals if set(theirs) - set(own) else replace(individuals, chosen=None)


def _is_mark_file(source: Source, options: ReadOptions) -> TypeGuard[Text]:
    return isinstance(source, Text) and options.sheet is None and is_inp(source, options.book)


def _open(source: Source, options: ReadOptions, conditions: Sequence[Condition]) -> Table:
    kind = TableKind(
        partial(find_header, options=options),
        "header with years as columns, with id and year columns, or with a ch column "
        "(--columns names columns that are called something else)",
        has_sheet_option=True,
    )
    source = without_mark_comments(source, options.book) if isinstance(source, Text) else source
    table = find_table(source, kind, options.sheet)
    number_occasions(table, options)
    select_rows(table, conditions)
    return table


def _records(table: Table, options: ReadOptions) -> Records:
    headed = headed_columns(table.header, "H")
    ch = find_column(table, "ch", options)
    if ch is not None or len(headed) == 1:
        return read_ch(table, headed[0] if ch is None else ch, options)
    n_years = len(year_columns(table.header))
    if headed or (n_years > 1 and not options.columns.get("year")):
        return read_wide(table, options)
    if find_column(table, "year", options) is None and (n_years or numbered_columns(table.header)):
        return read_wide(table, options)
    if options.group or options.group_columns:
        raise InputError("--group and --group-columns apply only to a MARK .inp or HEADED file")
    table.fill_merged_rows()
    return read_long(table, long_columns(table, options), options)


def _hints_of_sex(table: Table, options: ReadOptions) -> list[str]:
    """Only a hint, since the column may be the sex of her calf."""
    column = find_column(table, "sex", options)
    if column is None or column in table.selected_by or "calf" in plain(table.header[column]):
        return []
    cells = table.tallies()[column]
    sexes = {UNSEXED if is_placeholder(cell) else SEXES.get(plain(cell)) for cell in cells}
    effects = ["leaves males out"] * (MALE in sexes)
    if UNSEXED in sexes and UNSEXED_CALF in options.book:
        effects.append("reads the calves of unknown sex as U")
    if not effects:
        return []
    option, effect = excerpt(f"sex={table.label(column)}"), " and ".join(effects)
    return [f"if {table.title(column)} is each whale's own sex, --columns {option} {effect}"]
