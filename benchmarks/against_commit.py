"""Checks that this checkout gives the numbers of an earlier commit, and starts as quickly.

For a change that should move no number. Both versions run the same commands, and every file that
they write must be the same, timings aside. Exits with 1 if one differs, or if `simest --help` or a
second `simest fit` is over 5% slower.
"""

import argparse
import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "data" / "cases"
SLOWEST_RATIO = 1.05
TURNS = 21

#: A small study with designs, a rule, and every kind of fieldwork.
DESIGNS = """
replicates = 3
planning = { first_year = 2021, last_year = 2025 }
scenarios.delta = { extends = "delta", last_year = 2025, scale = 0.5 }
estimators.delta.extends = "delta"
estimators.no-change.extends = "no-change"
[designs]
yearly = {}
adaptive = { every = 2, rule = { watch = "share_of_peak", below = 0.7 } }
[designs.everything]
effort = 0.5
second_flight = true
pregnancy_tests = { sample_size = 60, sensitivity = 0.9, specificity = 0.95 }
strandings.reporting_rate = 0.1
"""
#: The forms of rate and penalty that no shipped model has.
FORMS = """
extends = "delta"
beta = "ar1"
p_calf = "random"
penalties."delta[2014-2016]" = { mean = 0.5, sd = 0.2 }
"""
DEPARTURES = """
extends = "delta"
[departures]
detection_sd = 0.5
resting_sd = 0.5
missed_match = 0.02
false_match = 0.01
receptive_after_loss = 0.5
carrying_capacity = 15000
"""


def commands(release: Path) -> Iterator[list[str]]:
    def shipped(*folder: str) -> list[str]:
        return sorted(path.stem for path in release.joinpath(*folder, "models").glob("*.toml"))

    catalogue, gaps = str(CASES / "delta.csv"), str(CASES / "gaps.csv")
    yield ["run", "quick", "--out", "quick"]
    models = [f"--model={name}" for name in shipped("simest", "estimation")]
    yield ["fit", catalogue, *models, "--json"]
    for name in [*shipped("operating_models"), "departures.toml"]:
        truth = ["--truth", f"{name}.json"]
        yield ["simulate", name, "--seed", "1", "--out", f"{name}.csv", *truth]
    checks = ["--restarts", "2", "--bootstrap", "5", "--retrospective", "2", "--draws", "10"]
    models = ["--model=delta", "--model=forms.toml", "--model=rho-penalty"]
    yield ["fit", gaps, *models, *checks, "--out", "assessment"]
    yield ["identify", catalogue, "--profile", "delta[2019]", "--out", "identify-catalogue"]
    yield ["identify", "constant", "--model", "rho-penalty", "--out", "identify-truth"]
    yield ["approximate", "self-test", "--out", "approximation"]
    yield ["run", "designs.toml", "--out", "designs"]
    yield ["design", "designs.toml", "--budget", "3", "--designs", "8", "--out", "search"]


def simest(code: Path, folder: Path, arguments: list[str]) -> str:
    done = subprocess.run(
        [sys.executable, "-m", "simest", *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(code)},
        capture_output=True,
        text=True,
    )
    # A fit that does not converge exits with 1, and its numbers are compared like any other's.
    if done.returncode > 1 or "Traceback" in done.stderr:
        sys.exit(f"simest {' '.join(arguments)} failed in {code}:\n{done.stderr}")
    return done.stdout


def write_everything(code: Path, folder: Path, release: Path) -> None:
    folder.mkdir()
    (folder / "designs.toml").write_text(DESIGNS)
    (folder / "forms.toml").write_text(FORMS)
    (folder / "departures.toml").write_text(DEPARTURES)
    for arguments in commands(release):
        printed = simest(code, folder, arguments)
        if "--json" in arguments:
            for name, fit in json.loads(printed).items():
                (folder / f"fit-{name}.json").write_text(json.dumps(fit | {"seconds": None}))


def is_same(one: Path, other: Path) -> bool:
    if not other.exists():
        return False
    if one.suffix != ".nc":
        return one.read_bytes() == other.read_bytes()
    first, second = (
        xr.load_dataset(path).drop_vars("seconds", errors="ignore").assign_attrs(seconds=0)
        for path in (one, other)
    )
    return first.identical(second)


def time_ratio(release: Path, folder: Path, arguments: list[str]) -> float:
    """The median of this checkout's time over the release's, taken in turns."""
    seconds: dict[Path, list[float]] = {release: [], ROOT: []}
    for turn in range(TURNS):
        for code in (release, ROOT) if turn % 2 else (ROOT, release):
            began = time.perf_counter()
            simest(code, folder, arguments)
            seconds[code].append(time.perf_counter() - began)
    ratio = statistics.median(now / then for then, now in zip(*seconds.values(), strict=True))
    then, now = map(statistics.median, seconds.values())
    print(f"simest {arguments[0]}: {then:.3f} s then, {now:.3f} s now; ratio {ratio:.2f}")
    return ratio


@contextmanager
def checked_out(commit: str) -> Iterator[Path]:
    """That commit's files, in a folder of their own inside a temporary one."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tempfile.TemporaryDirectory() as scratch:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(Path(scratch, "release"), filter="data")
        yield Path(scratch, "release")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    with checked_out(parser.parse_args().commit) as release:
        then, now = release.with_name("then"), release.with_name("now")
        write_everything(release, then, release)
        write_everything(ROOT, now, release)
        names = [path.relative_to(then) for path in sorted(then.rglob("*")) if path.is_file()]
        changed = [name for name in names if not is_same(then / name, now / name)]
        print(f"{len(names) - len(changed)} of {len(names)} files are the same")
        for name in changed:
            print(f"  differs: {name}")
        timed = ["--help"], ["fit", str(CASES / "delta.csv")]
        ratios = [time_ratio(release, now, arguments) for arguments in timed]
    return int(bool(changed) or max(ratios) > SLOWEST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
