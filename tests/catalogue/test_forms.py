"""One small catalogue, saved in every way that we know people to save one."""

import datetime
import io
import re

import openpyxl
import pandas as pd
import pytest

from simest.catalogue.io.reading import read_catalogue
from simest.core.errors import InputError

EXPECTED = (2000, {"Zoë": "10.1", "007": "0C.0", "B": "01.1"})
WIDE = "id,2000,2001,2002,2003\nZoë,1,0,.,1\n007,0,C,.,0\nB,0,1,.,1\n"
BODY = WIDE.partition("\n")[2]
LONG = "id,year,seen_as\nZoë,2000,cow\n007,2001,calf\nB,2001,cow\nZoë,2003,cow\nB,2003,cow\n"
NUMBERED = "id,occ1,occ2,occ3,occ4\n" + BODY

SAME = {
    "clean": WIDE,
    "bom": WIDE.encode("utf-8-sig"),
    "utf-16 with tabs": WIDE.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": WIDE.encode("utf-16-be"),
    "windows": WIDE.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
    "old mac": WIDE.replace("\n", "\r"),
    "separate accent": WIDE.replace("ë", "e\u0308"),
    "semicolons": "sep=;\n" + WIDE.replace(",", ";").replace(";1", ";1,0"),
    "spaces": WIDE.replace(",", "  "),
    "padding": WIDE.replace(",", " , "),
    "title": '"Right" whales, 2000, 2003\nExported,2024-01-31\n\n' + WIDE,
    "empty rows": WIDE.replace("\n", "\n,,,,\n  \n\n"),
    "blanks": "id,2000,2001,2002,2003\nZoë,1,,.,1\n007,,C,.\nB,,1,.,1",
    "floats and case": WIDE.replace(",1", ",1.0").replace(",C", ",c").replace("id", "ID"),
    "R headings": "id,X2000,X2001,X2002,X2003\n" + BODY,
    "worded headings": "Whale ID,year_2000,Year 2001,2002.0,2003 (partial)\n" + BODY,
    "own prefix": "id,seen2000,seen2001,seen2002,seen2003\n" + BODY,
    "split seasons": "id,2000/01,2001/02,2002-03,2003-2004\n" + BODY,
    "disorder": "2003,id,2000,2002,2001\n1,Zoë,1,.,0\n0,007,0,.,C\n1,B,0,.,1\n",
    "extra columns": "id,2000,2001,2002,2003,year,age_2003,2001 notes\n"
    + BODY.replace("\n", ',1999,7,"a,\nb"\n'),
    "row names": '"id" "2000" "2001" "2002" "2003"\n'
    + "".join(f'"{n}" {row.replace(",", " ")}\n' for n, row in enumerate(BODY.split(), 1)),
    "ids as row names": '"2000","2001","2002","2003"\n' + re.sub(r"(?m)^(\w+)", r'"\1"', BODY),
    "R's split seasons": "id,X2000.01,X2001.02,X2002.03,X2003.2004\n" + BODY,
    "totals and a second header": WIDE + WIDE.split()[0] + "\nTotal,1,2,0,2\n",
    "flights": "id,2000-09-01,2000-10-01,2001-10-01,2002-10-01,2003-09-01,2003-10-01\n"
    "Zoë,1,1,0,.,.,1\n007,0,0,C,.,.,0\nB,0,0,1,.,.,1\n",
    "dots only after a first sighting": WIDE + "never,0,0,0,0\n",
    "long": LONG + ",2002,no survey\n",
    "melted": pd.read_csv(io.StringIO(WIDE), dtype=str)
    .melt("id", var_name="year")
    .to_csv(index=False),
    "inp": "/* First year: 2000 */\n/* Zoë */ 10.1 1;\n/* 007 */ 0C.0 1;\n01.1 1 ; /* B */\n",
}
SETTLED = {
    "a year with no rows": (LONG, {"no_survey": 2002}),
    "a missing column": (WIDE.replace(",2002", "").replace(",.", ""), {"no_survey": "2002"}),
    "a blank column": (WIDE.replace(".", ""), {"no_survey": [2002]}),
    "dots among zeros": (WIDE.replace("0,.,1", "0,0,1"), {"no_survey": 2002}),
    "numbered occasions": (NUMBERED, {"first_year": 2000}),
    "ch": ("id,ch\nZoë,10.1\n007,0C.0\nB,01.1\n", {"first_year": 2000}),
    "skipped occasions": ("id;ch\nZoë;101\n007;0c0\nB;011\n", {"years": "2000-2001,2003"}),
    "lost zeros": ("id,ch\nZoë,101\n007,0C0\nB,11\n", {"years": "2000-2001,2003"}),
    "own codes": (WIDE.replace(",C", ",2"), {"codes": {"2": "C"}}),
    "NA": (WIDE.replace(".", "NA"), {"codes": {"NA": "."}}),
    "a whale in two rows": (
        WIDE.replace("B,0,1,.,1", "B,0,1,.,0\nb,0,0,.,1"),
        {"repeated_ids": "merge"},
    ),
    "own id column": (SAME["long"].replace("id", "wal"), {"columns": {"id": "wal"}}),
    "own role column": (
        SAME["long"].replace("seen_as", "class"),
        {"columns": {"seen_as": "class"}},
    ),
    "C for cow": (SAME["long"].replace("cow", "C"), {"codes": {"C": "cow"}}),
}


@pytest.mark.parametrize("name", SAME)
def test_every_way_of_saving_reads_the_same(name, read, spelled):
    assert spelled(read(SAME[name])) == EXPECTED


@pytest.mark.parametrize("name", SETTLED)
def test_an_ambiguous_file_names_the_option_that_settles_it(name, read, spelled):
    content, option = SETTLED[name]
    with pytest.raises(InputError, match="--" + next(iter(option)).replace("_", "-")):
        read(content)
    assert spelled(read(content, **option)) == EXPECTED


def test_what_is_skipped_or_assumed_is_noted(read):
    assert read(WIDE).notes == ()
    for name, note in {
        "windows": "Windows-1252",
        "title": "skipped 2 lines above",
        "extra columns": "ignored 3 columns: 'year', 'age_2003', '2001 notes'",
        "dots only after a first sighting": "left out 1 row with no sighting: 'never'",
    }.items():
        assert note in read(SAME[name]).notes[0]


def test_a_named_code_page(read):
    assert read("id,2000\nКит,1\n".encode("cp1251"), encoding="cp1251").ids == ("Кит",)


@pytest.mark.parametrize(
    "date",
    [
        *("2001-10-14", "2001/10/14 09:30", "2001-10-14T09:30:00Z", "20011014", "37178", "2001.0"),
        *("14/10/2001", "10/14/2001", "3.10.2001", "14 Oct 2001", "October 14th, 2001", "Oct 2001"),
    ],
)
def test_dates_in_place_of_years(date, read, spelled):
    catalogue = read(f"id;date\nA;{date}\nA;2001-09-01\nB;2000\n")
    assert spelled(catalogue) == (2000, {"A": "01", "B": "10"})
    assert "(1 repeated)" in catalogue.notes[-1]


def test_seasons_come_from_the_dates_even_beside_years(read, spelled):
    both = "id,year,date\nA,2010,2010-11-20\nB,2011,2011-02-15\nC,2011,2011-11-18\n"
    assert spelled(read(both, season_start=7)) == (2010, {"A": "10", "B": "10", "C": "01"})
    with pytest.raises(InputError, match="may cross New Year"):
        read(both, columns={"year": "date"})


def test_a_season_that_crosses_new_year(read, spelled):
    winter = "id,date\nA,20/12/2000\nA,15/01/2001\nB,02/01/2002\n"
    with pytest.raises(InputError, match="--season-start"):
        read(winter)
    assert spelled(read(winter, season_start=7)) == (2000, {"A": "10", "B": "01"})
    assert spelled(read(winter, season_start=1)) == (2000, {"A": "110", "B": "001"})


def test_day_or_month_first(read):
    either = "id,date\nA,02/10/2001\n"
    with pytest.raises(InputError, match="--date-order"):
        read(either, season_start=7)
    assert read(either, season_start=7, date_order="dmy").years.tolist() == [2001]
    assert read(either, season_start=7, date_order="mdy").years.tolist() == [2000]
    with pytest.raises(InputError, match=r"two-digit year.*--date-order"):
        read("id,date\nA,03-Oct-79\n")
    assert read("id,date\nA,03-Oct-79\n", date_order="dmy").years.tolist() == [1979]


def test_empty_years_at_either_end(read, spelled):
    catalogue = read("id,year\nA,2001\n", none_seen=[2000, 2003], no_survey=2002)
    assert spelled(catalogue) == (2000, {"A": "01.0"})
    with pytest.raises(InputError, match="--none-seen 1999-2000"):
        read("id,year\nA,2001\n", first_year=1999)


def test_a_blank_year_was_flown_if_unflown_years_have_dots(read, spelled):
    assert spelled(read("id,2000,2001,2002\nA,1,,.\n")) == (2000, {"A": "10."})
    with pytest.raises(InputError, match="--none-seen 2001"):
        read("id,2000,2001,2002\nA,1,,1\n")


def test_repeated_ids_kept_apart(read, spelled):
    catalogue = read("id,2000,2001\nA,1,0\nA,0,1\n", repeated_ids="separate")
    assert spelled(catalogue) == (2000, {"A": "10", "A (line 3)": "01"})


def test_freq_stands_for_several_whales(read, spelled):
    catalogue = read('"","ch","freq"\n"1","0,0,1",2\n"2","100",0\n"3","010",1\n', first_year=2000)
    assert spelled(catalogue)[1] == {"line 2 #1": "001", "line 2 #2": "001", "line 4": "010"}


@pytest.mark.parametrize(
    ("text", "options", "by_year"),
    [
        ("/* two; \n lines */ 10 2;\n01 3;", {}, [2, 3]),
        ("proc title Whales;\n10 2; 01 3;", {}, [2, 3]),
        ("/* f */ 10 1 0 12.5;\n/* f */ 01 0 1 -3;", {}, [1, 1]),
        ("10 1 14;\n01 1 9;", {}, [1, 1]),
        ("10 2 5;\n01 0 3;", {}, [7, 3]),
        ("10 2 5;\n01 0 3;", {"group": 2}, [5, 3]),
        ("10 2 5;\n01 4 3;", {"group_columns": 1}, [2, 4]),
    ],
)
def test_mark_groups_and_covariates(text, options, by_year, read):
    assert read(text, "a.INP", first_year=2000, **options).counts().pairs.tolist() == by_year


def test_data_frames(spelled):
    wide = pd.read_csv(io.StringIO(WIDE), dtype={"id": str})
    blanks = wide.replace({0: None}).rename(columns={"2000": 2000})
    long = pd.read_csv(io.StringIO(LONG), dtype={"id": str, "seen_as": "category"})
    dated = long.assign(year=pd.to_datetime(long.year.astype(str) + "-10-01"))
    for frame in (wide, wide.set_index("id"), blanks, long, dated, read_catalogue(wide).to_frame()):
        assert spelled(read_catalogue(frame, no_survey=2002)) == EXPECTED


def test_workbooks(tmp_path, spelled):
    book, path = openpyxl.Workbook(), tmp_path / "whales.xlsx"
    book.active.append(["Notes", "Year"])
    wide = [["Title"], [], [None, "id", 2000, 2001, 2002, 2003.0]]
    wide += [[None, "Zoë", 1, 0, ".", 1], [None, "007", 0, "C", "."], [None, "B", 0, 1.0, ".", 1]]
    long = [["id", "date"], ["A", datetime.datetime(2001, 10, 14)]]
    rounded = [["ch"], [100100100100100100100]]

    def add(name, rows):
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        book.save(path)

    add("wide", wide)
    assert spelled(read_catalogue(path)) == EXPECTED
    add("long", long)
    add("formula", [["id", 2000, 2001], ["A", 1, "=1-1", 1]])
    unheaded, uncalculated = sorted(read_catalogue(path, sheet="formula", none_seen=2001).notes)
    assert unheaded == "ignored 1 column: 'column 4'"
    assert "never calculated" in uncalculated
    add("rounded", rounded)
    with pytest.raises(InputError, match=r"'wide', 'long', 'formula', 'rounded'.*--sheet"):
        read_catalogue(path)
    assert spelled(read_catalogue(path, sheet="long")) == (2001, {"A": "1"})
    with pytest.raises(InputError, match="did you mean 'long'"):
        read_catalogue(path, sheet="lnog")
    with pytest.raises(InputError, match="rounded to a number"):
        read_catalogue(path, sheet="rounded", first_year=2000)
