"""The records of a catalogue that a life cycle leaves out, and why."""

from collections.abc import Iterable

import numpy as np

from simest.catalogue.catalogue import Catalogue
from simest.catalogue.histories import cells_read_by
from simest.core.life_cycles.cycle import CALF_LOST, DEAD, SYMBOLS, LifeCycle
from simest.formatting import counted


def left_out_notes(
    catalogue: Catalogue, cycle: LifeCycle, with_calf: Iterable[str] = CALF_LOST
) -> list[str]:
    """One for each code that a model of this life cycle does not always read as it stands."""
    cells = catalogue.histories
    read = cells_read_by(cells, cycle, with_calf)
    changed = read != cells
    notes = []
    for value, number in zip(*np.unique(cells[changed], return_counts=True), strict=True):
        code = SYMBOLS[value]
        records = f"{counted(int(np.count_nonzero(cells == value)), 'record')} of {code}"
        if code in cycle.every_code:
            first = "first seen with a calf" if cycle.birth_codes else "first seen"
            why = "a death" if code == DEAD else "such a record"
            notes.append(
                f"the life cycle leaves out {number:,} of {records}, since {why} counts only "
                f"after she was {first}"
            )
        elif read[cells == value].any():
            notes.append(f"the life cycle has no {code}, so reads {records} as 1")
        else:
            notes.append(f"the life cycle has no {code}, so leaves out {records}")
    return notes
