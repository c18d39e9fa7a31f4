"""Catalogues whose likelihoods and fits were found by other code, and the published numbers."""

import json
from pathlib import Path

import numpy as np
import pytest

import simest
from operating_models import median_parameters
from simest.estimation.fitting import fit_counts
from simest.estimation.likelihood import problem_at, project

CASES = Path(__file__).parents[1] / "data" / "cases"


@pytest.mark.parametrize("split", ["consistent", "as_printed"])
@pytest.mark.parametrize("name", ["constant", "delta", "gaps", "mortality"])
def test_likelihood_at_the_generating_parameters(case_counts, name, split):
    known = json.loads((CASES / f"{name}.truth.json").read_text())
    problem = problem_at(known["parameters"] | {"recruit_split": split}, case_counts(name))
    found, expected = problem.components(problem.start), known["negative_log_likelihood"][split]
    assert found["adult_histories"] == pytest.approx(expected["adult"], abs=1e-8, rel=0)
    assert found["calf_histories"] == pytest.approx(expected["calf"], abs=1e-8, rel=0)


@pytest.mark.parametrize(
    ("name", "first_parous", "last_numbers", "growth_rate"),
    [
        ("constant", 145, [401, 470, 440, 1205, 4725], 0.068),
        ("delta", 139, [83, 1809, 329, 2092, 6470], 0.065),
        ("mortality", 140, [98, 353, 213, 622, 2296], 0.052),
    ],
)
def test_projection_gives_the_published_numbers(
    case_counts, name, first_parous, last_numbers, growth_rate
):
    counts = case_counts(name)
    found = project(median_parameters(simest.load_operating_model(name)), counts)
    last = [found[key][-1] for key in ("calving", "receptive", "resting", "parous", "total")]
    slope = np.polyfit(counts.years, np.log(found["parous"]), 1)[0]
    # The published inputs are rounded.
    assert [found["parous"][0], *last, slope] == pytest.approx(
        [first_parous, *last_numbers, growth_rate], rel=0.025
    )


@pytest.mark.parametrize("path", sorted(CASES.glob("*.fit.json")), ids=lambda path: path.stem)
def test_fit_agrees_with_tmb(case_counts, path):
    tmb = json.loads(path.read_text())
    settings = {key: tmb[key] for key in ("recruit_split", "female_fraction")}
    model = simest.load_model(tmb["model"]).changed(**settings)
    fit = fit_counts(case_counts(path.name.split(".")[0]), model)

    assert fit.status == "converged"
    assert fit.objective == pytest.approx(tmb["objective"], abs=0.005)
    for name, expected in tmb["estimates"].items():
        found = fit[name]
        if found.at_bound:
            assert found.estimate == pytest.approx(expected["estimate"], abs=1e-4)
        else:
            assert abs(found.estimate - expected["estimate"]) < 0.02 * expected["se"], name
            assert found.se == pytest.approx(expected["se"], rel=0.03), name
    for name, expected in tmb["annual"].items():
        assert fit.annual.estimate[fit.series.index(name)] == pytest.approx(expected, abs=1e-3)
    assert fit.components["late_penalty"] == pytest.approx(
        tmb["components"]["late_penalty_unweighted"], abs=0.005
    )


@pytest.mark.parametrize("model", ["constant", "beta"])
def test_orcas_converge_with_many_estimates_on_a_bound(orcas, model):
    fit = fit_counts(simest.read_catalogue(orcas).counts(), simest.load_model(model))
    assert fit.status == "converged"
    assert fit.objective <= 437.84
    assert fit["survival[2000]"].estimate == pytest.approx(0.955, abs=0.001)
    assert 0 < fit["survival[2000]"].se < 0.02
    assert fit["rho"].at_bound
    assert fit["rho"].lower < fit["rho"].upper == 1
