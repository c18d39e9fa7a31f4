"""The ways to give a covariate, and the years in which it needs a value."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simest
from simest import InputError
from simest.estimation.covariates import covariates_of
from simest.estimation.model import resolve_model
from simest.estimation.problem import Problem
from simest.estimation.suitability import why_unsuited

SWELL = {year: 1.0 + year % 3 for year in range(1979, 2024)}
FRAME = pd.DataFrame({"Year": list(SWELL), "swell": list(SWELL.values()), "ice": 0})


def in_a_study(keys):
    study = {"scenarios": {"a": {"extends": "constant"}}, "estimators": {"b": keys}}
    return simest.load_study(study).estimators["b"].model


WAYS = pytest.mark.parametrize(
    "make",
    [
        lambda keys: simest.Model().changed(**keys),
        lambda keys: resolve_model(keys, Path.cwd(), "model"),
        in_a_study,
    ],
    ids=["changed", "dict", "study"],
)


@WAYS
def test_a_path_or_a_data_frame(make, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("swell.csv", index=False)
    as_text = FRAME.astype(str).replace(r"\.", ",", regex=True)
    for source in "swell.csv", Path("swell.csv"), FRAME, FRAME.set_index("Year"), as_text:
        given = {"covariate": source, "column": "swell"}
        assert make({"beta": given}).beta.covariate == {str(y): it for y, it in SWELL.items()}
        assert given["covariate"] is source


@WAYS
@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ({"covariate": FRAME}, "beta.covariate: DataFrame: name the column to use"),
        ({"covariate": FRAME[["swell"]]}, "beta.covariate: DataFrame: found no header with a year"),
        ({"covariate": "a.csv", "column": ["a", "b"]}, "beta: .* `column` must be one heading"),
        ({"covariate": FRAME, "column": 2}, "beta: .* `column` must be one heading"),
        ({"covariate": ["a.csv", "b.csv"]}, "beta: `covariate` must be the path of one table"),
        ({"column": "swell"}, "beta: `column` applies only to a `covariate`"),
    ],
)
def test_what_is_not_one_column(make, rate, message):
    with pytest.raises(InputError, match=message):
        make({"beta": rate})


def test_a_value_is_needed_only_where_the_covariate_acts():
    gaps = simest.vary("constant", {"scale": 0.1, "survey": {"skip": [1990, 1991]}})
    counts = simest.simulate(gaps, seed=3).catalogue.counts()

    def model(name, lacking, **keys):
        rate = {"covariate": FRAME[~FRAME.Year.isin(lacking)], "column": "swell", **keys}
        return simest.load_model("constant-detection").changed(**{name: rate})

    assert "slope_p_adult" in Problem.of(model("p_adult", [1990, 1991]), counts).names
    with pytest.raises(
        InputError, match=r"p_adult\.covariate: no value for 1992; add to its table$"
    ):
        Problem.of(model("p_adult", [1991, 1992]), counts)
    advice = "; add to its table"
    assert why_unsuited(model("p_adult", [1992]), counts).endswith(f"no value for 1992{advice}")
    said = why_unsuited(model("beta", [1990, 1991]), counts)
    assert said.endswith(f"no value for 1990-1991{advice}")
    assert not why_unsuited(model("beta", [1990], free=1990), counts)
    assert not why_unsuited(model("delta", [1990], fixed=0, shared="2000-2010"), counts)


def test_a_heading_in_capitals_gives_its_covariate():
    counts = simest.simulate("climate", seed=1).catalogue.counts()
    shouted = replace(counts, covariates={"CLIMATE": counts.covariates["climate"]})
    model = simest.load_model("climate")
    assert covariates_of(model, shouted, "beta") == covariates_of(model, counts, "beta")


@pytest.mark.parametrize(
    ("size", "odd", "is_warned"),
    [(1, -999, True), (1, 99.99, True), (1, -20, False), (80, 99, False)],
)
def test_a_code_for_a_missing_value_is_pointed_out(size, odd, is_warned):
    catalogue = simest.simulate("constant", seed=1).catalogue
    values = {year: size * np.sin(year) for year in range(1970, 2011)} | {1990: odd}
    model = simest.load_model("constant").changed(beta={"covariate": values, "lag": 2})
    said = " ".join(simest.fit(catalogue, model).warnings)
    assert (f"is {odd} in 1990, which was taken as a value" in said) == is_warned


def test_a_missing_year_is_not_answered_by_dropping_the_covariate():
    catalogue = simest.simulate("climate", seed=1).catalogue
    known = {year: it for year, it in catalogue.covariates["climate"].items() if year != 1990}
    with pytest.raises(simest.InputError, match=r"no value for 1990; add to its table$"):
        simest.fit(replace(catalogue, covariates={"climate": known}), "climate")


def test_covariates_and_removals_outlast_a_cut_in_the_years():
    catalogue = simest.simulate(simest.vary("climate", {"removals": 2}), seed=1).catalogue
    fitted = simest.fit(catalogue, "climate", keep_years="1979-2010")
    assert fitted["slope_beta_climate"].lower > 0
    assert "whales and 64 removals, 1979-2010" in repr(fitted)
