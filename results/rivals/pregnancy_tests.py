"""How `explain` fares when pregnancy tests are not as it supposes: pregnancy-tests.csv.

Each catalogue has 10 tests a year in 2014-2019. Thresholds are pooled, as in a study.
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
SURVEY = {"survey": {"pregnancy_tests": {"sample_size": 10, "years": "2014-2019"}}}
#: The truth; the share of early abortions that come before the test; and how many times as likely
#: a pregnant female is to be sampled.
CASES = {
    "half of the abortions come before the test": ("delta", 0.5, 1),
    "all of the abortions come before the test": ("delta", 1, 1),
    "no abortions, and pregnant females are sampled twice as often": ("skipped-conception", 0, 2),
}


def statistics(task: tuple[str, int]) -> tuple[float, float]:
    (name, before, favour), streams = CASES[task[0]], Streams(SEED, task[1])
    made = simest.simulate(simest.vary(name, SURVEY), seed=SEED, replicate=task[1])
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
