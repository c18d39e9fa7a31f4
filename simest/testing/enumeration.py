"""The likelihood by brute force: every life that a female could lead, each with its probability.

After a whale's first record, paths that meet in one state are never merged, and no transition
matrix moves her, so this shares no dynamics with a forward pass. The price is that the work more
than doubles with each year.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from simest.core.array_types import Floats
from simest.core.life_cycles.cycle import LifeCycle
from simest.testing.parameters import (
    AS_CALF,
    DEAD,
    NOT_SEEN,
    UNSEXED,
    Histories,
    Parameters,
    ReferenceParameters,
)

#: For each state, the weight of every path that has reached it.
Paths = list[Floats]
#: By code and year, the expected first records: of adults in each state, and of calves in all.
Entries = dict[int, list[Floats]]

_NO_PATHS = np.empty(0)
_MOST_PATHS = 200_000


def negative_log_likelihood(parameters: Parameters, histories: Histories) -> float:
    model = ReferenceParameters.of(parameters, histories.shape[1])
    entries = _notional_entries(model) if model.is_conditional else _entries(model)
    total = 0.0 if model.is_conditional else sum(np.sum(it) for it in entries.values())
    for history in histories:
        first = int(np.flatnonzero(history)[0])
        if history[first] not in entries:
            return np.inf
        arriving = entries[history[first]][first]
        if not (count := _number_with(history, first, arriving, model)) > 0:
            return np.inf
        total -= np.log(count / arriving.sum() if model.is_conditional else count)
    return float(total)


def longest_series(cycle: LifeCycle, most: int) -> int:
    """The most years, up to `most`, for which this life cycle's lives are few enough to list."""
    lives = Counter(range(len(cycle.states)))
    for years in range(1, most):
        earlier, lives = lives, Counter(range(len(cycle.states)) if cycle.births else ())
        for move in cycle.moves:
            lives[move.destination] += earlier[move.origin]
        if lives.total() > _MOST_PATHS:
            return years
    return most


def _start(weights: Iterable[float]) -> Paths:
    return [np.array([weight] if weight else []) for weight in weights]


def _extend(paths: Paths, model: ReferenceParameters, year: int, recruits: float) -> Paths:
    """Each path carried into next year in every way it can survive, and those begun by recruits."""
    longer = [[begun] for begun in _start(recruits * model.recruits[year])]
    for (state, following, _), chance in zip(model.cycle.moves, model.moves[year], strict=True):
        if chance > 0:
            longer[following].append(paths[state] * (model.survival[year, state] * chance))
    return [np.concatenate(parts) for parts in longer]


def _times(paths: Paths, chances: Floats) -> Paths:
    return [it * by if by > 0 else _NO_PATHS for it, by in zip(paths, chances, strict=True)]


def _weights(paths: Paths) -> Floats:
    return np.array([weights.sum() for weights in paths])


def _missed(model: ReferenceParameters, year: int, codes: Iterable[int]) -> Floats:
    return 1 - np.sum([model.sightings[code][year] for code in codes], axis=0)


def _still_immature(model: ReferenceParameters, born: int, year: int) -> float:
    """The probability that a calf is alive and immature now. Earlier years are like the first."""
    probability = 1.0
    for age in range(min(year - born, model.ages)):
        then = max(born + age, 0)
        probability *= model.survival_at(age, then) * (1 - model.maturing[then, age])
    return probability


def _matures(model: ReferenceParameters, born: int, year: int) -> float:
    """The probability that a calf is first mature in the year after this one."""
    if (age := year - born) >= model.ages:
        return 0.0
    surviving = _still_immature(model, born, year) * model.survival_at(age, year)
    return surviving * model.maturing[year, age]


def _entries(model: ReferenceParameters) -> Entries:
    first_cohort = model.initial @ model.daughters
    cohorts = {born: first_cohort * np.exp(model.r_star * born) for born in range(-model.ages, 0)}
    strangers = dict(cohorts)
    everyone = never_seen = _start(model.initial)
    entries: Entries = {code: [] for code in (*model.entering, AS_CALF, UNSEXED)}
    for year in range(model.years):
        cohorts[year] = _weights(everyone) @ model.daughters
        strangers[year] = cohorts[year] * (1 - model.p_calf[year] * model.known_share)
        catalogued, unsexed = cohorts[year] * model.p_calf[year], model.unsexed[year]
        entries[AS_CALF].append(np.array([catalogued * (1 - unsexed)]))
        entries[UNSEXED].append(np.array([catalogued * unsexed / model.female_fraction]))
        for code in model.entering:
            entries[code].append(_weights(never_seen) * model.sightings[code][year])
        if year + 1 < model.years:
            never_seen = _times(never_seen, _missed(model, year, model.entering))
            matures = {born: _matures(model, born, year) for born in cohorts}
            everyone, never_seen = (
                _extend(paths, model, year, sum(calves[b] * matures[b] for b in calves))
                for paths, calves in ((everyone, cohorts), (never_seen, strangers))
            )
    return entries


def _notional_entries(model: ReferenceParameters) -> Entries:
    """For the conditional likelihood, which needs only the mix of states in each first record."""
    entries: Entries = {code: list(model.sightings[code]) for code in model.entering}
    if model.starts_steady:
        in_population = _entries(replace(_steady(model), p_calf=np.zeros(model.years)))
    for code in filter(model.leaves_state_open, model.entering):
        if model.starts_steady:
            entries[code] = in_population[code]
        else:
            for year in range(model.years):
                entries[code][year] = entries[code][year] * model.recruits[max(year - 1, 0)]
    return entries | {code: [np.ones(1)] * model.years for code in (AS_CALF, UNSEXED)}


def _steady(model: ReferenceParameters) -> ReferenceParameters:
    """With the start at which a calf's discounted daughters number one: the Euler-Lotka equation.

    These lives have no end, so they are summed as a geometric series.
    """
    states = len(model.initial)
    one_year = np.transpose([_weights(_extend(_start(it), model, 0, 0)) for it in np.eye(states)])
    maturing = np.array([_matures(model, -age, 0) for age in range(model.ages)])

    def for_each_calf(growth: float) -> Floats:
        recruits = maturing @ growth ** -np.arange(model.ages)
        return np.linalg.solve(growth * np.eye(states) - one_year, recruits * model.recruits[0])

    least = np.abs(np.linalg.eigvals(one_year)).max() * (1 + 1e-7) + 1e-7
    if for_each_calf(least) @ model.daughters <= 1:
        return replace(model, initial=np.zeros(states))
    growth = brentq(lambda it: np.log(for_each_calf(it) @ model.daughters), least, 3, xtol=1e-16)
    return replace(model, initial=for_each_calf(growth), r_star=np.log(growth))


def _number_with(
    history: Histories, first: int, arriving: Floats, model: ReferenceParameters
) -> float:
    """Of the whales arriving with its first record, the lives that would leave this history."""
    last = int(np.flatnonzero(history)[-1])
    is_known = history[first] in model.entering
    paths = _start(arriving if is_known else np.zeros(len(model.initial)))
    # Female calves who keep their markings, and have not yet been seen as adults.
    female = model.female_fraction if history[first] == UNSEXED else 1.0
    awaited = 0.0 if is_known else arriving.sum() * female * model.rho
    ended = arriving.sum() - awaited if first == last and not is_known else 0.0
    for year in range(first, model.years - 1):
        code = history[year + 1]
        dying = _weights(paths) @ (1 - model.survival[year])
        reported = model.reported_dead[year] * is_known
        if code == DEAD:
            return dying * reported * (year + 1 == last)
        if year >= last:
            immature = awaited * _still_immature(model, first, year)
            ended += immature * (1 - model.survival_at(year - first, year))
            ended += dying * (1 - reported)
        paths = _extend(paths, model, year, awaited * _matures(model, first, year))
        recorded = tuple(model.sightings) if is_known else model.entering
        if code == NOT_SEEN:
            paths = _times(paths, _missed(model, year + 1, recorded))
        elif code in recorded:
            paths = _times(paths, model.sightings[code][year + 1])
            awaited, is_known = 0.0, True
        else:
            return 0.0
    return ended + _weights(paths).sum() + awaited * _still_immature(model, first, model.years - 1)
