"""Merged cells, and the formats that calamine reads. LibreOffice saved the .xls and .ods files."""

import pytest
from openpyxl import Workbook

from simest import InputError, read_catalogue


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
