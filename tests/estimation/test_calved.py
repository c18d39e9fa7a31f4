"""Females that have calved, against the whales' own lives and against `parous`."""

import numpy as np
import pytest

import simest
from simest.estimation import likelihood
from simest.estimation.problem import Problem
from simest.variables import ABUNDANCE


def test_the_truth_counts_living_females_that_have_had_a_calf():
    made = simest.simulate(simest.vary("delta", {"scale": 0.3}), seed=1)
    lives = made.life_histories()
    # The first year's mature females calved before it, if at all.
    born_since = lives[lives["born"].notna() & lives[2020].notna()]
    mothers = (born_since[list(range(1979, 2021))] == "calving").any(axis=1).sum()
    founders = (lives["born"].isna() & lives[2020].notna()).sum()
    calved, parous = made.truth.annual["calved"], made.truth.annual["parous"]
    assert calved[-1] == mothers + founders
    assert calved[0] == parous[0]
    assert calved[-1] < 0.9 * parous[-1]


def test_with_no_births_they_fall_by_the_deaths_while_parous_females_rise():
    truth = simest.vary("constant", {"gamma": 0, "delta": {"default": 0, "2000 to last": 1}})
    made = simest.simulate(truth, seed=1)
    expected = likelihood.project(made.truth.parameters(), made.catalogue.counts())
    since = made.truth.years >= 2000
    calved = expected["calved"][since]
    assert calved[1:] / calved[:-1] == pytest.approx(0.987)
    assert (np.diff(made.truth.annual["calved"][since]) <= 0).all()
    assert expected["parous"][-1] > 1.2 * expected["parous"][since][0]


def test_with_no_failed_pregnancy_they_are_the_parous_females():
    made = simest.simulate(simest.vary("constant", {"gamma": 0}), seed=1)
    expected = likelihood.project(made.truth.parameters(), made.catalogue.counts())
    assert expected["calved"] == pytest.approx(expected["parous"])
    assert (made.truth.annual["calved"] == made.truth.annual["parous"]).all()


@pytest.mark.parametrize("name", ABUNDANCE)
@pytest.mark.parametrize("year", [1979, 1981, 2020])
def test_a_held_number_has_the_gradient_of_its_differences(name, year, case_counts):
    problem = Problem.of(simest.load_model("delta"), case_counts("delta"))
    problem = problem.holding_number(name, year, 100.0, 5.0)
    values = problem.start
    direction = np.zeros(len(values))
    direction[problem.free] = np.cos(problem.free) * problem.scale[problem.free]
    ahead, behind = (problem.evaluate((values + h * direction)[None])[0] for h in (1e-6, -1e-6))
    slope = problem.gradients(values[None])[0] @ direction
    assert slope == pytest.approx((ahead - behind) / 2e-6, rel=1e-6)
