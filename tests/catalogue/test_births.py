"""Known ages, from a table of births or of individuals."""

import numpy as np
import pandas as pd
import pytest

from simest import InputError, read_catalogue, simulate

SURVEYS = {"years": "2001-2008"}
HISTORIES = 2001, {"Ka": "10010000", "Lo": "01000000", "Mi": "C0000010", "Pi": "000000C0"}
BIRTHS = "Ka,2001,Mi,F\nLo,2002,Nu,M\nKa,2004,Ob,?\nMi,2007,Pi,F\n"
SEEN = "id,year\nKa,2001\nLo,2002\nNu,2003\nKa,2004\nMi,2007\n"
WHALES = "id,birth_year,sex\nKa,1980,F\nLo,NA,F\nMi,2001,F\nNu,2002,M\nOb,2004,U\nPi,2007,F\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"mother,year,calf,sex\n{BIRTHS}", {}),
        (f"Cow ID,Calving season,Calf ID,Calf sex\n{BIRTHS}", {}),
        (
            f"Madre,Año,Cría,Sexo\n{BIRTHS}",
            {"columns": {"mother": "Madre", "year": "Año", "calf": "Cría", "sex": "Sexo"}},
        ),
        (
            "animal,birth,mom,sexF1M2\nKa,1980,NA,1\nLo,NA,NA,1\nMi,2001,Ka,1\nNu,2002,Lo,2\n"
            "Ob,2004,Ka,0\nPi,2007,Mi,1\n",
            {"sexes": {1: "F", 2: "M", 0: "U"}, "keep_years": "2001-2008"},
        ),
    ],
)
def test_births_give_the_cows_and_the_known_ages(text, options, read, spelled):
    assert spelled(read(text, **SURVEYS, **options)) == HISTORIES


def test_ids_that_look_like_years_are_not_a_header(faults):
    assert read_catalogue(faults / "mother-calf-table.csv").ids == ("1507", "1612", "1733")


def test_sightings_joined_to_individuals(read, save, spelled):
    catalogue = read(SEEN, individuals=save(WHALES, "individuals.csv"), **SURVEYS)
    assert spelled(catalogue) == HISTORIES
    assert "left out 1 male: 'Nu'" in catalogue.notes


def test_a_simulated_catalogue_survives_being_kept_as_two_tables():
    catalogue = simulate("constant", seed=1).catalogue
    ids = np.array(catalogue.ids)
    cows, calves = (np.nonzero(catalogue.histories == code) for code in (1, 2))
    seen = pd.DataFrame({"id": ids[cows[0]], "year": catalogue.years[cows[1]]})
    born = pd.DataFrame({"id": ids[calves[0]], "born": catalogue.years[calves[1]], "sex": "F"})
    joined = read_catalogue(seen, individuals=born)
    pd.testing.assert_frame_equal(
        *(pd.DataFrame(one.histories, one.ids).sort_index() for one in (joined, catalogue))
    )


def test_years_of_birth_beside_the_sightings(read, spelled):
    text = "id,year,born\nKa,2001,1980\nMi,2001,2001\nMi,2007,2001\n"
    with pytest.raises(InputError, match="a whale seen in her year of birth is a calf"):
        read(text, **SURVEYS)
    text = "id,year,born,sex\nKa,2001,1980,F\nMi,2001,2001,F\nMi,2007,2001,F\nNu,2002,2002,M\n"
    catalogue = read(text, columns={"birth_year": "born", "sex": "sex"}, **SURVEYS)
    assert spelled(catalogue) == (2001, {"Ka": "10000000", "Mi": "C0000010"})


def test_what_would_overstate_calf_survival(read, spelled):
    unsexed = read("mother,year,calf,sex\nKa,2001,Mi,U\nMi,2007,Pi,U\n", **SURVEYS)
    assert spelled(unsexed)[1]["Mi"] == "00000010"
    assert "took no age from 2 calves of unknown sex" in unsexed.notes[-1]
    survivors = read("mother,year,calf,sex\nKa,2001,Mi,F\nMi,2007,Pi,M\n", **SURVEYS)
    assert "every female of known age was seen again" in survivors.notes[-1]


@pytest.mark.parametrize(
    ("births", "options", "message"),
    [
        (BIRTHS, {"where": "sex=F"}, "would leave out the mothers of the other calves"),
        (BIRTHS + "Lo,2005,Mi,F\n", {}, "line 6: 'Mi' has another sex or year of birth in line 2"),
        (BIRTHS.replace("F", "2").replace(",M\n", ",1\n"), {}, r"sexes=\{'2': 'F', '1': 'M'\}"),
    ],
)
def test_births_that_cannot_be_taken_as_they_are(births, options, message, read):
    with pytest.raises(InputError, match=message):
        read(f"mother,year,calf,sex\n{births}", **SURVEYS, **options)


def test_individuals_of_another_catalogue_are_refused(read, save):
    with pytest.raises(InputError, match=r"others\.csv: no column has any of the ids 'Ka'"):
        read(SEEN, individuals=save("id,born,sex\nZed,2001,F\n", "others.csv"), **SURVEYS)
