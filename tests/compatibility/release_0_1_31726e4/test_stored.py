"""Files that the release wrote open with the same values, and can be gone on from.

This records the surface of commit 31726e4, and is never edited to suit later code.
"""

import json

import pytest
import xarray as xr
from pytest import approx

import simest

STUDIES = ["causes", "watch"]


def as_stored(desk, study):
    return xr.load_dataset(desk / f"{study}-finished/results.nc", engine="h5netcdf")


def assert_holds(results, stored):
    """Every stored value is there under its labels, whatever has been added."""
    part = results.sel({axis: stored[axis].values for axis in stored.indexes})
    for name in set(stored.data_vars) - {"seconds"}:
        xr.testing.assert_equal(part[name].variable, stored[name].variable)


@pytest.mark.parametrize("study", STUDIES)
def test_a_finished_study_opens_whole(study, desk):
    with simest.open_results(desk / f"{study}-finished") as results:
        assert_holds(results, as_stored(desk, study))


@pytest.mark.parametrize("study", STUDIES)
def test_an_unfinished_study_opens_whole(study, desk):
    with simest.open_results(desk / f"{study}-unfinished") as results:
        assert_holds(results, as_stored(desk, study).sel(replicate=[0]))
        assert (results.status.sel(replicate=1) == "pending").all()
        assert results.attrs["fits_planned"] == 2 * results.attrs["fits_done"]


def test_an_unfinished_study_with_tests_of_causes_and_a_posterior_resumes(desk):
    pytest.importorskip("nutpie")
    stored = as_stored(desk, "causes")
    desk.simest("run causes.toml --change-year 1994 --full --jobs 1 --out causes-unfinished")
    desk.table("causes-unfinished/causes.csv", "scenario estimator cause false_alarms power")
    with simest.open_results(desk / "causes-unfinished") as results:
        assert_holds(results, stored.sel(replicate=[0]))
        new = results.sel(scenario="abortions", replicate=1)
        tests = new.objective_component.sel(estimator="explain")
        assert tests.sel(component=["statistic_delta", "bootstrap_delta"]).notnull().all()
        checks = new.objective_component.sel(estimator="bayes")
        assert checks.sel(component=["rhat", "ess", "divergences"]).notnull().all()
        assert new.truth.sel(parameter="change_delta") == approx(0.5)


def test_a_finished_study_of_a_monitoring_procedure_takes_more_replicates(desk):
    stored = as_stored(desk, "watch")
    options = {"out": desk / "watch-finished", "replicates": 3, "jobs": 1, "progress": False}
    with simest.run_study(desk / "watch.toml", **options) as results:
        assert_holds(results, stored)
        new = results.annual_estimate.sel(replicate=2, year=1998)
        assert new.sel(series=["recent_growth", "alarm_p_value"]).notnull().all()


@pytest.mark.parametrize("name", ["fit", "posterior"])
def test_a_saved_fit_or_posterior_opens_unchanged_and_is_projected(name, desk):
    opened = getattr(simest, f"open_{name}")(desk / f"{name}.nc")
    expected = json.loads((desk / "expected.json").read_text(encoding="utf-8"))[name]
    for quantity, values in expected.items():
        found = {field: getattr(opened[quantity], field) for field in values}
        assert found == approx(values, nan_ok=True)
    assert simest.simulate(opened.operating_model(draws=2), seed=1).catalogue.years[-1] == 1998
    assert desk.simest(f"project {name}.nc --to 2000 --draws 40")


def test_a_saved_fit_keeps_its_diagnostics_and_can_be_profiled(desk):
    opened = simest.open_fit(desk / "fit.nc")
    assert len(opened.diagnostics.goodness)
    assert list(opened.profile("rho", [opened["rho"].estimate]).rise) == approx([0], abs=0.01)


def test_a_round_of_conditioning_can_be_added_to_those_stored(desk):
    before = {path: path.read_bytes() for path in (desk / "rounds").glob("round-*.npz")}
    assert len(before) == 3
    desk.simest(
        "condition record.toml --rounds 4 --simulations 100 --members 10 --seed 1 --jobs 1 "
        "--out rounds --full"
    )
    assert before == {path: path.read_bytes() for path in before}
    assert (desk / "rounds/round-4.npz").exists()
    assert (desk / "rounds/reference-set.draws.csv").exists()
    columns = "prior posterior posterior_mcse share share_lower share_upper"
    desk.table("rounds/reference-set.causes.csv", columns)
    assert simest.simulate(desk / "rounds/reference-set.toml", seed=1).catalogue.years[-1] == 1992
