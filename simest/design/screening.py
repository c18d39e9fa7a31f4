"""A design's errors, and how soon AIC would pick the right cause, from expected counts."""

import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import product
from operator import call

import numpy as np
import xarray as xr
from scipy.special import chdtri, ndtr

from operating_models.model import OperatingModel, vary
from simest.approximation.expected_counts import Expectation, expect
from simest.approximation.measures import Approximation, approximate
from simest.approximation.power import noncentrality
from simest.core.errors import InputError, SimestError
from simest.core.settings import validate
from simest.core.workers import map_in_workers, workers_for
from simest.core.years import Span
from simest.design.comparison import TARGETS, UNINFORMED_ERROR, VAGUE_WIDTH
from simest.estimation.fitting import warm_up
from simest.estimation.model import Model
from simest.estimation.truncation import model_within
from simest.estimation.uncertainty.intervals import Z_95
from simest.performance.model_choice import aic_terms
from simest.study.designs import Design, Planning, PlanningSettings
from simest.study.life_cycles import is_built_in
from simest.study.loading import StudyLike, load_to_approximate
from simest.study.study import Study

#: What an approximation raises when counts are too few, or too far from the model, to fit.
UNFITTABLE = (SimestError, np.linalg.LinAlgError)
_QUANTILES = (np.arange(200) + 0.5) / 200
#: Less than this is within the error of the approximation itself.
_LEAST_EVIDENCE = 0.05

MEASURES = (
    *(f"{name}_rmse" for name in TARGETS),
    "delta_uninformed",
    "delta_vague",
    "right_explanation",
)


def _candidates_for(own: str, models: Mapping[str, Model]) -> dict[str, Model]:
    """The correctly specified model, then those whose AIC compare with its."""
    terms = {name: aic_terms(model.model_dump()) for name, model in models.items()}
    return {own: models[own]} | {k: m for k, m in models.items() if terms[k] == terms[own]}


def win_probability(own: Approximation, rivals: Iterable[Approximation]) -> float:
    """Against the closest rival."""
    return min((_beats(own, rival) for rival in rivals), default=np.nan)


def _beats(own: Approximation, rival: Approximation) -> float:
    """The difference in AIC is a normal, with four times the evidence as its variance, and a χ².

    Rivals fit much the same noise, so the χ² is only for the parameters that one has more of.
    """
    surplus = rival.n_parameters - own.n_parameters
    noise = np.sign(surplus) * chdtri(abs(surplus), _QUANTILES) - surplus if surplus else 0.0
    evidence = max(abs(noncentrality(own, rival)), _LEAST_EVIDENCE)
    return float(np.mean(ndtr((rival.aic - own.aic - noise) / np.sqrt(4 * evidence))))


def _expect_for(truth: OperatingModel, models: Mapping[str, Model]) -> Expectation:
    """Rivals are compared on the same catalogues."""
    return expect(truth, *(model.cycle for model in models.values()))


def _approximate_all(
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


def _win_probability_among(fits: Mapping[str, Approximation], models: Mapping[str, Model]) -> float:
    """That the first model wins. A rival too far off to converge is taken where it stopped."""
    if len(fits) < len(models):
        return np.nan
    own, *rivals = (fits[name] for name in models)
    return win_probability(own, rivals) if own.converged else np.nan


@dataclass
class YearsToPower:
    """The years of further survey until the correctly specified model is likely to win."""

    #: The correctly specified model first.
    models: Mapping[str, Model]
    span: Span
    power: float
    #: Every design has the same past, so it is worked out once.
    _probability_now: float | None = None
    _starts: dict[str, Approximation] = field(default_factory=dict)

    def years(self, designed: OperatingModel) -> float:
        """0 if the past surveys are enough, and infinite if the planned ones are not."""
        if len(self.models) < 2:
            return np.nan
        if self._probability_now is None:
            self._probability_now = self._probability_by(designed, self.span.first - 1)
        if self._probability_now >= self.power:
            return 0.0
        schedule, probability = designed.resolved.schedule, np.nan
        with_data = designed.resolved.span.years[
            (schedule.effort > 0) | (schedule.reporting_rate > 0)
        ]
        for year in with_data[with_data >= self.span.first].tolist():
            if (probability := self._probability_by(designed, year)) >= self.power:
                return float(year + 1 - self.span.first)
        return np.nan if np.isnan(probability) else np.inf

    def _probability_by(self, designed: OperatingModel, year: int) -> float:
        try:
            expectation = _expect_for(vary(designed, {"last_year": year}), self.models)
            models = {k: model_within(m, expectation.counts) for k, m in self.models.items()}
        except UNFITTABLE:
            return np.nan
        self._starts |= (fits := _approximate_all(expectation, models, self._starts))
        return _win_probability_among(fits, models)


@dataclass(frozen=True)
class DesignEvaluator:
    """Measures designs under one scenario."""

    truth: OperatingModel
    planning: PlanningSettings
    #: The estimator whose errors count, then any rivals.
    models: dict[str, Model]

    def measure(self, designs: Sequence[Design]) -> list[dict[str, float]]:
        return [self._measure(design) for design in designs]

    @cached_property
    def starts(self) -> dict[str, Approximation]:
        """Every design starts from yearly surveys, so that none depends on what came before it."""
        yearly = Design().applied_to(self.truth, self.planning.span)
        return _approximate_all(_expect_for(yearly, self.models), self.models, {})

    def can_judge(self, target: str) -> bool:
        """Whether the first estimator estimates it, and the scenario has a true value of it."""
        model, truth = next(iter(self.models.values())), self.truth.cycle
        if target == "delta":
            has_it = model.cycle.has_published_rates and truth.has_published_rates
            return has_it and model.delta.is_estimated
        if target == "survival":
            return target not in {*model.absent, *truth.unused_rates}
        return bool(truth.births) and not model.is_conditional

    def _measure(self, design: Design) -> dict[str, float]:
        span, found = self.planning.span, dict.fromkeys(MEASURES, np.nan)
        expectation = _expect_for(design.applied_to(self.truth, span), self.models)
        fits = _approximate_all(expectation, self.models, self.starts)
        if (own := fits.get(next(iter(self.models)))) is None or not own.converged:
            return found
        for name, target in TARGETS.items():
            if not self.can_judge(name):
                continue
            errors = own.measure("rmse", target.names(span))
            if target.relative:
                errors = errors / own.measure("truth", target.names(span))
            if name == "delta":
                found["delta_uninformed"] = np.isnan(errors).mean()
                width = 2 * Z_95 * own.measure("se", target.names(span))
                found["delta_vague"] = 1 - (width <= VAGUE_WIDTH).mean()
            errors = np.nan_to_num(errors, nan=UNINFORMED_ERROR if name == "delta" else np.inf)
            found[f"{name}_rmse"] = np.sqrt(np.mean(errors**2))
        return found | {"right_explanation": _win_probability_among(fits, self.models)}


def planning_of(study: Study) -> Planning:
    if study.planning is None:
        raise InputError(
            f"{study.name}: the study has no designs; add [planning] and a [designs.NAME] table"
        )
    return study.planning


def evaluators_of(study: Study, *, rivals: bool = True) -> dict[str, DesignEvaluator]:
    planning, models = planning_of(study), study.fitted_models()
    if study.procedure:
        raise InputError(
            f"{study.name}: a monitoring procedure cannot be judged from expected counts; run the "
            "study, or give `simest design` a budget for designs to simulate"
        )
    evaluators = {}
    for name, truth in planning.truths.items():
        own = planning.own.get(name, next(iter(study.estimators)))
        if own not in models:
            kind = "a posterior" if study.estimators[own].posterior else "external code"
            raise InputError(f"{study.name}: estimators.{own}: {kind} cannot be screened")
        wanted = rivals and name in planning.own
        candidates = _candidates_for(own, models) if wanted else {own: models[own]}
        evaluators[name] = DesignEvaluator(truth, planning, candidates)
    return evaluators


def screen(
    evaluators: Mapping[str, DesignEvaluator], designs: Mapping[str, Design], jobs: int
) -> xr.Dataset:
    """`MEASURES` over truth and design."""
    warm_up(model for evaluator in evaluators.values() for model in evaluator.models.values())
    for evaluator in evaluators.values():
        _ = evaluator.starts  # made once, and sent to the workers with the evaluator
    size = -(-len(designs) // jobs)
    listed = list(designs.values())
    shares = [listed[start : start + size] for start in range(0, len(listed), size)]
    tasks = [partial(one.measure, share) for one, share in product(evaluators.values(), shares)]
    rows = [row for part in map_in_workers(call, tasks, jobs) for row in part]
    shape = len(evaluators), len(designs)
    return xr.Dataset(
        {m: (("truth", "design"), np.reshape([row[m] for row in rows], shape)) for m in MEASURES},
        {"truth": list(evaluators), "design": list(designs)},
    )


def planned_cost(design: Design, planning: Planning) -> float:
    grey_blazed = min(truth.grey_blazed for truth in planning.truths.values())
    return design.planned_cost(planning.span, planning.costs, grey_blazed)


def fixed_designs(study: Study) -> dict[str, Design]:
    """A rule's flights depend on each replicate's sightings, so it has no expected counts."""
    return {k: design for k, design in planning_of(study).designs.items() if design.rule is None}


def screen_designs(study: StudyLike, *, jobs: int | None = None) -> xr.Dataset:
    """Each design's cost and errors, from expected counts. Designs with a rule are left out.

    Args:
        study: A shipped name, the path of a study file, a dict with its keys, or a loaded study.
        jobs: Worker processes. By default one for each core, unless the work is small.

    Returns:
        A dataset. `cost` is over (design,), and `delta_rmse`, `right_explanation` and the other
        measures over (truth, design).

    Example:
        >>> import simest
        >>> study = {
        ...     "planning": {"first_year": 2011, "last_year": 2016},
        ...     "scenarios": {"constant": {"extends": "constant"}},
        ...     "estimators": {"constant": {"extends": "constant"}},
        ...     "designs": {"yearly": {}, "alternate": {"every": 2, "start": 2012}},
        ... }
        >>> simest.screen_designs(study).survival_rmse.shape
        (1, 2)
    """
    study = load_to_approximate(study)
    evaluators, designs = evaluators_of(study), fixed_designs(study)
    if not designs:
        raise InputError(f"{study.name}: every design is a rule, and needs `simest run`")
    n_fits = len(designs) * sum(len(evaluator.models) for evaluator in evaluators.values())
    found = screen(evaluators, designs, workers_for(n_fits, jobs))
    costs = [planned_cost(design, planning_of(study)) for design in designs.values()]
    return found.assign(cost=("design", costs))


def years_to_power(results: xr.Dataset) -> xr.DataArray:
    """The years of further survey until the right explanation is picked with the study's `power`.

    It is worked out from the expected counts of the stored study, over truth and design: 0 if the
    past surveys are enough, infinite if the planned ones are not, and NaN for a rule.
    """
    study = json.loads(results.attrs["study"])
    planning = study["planning"]
    span = PlanningSettings(first_year=planning["first_year"], last_year=planning["last_year"]).span
    models = {
        name: validate(Model, entry["model"], name)
        for name, entry in study["estimators"].items()
        if is_built_in(entry["model"])
    }
    waits = {
        truth: YearsToPower(_candidates_for(own, models), span, planning["power"])
        for truth, own in planning["own"].items()
        if own in models
    }
    truths = list(dict.fromkeys(results.scenario_truth.values))
    designs = list(dict.fromkeys(results.scenario_design.values))
    years = xr.DataArray(np.nan, {"truth": truths, "design": designs}, ("truth", "design"))
    for truth, design in product(waits.keys() & truths, designs):
        if planning["designs"][design]["rule"] is None:
            model = validate(OperatingModel, study["scenarios"][f"{truth} / {design}"]["model"], "")
            years.loc[truth, design] = waits[truth].years(model)
    return years
