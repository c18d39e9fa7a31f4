import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import logit

import simest
from simest.estimation.posterior.convergence import rhat_and_ess
from simest.estimation.posterior.draws import Draws
from simest.estimation.problem import Problem
from simest.posterior.exact_integral import sigmas_without_laplace
from simest.posterior.report.words import answer, mostly_prior
from tests.browser import assert_leads_with_the_answer, opened

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:arviz")
STORED = Path(__file__).parent / "stored"
QUICK = ["--chains", 1, "--samples", 60, "--jobs", 1]


@pytest.fixture(scope="module")
def catalogue():
    """With no early abortions."""
    return simest.simulate(
        simest.vary("baseline", {"first_year": 1995, "scale": 3}), seed=1
    ).catalogue


@pytest.fixture(scope="module")
def posterior(catalogue):
    return simest.fit(catalogue, "delta").posterior(chains=2, samples=300, jobs=1)


def test_one_parameter_has_the_posterior_that_quadrature_gives(catalogue):
    fixed = {"calf_survival": 0.87, "maturity_age": 8, "maturity_spread": 2, "calving": 120}
    rates = {"alpha": 0.02, "beta": 0.13, "gamma": 0.07, "survival": 0.987, "p_adult": 0.7}
    model = simest.Model(**rates, p_calf=0.09, fixed=fixed, initial="stable")
    few = catalogue.until(2008)
    problem, grid = Problem.of(model, few.counts()), np.linspace(-6, 9, 600)
    rho = 1 / (1 + np.exp(-grid))
    logs = [
        -problem.evaluate(problem.holding(problem.index("rho"), it).start[None])[0] for it in rho
    ]
    low, high = np.log([0.3 / 0.7, 0.99 / 0.01])
    logs -= 0.5 * ((grid - (low + high) / 2) / ((high - low) / 3.92)) ** 2
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    mean = weights @ rho
    draws = simest.fit(few, model).posterior(chains=1, samples=4000, jobs=1).draws.quantities["rho"]
    sd = np.sqrt(weights @ (rho - mean) ** 2)
    assert (draws.mean(), draws.std()) == pytest.approx((mean, sd), abs=0.1 * sd)


def test_an_absent_cause_comes_out_absent(posterior):
    assert np.mean([posterior[f"delta[{year}]"].estimate for year in range(2014, 2020)]) < 0.02
    assert posterior.causes.posterior["delta"] < posterior.causes.prior["delta"]


def test_well_informed_quantities_agree_with_the_laplace_fit(posterior):
    for name in ("survival", "gamma", "parous[2020]"):
        assert abs(posterior[name].estimate - posterior.fit[name].estimate) < posterior[name].se


def test_it_answers_displays_briefly_and_plots(posterior):
    yearly = [posterior.draws.quantities[f"delta[{year}]"] for year in range(2014, 2020)]
    lower, upper = np.quantile(np.mean(yearly, axis=0), [0.025, 0.975])
    assert f"({lower:.2f} to {upper:.2f}) in 2014–2019" in answer(posterior)[1]
    lines = repr(posterior).splitlines()
    assert len(lines) <= 20
    assert {"beta", "delta[2014-2019]"} <= {line.split()[0] for line in lines}
    assert len(posterior.plot("trace").axes[0].lines) == 2
    with pytest.raises(simest.InputError, match="kind: expected one of summary, abundance"):
        posterior.plot("fan")


def test_r_hat_and_effective_size_are_those_of_arviz():
    import arviz

    draws = np.random.default_rng(0).standard_normal((4, 4, 501))
    for lag in range(1, 501):
        draws[1, :, lag] += 0.8 * draws[1, :, lag - 1]
    draws[2, 0] += 0.5
    draws[3, 0] *= 3
    rhat, ess = rhat_and_ess(draws)
    assert rhat == pytest.approx([float(arviz.rhat(one)) for one in draws], abs=1e-3)
    theirs = [
        min(arviz.ess(one), arviz.ess(one, method="tail", prob=(0.05, 0.95))) for one in draws
    ]
    assert ess == pytest.approx(theirs, rel=0.1)
    assert (rhat > 1.01).tolist()[2:] == [True, True]


def test_bad_chains_are_warned_of(posterior):
    deviates, statistics = posterior.draws.deviates.copy(), dict(posterior.draws.statistics)
    deviates[0, :, 0] += 2
    statistics["diverging"] = np.arange(600).reshape(2, 300) < 7
    broken = replace(posterior, draws=Draws(posterior.draws.prior, deviates, statistics))
    assert broken.status == "not_converged"
    said = " ".join(broken.warnings)
    for part in ("disagree: R-hat", "effective sample size is", "7 of 600 draws diverged"):
        assert part in said


def test_a_prior_at_odds_with_the_data_is_warned_of(catalogue):
    model = simest.load_model("constant-detection").changed(
        priors={"survival": [0.7, 0.8], "sigma": [0.1, 1]}
    )
    found = simest.fit(catalogue, model).posterior(chains=1, samples=50, jobs=1)
    assert any("outside the prior’s 95% range for survival" in one for one in found.warnings)
    assert "This model has no use for priors.sigma." in found.warnings
    assert "survival" not in mostly_prior(found)


def test_the_file_opens_here_and_in_arviz(posterior, tmp_path):
    import arviz

    path = posterior.save(tmp_path / "delta.posterior.nc")
    pd.testing.assert_frame_equal(simest.open_posterior(path).to_frame(), posterior.to_frame())
    loaded = arviz.from_netcdf(path)
    assert loaded["posterior"]["delta"].dims == ("chain", "draw", "year")
    assert {"prior", "sample_stats"} <= set(loaded)
    assert float(arviz.rhat(loaded, var_names=["rho"])["rho"]) == pytest.approx(
        posterior["rho"].rhat, abs=1e-3
    )
    with pytest.raises(simest.InputError, match="not a saved fit, but a posterior"):
        simest.open_fit(path)
    path.write_bytes(path.read_bytes()[:50_000])
    with pytest.raises(simest.InputError, match="not a saved posterior, or damaged"):
        simest.open_posterior(path)


@pytest.mark.parametrize("path", sorted(STORED.glob("*.nc")), ids=lambda path: path.name)
def test_a_stored_posterior_still_gives_the_draws_that_it_holds(path):
    stored, loaded = xr.load_dataset(path, group="posterior"), simest.open_posterior(path)
    for name in ("parous", "delta"):
        expected = stored[name].sel(year=2015)
        np.testing.assert_allclose(loaded.draws.quantities[f"{name}[2015]"], expected, rtol=1e-6)
    calved, parous = (loaded.draws.quantities[f"{name}[2015]"] for name in ("calved", "parous"))
    assert ((calved > 0.8 * parous) & (calved < parous)).all()
    assert loaded.to_frame().laplace_upper["calved[2015]"] > loaded.fit["calved[2015]"].estimate


def test_its_operating_model_draws_from_it(posterior):
    model = posterior.operating_model(draws=50)
    truths = [simest.simulate(model, seed=1, replicate=at).truth for at in range(30)]
    rhos = {truth.single["rho"] for truth in truths}
    assert len(rhos) > 15
    assert rhos <= set(posterior.draws.quantities["rho"].round(6).ravel())
    parous = np.median([truth.annual["parous"][-1] for truth in truths])
    assert parous == pytest.approx(posterior["parous[2020]"].estimate, rel=0.1)


def test_it_is_an_estimator_in_a_study_that_aic_does_not_rank(tmp_path, command):
    (tmp_path / "study.toml").write_text(
        '[scenarios.truth]\nextends = "constant"\nfirst_year = 1995\n'
        '[estimators.plain]\nextends = "constant-detection"\n'
        '[estimators.other]\nextends = "constant-detection"\nalpha = 0.02\n'
        '[estimators.bayes]\nextends = "constant-detection"\n'
        "posterior = { chains = 1, samples = 200 }\n"
    )
    ran = command("run", tmp_path / "study.toml", "--replicates", 2, "--out", tmp_path / "out")
    assert ran.code == 0
    with simest.open_results(tmp_path / "out") as results:
        assert (results.status == "converged").all()
        parous = results.annual_estimate.sel(series="parous", year=2010).squeeze()
        np.testing.assert_allclose(parous.sel(estimator="bayes"), parous[0], rtol=0.05)
        confusion = simest.confusion_matrix(results)
        assert confusion.group.values.tolist() == [0, 0, -1]
        assert "posterior" in confusion.unranked.sel(estimator="bayes").item()
        again = simest.run_replicate(tmp_path / "study.toml", "truth", 1)
        np.testing.assert_array_equal(again.estimate[0, :, 0], results.estimate[0, :, 1])


def test_the_command_prints_json_and_writes_its_files(catalogue, tmp_path, command):
    simest.write_catalogue(catalogue, file := tmp_path / "whales.csv")
    checks = ["--restarts", 0, "--bootstrap", 0, "--retrospective", 0]
    ran = command("fit", file, "--posterior", "--json", "--out", tmp_path, *QUICK, *checks)
    rho = json.loads(ran.out, parse_constant=pytest.fail)["estimates"]["rho"]
    assert rho.keys() == {"estimate", "se", "lower", "upper", "at_bound", "ess", "rhat"}
    assert "warning: The effective sample size" in ran.err
    assert simest.open_posterior(tmp_path / "delta.posterior.nc")["rho"].estimate == rho["estimate"]
    assert "integrated exactly" in (tmp_path / "delta.posterior.html").read_text(encoding="utf-8")
    assert simest.load_operating_model(tmp_path / "delta.posterior.operating-model.toml").draws
    projected = command(
        "project", tmp_path / "delta.posterior.nc", "--to", 2025, "--draws", 50, "--full"
    )
    assert "start from the posterior" in projected.out
    with opened(tmp_path / "delta.posterior.html") as page:
        assert_leads_with_the_answer(page)
        assert "Take care" in page.inner_text("#answer")


def test_a_projection_takes_it_as_it_is_or_samples_again_as_its_warnings_advise(posterior):
    assert "rho" in posterior and "rhoo" not in posterior
    assert simest.project(posterior, 2030, draws=40, posterior=True).source is posterior
    again = simest.project(posterior, 2030, draws=40, chains=1, samples=20)
    assert again.source.draws.deviates.shape[:2] == (1, 20)
    assert any("Raise `samples`" in text for text in again.warnings)


def test_paths_that_reach_the_greatest_depth_are_warned_of(catalogue, posterior, monkeypatch):
    assert not any("depth" in text for text in posterior.warnings)
    for module in ("hamiltonian", "draws"):
        monkeypatch.setattr(f"simest.estimation.posterior.{module}.GREATEST_DEPTH", 2)
    found = posterior.fit.posterior(chains=1, samples=40, warmup=50, jobs=1)
    assert found.draws.statistics["tree_depth"].max() == 2
    assert any("draws reached the greatest tree depth" in text for text in found.warnings)


def test_data_that_say_nothing_of_a_cause_leave_its_prior(catalogue):
    """The last year's deaths lead beyond the data, so this checks the warp's Jacobian."""
    model = simest.load_model("constant-detection").changed(
        survival={"free": [2020]}, priors={"causes": {"survival": [0.001, 0.6], "yearly_sd": 1}}
    )
    draws = simest.fit(catalogue, model).posterior(chains=1, samples=2000, jobs=1).draws.quantities
    found = logit(1 - draws["survival[2020]"] / draws["survival[2000]"])
    low, high = logit([0.001, 0.6])
    assert found.mean() == pytest.approx((low + high) / 2, abs=0.25)
    assert found.std() == pytest.approx(np.hypot((high - low) / 3.92, 1), rel=0.1)


def test_the_draws_do_not_depend_on_the_jobs(posterior):
    one, two = (posterior.fit.posterior(chains=2, samples=20, warmup=50, jobs=it) for it in (1, 2))
    np.testing.assert_array_equal(one.draws.deviates, two.draws.deviates)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--chains", 2], "--chains needs --posterior"),
        (["--posterior", "--samples", 3], "samples: expected greater than or equal to 20"),
        (["--posterior", "--target-accept", 95], "0.95"),
    ],
)
def test_bad_options_are_refused_before_any_work(command, options, message):
    ran = command("fit", "any.csv", *options)
    assert ran.code == 2
    assert message in ran.err


def test_exact_integration_returns_a_displaced_sigma_to_its_estimate(catalogue):
    fitted = simest.fit(catalogue, "beta")
    sigma, generator = fitted["sigma_beta"], np.random.default_rng(0)
    problem, optimum, _ = solution = fitted.solution
    assert sigmas_without_laplace(solution, generator)["sigma_beta"] == pytest.approx(
        sigma.estimate, abs=0.02
    )
    held = simest.fit(catalogue, "beta", fixed={"sigma_beta": sigma.estimate + 0.05}).solution
    displaced = optimum._replace(
        values=held.optimum.values, effect_covariance=held.optimum.effect_covariance
    )
    assert problem.names == held.problem.names
    found = sigmas_without_laplace(solution._replace(optimum=displaced), generator)
    assert found["sigma_beta"] == pytest.approx(sigma.estimate, abs=0.025)


def test_the_killer_whales_have_a_posterior_that_projects(orcas):
    found = simest.fit(orcas, "constant").posterior(chains=1, samples=200, jobs=1)
    assert found["survival"].lower < 0.955 < found["survival"].upper
    assert 0.1 < simest.project(found, 2040, draws=200).decline_probability < 0.9
