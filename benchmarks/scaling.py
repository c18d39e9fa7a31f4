"""How time and memory grow with whales and years, and how quickly the command line starts.

Exits with 1 if, at ten times the whales, a fit takes over twice as long or simulation, reading or
memory grow more than twelvefold; if twice the years cost over five times as much; or if `--help`
takes 0.5 s or a second `fit` 3 s.

The recorded run, whose third column is the one judged for years:

                       as published  10 x whales  2 x years  the same, from 10 females
    whales                    2,057       20,902     31,611                      2,527
    fit, ms                      14           16         44                         80
    against the first             1          1.1        3.2                        5.7
    simulate, ms                0.8          4.3         10                        1.0
    read, ms                     22          118        257                         35
    peak memory, MB             5.8           10         27                        9.3
"""

import cProfile
import pstats
import statistics
import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path

import pandas as pd
from speed import ROOT, median_seconds

import simest
from operating_models import OperatingModel, vary
from simest.estimation.fitting import fit_counts, warm_up

REPLICATES = 15


def shares_of_time(catalogues: list[simest.Catalogue], model: simest.Model) -> dict[str, float]:
    """Of a fit, by cProfile. The rest goes on finding the minimum, and on its Hessian."""
    counts = [catalogue.counts() for catalogue in catalogues]
    with cProfile.Profile() as profile:
        for one in counts:
            fit_counts(one, model)
    calls = pstats.Stats(profile).get_stats_profile().func_profiles
    parts = {"% on other minima": "search", "% on intervals": "estimate_quantities"}
    return {
        part: 100 * calls[function].cumtime / calls["fit_counts"].cumtime
        for part, function in parts.items()
    }


def measure(whales: OperatingModel, folder: Path) -> dict[str, float]:
    model, path = simest.load_model("delta"), folder / "catalogue.csv"
    made = [simest.simulate(whales, seed=1, replicate=r).catalogue for r in range(REPLICATES)]
    fits = [fit_counts(catalogue.counts(), model) for catalogue in made]
    simest.write_catalogue(made[0], path)
    tracemalloc.start()
    simest.simulate(whales, seed=1)
    fit_counts(simest.read_catalogue(path).counts(), model)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {
        "whales": len(made[0]),
        "parameters": fits[0].n_parameters,
        "fit ms": 1e3 * statistics.median(fit.seconds for fit in fits),
        **shares_of_time(made, model),
        "simulate ms": 1e3 * median_seconds(lambda: simest.simulate(whales, seed=1), 21),
        "read ms": 1e3 * median_seconds(lambda: simest.read_catalogue(path).counts(), 7),
        "peak MB": peak / 1e6,
    }


def shell_seconds(*arguments: str) -> float:
    command = [sys.executable, "-m", "simest", *arguments]
    return median_seconds(lambda: subprocess.run(command, capture_output=True, check=True), 5)


def main() -> int:
    warm_up()
    truths = {
        "delta": vary("delta", {}),
        "10 × whales": vary("delta", {"scale": 10}),
        # Reaching back keeps the years of free δ as they are. The population can start as it does
        # now, or end as it does now, having started with ten mature females.
        "2 × years": vary("delta", {"first_year": 1937}),
        "from 10 females": vary("delta", {"first_year": 1937, "scale": 0.065}),
    }
    with tempfile.TemporaryDirectory() as folder:
        table = pd.DataFrame({name: measure(truth, Path(folder)) for name, truth in truths.items()})
    growth = table["10 × whales"] / table["delta"]
    cost = table.loc["fit ms"] / table.loc["fit ms", "delta"]
    print(pd.concat([table, cost.to_frame("fit ratio").T]).round(2))

    catalogue = ROOT / "tests" / "data" / "cases" / "delta.csv"
    helping, fitting = (
        shell_seconds("--help"),
        shell_seconds("fit", str(catalogue), "--model=delta"),
    )
    print(f"\nsimest --help: {helping:.2f} s\nsimest fit: {fitting:.2f} s")
    linear = growth[["simulate ms", "read ms", "peak MB"]].max() <= 12
    fits = cost["10 × whales"] <= 2 and cost["2 × years"] <= 5
    return int(not (fits and linear and helping < 0.5 and fitting < 3))


if __name__ == "__main__":
    sys.exit(main())
