"""The operating models of other populations come near the figures that their files cite."""

import numpy as np
import pytest
from scipy.special import logit

import simest
from operating_models import load_operating_model


def replicates(name, number=60):
    model = load_operating_model(name)
    return [simest.simulate(model, seed=1, replicate=at) for at in range(number)]


def calving_years(made):
    population = made.population
    return np.isin(population.stages, population.layout.births).T


def test_argentina_like_is_near_the_published_figures():
    made = replicates("argentina-like")
    calved = np.array([it.truth.annual["calved"][: 1991 - 1971] for it in made])
    parous = np.array([it.truth.annual["parous"][: 1991 - 1971] for it in made])
    # Within one published standard error, where there is one.
    assert calved[:, -1].mean() == pytest.approx(328, abs=21)
    assert np.polyfit(range(20), np.log(parous).T, 1)[0].mean() == pytest.approx(0.069, abs=0.007)
    mothers = [(it.catalogue.histories == 1).any(axis=1).sum() for it in made]
    assert np.mean(mothers) == pytest.approx(1380, rel=0.05)
    intervals, ages = [], []
    for one in made[:10]:
        calvings, born = calving_years(one), (one.population.stages > 0).argmax(axis=0)
        female, year = np.nonzero(calvings)
        intervals += np.diff(year)[np.diff(female) == 0].tolist()
        whole = (one.population.mother >= 0) & (born < 29) & calvings.any(axis=1)
        ages += (calvings.argmax(axis=1) - born)[whole].tolist()
    assert np.mean(intervals) == pytest.approx(3.35, abs=0.05)
    assert np.mean(ages) == pytest.approx(9.1, abs=0.3)


def test_australia_like_is_near_the_published_figures():
    truths = [it.truth for it in replicates("australia-like")]
    assert np.mean([it.annual["parous"][-1] for it in truths]) == pytest.approx(850, rel=0.05)
    assert np.mean([it.annual["total"][-1] for it in truths]) == pytest.approx(2821, rel=0.2)
    assert np.mean([it.single["growth_rate"] for it in truths]) == pytest.approx(0.056, abs=0.003)


def test_climate_acts_on_beta():
    made = replicates("climate")
    index = [it.catalogue.covariates["climate"][y] for it in made for y in it.truth.years]
    beta = logit(np.concatenate([it.truth.annual["beta"] for it in made]))
    assert np.polyfit(index, beta, 1) == pytest.approx([0.5, logit(0.132)], abs=0.03)


def test_crowding_approaches_its_carrying_capacity():
    depletion = [it.truth.single["depletion"] for it in replicates("crowding", 20)]
    assert 0.75 < np.mean(depletion) < max(depletion) < 1
