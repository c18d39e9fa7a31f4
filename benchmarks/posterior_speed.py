"""The whole command `simest fit --posterior`, from start to exit, on catalogues of `south-africa`.

A run succeeds if it takes at most 30 s, and reaches an effective sample size of 400 and an R-hat
under 1.01 in every quantity. Exits 1 unless 90% succeed for each model. The sampler was tuned on
seeds under 100. Run it on an idle machine with two cores.

    python benchmarks/posterior_speed.py [CATALOGUES] [MODEL ...]

The recorded run, of 20 catalogues, gave these medians, with the worst in brackets. The ratio is to
a plain fit.

    model        succeed   seconds  ratio      least ESS  highest R-hat    divergent
    every-cause       20   26 (29)     12    1,126 (456)          1.005  0.9% (2.7%)
    all-causes        20   12 (20)      7  2,059 (1,311)          1.005  0.1% (1.1%)
    delta             19  9 (30.4)      5  1,951 (1,013)          1.005  0.2% (0.9%)
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import pandas as pd

import simest

FIRST_SEED, SECONDS, SHARE = 101, 30, 0.9
# Some containers turn off Python's bytecode cache. Every process then compiles scipy.
CACHING = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}


def run(file, model, *options):
    began = perf_counter()
    command = [sys.executable, "-m", "simest", "fit", file, "--model", model, "--json", *options]
    printed = subprocess.run(command, capture_output=True, check=False, env=CACHING).stdout
    return json.loads(printed), perf_counter() - began


def measured(file, model, seed):
    simest.write_catalogue(simest.simulate("south-africa", seed=seed).catalogue, file)
    found, seconds = run(file, model, "--posterior", "--jobs", "2")
    rows = [row for row in found["estimates"].values() if row["se"]]
    ess, rhat = min(row["ess"] for row in rows), max(row["rhat"] for row in rows)
    row = {"seconds": seconds, "ess": ess, "rhat": rhat, "divergences": found["divergences"]}
    print(model, seed, *(f"{name} {value:.4g}" for name, value in row.items()), flush=True)
    return row | {"succeeds": seconds <= SECONDS and ess >= 400 and rhat < 1.01}


def passes(model, n_catalogues):
    with TemporaryDirectory() as folder:
        first = Path(folder, "first.csv")
        simest.write_catalogue(simest.simulate("south-africa", seed=1).catalogue, first)
        run(first, model, "--posterior", "--samples", "20")  # compiles
        seeds = range(FIRST_SEED, FIRST_SEED + n_catalogues)
        table = pd.DataFrame(measured(Path(folder, f"{it}.csv"), model, it) for it in seeds)
        plain = run(first, "delta")[1]
    print(table.astype(float).agg(["min", "median", "max"]).round(4).to_string())
    print(
        f"{model}: {table.succeeds.sum()} of {n_catalogues} succeed; the median takes "
        f"{table.seconds.median() / plain:.0f} times as long as a plain fit of delta\n"
    )
    return table.succeeds.mean() >= SHARE


if __name__ == "__main__":
    n_catalogues = int(sys.argv[1]) if sys.argv[1:] else 20
    models = sys.argv[2:] or ["every-cause", "all-causes", "delta"]
    sys.exit(sum(not passes(model, n_catalogues) for model in models) > 0)
