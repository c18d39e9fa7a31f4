"""A population and its surveys at mean rates, and the likelihood with some of those rates free."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import expit, logit

from operating_models.model import OperatingModel, amend, median_rates
from operating_models.truth import median_parameters
from simest.approximation.expected_counts import planned_surveys
from simest.approximation.mean_rates import mean_rates
from simest.approximation.pooled import mean_fieldwork
from simest.catalogue.counts import Counts
from simest.catalogue.histories import Histories, reading_of
from simest.core.array_types import Flags, Floats
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.files import life_cycle_of
from simest.core.settings import Table, validate
from simest.estimation.model import BOUNDS, MODIFIER_BOUNDS, Model
from simest.estimation.prediction import predict
from simest.estimation.problem import Problem

#: By name: each rate by year, each single parameter, and the first year's number in each stage.
#: `p_adult` is for one usual flight, and `p_calf` is a share of the season's P^A.
Values = dict[str, Any]
#: By rate, the years in which it has an estimate of its own.
FreeYears = Mapping[str, Flags]

_SETTINGS = {
    *("life_cycle", "likelihood", "initial", "effort_link", "field_count"),
    *("recruit_split", "female_fraction", "maturity_ages"),
}
#: How far inside 0 and 1 a rate must be to have a logit.
_EDGE = 1e-9
_NORMAL_IQR = 1.349
_MOST_SIGMA = MODIFIER_BOUNDS["sigma"][1]
#: Where m-arrays will not do, catalogues are drawn until there are so many whales, or catalogues.
_WHALES, _CATALOGUES = 20_000, 100


@dataclass(frozen=True, eq=False)
class MeanPopulation:
    #: The keys of an estimation model, other than its rates.
    settings: Table
    #: Only its years and the fieldwork done in them matter, or else its first captures.
    surveys: Counts
    values: Values
    #: By rate and year: the standard deviation of its logit between one catalogue and another.
    noise: dict[str, Floats]

    @classmethod
    def of_operating_model(cls, model: OperatingModel) -> Self:
        """Without its departures and draws."""
        rates, resolved, means = median_rates(model), model.resolved, mean_rates(model)
        surveys, counted = planned_surveys(model), resolved.count_only
        work = replace(
            surveys.fieldwork,
            effort=np.where(counted, 1.0, surveys.fieldwork.effort),
            field_count=np.where(counted, 1.0, np.nan),
        )
        nobody = np.zeros((0, len(counted)), np.int8)
        histories = Histories(nobody, None, model.cycle.birth_codes, reading_of(model.cycle))
        reporting = resolved.schedule.reporting_rate
        values = {name: getattr(rates, name, np.nan) for name in BOUNDS}
        values |= dict(zip(model.cycle.stages, rates.initial, strict=True)) | means
        values["reporting_rate"] = reporting[reporting > 0].mean() if reporting.any() else np.nan
        values["p_calf"] = values.pop("calf_share") * mothers_seen(model)
        settings = model.model_dump(include=_SETTINGS - {"initial"})
        settings |= {"effort_link": model.survey.effort_link}
        settings |= {"initial": "stable"} if model.initial.stable else {}
        noise = {name: rate.total_sd for name, rate in resolved.trajectories.items() if rate.noisy}
        return cls(settings, replace(surveys, fieldwork=work, histories=histories), values, noise)

    @classmethod
    def of_fit(cls, problem: Problem, point: Floats) -> Self:
        """Its noise is each σ, and the spread of P^A if that is estimated year by year."""
        values, surveyed = values_at(problem, point), problem.counts.surveyed
        spreads = {name: abs(point[index]) for name, index in problem.sigmas.items()}
        if (own := problem.has_own_estimate("p_adult")).sum() > surveyed.sum() / 2:
            quartiles = np.percentile(logit(values["p_adult"][own].clip(0.01, 0.99)), [25, 75])
            spreads["p_adult"] = np.ptp(quartiles) / _NORMAL_IQR
        noise = {name: np.full(len(surveyed), sd) for name, sd in spreads.items()}
        return cls(problem.model.model_dump(include=_SETTINGS), problem.counts, values, noise)

    def changed(self, values: Values, **settings: Any) -> Self:
        return replace(self, settings=self.settings | settings, values=self.values | values)

    @cached_property
    def cycle(self) -> LifeCycle:
        yearly = [name for name, value in self.values.items() if np.ndim(value)]
        return life_cycle_of(self.settings.get("life_cycle"), yearly)

    @property
    def is_conditional(self) -> bool:
        return self.settings.get("likelihood") == "conditional"

    def expected_counts(self) -> Counts:
        problem = self.problem({}, self.surveys)
        prediction = predict(problem, problem.start)
        if self.cycle.has_m_arrays:
            return prediction.expected_counts()
        whales = prediction.new_cows.sum() + prediction.new_calves.sum()
        times, generator = int(min(_WHALES / whales + 1, _CATALOGUES)), np.random.default_rng(0)
        drawn = [prediction.random_counts(generator) for _ in range(times)]
        each = [it.histories for it in drawn if it.histories]
        cells = np.vstack([it.cells for it in each])
        histories = replace(each[0], cells=cells, weights=np.full(len(cells), 1 / times))
        work = mean_fieldwork([it.fieldwork for it in drawn])
        return Counts.of(self.surveys.years, self.surveys.surveyed, histories, work, self.cycle)

    def problem(self, free: FreeYears, counts: Counts, *, noisy: bool = False) -> Problem:
        """It starts at these values, and has no penalties.

        Outside its `free` years a rate keeps its ups and downs, and only its level is estimated. A
        rate such as δ or visibility, which does nothing unless it is set, is held there altogether.
        If `noisy`, yearly noise about an estimated level is a random effect with a known σ.
        """
        cycle, years, keys = self.cycle, counts.years, dict(self.settings)
        fixed, quiet = dict[str, float](), dict[str, Flags]()
        for name in (it for it in cycle.rates if it not in cycle.unused_rates):
            own = free.get(name, np.zeros(len(years), dtype=bool))
            others = ~own & (counts.surveyed | (name in cycle.life_cycle_rates))
            keys[name] = rate = {"free": years[own].tolist()}
            if (usual := usual_value(name, cycle)) is not None:
                rate["fixed"], value = usual, self.values[name]
                if name in cycle.competing:  # rounding must not make 1 − γ − δ negative
                    value = np.minimum(value, (1 - _EDGE) * self._room(name))
                held = np.flatnonzero(others & (value != usual))
                fixed |= {f"{name}[{years[at]}]": float(value[at]) for at in held}
            elif others.any() and not (name == "p_calf" and self.is_conditional):
                if np.ptp((logits := self._logits(name))[others]) > 1e-6:
                    rate["covariate"] = dict(zip(map(str, years), logits.tolist(), strict=True))
                    fixed[f"slope_{name}"] = 1.0
                if noisy and (sd := others * self.noise.get(name, 0)).any():
                    rate |= {"random": "independent", "hold_last": 0}
                    fixed[f"sigma_{name}"] = min(float(sd[sd > 0].mean()), _MOST_SIGMA)
                    quiet[name] = sd == 0
        model = validate(Model, keys | {"fixed": fixed}, "the truth as a model")
        problem = Problem.of(model, counts, pin_p_calf=False).with_calf_shares(counts.surveyed)
        start, low, high = self.point_in(problem), problem.low.copy(), problem.high.copy()
        for name, is_quiet in quiet.items():
            effects = problem.rate(name).effects[is_quiet]
            low[effects] = high[effects] = 0
        return replace(problem, start=start, low=low, high=np.maximum(high, start))

    def point_in(self, problem: Problem) -> Floats:
        """As near to these values as a problem made by the method above allows."""
        point = problem.start.copy()
        for name in BOUNDS.keys() - set(self.cycle.rates):
            point[problem.index(name)] = self.values[name]
        point[problem.initial] = [self.values[stage] for stage in self.cycle.stages]
        for name in self.cycle.rates:
            rate, logits = problem.rate(name), self._logits(name)
            if rate.shifted.any():
                logits[rate.shifted] = logits[rate.shifted].mean()
            point[rate.indices] = expit(logits)
        return np.where(problem.is_free, point, problem.start)

    def _logits(self, name: str) -> Floats:
        """By year, as it is estimated: δ, say, as a share of 1 − γ."""
        shares = np.nan_to_num(self.values[name] / np.maximum(self._room(name), _EDGE))
        return logit(shares.clip(_EDGE, 1 - _EDGE))

    def _room(self, name: str) -> Floats | float:
        return 1 - sum(self.values[it] for it in self.cycle.competing.get(name, ()))


def mothers_seen(model: OperatingModel) -> Floats | float:
    """By year, the detection probability of a mother with her calf, as a share of P^A."""
    if not model.cycle.births or model.cycle.detection_of_mothers == {"p_adult"}:
        return 1.0
    every_calf = median_parameters(amend(model, {"survey": {"calf_share": 1}}))
    return every_calf["p_calf"] / np.maximum(every_calf.get("p_adult", 1.0), _EDGE)


def usual_value(rate: str, cycle: LifeCycle) -> float | None:
    """That of a rate which does nothing unless it is set."""
    if rate in ("presence", "visibility", "maturation"):
        return 1.0
    return cycle.declared[rate].default if rate in cycle.declared else None


def values_at(problem: Problem, point: Floats) -> Values:
    cycle, series = problem.cycle, problem.yearly(point[None])
    yearly = {name: series[name][0] for name in cycle.rates}
    yearly["p_calf"] = yearly["p_calf"] / np.maximum(yearly["p_adult"], _EDGE)
    yearly["p_adult"] = problem.usual_p_adult(point[None])[0]
    singles = {name: float(point[problem.index(name)]) for name in BOUNDS if name not in yearly}
    # As reported, since a stable start derives these from the rates.
    singles["r_star"] = float(problem.females(point[None]).r_star[0])
    stages = {stage: float(series[stage][0, 0]) for stage in cycle.stages}
    return singles | stages | {name: np.clip(rate, 0, 1) for name, rate in yearly.items()}
