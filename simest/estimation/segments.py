"""Capture histories as the kernel's multievent likelihood takes them: intervals, and segments."""

from functools import lru_cache

import numpy as np

from simest.catalogue.histories import Histories, is_any, values_of
from simest.core.array_types import Floats, Indices
from simest.core.life_cycles.cycle import CALF, SYMBOLS, UNSEXED_CALF, LifeCycle
from simest.estimation.kernel.inputs import ADULTS, CALVES_BORN, NEVER_SEEN, Segments
from simest.estimation.kernel.states import kernel_states


@lru_cache(maxsize=4)  # a fit sets several problems against the same histories
def cut_into_segments(histories: Histories, cycle: LifeCycle, *, conditional: bool) -> Segments:
    """The histories must hold only what the life cycle reads."""
    states, cells = kernel_states(cycle), histories.cells
    n_years, n_codes = cells.shape[1], len(states.shown_by)
    weights = np.ones(len(cells)) if histories.weights is None else histories.weights
    # By symbol: its place among the codes, and the start of a segment that follows it, if any does.
    places, restarts = np.full((2, len(SYMBOLS)), -1)
    places[values_of(states.shown_by)] = range(n_codes)
    restarts[values_of(states.shown_by)] = [
        states.n_passes + states.visible.index(shown[0]) if len(shown) == 1 else -1
        for shown in states.shown_by.values()
    ]

    # One row for each record of an adult, whale by whale.
    whale, year = np.nonzero(places[cells] >= 0)
    symbol, is_first = cells[whale, year], np.diff(whale, prepend=-1) != 0
    as_calf = is_any(cells, (CALF, UNSEXED_CALF))
    was_calf, born = np.count_nonzero(as_calf, axis=1)[whale] > 0, as_calf.argmax(axis=1)[whale]
    kind = np.where(is_first, np.where(was_calf, CALVES_BORN, NEVER_SEEN), ADULTS)
    origin = np.where(is_first, born, np.roll(year, 1))
    keys, interval = np.unique(
        ((kind * n_years + origin) * n_years + year) * n_codes + places[symbol], return_inverse=True
    )
    group_keys, within = np.divmod(keys, n_years * n_codes)
    group_keys, firsts = np.unique(group_keys, return_index=True)
    groups = np.column_stack(
        [*np.divmod(group_keys, n_years), firsts, np.append(firsts, len(keys))[1:]]
    )

    # One row for each segment: its number of links, its start, its last year, and its intervals.
    restart, is_last = restarts[symbol], np.roll(is_first, -1)
    begins = is_first | (np.roll(restart, 1) >= 0)
    heads, segment = np.flatnonzero(begins), begins.cumsum() - 1
    lengths = np.diff(heads, append=len(begins))
    rows = np.full((len(heads), 3 + lengths.max(initial=1)), -1, dtype=np.int32)
    tails = heads + lengths - 1
    rows[:, 0], rows[:, 1] = lengths, np.where(is_first, 0, np.roll(restart, 1))[heads]
    # χ is 1 in the last year, which therefore closes a segment that a fixed state ends.
    rows[:, 2] = np.where(restart < 0, year, n_years - 1)[tails]
    rows[segment, 3 + np.arange(len(segment)) - heads[segment]] = interval

    def others(chosen: Indices, *columns: Indices | int) -> Indices:
        table = np.full((len(chosen), rows.shape[1]), -1, dtype=np.int32)
        for at, column in enumerate(columns):
            table[:, at] = np.broadcast_to(column, year.shape)[chosen]
        return table

    # After a last record that fixes the state comes a segment of χ alone. A conditional likelihood
    # divides by each first record's own probability.
    closed = np.flatnonzero(is_last & (restart >= 0))
    given = np.flatnonzero((kind == NEVER_SEEN) & conditional)
    table, counts = _tallied(
        np.vstack(
            [rows, others(closed, 0, restart, year), others(given, 1, 0, n_years - 1, interval)]
        ),
        np.concatenate([weights[whale[heads]], weights[whale[closed]], -weights[whale[given]]]),
    )
    unsexed = is_any(cells, UNSEXED_CALF)
    never = ~np.isin(np.arange(len(cells)), whale)
    return Segments(
        np.column_stack(np.divmod(within, n_codes)).astype(np.int64, order="C"),
        groups.astype(np.int64, order="C"),
        table[:, :3].astype(np.int64, order="C"),
        table[:, 3:][table[:, 3:] >= 0].astype(np.int64),
        counts,
        np.array([weights @ unsexed, (weights * never) @ unsexed]),
    )


def _tallied(rows: Indices, weights: Floats) -> tuple[Indices, Floats]:
    """The distinct rows, shortest first so that the kernel's loops are predictable."""
    order = np.lexsort(rows.T[::-1])
    rows, weights = rows[order], weights[order]
    is_new = np.diff(rows, axis=0, prepend=-2).any(axis=1)
    counts = np.bincount(is_new.cumsum() - 1, weights).astype(float)
    kept = np.abs(counts) > 1e-9
    return rows[is_new][kept], counts[kept]
