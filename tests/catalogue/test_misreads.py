"""Tables in which one column, row or year is easily taken for another."""

import shlex

import pandas as pd
import pytest

from simest import InputError, read_catalogue
from simest.catalogue.questions import UnsettledError

#: More rows than are searched for a header.
MANY = 150
CENSUS = {"mother": "Mother.ID", "calf": "Porpoise.ID", "year": "Birth.Date", "sex": "Sex"}


def guesses(read, *arguments, **options):
    with pytest.raises(UnsettledError) as asked:
        read(*arguments, **options)
    return asked.value.answers


def numbered(row, n_rows=MANY):
    return "".join(row.format(number) + "\n" for number in range(1000, 1000 + n_rows))


@pytest.mark.parametrize(("first", "n_last"), [("0 0 0 1", MANY), (",,1,", 0)])
def test_a_sorted_matrix_keeps_its_last_survey(first, n_last, read):
    last = "1,,,1" if "," in first else "1 0 0 0"
    pairs = read(numbered(first) + last, "m.txt", first_year=2001, none_seen="2002-2003")
    assert pairs.counts().pairs.tolist()[::3] == [1, n_last or 1]


def test_counts_that_start_late_are_counts(read):
    strings = numbered("1001 1") + "0100 7\n"
    assert guesses(read, strings, "m.txt", first_year=2001) == {"group_columns": 1}
    named = "ch,n\n" + strings.replace(" ", ",")
    assert guesses(read, named, first_year=2001) == {"columns": {"freq": "n"}}
    matrix = numbered("1 0 0 1 1") + "0 1 0 0 7\n"
    assert len(read(matrix, "m.txt", first_year=2001, group_columns=1)) == MANY + 7
    wide = "2001,2002,freq\n" + numbered("1,0,1") + numbered("0,1,2", 50)
    assert len(read(wide)) == MANY + 100


def test_a_slip_does_not_turn_totals_into_counts(read):
    text = "2001,2002,2003,freq\n" + numbered("1,0,1,2") + "0,1,0,2\n"
    assert guesses(read, text) == {"columns": {"freq": ""}}


@pytest.mark.parametrize("n_rows", [10, MANY])
def test_a_slip_does_not_cut_a_matrix_in_two(n_rows, read):
    with pytest.raises(InputError, match=f"line {n_rows + 1}, column 2: unknown code 'o'"):
        read(numbered("1 0 0 1 0 0", n_rows) + "0 o 1 0 0 1\n", "m.txt", first_year=2001)


def test_whales_without_a_calf_at_the_end_of_the_table(read):
    text = "id,year,class\n" + numbered("W{},2001,mother") + "Ka,2002,alone\n"
    assert guesses(read, text)["columns"] == {"seen_as": "class"}


def test_calves_that_are_named_only_in_later_rows(read, spelled):
    text = "mother,year,calf,sex\n" + numbered("W{},2001,,U") + numbered("V{0},2002,K{0},F", 20)
    assert spelled(read(text))[1]["K1000"] == "0C"


def test_a_second_flight_with_sightings_only_in_later_rows(read, spelled):
    text = "id,2001,,2002,\n" + numbered("W{},1,,,") + "Ka,,1,,\nLo,,,,1\n"
    assert spelled(read(text))[1]["Lo"] == "01"


def test_codes_are_guessed_from_every_row(read):
    text = "id,2001,2002,2003\n" + numbered("W{},2,NA,0") + "Ka,1,1,2\n"
    assert guesses(read, text) == {"codes": {">0": "1", "NA": "0"}}


def test_a_row_of_many_dates_is_not_the_header(faults, read):
    path = faults / "census-with-dates.csv"
    catalogue = read_catalogue(path, columns=CENSUS)
    assert (catalogue.counts().pairs.sum(), catalogue.counts().new_calves.sum()) == (9, 6)
    foreign = path.read_text().replace("FEMALE", "H").partition("\n")[2]
    with pytest.raises(InputError, match="among 'Cría', 'Sexo'"):
        read(f"Cría,Sexo,Madre,Fecha,Desde,Hasta,Muerte\n{foreign}")


def test_a_row_with_the_word_female_is_not_the_header(faults, read):
    catalogue = read_catalogue(faults / "matrix-with-words.txt", first_year=2001)
    assert (catalogue.ids, len(catalogue.years)) == (("line 1", "line 2", "line 3"), 6)
    strings = "Ka 1001 Female\nLo 0100 Female\nMi 0010 Female\n"
    assert read(strings, "m.txt", first_year=2001).ids == ("Ka", "Lo", "Mi")


def test_a_title_with_the_words_of_a_header_is_still_a_title(read):
    assert read("Whale sightings by year and site\nid 2001 2002\nKa 1 0\nLo 0 1\n").ids[0] == "Ka"


def test_punctuation_tells_two_headings_apart(faults, read):
    path = faults / "hash-heading.csv"
    assert read_catalogue(path, columns={"id": "pups"}).ids == ("Una", "Vera", "Wyn")
    chosen = read_catalogue(path, columns={"id": "Pups"}, where="Pups#=1")
    assert chosen.ids == ("Vera", "Wyn")
    assert read("id?,id,year\nyes,Ka,2001\n").ids == ("Ka",)
    assert read("#,year\nKa,2001\n", columns={"id": "#"}).ids == ("Ka",)


def test_a_percentage_is_not_a_count(read):
    fieldwork = pd.DataFrame({"year": [2001], "tested": 50, "% positive": 20})
    with pytest.raises(InputError, match="'% positive' must be a count"):
        read("id,2001\nKa,1\n", fieldwork=fieldwork)


def test_calves_beside_their_mothers_are_asked_about(faults, simest):
    path = faults / "mother-as-id.csv"
    command = shlex.split(simest("check", path)[2].splitlines()[-1])
    assert command[3:5] == ["--columns", "calf=Porpoise.ID"]
    assert "First seen as calves: 5 (1 seen again)" in simest("check", *command[2:5])[1]
    assert simest("check", path, "--columns", "calf=")[1].startswith("4 whales")


@pytest.mark.parametrize(
    "text",
    [
        "Tag,Sex,Mother,Year\nK1,F,Ka,2001\nK2,M,Lo,2002\nK3,F,Mi,2002\n",
        "Tag,Calf sex,Mother,Year\nK1,F,Ka,2001\nK2,F,Lo,2002\nK3,F,K1,2003\n",
    ],
)
def test_other_signs_of_a_column_of_calves(text, read):
    assert guesses(read, text) == {"columns": {"calf": "Tag"}}


def test_a_table_of_mothers_alone_is_not_asked_about(read):
    text = "Mother,Year,Calf sex,Photo no\nKa,2001,F,p1\nLo,2002,M,p2\n"
    assert read(text).ids == ("Ka", "Lo")


def test_a_mothers_column_gives_way_to_the_whales_own(read):
    assert read("MomCode,Tag,2001,2002\nKa,K1,1,0\nKa,K2,0,1\n").ids == ("K1", "K2")
    assert read("Mother,Photo no,2001,2002\nKa,p1,1,0\nLo,p2,0,1\n").ids == ("Ka", "Lo")
    calves = pd.DataFrame({"MomCode": ["Ka", "Lo"], "Tag": ["Mi", "Nu"], "born": 2001, "sex": "F"})
    joined = read("id,year\nKa,2001\nLo,2001\nMi,2002\n", individuals=calves)
    assert joined.histories[:, 0].tolist() == [1, 1, 2, 2]


@pytest.mark.parametrize("pairs", [(20, 20, 13, 4, 0, 1), (20, 20, 20, 0, 20), (60, *[0] * 6, 2)])
def test_no_guess_removes_a_year_of_no_calves(pairs, read):
    rows = "".join(numbered(f"{at}W{{}},{2001 + at}", n) for at, n in enumerate(pairs))
    with pytest.raises(UnsettledError, match="--none-seen") as asked:
        read("id,year\n" + rows)
    assert not asked.value.answers


@pytest.mark.parametrize(
    ("rows", "no_survey"),
    [
        ("Ka,1,no,C\nLo,no,no,1", None),
        ("Ka,1,NA,C\nLo,NA,NA,1", None),
        ("Ka,1,.,C\nLo,.,.,1", None),
        ("Ka,1,NA,0\nLo,0,NA,1", "2002"),
        ("Ka,1,.,0\nLo,0,.,1\nMi,.,.,1", "2002"),
    ],
)
def test_the_usual_way_to_write_not_seen_is_no_sign_of_no_survey(rows, no_survey, read):
    assert guesses(read, f"id,2001,2002,2003\n{rows}\n").get("no_survey") == no_survey


def test_yearly_breeders_are_told_that_the_life_cycle_does_not_suit(faults, simest):
    status, out, _ = simest("check", faults / "yearly-births.csv")
    assert status == 1
    assert "does not suit yearly breeders" in out
    assert "table of births" not in out


def test_an_empty_column_is_named(faults, read):
    with pytest.raises(InputError, match="column 'mother' is empty throughout, but for 'NA'"):
        read_catalogue(faults / "no-mother-known.csv")
    with pytest.raises(InputError, match="column 'born' is empty throughout, so no row has a year"):
        read("calf,mother,born\nK1,Ka,\nK2,Lo,\nK3,Mi,\n")


@pytest.mark.parametrize(
    "text",
    [
        "id,year,seen_as\nKa,2001,1\nKa,2002,a\nLo,2001,A\nLo,2002,d\nMi,2002,1\nMi,2001,0\n",
        "id,2001,2002\nKa,1,a\nLo,A,d\nMi,NA,1\n",
        "id,ch\nKa,1a\nLo,Ad\nMi,01\n",
    ],
)
def test_records_that_codes_leave_out_are_counted(text, read):
    notes = read(text, first_year=2001, codes={"a": 0, "d": 0, "NA": 0}).notes
    assert "left out 3 records by --codes: 2 'a' and 1 'd'" in notes


def test_other_records_left_out_are_counted(read):
    notes = read("id,year\nKa,2001\nNA,2001\n,2001\n", ids={"": "above"}).notes
    assert "left out 2 unidentified sightings" in notes[-1]
    whales = pd.DataFrame({"id": ["Ka", "Lo"], "sex": "F", "pod": ["J", "K"]})
    notes = read("id,year\nKa,2001\nLo,2001\nMi,2001\n", individuals=whales, where="pod=J").notes
    assert "left out 2 whales that --where did not choose" in notes
