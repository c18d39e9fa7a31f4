"""The first year is not the baseline: it may be unsurveyed, unusual, or free to change."""

from dataclasses import replace
from pathlib import Path

import pytest

import simest
from operating_models.model import draw_rates
from operating_models.seeds import Streams
from simest.estimation.baseline import Baseline, usual_years
from simest.estimation.fitting import single_threaded
from simest.estimation.monitoring import monitor
from simest.estimation.problem import Problem
from simest.estimation.procedure import Procedure
from simest.explanation.explained import _usual_years
from simest.explanation.report.words import cautions
from simest.explanation.sizes import CauseSizes
from simest.explanation.ties import rivals_among
from simest.study.causes import true_changes, true_decline
from simest.variables import CAUSES, LIFE_CYCLE_RATES
from tests.causes.test_explain import ANY_CAUSE, cause_tests, made_up

FAULTS = Path(__file__).parents[1] / "data" / "faults"
STEADY = simest.vary("delta", {"beta": 0.132})


def skipping(years, truth=STEADY):
    return simest.vary(truth, {"survey": {"skip": years}})


def span(problem, years):
    return problem.counts.years[years][[0, -1]].tolist()


@pytest.mark.parametrize(
    ("skip", "changes", "usual", "visibility", "delta"),
    [
        ([1979], {}, [1980, 2008], [2015, 2020], [2009, 2019]),
        ([1979, 1980, 1981, 2000, 2015], {}, [1982, 2008], [2016, 2020], [2009, 2019]),
        ([2019, 2020], {}, [1979, 2008], [2015, 2018], [2009, 2017]),
        ([], {"fixed": {"delta[1979-1980]": 0.3}}, [1981, 2008], [2015, 2020], [2009, 2019]),
        ([], {"fixed": {"survival[1979]": 0.9}}, [1980, 2008], [2015, 2020], [2009, 2019]),
        ([], {"fixed": {"beta[1979-2008]": 0.1}}, [1979, 2008], [2015, 2020], [2009, 2019]),
    ],
)
def test_the_usual_years_and_those_measured(skip, changes, usual, visibility, delta):
    problem = Problem.of(ANY_CAUSE.changed(**changes), simest.expected_counts(skipping(skip)))
    assert span(problem, usual_years(problem, LIFE_CYCLE_RATES)[:-1].nonzero()) == usual
    for rate, years, value in (("visibility", visibility, 1), ("delta", delta, 0)):
        baseline = Baseline.of(problem, rate)
        assert span(problem, baseline.measured) == years
        assert baseline.values(problem.start[None]).item() == value


def test_missing_pairs_are_right_with_unsurveyed_first_and_last_years():
    truth = skipping([1979, 1980, 2019, 2020])
    tests = cause_tests(truth)
    sizes, best = CauseSizes(tests), tests.full.values[None]
    without = simest.expected_counts(simest.vary(truth, {"delta": 0})).pairs.sum()
    missing = without - simest.expected_counts(truth).pairs.sum()
    assert (sizes.pairs(best, ()) - sizes.pairs(best, CAUSES)).sum() == pytest.approx(missing, 0.05)
    assert (sizes.usual("delta"), sizes.usual("detection")) == (0, 1)
    with single_threaded():
        size = sizes.size("delta", 0.1).estimate
    delta = tests.full.problem.yearly(best)["delta"][0]
    assert size == pytest.approx(delta[2009 - 1979 : 2018 - 1979].mean())


def test_a_rate_that_is_free_from_the_first_year_keeps_the_value_that_the_model_fixes():
    model = simest.load_model("constant").changed(delta={"fixed": 0, "free": "first to last"})
    truth = simest.vary(STEADY, {"first_year": 2008, "scale": 5, "delta": {"2008": 0.3}})
    tests = cause_tests(truth, model)
    assert CauseSizes(tests).usual("delta") == 0
    assert tests.baselines["delta"].measured[0]


@pytest.mark.parametrize("first_years", [{"first_year": 2009}, {"survey": {"skip": "1979-2008"}}])
def test_a_catalogue_with_no_usual_years_is_refused(first_years):
    catalogue = simest.simulate(simest.vary("delta", first_years), seed=1).catalogue
    model = ANY_CAUSE.changed(early_penalty={"weight": 0})
    with pytest.raises(simest.InputError, match=r"from the first survey, in 2009.*`change_year`"):
        simest.explain(catalogue, model, bootstrap=19, jobs=1)


def test_few_usual_years_are_warned_of():
    tests = cause_tests(simest.vary(STEADY, {"first_year": 2007}))
    found = replace(made_up(), usual_years=_usual_years(tests))
    assert "the usual rates rest on 2 years alone (2007–2008)" in cautions(found)[0]
    assert not cautions(replace(found, usual_years=list(range(1979, 2009))))


def test_a_model_whose_causes_are_all_fixed_is_refused():
    with pytest.raises(simest.InputError, match="no cause is free to act"):
        simest.explain(simest.simulate("delta", seed=1).catalogue, "delta", fixed={"delta": 0})


@pytest.mark.slow
def test_a_cause_that_adds_pairs_is_not_needed():
    catalogue = simest.simulate(FAULTS / "better-then-worse.toml", seed=3).catalogue
    causes = simest.explain(catalogue, "any-cause", bootstrap=19, jobs=1).causes
    deaths = causes.loc["survival"]
    assert deaths.missing < 0 < deaths.usual - deaths["size"]
    assert deaths.verdict == "changed the other way"
    assert (causes.missing[causes.verdict == "needed"] > 0).all()


def test_good_years_that_two_rates_could_explain_are_not_a_cause():
    changes = {"beta": 0.132, "gamma": {"default": 0.3, "2019": 0.0}, "scale": 40}
    model = ANY_CAUSE.changed(survival="constant", delta=0, late_penalty={"spread": 0.03})
    tests = cause_tests(simest.vary("baseline", changes), model)
    assert tests.statistic("gamma", "beta") > 20
    assert rivals_among(tests.causes, tests, "gamma", 5.0) == ()


def test_monitoring_compares_with_the_usual_years_when_the_first_is_unusual():
    """Against a first year as bad as the latest, no alarm would be raised."""
    rates = {"delta": {"1979": 0.6, "2014 to last": 0.5}}
    counts = simest.expected_counts(simest.vary(STEADY, rates))
    model = simest.load_model("delta").changed(fixed={"delta[1979]": 0.6})
    with single_threaded():
        outcome = monitor(counts, model, Procedure(growth_below=0.05), 2016)
    assert outcome.p_values[-1] < 1e-6


def test_monitoring_needs_some_usual_years():
    counts = simest.expected_counts(simest.vary(STEADY, {"first_year": 2009}))
    with single_threaded(), pytest.raises(simest.SimestError, match="any usual years"):
        monitor(counts, ANY_CAUSE, Procedure(growth_below=0.05), 2017)


@pytest.mark.parametrize(
    ("changes", "acting"),
    [
        ({"beta": {"1979": 0.05}}, set()),
        ({"survival": {"1979-1980": [0.999, 0.995]}}, set()),
        ({"beta": {"1979-1985": 0.05}, "survey": {"skip": "1979-1985"}}, set()),
        ({"survey": {"skip": [1979, 2000], "p_adult": {"1979": 0.9, "2000": 0}}}, set()),
        ({"survey": {"skip": [1979], "p_adult": {"1979": 0, "2016": 0.3}}}, {"detection"}),
    ],
)
def test_an_odd_first_year_does_not_decide_which_causes_act(changes, acting):
    model = simest.vary("baseline", changes)
    found = true_changes(model, draw_rates(model, Streams(1)))
    assert {name for name in CAUSES if found[f"change_{name}"] > 0} == acting


def test_nor_the_growth_that_a_cause_took():
    plain = simest.vary("baseline", {"beta": {"2014 to last": 0.8}})
    usual, odd = (
        true_decline(model, draw_rates(model, Streams(1)), 2010, 0.05)
        for model in (plain, simest.vary(plain, {"beta": {"1979": 0.8}}))
    )
    assert odd["growth_lost_beta"] == usual["growth_lost_beta"] > 0.02
