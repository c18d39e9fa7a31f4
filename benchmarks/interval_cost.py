"""The time of a `delta` fit with its intervals, over that at an earlier commit.

Both fit the catalogues of interval_coverage.py, in turns, each in a process of its own. Exits with
1 if this checkout is over a quarter slower in any of its four cases.
"""

import argparse
import itertools
import os
import pickle
import subprocess
import sys
from pathlib import Path

from against_commit import ROOT, checked_out
from contained import CALVES, SIZES, contained_truth, with_calves

import simest

SLOWEST_RATIO = 1.25
FITTER = """
import pickle, sys, time, simest
from simest.estimation.fitting import fit_counts, warm_up
model = simest.load_model("delta")
warm_up()
while sys.stdin.buffer.peek(1):
    counts, began = pickle.load(sys.stdin.buffer), time.process_time()
    fit_counts(counts, model)
    print(time.process_time() - began, flush=True)
"""


def fitter(code: Path) -> subprocess.Popen:
    environment = os.environ | {"PYTHONPATH": str(code)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", FITTER], cwd=code, env=environment, **pipes)


def seconds(process: subprocess.Popen, counts: object) -> float:
    pickle.dump(counts, process.stdin)
    process.stdin.flush()
    return float(process.stdout.readline())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--replicates", type=int, default=300)
    options, ratios = parser.parse_args(), []
    with checked_out(options.commit) as release, fitter(release) as old, fitter(ROOT) as new:
        for whales, calves in itertools.product(SIZES, CALVES):
            truth = with_calves(contained_truth("delta", SIZES[whales]), *CALVES[calves])
            times = {old: 0.0, new: 0.0}
            for replicate in range(options.replicates):
                counts = simest.simulate(truth, seed=1, replicate=replicate).catalogue.counts()
                for process in (old, new) if replicate % 2 else (new, old):
                    times[process] += 1000 * seconds(process, counts) / options.replicates
            ratios.append(times[new] / times[old])
            print(
                f"{whales} whales, {calves} calves: {times[old]:.0f} ms then, "
                f"{times[new]:.0f} ms now; ratio {ratios[-1]:.2f}",
                "MISSED" * (ratios[-1] > SLOWEST_RATIO),
                flush=True,
            )
    return int(max(ratios) > SLOWEST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
