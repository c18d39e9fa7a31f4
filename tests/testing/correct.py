"""The same likelihood written in other ways, none of which the kit may fault."""

import numpy as np
from scipy.special import logsumexp, xlogy

from simest.testing.parameters import AS_CALF, WITH_CALF
from simest.testing.reference import ForwardPass

CALVING = 0


def _state_when_seen(population, code):
    state, rho = np.zeros(population.size), population.model.rho
    if code == AS_CALF:
        state[population.calf], state[population.gone] = rho, 1 - rho
    else:
        state[CALVING] = 1
    return state


def _entries(population):
    return {code: population.entries[:, code] for code in (WITH_CALF, AS_CALF)}


def from_reduced_counts(parameters, histories):
    """Counts by year seen and next seen, with "never again" as one less the rest."""
    population = ForwardPass(parameters)
    years = histories.shape[1]
    counts, entries = np.zeros((3, years, years + 1)), np.zeros((3, years))
    for history in histories:
        seen = np.flatnonzero(history)
        entries[history[seen[0]], seen[0]] += 1
        counts[history[seen], seen, [*seen[1:], years]] += 1
    total = population.expected_total
    for code in (WITH_CALF, AS_CALF):
        total -= xlogy(entries[code], population.entries[:, code]).sum()
        for year in np.flatnonzero(counts[code].any(axis=1)):
            following, _ = population.next_records(_state_when_seen(population, code), year, True)
            probabilities = np.append(following.sum(axis=(1, 2)), 1 - following.sum())
            total -= xlogy(counts[code, year], probabilities).sum()
    return total


def _emissions(population, codes, year):
    probabilities = np.outer(codes == 0, np.ones(len(population.moves[0])))
    seen = population.model.sightings[WITH_CALF][year, CALVING]
    probabilities[:, CALVING] = np.where(codes == 0, 1 - seen, seen)
    return probabilities


def backward_for_all_whales(parameters, histories):
    """A backward pass over all whales at once, with a floor at the limit of floating point."""
    population = ForwardPass(parameters)
    first = (histories > 0).argmax(axis=1)
    future = np.ones((len(histories), len(population.moves[0])))
    counts = np.zeros(len(histories))
    for year in reversed(range(histories.shape[1])):
        for code, entries in _entries(population).items():
            new = (first == year) & (histories[:, year] == code)
            counts[new] = entries[year] * future[new] @ _state_when_seen(population, code)
        future = future * _emissions(population, histories[:, year], year)
        future = future @ population.moves[year - 1].T
    return population.expected_total - np.log(np.maximum(counts, 1e-300)).sum()


def in_log_space(parameters, histories):
    population = ForwardPass(parameters)
    state = np.zeros((len(histories), len(population.moves[0])))
    first = (histories > 0).argmax(axis=1)
    for year, codes in enumerate(histories.T):
        state = np.logaddexp.reduce(state[:, :, None] + np.log(population.moves[year - 1]), axis=1)
        state += np.log(_emissions(population, codes, year))
        for code, entries in _entries(population).items():
            entering = entries[year] * _state_when_seen(population, code)
            state[(first == year) & (codes == code)] = np.log(entering)
    return population.expected_total - logsumexp(state, axis=1).sum()


CORRECT = [from_reduced_counts, backward_for_all_whales, in_log_space]
