import math
from dataclasses import asdict
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

from operating_models import vary
from operating_models.layout import ABSENT, layout_of
from simest.catalogue.validation import forbidden_histories
from simest.core.errors import InputError
from simest.core.life_cycles.files import RIGHT_WHALE
from simest.study.simulation import simulate

ALL_DATA = {
    "second_flight": "2005 to last",
    "pregnancy_tests": {"sample_size": 30, "sensitivity": 0.9, "specificity": 0.8},
    "strandings": {"reporting_rate": 0.3},
}
ALL_DEPARTURES = {
    "detection_sd": 0.5,
    "resting_sd": 0.5,
    "missed_match": 0.05,
    "false_match": 0.05,
    "receptive_after_loss": 0.5,
    "carrying_capacity": 9000,
}

CALF, [MOTHER] = layout_of(RIGHT_WHALE).calf, layout_of(RIGHT_WHALE).births


def surveyed(survey=(), **changes):
    return simulate(vary("constant", {"survey": dict(survey), **changes}), seed=1)


def pairs(made):
    return (made.catalogue.histories == 1).sum(axis=0)


def sightings(made, code=1):
    rows, years = np.nonzero(made.catalogue.histories == code)
    return set(zip(made.whales[rows].tolist(), years.tolist(), strict=True))


def assert_binomial(found, trials, probability):
    spread = math.sqrt(np.sum(trials * probability * (1 - probability)))
    assert abs(np.sum(found) - np.sum(trials * probability)) <= 4 * spread


def assert_same_catalogue(one, other):
    assert_array_equal(one.histories, other.histories)
    assert_array_equal(one.surveyed, other.surveyed)
    assert_equal(asdict(one.fieldwork), asdict(other.fieldwork))


def test_a_perfect_survey_records_every_calving_and_grey_blazed_calf():
    made = surveyed({"p_adult": 1})
    stages, whales = made.population.stages.T, made.population
    assert sightings(made) == set(map(tuple, np.argwhere(stages == MOTHER).tolist()))
    marked = (stages == CALF) & whales.grey_blazed[:, None]
    assert sightings(made, 2) == set(map(tuple, np.argwhere(marked).tolist()))
    assert_binomial(whales.grey_blazed, len(whales), 0.13)
    assert_binomial(whales.keeps_markings, len(whales), 0.733)
    assert forbidden_histories(made.catalogue) == []


def test_a_calf_who_loses_her_markings_enters_again_as_a_new_cow():
    made = surveyed({"p_adult": 1})
    whales = made.population
    calved = (whales.stages == MOTHER).any(axis=0)
    records = np.bincount(made.whales, minlength=len(whales))[calved]
    twice = ((whales.mother >= 0) & whales.grey_blazed & ~whales.keeps_markings)[calved]
    assert twice.any()
    assert_array_equal(records, 1 + twice)
    assert_array_equal(made.life_histories().records[calved].str.count("W"), records)


def test_detection_worked_by_hand():
    survey = {"p_adult": 0.8, "visibility": 0.5, "presence": 0.9, "effort": 3, "skip": 2000}
    made = surveyed(survey | {"second_flight": "2000 to last"}, scale=10)
    # Odds of 0.4 are 2/3; three times that is 2, so each flight sees 2/3 of those present.
    probability = np.array([0.6] * 21 + [0] + [0.8] * 10)
    calving, work = made.truth.annual["calving"], made.catalogue.fieldwork
    assert_allclose(made.truth.annual["p_adult"], probability)
    assert_array_equal(made.catalogue.surveyed, probability > 0)
    assert_binomial(pairs(made)[:21], calving[:21], 0.6)
    assert_binomial(work.seen_once, calving[22:], 0.4)
    assert_binomial(work.seen_twice, calving[22:], 0.4)
    assert_array_equal(work.seen_once + work.seen_twice, pairs(made) * work.second_flight)
    assert pairs(made)[21] == work.effort[21] == work.second_flight[21] == 0
    assert_binomial(len(sightings(made, 2)), made.population.census[:, CALF], 0.13 * probability)


def test_more_flying_only_adds_sightings_of_the_same_whales():
    designs = [{"skip": [1990, 1995]}, {}, {"effort": 2}, {"effort": 2, **ALL_DATA}]
    made = [surveyed(design) for design in designs]
    for less, more in pairwise(made):
        assert_array_equal(less.population.stages, more.population.stages)
        assert sightings(less) < sightings(more)


def test_cataloguing_of_calves_can_stop_or_step_up():
    usual, changed = surveyed(), surveyed({"calf_share": {"1990-1999": 0, "2000 to last": 0.5}})
    calves = (changed.catalogue.histories == 2).sum(axis=0)
    assert_array_equal(usual.population.grey_blazed, changed.population.grey_blazed)
    assert {at for at in sightings(usual, 2) if not 11 <= at[1] < 21} < sightings(changed, 2)
    assert not calves[11:21].any()
    assert_binomial(calves, changed.population.census[:, CALF], changed.truth.annual["p_calf"])
    assert_allclose(changed.truth.annual["p_calf"][21:], changed.truth.annual["p_adult"][21:] / 2)


def test_pregnancy_tests():
    everyone = surveyed({"pregnancy_tests": {"sample_size": 10_000}, "skip": 1990})
    work, numbers = everyone.catalogue.fieldwork, everyone.truth.annual
    flown = everyone.catalogue.surveyed
    assert_array_equal(work.tested, flown * (numbers["receptive"] + numbers["resting"]))
    assert_array_equal(work.positive, flown * numbers["receptive"])

    tests = {"sample_size": 400, "sensitivity": 0.7, "specificity": 0.9, "years": "1990 to last"}
    sampled = surveyed({"pregnancy_tests": tests}, scale=5, delta=0.5)
    work, numbers = sampled.catalogue.fieldwork, sampled.truth.annual
    pregnant = numbers["receptive"] / (numbers["receptive"] + numbers["resting"])
    assert_array_equal(work.tested, [0] * 11 + [400] * 21)
    assert_binomial(work.positive, work.tested, 0.7 * pregnant + 0.1 * (1 - pregnant))


def test_strandings_are_deaths_after_the_first_year_of_life():
    made = surveyed({"strandings": {"reporting_rate": 1}, "skip": 1990}, survival=0.95)
    before, after = made.population.stages[:-1], made.population.stages[1:]
    deaths = ((before != ABSENT) & (before != CALF) & (after == ABSENT)).sum(axis=1)
    assert_array_equal(made.catalogue.fieldwork.strandings, [np.nan, *deaths])

    some = surveyed({"strandings": {"reporting_rate": 0.3, "years": "1990-2005"}}, survival=0.95)
    counts = some.catalogue.fieldwork.strandings
    assert_array_equal(np.flatnonzero(~np.isnan(counts)), range(11, 27))
    assert_binomial(counts[11:27], deaths[10:26], 0.3)
    assert some.truth.single["reporting_rate"] == 0.3


def test_some_females_are_always_harder_to_see():
    def seen_again(sd):
        made = surveyed({"p_adult": 0.7}, scale=5, rho=1, departures={"detection_sd": sd})
        assert_binomial(pairs(made), made.truth.annual["calving"], made.truth.annual["p_adult"])
        seen = np.zeros(made.population.stages.T.shape, dtype=bool)
        seen[made.whales] = made.catalogue.histories == 1
        calves_again = made.population.stages.T[:, 3:] == MOTHER
        return seen[:, 3:][seen[:, :-3] & calves_again].mean() - made.truth.annual["p_adult"][0]

    assert abs(seen_again(0)) < 0.015
    assert seen_again(1.5) > 0.08


def test_a_missed_match_makes_a_record_with_one_sighting():
    usual, flawed = surveyed(), surveyed(departures={"missed_match": 0.1})
    assert sightings(usual) == sightings(flawed)
    resightings = np.count_nonzero(usual.catalogue.histories) - len(usual.catalogue)
    assert_binomial(len(flawed.catalogue) - len(usual.catalogue), resightings, 0.1)


def test_a_false_match_files_a_sighting_under_another_whale():
    usual, flawed = surveyed(), surveyed(departures={"false_match": 0.1})
    assert_array_equal(pairs(usual), pairs(flawed))
    # A few land on a whale that was seen, but was itself misfiled: they leave no trace.
    assert len(sightings(flawed) - sightings(usual)) / pairs(usual).sum() == pytest.approx(
        0.1, abs=0.02
    )
    assert forbidden_histories(flawed.catalogue)


@pytest.mark.parametrize("departure", ALL_DEPARTURES)
def test_a_departure_of_no_size_changes_nothing(departure):
    slight = {departure: 1e30 if departure == "carrying_capacity" else 1e-12}
    assert_same_catalogue(surveyed(departures=slight).catalogue, surveyed().catalogue)


@pytest.mark.parametrize("departures", [{}, ALL_DEPARTURES])
def test_the_future_leaves_the_past_alone(departures):
    beta = {"autocorrelation": 0.5}
    past = vary("delta", {"survey": ALL_DATA, "departures": departures, "beta": beta})
    design = {"effort": {"2021 to last": 2}, "pattern": {"start": 2021, "every": 2}}
    short = simulate(past, seed=4)
    long = simulate(vary(past, {"last_year": 2035, "survey": design}), seed=4)
    assert_same_catalogue(long.catalogue.until(2020), short.catalogue)
    assert_array_equal(
        long.population.stages[:42, : len(short.population)], short.population.stages
    )
    assert_equal(
        {name: values[:42] for name, values in long.truth.annual.items()}, short.truth.annual
    )


@pytest.mark.parametrize("departures", [{}, ALL_DEPARTURES])
def test_a_rule_that_keeps_to_the_plan_changes_nothing_and_sees_only_the_past(departures):
    survey = ALL_DATA | {"skip": [2005, 2008], "effort": {"2006 to last": 1.5}}
    model = vary("constant", {"survey": survey, "departures": departures})
    planned = simulate(model, seed=1)
    asked = []

    def rule(so_far):
        asked.append(so_far.years[-1])
        assert_same_catalogue(so_far, planned.catalogue.until(asked[-1]))
        for array in (so_far.years, so_far.surveyed, *vars(so_far.fieldwork).values()):
            assert array.base is None
            array[:] = 0
        so_far.histories[:] = 0
        return planned.catalogue.fieldwork.effort[len(so_far.years)]

    ruled = simulate(model, seed=1, rule=rule, rule_from=2003)
    assert asked == list(range(2002, 2010))
    assert_same_catalogue(ruled.catalogue, planned.catalogue)
    assert_equal(ruled.truth.annual, planned.truth.annual)


def test_a_rule_overrides_the_schedule():
    model = vary("constant", {"survey": {"skip": "2005 to last"}})
    ruled = simulate(model, seed=1, rule=lambda so_far: ~so_far.surveyed[-1], rule_from=2005)
    planned = surveyed({"skip": [2005, 2007, 2009]})
    assert_same_catalogue(ruled.catalogue, planned.catalogue)
    assert_equal(ruled.truth.annual, planned.truth.annual)


@pytest.mark.parametrize(
    ("effort", "start", "message"),
    [
        (-1, 2000, "effort for 2000: expected a multiple"),
        (math.nan, 2000, "found nan"),
        (None, 2000, "found None"),
        (1, 1979, "rule_from: expected a year from 1980 to 2010"),
        (1, None, "give `rule` and `rule_from` together"),
    ],
)
def test_bad_rules_are_refused(effort, start, message):
    with pytest.raises(InputError, match=message):
        simulate("constant", seed=1, rule=lambda _: effort, rule_from=start)
