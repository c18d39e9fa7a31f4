"""How near each rival of early abortions comes, and what is said of it."""

import math
import pickle

import numpy as np
import pytest
from scipy.stats import norm

import simest
from simest.approximation.mean_population import MeanPopulation
from simest.approximation.power import one_sided_power
from simest.identifiability.report import rivals as words
from simest.identifiability.report.summary import IdentifiabilitySummary
from simest.identifiability.rivals.comparison import find_rivals
from simest.identifiability.rivals.life_cycle import with_rival_rates
from simest.identifiability.rivals.search import lowest
from simest.identifiability.rivals.twin import twin_of
from simest.presentation.blocks import as_text
from tests.identifiability.rival_truths import MILD
from tests.uncompiled import uncompiled

KEYS = [
    "beta",
    "gamma",
    "survival",
    "detection",
    "conception",
    "maturity",
    "memory",
    "retry",
    "all",
]
QUIET = {"beta": 0.13, "survey": {"p_adult": 0.7}}


@pytest.fixture(scope="module")
def published():
    return find_rivals(simest.load_operating_model("delta"))


@pytest.fixture(scope="module")
def mild():
    return find_rivals(simest.vary(MILD, QUIET))


def test_deviances_are_a_little_under_those_found_with_all_else_held(mild):
    assert list(mild.rivals) == KEYS
    four = ("survival", "beta", "detection", "gamma")
    held = {four: 15.5, ("conception",): 0.75, (*four, "conception"): 0}
    held |= {(name,): most for name, most in zip(four, (332, 32, 295, 216), strict=True)}
    for names, most in held.items():
        assert 0.7 * most <= mild.together(*names).deviance <= most


def test_more_freedom_brings_a_rival_nearer_and_costs_precision(published):
    for rivals in (published.rivals, published.assumptions):
        for rival in rivals.values():
            assert rivals["all"].deviance <= rival.deviance
            assert rivals["all"].se >= rival.se > published.se
            assert rival.is_exact or 0.05 < rival.power <= rival.most_power
    assert published.rivals["all"].se == math.inf
    assert published.rivals["gamma"].se == pytest.approx(0.17, abs=0.01)


def test_no_random_start_comes_nearer(published):
    generator = np.random.default_rng(0)
    for rival in (*published.rivals.values(), *published.assumptions.values()):
        null, full = published.search.problems(rival.rates)
        own = np.concatenate([null.free_in(rate) for rate in rival.rates])
        starts = np.tile(null.start, (3, 1))
        starts[:, own] += (generator.random((3, len(own))) - starts[:, own]) / 2
        found = 2 * (lowest(null, starts).objective - full.evaluate(full.start[None])[0])
        assert found > rival.deviance - 0.01


def test_pregnancy_tests_tell_the_twins_apart(mild):
    tests = {"pregnancy_tests": {"sample_size": 30, "years": "2014-2019"}}
    tested = find_rivals(simest.vary(mild.source, {"survey": tests})).together(
        "conception", "gamma"
    )
    untested = mild.together("conception", "gamma")
    assert (untested.deviance, untested.power, untested.se) == (0, 0.05, math.inf)
    assert tested.power > 0.9
    assert tested.se < 0.2


def test_yearly_noise_costs_power_and_not_deviance():
    noisy = simest.vary("baseline", {"delta": {"2014-2019": 0.05}})
    with_noise, without = (
        find_rivals(it).rivals["survival"] for it in (noisy, simest.vary(noisy, QUIET))
    )
    assert with_noise.deviance == pytest.approx(without.deviance, rel=0.1)
    assert with_noise.power < without.power - 0.2


def test_the_power_for_one_parameter_is_that_of_a_one_sided_normal_test():
    power = one_sided_power(4.0, np.array([0.3]), np.array([[7.0]]), 0.05)
    assert power == pytest.approx(norm.cdf(2 - norm.isf(0.05)), abs=0.02)


def test_a_conditional_likelihood_has_less_to_go_on(mild):
    model = simest.load_model("delta").changed(likelihood="conditional", fixed={"rho": 0.8})
    fit = simest.identify(mild.source, model, profiles=(), pairs=()).fit
    found = find_rivals(mild.source, fit)
    assert 0 < found.rivals["beta"].deviance < mild.rivals["beta"].deviance / 2
    assert twin_of(found, found.rivals["beta"]).model.initial.numbers["calving"] == 41


@pytest.mark.parametrize("name", ["rest-memory", "lone-adults", "two-classes", "known-deaths"])
def test_a_catalogue_is_as_likely_once_the_life_cycle_has_the_rivals_rates(name):
    model = simest.vary(name, {"first_year": 2008, "delta": {"2014-2019": 0.2}, "scale": 0.3})
    truth, catalogue = MeanPopulation.of_operating_model(model), simest.simulate(model, seed=1)
    counts, widened = catalogue.catalogue.counts(model.cycle), with_rival_rates(truth)
    with uncompiled():
        problems = [it.problem({}, counts) for it in (truth, widened)]
        before, after = (it.evaluate(it.start[None])[0] for it in problems)
    assert {"conception", "extra_year", "maturation"} <= {*widened.cycle.rates}
    assert widened.cycle.every_code == model.cycle.every_code
    assert after == pytest.approx(before, abs=1e-5)


def test_drawn_histories_have_about_the_exact_counts(mild):
    """Lone females that are never seen need whole histories, and add nothing."""
    unseen = simest.vary(mild.source, {"life_cycle": "lone-adults", "survey": {"lone": 0}})
    with uncompiled():
        drawn = with_rival_rates(MeanPopulation.of_operating_model(unseen)).expected_counts()
    times = 1 / drawn.histories.weights[0]
    for name in ("new_cows", "new_calves", "cow_next", "calf_next"):
        exact = getattr(mild.search.counts, name)
        assert (abs(getattr(drawn, name) - exact) <= 5 * np.sqrt(exact / times) + 3 / times).all()


def test_with_no_early_abortions_there_is_nothing_to_find():
    found = find_rivals(truth := simest.load_operating_model("baseline"))
    assert {(it.deviance, it.power) for it in found.rivals.values()} == {(0, 0.05)}
    assert (words.answer(found), list(words.blocks(found, full=True))) == ([], [])
    assert twin_of(found).model.beta == truth.beta

    annual = find_rivals(simest.load_operating_model("annual"))
    assert annual.table(annual.rivals, "rival").empty
    with pytest.raises(simest.InputError, match="has no δ"):
        twin_of(annual)


@pytest.mark.parametrize(("model", "is_said"), [("delta", True), ("constant", False)])
def test_a_delta_that_the_truth_lacks_is_pointed_out(model, is_said):
    found = simest.identify("skipped-conception", model, profiles=(), pairs=())
    said = IdentifiabilitySummary(found).answer()
    assert ("any δ here stands in for another cause" in said[-1]) == is_said


def test_what_is_said(published, mild):
    found = pickle.loads(pickle.dumps(published))
    (said,) = words.answer(found)
    assert "δ averaged 0.71 in 2014–2016, as in the operating model" in words.rivals_note(found)
    assert "no catalogue could tell early abortions from skipped conception with no rest" in said
    tests = {"pregnancy_tests": {"sample_size": 1, "years": "2014-2019"}}
    tested = find_rivals(simest.vary(mild.source, {"survey": tests}))
    assert f"{tested.rivals['retry'].power:.0%} against skipped" in words.answer(tested)[0]
    assert "not estimable" in as_text(words.blocks(found))
    assert list(found.table(found.rivals, "rival").index) == KEYS
    relaxed = found.table(found.assumptions, "relaxed")
    assert relaxed.power["memory"] == found.assumptions["memory"].power
    assert [len(axes.patches) for axes in words.figure(found).axes] == [9, 6]
    with pytest.raises(simest.InputError, match=r"'gama' is not a rival here; .*gamma"):
        found.together("gama")
