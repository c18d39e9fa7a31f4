"""Fits with other life cycles and the conditional likelihood, as a user meets them."""

import json
import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import xarray as xr

import simest
from operating_models.model import vary
from simest.assessment.report.summary import FitsSummary
from simest.catalogue.catalogue import Catalogue
from simest.core.errors import InputError
from simest.core.life_cycles.files import LIFE_CYCLES, load_life_cycle
from simest.estimation.expected_pairs import expected_pairs
from simest.presentation.life_cycle import draw_life_cycle

ALIVE = {"moves": {"alive": {"alive": 1}}, "sightings": {"1": {"alive": "p_adult"}}}
RECORDS = ["calf-loss", "lone-adults", "known-deaths"]
YOUNG = {"calf_survival": 0.85, "rho": 0.8, "maturity_age": 6, "maturity_spread": 1}
STEADY = simest.load_model("constant-detection")
CJS = STEADY.changed(life_cycle=ALIVE, likelihood="conditional")


def simulated(name, **keys):
    truth = vary(name, {"last_year": 1996, **keys})
    return simest.simulate(truth, seed=1).catalogue


def birds(survival):
    """Sixty new ones are marked in each year."""
    generator, n_years = np.random.default_rng(1), len(survival) + 1
    first = np.arange(n_years - 1).repeat(60)
    cells, alive = np.zeros((len(first), n_years), np.int8), np.zeros(len(first), bool)
    for year in range(n_years):
        cells[:, year] = (first == year) | (alive & (generator.random(len(first)) < 0.7))
        alive = (alive | (first == year)) & (generator.random(len(first)) < [*survival, 0][year])
    return Catalogue(range(2001, 2001 + n_years), cells, [True] * n_years)


@pytest.fixture(scope="module")
def cjs():
    return simest.fit(birds([0.8] * 7), CJS, name="cjs")


@pytest.fixture(scope="module")
def with_records():
    return simulated("calf-loss", life_cycle=RECORDS, recovery=0.5, survey={"lone": 0.2})


@pytest.fixture(scope="module")
def rich(with_records):
    model = STEADY.changed(life_cycle=RECORDS, initial="stable")
    return simest.fit(with_records, model, fixed=YOUNG, name="rich")


def test_a_fit_with_no_births_speaks_of_no_whales(cjs, tmp_path):
    checked = cjs.diagnose(restarts=1, bootstrap=3, retrospective=2)
    page = simest.write_assessment(checked, tmp_path).read_text("utf-8")
    drawn = [path.read_text("utf-8") for path in (tmp_path / "figures").glob("*.svg")]
    prose = re.sub(r'(?s)<style>.*?</style>|src(set)?="[^"]*"', "", page)
    said = " ".join([prose, *drawn, repr(checked), *checked.summary().answer()])
    assert not re.findall(r"(?i)\b(?:calf|calv|whale|mother|cows?\b|female|parous|pairs?\b)", said)
    assert f"−2 log L {2 * cjs.objective:.4f}" in repr(cjs)
    assert list(checked.diagnostics.goodness.index) == ["overall", "intervals"]
    assert list(checked.diagnostics.mohn_rho.dropna().index) == ["survival", "p_adult"]
    for ask in (lambda: cjs["total[2005]"], lambda: cjs.plot("abundance")):
        with pytest.raises(InputError, match=r"has no total|has none"):
            ask()


def test_a_conditional_fit_expects_the_survivors_of_those_marked(cjs):
    problem, optimum, _ = cjs.solution
    survival, seen = cjs["survival"].estimate, cjs["p_adult"].estimate
    expected = expected_pairs(problem, optimum.values[None])[0]
    assert expected[2] == pytest.approx(60 + 60 * seen * (survival + survival**2))


def test_only_a_fit_that_needs_histories_stores_them(rich, cjs, tmp_path):
    again = simest.open_fit(rich.save(tmp_path / "rich.nc"))
    assert not again.counts.differs_from(rich.counts)
    assert again.solved.objective == pytest.approx(rich.objective, abs=1e-3)
    with xr.open_dataset(cjs.save(tmp_path / "cjs.nc")) as stored:
        assert "histories" not in stored


def test_a_refit_says_what_its_source_lacks(with_records, rich, tmp_path):
    plain = simest.fit(with_records, STEADY, fixed=YOUNG)
    with pytest.raises(InputError, match="needs whole capture histories"):
        simest.fit(plain.save(tmp_path / "plain.nc"), rich.model)
    with pytest.raises(InputError, match=r"the codes X, L and D, and this fit kept none"):
        simest.fit(plain, rich.model)
    assert simest.fit(rich, plain.model).objective == pytest.approx(plain.objective, abs=1e-3)


def test_aic_ranks_only_the_same_records_and_kind_of_likelihood(with_records, rich):
    plain, given_first = (
        simest.fit(with_records, STEADY.changed(likelihood=kind), fixed=YOUNG, name=kind)
        for kind in ("full", "conditional")
    )
    said = FitsSummary([plain, replace(plain, name="twin"), rich, given_first]).answer()
    left_out = "“rich” (the records used differ) and “conditional” (only one likelihood is"
    assert left_out in " ".join(said)


@pytest.mark.undrawn
def test_fits_of_one_catalogue_share_a_folder_whatever_records_they_use(
    with_records, rich, tmp_path
):
    plain = simest.fit(with_records, STEADY, fixed=YOUNG, name="plain")
    page = simest.write_assessment([plain, rich], tmp_path).read_text("utf-8")
    assert "These models use different records" in page
    assert "The life cycle of “rich”" in page
    other = simest.fit(simulated("constant"), STEADY, fixed=YOUNG, name="other")
    with pytest.raises(InputError, match="different catalogues"):
        simest.write_assessment([other, rich], tmp_path)


def test_an_annual_fit_its_posterior_and_its_verdicts_use_its_own_words(tmp_path):
    fitted = simest.fit(simulated("annual"), STEADY.changed(life_cycle="annual"), fixed=YOUNG)
    sampled = fitted.posterior(chains=1, samples=50, warmup=50, jobs=1)
    again = simest.open_posterior(sampled.save(tmp_path / "annual.nc"))
    assert again["repeat"].estimate == sampled["repeat"].estimate
    for result in (fitted, again, simest.identify(fitted, profiles=(), pairs=())):
        said = repr(result) + json.dumps(result.summary().json(), ensure_ascii=False)
        assert "repeat-breeding rate" in said
        assert not re.findall("[αβγδ]|beta|receptive", said)


def test_explain_tests_the_causes_that_a_life_cycle_has():
    catalogue = birds([0.85] * 7 + [0.4] * 2 + [0.85] * 2)
    with pytest.raises(InputError, match="lets neither survival nor visibility change"):
        simest.explain(catalogue, CJS)
    model = CJS.changed(survival={"shared": "2008 to 2009"}, presence={"fixed": 1, "shared": 2011})
    found = simest.explain(catalogue, model, bootstrap=19, jobs=1)
    assert found.causes["verdict"].to_dict() == {"survival": "needed"}
    assert "presence on the coast was left free to change, and not tested" in found.warnings
    assert not re.findall("pairs|female", " ".join(found.summary().answer()))


def _ring_of(count):
    names = [f"stage_{at}" for at in range(count)]
    moves = {
        name: {names[at - 1]: f"go_{at} * (1 - back)", name: f"(1 - go_{at}) * (1 - back)"}
        | {names[at - 5]: "back"}
        for at, name in enumerate(names)
    }
    return {"moves": moves, "sightings": {"1": {names[0]: "p_adult"}}}


@pytest.mark.parametrize("given", [*LIFE_CYCLES.names(), RECORDS, ALIVE, _ring_of(12)])
def test_a_drawing_gives_every_move_and_no_text_covers_another(given):
    cycle = load_life_cycle(given)
    figure = draw_life_cycle(cycle)
    figure.draw_without_rendering()
    *texts, below = figure.axes[0].texts
    mothers = {it.stage for it in cycle.states if it.has_calf}
    young = len(mothers) + len(cycle.recruit_stages) if mothers else 0
    n_labels = len(texts) - 2 * (len(cycle.stages) + bool(cycle.births))
    n_listed = len(re.findall(r"[:;]\sto\s", below.get_text()))
    assert n_labels + n_listed == sum(map(len, cycle.table["moves"].values())) + young
    places = [text.get_window_extent().padded(-1) for text in texts]
    assert not any(one.overlaps(other) for one, other in combinations(places, 2))
    assert all(figure.bbox.contains(*corner) for it in places for corner in it.get_points())


@pytest.mark.filterwarnings("ignore")
def test_a_posterior_reports_a_rate_of_the_survey_across_a_gap():
    catalogue = simulated("constant", survey={"skip": [1990]})
    model = STEADY.changed(presence="constant", p_adult=0.9, fixed=YOUNG)
    posterior = simest.fit(catalogue, model).posterior(samples=20, chains=1)
    assert "presence[1990]" not in posterior
    assert re.search(r"presence +0\.\d+ \(", repr(posterior))
