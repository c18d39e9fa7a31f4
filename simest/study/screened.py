"""What an estimator is given of a simulated catalogue."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from simest.catalogue.catalogue import Catalogue
from simest.catalogue.counts import Counts
from simest.catalogue.histories import is_any
from simest.catalogue.validation import Rules
from simest.core.life_cycles.cycle import CALF_LOST, LifeCycle
from simest.estimation.model import Model


def rules_for(model: Model | None, truth: LifeCycle) -> Rules:
    """External code, which is None here, is given every history that the truth allows."""
    if model is None:
        return Rules.of(truth, None, truth.birth_codes)
    return Rules.of(model.cycle, model.first_calving_age, truth.birth_codes)


@dataclass(frozen=True, eq=False)
class Screened:
    """A catalogue less the histories that an estimator forbids.

    Mismatches can make them, and so can a life cycle other than the estimator's.
    """

    catalogue: Catalogue
    #: The life cycle whose codes it has.
    cycle: LifeCycle

    @classmethod
    def of(cls, catalogue: Catalogue, truth: LifeCycle, rules: Rules) -> Self:
        return cls(rules.applied(catalogue, "whales")[0], truth)

    @cached_property
    def counts(self) -> Counts:
        return self.catalogue.counts(self.cycle)


def pairs_seen(catalogue: Catalogue, truth: LifeCycle) -> NDArray[np.intp]:
    """By year, the mothers seen with a calf; or with no code for that, every animal seen."""
    codes = (*(truth.birth_codes or truth.codes), CALF_LOST)
    return np.count_nonzero(is_any(catalogue.histories, codes), axis=0)
