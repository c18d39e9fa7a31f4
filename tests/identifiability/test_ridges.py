"""Ridges and their combinations, as `identify` and `fit` report them."""

import json
import pickle
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import simest
from simest.catalogue.catalogue import Catalogue
from simest.cli import app
from simest.estimation.redundancy import ranges
from tests.uncompiled import uncompiled

NO_PROFILES = {"profiles": (), "pairs": ()}
THREE = ["β + δ", "βδ − γ(1 − β)", "α(1 − γ − δ)"]
STEADY_DELTA = simest.load_model("constant").changed(delta="constant")
ALIVE = {"moves": {"alive": {"alive": 1}}, "sightings": {"1": {"alive": "p_adult"}}}
CJS = {"life_cycle": ALIVE, "likelihood": "conditional", "survival": "free", "p_adult": "free"}


def birds(skip=()):
    """Survival is 0.8 and detection 0.7, with 200 newly marked in each survey."""
    generator, surveyed = np.random.default_rng(1), ~np.isin(range(2001, 2008), skip)
    first = np.flatnonzero(surveyed).repeat(200)[:, None]
    age, lives = np.arange(7) - first, generator.geometric(0.2, first.shape)
    seen = (age > 0) & (age < lives) & (generator.random(age.shape) < 0.7) & surveyed
    return Catalogue(range(2001, 2008), (seen | (age == 0)).astype(np.int8), surveyed)


@pytest.mark.undrawn
def test_the_command_gives_the_three_combinations_of_constant_rates(tmp_path):
    (model := tmp_path / "m.toml").write_text('extends = "constant"\ndelta = "constant"')
    line = ["identify", "constant", "--model", str(model)]
    found = json.loads(CliRunner().invoke(app, [*line, "--json"], catch_exceptions=False).stdout)
    assert (found["rank"], found["deficiency"]) == (len(found["parameters"]) - 4, 0)
    assert [it["formula"] for it in found["combinations"]] == THREE
    rates = {name: row["estimate"] for name, row in found["parameters"].items()}
    for one in found["combinations"]:
        assert one["estimate"] == pytest.approx(eval(one["expression"], rates))
        assert one["determined_by"] == "intervals"
        assert one["se"] < 0.01 < found["parameters"]["delta"]["se"]
    assert {found["parameters"][it]["verdict"] for it in ("alpha", "beta", "gamma", "delta")} == {
        "set by maturity curve"
    }
    assert "comes only from assuming that maturity follows a logistic curve" in found["answer"]

    # At one end δ is 0, and at the other β and δ have changed places.
    total, cross, skips = (it["estimate"] for it in found["combinations"])
    ends = {it["parameter"]: [it["lower"], it["upper"]] for it in found["ridges"]}
    assert ends["delta"] == ends["beta"] == pytest.approx([0, total], abs=1e-4)
    assert ends["alpha"][1] == pytest.approx(skips / (1 + cross - total), abs=1e-4)

    result = CliRunner().invoke(app, [*line, "--profile", "rho", "--out", str(tmp_path)])
    assert all(formula in result.output for formula in THREE)
    assert pd.read_csv(tmp_path / "combinations.csv")["formula"].tolist() == THREE
    assert pd.read_csv(tmp_path / "rank.csv")["rank"].tolist() == [found["rank"]]
    assert f">{THREE[1]}</th>" in (tmp_path / "identifiability.html").read_text(encoding="utf-8")


def test_pregnancy_tests_take_the_place_of_the_maturity_curve():
    tested = simest.vary("constant", {"survey": {"pregnancy_tests": {"sample_size": 100}}})
    found = simest.identify(tested, STEADY_DELTA, **NO_PROFILES)
    assert [ridge.set_by for ridge in found.ridges] == [("other data",)]
    assert found.parameters.loc["delta", "verdict"] == "estimable"


def test_a_fit_warns_of_the_ridge_and_an_ordinary_fit_does_not_look():
    catalogue = simest.simulate("constant", seed=1).catalogue
    fitted = simest.fit(catalogue, STEADY_DELTA)
    (warning,) = [it for it in fitted.warnings if "ridge" in it]
    assert f"β + δ = {fitted['beta'].estimate + fitted['delta'].estimate:.3f} (SE" in warning
    # With δ held at 0, β stands for their sum, and is as well known.
    with patch("simest.estimation.redundancy.diagnosis.Diagnosis", side_effect=AssertionError):
        ordinary = simest.fit(catalogue, "constant")
        assert not any("ridge" in it for it in ordinary.warnings)
    first = fitted.summary().json()["combinations"][0]
    assert first["se"] == pytest.approx(ordinary["beta"].se, rel=0.1)


def test_the_penalty_closes_the_last_years_ridge_wherever_a_bound_cuts_it():
    found = simest.identify(simest.simulate("baseline", seed=1).catalogue, "delta", **NO_PROFILES)
    assert (found.deficiency, found.redundancy.from_penalties) == (1, 1)
    assert found.combinations[0].expression == "p_adult[2020] * (1 - gamma - delta[2019])"
    both = found.parameters.loc[["delta[2018]", "delta[2019]"]]
    assert (both["estimate"] < 1e-9).all()
    assert both["verdict"].tolist() == ["on a bound", "set by penalties"]
    assert np.isnan(both.loc["delta[2018]", "se"])


def test_the_last_survival_and_detection_of_the_dippers(real_file):
    with uncompiled():
        model = simest.Model.model_validate(CJS)
        fitted = simest.fit(real_file("dipper.inp"), model, first_year=1981)
        found = simest.identify(fitted, **NO_PROFILES)
        assert any("S[1986] × Pᴬ[1987] = 0.531 (SE 0.050)" in it for it in fitted.warnings)
    assert (found.rank, found.deficiency) == (11, 1)
    # The last interval has one cell, so the product is the share of those released that came back.
    back, never = fitted.counts.cow_next[-2, -2:]
    share = back / (back + never)
    (product,) = found.combinations
    assert product.estimate == pytest.approx(share, abs=1e-4)
    assert product.se == pytest.approx(np.sqrt(share * (1 - share) / (back + never)), rel=0.05)


def test_a_ridge_across_a_gap_is_followed_to_its_bounds():
    model = simest.Model.model_validate(CJS | {"p_adult": "constant"})
    with uncompiled():
        found = simest.identify(birds(skip=[2003, 2004]), model, **NO_PROFILES)
        with patch.object(ranges, "_MOST_WORK", 6):
            (hurried,) = simest.identify(birds(skip=[2003, 2004]), model, **NO_PROFILES).ridges
    (ridge,), (product,) = found.ridges, found.combinations
    assert product.formula == "S[2002] × S[2003] × S[2004]"
    assert (ridge.dimension, ridge.is_followed, hurried.is_followed) == (2, True, False)
    for name, ends in ridge.ranges.items():
        assert ends == pytest.approx((product.estimate, 1), abs=1e-4)
        assert found.parameters.loc[name, ["verdict", "set_by"]].tolist() == [
            "not estimable",
            "nothing",
        ]


def test_a_ridge_that_the_bounds_leave_short_is_still_not_estimable():
    """Every bird is seen in the last survey, so its survival and detection are both 1."""
    cells = birds().histories.copy()
    cells[:, -1] |= cells[:, -2]
    cells[cells[:, -2] == 0, -1] = 0
    catalogue = Catalogue(range(2001, 2008), cells[cells.any(axis=1)], [True] * 7)
    with uncompiled():
        found = simest.identify(catalogue, simest.Model.model_validate(CJS), **NO_PROFILES)
    last = found.parameters.loc[["survival[2006]", "p_adult[2007]"]]
    assert (last["estimate"] > 0.999).all()
    assert set(last["verdict"]) == {"not estimable"}


def test_a_result_saved_without_its_rank_gains_one():
    found = simest.identify("constant", STEADY_DELTA, **NO_PROFILES)
    del vars(found)["redundancy"]
    assert [it.formula for it in pickle.loads(pickle.dumps(found)).combinations] == THREE
