"""A female first found as an adult was not catalogued in the year of her birth."""

from pathlib import Path

import pandas as pd

import simest

BIRTHS = Path(__file__).parents[1] / "data" / "faults" / "back-dated-mothers.csv"


def test_a_birth_with_no_known_mother_gives_no_calf_history():
    fitted = simest.fit(BIRTHS, "constant")
    assert fitted["calf_survival"].lower < 0.6 < fitted["calf_survival"].upper < 0.8
    assert any("with no known mother" in note for note in fitted.notes)


def test_a_table_of_individuals_warns_of_an_age_with_no_mother():
    seen = pd.DataFrame({"id": ["Anna", "Bess", "Cleo", "Anna"], "year": [2010, 2011, 2018, 2013]})
    known = pd.DataFrame(
        {"id": ["Cleo", "Dora"], "birth_year": [2010, 2011], "sex": "F", "mother": ["", "Bess"]}
    )
    notes = simest.read_catalogue(seen, individuals=known, none_seen="2012,2014-2017").notes
    assert any("no mother is known for 1 female of known age: 'Cleo'" in note for note in notes)
