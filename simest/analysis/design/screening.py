"""A design's measures from expected counts, in a fraction of a second."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import xarray as xr
from joblib import Parallel, delayed

from operating_models.model import OperatingModel
from simest.analysis.design.explanations import (
    Wait,
    approximate_all,
    candidates_for,
    chance_among,
)
from simest.analysis.design.targets import TARGETS, UNINFORMED_ERROR, VAGUE_WIDTH
from simest.analysis.expected.approximation import Approximation
from simest.analysis.expected.counts import expect
from simest.core.errors import InputError
from simest.core.settings import validate
from simest.estimation.intervals import Z_95
from simest.estimation.model import Model
from simest.study.backends import workers_for
from simest.study.designs import Design, Planning, PlanningSettings
from simest.study.loading import StudyLike, load_study
from simest.study.study import Study

MEASURES = (
    *(f"{name}_rmse" for name in TARGETS),
    "delta_uninformed",
    "delta_vague",
    "right_explanation",
)


@dataclass(frozen=True)
class Judge:
    """Measures designs under one truth."""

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
        return approximate_all(expect(yearly), self.models, {})

    @property
    def estimates_delta(self) -> bool:
        return next(iter(self.models.values())).delta.is_estimated

    def _measure(self, design: Design) -> dict[str, float]:
        span, found = self.planning.span, dict.fromkeys(MEASURES, np.nan)
        expectation = expect(design.applied_to(self.truth, span))
        fits = approximate_all(expectation, self.models, self.starts)
        if (own := fits.get(next(iter(self.models)))) is None or not own.converged:
            return found
        for name, target in TARGETS.items():
            errors = own.measure("rmse", target.names(span))
            if target.relative:
                errors = errors / own.measure("truth", target.names(span))
            if name == "delta":
                if not self.estimates_delta:
                    continue
                found["delta_uninformed"] = np.isnan(errors).mean()
                width = 2 * Z_95 * own.measure("se", target.names(span))
                found["delta_vague"] = 1 - (width <= VAGUE_WIDTH).mean()
            errors = np.nan_to_num(errors, nan=UNINFORMED_ERROR if name == "delta" else np.inf)
            found[f"{name}_rmse"] = np.sqrt(np.mean(errors**2))
        return found | {"right_explanation": chance_among(fits, self.models)}


def planning_of(study: Study) -> Planning:
    if study.planning is None:
        raise InputError(
            f"{study.name}: the study has no designs; add [planning] and a [designs.NAME] table"
        )
    return study.planning


def judges_of(study: Study, *, rivals: bool = True) -> dict[str, Judge]:
    planning, models = planning_of(study), study.built_in_models()
    judges = {}
    for name, truth in planning.truths.items():
        own = planning.own.get(name, next(iter(study.estimators)))
        if own not in models:
            raise InputError(f"{study.name}: estimators.{own}: outside code cannot be screened")
        wanted = rivals and name in planning.own
        candidates = candidates_for(own, models) if wanted else {own: models[own]}
        judges[name] = Judge(truth, planning, candidates)
    return judges


def screen(judges: Mapping[str, Judge], designs: Mapping[str, Design], jobs: int) -> xr.Dataset:
    """`MEASURES` over truth and design."""
    for judge in judges.values():
        _ = judge.starts  # made once, and sent to the workers with the judge
    size = -(-len(designs) // jobs)
    listed = list(designs.values())
    shares = [listed[start : start + size] for start in range(0, len(listed), size)]
    tasks = (delayed(judge.measure)(share) for judge, share in product(judges.values(), shares))
    rows = [row for part in Parallel(jobs, max_nbytes=None)(tasks) for row in part]
    shape = len(judges), len(designs)
    return xr.Dataset(
        {m: (("truth", "design"), np.reshape([row[m] for row in rows], shape)) for m in MEASURES},
        {"truth": list(judges), "design": list(designs)},
    )


def planned_cost(design: Design, planning: Planning) -> float:
    grey_blazed = min(truth.grey_blazed for truth in planning.truths.values())
    return design.planned_cost(planning.span, planning.costs, grey_blazed)


def fixed_designs(study: Study) -> dict[str, Design]:
    """A rule's flights depend on each replicate's sightings, so it has no expected counts."""
    return {k: design for k, design in planning_of(study).designs.items() if design.rule is None}


def screen_designs(study: StudyLike, *, jobs: int | None = None) -> xr.Dataset:
    """The cost, errors and chance of the right explanation for each design but the rules."""
    study = load_study(study)
    judges, designs = judges_of(study), fixed_designs(study)
    if not designs:
        raise InputError(f"{study.name}: every design is a rule, and needs `simest run`")
    n_fits = len(designs) * sum(len(judge.models) for judge in judges.values())
    found = screen(judges, designs, workers_for(n_fits, jobs))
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
        if "delta" in entry["model"]
    }
    waits = {
        truth: Wait(candidates_for(own, models), span, planning["power"])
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
