"""New keys of model files, posteriors, tests of causes and projections.

This records the surface of commit 31726e4, and is never edited to suit later code.
"""

import json
import math

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from pytest import approx

import simest

WHALES = "whales.csv --change-year 1994"
FORBIDDEN = "--drop-forbidden-sightings --first-calving-age 5"
SAMPLING = "--posterior --chains 1 --samples 20 --target-accept 0.6 --jobs 1"
PRIORS = """
    extends = "constant-detection"
    delta = { fixed = 0, free = "1994-1996" }

    [priors]
    alpha = [0.01, 0.1]
    beta = [0.05, 0.5]
    gamma = [0.01, 0.3]
    delta = [0.01, 0.5]
    survival = [0.97, 0.995]
    p_adult = [0.3, 0.9]
    p_calf = [0.02, 0.5]
    presence = [0.5, 0.99]
    visibility = [0.5, 0.99]
    calf_survival = [0.7, 0.95]
    rho = [0.5, 0.95]
    maturity_age = [5, 10]
    maturity_spread = [1, 3]
    r_star = [0, 0.1]
    reporting_rate = [0.01, 0.5]
    calving = [10, 100]
    receptive = [0.5, 2]
    resting = [0.5, 3]
    sigma = [0.1, 1]
    yearly_sd = [0.1, 1]
    autocorrelation = [-0.5, 0.5]
    step = [-1, 1]
    slope = [-1, 1]

    [priors.causes]
    delta = [0.001, 0.6]
    beta = [0.001, 0.6]
    gamma = [0.001, 0.6]
    survival = [0.0001, 0.1]
    presence = [0.001, 0.6]
    visibility = [0.001, 0.6]
    yearly_sd = 1
"""
TWO_CAUSES = """
    extends = "any-cause"
    beta = "constant"
    gamma = "constant"
    survival = "constant"
    delta = { fixed = 0, shared = "change to last-1" }
    visibility = { fixed = 1, shared = "change+1 to last" }
"""
CAUSE_COLUMNS = """verdict rivals statistic threshold p_value first_year last_year usual size
    size_lower size_upper missing missing_lower missing_upper"""
QUANTITIES = ["parous", "total", "calving", "pairs"]
RISKS = "decline_probability below_probability reach_probability"


@pytest.fixture
def fit_with(whales, desk):
    """A fit of the model of a file that extends `constant` with these lines."""

    def fit(*lines, **options):
        path = desk.write("mine.toml", "\n".join(['extends = "constant"', *lines]))
        found = simest.fit(whales, path, **options)
        assert found.status != "failed", found.warnings
        return found

    return fit


@pytest.fixture(scope="module")
def posterior(shared_desk):
    return simest.open_posterior(shared_desk / "posterior.nc")


def series(fit, name, first=1979, last=1998):
    return np.array([fit[f"{name}[{year}]"].estimate for year in range(first, last + 1)])


def test_years_move_with_the_change_year(fit_with):
    lines = 'gamma = { fixed = 0.1, shared = "change-1 to change+1" }', "change_year = 1990"
    held = 'fixed."alpha[change]" = 0.05'
    for year, options in (1990, {}), (1993, {"change_year": 1993}):
        found = fit_with(*lines, held, **options)
        free = ~np.isclose(series(found, "gamma"), 0.1)
        assert (1979 + np.flatnonzero(free)).tolist() == [year - 1, year, year + 1]
        assert found[f"alpha[{year}]"].estimate == approx(0.05)


def test_a_model_keeps_the_change_year_that_it_was_loaded_with(whales, fitted):
    again = simest.fit(whales, simest.load_model("delta", change_year=1994))
    assert again.objective == approx(fitted.objective)


@pytest.mark.parametrize("form", ['"walk"', '{ random = "walk", hold_last = 3 }'])
def test_a_rate_can_be_a_random_walk(form, fit_with):
    assert len(set(series(fit_with(f"beta = {form}", "fixed.sigma_beta = 0.2"), "beta"))) > 10


@pytest.mark.parametrize(
    ("form", "steps"), [('"trend"', 19), ("{ trend = true }", 19), ('{ trend = "1985-1990" }', 5)]
)
def test_a_rate_can_have_a_trend(form, steps, fit_with):
    values = series(
        fit_with(f"p_adult = {form}", "early_penalty.weight = 0", "fixed.slope_p_adult = 0.02"),
        "p_adult",
    )
    assert np.isclose(np.diff(np.log(values / (1 - values))), 0.02).sum() == steps


def test_mortality_can_stand_for_survival(fit_with):
    found = fit_with(
        'mortality = { fixed = 0.013, shared = "1994 to last" }',
        'penalties."mortality[1995]" = { mean = 0.05, sd = 0.02 }',
    )
    assert found["survival[1990]"].estimate == approx(math.exp(-0.013))
    assert found["mortality[1995]"].estimate == approx(-math.log(found["survival[1995]"].estimate))
    assert fit_with("fixed.mortality = 0.02")["mortality"].estimate == approx(0.02)


def test_a_stable_start_has_three_parameters_fewer(fit_with):
    usual, stable = fit_with(), fit_with('initial = "stable"', 'effort_link = "coverage"')
    assert (usual.aic / 2 - usual.objective) - (stable.aic / 2 - stable.objective) == approx(3)
    assert math.isfinite(stable["r_star"].estimate)


def test_the_new_options_of_a_fit_are_the_same_in_a_command_and_in_python(desk):
    with (desk / "whales.csv").open("a", encoding="utf-8") as file:
        file.write("Edna,1,1" + ",0" * 18 + "\n")
    options = {"drop_forbidden_sightings": True, "first_calving_age": 5, "change_year": 1994}
    found = simest.fit(desk / "whales.csv", fixed={"mortality": 0.013}, **options)
    line = f"fit {WHALES} {FORBIDDEN} --fix mortality=0.013"
    assert json.loads(desk.simest(f"{line} --json"))["objective"] == approx(found.objective)
    assert desk.simest(f"{line} --full")
    assert desk.simest(f"identify {WHALES} {FORBIDDEN} --full")
    assert desk.simest(f"check {WHALES}", status=1)


@pytest.mark.parametrize(
    "kind",
    [
        "summary",
        "abundance",
        "stages",
        "rates",
        "detection",
        "maturity",
        "counts",
        "intervals",
        "goodness",
        "retrospective",
    ],
)
def test_a_fit_has_figures(kind, shared_desk):
    assert isinstance(simest.open_fit(shared_desk / "fit.nc").plot(kind), Figure)


def test_a_posterior_takes_every_prior_and_writes_its_files(desk):
    pytest.importorskip("nutpie")
    model = desk.write("mine.toml", PRIORS)
    fitted = simest.fit(desk / "whales.csv", model)
    found = fitted.posterior(chains=1, samples=20, warmup=50, target_accept=0.7, seed=2, jobs=1)
    assert isinstance(found, simest.Posterior)
    assert found.tree["posterior"]["parous"].shape == (1, 20, 20)
    assert 0.95 < found["survival[1990]"].estimate < 1

    assert found.write(desk / "out", draws=5, seed=2).name == "mine.posterior.html"
    assert len(desk.table("out/mine.posterior.csv")) > 20
    assert simest.open_posterior(desk / "out/mine.posterior.nc")["rho"] == found["rho"]
    truth = simest.load_operating_model(desk / "out/mine.posterior.operating-model.toml")
    assert len(truth.draws["rho"]) == 5


def test_fit_prints_a_posterior_as_json(desk):
    pytest.importorskip("nutpie")
    desk.write("mine.toml", PRIORS)
    # So few draws may not converge.
    line = f"fit whales.csv --model mine.toml {SAMPLING} --seed 2 --json"
    found = json.loads(desk.simest(line, status=(0, 1)))
    assert {"estimates", "causes", "divergences", "warnings", "status"} <= set(found)
    assert {"estimate", "se", "lower", "upper", "ess", "rhat"} <= set(found["estimates"]["rho"])


def test_a_posterior_has_its_own_quantities_and_the_groups_of_arviz(posterior, desk):
    names = """struck_delta median_struck_delta median_p_adult yearly_sd_p_adult median_calf_share
        yearly_sd_calf_share sigma_beta delta[1995]"""
    assert set(names.split()) <= set(posterior.to_frame().index)
    assert len(posterior.causes) == 1
    assert all(isinstance(warning, str) for warning in posterior.warnings)
    assert len(posterior.operating_model(draws=3, seed=2).draws["rho"]) == 3
    with xr.open_datatree(posterior.save(desk / "again.nc"), engine="h5netcdf") as tree:
        assert {"posterior", "prior", "sample_stats"} <= set(tree.children)


@pytest.mark.parametrize("kind", ["summary", "abundance", "rates", "priors", "trace"])
def test_a_posterior_has_figures(kind, posterior):
    assert isinstance(posterior.plot(kind), Figure)


def test_causes_are_tested_alike_by_the_command_and_in_python(whales, desk):
    model = desk.write("two.toml", TWO_CAUSES)
    found = simest.explain(
        whales, model, change_year=1994, bootstrap=19, seed=2, fixed={"rho": 0.8}, jobs=1
    )
    assert set(CAUSE_COLUMNS.split()) <= set(found.causes.columns)
    assert {"delta", "detection"} <= set(found.causes.index)
    assert {"seen", "fitted", "no_cause"} <= set(found.pairs.columns)
    assert isinstance(found.plot("causes"), Figure)
    simest.write_explanation(found, desk / "python")
    assert desk.has_page("python/explanation.html")
    desk.table("python/explanation.csv", CAUSE_COLUMNS)

    printed = json.loads(
        desk.simest(
            f"explain {WHALES} --model two.toml --bootstrap 19 --seed 2 --fix rho=0.8 --jobs 1 "
            "--drop-forbidden --full --json"
        )
    )
    assert {"causes", "missing_pairs", "bootstrap", "answer", "warnings"} <= set(printed)
    assert set(CAUSE_COLUMNS.split()) <= set(printed["causes"]["delta"])
    assert printed["causes"]["delta"]["p_value"] == approx(found.causes.loc["delta", "p_value"])
    assert np.shape(found.missing_pairs) == ()


def test_a_fit_is_projected_under_named_futures_and_ones_own(fitted):
    rates = {"alpha": 0.02, "beta": 0.2, "gamma": 0.1, "delta": 0, "survival": 0.5}
    rates["detection"] = 0.5
    found = simest.project(
        fitted,
        2002,
        futures=["continue", "end", "recur", {"deaths": rates}],
        below=300,
        reach=600,
        recent="1994-1997",
        usual="1980-1990",
        draws=40,
        seed=2,
    )
    assert isinstance(found, simest.Projection)
    assert list(found.risks.index) == ["continue", "end", "recur", "deaths"]
    assert set(RISKS.split()) <= set(found.risks.columns)
    assert found.risks.loc["deaths", "decline_probability"] == 1
    assert 0 <= found.decline_probability <= 1
    assert set(QUANTITIES) <= set(found.to_frame()["quantity"])
    for name in QUANTITIES:
        assert found.draws[name].sel(future="end", year=2002).sizes == {"draw": 40}


def test_a_projection_has_figures_and_files(fitted, desk):
    found = simest.project(fitted, 2000, futures=["end"], below=300, reach=600, draws=40)
    for kind in "fan", *QUANTITIES:
        assert isinstance(found.plot(kind), Figure)
    assert found.write(desk / "out").name == "projection.html"
    desk.table("out/projection.csv", "future quantity year median lower upper")
    desk.table("out/risks.csv", f"future {RISKS}")
    assert list((desk / "out/figures").glob("*.pdf"))
    assert list((desk / "out/figures").glob("*.svg"))


def test_project_takes_the_options_of_a_fit(desk):
    assert simest.project(desk / "whales.csv", 2000, model="no-change", change_year=1994, draws=40)
    printed = json.loads(
        desk.simest(
            f"project {WHALES} {FORBIDDEN} --model delta --fix rho=0.8 --to 2002 --future end "
            "--future deaths:survival=0.5,delta=0 --below 300 --reach 600 --recent 1994-1997 "
            "--usual 1980-1990 --draws 40 --seed 2 --json"
        )
    )
    assert {"decline_probability", "projection"} <= set(printed) & set(printed["futures"]["deaths"])
    for name in QUANTITIES:
        assert {"median", "lower", "upper"} <= set(printed["projection"][f"{name}[2002]"])


def test_an_operating_model_is_projected_from_any_year(desk):
    found = simest.project(desk / "abortions.toml", 1998, start=1995, draws=40)
    assert found.risks.index[0] == "stated"
    desk.simest("project abortions.toml --to 1998 --from 1995 --future stated --draws 40 --full")
    assert desk.stdout


def test_project_can_sample_a_posterior_first(desk):
    pytest.importorskip("nutpie")
    desk.write("mine.toml", PRIORS)
    line = f"project whales.csv --model mine.toml {SAMPLING} --to 2000 --draws 40 --json"
    assert "projection" in json.loads(desk.simest(line, status=(0, 1)))
