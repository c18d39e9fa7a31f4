"""Which cells name a whale, and which name the same one."""

import numpy as np
import pandas as pd
import pytest

from simest import Catalogue, InputError, read_catalogue, write_catalogue

FORMS = {
    "long.csv": 'id,year\nKa,2001\n"{0}",2001\nLo,2002\nKa,2003\n"{0}",2003\n',
    "wide.csv": 'id,2001,2002,2003\nKa,1,0,1\n"{0}",1,0,1\nLo,0,1,0\n',
    "ch.csv": 'id,ch\nKa,101\n"{0}",101\nLo,010\n',
    "births.csv": 'mother,year,calf\nKa,2001,a\n"{0}",2001,b\nLo,2002,c\nKa,2003,d\n"{0}",2003,e\n',
}
NAMED = 2001, {"Ka": "101", "Lo": "010"}
PLACEHOLDERS = [
    *["NA", "N/A", "#N/A", "n.a.", "<NA>", "NaN", "NULL", "None", "#REF!", "?", "??", "-", "—"],
    *["-99", "unknown", " Unknown ", "UNK", "unid.", "Un-ID", "not identified", "no match"],
    *["(missing)", "unknown whale", "desconocido"],
]


def test_placeholders_are_left_out_and_counted(faults):
    catalogue = read_catalogue(faults / "placeholder-ids.csv")
    assert catalogue.ids == ("Ka", "Lo", "Mi")
    assert "left out 5 unidentified sightings, under 'NA', 'unknown'" in catalogue.notes[-1]


@pytest.mark.parametrize("name", FORMS)
def test_no_placeholder_becomes_a_whale(name, read, spelled):
    for cell in PLACEHOLDERS:
        catalogue = read(FORMS[name].format(cell), name, first_year=2001)
        assert spelled(catalogue) == NAMED, cell
        assert any("left out 2 unidentified" in note for note in catalogue.notes), cell


@pytest.mark.parametrize("missing", [None, np.nan, pd.NA])
def test_a_data_frame_may_have_missing_ids(missing, spelled):
    frame = pd.DataFrame({"id": ["Ka", "Lo", missing, "Ka"], "year": [2001, 2002, 2002, 2003]})
    with pytest.raises(InputError, match="a sighting with no id"):
        read_catalogue(frame)
    assert spelled(read_catalogue(frame, ids={"": "unidentified"})) == NAMED


@pytest.mark.parametrize("name", ["Nat", "Una", "Nana", "Unicorn", "NA12", "Noel", "Nile"])
def test_a_name_is_not_mistaken_for_a_placeholder(name, read):
    assert read(FORMS["long.csv"].format(name)).ids == ("Ka", name, "Lo")


@pytest.mark.parametrize("cell", ["0", "999", "X", "Nan", "Ka?", "unknown 3", "ditto"])
def test_a_doubtful_id_is_asked_about(cell, read, spelled):
    text = FORMS["long.csv"].format(cell)
    with pytest.raises(InputError, match=r"line 3: .* may not be the id of one whale"):
        read(text)
    assert spelled(read(text, ids={cell: "unidentified"})) == NAMED
    assert read(text, ids={cell: "whale"}).ids == ("Ka", cell, "Lo")


@pytest.mark.parametrize("ids", [("0", "1", "2"), ("998", "999", "1000"), ("W", "X", "Y")])
def test_a_doubtful_id_among_its_like_is_a_whale(ids, read):
    assert read("id,year\n" + "".join(f"{name},2001\n" for name in ids)).ids == ids


def test_a_blank_may_continue_the_whale_above(read, spelled):
    text = "id,year\nKa,2001\n,2003\nLo,2002\n"
    with pytest.raises(InputError, match=r"ids=\{'': 'above'\}"):
        read(text)
    assert spelled(read(text, ids={"": "above"})) == NAMED


@pytest.mark.parametrize("name", ["wide.csv", "long.csv", "wide.inp"])
def test_a_whale_named_like_a_placeholder_is_written_so_as_to_read_back(name, tmp_path):
    catalogue = Catalogue([2001, 2002], [[1, 0], [0, 1], [1, 0]], [True] * 2, ["NA", "?", "Ka"])
    write_catalogue(catalogue, tmp_path / name, "long" if "long" in name else None)
    assert read_catalogue(tmp_path / name).ids == catalogue.ids


def test_spacing_does_not_split_a_whale(faults, read, spelled):
    assert read_catalogue(faults / "spaced-ids.csv").ids == ("RW 11", "RW 12", "RW 13")
    spaces = ["  ", "\t", "\u00a0", "\u202f", "\u2009", "\u3000", " \u200b", "\u00ad ", " \u200e"]
    for again in [*(f"RW{space}11" for space in spaces), "RW 11\u00a0", "\ufeffRW 11"]:
        long = read(f'id,year\nRW 11,2001\nLo,2002\n"{again}",2003\n')
        assert spelled(long) == (2001, {"RW 11": "101", "Lo": "010"}), ascii(again)
        with pytest.raises(InputError, match="--repeated-ids merge"):
            read(f'id,2001,2002,2003\nRW 11,1,0,0\n"{again}",0,0,1\n')


@pytest.mark.parametrize("other", ["RW-11", "RW\u201311", "RW11.", "RW011", "\uff32\uff3711"])
def test_ids_that_differ_visibly_stay_apart_with_a_note(other, read):
    catalogue = read(f"id,year\nRW11,2001\n{other},2002\nRW101,2002\n")
    assert catalogue.ids == ("RW11", other, "RW101")
    assert catalogue.notes[-1].endswith(f"ids that differ little: 'RW11', '{other}'")


def test_a_column_is_the_id_only_if_it_can_be_one(faults, read):
    assert len(read_catalogue(faults / "sex-column.csv")) == 4
    rows = "{},1,0\n{},0,1\n{},1,0\n{},0,1\n"
    for heading, cells in {"site": "NSNS", "sex": "FFUF", "age": "5757"}.items():
        catalogue = read(f"{heading},2001,2002\n" + rows.format(*cells))
        assert catalogue.ids == ("line 2", "line 3", "line 4", "line 5"), heading
    assert read("Tag,2001,2002\n" + rows.format(*"ABCD")).ids == tuple("ABCD")


def test_a_row_about_nothing_is_skipped_with_a_note(faults, spelled):
    catalogue = read_catalogue(faults / "row-without-whale.csv")
    assert spelled(catalogue) == NAMED
    assert "skipped 1 line with neither an id nor a year, from line 4" in catalogue.notes
