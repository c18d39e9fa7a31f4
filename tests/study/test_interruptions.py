"""Real runs, really stopped. Each asks for far more replicates than it is left to finish."""

import os
import signal
import subprocess
import threading
from contextlib import suppress
from functools import partial

import pytest

from simest.core.errors import InputError, SimestError
from simest.estimation.fitting import warm_up
from simest.study.runner import run_study
from simest.study.storage.netcdf import write_results
from simest.study.storage.results import contents_of, open_results

psutil = pytest.importorskip("psutil")
resource = pytest.importorskip("resource")

MANY = 2000


def saved(folder):
    with contents_of(folder) as contents:
        return contents.checkpoints.newest() if contents.checkpoints else 0


def workers_of(run):
    children = psutil.Process(run.pid).children()
    return [child for child in children if "core.interpreter" in " ".join(child.cmdline())]


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.fixture(autouse=True)
def ctrl_c_is_heard():
    """A shell starts background jobs with SIGINT ignored, and their children inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def start(launch, small, tmp_path):
    def start_run(jobs, **options):
        arguments = ["run", small, "--replicates", MANY, "--jobs", jobs, "--out", tmp_path]
        return launch("-m", "simest", *arguments, stderr=subprocess.PIPE, **options)

    return start_run


def finish(small, folder):
    return run_study(small, out=folder, jobs=1, progress=False)


@pytest.mark.slow
def test_ctrl_c_then_killed_workers_then_a_killed_run(
    start, small, tmp_path, wait_for, matches_unbroken_run
):
    run = start(jobs=2)
    wait_for(lambda: saved(tmp_path))
    with pytest.raises(InputError, match=f"another run is writing .* process {run.pid} on "):
        finish(small, tmp_path)
    os.killpg(run.pid, signal.SIGINT)
    said = run.communicate()[1]
    assert run.returncode == 130
    assert "the same command carries on" in said
    assert "Traceback" not in said and "Warning" not in said

    before = saved(tmp_path)
    run = start(jobs=2)
    wait_for(lambda: saved(tmp_path) > before)
    victim, *_ = workers_of(run)
    victim.kill()
    assert "Carrying on from" in run.stderr.readline()
    assert "A worker died" in run.stderr.readline()
    before = saved(tmp_path)
    wait_for(lambda: saved(tmp_path) > before)

    workers = workers_of(run)
    assert len(workers) == 2
    run.kill()
    run.wait()
    wait_for(lambda: all(map(has_ended, workers)), seconds=30)

    so_far = open_results(tmp_path)
    assert so_far.fits_done == 2 * saved(tmp_path) == (so_far["status"] != "pending").sum()
    assert so_far.fits_planned == 4 * MANY
    matches_unbroken_run(finish(small, tmp_path))


def limit_files_to(size):
    """The nearest to a full disk that needs no privileges: writing past this size fails."""
    _, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, hard))


@pytest.mark.slow
def test_a_full_disk_while_fitting(start, small, tmp_path, matches_unbroken_run):
    warm_up()  # or the limit would fall on the compiler's cache
    run = start(jobs=1, preexec_fn=lambda: limit_files_to(600_000))
    said = run.communicate()[1]
    assert run.returncode == 1
    assert "cannot save results" in said and "Traceback" not in said
    assert saved(tmp_path) > 0
    matches_unbroken_run(finish(small, tmp_path))


def test_a_full_disk_or_ctrl_c_while_writing_results(small, tmp_path, monkeypatch, capfd):
    run_study(small, out=tmp_path, replicates=2, jobs=1, progress=False).close()
    before = (tmp_path / "results.nc").read_bytes()
    usual, _ = resource.getrlimit(resource.RLIMIT_FSIZE)

    def stopped_by(trouble, raised):
        def troubled(*arguments):
            trouble()
            write_results(*arguments)

        with monkeypatch.context() as patch, pytest.raises(raised) as caught:
            patch.setattr("simest.study.storage.results.write_results", troubled)
            try:
                finish(small, tmp_path)
            finally:
                limit_files_to(usual)
        assert (tmp_path / "results.nc").read_bytes() == before
        assert not list(tmp_path.glob("*.part"))
        return str(caught.value)

    for room in (0.02, 0.99):
        fill_disk = partial(limit_files_to, int(room * len(before)))
        assert "cannot save results" in stopped_by(fill_disk, SimestError)
    press_ctrl_c = partial(signal.pthread_kill, threading.get_ident(), signal.SIGINT)
    stopped_by(press_ctrl_c, KeyboardInterrupt)
    assert capfd.readouterr().err == ""
    assert finish(small, tmp_path).fits_done == 12


def test_a_reader_that_stops_early_loses_no_file(launch, tmp_path):
    study = tmp_path / "study.toml"  # its one fit fails, so there are no figures to draw
    study.write_text("scenarios.a.extends = 'constant'\nestimators.b.function = 'math:sqrt'")
    reader, writer = os.pipe()
    os.close(reader)
    command = "-m", "simest", "run", study, "--replicates", 1, "--out", tmp_path / "run"
    run = launch(*command, stdout=writer, stderr=writer)
    os.close(writer)
    assert run.wait(timeout=180) == 0
    assert (tmp_path / "run" / "report.html").is_file()


@pytest.mark.parametrize(
    "interrupted", ["simest.study.methods.fit.fit_counts", "simest.study.study.Scenario.simulate"]
)
def test_ctrl_c_inside_compiled_code_is_not_stored_as_a_failed_fit(interrupted, monkeypatch):
    def as_numba_raises_it(*arguments):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    monkeypatch.setattr(interrupted, as_numba_raises_it)
    with pytest.raises(KeyboardInterrupt):
        run_study("quick", replicates=1, jobs=1, progress=False)
