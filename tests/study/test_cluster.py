"""A real scheduler and two worker processes, on loopback."""

import json
import socket
import subprocess
from contextlib import suppress

import pytest

from simest.core.errors import InputError, SimestError
from simest.study import backends
from simest.study.loading import load_study
from simest.study.runner import run_study
from simest.study.storage.folder import Folder

distributed = pytest.importorskip("distributed")

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def cluster(launch, wait_for, tmp_path_factory):
    elsewhere = tmp_path_factory.mktemp("cluster")
    contact = elsewhere / "scheduler.json"
    options = [*ON_LOOPBACK, "--scheduler-file", contact]
    scheduler = launch("-m", "distributed.cli.dask_scheduler", "--port", 0, *options, **QUIET)

    def address():
        with suppress(OSError, ValueError):
            return json.loads(contact.read_text())["address"]

    found = wait_for(address)
    worker = ["-m", "distributed.cli.dask_worker", found, "--nthreads", 1, "--no-nanny"]
    options = [*ON_LOOPBACK, "--local-directory", elsewhere]
    workers = [launch(*worker, *options, cwd=elsewhere, **QUIET) for _ in range(2)]
    with distributed.Client(found, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=180)
    return found, scheduler, workers


def after_first_save(monkeypatch, action):
    save = Folder.save

    def save_then_act(folder, batch):
        save(folder, batch)
        monkeypatch.setattr(Folder, "save", save)
        action()

    monkeypatch.setattr(Folder, "save", save_then_act)


@pytest.mark.slow
def test_a_cluster_from_start_to_end(cluster, small, tmp_path, monkeypatch, matches_unbroken_run):
    address, scheduler, workers = cluster
    options = {"out": tmp_path / "out", "scheduler": address, "progress": False}

    with distributed.Client(address, set_as_default=False) as client:
        odd_one, _ = client.nthreads()
        client.run(exec, "import simest; simest.__version__ += '.odd'", workers=[odd_one])
        with pytest.raises(InputError, match=f"the worker at {odd_one} has simest .*odd, but"):
            run_study(small, **options)
        client.run(
            exec, "import simest; simest.__version__ = simest.__version__[:-4]", workers=[odd_one]
        )
    assert not options["out"].exists()

    # Begun on this machine with one estimator, so the cluster also adds to stored replicates.
    first = load_study(small)
    first = first.model_copy(update={"estimators": {"printed": first.estimators["printed"]}})
    run_study(first, out=options["out"], jobs=1, progress=False).close()
    after_first_save(monkeypatch, workers[0].kill)
    results = run_study(small, replicates=15, **options)
    assert workers[0].wait(timeout=30) < 0
    matches_unbroken_run(results)

    with distributed.Client(address, set_as_default=False) as client:
        patch = "import simest.study.methods.fit as r; r.kept, r.fit_counts = r.fit_counts, None"
        client.run(exec, patch)
        with pytest.raises(SimestError, match=r"^on a worker of the cluster: the run cannot go on"):
            run_study(small, scheduler=address, progress=False)
        client.run(exec, "import simest.study.methods.fit as r; r.fit_counts = r.kept")

    monkeypatch.setattr(backends, "CONNECT_SECONDS", 2)
    after_first_save(monkeypatch, scheduler.kill)
    with pytest.raises(SimestError, match=r"the cluster failed .* the same command carries on"):
        run_study(small, replicates=1000, **options)


def test_a_worker_that_joins_late_is_checked_too():
    expected = backends.versions() | {"numpy": "1.0"}
    with pytest.raises(InputError, match=r"has numpy .* but this machine has numpy 1\.0"):
        backends._run_checked(expected, b"", [])


def test_an_unreachable_scheduler(small, tmp_path, monkeypatch):
    monkeypatch.setattr(backends, "CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))  # ours, and not listening
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot reach a dask scheduler at {address}"):
            run_study(small, out=tmp_path / "out", scheduler=address)
    assert not (tmp_path / "out").exists()
