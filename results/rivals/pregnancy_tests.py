"""How often `explain` finds early abortions with pregnancy tests: pregnancy-tests.csv.

Some of the tests are not as it supposes. Thresholds are pooled, as in a study.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import simest
from operating_models.seeds import Streams
from simest.core.workers import map_in_workers
from simest.estimation.causes import CauseTests
from simest.estimation.fitting import fit_counts
from simest.performance.model_choice import LEVEL, rejection_rate

HERE = Path(__file__).parent
SEED, REPLICATES = 2024, 100
#: The truth; the tests in each of 2014-2019; the share of early abortions that come before the
#: test; and how many times as likely a pregnant female is to be sampled.
CASES = {
    "30 tests": ("delta", 5, 0, 1),
    "60 tests": ("delta", 10, 0, 1),
    "60 tests, after half of the abortions": ("delta", 10, 0.5, 1),
    "60 tests, after all of the abortions": ("delta", 10, 1, 1),
    "60 tests, no abortions": ("skipped-conception", 10, 0, 1),
    "60 tests, no abortions, pregnant females favoured": ("skipped-conception", 10, 0, 2),
}


def statistics(task: tuple[str, int]) -> tuple[float, float]:
    (name, each, before, favour), streams = CASES[task[0]], Streams(SEED, task[1])
    survey = {"pregnancy_tests": {"sample_size": each, "years": "2014-2019"}}
    made = simest.simulate(simest.vary(name, {"survey": survey}), seed=SEED, replicate=task[1])
    counts, true = made.catalogue.counts(), made.truth.annual
    pregnant = true["receptive"] * (1 - before * true["delta"])
    others = true["receptive"] + true["resting"] - pregnant
    share = favour * pregnant / (favour * pregnant + others)
    positive = streams.generator("retested").binomial(counts.fieldwork.tested.astype(int), share)
    counts = replace(counts, fieldwork=replace(counts.fieldwork, positive=positive.astype(float)))
    tests = CauseTests.of(fit_counts(counts, simest.load_model("any-mechanism")))
    return tests.statistic("delta"), tests.bootstrap("delta", streams.generator("delta"))


if __name__ == "__main__":
    found = map_in_workers(statistics, [(case, at) for case in CASES for at in range(REPLICATES)])
    rates = [rejection_rate(*it.T, LEVEL) for it in np.reshape(found, (len(CASES), -1, 2))]
    table = pd.DataFrame(np.array(rates), pd.Index(CASES, name="case"), ["needed", "mcse", "n"])
    table.round(3).to_csv(HERE / "pregnancy-tests.csv")
    print(table.round(3).to_string())
