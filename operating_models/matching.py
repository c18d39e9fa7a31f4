"""The compiled loop that files each season's photographs in the catalogue."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simest.core.array_types import Flags, Floats, Integers
from simest.core.jit import compiled


class Photographs(NamedTuple):
    """The females seen or found dead, in order of time. Codes are positions in `SYMBOLS`."""

    #: Where each season's begin, and lastly where they end.
    starts: NDArray[np.int64]
    female: Integers
    code: NDArray[np.int8]
    #: Her daughter, or else -1; and her calf's code, which is 0 unless it is catalogued.
    calf: Integers
    calf_code: NDArray[np.int8]
    #: Whether her own record is overlooked.
    missed: Flags
    #: Negative if she is not taken for another whale; otherwise picks the record, from 0 to 1.
    mistaken: Floats


@compiled
def file_photographs(
    photographs: Photographs, keeps_markings: Flags, known_only: Flags, dead: int
) -> tuple[NDArray[np.int8], Integers]:
    """The histories in order of first sighting, and the female who began each, or -1 for a male.

    `known_only` says which codes are filed only under a record that has been seen as an adult.
    """
    n_years = len(photographs.starts) - 1
    room = 2 * len(photographs.female)
    begun_by = np.empty(room, dtype=np.int32)
    last_seen = np.empty(room, dtype=np.int32)
    is_adult = np.zeros(room, dtype=np.bool_)
    record_of = np.full(len(keeps_markings), -1, dtype=np.int32)
    filed_under = np.full((len(photographs.female), 2), -1, dtype=np.int32)
    n_records = 0
    for year in range(n_years):
        n_earlier = n_records
        # False matches go last, to records still free: no record gets two codes in a season.
        for falsely in (False, True):
            for at in range(photographs.starts[year], photographs.starts[year + 1]):
                if (photographs.mistaken[at] >= 0) != falsely:
                    continue
                female, code = photographs.female[at], photographs.code[at]
                own, must_be_known = record_of[female], known_only[code]
                if must_be_known and (own < 0 or not is_adult[own]):
                    record = -1
                elif falsely:
                    pick = photographs.mistaken[at]
                    record = _free_record(
                        last_seen[:n_earlier], year, pick, is_adult, must_be_known
                    )
                else:
                    record = -1 if photographs.missed[at] else own
                if record < 0 and not must_be_known:
                    record, begun_by[n_records] = n_records, female
                    n_records += 1
                    if own < 0:
                        record_of[female] = record
                if record >= 0:
                    filed_under[at, 0], is_adult[record] = record, True
                    last_seen[record] = n_years if code == dead else year  # never free again
                if photographs.calf_code[at]:
                    calf = photographs.calf[at]
                    filed_under[at, 1], begun_by[n_records] = n_records, calf
                    last_seen[n_records] = year
                    if calf >= 0 and keeps_markings[calf]:
                        record_of[calf] = n_records
                    n_records += 1
    return _histories(filed_under, photographs, n_records), begun_by[:n_records].copy()


@compiled
def _free_record(
    last_seen: Integers, year: int, pick: float, is_adult: Flags, must_be_adult: bool
) -> int:
    """An earlier record with no sighting this year, or -1 if there is none."""
    start = int(pick * len(last_seen))
    for step in range(len(last_seen)):
        record = (start + step) % len(last_seen)
        if last_seen[record] < year and (is_adult[record] or not must_be_adult):
            return record
    return -1


@compiled
def _histories(filed_under: Integers, photographs: Photographs, n_records: int) -> NDArray[np.int8]:
    starts = photographs.starts
    histories = np.zeros((n_records, len(starts) - 1), dtype=np.int8)
    for year in range(len(starts) - 1):
        for at in range(starts[year], starts[year + 1]):
            if filed_under[at, 0] >= 0:
                histories[filed_under[at, 0], year] = photographs.code[at]
            if filed_under[at, 1] >= 0:
                histories[filed_under[at, 1], year] = photographs.calf_code[at]
    return histories
