"""Catalogue and fieldwork files: reading, checking and writing.

This records the surface of release 0.1.0 (commit 683841f), and is never edited to suit later code.
"""

from contextlib import chdir

import pandas as pd
import pytest

import simest

WIDE = """
    id,2010,2011,2012,2013,2014,2015,2016,2017,2018
    Anna,1,0,0,1,.,0,1,0,0
    Bess,0,1,0,0,.,0,0,1,
    Cleo,C,0,0,0,.,0,0,0,1
    Dora,0,0,1,0,.,1,0,0,1
"""
HISTORIES = {"Anna": "1001.0100", "Bess": "0100.0010", "Cleo": "C000.0001", "Dora": "0010.1001"}
FIELDWORK = """
    year,effort,second_flight,seen_once,seen_twice,tested,positive,sensitivity,specificity,strandings
    2016,1.5,,,,20,7,95%,0.9,0
    2018,NA,1,1,1,,,,,2
"""
FORBIDDEN = WIDE + "    Edna,1,1,0,0,.,0,0,0,0\n"
TWO = ["1001", "0100"]

# A file, its options for a command and for Python, and the histories that it holds from 2010 on.
READINGS = {
    "tabs": ("id\t2010\t2011\t2012\t2013\nA\t1\t0\t0\t1\nB\t0\t1\t0\t0\n", "", {}, TWO),
    "bars": ("id|2010|2011|2012|2013\nA|1|0|0|1\nB|0|1|0|0\n", "", {}, TWO),
    "spaces and row names": (
        '"X2010" "X2011" "X2012" "X2013"\n"A" 1 0 0 1\n"B" 0 1 0 0\n',
        "",
        {},
        TWO,
    ),
    "as saved": (
        "\ufeffSightings\n\nID;year_2011;2010/11;X2012;2013;Remarks\n"
        "A;0;1,0;FALSE;TRUE;shy\nB;1.0;0;0;0;\nTotal;1;1;0;1;\n",
        "",
        {},
        TWO,
    ),
    "long": (
        "id,year,seen_as\nA,2010,cow\nB,2011,calf\n,2012,no survey\n,2013,none seen\nA,2014,1\n",
        "",
        {},
        ["10.01", "0C.00"],
    ),
    "inp": ("/* First year: 2010 */\n/* A */ 1001 1;\n/* B */ 0100 1;\n", "", {}, TWO),
    "first year": (
        "id,ch,freq\nA,1001,1\nB,0100,1\n",
        "--first-year 2010",
        {"first_year": 2010},
        TWO,
    ),
    "years": (
        "ch,freq\n101,2\n010,1\n",
        "--years 2010-2011,2013",
        {"years": [2010, 2011, 2013]},
        ["10.1", "10.1", "01.0"],
    ),
    "empty years": (
        "id,year\nA,2010\nA,2013\n",
        "--no-survey 2011 --none-seen 2012",
        {"no_survey": [2011], "none_seen": [2012]},
        ["1.01"],
    ),
    "codes": (
        "id,2010,2011,2012\nA,1,NA,1\nB,.,2,0\n",
        "--codes 2=C,NA=0 --codes .=0",
        {"codes": {"2": "C", "NA": "0", ".": "0"}},
        ["101", "0C0"],
    ),
    "merged ids": (
        "id,2010,2011,2012\nA,1,0,0\nA,0,0,1\n",
        "--repeated-ids merge",
        {"repeated_ids": "merge"},
        ["101"],
    ),
    "separate ids": (
        "id,2010,2011,2012\nA,1,0,0\nA,0,0,1\n",
        "--repeated-ids separate",
        {"repeated_ids": "separate"},
        ["100", "001"],
    ),
    "long columns": (
        "Mark,When,Sort\nA,2010,cow\nB,2011,calf\n",
        "--columns id=Mark,year=When,seen_as=Sort",
        {"columns": {"id": "Mark", "year": "When", "seen_as": "Sort"}},
        ["10", "0C"],
    ),
    "no seen_as column": (
        "id,year,seen_as\nA,2010,cow\nB,2011,calf\n",
        "--columns seen_as=",
        {"columns": {"seen_as": ""}},
        ["10", "01"],
    ),
    "ch columns": (
        "Marks,Many\n1001,2\n",
        "--columns ch=Marks,freq=Many --first-year 2010",
        {"columns": {"ch": "Marks", "freq": "Many"}, "first_year": 2010},
        ["1001", "1001"],
    ),
    "day first": (
        "id,date\nA,02/08/2010\nB,09/03/2012\n",
        "--season-start 7 --date-order dmy",
        {"season_start": 7, "date_order": "dmy"},
        ["10", "01"],
    ),
    "month first": (
        "id,date\nA,08/02/10\nB,03/09/12\n",
        "--season-start 7 --date-order mdy",
        {"season_start": 7, "date_order": "mdy"},
        ["10", "01"],
    ),
    "groups": (
        "/* First year: 2010 */\n1001 1 0 3;\n0100 0 2 5;\n",
        "--group-columns 2 --group 2",
        {"group_columns": 2, "group": 2},
        ["0100", "0100"],
    ),
}


def written(catalogue):
    """Each whale's history in the symbols of a file."""
    return {
        name: "".join(
            "01C"[code] if flown else "."
            for code, flown in zip(row, catalogue.surveyed, strict=True)
        )
        for name, row in zip(catalogue.ids, catalogue.histories, strict=True)
    }


def test_a_wide_table_is_read_from_a_file_or_a_data_frame(desk):
    catalogue = simest.read_catalogue(desk.write("whales.csv", WIDE))
    assert isinstance(catalogue, simest.Catalogue)
    assert catalogue.years.tolist() == list(range(2010, 2019))
    assert written(catalogue) == HISTORIES
    assert written(simest.read_catalogue(catalogue.to_frame())) == HISTORIES
    assert written(simest.read_catalogue(desk.write("16.csv", WIDE, "utf-16"))) == HISTORIES


@pytest.mark.parametrize("case", READINGS)
def test_commands_and_python_read_every_form_with_the_same_options(case, desk):
    text, flags, keywords, histories = READINGS[case]
    path = desk.write("whales.txt", text)
    desk.simest(f"check whales.txt {flags}")
    desk.simest(f"convert whales.txt --out clean.csv {flags}")
    for found in simest.read_catalogue(path, **keywords), simest.read_catalogue(desk / "clean.csv"):
        assert found.years[0] == 2010
        assert list(written(found).values()) == histories


def test_what_the_reader_skips_is_noted(desk):
    path = desk.write("whales.csv", READINGS["as saved"][0])
    assert any("Remarks" in note for note in simest.read_catalogue(path).notes)
    desk.simest("check whales.csv")
    assert "Remarks" in desk.stdout + desk.stderr


def test_a_sheet_can_be_chosen(desk):
    with pd.ExcelWriter(desk / "book.xlsx") as book:
        for sheet, name in ("North", "Anna"), ("South", "Bess"):
            table = pd.DataFrame({"id": [name], "2010": [1], "2011": [0]})
            table.to_excel(book, sheet_name=sheet, index=False)
    desk.simest("check book.xlsx", status=2)
    desk.simest("convert book.xlsx --sheet South --out clean.csv")
    assert list(desk.table("clean.csv")["id"]) == ["Bess"]
    assert list(simest.read_catalogue(desk / "book.xlsx", sheet="North").ids) == ["Anna"]


def test_an_encoding_can_be_chosen(desk):
    path = desk.write("whales.csv", "id,2010,2011\nЖанна,1,0\n", "cp1251")
    desk.simest("convert whales.csv --encoding cp1251 --out clean.csv")
    assert list(desk.table("clean.csv")["id"]) == ["Жанна"]
    assert list(simest.read_catalogue(path, encoding="cp1251").ids) == ["Жанна"]


def test_a_catalogue_can_be_made_from_arrays():
    catalogue = simest.Catalogue(
        [2010, 2011, 2012], [[2, 0, 0]], [True, False, True], ids=["Anna"], notes=["made up"]
    )
    assert written(catalogue) == {"Anna": "C.0"}
    assert list(catalogue.notes) == ["made up"]


def test_forbidden_histories_are_listed_and_can_be_dropped(desk):
    catalogue = simest.read_catalogue(desk.write("whales.csv", FORBIDDEN))
    (found,) = simest.forbidden_histories(catalogue)
    assert "Edna" in str(found)
    assert "2011" in str(found)
    assert len(simest.forbidden_histories(catalogue, first_calving_age=9)) == 2
    assert "Edna" in desk.simest("check whales.csv", status=1)

    desk.simest("convert whales.csv --out clean.csv --drop-forbidden")
    desk.simest("check clean.csv")
    assert "Cleo" in desk.simest("check clean.csv --first-calving-age 9", status=1)
    desk.simest("convert whales.csv --out fewer.csv --drop-forbidden --first-calving-age 9")
    assert list(desk.table("fewer.csv")["id"]) == ["Anna", "Bess", "Dora"]


@pytest.mark.parametrize(
    ("name", "form", "sign"),
    [
        ("out.csv", None, "id,2010,2011"),
        ("out.csv", "wide", "id,2010,2011"),
        ("out.tsv", None, "id\t2010\t2011"),
        ("out.csv", "long", "id,year,seen_as"),
        ("out.inp", None, "C000.0001"),
        ("out.inp", "inp", "C000.0001"),
    ],
)
def test_every_written_form_reads_back(name, form, sign, desk):
    catalogue = simest.read_catalogue(desk.write("whales.csv", WIDE))
    desk.simest(f"convert whales.csv --out {name}" + (f" --form {form}" if form else ""))
    simest.write_catalogue(catalogue, desk / f"python-{name}", form)
    for path in desk / name, desk / f"python-{name}":
        assert sign in path.read_text(encoding="utf-8")
        assert written(simest.read_catalogue(path)) == HISTORIES


def test_every_column_of_fieldwork_is_read_and_written(desk):
    desk.write("whales.csv", WIDE)
    columns = list(pd.read_csv(desk.write("fieldwork.csv", FIELDWORK)).columns)
    desk.simest("check whales.csv --fieldwork fieldwork.csv")
    desk.simest("convert whales.csv --fieldwork fieldwork.csv --out w.csv --fieldwork-out one.csv")
    with chdir(desk.folder):
        simest.write_fieldwork(simest.read_catalogue("w.csv", fieldwork="one.csv"), "two.csv")
    for name in "one.csv", "two.csv":
        table = desk.table(name, columns).set_index("year")
        tests = ["effort", "tested", "positive", "sensitivity", "specificity", "strandings"]
        assert list(table.loc[2016, tests]) == [1.5, 20, 7, 0.95, 0.9, 0]
        flights = ["second_flight", "seen_once", "seen_twice", "strandings"]
        assert list(table.loc[2018, flights]) == [1, 1, 1, 2]
