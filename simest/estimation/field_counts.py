"""What a model takes as known about a survey's hours, and about counts not yet matched."""

from typing import NamedTuple, Self

import numpy as np

from simest.catalogue.counts import Counts
from simest.core.array_types import Floats
from simest.estimation.model import FieldCountSettings, Model

#: A field count has the mean detection probability of this many of the latest matched surveys.
LATEST_SURVEYS = 10


def split_effort(effort: Floats, link: str | None) -> tuple[Floats, Floats]:
    """By year, the share of the coast that is flown, and what multiplies the odds of detection."""
    if link == "coverage":
        return np.minimum(effort, 1.0), np.maximum(effort, 1.0)
    return np.ones(len(effort)), effort


class FieldCounts(NamedTuple):
    #: NaN in a year with histories, which say all that its count could.
    unmatched: Floats
    #: By year: each survey's share in the detection probability. All are 0 with no count to fit.
    weights: Floats
    #: Pairs counted for each one catalogued. Duplicates put it above 1.
    ratio: float
    #: Of the negative binomial distribution.
    size: float

    @classmethod
    def of(cls, model: Model, counts: Counts) -> Self:
        settings, counted = model.field_count or FieldCountSettings(), counts.fieldwork.field_count
        unmatched, weights = np.where(counts.surveyed, np.nan, counted), np.zeros(len(counted))
        if np.isfinite(unmatched).any():
            latest = np.flatnonzero(counts.surveyed)[-LATEST_SURVEYS:]
            weights[latest] = 1 / max(len(latest), 1)
        both = np.isfinite(counted) & counts.surveyed
        catalogued = counts.pairs[both].sum()
        seen = counted[both].sum() / catalogued if catalogued else 1.0
        return cls(unmatched, weights, float(settings.ratio or seen), settings.cv**-2)
