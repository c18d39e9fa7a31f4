"""Covariates and removals, as data that travel with a catalogue."""

import pickle

import numpy as np
import pytest

import simest
from simest.catalogue.fieldwork import Fieldwork
from simest.core.errors import InputError
from simest.estimation.truncation import counts_until
from simest.variables import GLOSSARY

CLIMATE = {1999: -0.25, 2001: 1.5, 2003: 0.1, 2004: -2.0, 2006: 3.0}


@pytest.fixture
def catalogue():
    work = Fieldwork(np.ones(4), removals=np.array([0, 2.5, 1, 0]))
    histories, surveyed = [[1, 0, 0, 1], [0, 0, 2, 0]], [True, False, True, True]
    return simest.Catalogue(
        range(2001, 2005), histories, surveyed, fieldwork=work, covariates={"climate": CLIMATE}
    )


def read(catalogue, folder, text=None):
    simest.write_catalogue(catalogue, folder / "whales.csv")
    if text is None:
        simest.write_fieldwork(catalogue, folder / "work.csv")
    else:
        (folder / "work.csv").write_text(text)
    return simest.read_catalogue(folder / "whales.csv", fieldwork=folder / "work.csv")


def test_they_read_back_as_written(catalogue, tmp_path):
    again = read(catalogue, tmp_path)
    assert again.covariates == again.counts().covariates == {"climate": CLIMATE}
    assert again.fieldwork.removals.tolist() == [0, 2.5, 1, 0]


def test_an_earlier_year_knows_nothing_of_later_ones(catalogue):
    for counts in catalogue.until(2003).counts(), counts_until(catalogue.counts(), 2003):
        assert list(counts.covariates["climate"]) == [1999, 2001, 2003]
        assert counts.fieldwork.removals.tolist() == [0, 2.5, 1]
    assert catalogue.select(np.array([True, False])).covariates == catalogue.covariates


def test_an_object_saved_without_them_opens(catalogue):
    for saved in catalogue.counts(), catalogue:
        del vars(saved)["covariates"]
        assert pickle.loads(pickle.dumps(saved)).covariates == {}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,removals\n2002,-1\n", "removals cannot be negative"),
        ("year,covariate_sea ice\n2002,1\n", "must name its covariate in letters"),
        ("year,covariate_ice,Covariate ice\n2002,1,2\n", "ice"),
        ("year,covariate_ice\n2002,thin\n", "expected a number"),
    ],
)
def test_a_bad_table_is_refused(catalogue, tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(catalogue, tmp_path, text)


def test_the_glossary_has_words_for_any_named_slope():
    assert GLOSSARY.variables["slope_p_adult_wind"].symbol == "slope(Pᴬ, wind)"
    assert "slope_beta_sea_ice" in GLOSSARY.variables
    assert "slope_nothing_wind" not in GLOSSARY.variables
