"""Choosing rows and years."""

import pytest

from simest import InputError, read_catalogue

LONG = "id,year,sex,site\nKa,2001,F,north\nLo,2001,f,south\nMi,2001,M,north\nNu,2001,F,west\n"
WIDE = "id,sex,site,2001,2002\nKa,F,north,1,0\nLo,f,south,1,0\nMi,M,north,0,1\nNu,F,west,0,1\n"


@pytest.mark.parametrize("text", [LONG, WIDE])
@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("sex=F", "Ka Lo Nu"),
        ("site=north,south", "Ka Lo Mi"),
        (["site=north", "site=west"], "Ka Mi Nu"),
        ("site!=north", "Lo Nu"),
        ({"Sex": "F", "site": ["north", "west"]}, "Ka Nu"),
    ],
)
def test_where(text, where, kept, read):
    catalogue = read(text, where=where)
    assert catalogue.ids == tuple(kept.split())
    assert any(f"left out {4 - len(catalogue)} of 4 lines" in note for note in catalogue.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "sex=female"}, "no row has 'female' in column 'sex', which holds 'F', 'M', 'f'"),
        ({"where": "sit=north"}, "'site'"),
        ({"where": "sex"}, "expected COLUMN=VALUE"),
        ({"where": "sex=M,site=west"}, "leaves no line"),
        ({"keep_years": "1990-1995"}, "keeps no sighting of 2001"),
    ],
)
def test_a_choice_that_is_likely_a_slip(options, message, read):
    with pytest.raises(InputError, match=message):
        read(LONG, **options)


def test_where_may_name_a_column_of_the_individuals(read, save):
    pods = save("id,pod,sex\nKa,J,F\nLo,K,F\nMi,J,M\nNu,J,F\n", "pods.csv")
    assert read(LONG, individuals=pods, where=["pod=J", "site!=west"]).ids == ("Ka",)


def test_strays_can_be_left_out(faults):
    with pytest.raises(InputError, match="--keep-years 1990-2008"):
        read_catalogue(faults / "early-strays.csv")
    catalogue = read_catalogue(faults / "early-strays.csv", keep_years="1990-2008")
    assert catalogue.years.tolist() == list(range(1990, 2009))
    assert "left out 2 sightings of 154, in 1950,1971, and so 2 whales" in catalogue.notes[-1]


def test_the_years_left_out_are_not_read_at_all(read, save, spelled):
    text = "id,2000,2001,2002,2003\nKa,?,1,1,0\nLo,C,0,0,1\n"
    effort = save("year,effort\n2000,3\n2003,2\n", "effort.csv")
    catalogue = read(text, keep_years=[2001.0, 2003.0], fieldwork=effort)
    assert spelled(catalogue) == (2001, {"Ka": "1.0", "Lo": "0.1"})
    assert catalogue.fieldwork.effort[[0, 2]].tolist() == [1, 2]
