"""The likelihood by brute force: every life that a female could lead, each with its probability.

Paths that meet in one stage are never merged, and there is no transition matrix, so this shares
no dynamics with a forward pass. The price is that the work more than doubles with each year.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from simest.core.array_types import Floats
from simest.testing.parameters import AS_CALF, WITH_CALF, Histories, Parameters, ReferenceParameters

#: For each stage, the weight of every path that has reached it.
Paths = dict[str, Floats]

_NO_PATHS = np.empty(0)


def negative_log_likelihood(parameters: Parameters, histories: Histories) -> float:
    model = ReferenceParameters.of(parameters)
    entries = _entries(model)
    total = sum(sum(by_year) for by_year in entries.values())
    for history in histories:
        first = int(np.flatnonzero(history)[0])
        with np.errstate(divide="ignore"):
            total -= np.log(entries[history[first]][first] * _probability_of(history, first, model))
    return float(total)


def _branches(model: ReferenceParameters, year: int) -> Iterator[tuple[str, str, float]]:
    yield "calving", "receptive", model.alpha[year]
    yield "calving", "resting", 1 - model.alpha[year]
    yield "receptive", "calving", 1 - model.gamma[year] - model.delta[year]
    yield "receptive", "receptive", model.delta[year]
    yield "receptive", "resting", model.gamma[year]
    yield "resting", "receptive", 1 - model.beta[year]
    yield "resting", "resting", model.beta[year]


def _extend(paths: Paths, model: ReferenceParameters, year: int, recruits: float) -> Paths:
    """Each path carried into next year in every way it can survive, and one begun by recruits."""
    longer = defaultdict(list, receptive=[np.array([recruits])] if recruits else [])
    for stage, following, probability in _branches(model, year):
        if probability > 0:
            longer[following].append(paths[stage] * (model.survival[year] * probability))
    return {stage: np.concatenate([_NO_PATHS, *longer[stage]]) for stage in paths}


def _start(calving: float = 0, receptive: float = 0, resting: float = 0) -> Paths:
    weights = {"calving": calving, "receptive": receptive, "resting": resting}
    return {stage: np.array([weight] if weight else []) for stage, weight in weights.items()}


def _still_immature(model: ReferenceParameters, born: int, year: int) -> float:
    """The probability that a calf is alive and immature now. Earlier years are like the first."""
    probability = 1.0
    for age, maturing in enumerate(model.maturing[: year - born]):
        probability *= model.survival_at(age, max(born + age, 0)) * (1 - maturing)
    return probability


def _matures(model: ReferenceParameters, born: int, year: int) -> float:
    """The probability that a calf is first receptive in the year after this one."""
    age = year - born
    if age >= len(model.maturing):
        return 0.0
    return _still_immature(model, born, year) * model.survival_at(age, year) * model.maturing[age]


def _entries(model: ReferenceParameters) -> dict[int, list[float]]:
    """Expected new cows and new calves in each year."""
    first_cohort = model.female_fraction * model.initial[0]
    cohorts = {
        born: first_cohort * np.exp(model.r_star * born) for born in range(-len(model.maturing), 0)
    }
    strangers = dict(cohorts)
    everyone, never_seen = _start(*model.initial), _start(*model.initial)
    entries: dict[int, list[float]] = {WITH_CALF: [], AS_CALF: []}
    for year in range(model.years):
        cohorts[year] = model.female_fraction * everyone["calving"].sum()
        strangers[year] = cohorts[year] * (1 - model.p_calf[year] * model.known_share)
        entries[AS_CALF].append(cohorts[year] * model.p_calf[year])
        entries[WITH_CALF].append(never_seen["calving"].sum() * model.p_adult[year])
        if year + 1 < model.years:
            never_seen["calving"] *= 1 - model.p_adult[year]
            matures = {born: _matures(model, born, year) for born in cohorts}
            everyone, never_seen = (
                _extend(paths, model, year, sum(calves[b] * matures[b] for b in calves))
                for paths, calves in ((everyone, cohorts), (never_seen, strangers))
            )
    return entries


def _probability_of(history: Histories, first: int, model: ReferenceParameters) -> float:
    """The summed probability of the lives that would leave this record after its first sighting."""
    last = int(np.flatnonzero(history)[-1])
    if AS_CALF in history[first + 1 :]:
        return 0.0
    paths = _start(calving=float(history[first] == WITH_CALF))
    # A calf who keeps her markings, and has not yet been seen as a mother.
    awaited = model.rho if history[first] == AS_CALF else 0.0
    ended = 1 - model.rho if history[last] == AS_CALF else 0.0
    for year in range(first, model.years - 1):
        if year >= last:
            immature = awaited * _still_immature(model, first, year)
            ended += immature * (1 - model.survival_at(year - first, year))
            ended += _weight(paths) * (1 - model.survival[year])
        paths = _extend(paths, model, year, awaited * _matures(model, first, year))
        if history[year + 1] == WITH_CALF:
            paths = _start() | {"calving": paths["calving"] * model.p_adult[year + 1]}
            awaited = 0.0
        else:
            paths["calving"] *= 1 - model.p_adult[year + 1]
    return ended + _weight(paths) + awaited * _still_immature(model, first, model.years - 1)


def _weight(paths: Paths) -> float:
    return sum(weights.sum() for weights in paths.values())
