"""Checks that this checkout gives the numbers of an earlier commit, and starts as quickly.

For a change that should move no number. Both versions run the same commands, and every number that
the earlier one writes must be written again, to within rounding. Exits with 1 if one is not, or if
`simest --help`, a second `simest fit` or a first one, which compiles, is over 5% slower.
"""

import argparse
import gzip
import io
import json
import os
import re
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path

import numpy as np
import xarray as xr

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "data" / "cases"
SLOWEST_RATIO = 1.05
TURNS, TURNS_TO_COMPILE = 21, 3
#: The move that rounding can cause once an optimiser and a differenced Hessian have magnified it,
#: as a share of any number above 1. results/fingerprints.py allows the same between processors.
ROUNDING = 1e-4
_NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")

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
MONITORED = """
replicates = 2
planning = { first_year = 2021, last_year = 2026 }
scenarios.deaths = { extends = "delta", last_year = 2026, scale = 0.5, survival.2022 = 0.9 }
estimators.yearly = { extends = "any-cause", monitor = { growth_below = 0.05 } }
designs.yearly = {}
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
    yield ["explain", catalogue, "--bootstrap", "19", "--out", "explanation"]
    yield ["project", gaps, "--to", "2035", "--out", "projection-fit"]
    yield ["project", "departures.toml", "--to", "2035", "--draws", "50", "--out", "projection"]
    yield ["plausibility", "south-africa", "--replicates", "20", "--out", "plausibility"]
    yield ["new", "new", "--years", "1995-2024", "--parous", "300", "--calving-interval", "3.6"]
    yield ["run", "monitored.toml", "--out", "monitored"]
    yield ["approximate", "self-test", "--out", "approximation"]
    yield ["run", "designs.toml", "--out", "designs"]
    yield ["design", "designs.toml", "--budget", "3", "--designs", "8", "--out", "search"]


def simest(code: Path, folder: Path, arguments: list[str], **environment: str) -> str:
    done = subprocess.run(
        [sys.executable, "-m", "simest", *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(code)} | environment,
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
    (folder / "monitored.toml").write_text(MONITORED)
    (folder / "forms.toml").write_text(FORMS)
    (folder / "departures.toml").write_text(DEPARTURES)
    for arguments in commands(release):
        printed = simest(code, folder, arguments)
        if "--json" in arguments:
            for name, fit in json.loads(printed).items():
                kept = {key: fit[key] for key in ("status", "objective", "components", "estimates")}
                (folder / f"fit-{name}.json").write_text(json.dumps(kept))


def largest_move(then: Path, now: Path) -> float:
    """Infinite if anything but a number differs."""
    if not now.exists():
        return np.inf
    if then.suffix != ".nc":
        return _move_in_text(*(_text(path) for path in (then, now)))
    first, second = (xr.load_dataset(path) for path in (then, now))
    names = (name for name in first.variables if name != "seconds")
    return max(
        _move(first[it].values, second[it].values) if it in second else np.inf for it in names
    )


def _text(path: Path) -> str:
    content = path.read_bytes()
    return (gzip.decompress(content) if path.suffix == ".gz" else content).decode()


def _move_in_text(then: str, now: str) -> float:
    """Less one in the last decimal printed, which the least change can tip."""
    if _NUMBER.sub("0", then) != _NUMBER.sub("0", now):
        return np.inf
    pairs = zip(_NUMBER.findall(then), _NUMBER.findall(now), strict=True)
    moves = [0.0]
    for one, other in (map(Decimal, pair) for pair in pairs if pair[0] != pair[1]):
        place = min(one.as_tuple().exponent, other.as_tuple().exponent)
        tipped = Decimal(10) ** place if place else 0
        moves.append(float((abs(one - other) - tipped) / max(abs(one), 1)))
    return max(moves)


def _move(then: np.ndarray, now: np.ndarray) -> float:
    if then.shape != now.shape:
        return np.inf
    if then.dtype.kind != "f":
        return _move_in_text(str(then.tolist()), str(now.tolist()))
    differs = (then != now) & ~(np.isnan(then) & np.isnan(now))
    moves = np.abs(then[differs] - now[differs]) / np.maximum(np.abs(then[differs]), 1)
    return float(np.nan_to_num(moves, nan=np.inf, posinf=np.inf).max(initial=0))


def time_ratio(
    release: Path, folder: Path, arguments: list[str], *, compiles: bool = False
) -> float:
    """The median of this checkout's time over the release's, taken in turns."""
    seconds: dict[Path, list[float]] = {release: [], ROOT: []}
    for turn in range(TURNS_TO_COMPILE if compiles else TURNS):
        for code in (release, ROOT) if turn % 2 else (ROOT, release):
            empty = {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)} if compiles else {}
            began = time.perf_counter()
            simest(code, folder, arguments, **empty)
            seconds[code].append(time.perf_counter() - began)
    ratio = statistics.median(now / then for then, now in zip(*seconds.values(), strict=True))
    then, now = map(statistics.median, seconds.values())
    name = f"simest {arguments[0]}{', compiling' * compiles}"
    print(f"{name}: {then:.3f} s then, {now:.3f} s now; ratio {ratio:.2f}")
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
        # Pages and figures are drawn from these.
        data = (".nc", ".json", ".csv", ".gz", ".toml")
        names = [path.relative_to(then) for path in sorted(then.rglob("*")) if path.suffix in data]
        moves = {name: largest_move(then / name, now / name) for name in names}
        changed = [name for name in names if moves[name] > ROUNDING]
        print(
            f"{len(names) - len(changed)} of {len(names)} files are the same to within rounding, "
            f"and {list(moves.values()).count(0)} exactly; the largest move is "
            f"{max(moves.values()):.1e}"
        )
        for name in changed:
            print(f"  differs: {name}, by {moves[name]:.1e}")
        fit = ["fit", str(CASES / "delta.csv")]
        ratios = [time_ratio(release, now, arguments) for arguments in (["--help"], fit)]
        ratios.append(time_ratio(release, now, fit, compiles=True))
    return int(bool(changed) or max(ratios) > SLOWEST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
