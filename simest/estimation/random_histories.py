"""Capture histories drawn from the likelihood's own distribution, where m-arrays will not do."""

from dataclasses import dataclass

import numpy as np

from simest.catalogue.histories import CALF, Cells, values_of
from simest.core.array_types import Flags, Floats, Indices
from simest.core.life_cycles.cycle import DEAD, UNSEXED_CALF, LifeCycle


@dataclass(frozen=True, eq=False)
class Lives:
    """The yearly probabilities at one parameter vector. The first axis of each is the year."""

    cycle: LifeCycle
    transitions: Floats
    #: year × state × code, in the order of the cycle's codes.
    sightings: Floats
    reported_dead: Floats
    #: year × state, of the recruits in that year.
    recruit_shares: Floats
    #: year born × year: that a catalogued female calf keeps her markings, and is newly mature then.
    maturing: Floats
    female_fraction: float

    def histories(self, adults: Indices, calves: Indices, generator: np.random.Generator) -> Cells:
        """`adults` is year × state × code, of first records; `calves` is (sexed, not) × year."""
        n_years, n_states, n_codes = self.sightings.shape
        symbols = np.array([*values_of(self.cycle.codes), 0], dtype=np.int8)
        needs_knowing = np.isin([*self.cycle.codes, ""], self.cycle.known_only)
        entry, state, code = (
            it.repeat(adults.ravel()) for it in np.indices(adults.shape).reshape(3, -1)
        )
        is_unsexed, born = (
            it.repeat(calves.ravel()) for it in np.indices(calves.shape).reshape(2, -1)
        )
        cells = np.zeros((len(entry) + len(born), n_years), dtype=np.int8)
        cells[np.arange(len(entry)), entry] = symbols[code]
        cells[len(entry) + np.arange(len(born)), born] = np.where(
            is_unsexed, values_of(UNSEXED_CALF), CALF
        )

        matures = _drawn(self.maturing, born, generator)
        matures[(is_unsexed == 1) & (generator.random(len(born)) >= self.female_fraction)] = n_years
        first_state = _drawn(self.recruit_shares, np.minimum(matures, n_years - 1), generator)
        is_known: Flags = np.arange(len(cells)) < len(entry)
        entry, state = (
            np.append(entry, matures),
            np.append(state, np.minimum(first_state, n_states - 1)),
        )
        alive = np.empty(0, dtype=np.int64)
        for year in range(n_years):
            arriving = np.flatnonzero(entry == year)
            watched = np.append(alive, arriving[~is_known[arriving]])
            code = _drawn(self.sightings[year], state[watched], generator)
            code[needs_knowing[code] & ~is_known[watched]] = n_codes
            cells[watched, year] = symbols[code]
            is_known[watched] |= code < n_codes
            if year + 1 < n_years:
                alive = np.append(alive, arriving)
                state[alive] = _drawn(self.transitions[year], state[alive], generator)
                dead, alive = alive[state[alive] == n_states], alive[state[alive] < n_states]
                found = is_known[dead] & (generator.random(len(dead)) < self.reported_dead[year])
                cells[dead[found], year + 1] = values_of(DEAD)
        return cells


def _drawn(probabilities: Floats, rows: Indices, generator: np.random.Generator) -> Indices:
    """For each of these rows, a column; or one past the last, with what the row leaves of 1."""
    # Each row's cumulative sums are set apart by 2, so that one search serves them all.
    n_rows, n_columns = probabilities.shape
    steps = np.minimum(probabilities.cumsum(axis=1), 1) + 2 * np.arange(n_rows)[:, None]
    found = np.searchsorted(steps.ravel(), 2 * rows + generator.random(len(rows)), side="right")
    return found - n_columns * rows
