"""Times simest beside TMB in one run, on one core each, and checks that the answers agree.

Fits include their standard errors; compiling and reading are left out. Needs R with TMB.
Each ratio that misses its target is printed as unmet. Exits with 1 if an answer differs, or if a
ratio is under two thirds of its figure in `RECORDED`.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from recorded import MET, UNMET, WORSE, standing

import simest
from simest.estimation.fitting import fit_counts, warm_up
from simest.estimation.kernel.objective import evaluate

ROOT = Path(__file__).parents[1]
TARGETS = {"delta": 300, "constant": 10}
#: The ratios in docs/validation.md, by model and TMB's form.
RECORDED = {
    ("delta", "reduced"): 145,
    ("constant", "reduced"): 7.8,
    ("delta", "per_history"): 1525,
    ("constant", "per_history"): 41,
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


def tmb(path: Path, model: str, form: str) -> dict:
    command = ["Rscript", ROOT / "benchmarks" / "peer" / "fit.R", path, model, form]
    done = subprocess.run(command, capture_output=True, check=True, env=os.environ | ONE_THREAD)
    return json.loads(done.stdout)


def against_record(name: str, form: str, ratio: float) -> str:
    """Faster is always better, so a ratio can be worse than its record and yet meet its target."""
    recorded = RECORDED[name, form]
    if standing(ratio, (recorded, float("inf")), None, DRIFT * recorded) == WORSE:
        return WORSE
    return MET if ratio >= TARGETS[name] else UNMET


def compare(name: str, form: str, repeats: int) -> tuple[float, bool]:
    path = ROOT / "tests" / "data" / "cases" / f"{name}.csv"
    # Neither side's time includes reducing the histories to counts.
    counts, model = simest.read_catalogue(path).counts(), simest.load_model(name)
    ours, theirs = [], []
    for _ in range(repeats):  # in turns, so that a change in the machine's speed hits both
        peer = tmb(path, name, form)
        theirs.append(peer["seconds"]["total"])
        ours.append(median_seconds(lambda: fit_counts(counts, model), 21))
    seconds, peer_seconds = statistics.median(ours), statistics.median(theirs)

    fit, known = fit_counts(counts, model), peer["estimates"].items()
    objective = abs(fit.objective - peer["objective"])
    estimates = max(
        abs(fit[key].estimate - value["estimate"]) / value["se"] for key, value in known
    )
    errors = max(abs(fit[key].se / value["se"] - 1) for key, value in known)
    verdict = against_record(name, form, peer_seconds / seconds)
    print(
        f"{name:9}{form:12}{peer_seconds:9.3f}{seconds:10.4f}{peer_seconds / seconds:8.1f}"
        f"{objective:11.5f}{estimates:11.4f}{errors:8.2%}{TARGETS[name]:8} {verdict}",
        flush=True,
    )
    agrees = objective < 0.005 and estimates < 0.02 and errors < 0.03
    return seconds, agrees and verdict != WORSE


def vector_share() -> str:
    """How much of the kernel's arithmetic is in packed (x86) or vector (Arm) instructions."""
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
    options = parser.parse_args()

    warm_up()
    print(f"{'':21}{'seconds':>19}{'':8}{'largest difference in':>30}")
    print("model    TMB form          TMB    simest   ratio  objective  est. (SE)      SE  target")
    passed, fit_seconds = [], {}
    for form in options.forms:
        for name in TARGETS:
            slow = form == "per_history" and name == "delta"
            fit_seconds[name], ok = compare(name, form, 1 if slow else 3 if name == "delta" else 21)
            passed.append(ok)

    whales = simest.load_operating_model("delta")
    simulation = median_seconds(lambda: simest.simulate(whales, seed=1), 101)
    share = simulation / fit_seconds["delta"]
    print(f"\nOne simulated replicate: {simulation * 1e3:.2f} ms, {share:.3f} of the delta fit")
    print(f"Floating-point instructions in the kernel: {vector_share()}")
    return int(not all(passed) or share >= 0.1)


if __name__ == "__main__":
    sys.exit(main())
