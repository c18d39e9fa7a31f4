"""Crowding and removals in the kernel: against differences, and against the simulator's means."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest

import simest
from operating_models.life_cycle import expected_females
from simest.estimation.derived import quantities
from simest.estimation.prediction import predict
from simest.estimation.problem import Problem
from tests.uncompiled import uncompiled

REMOVALS = {"default": 0, "1979-1981": 9, "1986-1990": 14}
SHORT = {"last_year": 1996, "removals": REMOVALS}


def problem_of(truth, name="constant", **keys):
    counts = simest.simulate(truth, seed=1).catalogue.counts()
    return Problem.of(simest.load_model(name).changed(**keys), counts)


def check_gradient(problem):
    generator, moving = np.random.default_rng(1), np.append(problem.free, problem.random)
    values = problem.start.copy()
    values[problem.free] += 0.2 * problem.steps(values, problem.free, 1.0)
    values[problem.random] = generator.normal(0, 0.5, len(problem.random))
    gradient = problem.evaluate(values[None])[1][0]
    # The last is along `crowding` alone, or the last parameter.
    for weights in (*generator.normal(size=(2, len(moving))), moving == problem.free[-1]):
        step = np.zeros(len(values))
        step[moving] = 1e-7 * weights * problem.scale[moving]
        ahead, behind = (problem.evaluate((values + it)[None])[0] for it in (step, -step))
        assert (ahead - behind) / 2 == pytest.approx(gradient @ step, rel=2e-5)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"density_dependence": "beta", "beta": "ar1"},
        {"density_dependence": {"rate": "survival", "exponent": 1}, "initial": "stable"},
        {"density_dependence": "delta", "gamma": "trend", "recruit_split": "as_printed"},
        {"density_dependence": "gamma", "delta": "constant", "survival": "random"},
        {"density_dependence": "beta", "penalties": {"beta[1990]": {"mean": 0.5, "sd": 0.01}}},
    ],
    ids=str,
)
def test_the_gradient_is_that_of_differences(keys):
    survey = {"strandings": {"reporting_rate": 0.3}, "pregnancy_tests": {"sample_size": 10}}
    problem = problem_of(simest.vary("constant", SHORT | {"survey": survey}), **keys)
    check_gradient(problem)
    check_gradient(problem.holding_number("total", 1994, 1000, 50))


@pytest.mark.parametrize(
    ("name", "rate"),
    [
        ("constant", "calf_survival"),
        ("constant", "maturation"),
        ("skipped-conception", "conception"),
        ("two-classes", "beta"),
    ],
)
def test_the_gradient_in_other_life_cycles(name, rate):
    model = simest.load_model("constant").changed(
        life_cycle=simest.load_model(name).life_cycle, density_dependence=rate
    )
    counts = simest.simulate(simest.vary("constant", SHORT), seed=1).catalogue.counts()
    with uncompiled():
        check_gradient(Problem.of(model, counts))


def at_the_truth(truth, rate):
    """The problem, and its point with the true rates and the true carrying capacity."""
    problem = problem_of(truth, density_dependence=rate)
    stated = simest.simulate(truth, seed=1).truth.single
    stated |= {name: getattr(truth, name) for name in ("alpha", "beta", "gamma", "survival")}
    stated |= {"calf_survival": truth.calf_survival, "crowding": 1.0}
    stated |= {"calving[1979]": 40, "receptive[1979]": 47, "resting[1979]": 73}
    point = problem.start_from(stated)[None]
    found = quantities(problem, point)[0, problem.single_names.index("carrying_capacity")]
    point[0, problem.index("crowding")] = (found / truth.departures.carrying_capacity) ** 2.39
    return problem, point


@pytest.mark.parametrize("rate", ["beta", "gamma", "delta", "survival", "calf_survival"])
def test_the_numbers_are_the_simulators_means(rate):
    departures = {"carrying_capacity": 2500, "density_rate": rate}
    truth = simest.vary("constant", {"removals": REMOVALS, "departures": departures})
    density = truth.resolved.density_dependence
    with uncompiled() if rate == "calf_survival" else nullcontext():
        problem, point = at_the_truth(truth, rate)
        yearly, crowding = problem.yearly(point), problem.crowding(point)
        assert problem.uncrowded(point) == pytest.approx(getattr(truth, rate))
    assert crowding.c[0] == pytest.approx(density.strength / density.capacity**2.39, rel=1e-6)
    females = expected_females(simest.simulate(truth, seed=1).truth.rates, density).sum(axis=1)
    assert density.struck(females[-1]) > 0.4 * density.strength, "too far from K to test it"
    # The kernel rounds off the corner at which every female is struck.
    exact = density.struck(females).max() < 0.8
    assert yearly["total"][0] / 2 == pytest.approx(females, rel=1e-6 if exact else 1e-3)
    assert yearly["total"][0, :25] / 2 == pytest.approx(females[:25], rel=1e-6)


def test_more_removals_than_females_leave_almost_none():
    problem = problem_of("constant")
    work = replace(
        problem.counts.fieldwork, removals=np.where(problem.counts.years == 1990, 5e3, 0)
    )
    problem = problem.with_counts(replace(problem.counts, fieldwork=work))
    escapes = problem.escapes(problem.start[None])[0]
    assert 0 < escapes[11] < 1e-6
    assert (np.delete(escapes, 11) == 1).all()
    assert np.isfinite(problem.evaluate(problem.start[None])[0])


def test_the_predicted_counts_are_best_fitted_where_they_were_predicted():
    truth = simest.vary("constant", SHORT | {"survey": {"strandings": {"reporting_rate": 0.3}}})
    problem = problem_of(truth, density_dependence="survival").without_penalties()
    expected = problem.with_counts(predict(problem, problem.start).expected_counts())
    slopes = expected.gradients(problem.start[None])[0] * problem.scale
    assert np.abs(slopes[problem.free]).max() < 1e-8


def test_a_carrying_capacity_is_reported_with_its_assumption():
    made = simest.simulate("crowding", seed=1)
    fitted = simest.fit(made.catalogue, "crowding")
    for name in ("carrying_capacity", "depletion"):
        assert fitted[name].lower < made.truth.single[name] < fitted[name].upper
    assert fitted["carrying_capacity"].upper < 1.5 * fitted["carrying_capacity"].lower
    assert "a worsening environment could pass for crowding" in fitted.summary().answer()[-1]
