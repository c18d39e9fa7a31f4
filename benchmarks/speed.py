"""Times simest beside an earlier commit and beside TMB, in turns and on one core each.

Fits include their standard errors and intervals; compiling and reading are left out. TMB is left
out where R does not have it. Each ratio that misses its target is printed as unmet. Exits with 1
if an answer differs from TMB's, or if a ratio is under two thirds of its recorded figure.

The stages of a fit to tests/data/cases/delta.csv took these times, in ms:

                                              delta  any-cause
    the whole fit                                33        142
    finding the minimum                          11         19
    searching for other minima                    6         19
    intervals                                    13        100
    of the intervals: profiles                   10         93
    of the whole: the likelihood kernel          16         78

Against TMB, the recorded times are below, in seconds. Objectives differed by at most 0.00004,
estimates by 0.0006 standard errors, and standard errors by 0.08%.

    model     TMB's form                 TMB  simest
    delta     reduced counts             6.9   0.026
    constant  reduced counts           0.064  0.0052
    delta     a term for each history     46   0.030
    constant  a term for each history   0.29  0.0039
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np
from against_commit import checked_out
from recorded import MET, UNMET, WORSE, standing

import simest
from simest.estimation import fitting
from simest.estimation.fitting import fit_counts, warm_up
from simest.estimation.kernel import objective
from simest.estimation.uncertainty import estimates

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "data" / "cases"
TARGETS = {"delta": 300, "constant": 10}
#: The ratios in docs/validation.md, by model and TMB's form.
RECORDED = {
    ("delta", "reduced"): 261,
    ("constant", "reduced"): 12,
    ("delta", "per_history"): 1553,
    ("constant", "per_history"): 74,
}
#: The release against which fits are to be twice as fast.
RELEASE, SPEED_UP = "31726e4", 2
#: The ratios to that release in docs/validation.md, by model and catalogues.
RECORDED_SPEED_UPS = {
    ("delta", "delta.csv"): 1.0,
    ("delta", "simulated"): 1.2,
    ("any-cause", "delta.csv"): 1.5,
    ("any-cause", "simulated"): 1.6,
}
TRUTHS = (
    "baseline",
    "delta",
    "late-abortion",
    "long-rest",
    "mortality",
    "missed",
    "away",
    "mixture",
)
#: Run by each version. For each line of a model and a file, it prints the seconds of one fit.
TIMER = """
import functools, json, sys, time, simest
from simest.estimation.fitting import fit_counts
read = functools.cache(lambda path: simest.read_catalogue(path).counts())
for name, path in map(json.loads, sys.stdin):
    counts, model = read(path), simest.load_model(name)
    began = time.process_time()
    fit_counts(counts, model)
    print(time.process_time() - began, flush=True)
"""
#: The function that does each stage of a fit, in the module that calls it.
STAGES = {
    "minimum": (fitting, "optimise"),
    "search": (fitting, "search"),
    "intervals": (fitting, "estimate_quantities"),
    "profiles": (estimates, "profile_weak"),
    "kernel": (objective, "evaluate"),
}
#: The share of a ratio that may be lost to drift, since times on a shared machine vary by a half.
DRIFT = 1 / 3
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


@contextmanager
def timer(code: Path) -> Iterator[Callable[[str, Path], float]]:
    """Times a model's fit to a file, in a process that runs the version in that folder."""
    with subprocess.Popen(
        [sys.executable, "-c", TIMER],
        cwd=code,
        env=os.environ | ONE_THREAD | {"PYTHONPATH": str(code)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def seconds(name: str, path: Path) -> float:
            print(json.dumps([name, str(path)]), file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield seconds


def against_earlier(commit: str, turns: int) -> list[str]:
    """Prints each ratio, and returns its standing. Only those to `RELEASE` have a target."""
    print(f"{'':22}{'seconds':>17}\nmodel      catalogues {commit[:8]:>8}      now   ratio  target")
    verdicts = []
    with checked_out(commit) as earlier, timer(earlier) as then, timer(ROOT) as now:
        files = {"delta.csv": [CASES / "delta.csv"], "simulated": []}
        for truth in TRUTHS:
            files["simulated"].append(path := earlier.with_name(f"{truth}.csv"))
            simest.write_catalogue(simest.simulate(truth, seed=1).catalogue, path)
        for (name, catalogues), recorded in RECORDED_SPEED_UPS.items():
            times = [
                [(then(name, path), now(name, path)) for path in files[catalogues]]
                for _ in range(turns + 1)
            ]
            before, after = np.median(times[1:], axis=0).mean(axis=0)  # the first turn compiles
            line = f"{name:11}{catalogues:11}{before:8.4f}{after:9.4f}{before / after:8.2f}"
            if commit.startswith(RELEASE):
                verdicts.append(against_record(before / after, SPEED_UP, recorded))
                line += f"{SPEED_UP:8} {verdicts[-1]}"
            print(line, flush=True)
    return verdicts


def profile(name: str, repeats: int = 21) -> None:
    """Prints the milliseconds of one fit by stage. Profiles are part of the intervals, and the
    kernel is part of every stage.
    """
    seconds: Counter[str] = Counter()

    def timed(stage: str, function: Callable) -> Callable:
        def call(*arguments: object, **options: object) -> object:
            began = time.perf_counter()
            result = function(*arguments, **options)
            seconds[stage] += time.perf_counter() - began
            return result

        return call

    counts, model = simest.read_catalogue(CASES / "delta.csv").counts(), simest.load_model(name)
    with ExitStack() as patches:
        for stage, (module, function) in STAGES.items():
            wrapped = timed(stage, getattr(module, function))
            patches.enter_context(patch.object(module, function, wrapped))
        for _ in range(repeats):
            timed("whole", fit_counts)(counts, model)
    print(
        f"{name:11}" + "".join(f"{seconds[it] / repeats * 1e3:10.1f}" for it in ("whole", *STAGES))
    )


def has_tmb() -> bool:
    command = ["Rscript", "-e", "library(TMB); library(jsonlite)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def tmb(path: Path, model: str, form: str) -> dict:
    command = ["Rscript", ROOT / "benchmarks" / "peer" / "fit.R", path, model, form]
    done = subprocess.run(command, capture_output=True, check=True, env=os.environ | ONE_THREAD)
    return json.loads(done.stdout)


def against_record(ratio: float, target: float, recorded: float) -> str:
    """Faster is always better, so a ratio can be worse than its record and yet meet its target."""
    if standing(ratio, (recorded, float("inf")), None, DRIFT * recorded) == WORSE:
        return WORSE
    return MET if ratio >= target else UNMET


def against_tmb(name: str, form: str, repeats: int) -> bool:
    path = CASES / f"{name}.csv"
    # Neither side's time includes reducing the histories to counts.
    counts, model = simest.read_catalogue(path).counts(), simest.load_model(name)
    ours, theirs = [], []
    for _ in range(repeats):  # in turns, so that a change in the machine's speed hits both
        peer = tmb(path, name, form)
        theirs.append(peer["seconds"]["total"])
        ours.append(median_seconds(lambda: fit_counts(counts, model), 21))
    seconds, peer_seconds = statistics.median(ours), statistics.median(theirs)

    fit, known = fit_counts(counts, model), peer["estimates"].items()
    gap = abs(fit.objective - peer["objective"])
    apart = max(abs(fit[key].estimate - value["estimate"]) / value["se"] for key, value in known)
    errors = max(abs(fit[key].se / value["se"] - 1) for key, value in known)
    verdict = against_record(peer_seconds / seconds, TARGETS[name], RECORDED[name, form])
    print(
        f"{name:9}{form:12}{peer_seconds:9.3f}{seconds:10.4f}{peer_seconds / seconds:8.1f}"
        f"{gap:11.5f}{apart:11.4f}{errors:8.2%}{TARGETS[name]:8} {verdict}",
        flush=True,
    )
    agrees = gap < 0.005 and apart < 0.02 and errors < 0.03
    return agrees and verdict != WORSE


def vector_share() -> str:
    """How much of the kernel's arithmetic is in packed (x86) or vector (Arm) instructions."""
    evaluate = objective.evaluate
    fresh = type(evaluate)(evaluate.py_func, targetoptions=evaluate.targetoptions)
    fresh.compile(evaluate.signatures[0])  # cached code keeps no assembly
    words = ("add", "sub", "mul", "div", "fmla")
    lines = [line.split() for line in fresh.inspect_asm(evaluate.signatures[0]).splitlines()]
    arithmetic = [line for line in lines if line and any(word in line[0] for word in words)]
    vector = [line for line in arithmetic if line[0].endswith("pd") or ".2d" in "".join(line)]
    scalar = sum(line[0].endswith("sd") for line in arithmetic)
    widest = sum("zmm" in "".join(line) for line in vector)
    return f"{len(vector)} vector ({widest} of them 512-bit) and {scalar} scalar"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--forms", nargs="+", default=["reduced", "per_history"])
    parser.add_argument("--commit", default=RELEASE)
    parser.add_argument("--turns", type=int, default=11, help="against the commit")
    options = parser.parse_args()

    warm_up()
    passed = [WORSE not in against_earlier(options.commit, options.turns)]
    print("\nms of a fit" + "".join(f"{stage:>10}" for stage in ("whole", *STAGES)))
    for name in ("delta", "any-cause"):
        profile(name)
    if has_tmb():
        print(f"\n{'':21}{'seconds':>19}{'':8}{'largest difference in':>30}")
        print(
            "model    TMB form          TMB    simest   ratio  objective  est. (SE)      SE  target"
        )
        for form in options.forms:
            for name in TARGETS:
                slow = form == "per_history" and name == "delta"
                passed.append(against_tmb(name, form, 1 if slow else 3 if name == "delta" else 21))
    else:
        print("\nR with TMB was not found, so there is no ratio to it")

    counts, model = simest.read_catalogue(CASES / "delta.csv").counts(), simest.load_model("delta")
    whales = simest.load_operating_model("delta")
    simulation = median_seconds(lambda: simest.simulate(whales, seed=1), 101)
    share = simulation / median_seconds(lambda: fit_counts(counts, model), 21)
    print(f"\nOne simulated replicate: {simulation * 1e3:.2f} ms, {share:.3f} of the delta fit")
    print(f"Floating-point instructions in the kernel: {vector_share()}")
    return int(not all(passed) or share >= 0.1)


if __name__ == "__main__":
    sys.exit(main())
