"""The likelihood written to be read: a forward pass over the life cycle, one whale at a time.

A female's state is a vector over calving, receptive, resting, gone (dead, or no longer
recognisable) and each immature age. The rates of year y move her from y to y + 1.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from simest.core.array_types import Floats
from simest.testing.parameters import (
    AS_CALF,
    NOT_SEEN,
    WITH_CALF,
    Histories,
    Parameters,
    ReferenceParameters,
)

__all__ = ["negative_log_likelihood"]

CALVING, RECEPTIVE, RESTING, GONE, CALF = range(5)


def negative_log_likelihood(parameters: Parameters, histories: ArrayLike) -> float:
    """Adult plus calf negative log-likelihood, without penalties. Infinite if impossible.

    Args:
        parameters: By name, as docs/test-kit.md lists them. `p_adult` has shape (year,). Any other
            yearly rate has that shape, or is one number.
        histories: Capture histories, of shape (whale, year): 0 not seen, 1 seen with a calf,
            2 catalogued as a calf.

    Example:
        >>> import simest
        >>> from simest.testing import reference
        >>> made = simest.simulate("constant", seed=1)
        >>> consecutive = [[1, 1] + [0] * 30]
        >>> reference.negative_log_likelihood(made.truth.parameters(), consecutive)
        inf
    """
    forward = ForwardPass(parameters)
    counts = [forward.expected_count(history) for history in np.asarray(histories)]
    with np.errstate(divide="ignore"):
        return float(forward.expected_total - np.log(counts).sum())


class ForwardPass:
    """The life cycle in each year, and the numbers of females that follow from it."""

    def __init__(self, parameters: Parameters) -> None:
        self.model = model = ReferenceParameters.of(parameters)
        self.moves = [life_cycle(model, year) for year in range(model.years)]
        self.females = np.array(list(self._project_all_females()))
        #: Expected first sightings in each year, by the code that they get in a history.
        self.entries = {
            WITH_CALF: np.array(list(self._project_new_cows())),
            AS_CALF: self.females[:, CALF] * model.p_calf,
        }
        self.expected_total = sum(entries.sum() for entries in self.entries.values())

    def _project_all_females(self) -> Iterator[Floats]:
        females = first_year(self.model)
        for move in self.moves:
            yield females
            females = females @ move
            females[CALF] = self.model.female_fraction * females[CALVING]

    def _project_new_cows(self) -> Iterator[float]:
        model = self.model
        never_seen = first_year(model)
        for year, move in enumerate(self.moves):
            yield never_seen[CALVING] * model.p_adult[year]
            never_seen[CALVING] *= 1 - model.p_adult[year]
            known = model.p_calf[year] * model.known_share
            never_seen[CALF] = self.females[year, CALF] * (1 - known)
            never_seen = never_seen @ move

    def expected_count(self, history: Histories) -> float:
        """How many whales should have this history: her entry, times the rest's probability."""
        first = int(np.flatnonzero(history)[0])
        state = self.state_when_seen(history[first])
        for year in range(first + 1, self.model.years):
            state = state @ self.moves[year - 1]
            seen = state[CALVING] * self.model.p_adult[year]
            if history[year] == NOT_SEEN:
                state[CALVING] -= seen
            elif history[year] == WITH_CALF:
                state = seen * self.state_when_seen(WITH_CALF)
            else:
                return 0.0  # Nobody is a calf after she has been seen.
        return self.entries[history[first]][first] * state.sum()

    def state_when_seen(self, code: int) -> Floats:
        state = np.zeros(len(self.moves[0]))
        if code == AS_CALF:
            state[CALF], state[GONE] = self.model.rho, 1 - self.model.rho
        else:
            state[CALVING] = 1
        return state

    def next_sighting(self, code: int, seen: int) -> Floats:
        """A row of the m-array: the probability of the next sighting in each year, or of none."""
        probabilities = np.zeros(self.model.years + 1)
        state = self.state_when_seen(code)
        for year in range(seen + 1, self.model.years):
            state = state @ self.moves[year - 1]
            probabilities[year] = state[CALVING] * self.model.p_adult[year]
            state[CALVING] -= probabilities[year]
        probabilities[-1] = state.sum()
        return probabilities


def life_cycle(model: ReferenceParameters, year: int) -> Floats:
    """The transition matrix, from each state (row) this year to each state (column) next year."""
    alpha, beta = model.alpha[year], model.beta[year]
    gamma, delta = model.gamma[year], model.delta[year]
    states = CALF + len(model.maturing)
    move = np.zeros((states, states))
    move[:GONE, :GONE] = [
        [0, alpha, 1 - alpha],
        [max(1 - gamma - delta, 0), delta, gamma],
        [0, 1 - beta, beta],
    ]
    for age, maturing in enumerate(model.maturing):
        move[CALF + age, RECEPTIVE] = maturing
        if maturing < 1:
            move[CALF + age, CALF + age + 1] = 1 - maturing
    survival = np.full(states, model.survival[year])
    survival[CALF], survival[GONE] = model.calf_survival, 0
    move *= survival[:, None]
    move[:, GONE] = 1 - survival
    return move


def first_year(model: ReferenceParameters) -> Floats:
    """Females by state. The immature come from cohorts that grew at the rate `r_star`."""
    immature = [model.female_fraction * model.initial[CALVING]]
    for age, maturing in enumerate(model.maturing[:-1]):
        staying = model.survival_at(age, 0) * (1 - maturing)
        immature.append(np.exp(-model.r_star) * immature[-1] * staying)
    return np.array([*model.initial, 0, *immature])
