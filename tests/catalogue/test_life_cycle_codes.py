"""Reading and writing the codes of a life cycle, deaths, and calves of unknown sex."""

import shlex

import pandas as pd
import pytest

from simest.assessment.preparation import ByName
from simest.assessment.sources import prepare
from simest.catalogue.io.reading import read_catalogue
from simest.catalogue.io.writing import write_catalogue
from simest.core.errors import InputError
from simest.estimation.model import load_model

EVERYTHING = ["calf-loss", "lone-adults", "known-deaths", "unsexed-calves"]
WIDE = """id,2010,2011,2012,2013,2014,2015,2016,2017
Anna,1,L,0,X,.,1,D,0
Bess,L,1,0,0,D,0,0,0
Cleo,C,0,0,L,.,0,0,1
Dora,U,0,0,0,.,0,0,0
Edda,0,0,D,0,.,0,0,0
"""
HISTORIES = {"Anna": "1L0X.1D0", "Bess": "L100D000", "Cleo": "C00L.001"}
HISTORIES |= {"Dora": "U000.000", "Edda": "00D0.000"}
TWO_STATES = """[moves]
breeder = { breeder = "1 - leave", other = "leave" }
other = { breeder = "back", other = "1 - back" }
[sightings]
1 = { breeder = "p_adult" }
2 = { other = "p_other" }
"""


@pytest.mark.parametrize(("name", "form"), [("a.csv", "wide"), ("a.tsv", "long"), ("a.inp", "inp")])
def test_every_form_reads_back_with_every_code(read, spelled, tmp_path, name, form):
    write_catalogue(read(WIDE, life_cycle=EVERYTHING), tmp_path / name, form)
    assert spelled(read_catalogue(tmp_path / name, life_cycle=EVERYTHING)) == (2010, HISTORIES)


@pytest.mark.parametrize(
    "layout",
    [
        lambda rows: "\n".join(["ch", *rows]),
        lambda rows: "\n".join(rows).lower(),
        lambda rows: "\n".join(map(" ".join, rows)),
        lambda rows: "\n".join(f"{row} 1;" for row in rows),
    ],
)
def test_forms_with_no_years_have_the_codes_too(read, spelled, layout):
    found = read(layout(HISTORIES.values()), "a.txt", life_cycle=EVERYTHING, first_year=2010)
    assert list(spelled(found)[1].values()) == list(HISTORIES.values())


def test_a_workbook_and_a_frame_have_the_codes_too(read, spelled, tmp_path):
    frame = read(WIDE, life_cycle=EVERYTHING).to_frame()
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    for source in (frame, tmp_path / "a.xlsx"):
        assert spelled(read_catalogue(source, life_cycle=EVERYTHING))[1] == HISTORIES


def test_a_life_cycle_may_have_many_codes(read, spelled):
    codes = "29ABENXYZ"
    cycle = {"moves": {"a": {"a": "1"}}, "sightings": {it: {"a": "0.01"} for it in codes}}
    assert spelled(read(f"{codes} 1;", "a.inp", life_cycle=cycle)) == (1, {"line 1": codes})


def test_the_notes_count_what_the_life_cycle_leaves_out(read):
    lone, dead = sorted(read(WIDE, life_cycle=EVERYTHING).notes, key=lambda it: "of D" in it)
    assert "leaves out 2 of 3 records of L, since" in lone
    assert "leaves out 1 of 3 records of D, since" in dead


def test_the_record_that_says_most_stands_for_a_season(read, spelled):
    pairs = {"A": "L1", "B": "1X", "C": "LC", "D": "UC", "E": "D1"}
    rows = [f"{name},2010,{code}" for name, codes in pairs.items() for code in codes]
    found = read("\n".join(["id,year,seen_as", *rows, "F,2011,1"]), life_cycle=EVERYTHING)
    assert spelled(found)[1] == {"A": "10", "B": "X0", "C": "C0", "D": "C0", "E": "1D", "F": "01"}
    assert "took X where a whale has X and 1 in one season (1 time)" in found.notes


def test_a_code_of_the_life_cycle_is_never_guessed_to_be_something_else(read, save, spelled):
    text, cycle = "2010 1;\n0101 1;\n", save(TWO_STATES, "two.toml")
    assert list(spelled(read(text, "a.inp", life_cycle=cycle))[1].values()) == ["2010", "0101"]
    with pytest.raises(InputError, match="'2': 'C'"):
        read(text, "a.inp", first_year=2000)
    with pytest.raises(InputError, match=r"(?s)'3'.*1 and 2 of the life cycle.*'3': 'MEANING'"):
        read("2013 1;", "a.inp", life_cycle=cycle)


def test_words_are_guessed_as_the_life_cycles_codes(read):
    text = "id,year,seen_as\nA,2010,cow\nA,2011,alone\nA,2012,dead\nB,2012,cow"
    with pytest.raises(InputError) as error:
        read(text, life_cycle="lone-adults")
    assert error.value.answers == {"codes": {"alone": "L", "dead": "0"}}
    advice = "--life-cycle lone-adults,known-deaths, and fit with a model file"
    assert advice in str(error.value)
    assert "--codes dead=D" in str(error.value)
    with pytest.raises(InputError, match=r"must be 1, C, 0 or \.; .* --life-cycle lone-adults"):
        read(text, codes={"alone": "L"})


def test_the_standard_model_is_offered_both_ways_out(save, simest, spelled):
    path = save("id,2010,2011,2012,2013\nA,1,L,0,X\nB,0,1,0,1\n")
    status, _, said = simest("fit", path, "--model", "constant-detection")
    assert status == 2
    assert "--codes X=1,L=0" in said or "--codes L=0,X=1" in said
    assert 'a model file that has life_cycle = ["calf-loss", "lone-adults"]' in said
    with pytest.raises(InputError) as error:
        read_catalogue(path)
    assert spelled(read_catalogue(path, **error.value.answers))[1] == {"A": "1001", "B": "0101"}


def test_a_lone_x_is_still_a_sighting(read):
    with pytest.raises(InputError) as error:
        read("id,2010,2011,2012\nA,x,,x\nB,,x,\n")
    assert error.value.answers == {"codes": {"x": "1"}}
    assert "calf-loss" not in str(error.value)


def test_several_models_read_the_codes_of_all(save):
    plain = load_model("constant-detection")
    models = ByName({it: plain.changed(life_cycle=it) for it in EVERYTHING})
    _, data = prepare(save(WIDE), models, {})
    assert len(data.counts.histories.other_codes()) == 8


DEATHS = {
    "wide": "id,2010,2011,2012,2013,Died\nA,1,0,.,0,40902\nB,0,1,.,1,2013\nC,1,0,.,0,alive",
    "ch": "id,ch,death year\nA,10.0,2011\nB,01.1,2013\nC,10.0,",
    "long": "id,year,date of death\nA,2010,2011-12-25\nB,2011,\nB,2013,2013-11-02\nC,2010,NA",
    "rows": "id,date,seen_as\nA,2010-10-01,1\nA,2011-12-25,D\nB,2011-10-01,1\nB,2013-10-01,1\n"
    "B,2013-11-02,D\nC,2010-10-01,1",
    "census": "id,mother,birth,death\nA,,,2011\nB,,,2013\nC,,,\nW,A,2010,\nX,B,2011,2011\n"
    "Y,B,2013,\nZ,C,2010,",
}


@pytest.mark.parametrize("form", DEATHS)
def test_a_death_is_recorded_in_the_next_season(read, spelled, form):
    found = read(DEATHS[form], life_cycle="known-deaths", no_survey=2012, first_year=2010)
    assert spelled(found)[1] == {"A": "10D0", "B": "01.1", "C": "10.0"}
    assert any(note.startswith("left out 1 death in 2013 or later") for note in found.notes)
    assert not any("ignored" in note for note in found.notes)


def test_a_date_of_death_falls_in_a_season_as_any_other_does(read, spelled):
    seen = "id,2010,2011,2012\nA,1,0,0\nB,0,1,0"
    whales = pd.DataFrame({"id": ["A", "B"], "fate": ["2011-03-09", None]})
    given = {"life_cycle": "known-deaths", "individuals": whales, "columns": {"died": "fate"}}
    assert spelled(read(seen, **given))[1]["A"] == "10D"
    assert spelled(read(seen, **given, season_start=9))[1]["A"] == "1D0"


@pytest.mark.parametrize(
    ("text", "start", "month"),
    [
        ("id,2010,2011,2012,died\nA,1,0,0,2011-03-09", None, "January"),
        ("id,2010,2011,2012,died\nA,1,0,0,2011-03-09", 9, "September"),
        ("id,date,seen_as\nA,2010-09-20,1\nA,2011-08-09,D\nB,2012-09-20,1", None, "January"),
        ("id,2010,2011,2012,died\nA,1,0,0,2011", None, None),
    ],
)
def test_a_note_says_which_survey_a_dated_death_was_taken_to_follow(read, text, start, month):
    notes = read(text, life_cycle="known-deaths", season_start=start, no_survey=2011).notes
    said = [note for note in notes if "death dated from" in note]
    assert [f"from {month} on" in note for note in said] == ([True] if month else [])


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("id,year,died\nA,2010,2010\nA,2011,", "line 2: 'A' died in 2010, but was seen alive in"),
        ("id,year,died\nA,2010,2012\nA,2011,2013", "line 3: 'A' died in 2013, and also in 2012"),
        ("id,year,died\nA,2010,yes\nA,2011,no", "should hold years or dates of death"),
        ("id,year\nA,2010\nA,2011", "no column 'died'"),
    ],
)
def test_deaths_that_cannot_be_are_refused(read, text, problem):
    with pytest.raises(InputError, match=problem):
        read(text, life_cycle="known-deaths", columns={"died": "died"})


def test_a_calf_of_unknown_sex_is_u_whatever_became_of_it(read, spelled):
    births = "mother,year,calf,sex\nA,2010,E,?\nB,2010,F,F\nC,2011,G,M\nD,2011,H,\n?,2011,I,?"
    found = spelled(read(births, life_cycle="unsexed-calves"))[1]
    assert {name: found.get(name) for name in "EFGHI"} == (
        {"E": "U0", "F": "C0", "G": None, "H": "0U", "I": None}
    )
    sexed_later = "id,sex,2010,2011\nA,F,U,0\nB,M,U,0\nC,?,0,C\nD,M,0,C\nE,F,1,0"
    found = spelled(read(sexed_later, life_cycle="unsexed-calves", columns={"sex": "sex"}))[1]
    assert found == {"A": "U0", "B": "U0", "C": "0U", "E": "10"}


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ({"C000000000001": 20}, "only those that later calved were entered"),
        ({"C000000000001": 9, "U000000000000": 20}, "later calved were changed to C"),
        ({"C000000000001": 12, "U000000000000": 20, "U000000000001": 3}, None),
    ],
)
def test_calves_chosen_for_having_calved_are_warned_of(read, rows, warning):
    text = "".join(f"{history} {count};\n" for history, count in rows.items())
    notes = read(text, "a.inp", life_cycle="unsexed-calves", first_year=2000).notes
    assert [warning in note for note in notes] == [True] * bool(warning)


def test_check_names_what_would_use_the_records_and_then_counts_them(save, simest):
    census = "id,mother,birth,sex,died\nA,,,F,2010\nW,A,2010,?,\nX,B,2011,F,\nY,C,2012,M,"
    _, _, said = simest("check", path := save(census))
    assert "to use the deaths and unsexed calves, give --life-cycle known-deaths,unsexed-c" in said
    status, out, said = simest("check", path, "--life-cycle", "known-deaths,unsexed-calves")
    assert status == 0
    assert "Records: 3 of 1, 1 of C, 1 of D, 1 of U" in out
    keys, command = said.split("such as:")[1].split("To fit it, give this command:")
    arguments = shlex.split(command.replace("MODEL.toml", str(save(keys, "m.toml"))))
    assert simest("check", *arguments[2:5])[1] == out


def test_the_command_after_check_has_a_model_in_place_of_the_life_cycle(save, simest):
    years = ",".join(map(str, range(1990, 2021)))
    path = save(f"id,{years}\nA,1,alone{',0' * 28},1\nB,C{',0' * 29},1")
    said = simest("check", path, "--life-cycle", "lone-adults")[2]
    assert said.endswith("whales.csv --codes alone=L --model lone-adults\n")
    said = simest("check", path, "--life-cycle", "annual", "--keep-years", "2019-2020")[2]
    assert 'extends = "constant-detection"\n  life_cycle = "annual"' in said


def test_convert_follows_the_life_cycle(save, simest, tmp_path):
    path, out = save("id,2010,2011,2012\nA,1,dead,1\nB,0,1,0"), tmp_path / "out.csv"
    options = ["--life-cycle", "known-deaths", "--codes", "dead=D", "--drop-forbidden-sightings"]
    assert simest("convert", path, "--out", out, *options)[0] == 0
    assert out.read_text().splitlines()[1] == "A,1,D,0"


def test_the_shearwaters_need_no_option_but_their_model(real_file, save):
    save(TWO_STATES, "two.toml")
    model = save('life_cycle = "two.toml"\nlikelihood = "conditional"', "model.toml")
    _, data = prepare(real_file("sooty.inp"), model, {})
    assert data.counts.histories.cells.shape == (1013, 7)
    assert data.counts.years.tolist() == list(range(1, 8))
