import csv
from pathlib import Path

import pytest

from simest.catalogue.catalogue import Catalogue
from simest.catalogue.io.reading import read_catalogue
from simest.catalogue.io.writing import write_catalogue
from simest.core.errors import InputError
from simest.core.files import safe_cell

GAPS = Path(__file__).parents[1] / "data" / "cases" / "gaps.csv"
IDS = ["=1+1", "'=1+1", "-5", "@a", "007", "7", "1.0", "NA", 'a,"b"; c', "Кит", "# 1", "id", "Sum"]
FILES = [("a.csv", "wide"), ("a.tsv", "wide"), ("a.csv", "long"), ("a.inp", None), ("a.txt", "inp")]


def awkward(ids=IDS):
    """Its first and last years are empty, with and without a survey."""
    histories = [[0, 0, 1 + row % 2, 0, 0, 0] for row in range(len(ids))]
    return Catalogue(range(2000, 2006), histories, [False, True, True, False, True, False], ids)


@pytest.mark.parametrize(("name", "form"), FILES)
def test_every_form_reads_back_as_it_was(name, form, tmp_path, spelled):
    alike = ("took as different whales ids that differ little: '007', '7'",) * (form == "long")
    for catalogue, notes in ((awkward(), alike), (read_catalogue(GAPS), ())):
        write_catalogue(catalogue, tmp_path / name, form)
        again = read_catalogue(tmp_path / name)
        assert spelled(again) == spelled(catalogue)
        assert again.notes == notes


def test_the_wide_form_is_the_canonical_file(tmp_path):
    write_catalogue(read_catalogue(GAPS), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == GAPS.read_text()


@pytest.mark.parametrize("form", ["wide", "long"])
def test_no_cell_is_a_formula(form, tmp_path):
    write_catalogue(awkward(), tmp_path / "a.csv", form)
    rows = list(csv.reader((tmp_path / "a.csv").read_text("utf-8").splitlines()))
    assert [row[0] for row in rows[1:6]] == ["'=1+1", "''=1+1", "'-5", "'@a", "007"]


def test_a_formula_cannot_hide_behind_white_space():
    assert [safe_cell(text) for text in (" =1", "\tx", "a=1")] == ["' =1", "'\tx", "a=1"]


def test_a_failed_write_leaves_the_old_file(save, tmp_path):
    path = save("old", "a.inp")
    with pytest.raises(InputError, match="cannot hold the id"):
        write_catalogue(awkward(["A", "B*/"]), path)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "form", "message"),
    [
        ("a.xlsx", None, "workbooks are not written"),
        ("a.inp", "long", "name the file .csv"),
        ("a.csv", "lonk", "did you mean 'long'"),
        ("absent/a.csv", None, "cannot write the file"),
        ("", None, "cannot write the file"),
    ],
)
def test_what_cannot_be_written(name, form, message, tmp_path):
    with pytest.raises(InputError, match=message):
        write_catalogue(awkward(), tmp_path / name, form)
