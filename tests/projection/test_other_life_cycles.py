"""Projections, and operating models made from fits, where the life cycle is not the default."""

import numpy as np
import pytest

import simest
from operating_models.layout import layout_of
from operating_models.life_cycle import expected_females
from operating_models.model import median_rates
from simest.assessment.conditioning import conditioned_on
from simest.estimation import likelihood
from simest.estimation.problem import Problem
from simest.projection.living import CALVED, NEWLY_MATURE, draw_living
from tests.browser import assert_leads_with_the_answer, opened
from tests.uncompiled import uncompiled

YOUNG = {"calf_survival": {"default": 0.9, "2004 to last": 0.5}, "maturation": {"2006-2009": 0.3}}
#: Recruits may calve at once, and mothers die more often.
HASTY = {
    "extends": "annual",
    "recruits": {"calving": "0.4", "resting": "0.6"},
    "survival": {"calving": "survival * (1 - cost)"},
}
SHORT = {"first_year": 1998, "last_year": 2012}
ARGENTINE = SHORT | YOUNG | {"recovery": 0.7, "mortality": 0.06, "survey": {"skip": [2005, 2011]}}


@pytest.fixture(scope="module")
def fitted():
    truth = simest.vary("argentina", SHORT | {"scale": 4, "survey": {"skip": [2005]}})
    keys = {"life_cycle": truth.life_cycle, "initial": "stable", "loss": {"steps": [2002]}}
    model = simest.load_model("constant").changed(**keys, p_adult="constant", p_calf="constant")
    return simest.fit(simest.simulate(truth, seed=1).catalogue, model)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("argentina", ARGENTINE),
        ("annual", {"life_cycle": HASTY, "cost": 0.1}),
        ("persistent-presence", {"absence": {"2006 to last": 0.6}}),
        ("skipped-conception", {"conception": {"2004 to last": 0.5}}),
    ],
)
def test_paths_have_the_mean_and_spread_of_simulated_whales(name, changes):
    model, n = simest.vary(name, SHORT | changes), 150
    paths = simest.project(model, 2012, start=2003, futures="stated", draws=n).draws.isel(future=0)
    made = [simest.simulate(model, seed=2, replicate=at) for at in range(n)]
    truths = [{"pairs": it.catalogue.counts(model.cycle).pairs} | it.truth.annual for it in made]
    for quantity in paths:
        for year in (2004, 2008, 2012):
            ours = paths[quantity].sel(year=year).values
            theirs = np.array([it[quantity][year - 1998] for it in truths])
            assert abs(ours.mean() - theirs.mean()) < 4 * theirs.std() * (2 / n) ** 0.5
            assert ours.std() == pytest.approx(theirs.std(), rel=0.35)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("argentina", ARGENTINE),
        ("annual", {"life_cycle": HASTY, "cost": 0.1}),
        ("two-classes", {}),
    ],
)
def test_the_living_are_drawn_as_they_are_given_the_true_parameters(name, changes):
    model, errors = simest.vary(name, SHORT | {"scale": 3} | changes), []
    layout = layout_of(model.cycle)
    for replicate in range(40):
        made = simest.simulate(model, seed=1, replicate=replicate)
        with uncompiled():
            counts = made.catalogue.counts(model.cycle)
            problem = likelihood.problem_at(made.truth.parameters(), counts)
            object.__setattr__(problem, "names", tuple(likelihood.BOUNDS))
            living = draw_living(problem, problem.start[None], np.random.default_rng(replicate))
        mature, census, annual = living.mature[0], made.population.census[-1], made.truth.annual
        drawn = [mature[CALVED].sum(), mature[:NEWLY_MATURE].sum(), living.immature.sum()]
        real = [annual["calved"][-1], annual["parous"][-1], census[layout.calf :].sum()]
        real += [census[layout.of_states([at])].sum() for at in range(len(layout.mature))]
        errors.append(np.subtract([*drawn, *mature.sum(axis=0)], real))
    assert (np.abs(np.mean(errors, axis=0)) < 4 * np.std(errors, axis=0) / 40**0.5).all()


def test_a_fit_is_projected_from_its_own_numbers_under_futures_of_its_own_rates(fitted, tmp_path):
    futures = ["continue", {"losses": {"loss": 0.6}, "orphans": {"calf_survival": 0.0}}]
    found = simest.project(fitted, 2030, futures=futures, draws=100)
    middle = found.draws.median("draw")
    for name in ("calved", "parous", "total"):
        start = middle[name].sel(future="continue", year=2012)
        assert start == pytest.approx(fitted.result[f"{name}[2012]"].estimate, rel=0.06)
    going_on, losses, orphans = middle.total.sel(year=2030).values
    assert going_on > 1.3 * losses > 1.3**2 * orphans
    assert found.mean_rates().calf_survival.round().tolist() == [1, 1, 0]
    page = found.write(tmp_path)
    assert "calf loss is 0.6" in page.read_text(encoding="utf-8")
    with opened(page) as shown:
        assert_leads_with_the_answer(shown)


def test_a_page_has_only_the_words_of_its_own_life_cycle(tmp_path):
    found = simest.project(simest.vary("annual", SHORT), 2020, draws=40)
    text = found.write(tmp_path).read_text(encoding="utf-8")
    assert "repeat-breeding rate" in text
    assert not [word for word in ("abortion", "receptive", "pregnan") if word in text]
    with pytest.raises(simest.InputError, match="future x: delta: unknown key; this life cycle"):
        simest.project("annual", 2030, futures={"x": {"delta": 0.1}})


def test_a_conditional_fit_is_neither_projected_nor_simulated():
    catalogue = simest.simulate(simest.vary("annual", SHORT), seed=1).catalogue
    model = simest.load_model("annual").changed(likelihood="conditional", fixed={"rho": 0.8})
    fit = simest.fit(catalogue, model)
    with pytest.raises(simest.InputError, match="no abundance, so it cannot be projected"):
        simest.project(fit, 2030, posterior=True)
    with pytest.raises(simest.InputError, match="cannot be written as an operating model"):
        fit.operating_model()


def test_a_saved_operating_model_simulates_counts_like_the_fit_s(fitted, tmp_path):
    model = simest.load_operating_model(fitted.save_operating_model(tmp_path / "a.toml", draws=30))
    assert model.life_cycle == fitted.model.life_cycle
    assert {"lone", "recovery", "initial.bereaved"} <= model.draws.keys()
    made = [simest.simulate(model, seed=1, replicate=at).catalogue.histories for at in range(30)]
    for code in "1CLXD":
        at = simest.Catalogue.SYMBOLS.index(code)
        simulated = [(it == at).sum() for it in made]
        assert min(simulated) <= (fitted.counts.histories.cells == at).sum() <= max(simulated)


def test_an_operating_model_keeps_stable_classes_and_yearly_calf_survival():
    life_cycle = {
        "extends": "right-whale",
        "classes": {"hardy": {"share": "1 - frail_share"}, "frail": {"share": "frail_share"}},
    }
    life_cycle["classes"]["frail"]["survival"] = "0.8 * survival"
    keys = {"life_cycle": life_cycle, "initial": "stable", "calf_survival": {"steps": [2004]}}
    model = simest.load_model("constant").changed(**keys, fixed={"calf_survival[1998-2003]": 0.4})
    counts = simest.simulate(simest.vary("constant", SHORT), seed=1).catalogue.counts()
    with uncompiled():
        problem = Problem.of(model, counts)
        truth = conditioned_on(problem, problem.start[None], "").model()
        states = problem.females(problem.start[None]).states[0]
    females = expected_females(median_rates(truth), truth.resolved.density_dependence)
    for at, expected in enumerate(states.T):
        own = females[:, layout_of(truth.cycle).of_states([at])].sum(axis=1)
        assert own == pytest.approx(expected, rel=1e-3)
