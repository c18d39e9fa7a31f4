"""The whole command `simest fit --posterior` on the delta case, from start to exit, on five seeds.

Exits 1 unless each takes at most 20 s, and reaches an effective sample size of 400 and an R-hat
under 1.01 in every quantity.

    python benchmarks/posterior_speed.py
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from time import perf_counter

CASE = Path(__file__).parents[1] / "tests" / "data" / "cases" / "delta.csv"
# Some containers turn off Python's bytecode cache. Every process then compiles scipy and ArviZ.
CACHING = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}


def run(*options):
    began = perf_counter()
    command = [sys.executable, "-m", "simest", "fit", CASE, "--json", *options]
    printed = subprocess.run(command, capture_output=True, check=True, env=CACHING).stdout
    return json.loads(printed), perf_counter() - began


if __name__ == "__main__":
    run("--posterior", "--samples", "200")  # compiles
    laplace, passed = run()[1], True
    for seed in range(1, 6):
        found, seconds = run("--posterior", "--jobs", "2", "--seed", str(seed))
        rows = [row for row in found["estimates"].values() if row["se"]]
        ess, rhat = min(row["ess"] for row in rows), max(row["rhat"] for row in rows)
        print(
            f"seed {seed}: {seconds:.1f} s, {seconds / laplace:.0f} times the plain command; "
            f"{len(rows)} quantities, least ess {ess:.0f}, highest R-hat {rhat:.4f}, "
            f"{found['divergences']} divergences"
        )
        passed &= seconds <= 20 and ess >= 400 and rhat < 1.01
    sys.exit(not passed)
