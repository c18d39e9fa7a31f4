from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from operating_models.model import vary
from simest.core.errors import InputError
from simest.estimation.model import load_model
from simest.identifiability.identified import identify
from simest.identifiability.report.names import label
from simest.identifiability.report.words import answer
from simest.scaffolding.report import new_study
from simest.study.simulation import simulate

CASE = Path(__file__).parents[1] / "data" / "cases" / "delta.csv"
NO_PROFILES = {"profiles": (), "pairs": ()}


@pytest.mark.parametrize("source", ["delta", CASE])
def test_without_the_late_penalty_the_last_delta_is_lost_in_the_last_sightings(source):
    found = identify(source, load_model("delta").changed(late_penalty={"weight": 0}), **NO_PROFILES)
    row = found.parameters.loc["delta[2019]"]
    assert row["verdict"] == "not estimable"
    assert set(row["confounded_with"].split(", ")) == {"p_adult[2020]", "p_calf[2020]"}
    (ridge,) = [one for one in found.directions if "p_calf[2020]" in one.moves]
    assert set(ridge.moves) == {"delta[2019]", "p_adult[2020]", "p_calf[2020]"}
    assert ridge.se == np.inf
    # Along it, the pairs seen, (1 − share) × P^A, stay the same.
    estimate = found.parameters["estimate"]
    calving = 1 - row["estimate"] / (1 - estimate["gamma"])
    slope = ridge.moves["delta[2019]"] / ridge.moves["p_adult[2020]"]
    assert slope == pytest.approx(calving / estimate["p_adult[2020]"], rel=0.02)
    assert found.parameters.loc["survival", "verdict"] == "estimable"
    lead, confounding, *rest = answer(found)
    assert lead.startswith("Nothing determines the early-abortion rate δ in")
    assert "from the detection probability in" in confounding
    assert len(rest) <= 3


def test_with_the_late_penalty_it_is_the_penalty_that_sets_it():
    found = identify(CASE, "delta", profiles=["delta[2019]"], pairs=())
    row = found.parameters.loc["delta[2019]"]
    assert (row["verdict"], row["from_penalties"]) == ("set by penalties", 1)
    assert row["se"] == pytest.approx(found.fit.annual.se[3, -2], rel=0.15)
    assert "not the data, set the early-abortion rate δ in 2018–2019, the" in answer(found)[0]
    stalled = replace(found, fit=replace(found.fit, status="not converged"))
    assert "did not converge" in answer(stalled)[0]
    (curve,) = found.profiles
    assert curve.intervals["without penalties"][0] == 0
    assert curve.intervals["with penalties"][0] > 0.6
    level = curve.rise.loc[:0.6]
    assert level["without penalties"].max() < 0.05 < 1.92 < level["with penalties"].min()


def test_the_answer_says_when_a_rate_rests_on_another_rates_random_effect(tmp_path):
    new_study(tmp_path, years="2001-2024", parous=250, calving_interval=3.4, change_year=2016)
    truth = vary(tmp_path / "operating-model.toml", {"delta": {"2016 to last": 0.4}})
    model = load_model(tmp_path / "early-abortion-model.toml").changed(p_adult="constant")
    said = " ".join(answer(identify(truth, model, **NO_PROFILES)))
    assert "precision of the early-abortion rate δ" in said
    assert "assuming that the extra-rest rate β varies only at random" in said
    assert "The data inform abundance" not in said


def test_without_known_age_calves_rho_is_not_estimable():
    truth = vary("constant", {"grey_blazed": 0})
    for source in (truth, simulate(truth, seed=1).catalogue):
        found = identify(source, "constant", **NO_PROFILES)
        assert found.parameters.loc["rho", "verdict"] == "not estimable"
        assert "rho alone" in map(str, found.directions)
    for source, model, verdict in [
        (truth, "rho-penalty", "set by penalties"),
        ("constant", "constant", "estimable"),
    ]:
        assert identify(source, model, **NO_PROFILES).parameters.loc["rho", "verdict"] == verdict


def test_a_normal_penalty_adds_just_its_own_precision():
    row = identify("constant", "rho-penalty", **NO_PROFILES).parameters.loc["rho"]
    assert row["from_penalties"] == pytest.approx((row["se"] / 0.081) ** 2, abs=0.02)


def test_a_survey_that_saw_nobody_is_on_a_bound_and_not_a_ridge():
    whales = vary("constant", {"scale": 0.05, "survey": {"p_adult": {"1985": 0}}})
    found = identify(simulate(whales, seed=1).catalogue, "constant", **NO_PROFILES)
    assert found.fit["p_adult[1985]"].upper > 0.15
    assert found.parameters.loc["p_adult[1985]", "verdict"] == "on a bound"


def test_a_delta_that_a_flat_direction_hardly_moves_is_not_set_by_the_penalty():
    found = identify(CASE, "delta", profiles=["delta[2015]"], pairs=())
    low, high = found.profiles[0].intervals["without penalties"]
    assert high - low < 0.15
    verdicts = found.parameters.loc[["delta[2015]", "p_adult[2016]"], "verdict"]
    assert verdicts.tolist() == ["leans on penalties", "set by penalties"]


def test_abundance_is_no_surer_for_survival_landing_on_its_bound():
    on, off = (
        identify(simulate("delta", seed=seed).catalogue, "delta-mortality", **NO_PROFILES)
        for seed in (5, 4)
    )
    assert [found.fit["survival[2016]"].at_bound for found in (on, off)] == [True, False]
    survival = on.parameters.loc["survival[2014-2020]"]
    assert (survival["verdict"], np.isnan(survival["se"])) == ("on a bound", True)
    parous, usual = (found.parameters.loc["parous[2020]"] for found in (on, off))
    assert parous["verdict"] == usual["verdict"] == "leans on penalties"
    share = parous["se"] / parous["estimate"]
    assert share == pytest.approx(usual["se"] / usual["estimate"], rel=0.25)


def test_a_shared_estimate_is_not_named_for_years_that_are_free():
    model = load_model("constant").changed(gamma={"free": "1995-1996"})
    found = identify("constant", model, **NO_PROFILES)
    shared, *free = (name for name in found.parameters.index if name.startswith("gamma"))
    assert label([shared], found).endswith("γ in 1979–1994 and 1997–2010")
    assert label(free, found).endswith("γ in 1995–1996")
    assert label([shared, *free], found).endswith("γ")


def test_mistaken_names_are_refused():
    with pytest.raises(InputError, match="rho"):
        identify("constant", "constant", profiles=["roh"])
    with pytest.raises(InputError, match="two different"):
        identify("constant", "constant", pairs=[("rho", "rho")])
