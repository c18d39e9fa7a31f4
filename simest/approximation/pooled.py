"""The mean of many simulated catalogues, for the truths and estimators with no closed form."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from operating_models.covariates import recorded_covariates
from operating_models.model import OperatingModel
from operating_models.seeds import Streams
from simest.catalogue.catalogue import Catalogue
from simest.catalogue.counts import Counts
from simest.catalogue.fieldwork import Covariates, Fieldwork
from simest.catalogue.histories import Histories
from simest.catalogue.validation import screen_histories
from simest.core.array_types import Floats
from simest.core.life_cycles.cycle import CALF_LOST, LifeCycle
from simest.study.simulation import simulate

#: Their mean has a fourteenth of one catalogue's noise.
AVERAGED = 200


def mean_fieldwork(each: Sequence[Fieldwork]) -> Fieldwork:
    names = [field.name for field in fields(Fieldwork)]
    return Fieldwork(*(np.mean([getattr(one, name) for one in each], axis=0) for name in names))


def given_covariates(model: OperatingModel) -> Covariates:
    """Those that every replicate shares. A simulated one would average away, with its effect."""
    given = {name: it for name, it in model.covariates.items() if not it.sd}
    return recorded_covariates(given, model.resolved.trajectories, model.resolved.span, Streams(0))


class Means(NamedTuple):
    #: Each distinct history once, with its position as its id; and how many whales have it.
    catalogue: Catalogue
    weights: Floats
    single: dict[str, float]
    annual: dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Pool:
    """Simulated when first needed, and then read by any life cycle."""

    model: OperatingModel

    def __getstate__(self) -> dict[str, Any]:
        return {"model": self.model}  # the rest is large, and comes out the same again

    @cached_property
    def means(self) -> Means:
        made = (simulate(self.model, seed=0, replicate=at) for at in range(AVERAGED))
        catalogues, truths = zip(*((it.catalogue, it.truth) for it in made), strict=True)
        cells, first = np.vstack([it.histories for it in catalogues]), catalogues[0]
        rows = np.ascontiguousarray(cells).view(f"V{cells.shape[1]}").ravel()
        _, kept, times = np.unique(rows, return_index=True, return_counts=True)
        fieldwork = mean_fieldwork([it.fieldwork for it in catalogues])
        ids = list(map(str, range(len(kept))))
        return Means(
            Catalogue(
                first.years,
                cells[kept],
                first.surveyed,
                ids,
                fieldwork,
                (),
                given_covariates(self.model),
            ),
            times / AVERAGED,
            {it: float(np.mean([one.single[it] for one in truths])) for it in truths[0].single},
            {it: np.mean([one.annual[it] for one in truths], axis=0) for it in truths[0].annual},
        )

    @cached_property
    def _read(self) -> dict[LifeCycle, Counts]:
        return {}

    def counts(self, cycle: LifeCycle) -> Counts:
        """As in a study, without the whales whose histories this life cycle forbids."""
        if cycle not in self._read:
            with_calf = (*self.model.cycle.birth_codes, CALF_LOST)
            kept, _ = screen_histories(
                self.means.catalogue,
                drop=True,
                first_calving_age=self.model.maturity_ages[0] + cycle.years_to_first_calf,
                life_cycle=cycle,
                with_calf=with_calf,
            )
            weights = self.means.weights[list(map(int, kept.ids))]
            histories = Histories(kept.histories, weights, with_calf).read_by(cycle)
            counts = Counts.of(kept.years, kept.surveyed, histories, kept.fieldwork, cycle)
            counts = replace(counts, covariates=self.means.catalogue.covariates)
            self._read[cycle] = replace(counts, histories=None) if cycle.has_m_arrays else counts
        return self._read[cycle]
