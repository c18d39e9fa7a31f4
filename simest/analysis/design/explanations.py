"""The chance that AIC picks the right explanation, and how soon, from expected counts."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from scipy.special import chdtri, ndtr

from operating_models.model import OperatingModel, vary
from simest.analysis.expected.approximation import Approximation, approximate
from simest.analysis.expected.counts import Expectation, expect
from simest.analysis.expected.power import noncentrality
from simest.analysis.performance.confusion import aic_terms
from simest.core.errors import SimestError
from simest.core.years import Span
from simest.estimation.model import Model
from simest.estimation.truncation import model_within

#: What an approximation raises when counts are too few, or too far from the model, to fit.
UNFITTABLE = (SimestError, np.linalg.LinAlgError)
_QUANTILES = (np.arange(200) + 0.5) / 200
#: Less than this is within the error of the approximation itself.
_LEAST_EVIDENCE = 0.05


def candidates_for(own: str, models: Mapping[str, Model]) -> dict[str, Model]:
    """The own estimator, then those whose AIC compare with its."""
    terms = {name: aic_terms(model.model_dump()) for name, model in models.items()}
    return {own: models[own]} | {k: m for k, m in models.items() if terms[k] == terms[own]}


def chance_of_winning(own: Approximation, rivals: Iterable[Approximation]) -> float:
    """Against the closest rival."""
    return min((_chance_of_beating(own, rival) for rival in rivals), default=np.nan)


def _chance_of_beating(own: Approximation, rival: Approximation) -> float:
    """The difference in AIC is a normal, with four times the evidence as its variance, and a χ².

    Rivals fit much the same noise, so the χ² is only for the parameters that one has more of.
    """
    surplus = rival.n_parameters - own.n_parameters
    luck = np.sign(surplus) * chdtri(abs(surplus), _QUANTILES) - surplus if surplus else 0.0
    evidence = max(abs(noncentrality(own, rival)), _LEAST_EVIDENCE)
    return float(np.mean(ndtr((rival.aic - own.aic - luck) / np.sqrt(4 * evidence))))


def approximate_all(
    expectation: Expectation, models: Mapping[str, Model], starts: Mapping[str, Approximation]
) -> dict[str, Approximation]:
    """Each from its start, and afresh if that finds no minimum. Any that fail are left out."""
    found = {}
    for name, model in models.items():
        for start in [starts[name], None] if name in starts else [None]:
            with suppress(*UNFITTABLE):
                found[name] = approximate(expectation, model, start=start)
                if found[name].converged:
                    break
    return found


def chance_among(fits: Mapping[str, Approximation], models: Mapping[str, Model]) -> float:
    """That the first model wins. A rival too far off to settle is taken where it stopped."""
    if len(fits) < len(models):
        return np.nan
    own, *rivals = (fits[name] for name in models)
    return chance_of_winning(own, rivals) if own.converged else np.nan


@dataclass
class Wait:
    """The years of further survey until one truth's own estimator wins with a given chance."""

    #: The own estimator first.
    models: Mapping[str, Model]
    span: Span
    power: float
    #: Every design has the same past, so it is worked out once.
    _chance_now: float | None = None
    _starts: dict[str, Approximation] = field(default_factory=dict)

    def years(self, designed: OperatingModel) -> float:
        """0 if the past surveys are enough, and infinite if the planned ones are not."""
        if len(self.models) < 2:
            return np.nan
        if self._chance_now is None:
            self._chance_now = self._chance_by(designed, self.span.first - 1)
        if self._chance_now >= self.power:
            return 0.0
        schedule, chance = designed.resolved.schedule, np.nan
        with_data = designed.resolved.span.years[
            (schedule.effort > 0) | (schedule.reporting_rate > 0)
        ]
        for year in with_data[with_data >= self.span.first].tolist():
            if (chance := self._chance_by(designed, year)) >= self.power:
                return float(year + 1 - self.span.first)
        return np.nan if np.isnan(chance) else np.inf

    def _chance_by(self, designed: OperatingModel, year: int) -> float:
        try:
            expectation = expect(vary(designed, {"last_year": year}))
            models = {k: model_within(m, expectation.counts) for k, m in self.models.items()}
        except UNFITTABLE:
            return np.nan
        self._starts |= (fits := approximate_all(expectation, models, self._starts))
        return chance_among(fits, models)
