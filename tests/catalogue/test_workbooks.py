"""Merged cells, and the formats that calamine reads. LibreOffice saved the .xls and .ods files."""

import io
from zipfile import ZipFile

import pytest
from openpyxl import Workbook, load_workbook

from simest import InputError, read_catalogue
from simest.catalogue.io.tables import load
from simest.catalogue.io.yearly import read_yearly_column


@pytest.fixture
def workbook(tmp_path):
    def workbook(rows, *merged):
        book = Workbook()
        for row in rows:
            book.active.append(row)
        for area in merged:
            book.active.merge_cells(area)
        book.save(tmp_path / "whales.xlsx")
        return tmp_path / "whales.xlsx"

    return workbook


def test_a_merged_year_keeps_both_flights(faults):
    catalogue = read_catalogue(faults / "merged-years.xlsx")
    assert (len(catalogue), catalogue.histories.sum()) == (4, 6)


def test_merged_years_of_unequal_width_over_a_row_of_flights(workbook, spelled):
    rows = [
        ["Survey"],
        ["id", 2001, None, None, 2002, 2003, None, "notes"],
        [None, "Aug", "Sep", "Oct", None, "Sep", "Oct"],
        ["Ka", 0, 0, 1, 0, 0, 1, "scar"],
        ["Lo", 0, 0, 0, 1, 0, 0],
    ]
    path = workbook(rows, "A1:H1", "A2:A3", "B2:D2", "F2:G2")
    assert spelled(read_catalogue(path)) == (2001, {"Ka": "101", "Lo": "010"})


def test_merged_years_saved_as_text(read, spelled):
    catalogue = read("id,2001,,2002,,2003,\nKa,0,1,0,0,0,1\nLo,0,0,0,1,0,0\n")
    assert spelled(catalogue) == (2001, {"Ka": "101", "Lo": "010"})


def test_columns_under_a_year_that_are_not_flights_are_refused(workbook):
    rows = [["id", 2001, None, 2002, None], [None, *["alive", "pregnant"] * 2], ["Ka", 1, 0, 1, 1]]
    with pytest.raises(InputError, match="'alive', 'pregnant', which are not flights"):
        read_catalogue(workbook(rows, "B1:C1", "D1:E1"))


def test_an_id_merged_down_several_sightings(workbook, spelled):
    path = workbook([["id", "year"], ["Ka", 2001], [None, 2003], ["Lo", 2002]], "A2:A3")
    assert spelled(read_catalogue(path)) == (2001, {"Ka": "101", "Lo": "010"})


def test_a_time_of_day_is_not_a_year(faults):
    with pytest.raises(InputError, match="no id column among 'Tag code', 'Year'") as refusal:
        read_catalogue(faults / "time-cell.xlsx")
    assert "two-digit" not in str(refusal.value)


@pytest.mark.parametrize("suffix", ["xls", "ods"])
def test_the_other_formats(suffix, faults, save, spelled):
    path = faults / f"sheets.{suffix}"
    with pytest.raises(InputError, match="--sheet"):
        read_catalogue(path)
    flights = read_catalogue(path, sheet="flights")
    assert spelled(flights) == (2001, {"101": "1001", "102": "1000", "103": "0100", "104": "0010"})
    assert not any("errors" in note for note in flights.notes)
    dates = read_catalogue(path, sheet="dates", season_start=1)
    assert spelled(dates) == (2001, {"A": "1001", "B": "0100", "C": "0010"})

    assert "cells with errors" in read_catalogue(faults / f"error-cell.{suffix}").notes[0]
    with pytest.raises(InputError, match="cannot be read as"):
        read_catalogue(save(path.read_bytes()[:2000], path.name))


def edited(path, part, old, new):
    """The workbook with some text of one of its parts replaced."""
    packed = io.BytesIO()
    with ZipFile(path) as parts, ZipFile(packed, "w") as copy:
        assert old in parts.read(part)
        for name in parts.namelist():
            text = parts.read(name)
            copy.writestr(name, text.replace(old, new, 1) if name == part else text)
    return packed.getvalue()


def test_a_formula_stored_as_zero_is_doubted_until_it_is_calculated(faults, read):
    path = faults / "uncalculated.xlsx"
    assert "never calculated" in read_catalogue(path).notes[0]
    assert not read(edited(path, "xl/workbook.xml", b' fullCalcOnLoad="1"', b"")).notes
    formula = b'<table:table-cell table:formula="of:=1"/></table:table-row>'
    ods = edited(faults / "sheets.ods", "content.xml", b"</table:table-row>", formula)
    assert "never calculated" in read(ods, sheet="flights").notes[0]


def test_formulas_are_named_where_they_leave_no_sightings_or_covariate(workbook):
    with pytest.raises(InputError, match=r"no sightings; .*never calculated"):
        read_catalogue(workbook([["id", 2001, 2002], ["Ka", "=1", "=0"]]))
    with pytest.warns(UserWarning, match="never calculated"):
        read_yearly_column(workbook([["year", "ice"], [2001, 3], [2002, "=1"]]))


def test_dates_that_count_from_1904(faults, save):
    assert read_catalogue(faults / "serial-1904.xlsx").years.tolist() == [2001, 2002, 2003, 2004]
    xls, ods = faults / "sheets.xls", faults / "sheets.ods"
    record = b"\x22\x00\x02\x00%c\x00"
    null_date = b'<table:null-date table:date-value="1904-01-01"/><table:table '
    for usual, changed in (
        (xls, xls.read_bytes().replace(record % 0, record % 1)),
        (ods, edited(ods, "content.xml", b"<table:table ", null_date)),
    ):
        books = load(usual), load(save(changed))
        assert [book.sheets and book.from_1904 for book in books] == [False, True]


def test_a_hidden_sheet_gives_way_to_a_visible_one(faults, tmp_path):
    catalogue = read_catalogue(faults / "hidden-sheet.xlsx")
    assert (len(catalogue), catalogue.notes) == (3, ("ignored the hidden sheet 'old'",))
    assert len(read_catalogue(faults / "hidden-sheet.xlsx", sheet="old")) == 2
    book = load_workbook(faults / "hidden-sheet.xlsx")
    book["current"].delete_rows(1, 9)
    book.save(tmp_path / "empty.xlsx")
    assert read_catalogue(tmp_path / "empty.xlsx").notes == ("read the hidden sheet 'old'",)
    book["current"].append(["Tag", "Year"])
    book.save(tmp_path / "unusual.xlsx")
    with pytest.raises(InputError, match=r"(?s)hidden: 'old'.*sheet='current'"):
        read_catalogue(tmp_path / "unusual.xlsx")


def test_a_column_that_is_filled_only_far_down(workbook, spelled):
    rows = [["id", 2001, None, 2002], *([f"W{n}", 1, 1] for n in range(150)), ["Ka", 0, 0, 0, 1]]
    assert spelled(read_catalogue(workbook(rows)))[1]["Ka"] == "01"
