"""The signs that a calf's place in a catalogue depended on her calving later."""

import numpy as np

from simest.catalogue.histories import Cells, is_any
from simest.core.life_cycles.cycle import CALF, DEAD, UNSEXED_CALF

#: So many calves would hardly meet so nearly one fate by chance.
_FEWEST, _NEARLY_ALL = 20, 0.95
#: By this age most of the females that will ever be seen with a calf have been.
_GROWN = 12


def chosen_calves_notes(cells: Cells) -> list[str]:
    as_calf = is_any(cells, (CALF, UNSEXED_CALF))
    cells = cells[as_calf.any(axis=1)]
    returned = np.count_nonzero(~is_any(cells, ("0", CALF, UNSEXED_CALF, DEAD)), axis=1) > 0
    if len(cells) >= _FEWEST and returned.mean() >= _NEARLY_ALL:
        return [
            f"{returned.sum():,} of the {len(cells):,} calves were seen again, as if only those "
            "that later calved were entered. Enter every calf or none, or calf_survival and rho "
            "will be overstated"
        ]
    unsexed = is_any(cells, UNSEXED_CALF)
    grown = unsexed[:, :-_GROWN].any(axis=1)
    if grown.sum() >= _FEWEST and returned.any() and not returned[unsexed.any(axis=1)].any():
        return [
            "no calf of unknown sex was seen again, as if those that later calved were changed to "
            "C. Leave them as U, or calf_survival and rho will be overstated"
        ]
    return []
