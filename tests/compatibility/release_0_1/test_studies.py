"""Study files, stored results, measures, figures, approximations and outside code.

This records the surface of release 0.1.0 (commit 683841f), and is never edited to suit later code.
"""

import json
import shutil
import sys

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from pytest import approx

import simest
from simest.report.study import figures
from simest.study import calving_interval

STUDY = """
    description = "Are early abortions found?"
    replicates = 2
    seed = 5

    [scenarios.abortion]
    extends = "constant"
    last_year = 2002
    sweep.delta.1999-2000 = [0, 0.4]

    [estimators.delta]
    extends = "constant"
    delta = { fixed = 0, free = "1999-2000" }

    [estimators.no-change]
    extends = "constant"
"""
NULL, RAISED = "abortion (delta.1999-2000=0)", "abortion (delta.1999-2000=0.4)"
SMALL = {
    "scenarios": {"short": {"extends": "constant", "last_year": 1995}},
    "estimators": {"constant": {"extends": "constant"}},
}
QUIETLY = {"jobs": 1, "progress": False}

FIT, TRUTH = "scenario estimator replicate", "scenario replicate"
VARIABLES = {
    FIT: """status message objective n_parameters aic max_gradient positive_definite iterations
        seconds dropped_histories""",
    f"{FIT} component": "objective_component",
    f"{FIT} parameter": "estimate se lower upper at_bound",
    f"{FIT} series year": "annual_estimate annual_se annual_lower annual_upper annual_at_bound",
    f"{TRUTH} parameter": "truth",
    f"{TRUTH} series year": "annual_truth",
    f"{TRUTH} year": """surveyed pairs calves effort second_flight seen_once seen_twice tested
        positive strandings""",
    "scenario": "scenario_parent",
    "scenario sweep": "scenario_sweep_key scenario_sweep_value scenario_sweep_text",
    "estimator": "estimator_parent",
    "estimator sweep": "estimator_sweep_key estimator_sweep_value estimator_sweep_text",
}
LABELS = {
    "parameter": """calf_survival rho maturity_age maturity_spread r_star growth_rate mean_beta
        sigma_beta calving_interval""",
    "series": """alpha beta gamma delta survival p_adult p_calf presence visibility calving
        receptive resting parous total""",
    "component": "adult_histories calf_histories random_effects early_penalty late_penalty",
}
MEASURES = """mean_truth mean_estimate bias median_bias relative_bias empirical_se model_se se_ratio
    rmse median_absolute_error coverage width median_width on_bound no_interval"""
APPROXIMATED = ["truth", "estimate", "bias", "se", "empirical_se", "rmse", "coverage"]


def with_errors(names):
    return {name + ending for name in names.split() for ending in ("", "_mcse", "_n")}


@pytest.fixture(scope="module")
def run(new_desk):
    desk = new_desk()
    desk.write("abortions.toml", STUDY)
    assert desk.simest("run abortions.toml --replicates 12 --seed 7 --jobs 1 --out out")
    return desk


@pytest.fixture(scope="module")
def results(run):
    with simest.open_results(run / "out") as stored:
        return stored.load()


def test_results_are_netcdf_with_every_variable_over_its_dimensions(run, results):
    with xr.open_dataset(run / "out/results.nc") as plain:
        for dataset in plain, results:
            for dimensions, names in VARIABLES.items():
                for name in names.split():
                    assert dataset[name].dims == tuple(dimensions.split()), name
    with simest.open_results(run / "out/results.nc") as by_file:
        assert by_file.estimate.equals(results.estimate)
    assert (results.status == "converged").any()
    assert results.aic.values == approx(
        2 * (results.objective + results.n_parameters).values, nan_ok=True
    )


def test_results_have_their_labels_and_attributes(results):
    for coordinate, labels in LABELS.items():
        assert set(labels.split()) <= set(results[coordinate].values)
    assert list(results.scenario.values) == [NULL, RAISED]
    assert list(results.estimator.values) == ["delta", "no-change"]
    assert list(results.replicate.values) == list(range(12))
    assert list(results.year.values) == list(range(1979, 2003))
    swept = results.sel(scenario=RAISED, sweep=0)
    assert (swept.scenario_parent, swept.scenario_sweep_key) == ("abortion", "delta.1999-2000")
    assert (swept.scenario_sweep_value, swept.scenario_sweep_text) == (0.4, "0.4")

    assert results.attrs["format_version"] >= 1
    assert (results.attrs["title"], int(results.attrs["seed"])) == ("abortions", 7)
    assert results.fits_done == results.fits_planned == 48
    study = json.loads(results.attrs["study"])
    assert {"description", "replicates", "seed", "scenarios", "estimators"} <= set(study)
    versions = json.loads(results.attrs["versions"])
    assert {"simest", "numpy", "scipy", "numba", "python"} <= set(versions)


def test_a_run_writes_its_report_and_tables(run):
    assert "Are early abortions found?" in (run / "out/report.html").read_text(encoding="utf-8")
    tables = {
        "measures.csv": (MEASURES, "quantity year last_year fixed"),
        "measures-by-year.csv.gz": ("bias coverage", "quantity year mean_truth rmse rmse_mcse"),
        "confusion.csv": ("wins behind", "group"),
        "power.csv": (
            "rejected threshold chi2_rejected median_statistic",
            "against delta_is_zero swept_key swept_value curve calibrated_on chi2_threshold",
        ),
        "leakage.csv": (
            "apparent excess true_change per_unit",
            "rate reference true_delta changed",
        ),
        "correlations.csv": ("empirical hessian", "first second"),
        "fits.csv": ("", "converged not_converged failed pending flat_hessian dropped_histories"),
        "failures.csv": ("", "replicate status message"),
    }
    for name, (measures, others) in tables.items():
        keys = ["scenario", "estimator", "scenario.delta.1999-2000"]
        run.table(f"out/{name}", [*keys, *with_errors(measures), *others.split()])


def test_a_run_goes_to_runs_by_default_and_its_report_can_be_rebuilt(desk):
    desk.write("one.toml", "scenarios.a.extends = 'constant'\nestimators.b.extends = 'constant'")
    desk.simest("run one.toml --replicates 1 --jobs 1")
    (desk / "runs/one/measures.csv").unlink()
    assert desk.simest("report runs/one")
    desk.simest("report runs/one/results.nc --out elsewhere")
    assert desk.has_page("elsewhere/report.html")
    assert desk.table("elsewhere/measures.csv").equals(desk.table("runs/one/measures.csv"))


def test_a_folder_with_another_study_or_a_users_file_is_refused(run, desk):
    shutil.copytree(run.folder, desk.folder, dirs_exist_ok=True)
    desk.simest("run abortions.toml --seed 8 --jobs 1 --out out", status=2)
    mine = desk.write("measures.csv", "my own work")
    desk.simest("report out --out .", status=2)
    assert mine.read_text() == "my own work"


def test_a_study_is_topped_up_with_the_numbers_of_an_unbroken_run(desk):
    simest.run_study(SMALL, out=desk / "out", replicates=1, seed=3, **QUIETLY).close()
    unbroken = simest.run_study(simest.load_study(SMALL, replicates=2, seed=3), **QUIETLY)
    with simest.run_study(SMALL, out=desk / "out", replicates=2, seed=3, **QUIETLY) as topped_up:
        xr.testing.assert_allclose(topped_up.estimate, unbroken.estimate)


def test_one_replicate_can_be_run_or_simulated_alone(run, results):
    stored = results.sel(scenario=RAISED, replicate=3)
    alone = simest.run_replicate(run / "abortions.toml", RAISED, 3, seed=7)
    assert alone.objective.squeeze().values == approx(stored.objective.values)
    study = simest.load_study(run / "abortions.toml")
    assert study.seed == 5
    catalogue = study.scenarios[RAISED].simulate(7, 3).catalogue
    assert list((catalogue.histories == 1).sum(axis=0)) == list(stored.pairs.values)
    assert simest.load_study(SMALL).seed == 1


def test_sweeps_make_a_grid_of_scenarios_or_estimators():
    grid = {"rho": [0.5, 0.9], "survey": {"effort": [0.5, 1]}}
    study = {
        "replicates": 1,
        "scenarios": {"a": SMALL["scenarios"]["short"] | {"sweep": grid}},
        "estimators": {"b": {"sweep": {"extends": ["constant", "rho-fixed"]}}},
    }
    found = simest.run_study(study, **QUIETLY)
    assert found.status.shape == (4, 2, 1)
    one = found.sel(scenario="a (rho=0.5, survey.effort=1)", parameter="rho").isel(estimator=1)
    assert (one.truth.item(), one.estimate.item()) == approx((0.5, 0.9))
    assert one.estimator_sweep_text.sel(sweep=0) == "rho-fixed"


def test_a_scheduler_takes_the_work(desk):
    distributed = pytest.importorskip("distributed")
    desk.write("one.toml", "scenarios.a.extends = 'constant'\nestimators.b.extends = 'constant'")
    here = simest.run_study(desk / "one.toml", replicates=1, **QUIETLY)
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        local_directory=str(desk / "dask"),
    ) as cluster:
        address = cluster.scheduler_address
        desk.simest(f"run one.toml --replicates 1 --scheduler {address} --out out")
        by_command = cluster.scheduler.n_tasks
        there = simest.run_study(desk / "one.toml", replicates=1, scheduler=address, progress=False)
        assert 0 < by_command < cluster.scheduler.n_tasks
    with simest.open_results(desk / "out") as stored:
        assert [stored.objective.item(), there.objective.item()] == approx(
            [here.objective.item()] * 2
        )


def test_a_summary_has_every_measure_with_its_error_and_count(results):
    summary = simest.summarise(results)
    for name in with_errors(MEASURES):
        assert set(summary[name].dims) == {"scenario", "estimator", "parameter"}
        assert set(summary[f"annual_{name}"].dims) == {"scenario", "estimator", "series", "year"}
    assert with_errors("converged") | {"fixed", "annual_fixed"} <= set(summary.variables)
    error = (results.estimate - results.truth).where(results.status == "converged")
    expected = error.sel(parameter="rho").mean("replicate")
    assert summary.bias.sel(parameter="rho").values == approx(expected.values)
    table = simest.summary_table(summary)
    assert {"scenario", "estimator", "quantity", "year", *with_errors(MEASURES)} <= set(table)


def test_the_confusion_matrix_says_which_estimator_wins(results):
    confusion = simest.confusion_matrix(results)
    assert with_errors("wins behind") | {"group", "unranked"} <= set(confusion.variables)
    assert confusion.wins.sel(scenario=RAISED, estimator="delta") > 0.5
    among = simest.confusion_matrix(results, among=["no-change", "delta"])
    assert among.wins.sum("estimator").values == approx(1)


def test_delta_is_tested_against_the_estimator_without_it(results):
    power = simest.delta_power(results, level=0.4, null=NULL)
    assert with_errors("rejected threshold chi2_rejected median_statistic") <= set(power.variables)
    raised = power.sel(scenario=RAISED, estimator="delta")
    assert raised.rejected > 0.5
    assert raised.chi2_rejected > 0.5
    assert raised.calibrated_on == NULL


def test_leakage_correlations_contrasts_and_findings(results):
    leakage = simest.delta_leakage(results, reference=NULL)
    assert with_errors("apparent excess true_change per_unit") <= set(leakage.variables)
    raised = leakage.sel(scenario=RAISED, estimator="delta", rate="delta")
    assert raised.true_change.item() == approx(0.4)
    assert raised.excess > 0
    assert {"delta", "beta", "gamma", "survival", "p_adult"} <= set(leakage.rate.values)

    correlations = simest.error_correlations(results, RAISED, "delta", refits=1)
    assert with_errors("empirical hessian") <= set(correlations.variables)
    own = correlations.sel(first="delta[1999]", second="delta[1999]")
    assert (own.empirical.item(), own.hessian.item(), own.hessian_n.item()) == approx((1, 1, 1))

    contrast = simest.contrast(results, (RAISED, "no-change"), (RAISED, "delta"))
    assert with_errors("bias rmse annual_bias annual_rmse") <= set(contrast.variables)
    assert contrast.annual_bias.sel(series="delta", year=1999) < 0

    sentences = [one for group in simest.findings(results).values() for one in group]
    assert any("delta" in sentence for sentence in sentences)


def test_every_figure_is_drawn(results):
    summary = simest.summarise(results)
    for figure in (
        figures.plot_by_year(results, "delta", [(RAISED, "delta")], first_year=1995),
        figures.plot_zip(results, [(RAISED, "delta", "delta[1999]")]),
        figures.plot_bias(summary),
        figures.plot_coverage(summary),
        figures.plot_confusion(simest.confusion_matrix(results)),
        figures.plot_power(simest.delta_power(results)),
        figures.plot_correlations(simest.error_correlations(results, RAISED, "delta", refits=1)),
    ):
        assert isinstance(figure, Figure)
        assert figure.axes


def test_approximate_writes_its_tables_and_replaces_only_its_own(desk):
    desk.write("abortions.toml", STUDY.replace("no-change", "plain"))
    line = "approximate abortions.toml --null plain --out out"
    assert desk.simest(f"{line} --quantity 'delta[1999]' --quantity rho") != desk.simest(line)
    measures = desk.table("out/approximation.csv", ["scenario", "estimator", *APPROXIMATED])
    assert {"rho", "delta[1999]"} <= set(measures["quantity"])
    compared = desk.table("out/comparison.csv", "delta_aic noncentrality converged message")
    assert compared.set_index(["scenario", "estimator"]).loc[(RAISED, "delta"), "power"] > 0.5
    desk.write("out/comparison.csv", "my own work")
    desk.simest(line, status=2)


def test_approximations_in_python(short_truth, desk):
    truth = simest.vary(short_truth, {"delta": {"1999-2000": 0.1}})
    model = simest.load_model("constant").changed(delta={"fixed": 0, "free": "1999-2000"})
    without = simest.approximate(truth, "constant")
    with_delta = simest.approximate(truth, model, start=without)
    assert list(with_delta.measure("truth", ["delta[1999]", "rho"])) == approx([0.1, 0.733])
    assert all(np.isfinite(with_delta.measure(name, ["rho"])).all() for name in APPROXIMATED)
    strict = simest.approximate_power(with_delta, without, level=0.01)
    assert 0.01 < strict < simest.approximate_power(with_delta, without) < 1

    names = {*APPROXIMATED, *(f"annual_{name}" for name in APPROXIMATED), "converged"}
    assert names <= set(with_delta.to_dataset().variables)
    study = simest.approximate_study(desk.write("abortions.toml", STUDY), null="no-change")
    assert names | {"delta_aic", "power"} <= set(study.variables)
    raised = study.sel(scenario=RAISED, estimator="delta", series="delta", year=1999)
    assert raised.annual_estimate.item() == approx(0.4, abs=0.1)


def test_the_calving_interval_is_the_mean_gap_between_sightings():
    histories = [[1, 0, 0, 1, 0, 0, 1], [1, 0, 0, 0, 0, 0, 1]]
    catalogue = simest.Catalogue(range(2001, 2008), histories, [True] * 7)
    found = calving_interval.estimate(catalogue)["calving_interval"]
    assert (found["estimate"], found["se"]) == approx((4, 1))
    assert calving_interval.estimate(catalogue, longest=5)["calving_interval"]["estimate"] == 3


OUTSIDE_STUDY = """
    replicates = 1

    [scenarios.clockwork]
    function = "mine.py:simulate"
    timeout = 300
    sweep.options.mothers = [30]

    [estimators.full]
    function = "mine.py:estimate"
    options.rho = 0.8
    timeout = 300

    [estimators.command]
    command = [{python}, "program.py", "{{catalogue}}", "{{fieldwork}}"]
    timeout = 300
    ranked_with = "full"

    [estimators.broken]
    command = [{python}, "-c", "raise SystemExit('no luck')", "{{catalogue}}"]

    [estimators.interval]
    function = "simest.study.calving_interval:estimate"
    options.longest = 5
"""
FUNCTIONS = """
    import numpy as np

    from simest import Catalogue


    def simulate(rng, mothers):
        years = np.arange(2001, 2011)
        calving = (years + rng.integers(3, size=(mothers, 1))) % 3 == 0
        catalogue = Catalogue(years, calving, surveyed=np.ones(len(years), bool))
        return catalogue, {"calving_interval": 3, "calving": calving.sum(axis=0)}


    def estimate(catalogue, rho):
        delta = {"estimate": 0.5, "se": 0.1, "lower": 0.25, "upper": 0.75, "at_bound": True}
        return {
            "status": "converged",
            "objective": 100,
            "n_parameters": 3,
            "message": "all well",
            "components": {"adult_histories": 60},
            "max_gradient": 0.125,
            "positive_definite": True,
            "iterations": 7,
            "estimates": {
                "rho": {"estimate": rho, "se": 0.04},
                "delta[2005]": delta,
                "survival": 0.99,
                "calving": (catalogue.histories == 1).sum(axis=0).tolist(),
                "my_index": 3.5,
            },
        }
"""
PROGRAM = """
    import json
    import sys

    catalogue, fieldwork = (open(path).read().splitlines() for path in sys.argv[1:])
    assert catalogue[0].startswith("id,2001") and "effort" in fieldwork[0]
    print("working")
    estimates = {"whales": len(catalogue) - 1, "rho": "NA", "r_star": None}
    print(json.dumps({"objective": 90, "n_parameters": 1, "estimates": estimates}))
"""


def test_outside_truths_functions_and_commands_are_run_and_stored(desk):
    desk.write("mine.py", FUNCTIONS)
    desk.write("program.py", PROGRAM)
    study = desk.write("outside.toml", OUTSIDE_STUDY.format(python=json.dumps(sys.executable)))
    results = simest.run_study(study, **QUIETLY)
    found = results.isel(scenario=0, replicate=0)
    assert list(found.status.values) == ["converged", "converged", "failed", "converged"]
    assert "no luck" in found.message.sel(estimator="broken").item()

    full = found.sel(estimator="full")
    assert (full.aic, full.max_gradient, full.iterations) == (206, 0.125, 7)
    assert (full.message, full.positive_definite) == ("all well", True)
    assert full.objective_component.sel(component="adult_histories") == 60
    assert full.estimate.sel(parameter="my_index") == 3.5
    rho = full.sel(parameter="rho")
    assert rho.lower < rho.estimate == 0.8 < rho.upper
    delta = full.sel(series="delta", year=2005)
    assert (delta.annual_lower, delta.annual_upper, delta.annual_at_bound) == (0.25, 0.75, True)
    assert full.annual_estimate.sel(series="survival").values == approx(0.99)
    calving = full.sel(series="calving")
    assert list(calving.annual_estimate.values) == list(calving.annual_truth.values)

    assert found.estimate.sel(estimator="command", parameter="whales") == 30
    interval = found.sel(estimator="interval", parameter="calving_interval")
    assert interval.estimate == interval.truth == 3
    assert simest.confusion_matrix(results).wins.sel(estimator="command").item() == 1


def test_outside_code_may_return_what_simulate_and_fit_do(desk, whales):
    code = """
        import simest

        def simulate(rng):
            return simest.simulate(simest.vary("constant", {"last_year": 2002}), seed=1)

        def estimate(catalogue):
            return simest.fit(catalogue, "constant")
    """
    study = """
        scenarios.mine.function = "mine.py:simulate"
        estimators.mine.function = "mine.py:estimate"
    """
    desk.write("mine.py", code)
    results = simest.run_study(desk.write("study.toml", study), replicates=1, **QUIETLY)
    assert results.objective.item() == approx(simest.fit(whales, "constant").objective)
    assert results.truth.sel(parameter="rho").item() == approx(0.733)
