"""The population with no early abortions that no catalogue can tell from one with them."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import simest
from simest.approximation.mean_population import MeanPopulation
from simest.estimation.likelihood import negative_log_likelihood
from simest.identifiability.report import rivals as words
from simest.identifiability.rivals.comparison import find_rivals
from simest.identifiability.rivals.exact_twins import resting_twin, retrying_twin
from simest.identifiability.rivals.life_cycle import with_rival_rates
from simest.identifiability.rivals.twin import twin_of
from tests.identifiability.rival_truths import MILD, deviance_between
from tests.uncompiled import uncompiled

YEARS, AGES = 12, (2, 5)
SHORT = MeanPopulation.of_operating_model(
    simest.vary("constant", {"last_year": 1978 + YEARS, "maturity_ages": AGES})
)


def yearly(low, high):
    return arrays(float, YEARS, elements=st.floats(low, high), fill=st.nothing())


@st.composite
def whales(draw):
    """Any history with two years between calves, whether or not she was first seen as one."""
    history, year = np.zeros(YEARS, np.int8), draw(st.integers(0, YEARS - 1))
    as_calf = draw(st.booleans())
    history[year] = 2 if as_calf else 1
    year += as_calf * AGES[0]
    for gap in draw(st.lists(st.integers(2, 7), max_size=4)):
        if (year := year + gap) < YEARS:
            history[year] = 1
    return history


@st.composite
def populations(draw, room):
    """In each year, δ is a share `room` of the most for which δβ / (1 − β) ≤ γ."""
    shares = ("alpha", "beta", "gamma", "survival", "p_adult", "p_calf")
    values = {name: draw(yearly(0.05, 0.95)) for name in shares}
    beta, gamma = values["beta"], values["gamma"]
    values["delta"] = np.minimum(draw(room) * gamma * (1 - beta) / beta, 0.99 * (1 - gamma))
    values |= {name: draw(st.floats(1, 100)) for name in SHORT.cycle.stages}
    values |= {name: draw(st.floats(0.1, 0.9)) for name in ("rho", "calf_survival", "r_star")}
    return SHORT.changed(values)


def log_likelihood(population, histories):
    values, cycle = population.values, population.cycle
    given = {name: values[name] for name in values.keys() - cycle.groups.keys()}
    given |= {"initial": [values[it] for it in cycle.stages], "maturity_ages": AGES}
    given |= {"life_cycle": population.settings.get("life_cycle")}
    return -negative_log_likelihood(given, histories)


def assert_twins(truth, twin, histories):
    assert not twin.values["delta"].any()
    expected = log_likelihood(truth, histories)
    assert np.isfinite(expected)
    assert log_likelihood(twin, histories) == pytest.approx(expected, abs=1e-8)


@settings(max_examples=60, deadline=None)
@given(populations(yearly(0, 1)), st.lists(whales(), min_size=1, max_size=15))
def test_every_catalogue_is_as_likely_under_the_twin(truth, histories):
    assert_twins(truth, resting_twin(with_rival_rates(truth)), histories)


@settings(max_examples=60, deadline=None)
@given(populations(yearly(0, 400)), st.lists(whales(), min_size=1, max_size=15))
def test_and_at_any_delta_under_the_twin_that_tries_again(truth, histories):
    assert_twins(truth, retrying_twin(with_rival_rates(truth)), histories)


@settings(max_examples=25, deadline=None)
@given(populations(yearly(1.2, 3)))
def test_beyond_its_condition_it_is_no_twin(truth):
    beta, gamma, delta = (truth.values[it][0] for it in ("beta", "gamma", "delta"))
    assume(delta * beta / (1 - beta) > 1.1 * gamma)
    calved_next_year = np.eye(YEARS, dtype=np.int8)[[1]]
    twin = resting_twin(with_rival_rates(truth))
    gap = log_likelihood(twin, calved_next_year) - log_likelihood(truth, calved_next_year)
    assert abs(gap) > 1e-8


def reloaded(twin, folder):
    (path := folder / "twin.toml").write_text(words.twin_text(twin), encoding="utf-8")
    return simest.load_operating_model(path)


@pytest.mark.parametrize(
    "changes",
    [
        {"scale": 0.3, "survey": {"skip": [2016], "second_flight": "2015-2018"}},
        {"delta": 0.1, "gamma": {"sd": 0.3}},  # so the first year's females must be moved
        {"delta": 0.1, "initial": {"stable": True}, "mortality": 0.02},
        {"life_cycle": "skipped-conception", "conception": 0.9, "delta": {"2014-2019": 0.2}},
    ],
)
def test_the_exact_twin_is_written_with_the_survey_and_noise_of_the_truth(changes, tmp_path):
    truth = simest.vary(MILD, changes | {"first_year": 2003})
    twin = twin_of(find_rivals(truth))
    model = reloaded(twin, tmp_path)
    assert (twin.rivals, twin.rival.deviance, model.delta) == (("gamma", "conception"), 0, 0)
    assert (model.survey, model.beta, model.scale) == (truth.survey, truth.beta, truth.scale)
    assert (
        model.resolved.trajectories["gamma"].sd == truth.resolved.trajectories["gamma"].sd
    ).all()
    if not truth.initial.stable:  # whose expected counts are simulated
        assert deviance_between(truth, model) == pytest.approx(0, abs=1e-5)


def test_the_published_delta_is_too_large_for_the_resting_twin_but_has_the_other(tmp_path):
    found = find_rivals(truth := simest.load_operating_model("delta"))
    twin = twin_of(found)
    assert found.together("conception", "gamma").deviance > 1
    assert (twin.rivals, twin.rival.deviance) == (("gamma", "conception", "retry"), 0)
    assert deviance_between(truth, reloaded(twin, tmp_path)) == pytest.approx(0, abs=1e-5)


def test_with_no_exact_twin_the_file_is_as_near_as_is_said(tmp_path):
    tests = {"pregnancy_tests": {"sample_size": 2, "years": "2014-2019"}}
    found = find_rivals(truth := simest.vary("delta", {"survey": tests, "scale": 0.25}))
    for rival in (None, *found.rivals.values()):
        twin = twin_of(found, rival)
        measured = deviance_between(truth, reloaded(twin, tmp_path))
        assert measured == pytest.approx(twin.rival.deviance, rel=1e-3)
    simplest, every = twin_of(found).rival, found.rivals["all"]
    assert simplest.deviance < every.deviance + 0.1
    assert len(simplest.rates) < len(every.rates)


def test_a_fit_has_a_twin_unless_it_has_no_abundance(tmp_path):
    catalogue = simest.simulate(MILD, seed=1).catalogue
    fitted = simest.fit(catalogue, "delta")
    twin = twin_of(found := find_rivals(None, fitted.solved))
    assert twin.rival.deviance < found.rivals["beta"].deviance / 10
    # A calf is not simulated without her mother, but nothing else of the fit is lost.
    pairs = simest.expected_counts(reloaded(twin, tmp_path)).pairs
    assert pairs == pytest.approx(found.search.counts.pairs, rel=0.01)

    model = simest.load_model("delta").changed(likelihood="conditional", fixed={"rho": 0.8})
    given_first = find_rivals(None, simest.fit(catalogue, model).solved)
    assert given_first.rivals["beta"].deviance > 1
    with pytest.raises(simest.InputError, match="no numbers of animals"):
        twin_of(given_first)


TWO_RESTS = {
    "extends": "right-whale",
    "totals": {"resting": ["first", "second"]},
    "moves": {
        "calving": {"receptive": "alpha", "first": "1 - alpha"},
        "receptive": {"calving": "1 - gamma - delta", "receptive": "delta", "first": "gamma"},
        "first": {"receptive": "1 - beta", "second": "beta"},
        "second": {"receptive": 1},
    },
    "survival": {"receptive": "0.9 * survival"},
}


@pytest.mark.parametrize(
    "cycle", [TWO_RESTS, "calf-loss", "first-calf"], ids=["own", "loss", "first"]
)
def test_a_life_cycle_with_moves_of_its_own_has_the_twin_that_tries_again(cycle):
    base = cycle if isinstance(cycle, str) else "constant"
    changes = {"life_cycle": cycle, "last_year": 1978 + YEARS, "maturity_ages": AGES, "scale": 0.3}
    model = simest.vary(
        base, changes | {"delta": {"default": 0, "1983-1986": [0.2, 0.6, 0.4, 0.3]}}
    )
    truth = MeanPopulation.of_operating_model(model)
    histories, widened = simest.simulate(model, seed=1).catalogue.histories, with_rival_rates(truth)
    twin = retrying_twin(widened)
    with uncompiled():
        assert_twins(truth, twin, histories)
        resting = twin.changed({"retry": 0 * twin.values["retry"]})
        assert log_likelihood(resting, histories) != pytest.approx(log_likelihood(truth, histories))
    for stage in widened.cycle.birth_stages:  # no failure to conceive leads to a calf
        assert "conception" not in str(
            [row.get(stage) for row in widened.cycle.table["moves"].values()]
        )
