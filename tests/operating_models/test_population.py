import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from operating_models import load_operating_model, vary
from operating_models.layout import ABSENT, layout_of
from operating_models.life_cycle import expected_females
from operating_models.model import median_rates
from simest.core.errors import InputError
from simest.core.life_cycles.files import RIGHT_WHALE
from simest.study.simulation import simulate
from simest.variables import SINGLE, VARIABLES, YEARLY

LAYOUT = layout_of(RIGHT_WHALE)
CALVING, RECEPTIVE, RESTING = LAYOUT.mature
RECRUIT, CALF = LAYOUT.recruits[1], LAYOUT.calf

#: First-year parous; last-year calving, receptive, resting, parous and total; growth rate.
PUBLISHED = {
    "constant": (145, 401, 470, 440, 1205, 4725, 0.068),
    "delta": (139, 83, 1809, 329, 2092, 6470, 0.065),
    "mortality": (140, 98, 353, 213, 622, 2296, 0.052),
}


def expected(model):
    return expected_females(median_rates(model), model.resolved.density_dependence)


def assert_share(events, probability):
    assert abs(events.mean() - probability) <= 4 * math.sqrt(
        probability * (1 - probability) / events.size
    )


@pytest.mark.parametrize("name", PUBLISHED)
def test_expected_numbers_are_the_published_ones(name):
    numbers = expected(load_operating_model(name))
    parous = numbers[:, [CALVING, RECEPTIVE, RESTING]].sum(axis=1)
    last = numbers[-1]
    stages = last[CALVING], last[RECEPTIVE] + last[RECRUIT], last[RESTING]
    growth = np.polyfit(np.arange(len(parous)), np.log(parous), 1)[0]
    found = parous[0], *stages, parous[-1], 2 * last.sum(), growth
    assert_allclose(found, PUBLISHED[name], rtol=0.025)


def test_two_years_worked_by_hand():
    rates = {"alpha": 0.1, "beta": 0.2, "gamma": 0.1, "delta": 0.3, "survival": 0.9}
    young = {
        "calf_survival": 0.8,
        "maturity_age": 1,
        "maturity_ages": [1, 2],
        "r_star": math.log(2),
    }
    initial = {"calving": 100, "receptive": 200, "resting": 300}
    numbers = expected(vary("constant", rates | young | {"initial": initial}))
    # Ages 0 to 2: 50, 50 × 0.8 / 2 = 20, and 20 × 0.9 × 0.5 / 2 = 4.5, of whom 14.5 will mature.
    assert_allclose(numbers[0, 1:], [100, 200 - 6.525, 6.525, 300, 50, 20, 4.5])
    assert_allclose(numbers[1, 1:], [108, 9 + 54 + 216, 13.05, 81 + 18 + 54, 54, 40, 9])


def test_mean_numbers_are_the_expected_ones_and_start_as_poisson():
    model = vary("delta", {"beta": {"sd": 0}, "scale": 0.25, "female_fraction": 0.54})
    census = np.array(
        [simulate(model, seed=1, replicate=at).population.census for at in range(600)]
    )
    mean, error = census.mean(axis=0), census.std(axis=0) / math.sqrt(len(census))
    common = expected(model) > 0.5
    assert np.abs((mean - expected(model))[common] / error[common]).max() < 4.5
    first = census[:, 0, CALVING : CALF + 3]
    assert_allclose(first.var(axis=0) / first.mean(axis=0), 1, atol=0.25)


def test_every_life_follows_the_life_cycle():
    made = simulate(vary("delta", {"maturity_age": 11}), seed=2)  # some reach the oldest age
    lives = made.life_histories()
    stages = lives[list(range(1979, 2021))].astype(object).fillna("none").to_numpy()
    assert set(zip(stages[:, :-1].ravel(), stages[:, 1:].ravel(), strict=True)) == {
        (stage, following)
        for stage, allowed in {
            "none": "calf",
            "calf": "immature",
            "immature": "immature receptive",
            "receptive": "calving receptive resting",
            "calving": "receptive resting",
            "resting": "receptive resting",
        }.items()
        for following in [*allowed.split(), "none"]
    }
    daughters = lives[lives.born >= 1979]
    birth = daughters.born.to_numpy(int) - 1979
    assert (stages[daughters.mother.to_numpy(int), birth] == "calving").all()
    assert lives.mother.notna().sum() == len(daughters)
    receptive = stages[daughters.index] == "receptive"
    ages = (receptive.argmax(axis=1) - birth)[receptive.any(axis=1)]
    assert (ages.min(), ages.max()) == (5, 15)
    years_alive = lives.died.fillna(2021) - lives.born.fillna(1979).clip(lower=1979)
    assert_array_equal((stages != "none").sum(axis=1), years_alive)
    for stage in ("calving", "receptive", "resting"):
        assert_array_equal(made.truth.annual[stage], (stages == stage).sum(axis=0))
    assert_array_equal(made.truth.annual["total"], 2 * (stages != "none").sum(axis=0))


def test_the_truth_uses_the_names_of_estimates():
    truth = simulate("baseline", seed=1).truth
    assert set(truth.annual) == set(YEARLY)
    assert set(truth.single) == set(SINGLE)
    slope = np.polyfit(truth.years, np.log(truth.annual["parous"]), 1)[0]
    assert truth.single["growth_rate"] == pytest.approx(slope)
    assert truth.single["sigma_beta"] == 0.4
    assert simulate("constant", seed=1).truth.single["sigma_beta"] == 0
    assert math.isnan(simulate("delta", seed=1).truth.single["sigma_beta"])
    single = simulate(
        vary("constant", {"gamma": {"sd": 0.3, "autocorrelation": 0.5}}), seed=1
    ).truth.single
    assert set(single) <= set(VARIABLES)
    assert (single["sigma_gamma"], single["autocorrelation_gamma"]) == (0.3, 0.5)


def test_scenarios_share_their_whales_until_their_rates_part():
    delta, baseline = (simulate(name, seed=3).population for name in ("delta", "baseline"))
    assert_array_equal(delta.census[:31], baseline.census[:31])
    assert (delta.census[31] != baseline.census[31]).any()


def test_the_whales_do_not_depend_on_the_room_first_given():
    model = vary("constant", {"departures": {"resting_sd": 1, "receptive_after_loss": 1}})
    roomy = simulate(model, seed=1).population
    vars(model)["resolved"] = replace(model.resolved, n_females=1)
    assert_array_equal(simulate(model, seed=1).population.stages, roomy.stages)


def test_a_draw_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match="grew past the limit"):
        simulate(vary("constant", {"draws": {"initial.resting": [1e30]}}), seed=1)


@pytest.mark.parametrize("changes", [{"scale": 1e-9}, {"survival": 0}])
def test_a_population_may_die_out(changes):
    survey = {"strandings": {"reporting_rate": 1}, "pregnancy_tests": {"sample_size": 5}}
    made = simulate(vary("constant", changes | {"survey": survey}), seed=1)
    assert made.truth.annual["total"][-1] == 0
    assert math.isnan(made.truth.single["growth_rate"])
    assert len(made.life_histories()) == len(made.population)


def test_some_females_always_rest_longer():
    def chance_of_resting_on(sd):
        made = simulate(vary("constant", {"scale": 5, "departures": {"resting_sd": sd}}), seed=1)
        resting, alive = made.population.stages == RESTING, made.population.stages != ABSENT
        at_risk = resting[:-1] & alive[1:]
        true = np.average(made.truth.annual["beta"][:-1], weights=at_risk.sum(axis=1))
        assert_share(resting[1:][at_risk], true)
        return true, resting[2:][at_risk[1:] & resting[:-2]].mean()

    assert chance_of_resting_on(0) == pytest.approx((0.119, 0.119), abs=0.025)
    overall, after_a_long_rest = chance_of_resting_on(1.5)
    assert after_a_long_rest > overall + 0.15


def test_a_mother_who_loses_her_calf_skips_her_rest():
    changes = {"scale": 5, "calf_survival": 0.7, "departures": {"receptive_after_loss": 0.6}}
    made = simulate(vary("constant", changes), seed=1)
    whales = made.population
    year = np.repeat(np.arange(32), whales.census[:, CALVING])
    mother, daughter, year = (each[year < 31] for each in (whales.mothers, whales.daughters, year))
    stage = whales.stages[year + 1, mother]
    alive, receptive = stage != ABSENT, stage == RECEPTIVE
    lost = whales.stages[year + 1, daughter] == ABSENT
    overall = 0.023 + 0.977 * 0.3 * 0.6
    assert_share(receptive[alive & (daughter >= 0) & lost], 0.023 + 0.977 * 0.6)
    assert_share(receptive[alive & (daughter >= 0) & ~lost], 0.023)
    assert_share(receptive[alive & (daughter < 0)], overall)
    assert_allclose(made.truth.annual["alpha"], overall)


def test_growth_stops_at_the_carrying_capacity():
    model = vary("constant", {"last_year": 2150, "departures": {"carrying_capacity": 6000}})
    truth = simulate(model, seed=1).truth
    assert 2 * expected(model)[-1].sum() == pytest.approx(6000, rel=1e-3)
    assert truth.annual["total"][-60:].mean() == pytest.approx(6000, rel=0.02)
    assert truth.annual["beta"][0] < 0.13 < 0.9 < truth.annual["beta"][-1]
