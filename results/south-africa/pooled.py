"""Samples under each prior from one likelihood, learnt from the simulations of both runs.

A run learns best where its own rounds went. Pooling shows how much of the difference between two
runs is due to that, and how much to their priors. Give it the folder that holds the two runs.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from simest.core.workers import map_in_workers, workers_for
from simest.record.emulator import Emulator
from simest.record.figures import on_scale, published_figures
from simest.record.predictors import predictors
from simest.record.prior import Prior
from simest.record.reference_set import ReferenceSet
from simest.record.settings import load_record
from simest.record.tempering import sample

HERE, SAMPLERS, PARTICLES = Path(__file__).parent, 16, 500
RECORDS = {
    "south-africa": load_record("south-africa"),
    "sceptical": load_record(HERE / "sceptical.toml"),
}
PRIORS = {name: Prior.of(record) for name, record in RECORDS.items()}


def draw(runs: Path, number: int) -> list[np.ndarray]:
    figures = [
        it for it in published_figures(RECORDS["south-africa"]) if it.judged and it.kind != "se"
    ]
    rounds = [
        (prior, np.load(runs / name / f"round-{at}.npz"))
        for name, prior in PRIORS.items()
        for at in range(3, 7)
    ]
    known = np.vstack([predictors(prior, one["deviates"]) for prior, one in rounds])
    misses = on_scale(figures, np.vstack([one["values"] for _, one in rounds]))
    generator, rounding = np.random.default_rng(number), np.array([it.rounding for it in figures])
    emulator = Emulator.trained(known, misses, rounding, generator.exponential(size=len(known)))

    def under(prior: Prior) -> np.ndarray:
        def log_likelihood(deviates: np.ndarray) -> np.ndarray:
            return emulator.log_likelihood(predictors(prior, deviates))

        return sample(log_likelihood, list(prior.blocks.values()), PARTICLES, 5, generator)

    return list(map(under, PRIORS.values()))


if __name__ == "__main__":
    work, tables = partial(draw, Path(sys.argv[1])), {}
    found = np.array(map_in_workers(work, range(SAMPLERS), workers_for(np.inf, None)))
    for (name, prior), particles in zip(PRIORS.items(), found.swapaxes(0, 1), strict=True):
        tables[name] = ReferenceSet(prior, particles, PARTICLES, 0, 0).causes
    table = pd.concat(tables, names=["record"]).round(3)
    table.to_csv(HERE / "pooled.csv")
    print(table.to_string())
