"""The compiled loop that files each season's photographs in the catalogue."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simest.core.array_types import Flags, Floats, Integers
from simest.core.jit import compiled

WITH_CALF, AS_CALF = 1, 2


class Photographs(NamedTuple):
    """The pairs seen, in order of time."""

    #: Where each season's pairs begin, and lastly where they end.
    starts: NDArray[np.int64]
    mother: Integers
    #: The daughter if she is catalogued, or else -1.
    calf: Integers
    #: Whether the mother's own record is overlooked.
    missed: Flags
    #: Negative if she is not taken for another whale; otherwise picks the record, from 0 to 1.
    mistaken: Floats


@compiled
def file_photographs(
    photographs: Photographs, keeps_markings: Flags
) -> tuple[NDArray[np.int8], Integers]:
    """The histories in order of first sighting, and the female who began each."""
    n_years = len(photographs.starts) - 1
    room = 2 * len(photographs.mother)
    begun_by = np.empty(room, dtype=np.int32)
    last_seen = np.empty(room, dtype=np.int32)
    record_of = np.full(len(keeps_markings), -1, dtype=np.int32)
    filed_under = np.full((len(photographs.mother), 2), -1, dtype=np.int32)
    n_records = 0
    for year in range(n_years):
        n_earlier = n_records
        # False matches go last, to records still free: no record gets two calves in a season.
        for falsely in (False, True):
            for pair in range(photographs.starts[year], photographs.starts[year + 1]):
                if (photographs.mistaken[pair] >= 0) != falsely:
                    continue
                mother, calf = photographs.mother[pair], photographs.calf[pair]
                if falsely:
                    record = _free_record(last_seen[:n_earlier], year, photographs.mistaken[pair])
                else:
                    record = -1 if photographs.missed[pair] else record_of[mother]
                if record < 0:
                    record, begun_by[n_records] = n_records, mother
                    n_records += 1
                    if record_of[mother] < 0:
                        record_of[mother] = record
                filed_under[pair, 0], last_seen[record] = record, year
                if calf >= 0:
                    filed_under[pair, 1], begun_by[n_records] = n_records, calf
                    last_seen[n_records] = year
                    if keeps_markings[calf]:
                        record_of[calf] = n_records
                    n_records += 1
    return _histories(filed_under, photographs.starts, n_records), begun_by[:n_records].copy()


@compiled
def _free_record(last_seen: Integers, year: int, pick: float) -> int:
    """An earlier record with no sighting this year, or -1 if there is none."""
    start = int(pick * len(last_seen))
    for step in range(len(last_seen)):
        record = (start + step) % len(last_seen)
        if last_seen[record] < year:
            return record
    return -1


@compiled
def _histories(
    filed_under: Integers, starts: NDArray[np.int64], n_records: int
) -> NDArray[np.int8]:
    histories = np.zeros((n_records, len(starts) - 1), dtype=np.int8)
    for year in range(len(starts) - 1):
        for pair in range(starts[year], starts[year + 1]):
            histories[filed_under[pair, 0], year] = WITH_CALF
            if filed_under[pair, 1] >= 0:
                histories[filed_under[pair, 1], year] = AS_CALF
    return histories
