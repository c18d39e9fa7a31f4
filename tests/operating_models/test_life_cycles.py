"""Whales and surveys that follow other life cycles, against expectations worked by hand."""

import json
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import simest
from operating_models import load_operating_model, median_parameters, vary
from operating_models.life_cycle import DensityDependence, by_name, expected_females
from operating_models.model import median_rates
from simest.core.life_cycles.files import LIFE_CYCLES
from simest.study.simulation import simulate
from simest.variables import glossary_of

SHIPPED = [*(name for name in LIFE_CYCLES.names() if name != "right-whale"), "argentina"]
STEADY = {"scale": 4, "beta": 0.2, "survey": {"p_adult": 0.6}}
EVERYTHING = {
    "life_cycle": ["calf-loss", "lone-adults", "known-deaths", "unsexed-calves", "two-classes"],
    "survival": 0.96,
    "calf_survival": {"2003 to last": 0.6},
    "recovery": 0.8,
    "shy_share": 0.4,
    "survey": {"lone": 0.5, "p_unsexed": 0.5, "shy_detection": 0.5, "skip": "1995-1997"},
}


def assert_share(events, probability):
    assert events.size > 100
    error = math.sqrt(probability * (1 - probability) / events.size)
    assert abs(events.mean() - probability) <= 4 * error


def lives(made):
    """Female × year: the name of her state."""
    return made.life_histories()[made.truth.years.tolist()].astype(object).fillna("").to_numpy(str)


def codes(made):
    """Female × year, over all her records."""
    found = np.full(made.population.stages.T.shape, "0")
    symbols = made.catalogue.symbols()
    record, year = np.nonzero((made.catalogue.histories > 0) & (made.whales >= 0)[:, None])
    found[made.whales[record], year] = symbols[record, year]
    return found


def known(seen):
    """Whether she was seen as a mother in an earlier year."""
    as_mother = np.isin(seen, ["1", "X"])
    return as_mother.cumsum(axis=1) - as_mother > 0


def following(stages, origin):
    after = stages[:, 1:][stages[:, :-1] == origin]
    return after[after != ""]


@pytest.mark.parametrize("name", SHIPPED)
def test_the_truth_has_every_name_of_its_life_cycle(name):
    made = simulate(name, seed=1)
    cycle = load_operating_model(name).cycle
    assert set(made.truth.annual) == set(glossary_of(cycle).yearly)
    assert set(made.catalogue.symbols().ravel()) == {"0", *cycle.every_code}
    assert set(cycle.declared) <= made.truth.parameters().keys()


def test_two_years_worked_by_hand():
    cycle = {
        "extends": "calf-loss",
        "survival": {"bereaved": "0.5"},
        "recruits": {"receptive": "ready", "resting": "1 - ready"},
    }
    changes = {
        "life_cycle": cycle,
        **{"beta": 0.2, "gamma": 0.1, "survival": 0.9, "loss": 0.25, "rebound": 0.6},
        "ready": {"default": 0, "1979": 0.5},
        "alpha": 0,
        "calf_survival": {"default": 0, "1979": 0.8},
        "maturation": {"default": 0, "1979": 0.4},
        **{"maturity_age": 1, "maturity_ages": [1, 2], "r_star": 0, "recorded": 0.5},
        "initial": {"nursing": 100, "bereaved": 20, "receptive": 200, "resting": 300},
    }
    model = vary("constant", changes)
    numbers = expected_females(median_rates(model), DensityDependence())
    # Ages 0 to 2: 50, 40, and 40 × 0.9 × (1 − 0.5 × 0.4) = 28.8. Of them 8 + 28.8 mature.
    assert_allclose(numbers[0, -3:], [50, 40, 28.8])
    assert_allclose(numbers[1, -3:], [60.75, 40, 28.8])
    recruits = 0.9 * 36.8
    found = by_name(numbers[1], simulate(model, seed=1).population.layout)
    assert_allclose(
        [found[it] for it in ("nursing", "bereaved", "receptive", "resting")],
        [121.5, 40.5, 6 + 216 + recruits / 2, 90 + 4 + 18 + 54 + recruits / 2],
    )


def test_mean_numbers_are_the_expected_ones():
    model = vary("persistent-presence", {"beta": 0.2, "last_year": 1995, "maturation": 0.6})
    census = np.array(
        [simulate(model, seed=1, replicate=at).population.census for at in range(300)]
    )
    expected = expected_females(median_rates(model), DensityDependence())
    common, error = expected > 0.5, census.std(axis=0) / math.sqrt(len(census))
    assert np.abs((census.mean(axis=0) - expected)[common] / error[common]).max() < 4.5


def test_a_lost_calf_is_not_born_into_the_population_and_may_be_recorded():
    made = simulate(vary("calf-loss", STEADY | {"loss": 0.3, "recorded": 0.25}), seed=1)
    stages, seen = lives(made), codes(made)
    assert_share(following(stages, "receptive") == "bereaved", 0.932 * 0.3)
    assert_share(following(stages, "bereaved") == "receptive", 0.6)
    daughter, year = np.nonzero(stages == "calf")
    assert (stages[made.population.mother[daughter], year] == "nursing").all()
    assert set(stages[seen == "X"]) == {"bereaved"}
    assert_share(seen[stages == "bereaved"] == "X", 0.6 * 0.25)
    assert_share(seen[stages == "bereaved"] == "1", 0.6 * 0.75)
    assert_array_equal(
        made.truth.annual["calving"], np.isin(stages, ["nursing", "bereaved"]).sum(0)
    )


def test_recruits_may_enter_a_stage_of_birth():
    cycle = {"extends": "annual", "recruits": {"calving": "eager", "resting": "1 - eager"}}
    eager = {"default": 0.3, "1999": 1}
    made = simulate(vary("annual", {"life_cycle": cycle, "eager": eager, "scale": 4}), seed=1)
    stages, true = lives(made), made.truth.annual
    matured = (stages[:, :-1] == "immature") & np.isin(stages[:, 1:], ["calving", "resting"])
    assert set(stages[:, 21][matured[:, 20]]) == {"calving"}
    assert_share(stages[:, 22:][matured[:, 21:]] == "calving", 0.3)
    waiting = (matured & (stages[:, 1:] == "resting")).sum(axis=0)
    assert_array_equal(true["parous"][1:], (true["calving"] + true["resting"])[1:] - waiting)
    assert (true["calved"] <= true["parous"]).all() and true["calved"][0] == true["parous"][0]


def test_calf_survival_and_maturation_act_in_their_own_year():
    changes = {"calf_survival": {"2000": 0}, "maturation": {"2005": 0}, "maturity_age": 13}
    made = simulate(vary("baseline", changes | {"scale": 4}), seed=1)
    stages = lives(made)
    survivors = ((stages[:, :-1] == "calf") & (stages[:, 1:] != "")).sum(axis=0)
    assert np.flatnonzero(survivors == 0).tolist() == [2000 - 1979]
    recruits = (stages[:, 26] == "immature") & (stages[:, 27] == "receptive")
    assert set(made.life_histories().born[recruits]) == {2005 - 14}
    assert math.isnan(made.truth.single["calf_survival"])
    assert made.truth.annual["calf_survival"][21] == 0 == made.truth.annual["maturation"][26]


def test_lone_females_are_recorded_only_once_known_and_respond_to_effort():
    survey = {"p_adult": 0.5, "effort": 3, "skip": [2000], "calf_share": 1}
    made = simulate(vary("lone-adults", {"rho": 1, "survey": survey}), seed=1)
    stages, seen = lives(made), codes(made)
    lone = np.isin(stages, ["receptive", "resting"]) & known(seen) & made.catalogue.surveyed
    assert not (seen[~lone] == "L").any()
    assert_share(seen[lone] == "L", 0.25 * 0.75)


def test_a_known_mothers_death_is_reported_next_year_even_with_no_survey():
    changes = {"survival": 0.95, "recovery": {"default": 0.4, "1999": 1, "2000": 0}}
    model = vary("known-deaths", changes | {"scale": 4, "survey": {"skip": [2000]}})
    made = simulate(model, seed=1)
    stages, seen = lives(made), codes(made)
    died = (np.roll(stages, 1, axis=1) != "") & (stages == "") & known(seen)
    assert not (seen[~died] == "D").any()
    assert set(seen[:, 21][died[:, 21]]) == {"D"} and "D" not in seen[:, 22]
    assert_share(seen[:, 23:][died[:, 23:]] == "D", 0.4)


def test_unsexed_calves_include_males_who_are_never_seen_again():
    survey = {"p_adult": 0.6, "calf_share": 0.5}
    made = simulate(vary("unsexed-calves", {"female_fraction": 0.4, "survey": survey}), seed=1)
    daughters, males = codes(made)[lives(made) == "calf"], made.catalogue.symbols()[made.whales < 0]
    assert_share(daughters == "U", 0.3 * 0.6)
    assert_share(daughters == "C", 0.3 * 0.4)
    assert_share(np.arange((made.population.daughters < 0).sum()) < len(males), 0.3 * 0.6)
    assert (males != "0").sum() == (males == "U").sum() == len(males)


def test_shy_mothers_and_their_calves_are_seen_less_on_both_flights():
    survey = {"p_adult": 0.5, "second_flight": "first to last", "calf_share": 0.5}
    made = simulate(vary("two-classes", STEADY | {"survey": survey}), seed=1)
    stages, seen = lives(made), codes(made)
    assert_share(seen[stages == "calving (bold)"] == "1", 0.75)
    assert_share(seen[stages == "calving (shy)"] == "1", 0.75 * 0.45)
    assert_allclose(made.truth.annual["p_calf"], p_calf := 0.75 * (0.6 + 0.4 * 0.45) * 0.5)
    assert_share(seen[stages == "calf"] == "C", p_calf)
    assert_share(np.arange((seen == "1").sum()) < made.catalogue.fieldwork.seen_twice.sum(), 1 / 3)


def test_females_tend_to_stay_away():
    made = simulate("persistent-presence", seed=1)
    stages = lives(made)
    away = np.char.endswith(stages, "(away)")
    assert set(codes(made)[away]) == {"0"}
    assert_share(away[:, 1:][away[:, :-1] & (stages[:, 1:] != "")], 0.85 + 0.15 * 0.25)


def test_a_closed_cohort_needs_no_calves_detection_or_survival(tmp_path):
    (tmp_path / "cohort.toml").write_text("""
        first_year = 2001
        last_year = 2008
        initial.alive = 2000
        phi = 0.8
        seen = 0.4
        [life_cycle]
        moves.alive = { alive = "1" }
        survival.alive = "phi"
        sightings.1 = { alive = "seen" }
    """)
    made = simest.simulate(tmp_path / "cohort.toml", seed=1)
    alive = lives(made) == "alive"
    assert_share(alive[:, 1:][alive[:, :-1]], 0.8)
    assert_share(codes(made)[alive] == "1", 0.4)
    assert set(made.truth.annual) == {"phi", "seen", "alive"}
    assert "A closed cohort" in str(made)
    assert all(draw().axes for draw in made.summary().figures().values())
    json.dumps(made.truth.parameters(), default=list, allow_nan=False)


def test_departures_act_through_the_life_cycles_own_rates():
    changes = {"calf_survival": 0.5, "departures": {"receptive_after_loss": 0.8}}
    made = simulate(vary("skipped-conception", STEADY | changes | {"conception": 0.7}), seed=1)
    assert_allclose(made.truth.annual["alpha"], alpha := 0.019 + 0.981 * 0.4)
    assert_share(following(lives(made), "calving") == "receptive", alpha * 0.7)
    crowded = vary("calf-loss", {"last_year": 2150, "departures": {"carrying_capacity": 4000}})
    total = simulate(crowded, seed=1).truth.annual["total"]
    assert total[-60:].mean() == pytest.approx(4000, rel=0.03)


@pytest.mark.parametrize("scale", [1e-9, 0.02, 1])
def test_everything_together_gives_orderly_histories(scale):
    departures = {"missed_match": 0.2, "false_match": 0.2, "detection_sd": 1, "resting_sd": 1}
    model = vary("calf-loss", EVERYTHING | {"scale": scale, "departures": departures})
    made = simulate(model, seed=1, rule=lambda so_far: len(so_far.years) % 3, rule_from=2010)
    seen = made.catalogue.symbols()
    assert scale < 1 or set(seen.ravel()) == set("0.1CUXLD")
    assert (made.catalogue.histories > 0).any(axis=1).all()
    assert known(seen)[np.isin(seen, ["L", "D"])].all()
    assert set(seen[(seen == "D").cumsum(axis=1) > (seen == "D")]) <= {"0", "."}
    assert set(seen[:, ~made.catalogue.surveyed].ravel()) <= {".", "D"}


def test_later_years_leave_the_earlier_records_alone():
    model = vary("calf-loss", EVERYTHING | {"departures": {"missed_match": 0.1}})
    short, long = (simulate(vary(model, {"last_year": it}), seed=1) for it in (2010, 2030))
    assert_array_equal(long.catalogue.until(2010).histories, short.catalogue.histories)


def test_argentina_is_near_the_published_figures():
    truths = [simulate("argentina", seed=1, replicate=at).truth.annual for at in range(40)]
    assert np.mean([it["calved"][1990 - 1971] for it in truths]) == pytest.approx(328, abs=21)
    assert median_parameters("argentina")["r_star"] == pytest.approx(0.069, abs=0.007)


def test_the_summary_counts_every_code_and_draws_its_figures():
    made = simest.simulate("argentina", seed=1)
    assert f"{(made.catalogue.symbols() == 'L').sum():,} of “L”" in " ".join(
        made.summary().answer()
    )
    titles = [
        axes.get_title(loc)
        for axes in made.summary().figures()["rates"]().axes
        for loc in ("left", "center")
    ]
    assert "Calf loss" in titles
