"""The simplest estimator, and a pattern for writing an external one."""

import numpy as np

from simest.catalogue.catalogue import Catalogue
from simest.catalogue.histories import is_any
from simest.core.life_cycles.cycle import CALF_LOST, WITH_CALF


def estimate(catalogue: Catalogue, longest: int | None = None) -> dict[str, dict[str, float]]:
    """The mean apparent calving interval: the years between a mother's successive sightings.

    A missed calving joins two true intervals into one, so this overstates the true mean.

    Args:
        catalogue: A Catalogue.
        longest: Leave out intervals longer than this many years.

    Returns:
        The `estimate` and `se` of `calving_interval`, as a study takes them from external code.

    Example:
        >>> import simest
        >>> from simest.study.calving_interval import estimate
        >>> catalogue = simest.Catalogue(range(2001, 2009), [[1, 0, 0, 1, 0, 0, 0, 1]], [True] * 8)
        >>> float(estimate(catalogue)["calving_interval"]["estimate"])
        3.5
    """
    whale, year = np.nonzero(is_any(catalogue.histories, (WITH_CALF, CALF_LOST)))
    gaps = np.diff(year)[np.diff(whale) == 0]
    if longest is not None:
        gaps = gaps[gaps <= longest]
    if len(gaps) < 2:
        raise ValueError("fewer than two calving intervals were seen")
    se = gaps.std(ddof=1) / np.sqrt(len(gaps))
    return {"calving_interval": {"estimate": gaps.mean(), "se": se}}
