"""What each form in a model file means, and what is refused."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit, logit

import simest
from operating_models import median_parameters, vary
from simest import InputError
from simest.estimation.fitting import fit_counts, fit_problem
from simest.estimation.likelihood import problem_at
from simest.estimation.model import MODELS, Model
from simest.estimation.prediction import predict
from simest.estimation.problem import Problem
from simest.estimation.solving import optimiser
from simest.estimation.solving.laplace import Laplace
from tests.climate import with_climate

CONSTANT = simest.load_model("constant")
YEARS = np.arange(1979, 2011)


def yearly(fit, name, part="estimate"):
    return getattr(fit.annual, part)[fit.series.index(name)]


@pytest.fixture
def noise_free(case_counts):
    def counts_from(**changes):
        given = median_parameters(simest.load_operating_model("constant")) | changes
        problem = problem_at(given, case_counts("constant"))
        return predict(problem, problem.start).expected_counts()

    return counts_from


@pytest.mark.parametrize("name", MODELS.names())
def test_shipped_model_converges_and_survives_json(case_counts, name):
    model = simest.load_model(name)
    assert model.description
    assert Model.model_validate_json(model.model_dump_json()) == model
    if model.life_cycle:  # each would be compiled; benchmarks/life_cycles.py fits them
        return
    fit = fit_counts(with_climate(case_counts("gaps" if model.late_penalty else "constant")), model)
    assert fit.status == "converged"
    assert 0 < fit["parous[2010]"].se < fit["parous[2010]"].estimate


def test_a_minimum_where_the_laplace_approximation_is_rough_is_found_and_flagged(case_counts):
    problem = Problem.of(simest.load_model("gamma"), case_counts("gaps"))
    fit = fit_problem(problem, problem.start)
    assert fit.status == "converged"
    assert "Laplace approximation is rough" in fit.message
    values, generator = fit.solution.optimum.values, np.random.default_rng(1)
    for _ in range(30):
        near = values.copy()
        near[problem.free] *= 1 + 1e-4 * generator.normal(size=len(problem.free))
        assert Laplace(problem).at(near.clip(problem.low, problem.high)).objective > fit.objective


def test_a_breakdown_of_the_laplace_approximation_is_not_called_converged(case_counts, monkeypatch):
    monkeypatch.setattr(optimiser, "_ROUNDS", 1)
    monkeypatch.setattr(optimiser, "_STEPS_PER_ROUND", 12)
    problem = Problem.of(simest.load_model("gamma"), case_counts("gaps"))
    fit = fit_problem(problem, problem.start)
    assert fit.status == "not_converged"
    assert "Laplace approximation breaks down" in fit.message


@pytest.mark.parametrize(
    ("name", "form", "truth"),
    [
        (
            "alpha",
            {"steps": [1990, 2000]},
            np.select([YEARS < 1990, YEARS < 2000], [0.02, 0.1], 0.05),
        ),
        ("beta", {"free": "1995-1996"}, np.select([YEARS == 1995, YEARS == 1996], [0.4, 0.6], 0.1)),
        ("gamma", {"shared": [1990, 2000]}, np.where(np.isin(YEARS, [1990, 2000]), 0.3, 0.07)),
        ("delta", {"fixed": 0, "shared": "2000 to last"}, np.where(YEARS >= 2000, 0.3, 0)),
        ("survival", {"steps": 2000}, np.where(YEARS >= 2000, 0.9, 0.987)),
        ("p_calf", "constant", np.full(32, 0.09)),
    ],
)
def test_each_form_recovers_a_truth_of_that_form(noise_free, name, form, truth):
    fit = fit_counts(noise_free(**{name: truth}), CONSTANT.changed(**{name: form}))
    assert fit.status == "converged"
    assert yearly(fit, name) == pytest.approx(truth, abs=2e-4)


@pytest.mark.parametrize("name", ["alpha", "beta", "gamma", "survival", "p_adult", "p_calf"])
def test_covariate_from_a_file_beside_the_model(noise_free, tmp_path, name):
    krill = 300 + 20 * np.sin(YEARS)
    level = {"survival": 0.97, "p_adult": 0.7}.get(name, 0.1)
    truth = expit(logit(level) - 0.03 * (krill - 300))
    rows = "".join(f"{year},1,{value}\n" for year, value in zip(YEARS, krill, strict=True))
    (tmp_path / "food.csv").write_text("year,ice,krill\n" + rows)
    (tmp_path / "model.toml").write_text(f'{name} = {{ covariate = "food.csv", column = "krill" }}')
    fit = fit_counts(noise_free(**{name: truth}), simest.load_model(tmp_path / "model.toml"))
    assert fit[f"slope_{name}"].estimate == pytest.approx(-0.03, abs=1e-4)
    assert yearly(fit, name) == pytest.approx(truth, abs=2e-4)


def test_constant_detection_rests_on_the_floor_of_the_penalty_variance(noise_free):
    fit = fit_counts(noise_free(), CONSTANT)
    assert fit.status == "converged"
    assert yearly(fit, "p_adult") == pytest.approx(0.7, abs=1e-3)


def test_fixed_values_are_kept_exactly_and_are_not_counted(case_counts):
    fixed = {"rho": 0.9, "delta[2015]": 0.5, "p_adult[1990-1991]": 0.6, "calving[1979]": 40}
    model, counts = simest.load_model("delta"), case_counts("delta")
    free, fit = fit_counts(counts, model), fit_counts(counts, model.fixing(fixed))
    assert fit["rho"][:4] == (0.9, 0, 0.9, 0.9)
    assert fit["delta[2015]"][:2] == (0.5, 0)
    assert (fit["p_adult[1991]"].estimate, fit["calving[1979]"].estimate) == (0.6, 40)
    assert fit.n_parameters == free.n_parameters - 5
    assert fit.aic == 2 * fit.objective + 2 * fit.n_parameters


def test_a_fixed_delta_leaves_gamma_only_the_room_that_remains(case_counts):
    fit = fit_counts(case_counts("delta"), simest.load_model("delta").fixing({"delta[2015]": 0.98}))
    assert fit.status == "converged"
    assert fit["gamma[2015]"].estimate < 0.02


@pytest.mark.parametrize("name", ["rho", "survival", "calving[1979]", "r_star"])
def test_a_normal_penalty_adds_its_precision_once(case_counts, name):
    counts, key = case_counts("constant"), name + "[2000]" * (name == "survival")
    before = fit_counts(counts, CONSTANT)[key]
    penalty = {name: {"mean": before.estimate, "sd": before.se}}
    after = fit_counts(counts, CONSTANT.changed(penalties=penalty))[key]
    assert after.se == pytest.approx(before.se / np.sqrt(2), rel=1e-3)


def test_components_add_up_to_the_objective(case_counts):
    fit = fit_counts(case_counts("delta"), simest.load_model("delta-w8"))
    total = sum(fit.components.values()) + 7 * fit.components["late_penalty"]
    assert total == pytest.approx(fit.objective, abs=1e-8)


def test_female_fraction_only_rescales_calf_survival_and_rho(case_counts):
    even, more = (
        fit_counts(case_counts("constant"), simest.load_model(name))
        for name in ("constant", "female-54")
    )
    assert more["rho"].estimate / even["rho"].estimate == pytest.approx(1.08, abs=1e-3)
    assert more.objective == pytest.approx(even.objective, abs=1e-5)


def test_an_estimate_on_a_bound_is_flagged_with_a_one_sided_interval(case_counts):
    counts, model = case_counts("delta"), simest.load_model("mortality")
    fit = fit_counts(counts, model)
    late = fit["survival[2020]"]
    assert (fit.status, late.at_bound, late.estimate, late.upper) == ("converged", True, 1, 1)
    at_end = fit_counts(counts, model.fixing({"survival[2014 to last]": late.lower}), start=fit)
    assert at_end.objective - fit.objective == pytest.approx(1.92, rel=0.1)
    assert np.isfinite(fit.annual.se[:7][~fit.annual.at_bound[:7]]).all()


def test_what_the_data_cannot_tell_has_no_standard_error_and_spoils_no_other():
    whales = vary("delta", {"survey": {"calf_share": 0, "skip": [2020]}})
    fit = fit_counts(simest.simulate(whales, seed=1).catalogue.counts(), simest.load_model("delta"))
    assert (fit.status, fit.positive_definite) == ("converged", False)
    assert np.isnan([fit["rho"].se, fit["delta[2019]"].se]).all()
    assert 0 < fit["survival[2000]"].se < 0.01
    assert 0 < fit["delta[2015]"].se < 0.1


@pytest.mark.parametrize(("replicate", "scale"), [(2, 1.0), (1, 0.25)])
def test_the_lower_of_two_minima_is_found(replicate, scale):
    made = simest.simulate(vary("mortality", {"scale": scale}), seed=5, replicate=replicate)
    problem = Problem.of(simest.load_model("delta"), made.catalogue.counts())
    nearest, searched = fit_problem(problem, problem.start), fit_problem(problem, None)
    assert nearest.status == searched.status == "converged"
    assert searched.objective < nearest.objective - 1


def test_a_minimum_far_above_a_known_point_is_not_reported_as_the_answer():
    counts = simest.simulate("delta", seed=1).catalogue.counts()
    model = simest.load_model("delta").changed(delta={"free": "2010-2015"})
    fit, held = (fit_counts(counts, one) for one in (model, model.fixing({"sigma_beta": 1.3})))
    assert fit.objective < held.objective
    assert (fit.status, held.status) == ("converged", "converged")
    assert "Laplace approximation is rough" in fit.message


def test_a_random_rate_that_is_then_fixed_has_no_sigma(case_counts):
    random = simest.load_model("beta").changed(penalties={"sigma_beta": {"mean": 1, "sd": 1}})
    fixed, plain = (
        fit_counts(case_counts("constant"), one.fixing({"beta": 0.2})) for one in (random, CONSTANT)
    )
    assert fixed.aic == pytest.approx(plain.aic, abs=1e-5)
    assert np.isnan(fixed["sigma_beta"].estimate)


def test_a_fit_that_cannot_be_done_is_a_status_with_a_reason(case_counts):
    counts = case_counts("constant")
    failures = {
        "zero probability": fit_counts(counts, CONSTANT.fixing({"alpha": 0})),
        "2014 is outside": fit_counts(counts, simest.load_model("delta")),
        "no mother": fit_counts(replace(counts, cow_next=0 * counts.cow_next), CONSTANT),
    }
    for reason, fit in failures.items():
        assert fit.status == "failed"
        assert reason in fit.message
        assert np.isnan(fit.annual.estimate).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("survivel = 0.9", "survivel: unknown key; did you mean 'survival'?"),
        ("beta = { step = [2000] }", "beta.step: unknown key; did you mean 'steps'?"),
        ("beta = 1.2", "beta.fixed: expected less than or equal to 1, found 1.2"),
        ("beta = 'rand'", "beta: expected a number, a table or one of"),
        ("beta = { free = '2019-2014' }", "beta.free: the range '2019-2014' runs backwards"),
        ("beta = { fixed = 0.1, random = 'ar1' }", "needs an estimated level"),
        ("fixed.roh = 0.9", "fixed.roh: not a parameter of this model; did you mean 'rho'?"),
        ("fixed.sigma_beta = 0.3", "fixed.sigma_beta: not a parameter of this model"),
        ("penalties.rho = { mean = 90, sd = 8 }", "penalties.rho.mean: expected 0 to 1, found 90"),
        ("fixed.rho = 9", "fixed.rho: expected 0 to 1, found 9"),
        ("extends = 'delat'", "no estimation model is named 'delat'; did you mean 'delta'?"),
        ("extends = 'model.toml'", "leads back to this file"),
        ("beta = { covariate = 'none.csv' }", "none.csv: cannot read"),
        ("beta = “random”", "line 1"),
        ('extends = "C:\\Users\\me.toml"', "single quotes"),
        ("", "is empty"),
    ],
)
def test_a_bad_model_file_is_refused_with_the_place(tmp_path, text, message):
    (tmp_path / "model.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=re.escape(message)):
        simest.load_model(tmp_path / "model.toml")


def test_a_series_too_short_for_the_penalty_names_the_way_out():
    with pytest.raises(InputError, match=r"early_penalty.reference.*early_penalty.weight = 0"):
        CONSTANT.check_span(2000, 2008)
    CONSTANT.changed(early_penalty={"weight": 0}).check_span(2000, 2008)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_model_file_saved_on_windows(tmp_path, encoding):
    text = 'extends = "constant"\r\ndescription = "Brandão"\r\nfixed.rho = 0.9\r\n'
    (tmp_path / "model.toml").write_bytes(text.encode(encoding))
    model = simest.load_model(tmp_path / "model.toml")
    assert (model.description, model.fixed) == ("Brandão", {"rho": 0.9})


@pytest.mark.parametrize(
    ("model", "seed", "replicate"), [("delta", 3, 32), ("late-abortion", 4, 5)]
)
def test_one_low_count_is_put_down_to_missed_sightings_if_that_fits_better(model, seed, replicate):
    counts = simest.simulate("missed", seed=seed, replicate=replicate).catalogue.counts()
    assert fit_counts(counts, simest.load_model(model))["p_adult[2016]"].estimate < 0.15


def test_a_shipped_model_shares_nothing_with_the_next_one_loaded():
    simest.load_model("rho-fixed").fixed.clear()
    assert "rho" in simest.load_model("rho-fixed").fixed


def test_a_users_file_is_read_afresh_even_under_a_shipped_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("mine.toml", Path("constant")):
        for rho in (0.7, 0.8):
            Path(name).write_text(f'extends = "constant"\nfixed.rho = {rho}')
            assert simest.load_model(name).fixed == {"rho": rho}
