"""A joint fit to all the populations of a scenario, of which each stores its own part."""

from dataclasses import replace
from typing import Any

import numpy as np

from simest.core.errors import InputError
from simest.estimation.joint.fitting import JointResult, fit_jointly
from simest.estimation.joint.shares import Share, read_shares
from simest.estimation.model import Model
from simest.estimation.result import Estimates
from simest.study.methods.fit import Fitting, entry_of
from simest.study.screened import Screened, rules_for
from simest.study.storage.schema import Entry

#: The latest fits, each after what it was of. A replicate's populations come one after another.
_latest: list[tuple[Any, JointResult]] = []
_MOST_KEPT = 32


class JointFitting(Fitting):
    takes = (str, list)
    expected = 'names, such as ["survival", "rho:random"]'

    @staticmethod
    def settings(given: Any, model: Model, place: str) -> tuple[str, ...]:
        if not (shares := read_shares(given, place)):
            raise InputError(f"{place}: expected {JointFitting.expected}")
        return tuple(map(str, shares))

    @property
    def _shares(self) -> tuple[Share, ...]:
        return read_shares(self.estimator.share)

    def run(self, data: Screened) -> Entry:
        if self.scenario.population is None:
            return super().run(data)
        joint = self._joint(data)
        fit = joint.fits[self.scenario.population]
        names = [it.hyperparameter for it in self._shares if it.hyperparameter in joint.shared]
        rows = [*zip(*fit.single, strict=True), *map(joint.shared.__getitem__, names)]
        single = Estimates._make(map(np.array, zip(*rows, strict=True)))
        # One population's part of the objective has no AIC.
        parameters = (*fit.parameters, *names)
        return entry_of(replace(fit, parameters=parameters, single=single, n_parameters=0))

    def _joint(self, data: Screened) -> JointResult:
        scenario, seed = self.scenario, self.study.seed
        assert scenario.group is not None
        key = seed, self.replicate, scenario.group, self.estimator
        for known, joint in reversed(_latest):
            if known == key:
                return joint
        models = {name: self.estimator.model_for(name) for name in scenario.group.models}
        counts = {}
        for name, other in scenario.siblings().items():
            seen = data
            if name != scenario.population:
                catalogue = other.whales(seed, self.replicate).catalogue
                seen = Screened.of(catalogue, other.cycle, rules_for(models[name], other.cycle))
            counts[name] = seen.counts
        joint = fit_jointly(counts, models, self._shares)
        _latest[:] = [*_latest[-_MOST_KEPT:], (key, joint)]
        return joint

    def truths(self) -> dict[str, float]:
        """A correlation has a true value if it is the same for every pair."""
        group, found = self.scenario.group, {}
        for share in (share for share in self._shares if share.how == "yearly"):
            if group is not None:
                pairs = group.correlations(share.name)[np.triu_indices(len(group.models), 1)]
                found[share.hyperparameter] = pairs[0] if np.ptp(pairs) == 0 else np.nan
        return found
