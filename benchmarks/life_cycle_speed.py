"""What each life cycle costs: to compile, and as a multiple of the right whale's.

Both are given the same catalogues, in turns, and differ only in their life cycles. A pass is one
gradient of the kernel. A fit has its intervals, so it also pays for any rates that are weak. The
targets are that five stages cost at most twice as much, two classes four times, and that any life
cycle compiles in under 30 s, and only once. Each missed target is printed as unmet. Exits with 1
if a figure is over one and a half times both its target and its value in `RECORDED`.

Over two runs, the recorded costs were:

                                                  a pass  a whole fit
    five stages, with the right whale's rates    1.2-1.4      1.3-1.4
    five stages, with memory in rests            1.2-1.5      2.4-2.6
    two-classes                                3.90-4.04      2.4-2.6
    the other shipped ones                       0.7-7.2      0.6-6.2
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable

import numpy as np
from recorded import WORSE, standing

import simest
from operating_models import vary
from simest.core.life_cycles.files import LIFE_CYCLES
from simest.estimation.fitting import fit_counts, warm_up
from simest.estimation.problem import Problem

#: A rest with memory, and a second try after an early abortion as a stage of its own.
PREGNANCY = {"calving": "1 - gamma - delta", "trying_again": "delta", "first_rest": "gamma"}
FIVE_STAGES = {
    "extends": "rest-memory",
    "moves": {"receptive": PREGNANCY, "trying_again": PREGNANCY},
}
#: The same stages, with no rate but the right whale's.
SAME_RATES = {
    "extends": FIVE_STAGES,
    "moves": {"later_rest": {"receptive": "1 - beta", "later_rest": "beta"}},
}
#: By name: the truth and the estimator that it starts from, and what is changed in both.
CASES = {
    "five stages": ("rest-memory", {"life_cycle": SAME_RATES}),
    "five, with memory": ("rest-memory", {"life_cycle": FIVE_STAGES}),
    **{name: (name, {}) for name in LIFE_CYCLES.names() if name != "right-whale"},
}
TARGETS = {"five stages": 2, "five, with memory": 2, "two-classes": 4}
MOST_SECONDS, MOST_SECONDS_AGAIN = 30, 1
#: The ratios that miss their targets in docs/validation.md, by case and measure.
RECORDED = {("five, with memory", "fit"): 2.43}
DRIFT = 0.5
#: Prints the seconds that a new process takes to be ready for a life cycle.
COMPILER = """
import json, sys, time, simest
from simest.estimation.fitting import warm_up
warm_up()
model, began = simest.Model(life_cycle=json.loads(sys.argv[1])), time.perf_counter()
warm_up([model])
print(time.perf_counter() - began)
"""


def seconds_to_compile(life_cycle: object, cache: str) -> float:
    command = [sys.executable, "-c", COMPILER, json.dumps(life_cycle)]
    return float(subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}))


def ratio(pairs: list[tuple[Callable, Callable]], turns: int) -> float:
    """The second's time over the first's, summed over the pairs."""

    def seconds(work: Callable) -> float:
        began = time.process_time()
        work()
        return time.process_time() - began

    times = [[list(map(seconds, pair)) for pair in pairs] for _ in range(turns)]
    usual, own = np.median(times, axis=0).sum(axis=0)
    return float(own / usual)


def costs(name: str, changes: dict, catalogues: int, turns: int) -> dict[str, float]:
    truth, model = vary(name, changes), simest.load_model(name).changed(**changes)
    usual = model.changed(life_cycle="right-whale")
    warm_up([usual, model])
    passes, fits = [], []
    for replicate in range(catalogues):
        counts = simest.simulate(truth, seed=1, replicate=replicate).catalogue.counts(truth.cycle)
        # The right whale's life cycle forbids a yearly breeder's histories.
        plain = (
            counts if name != "annual" else simest.simulate("baseline", seed=1).catalogue.counts()
        )
        problems = Problem.of(usual, plain), Problem.of(model, counts)
        points = [np.tile(problem.start, (400, 1)) for problem in problems]
        passes.append(
            [lambda p=p, x=x: p.gradients(x) for p, x in zip(problems, points, strict=True)]
        )
        fits.append([lambda p=p: fit_counts(p.counts, p.model) for p in problems])
    return {"pass": ratio(passes, 3 * turns), "fit": ratio(fits, turns)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=CASES)
    parser.add_argument("--catalogues", type=int, default=8)
    parser.add_argument("--turns", type=int, default=3)
    options = parser.parse_args()

    print(f"{'':20}{'seconds':>18}{'ratio':>14}\n{'':20}  compile    again   pass    fit  target")
    standings = []
    with tempfile.TemporaryDirectory() as cache:
        for case in options.cases:
            name, changes = CASES[case]
            first, again = (
                seconds_to_compile(changes.get("life_cycle", name), cache) for _ in "12"
            )
            found = costs(name, changes, options.catalogues, options.turns)
            judged = {"compile": (first, MOST_SECONDS), "again": (again, MOST_SECONDS_AGAIN)}
            judged |= {key: (it, TARGETS[case]) for key, it in found.items() if case in TARGETS}
            line = f"{case:20}{first:9.1f}{again:9.2f}{found['pass']:7.2f}{found['fit']:7.2f}"
            line += f"{TARGETS.get(case, ''):>8}"
            for key, (figure, most) in judged.items():
                recorded = RECORDED.get((case, key))
                standings.append(standing(figure, (0, most), recorded, DRIFT * (recorded or most)))
                line += f"  {key}: {standings[-1]}" * (figure > most)
            print(line, flush=True)
    return int(WORSE in standings)


if __name__ == "__main__":
    sys.exit(main())
