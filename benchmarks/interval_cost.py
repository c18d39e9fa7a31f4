"""The time of a `delta` fit with its intervals, over that at an earlier commit.

Both fit the catalogues of interval_coverage.py, in turns, each in a process of its own. Exits with
1 if this checkout is over a quarter slower in any of its four cases.

Against commit 31726e4, the recorded ratios are 0.54 to 0.74.
"""

import argparse
import itertools
import sys

from against_commit import ROOT, checked_out
from contained import CALVES, SIZES, contained_truth, with_calves
from speed import CASES, timer

import simest

SLOWEST_RATIO = 1.25


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--replicates", type=int, default=300)
    options, ratios = parser.parse_args(), []
    with checked_out(options.commit) as release, timer(release) as old, timer(ROOT) as new:
        for seconds in old, new:
            seconds("delta", CASES / "delta.csv")  # it compiles
        for whales, calves in itertools.product(SIZES, CALVES):
            truth = with_calves(contained_truth("delta", SIZES[whales]), *CALVES[calves])
            times = {old: 0.0, new: 0.0}
            for replicate in range(options.replicates):
                made = simest.simulate(truth, seed=1, replicate=replicate)
                path = release.with_name(f"{whales}-{calves}-{replicate}.csv")
                simest.write_catalogue(made.catalogue, path)
                for seconds in (old, new) if replicate % 2 else (new, old):
                    times[seconds] += 1000 * seconds("delta", path) / options.replicates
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
