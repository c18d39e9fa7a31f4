"""How far the reduced counts lie from the fit, and how far they would lie by chance."""

import numpy as np

from simest.catalogue.catalogue import Counts
from simest.core.array_types import Floats
from simest.estimation.fitting import fit_counts
from simest.estimation.prediction import Prediction, predict
from simest.estimation.result import Fit

STATISTICS = {
    "overall": "All counts",
    "new_cows": "New cows by year",
    "new_calves": "New calves by year",
    "cow_next": "Next sightings of cows",
    "calf_next": "First sightings of known-age mothers",
    "intervals": "Calving intervals, all years pooled",
}


def prediction_of(fit: Fit) -> Prediction:
    assert fit.solution is not None
    return predict(fit.solution.problem, fit.solution.optimum.values)


def expected_next(prediction: Prediction) -> tuple[Floats, Floats]:
    """`cow_next` and `calf_next` as the fit expects them of the whales that were really seen."""
    counts = prediction.problem.counts
    return (
        counts.pairs[:, None] * prediction.cow_next,
        counts.new_calves[:, None] * prediction.calf_next,
    )


def by_interval(next_seen: Floats) -> Floats:
    """year × interval: the sightings that came that many years after the one before."""
    before, year = np.triu_indices(len(next_seen), 1)
    table = np.zeros((len(next_seen), len(next_seen)))
    table[year, year - before] = next_seen[before, year]
    return table


def discrepancies(fit: Fit) -> Floats:
    """The Freeman–Tukey distances of `STATISTICS`, which suit tables that are mostly zeros."""
    if fit.solution is None:
        return np.full(len(STATISTICS), np.nan)

    def distance(observed: Floats, expected: Floats) -> float:
        return float(((np.sqrt(observed) - np.sqrt(np.maximum(expected, 0))) ** 2).sum())

    prediction, counts = prediction_of(fit), fit.solution.problem.counts
    cow_next, calf_next = expected_next(prediction)
    parts = [
        distance(counts.new_cows, prediction.new_cows),
        distance(counts.new_calves, prediction.new_calves),
        distance(counts.cow_next, cow_next),
        distance(counts.calf_next, calf_next),
    ]
    intervals = distance(
        by_interval(counts.cow_next).sum(axis=0), by_interval(cow_next).sum(axis=0)
    )
    return np.array([sum(parts), *parts, intervals])


def bootstrap_fit(fit: Fit, generator: np.random.Generator) -> Fit:
    """The model refitted to counts that it made itself."""
    assert fit.solution is not None
    model = fit.solution.problem.model
    return fit_counts(_simulated(fit, generator), model, start=fit, standard_errors=False)


def _simulated(fit: Fit, generator: np.random.Generator) -> Counts:
    assert fit.solution is not None
    problem, values = fit.solution.problem, fit.solution.optimum.values.copy()
    # The estimated effects are shrunken, so counts made from them would vary too little.
    values[problem.random] = generator.standard_normal(len(problem.random))
    # A yearly P^C reproduces the calves catalogued, so drawing them would add their noise twice.
    keep_calves = bool(problem.model.p_calf.free)
    return predict(problem, values).random_counts(generator, keep_calves=keep_calves)
