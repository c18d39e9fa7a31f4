"""The states that a female can be in at each of her records, whatever the rates.

A set of states is a number with a bit for each. After the life cycle's own states come three more:
immature, dead since the last season, and dead for longer.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simest.catalogue.histories import Cells, is_any
from simest.core.array_types import Flags
from simest.core.life_cycles.cycle import CALF, DEAD, SYMBOLS, UNSEXED_CALF, LifeCycle
from simest.core.life_cycles.expressions import sum_of

Sets = NDArray[np.uint32]


class Sightings(NamedTuple):
    """Every record of some histories, by whale and then by year."""

    whale: NDArray[np.intp]
    column: NDArray[np.intp]
    code: Cells
    #: Whether the record before it is of the same whale.
    follows: Flags

    @classmethod
    def of(cls, cells: Cells) -> "Sightings":
        found = np.flatnonzero(cells != 0)
        whale, column = np.divmod(found, cells.shape[1])
        return cls(whale, column, cells.ravel()[found], np.diff(whale, prepend=-1) == 0)


def dead_ends(
    seen: Sightings, surveyed: Flags, cycle: LifeCycle, first_calving_age: int
) -> tuple[Flags, Flags]:
    """The records that cannot follow those before them, and those that cannot be her last.

    After a record that cannot be reached, the next is judged as if the history began there.
    """
    early = cycle.years_to_first_calf  # so that a last year of immaturity is never before the table
    shows, adults, calves = _tables(cycle, (False,) * early + tuple(surveyed.tolist()))
    end, year = len(adults) - 1, seen.column + early
    own, as_calf = shows[seen.code], is_any(seen.code, (CALF, UNSEXED_CALF))
    is_last = ~np.roll(seen.follows, -1)
    until = np.where(is_last, end, np.roll(year, -1))
    grown = np.minimum(year[as_calf] + first_calving_age - early, end)
    from_calves = calves[grown, until[as_calf]]

    # All records at once, until nothing changes: one round, if every code fixes the state.
    states = own
    while True:
        onward = np.zeros_like(own)
        present = int(np.bitwise_or.reduce(states))
        for state in (at for at in range(present.bit_length()) if present >> at & 1):
            onward |= adults[year, until, state] * (states >> np.uint32(state) & np.uint32(1))
        onward[as_calf] = from_calves
        reached = np.where(seen.follows, np.roll(onward, 1) & own, own)
        narrowed = np.where(reached == 0, own, reached)
        if np.array_equal(narrowed, states):
            return (reached == 0) & ~as_calf, is_last & ~as_calf & (onward == 0)
        states = narrowed


@lru_cache(maxsize=128)
def _tables(cycle: LifeCycle, surveyed: tuple[bool, ...]) -> tuple[Sets, Sets, Sets]:
    """The states that show each code; and those that can be reached with no record on the way.

    The second is by the year left, the year reached, and the state left. The third is for a female
    not yet seen as an adult, by the first year that can be her last of immaturity.
    """
    n = len(cycle.states)
    immature, just_dead, long_dead = n, n + 1, n + 2
    moves = np.zeros((n + 3, n + 3), bool)
    for move in cycle.moves:
        survives = cycle.states[move.origin].survival.terms
        moves[move.origin, move.destination] = bool(move.probability.terms and survives)
    moves[:n, just_dead] = [bool(it.survival.complement().terms) for it in cycle.states]
    moves[immature, :n] = [bool(it.recruits.terms) for it in cycle.states]
    moves[[immature, just_dead, long_dead], [immature, long_dead, long_dead]] = True

    shows = np.zeros(len(SYMBOLS), np.uint32)
    shows[SYMBOLS.index(DEAD)] = 1 << just_dead
    for at, state in enumerate(cycle.states):
        for code, probability in state.sightings.items():
            shows[SYMBOLS.index(code)] |= bool(probability.terms) << at

    def reach(codes: set[str]) -> Sets:
        hidden = np.ones((len(surveyed) + 1, n + 3), bool)
        for at, state in enumerate(cycle.states):
            seen = sum_of(it for code, it in state.sightings.items() if code in codes)
            hidden[np.flatnonzero(surveyed), at] = bool(seen.complement().terms)
        hidden[:, just_dead] = DEAD not in codes or bool(cycle.reported_dead.complement().terms)
        return _reach(moves, hidden)

    entering = set(cycle.codes) - set(cycle.known_only)
    return shows, reach(set(cycle.every_code)), reach(entering)[:, :, immature]


def _reach(moves: NDArray[np.bool_], hidden: NDArray[np.bool_]) -> Sets:
    """`hidden` says which states can pass unrecorded in each year."""
    n_years, n_states = hidden.shape
    bits = np.uint32(1) << np.arange(n_states, dtype=np.uint32)
    reach = np.zeros((n_years, n_years, n_states), np.uint32)
    states = np.zeros((n_years, n_states, n_states), bool)
    for year in range(1, n_years):
        states[year - 1] = np.eye(n_states, dtype=bool)
        states[:year] = states[:year] @ moves
        reach[:year, year] = states[:year] @ bits
        states[:year] &= hidden[year]
    return reach
