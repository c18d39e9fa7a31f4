import ast
import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from operating_models import vary
from simest import InputError, load_model, read_catalogue, simulate, write_catalogue
from simest.assessment.preparation import distinct_names
from simest.assessment.report.tables import summary
from simest.assessment.verbs import fit, open_fit
from simest.catalogue.histories import CALF, COW

STORED = sorted((Path(__file__).parent / "stored").glob("format-*.nc"))


@pytest.fixture(scope="module")
def catalogue(cases):
    return read_catalogue(cases / "constant.csv")


def with_histories(catalogue, histories):
    return replace(catalogue, histories=histories).select(histories.any(axis=1))


def test_estimates_are_found_by_flat_name(delta_fit):
    stored = delta_fit.dataset["annual_estimate"].sel(series="delta", year=2015)
    assert (
        delta_fit["delta[2015]"].estimate == stored == delta_fit.to_frame().estimate["delta[2015]"]
    )
    assert delta_fit["survival"] == delta_fit["survival[1990]"]
    assert "presence[2000]" not in delta_fit
    assert "reporting_rate" not in delta_fit
    for name, cause in ("rhoo", "did you mean 'rho'"), ("beta", "varies"), ("beta[1]", "1979-2020"):
        with pytest.raises(InputError, match=cause):
            delta_fit[name]


def test_every_form_of_a_catalogue_gives_one_objective(catalogue, constant_fit, tmp_path):
    frame = catalogue.to_frame()
    for name, form in ("wide.tsv", "wide"), ("long.csv", "long"), ("mark.inp", "inp"):
        write_catalogue(catalogue, tmp_path / name, form)
    frame.to_excel(tmp_path / "book.xlsx", index=False)
    frame.replace("0", "").iloc[::-1].to_csv(
        tmp_path / "odd.csv", sep=";", encoding="utf-16", index=False
    )
    strings = pd.Series(map("".join, catalogue.symbols())).value_counts()
    tallied = pd.DataFrame({"ch": strings.index, "freq": strings.values})
    fits = [fit(source, "constant") for source in (frame, *tmp_path.iterdir())]
    fits.append(fit(tallied, "constant", first_year=1979))
    assert [found.objective for found in fits] == [constant_fit.objective] * 7


def test_forbidden_histories_are_refused_or_dropped_and_named(catalogue):
    histories = catalogue.histories.copy()
    histories[0, :2] = COW
    slipped = replace(catalogue, histories=histories)
    with pytest.raises(InputError, match="consecutive years"):
        fit(slipped, "constant")
    fitted = fit(slipped, "constant", drop_forbidden=True)
    assert {found.id for found in fitted.dropped} == {catalogue.ids[0]}
    assert (
        fitted.objective
        == fit(catalogue.select(np.arange(len(catalogue)) > 0), "constant").objective
    )


def test_without_known_ages_the_advice_makes_everything_estimable(catalogue):
    cows = with_histories(catalogue, catalogue.histories * (catalogue.histories != CALF))
    advice = next(text for text in fit(cows, "constant").warnings if "fixed=" in text)
    fixed = ast.literal_eval(advice.partition("fixed=")[2])
    assert list(fixed) == ["calf_survival", "rho", "maturity_age", "maturity_spread"]
    assert not fit(cows, "constant")["rho"].is_estimable
    fitted = fit(cows, "constant", fixed=fixed)
    assert (fitted.status, fitted.warnings) == ("converged", ())


@pytest.mark.parametrize("year", [1979, 1995, 2010])
def test_a_survey_that_saw_nobody(catalogue, year):
    emptied = with_histories(catalogue, catalogue.histories * (catalogue.years != year))
    fitted = fit(emptied, "constant")
    assert fitted.status == "converged"
    assert fitted[f"p_adult[{year}]"].estimate * fitted[f"calving[{year}]"].estimate < 2
    assert any(f"No pairs were seen in {year}" in text for text in fitted.warnings)
    assert fitted.operating_model(draws=3).first_year == 1979


def test_whales_first_seen_in_the_last_year_count(catalogue, constant_fit):
    earlier = catalogue.select(catalogue.histories[:, :-1].any(axis=1))
    assert fit(earlier, "constant")["p_calf[2010]"].estimate == 0
    assert constant_fit["p_calf[2010]"].estimate > 0


def test_a_series_too_short_for_the_penalties_is_refused(catalogue):
    with pytest.raises(InputError, match=r"early_penalty.weight = 0"):
        fit(catalogue.until(1988), "constant")


def test_a_single_survey_is_refused(catalogue):
    with pytest.raises(InputError, match="only one survey"):
        fit(catalogue.until(1979), "constant")


def test_a_catalogue_without_resightings_is_summarised_with_a_warning(catalogue):
    fitted = fit(catalogue.select(np.count_nonzero(catalogue.histories, axis=1) == 1), "constant")
    assert any("No cow was seen twice" in text for text in fitted.warnings)
    assert summary([fitted]).shape == (4, 1)


def test_models_get_names_that_differ():
    assert list(distinct_names(["delta", "a/Delta.toml", "delta"])) == ["delta", "Delta-2"]


@pytest.mark.parametrize("model", ["constant", "beta"])
def test_the_killer_whales_have_usable_intervals(orcas, model):
    fitted = fit(orcas, model)
    table = fitted.to_frame()
    assert fitted.objective == pytest.approx(437.8345, abs=2e-3)
    assert (table.lower <= table.estimate).all()
    assert (table.estimate <= table.upper).all()
    assert table.upper.max() < 250
    assert 0.93 < fitted["survival"].lower < 0.955 < fitted["survival"].upper < 0.97


def test_a_saved_fit_opens_as_it_was(delta_fit, tmp_path):
    opened = open_fit(delta_fit.save(tmp_path / "fit.nc"))
    xr.testing.assert_identical(opened.dataset, delta_fit.dataset)
    assert (repr(opened), opened.model) == (repr(delta_fit), delta_fit.model)
    assert opened.solved.objective == pytest.approx(delta_fit.objective, abs=1e-5)


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_stored_fits_keep_opening(path, cases):
    opened, peer = open_fit(path), json.loads((cases / "constant.beta.fit.json").read_text())
    assert opened.objective == pytest.approx(peer["objective"], abs=1e-3)
    assert len(opened.diagnostics.restarts) == 2
    assert opened.operating_model().rho == pytest.approx(opened["rho"].estimate, abs=1e-3)


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_a_stored_fit_gains_calved_and_keeps_what_it_holds(path, cases):
    opened, stored = open_fit(path), xr.load_dataset(path)
    for name in (name for name in stored if name.startswith("annual_")):
        np.testing.assert_array_equal(opened.dataset[name].sel(series=stored.series), stored[name])
    fresh = fit(cases / "constant.csv", "beta")["calved[2010]"]
    assert opened["calved[2010]"] == pytest.approx(fresh, rel=1e-3)
    assert "calved[2010]" in repr(opened)
    assert opened.plot("retrospective").axes[0].get_title("left").startswith("Parous females")


def test_a_fit_that_r_saved_without_calved_gains_it(delta_fit):
    result = delta_fit.result
    annual = result.annual._make(part[:-1] for part in result.annual)
    older = replace(delta_fit, result=replace(result, series=result.series[:-1], annual=annual))
    assert "calved[2020]" not in older
    opened = pickle.loads(pickle.dumps(older))
    assert opened["calved[2020]"] == pytest.approx(delta_fit["calved[2020]"], rel=1e-3)
    assert opened["parous[2020]"] == delta_fit["parous[2020]"]


def test_other_files_are_not_opened_as_fits(constant_fit, tmp_path):
    path = constant_fit.save(tmp_path / "fit.nc")
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged"):
        open_fit(path)
    newer = constant_fit.dataset.assign_attrs(format_version=99)
    newer.to_netcdf(tmp_path / "newer.nc", engine="h5netcdf")
    with pytest.raises(InputError, match="newer simest"):
        open_fit(tmp_path / "newer.nc")


def test_a_very_low_r_star_leaves_the_first_parous_number_positive():
    catalogue = simulate("delta", seed=2023, replicate=407).catalogue  # one of the few like this
    fitted = fit(catalogue, "delta")
    floor = fitted["calving[1979]"].estimate + fitted["resting[1979]"].estimate
    assert fitted["parous[1979]"].estimate == pytest.approx(floor)
    assert fitted["growth_rate"].estimate > 0


@pytest.mark.parametrize(
    ("detection", "changes", "warning"),
    [
        (0.27, {}, "Detection is low"),
        (0.7, {}, None),
        (0.27, {"beta": "constant"}, None),
        (0.27, {"p_adult": "random"}, "A sighting penalty"),
        (0.27, {"p_adult": "random", "early_penalty": {"weight": 0}}, None),
    ],
)
def test_a_warning_says_when_a_sigma_may_collapse(detection, changes, warning):
    truth = vary("baseline", {"survey": {"p_adult": detection}})
    fitted = fit(simulate(truth, seed=1).catalogue, load_model("beta").changed(**changes))
    said = [text for text in fitted.warnings if "σ" in text and "too narrow" in text]
    assert [text.startswith(warning) for text in said] == ([True] if warning else [])
