import numpy as np
import pandas as pd
import pytest

from simest import read_catalogue, simulate, vary
from simest.catalogue.io.writing import write_fieldwork
from simest.catalogue.io.yearly import follows_the_whales, read_yearly_column
from simest.core.errors import InputError

WHALES = "id,2000,2001,2002\nA,1,.,1\nB,1,.,0\nC,1,.,0\n"
TESTS = "year,tested,positive,sensitivity,specificity\n"


@pytest.mark.parametrize(
    "content",
    [
        "year,sst\n2000,-0.5\n2001,NA\n2002,1234.125\n",
        "Sea temperature\nDate;2024-01-31\n\nSST;Year\n1.234,125;2002\n−0,5;2000,0\n".encode(
            "utf-16"
        ),
        'year,sst,\n2000,-5e-1,\n2002,"1,234.125",\n,,\n',
        "year sst\n2000 -.5\n2002 1234.125\n",
    ],
)
def test_a_yearly_column(content, save):
    for column in (None, "sst"):
        assert read_yearly_column(save(content), column) == {2000: -0.5, 2002: 1234.125}


@pytest.mark.parametrize(
    ("content", "column", "message"),
    [
        ("year,sst,ice\n2000,1,2\n", None, "one of 'sst', 'ice'"),
        ("year,sst\n2000,1\n", "ssst", "did you mean 'sst'"),
        ("year,sst\n2000,1\n2000,2\n", None, "line 3: 2000 is already in line 2"),
        ("year,sst\n2000,inf\n", None, "line 2, column 'sst': expected a number"),
        ("year,sst\n2000,0,5\n", None, "3 cells under a header of 2"),
        ("year;sst\n2000;1,234\n", None, "write 1.234 or 1234"),
        ("year;sst\n2000;1,5\n2001;2.5\n", None, "expected a number, found '1,5'"),
        ("year,sst\n2000,\n", None, "has no values"),
        ("when,sst\n2000,1\n", None, "no header with a year column"),
    ],
)
def test_a_bad_yearly_column(content, column, message, save):
    with pytest.raises(InputError, match=message):
        read_yearly_column(save(content), column)


def test_fieldwork_is_read_and_written_back(read, save, tmp_path):
    table = (
        "Year;Effort;Seen once;Seen twice;Tested;Positive;Sensitivity;Specificity;"
        "Strandings;Pilot\n"
        "2001;;;;20;7;95%;0,9;0;Ann\n2000;1,5;1;2;;;;;;Bo\n"
    )
    expected = {
        "effort": [1.5, 1, 1],
        "second_flight": [1, 0, 0],
        "seen_once": [1, 0, 0],
        "seen_twice": [2, 0, 0],
        "tested": [0, 20, 0],
        "positive": [0, 7, 0],
        "sensitivity": [1, 0.95, 1],
        "specificity": [1, 0.9, 1],
        "strandings": [np.nan, 0, np.nan],
        "field_count": [np.nan] * 3,
        "removals": [0, 0, 0],
    }
    catalogue = read(WHALES, fieldwork=save(table, "field.csv"))
    np.testing.assert_equal(vars(catalogue.counts().fieldwork), expected)
    assert "'Pilot'" in catalogue.notes[0]
    assert "effort in 2002 as the usual" in catalogue.notes[1]
    write_fieldwork(catalogue, tmp_path / "again.csv")
    np.testing.assert_equal(
        vars(read(WHALES, fieldwork=tmp_path / "again.csv").fieldwork), expected
    )


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("year,strandings\n1999,1\n", "line 2: 1999 is outside the catalogue's years"),
        ("year,strandings\n2000,-1\n", r"line 2 \(2000\): strandings cannot be negative"),
        ("year,strandings\n2000,1.5\n", "must be a whole number"),
        ("year,stranding\n2000,1\n", "did you mean 'strandings'"),
        ("year,sst\n2000,1\n", "expected one or more of the columns"),
        ("year,effort\n2000,0\n", "effort is 0"),
        ("year,second_flight\n2000,1\n", "needs both seen_once and seen_twice"),
        ("year,second_flight,seen_once\n2000,0,1\n", "second_flight is 0"),
        ("year,seen_once,seen_twice\n2000,2,2\n", "add up to 4, but the catalogue has 3 pairs"),
        ("year,seen_once,seen_twice\n2001,1,0\n", "no survey that year"),
        ("year,tested,positive\n2000,5,2\n", "need a value for sensitivity and specificity"),
        (TESTS + "2000,5,6,1,1\n", "more than the 5 tested"),
        (TESTS + "2000,5,2,95,1\n", "sensitivity cannot be above 1"),
        (TESTS + "2000,5,2,0.5,0.5\n", "must add up to more than 1"),
    ],
)
def test_fieldwork_that_cannot_be(table, message, read, save):
    with pytest.raises(InputError, match=message):
        read(WHALES, fieldwork=save(table, "field.csv"))


def test_flying_hours_that_follow_the_whales_are_not_effort():
    def is_noted(catalogue, effort):
        fieldwork = pd.DataFrame({"year": catalogue.years, "effort": effort})
        notes = read_catalogue(catalogue.to_frame(), fieldwork=fieldwork).notes
        return any("they are not effort" in note for note in notes)

    slump = simulate(vary("delta", {"scale": 0.3}), seed=1).catalogue
    pairs = slump.counts().pairs
    hours = 9 + 0.17 * pairs
    assert is_noted(slump, hours / hours.mean())
    assert not is_noted(slump, np.where(slump.years > 2005, 1.5, 1))
    planned = np.random.default_rng(1).uniform(0.2, 2, len(pairs)).round(2)
    assert not is_noted(slump, planned)
    # In a steady population, true effort is most of what moves the count.
    assert not follows_the_whales(planned, 300 * planned / (planned + 0.4))
