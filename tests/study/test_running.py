import json
import shutil
import subprocess
from itertools import product

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

from simest.cli import app
from simest.core.errors import InputError
from simest.estimation.fitting import fit_counts
from simest.study import replicates
from simest.study.loading import load_study
from simest.study.runner import run_replicate, run_study
from simest.study.simulation import simulate
from simest.study.storage.results import open_results

pytestmark = pytest.mark.undrawn


def run(study, **options):
    return run_study(study, jobs=1, progress=False, **options)


def test_results_have_the_promised_shape(results, finished):
    fits = ("scenario", "estimator", "replicate")
    assert results["status"].dims == results["aic"].dims == results["message"].dims == fits
    assert results["upper"].dims == (*fits, "parameter")
    assert results["annual_se"].dims == (*fits, "series", "year")
    assert results["truth"].dims == ("scenario", "replicate", "parameter")
    assert results["annual_truth"].dims == ("scenario", "replicate", "series", "year")
    assert results["at_bound"].dtype == results["surveyed"].dtype == bool
    assert (results["status"] == "converged").all()
    assert (results.seed, results.fits_done, results.fits_planned) == (11, 12, 12)
    assert json.loads(results.study)["scenarios"]["gaps"]["model"]["rho"] == 0.733
    assert json.loads(results.versions)["numpy"] == np.__version__
    assert {path.name for path in finished.iterdir()} <= {"results.nc", ".lock"}


def test_the_command_ends_with_the_table_and_the_report(small, folder, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)  # leave pytest's handlers alone
    done = CliRunner().invoke(app, ["run", str(small), "--out", str(folder)])
    assert done.exit_code == 0, done.exception
    assert "rmse" in done.output.lower()
    assert "printed" in (folder / "report.html").read_text(encoding="utf-8")


def test_stored_values_are_those_of_the_simulation_and_the_fit(small, results):
    study = load_study(small)
    made = simulate(study.scenarios["gaps"].model, seed=11, replicate=2)
    fit = fit_counts(made.catalogue.counts(), study.estimators["printed"].model)
    row = results.sel(scenario="gaps", estimator="printed", replicate=2)
    own = row.sel(parameter=list(fit.parameters), series=list(fit.series), year=fit.years)
    for name in fit.single._fields:
        np.testing.assert_array_equal(own[name], getattr(fit.single, name))
        np.testing.assert_array_equal(own[f"annual_{name}"], getattr(fit.annual, name))
    assert (row["objective"], row["aic"]) == (fit.objective, fit.aic)
    assert row["objective_component"].to_series().dropna().to_dict() == dict(fit.components)
    assert row["truth"].sel(parameter="growth_rate") == made.truth.single["growth_rate"]
    np.testing.assert_array_equal(
        own["annual_truth"].sel(series="parous"), made.truth.annual["parous"]
    )
    pairs = np.where(made.catalogue.surveyed, made.catalogue.counts().pairs, np.nan)
    np.testing.assert_array_equal(own["pairs"], pairs)
    assert own["year"][~own["surveyed"]].values.tolist() == [1999]
    assert row["annual_estimate"].sel(year=slice(2006, None)).isnull().all()


def test_one_replicate_alone_has_the_same_numbers(small, results):
    alone = run_replicate(small, "usual", 2.0).drop_vars("seconds")
    within = results.sel(scenario=["usual"], replicate=[2]).drop_vars("seconds")
    xr.testing.assert_equal(alone, within)
    with pytest.raises(InputError, match="did you mean 'usual'"):
        run_replicate(small, "usal", 2)
    for replicate in (-1, 2.5, 2**31):
        with pytest.raises(InputError, match="replicate: expected a whole number from 0 to"):
            run_replicate(small, "usual", replicate)


def test_topping_up_runs_only_the_new_replicates(small, folder, ran, matches_unbroken_run):
    topped_up = run(small, out=folder, replicates=4)
    assert ran == list(product(["usual", "gaps"], ["base", "printed"], [3]))
    matches_unbroken_run(topped_up)


def test_asking_for_fewer_replicates_loses_none(small, folder, results, ran):
    xr.testing.assert_identical(run(small, out=folder, replicates=1), results)
    assert ran == []


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("seed = 11", "seed = 12", "seed was 11 and is now 12"),
        ("2005", "2006", "scenarios.gaps.model.last_year was 2005 and is now 2006"),
        ("estimators.printed", "estimators.other", "estimators are base, printed, not base, other"),
        ("scenarios.usual", "estimators.usual", "the fits of usual would be lost"),
        ("as_printed", "consistent", "estimators.printed.model.recruit_split was"),
    ],
)
def test_a_different_study_is_refused(small, folder, tmp_path, old, new, reason):
    before = (folder / "results.nc").read_bytes()
    other = tmp_path / "other.toml"
    other.write_text(small.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"holds a different study: .*{reason}"):
        run(other, out=folder, replicates=5)
    assert (folder / "results.nc").read_bytes() == before


def test_a_renamed_and_described_study_is_the_same(small, folder, results, ran, tmp_path):
    renamed = tmp_path / "renamed.toml"
    renamed.write_text('description = "New words"' + small.read_text())
    again = run(renamed, out=folder)
    assert (again.title, json.loads(again.study)["description"]) == ("renamed", "New words")
    xr.testing.assert_equal(again, results)
    assert ran == []


def test_a_finished_study_is_left_untouched(small, folder):
    before = (folder / "results.nc").stat().st_mtime_ns
    run(small, out=folder).close()
    assert (folder / "results.nc").stat().st_mtime_ns == before


def test_a_stopped_top_up_shows_old_and_new(small, folder, results, monkeypatch):
    def run_one(study, scenario, replicate):
        if replicate == 7:
            raise KeyboardInterrupt
        return replicates.run_one(study, scenario, replicate)

    monkeypatch.setattr("simest.study.backends.run_one", run_one)
    with pytest.raises(KeyboardInterrupt):
        run(small, out=folder, replicates=10)
    so_far = open_results(folder)
    assert (so_far.fits_done, so_far.fits_planned) == (24, 40)
    assert (so_far["status"] == "pending").all(["scenario", "estimator"]).values.tolist() == (
        [False] * 6 + [True] * 4
    )
    xr.testing.assert_equal(so_far.isel(replicate=slice(3)), results)
    rho = so_far["estimate"].sel(parameter="rho")
    assert rho.isel(replicate=[9, 1, 6]).notnull().values[0, 0].tolist() == [False, True, False]
    assert rho[1, 1, ::-4].notnull().values.tolist() == [False, True, True]
    assert (so_far["message"][0, 0, -1], so_far["at_bound"][0, 0, -1].any()) == ("", False)


def test_blocks_of_replicates_join_up(small, results, monkeypatch, tmp_path, same_numbers):
    monkeypatch.setattr("simest.study.storage.netcdf._FITS_PER_BLOCK", 4)
    run(small, out=tmp_path, replicates=1).close()
    same_numbers(run(small, out=tmp_path), results)


def test_an_error_in_a_fit_is_a_failed_row(small, monkeypatch):
    def fit_or_raise(counts, model):
        return fit_counts(counts, model) if model.recruit_split == "consistent" else 1 / 0

    monkeypatch.setattr("simest.study.methods.fit.fit_counts", fit_or_raise)
    row = run(small, replicates=1).isel(scenario=0, replicate=0)
    assert row["status"].values.tolist() == ["converged", "failed"]
    assert row["message"][1] == "ZeroDivisionError: division by zero"
    assert row["estimate"][1].isnull().all()


def test_sweeps_are_coordinates_and_forbidden_histories_are_counted():
    sweep = {"departures.false_match": [0, 0.05], "survey.skip": [[1999]]}
    study = {
        "scenarios": {"matching": {"extends": "constant", "sweep": sweep}},
        "estimators": {"base": {"extends": "constant"}},
    }
    results = run(study, replicates=1)
    assert results["scenario_parent"].values.tolist() == ["matching"] * 2
    assert results["scenario_sweep_key"][1].values.tolist() == list(sweep)
    assert results["scenario_sweep_text"][1].values.tolist() == ["0.05", "[1999]"]
    np.testing.assert_array_equal(results["scenario_sweep_value"], [[0, np.nan], [0.05, np.nan]])
    clean, mismatched = results["dropped_histories"].values.ravel()
    assert clean == 0 < mismatched
    assert (results["status"] == "converged").all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"jobs": 0}, "jobs: expected a whole number from 1 to 1,024, found 0"),
        ({"jobs": 10**9}, "from 1 to 1,024, found 1000000000"),
        ({"jobs": 1.5}, "jobs: expected a whole number"),
        ({"jobs": 2, "scheduler": "x"}, "not both"),
        ({"scheduler": "127.0.0.1:port"}, "expected an address"),
    ],
)
def test_bad_options_leave_no_folder(small, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        run_study(small, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("jobs", [-1, 0, 10**30])
def test_the_command_refuses_jobs_before_it_reads_the_study(jobs):
    refused = CliRunner().invoke(app, ["run", "no-such-study", "--jobs", str(jobs)]).exception
    assert "jobs: expected a whole number from 1 to 1,024" in str(refused)


def test_no_more_workers_are_started_than_there_are_replicates(small, tmp_path, monkeypatch):
    def run_locally(study, batches, jobs):
        raise InputError(repr(jobs))

    monkeypatch.setattr("simest.study.runner.run_locally", run_locally)
    for asked, started in ((2.0, "2"), (1000, "6")):
        with pytest.raises(InputError, match=f"^{started}$"):
            run_study(small, out=tmp_path, jobs=asked, progress=False)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_results_open_in_r(finished, results):
    script = """
        if (!requireNamespace("ncdf4", quietly = TRUE)) quit(status = 77)
        nc <- ncdf4::nc_open("results.nc")
        rho <- which(ncdf4::ncvar_get(nc, "parameter") == "rho")
        cat(ncdf4::ncvar_get(nc, "status")[3, 1, 2], ncdf4::ncatt_get(nc, 0, "seed")$value,
            sprintf("%.17g", ncdf4::ncvar_get(nc, "estimate")[rho, 3, 1, 2]))
    """
    ran = subprocess.run(["Rscript", "-e", script], cwd=finished, capture_output=True, text=True)
    if ran.returncode == 77:
        pytest.skip("R's ncdf4 is not installed")
    status, seed, rho = ran.stdout.split()
    assert (status, seed) == ("converged", "11")
    assert float(rho) == results["estimate"].sel(parameter="rho")[1, 0, 2]
