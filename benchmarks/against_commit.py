"""Checks that this checkout gives the numbers of an earlier commit, and starts as quickly.

For a change that should move no number. Both versions run the same commands, and every number that
the earlier one writes must be written again, to within rounding. Exits with 1 if one is not, or if
`simest --help`, a second `simest fit` or a first one, which compiles, is over 5% slower.

Rounding can decide where a search stops on a flat likelihood, or tip a random draw. So the earlier
commit also runs as other processors would round it, to show how far that moves each output.

A number may move by 0.0001, or by three times as much as that. On a flat likelihood, rounding alone
can move the end of an interval by a few percent.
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
from concurrent.futures import ThreadPoolExecutor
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
#: An output that other rounding moves may move by this many times as much.
MARGIN = 3
#: The kernel without fused multiply-adds; and another order of summing in the linear algebra.
OTHER_ROUNDING = {
    "generic": {"NUMBA_CPU_NAME": "generic"},
    "blas": {"OPENBLAS_CORETYPE": "Nehalem"},
}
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


def write_everything(code: Path, folder: Path, release: Path, **environment: str) -> Path:
    folder.mkdir()
    (folder / "designs.toml").write_text(DESIGNS)
    (folder / "monitored.toml").write_text(MONITORED)
    (folder / "forms.toml").write_text(FORMS)
    (folder / "departures.toml").write_text(DEPARTURES)
    for arguments in commands(release):
        printed = simest(code, folder, arguments, **environment)
        if "--json" in arguments:
            for name, fit in json.loads(printed).items():
                kept = {key: fit[key] for key in ("status", "objective", "components", "estimates")}
                (folder / f"fit-{name}.json").write_text(json.dumps(kept))
    return folder


def largest_moves(then: Path, now: Path) -> dict[str, float]:
    """For each text file and each stored variable. Infinite if more than a number differs."""
    moves = {}
    for path in sorted(then.rglob("*")):
        name = path.relative_to(then)
        # Pages and figures are drawn from these.
        if path.suffix not in (".nc", ".json", ".csv", ".gz", ".toml"):
            continue
        if not (now / name).exists():
            moves[str(name)] = np.inf
        elif path.suffix != ".nc":
            moves[str(name)] = _move_in_text(_text(path), _text(now / name))
        else:
            first, second = xr.load_dataset(path), xr.load_dataset(now / name)
            for it in sorted(set(first.variables) - {"seconds"}):
                move = _move(first[it].values, second[it].values) if it in second else np.inf
                moves[f"{name}: {it}"] = move
    return moves


def have_moved(then: Path, now: Path, controls: list[Path]) -> bool:
    moves, of_controls = largest_moves(then, now), [largest_moves(then, it) for it in controls]
    large = {name: move for name, move in moves.items() if move > ROUNDING}
    print(
        f"Of {len(moves)} files and stored variables, {list(moves.values()).count(0)} are the same "
        f"and {len(large)} have moved by over {ROUNDING:g}"
    )
    beyond = []
    for name, move in large.items():
        control = max(one[name] for one in of_controls)
        beyond.append(move == np.inf or move > MARGIN * control)
        verdict = ": BEYOND ROUNDING" * beyond[-1]
        print(f"  {name}, by {move:.1e}; other rounding moves it by {control:.1e}{verdict}")
    return any(beyond)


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
        runs = {"then": (release, {}), "now": (ROOT, {})}
        runs |= {name: (release, settings) for name, settings in OTHER_ROUNDING.items()}

        def written(name: str) -> Path:
            code, environment = runs[name]
            cache = (
                {"NUMBA_CACHE_DIR": str(release.with_name(f"{name}-cache"))} if environment else {}
            )
            return write_everything(code, release.with_name(name), release, **environment, **cache)

        with ThreadPoolExecutor(2) as threads:
            then, now, *controls = threads.map(written, runs)
        changed = have_moved(then, now, controls)
        fit = ["fit", str(CASES / "delta.csv")]
        ratios = [time_ratio(release, now, arguments) for arguments in (["--help"], fit)]
        ratios.append(time_ratio(release, now, fit, compiles=True))
    return int(changed or max(ratios) > SLOWEST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
