"""Fits of different data are never ranked together, and never share a folder."""

from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

import simest
from simest.assessment.report.earlier import set_aside_earlier
from simest.catalogue.fieldwork import Fieldwork
from simest.core.replacing import FileKeptWarning
from simest.performance.model_choice import comparable_models
from simest.presentation.page import Page
from simest.r.results import why_incomparable

pytestmark = pytest.mark.filterwarnings("error::simest.core.replacing.FileKeptWarning")


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    page = Page("<footer>Made with simest", {})
    monkeypatch.setattr("simest.assessment.report.folder.assessment_page", lambda *_: page)
    monkeypatch.setattr("simest.presentation.page.render", lambda *_, **__: page)


@pytest.fixture(scope="module")
def tested():
    model = simest.vary("constant", {"survey": {"pregnancy_tests": {"sample_size": 20}}})
    return simest.simulate(model, seed=1).catalogue


@pytest.fixture(scope="module")
def fits(tested):
    plain = replace(tested, fieldwork=None)
    return [simest.fit(one, "constant") for one in (tested, plain)]


def names(folder):
    return {path.name for path in Path(folder).iterdir()}


def test_fits_with_and_without_pregnancy_tests_are_not_ranked(fits, tmp_path):
    both = [fits[0], replace(fits[1], name="plain")]
    with pytest.raises(simest.InputError, match="their fieldwork differs, so their AICs do not"):
        simest.write_assessment(both, tmp_path)
    assert "different fieldwork" in why_incomparable(both)
    assert not why_incomparable([fits[0], simest.open_fit(fits[0].save(tmp_path / "a.nc"))])


@pytest.mark.parametrize("name", [part.name for part in fields(Fieldwork)])
def test_every_kind_of_fieldwork_is_data(tested, name):
    other = replace(tested.fieldwork, **{name: np.full(len(tested.years), 0.5)})
    assert tested.counts().differs_from(replace(tested, fieldwork=other).counts()) == "fieldwork"


def test_other_years_or_whales_are_other_data_but_another_order_is_not(tested):
    counts = tested.counts()
    assert counts.differs_from(tested.until(2005).counts()) == "years"
    assert counts.differs_from(tested.select(np.arange(len(tested)) > 0).counts()) == "whales"
    assert not counts.differs_from(replace(tested, histories=tested.histories[::-1]).counts())


def test_the_effort_of_a_year_with_no_flight_is_not_data():
    catalogue = simest.simulate(
        simest.vary("constant", {"survey": {"skip": [2000]}}), seed=1
    ).catalogue
    assert not catalogue.counts().differs_from(replace(catalogue, fieldwork=None).counts())


def test_the_fits_of_other_data_are_kept_apart_whatever_their_names(fits, tmp_path):
    simest.write_assessment([fits[0], replace(fits[0], name="second")], tmp_path, draws=2)
    simest.write_assessment(fits[0], tmp_path, draws=2)
    earlier = names(tmp_path)
    fits[0].save(tmp_path / "mine.nc")
    (tmp_path / "projection.html").touch()
    with pytest.warns(FileKeptWarning, match=r"second\.nc, fitted to other data .*projection"):
        simest.write_assessment(fits[1], tmp_path)
    kept = tmp_path / "assessment.kept-1"
    assert names(kept) == earlier
    assert {"second.nc", "mine.nc"} & names(tmp_path) == {"mine.nc"}
    assert simest.open_fit(kept / "constant.nc").aic == fits[0].aic
    assert simest.load_operating_model(kept / "constant.operating-model.toml").draws


def test_a_posterior_stays_only_beside_its_own_fit(tested, fits, tmp_path):
    posterior = fits[0].posterior(chains=1, samples=100, warmup=50, jobs=1)
    simest.write_assessment(fits[1], tmp_path)
    with pytest.warns(FileKeptWarning, match=r"constant\.nc, fitted to other data"):
        posterior.write(tmp_path, draws=2)
    assert "assessment.html" not in names(tmp_path)
    set_aside_earlier(tmp_path, [fits[0]])
    with pytest.warns(FileKeptWarning, match=r"posterior\.nc, fitted to other data"):
        simest.write_assessment(fits[1], tmp_path)
    assert not list(tmp_path.glob("*.posterior.*"))
    assert len(list(tmp_path.glob("assessment.kept-2/*.posterior.*"))) == 5
    with pytest.warns(FileKeptWarning, match="other settings"):
        set_aside_earlier(
            tmp_path / "assessment.kept-2", [simest.fit(tested, "constant", fixed={"rho": 0.8})]
        )


def test_a_new_study_leaves_no_model_of_the_last(tmp_path):
    facts = {"years": "1998-2020", "parous": 400}
    simest.new_study(tmp_path, **facts, change_year=2012)
    (tmp_path / "my-model.toml").write_bytes((tmp_path / "more-deaths-model.toml").read_bytes())
    (tmp_path / "longer-rests-model.toml").write_text("# mine")
    simest.new_study(tmp_path, **facts)
    written = {"operating-model.toml", "estimation-model.toml", "study.toml"}
    assert names(tmp_path) == written | {"my-model.toml", "longer-rests-model.toml"}


def test_field_counts_with_another_cv_are_not_ranked():
    made = simest.simulate(simest.vary("constant", {"survey": {"count_only": [2010]}}), seed=1)
    usual = simest.load_model("constant")
    models = {"usual": usual, "wide": usual.changed(field_count={"cv": 2})}
    assert why_incomparable([simest.fit(made.catalogue, model) for model in models.values()])
    groups, reasons = comparable_models({name: it.model_dump() for name, it in models.items()})
    assert not groups
    assert "cv of field counts" in reasons["wide"]
