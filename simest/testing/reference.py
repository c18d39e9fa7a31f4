"""The likelihood written to be read: a forward pass over the life cycle, with a row for each whale.

A female's state is a vector over the life cycle's states; found dead; gone (dead, or no longer
recognisable); and each immature age. The rates of year y move her from y to y + 1.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from simest.core.array_types import Floats
from simest.core.life_cycles.cycle import SYMBOLS
from simest.testing.parameters import (
    AS_CALF,
    DEAD,
    NOT_SEEN,
    UNSEXED,
    Histories,
    Parameters,
    ReferenceParameters,
)

__all__ = ["negative_log_likelihood"]


def negative_log_likelihood(parameters: Parameters, histories: ArrayLike) -> float:
    """Adult plus calf negative log-likelihood, without penalties. Infinite if impossible.

    Args:
        parameters: By name, as docs/test-kit.md lists them. A yearly rate has shape (year,), or is
            one number.
        histories: Capture histories, of shape (whale, year): 0 not seen, 1 seen with a calf,
            2 catalogued as a calf, and the codes of any other life cycle as that page gives them.

    Example:
        >>> import simest
        >>> from simest.testing import reference
        >>> made = simest.simulate("constant", seed=1)
        >>> consecutive = [[1, 1] + [0] * 30]
        >>> reference.negative_log_likelihood(made.truth.parameters(), consecutive)
        inf
    """
    rows = np.asarray(histories, dtype=np.int64)
    forward = ForwardPass(parameters, rows.shape[1] if rows.ndim == 2 else None)
    return float(forward.expected_total - forward.log_terms(rows).sum())


class ForwardPass:
    """The life cycle in each year, and the numbers of females that follow from it."""

    def __init__(self, parameters: Parameters, years: int | None = None) -> None:
        self.model = model = ReferenceParameters.of(parameters, years)
        n = len(model.cycle.states)
        self.mature, self.found_dead, self.gone, self.calf = slice(n), n, n + 1, n + 2
        self.size = self.calf + model.ages
        #: year × this year's state × next year's.
        self.moves = self._moves()
        #: By year, code and state: the probability of that record for a female who has not been
        #: seen as an adult, and then for one who has.
        self.records = np.array([self._records(is_known=False), self._records(is_known=True)])
        self.females = np.array(list(self._project_all_females()))
        #: By year and code: the expected first records, and the state of a whale that has one.
        arriving = self._first_records()
        self.entries = arriving.sum(axis=2)
        self.state_when_first_seen = _as_shares(arriving)
        self.expected_total = 0.0 if model.is_conditional else self.entries.sum()

    def _moves(self) -> Floats:
        model, mature = self.model, self.mature
        moves = np.zeros((model.years, self.size, self.size))
        for move, probability in zip(model.cycle.moves, model.moves.T, strict=True):
            moves[:, move.origin, move.destination] = probability
        moves[:, self.calf :, mature] = model.maturing[:, :, None] * model.recruits[:, None]
        younger = np.arange(self.calf, self.size - 1)
        moves[:, younger, younger + 1] = 1 - model.maturing[:, :-1]
        survival = np.zeros((model.years, self.size))
        survival[:, mature] = model.survival
        survival[:, self.calf] = model.calf_survival
        survival[:, self.calf + 1 :] = model.immature_survival[:, None]
        moves *= survival[:, :, None]
        moves[:, mature, self.found_dead] = (1 - model.survival) * model.reported_dead[:, None]
        moves[:, :, self.gone] = 1 - survival - moves[:, :, self.found_dead]
        return np.maximum(moves, 0)

    def _records(self, is_known: bool) -> Floats:
        model = self.model
        records = np.zeros((model.years, len(SYMBOLS), self.size))
        for code in model.sightings if is_known else model.entering:
            records[:, code, self.mature] = model.sightings[code]
        records[:, DEAD, self.found_dead] = is_known
        records[:, NOT_SEEN] = np.maximum(1 - records.sum(axis=1), 0)
        return records

    def _first_year(self) -> Floats:
        """Females by state. The immature come from cohorts that grew at the rate `r_star`."""
        model = self.model
        if model.starts_steady:
            return self.steady_state
        females = np.zeros(self.size)
        females[self.mature] = model.initial
        females[self.calf] = model.initial @ model.daughters
        for age in range(self.calf + 1, self.size):
            females[age] = np.exp(-model.r_star) * females[age - 1] * self.moves[0, age - 1, age]
        return females

    @cached_property
    def steady_state(self) -> Floats:
        """The shares in each state that the first year's rates keep; all 0 if there are none."""
        yearly = self.moves[0].copy()
        yearly[:, [self.found_dead, self.gone]] = 0
        yearly[:, self.calf] = yearly[:, self.mature] @ self.model.daughters
        growth, vectors = np.linalg.eig(yearly.T)
        # Births must set the pace, and not some old females who only dwindle more slowly.
        dwindling = np.abs(np.linalg.eigvals(yearly[self.mature, self.mature])).max()
        if growth.real.max() <= dwindling * (1 + 1e-6) + 1e-6:
            return np.zeros(self.size)
        return _as_shares(np.abs(vectors[:, growth.real.argmax()]))

    def _project_all_females(self) -> Iterator[Floats]:
        females = self._first_year()
        for move in self.moves:
            yield females
            females = females @ move
            females[self.calf] = females[self.mature] @ self.model.daughters

    def _project_never_seen(self) -> Iterator[Floats]:
        model, never_seen = self.model, self.females[0]
        for year, move in enumerate(self.moves):
            if not model.cycle.births:
                never_seen = np.zeros(self.size)
                never_seen[self.mature] = model.recruits[max(year - 1, 0)]
            yield never_seen
            never_seen = never_seen * self.records[0, year, NOT_SEEN]
            known = 0 if model.is_conditional else model.p_calf[year] * model.known_share
            never_seen[self.calf] = self.females[year, self.calf] * (1 - known)
            never_seen = never_seen @ move

    def _first_records(self) -> Floats:
        """The expected number of whales by year, code and state."""
        model = self.model
        arriving = self.records[0] * np.array(list(self._project_never_seen()))[:, None]
        arriving[:, NOT_SEEN] = 0
        calves = self.females[:, self.calf] * model.p_calf
        sexed, unsexed = calves * (1 - model.unsexed), calves * model.unsexed
        unsexed /= model.female_fraction
        if model.is_conditional:  # Where a record fixes the state, no number matters.
            sexed = unsexed = np.ones(model.years)
            for code in model.entering:
                if not model.leaves_state_open(code):
                    arriving[:, code] = self.records[0, :, code]
        for code, number, female in (AS_CALF, sexed, 1), (UNSEXED, unsexed, model.female_fraction):
            arriving[:, code, self.calf] = number * female * model.rho
            arriving[:, code, self.gone] = number * (1 - female * model.rho)
        return arriving

    def factors(self, histories: Histories) -> Floats:
        """For each whale: her expected entry; the probability of each later record, given those
        before it, or 1 in a year with none; and the probability of no more."""
        model = self.model
        histories = histories.reshape(-1, model.years)
        whales, first = np.arange(len(histories)), (histories != NOT_SEEN).argmax(axis=1)
        factors = np.ones((len(histories), model.years + 1))
        factors[:, 0] = self.entries[first, histories[whales, first]]
        states = np.zeros((len(histories), self.size))
        is_known = np.zeros(len(histories), dtype=np.int64)
        enters = np.bincount(model.entering, minlength=len(SYMBOLS))
        for year, codes in enumerate(histories.T):
            if year:
                states = states @ self.moves[year - 1] * self.records[is_known, year, codes]
                again = (codes != NOT_SEEN) & (first < year)
                factors[again, year] = states[again].sum(axis=1)
                states[again] = _as_shares(states[again])
            new = first == year
            states[new] = self.state_when_first_seen[year, codes[new]]
            is_known |= enters[codes]
        factors[:, -1] = states.sum(axis=1)
        return factors

    def is_known(self, history: Histories) -> bool:
        """Whether she has been seen as an adult, so that every code counts."""
        return any(code in history for code in self.model.entering)

    def log_terms(self, histories: Histories) -> Floats:
        """The log of each history's expected count or, if conditional, of its probability."""
        with np.errstate(divide="ignore"):
            return np.log(self.factors(histories)[:, int(self.model.is_conditional) :]).sum(axis=1)

    def next_records(self, state: Floats, seen: int, is_known: bool) -> tuple[Floats, float]:
        """For a whale in this state in the year `seen`: the probability of her next record by
        year, code and state, and the probability that she has none."""
        following = np.zeros_like(self.records[0])
        for year in range(seen + 1, self.model.years):
            following[year] = state @ self.moves[year - 1] * self.records[int(is_known), year]
            state = following[year, NOT_SEEN].copy()
        following[:, NOT_SEEN] = 0
        return following, state.sum()


def _as_shares(numbers: Floats) -> Floats:
    total = numbers.sum(axis=-1, keepdims=True)
    return numbers / np.where(total > 0, total, 1)
