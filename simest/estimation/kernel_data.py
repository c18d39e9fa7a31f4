"""A model's counts as the kernel takes them."""

from dataclasses import fields, replace

import numpy as np

from simest.catalogue.counts import Counts
from simest.catalogue.histories import Histories, is_any
from simest.core.array_types import Floats
from simest.core.life_cycles.cycle import CALF, UNSEXED_CALF
from simest.estimation.field_counts import FieldCounts, split_effort
from simest.estimation.kernel.inputs import Data, PlainTuple
from simest.estimation.model import Model
from simest.estimation.segments import cut_into_segments

#: A `Data`, and any `Segments`.
KernelData = tuple[PlainTuple, PlainTuple]


def kernel_data(model: Model, counts: Counts) -> KernelData:
    # Fresh copies: numba would compile again for a read-only or strided array.
    tables = counts.new_cows, counts.new_calves, counts.cow_next, counts.calf_next
    new_cows, new_calves, cow_next, calf_next = (np.array(t, float, order="C") for t in tables)
    if counts.histories is not None and not model.cycle.has_m_arrays:
        calf_next[:, -1] = _calves_never_seen_again(counts.histories)
    n_years, youngest = len(counts.years), model.maturity_ages[0]
    cows, calves = (
        ((table[:, :-1] > 0) | np.eye(n_years, dtype=bool)).argmax(axis=0)
        for table in (cow_next, calf_next)
    )
    earliest = np.minimum(cows, calves + youngest, dtype=np.int64)
    field_counts = FieldCounts.of(model, counts)
    coverage, effort = split_effort(counts.fieldwork.effort, model.effort_link)
    work = replace(counts.fieldwork, effort=effort, field_count=field_counts.unmatched)
    fieldwork = [getattr(work, field.name) for field in fields(work)]
    data = Data(
        new_cows,
        new_calves,
        cow_next,
        calf_next,
        earliest,
        np.array(np.argwhere(calf_next[:, :-1].T > 0), np.int64, order="C"),
        (cow_next + calf_next)[:, :-1].sum(axis=0),
        np.array([*fieldwork, coverage, field_counts.weights, counts.surveyed], dtype=float),
        field_counts.ratio,
        field_counts.size,
        float(model.female_fraction),
        *model.maturity_ages,
        model.recruit_split == "as_printed",
        model.starts_stable,
        model.is_conditional,
        bool(work.removals.any()),
    )
    return tuple(data), _segments(model, counts.histories)


def without_known_ages(whole: KernelData, model: Model, counts: Counts) -> KernelData:
    """So that the cows' term is of those who were never catalogued as calves."""
    data, histories = Data(*whole[0]), counts.histories
    if histories is not None and not model.cycle.has_m_arrays:
        as_calf = is_any(histories.cells, (CALF, UNSEXED_CALF)).any(axis=1)
        return whole[0], _segments(model, histories.where(np.asarray(~as_calf)))
    cow_next = data.cow_next - counts.known_age_next
    return tuple(data._replace(cow_next=cow_next, resighted=cow_next[:, :-1].sum(axis=0))), ()


def _calves_never_seen_again(histories: Histories) -> Floats:
    """By year. The m-array's last column also has those seen later, but never with a calf."""
    once = histories.where(np.equal(np.count_nonzero(histories.cells, axis=1), 1))
    as_calf = is_any(once.cells, (CALF, UNSEXED_CALF))
    return (np.ones(len(as_calf)) if once.weights is None else once.weights) @ as_calf


def _segments(model: Model, histories: Histories | None) -> PlainTuple:
    if model.cycle.has_m_arrays:
        return ()
    assert histories is not None  # `Counts.read_by` has said so otherwise
    return tuple(cut_into_segments(histories, model.cycle, conditional=model.is_conditional))
