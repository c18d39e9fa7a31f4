"""Designs judged by what one monitoring procedure would have told a manager."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from simest.core.array_types import Floats, Indices
from simest.core.errors import InputError
from simest.core.settings import validate
from simest.core.years import Span
from simest.design.comparison import fieldwork_done
from simest.estimation.procedure import Procedure
from simest.performance import monte_carlo as mc
from simest.performance.monte_carlo import Statistic, only
from simest.performance.selection import check_results
from simest.study.designs import Costs, linked_name
from simest.variables import CAUSES

#: 1 where more is worse, and -1 where it is better.
MEASURES = {"missed": 1, "false_alarm": 1, "right_cause": -1, "years_to_detection": 1}
#: What a difference must exceed to matter: five points, or half a year.
MARGINS = dict.fromkeys(MEASURES, 0.05) | {"years_to_detection": 0.5}
#: Many differences are looked at, so one counts only beyond this many standard errors.
CLEAR = 3
#: With fewer replicates, a standard error is itself too rough to go by.
FEWEST_REPLICATES = 30
#: The causes of a decline that some procedure can name.
_NAMES = tuple(name for name in CAUSES if name != "detection")


def stored_procedure(results: xr.Dataset) -> dict[str, Any] | None:
    estimators = json.loads(results.attrs["study"])["estimators"]
    return next(iter(estimators.values())).get("monitor")


class Contrast(NamedTuple):
    """One design against another on the same whales, on average over the truths."""

    differences: dict[str, Statistic]

    def _beyond(self, sign: int) -> list[str]:
        return [
            name
            for name, (value, mcse, n) in self.differences.items()
            if n >= FEWEST_REPLICATES
            and sign * MEASURES[name] * value > np.maximum(CLEAR * mcse, MARGINS[name] / 5)
        ]

    @property
    def worse(self) -> list[str]:
        """The measures in which it is worse, beyond Monte Carlo error."""
        return self._beyond(1)

    @property
    def better(self) -> list[str]:
        return self._beyond(-1)

    @property
    def is_as_good(self) -> bool:
        """Whether every loss that would matter is ruled out. Too few replicates rule out none."""
        return bool(self.differences) and all(
            n >= FEWEST_REPLICATES and MEASURES[name] * value + CLEAR * mcse < MARGINS[name]
            for name, (value, mcse, n) in self.differences.items()
        )


@dataclass(frozen=True, eq=False)
class Decisions:
    results: xr.Dataset
    costs: Mapping[str, Any] | None = None
    #: In place of the procedure's.
    significance: float | None = None

    @cached_property
    def procedure(self) -> Procedure:
        keys = next(iter(self.study["estimators"].values()))["monitor"]
        changes = {} if self.significance is None else {"significance": self.significance}
        return validate(Procedure, keys | changes, "")

    @cached_property
    def study(self) -> dict[str, Any]:
        return json.loads(self.results.attrs["study"])

    @property
    def span(self) -> Span:
        return Span(self.study["planning"]["first_year"], self.study["planning"]["last_year"])

    @cached_property
    def truths(self) -> list[str]:
        return list(dict.fromkeys(self.results.scenario_truth.values))

    @cached_property
    def designs(self) -> list[str]:
        """With those that repeat a design under another link from hours to detection."""
        return list(dict.fromkeys(self.results.scenario_design.values))

    @cached_property
    def links(self) -> list[str]:
        return list(dict.fromkeys(self.study["planning"].get("effort_links") or ["odds"]))

    @cached_property
    def choices(self) -> list[str]:
        """What a manager can choose among. Which link holds is not theirs to choose."""
        repeats = {linked_name(name, link) for name in self.designs for link in self.links[1:]}
        return [name for name in self.designs if name not in repeats]

    def under(self, choice: str, link: str) -> str:
        name = linked_name(choice, link)
        return name if name in self.designs else choice

    @cached_property
    def outcomes(self) -> dict[str, Floats]:
        """`cost` and each measure as design × truth × replicate; NaN where it does not apply."""
        prices = validate(Costs, self.study["planning"]["costs"] | dict(self.costs or {}), "costs")
        cells, level = [], self.procedure.significance
        for name in (f"{truth} / {design}" for design in self.designs for truth in self.truths):
            scenario = self.results.sel(scenario=name).isel(estimator=0)
            done = fieldwork_done(scenario, self.study["scenarios"][name], self.span, prices)
            cells.append({"cost": done["cost"]} | _outcomes(scenario, self.span, level))
        shape = len(self.designs), len(self.truths), -1
        return {name: np.reshape([cell[name] for cell in cells], shape) for name in cells[0]}

    @cached_property
    def unnameable(self) -> list[str]:
        """The truths whose declines all come mainly from a cause that the procedure leaves out."""
        tested = [f"statistic_{name}" in self.results.component.values for name in _NAMES]
        if not any(tested):
            return []
        found = []
        for truth in self.truths:
            scenario = self.results.sel(scenario=f"{truth} / {self.designs[0]}").isel(estimator=0)
            declines = np.isfinite(_true(scenario, "decline_year")[0])
            nameable = np.array([*tested, False])[_main_cause(scenario)[declines]]
            if declines.any() and not nameable.any():
                found.append(truth)
        return found

    def by_replicate(self, measure: str, design: str) -> Floats:
        """The mean over the truths, which share their random numbers and so are not independent."""
        return mc.mean(self.outcomes[measure][self.designs.index(design)].T).value

    def contrast(self, design: str, reference: str) -> Contrast:
        differences = {
            name: mc.mean(self.by_replicate(name, design) - self.by_replicate(name, reference))
            for name in MEASURES
        }
        return Contrast({name: found for name, found in differences.items() if found.n})

    def contrasts(self, choice: str, reference: str) -> dict[str, Contrast]:
        """Under each link."""
        return {
            link: self.contrast(self.under(choice, link), self.under(reference, link))
            for link in self.links
        }

    @cached_property
    def dataset(self) -> xr.Dataset:
        variables: dict[str, Any] = {}
        for name, values in self.outcomes.items():
            by_truth = mc.mean(values.swapaxes(0, 1))
            variables |= by_truth.named(name, ("truth", "design"))
            means = np.array([self.by_replicate(name, design) for design in self.designs])
            variables |= mc.mean(means).named(f"mean_{name}", ("design",))
            variables |= mc.mean(means - means[0]).named(f"mean_{name}_change", ("design",))
            if name in MEASURES:
                worst = np.nan_to_num(MEASURES[name] * by_truth.value, nan=-np.inf).argmax(axis=0)
                parts = (part[worst, np.arange(len(worst))] for part in by_truth)
                variables |= Statistic(*parts).named(f"worst_{name}", ("design",))
                variables[f"worst_{name}_truth"] = "design", np.array(self.truths, object)[worst]
        return xr.Dataset(variables, {"truth": self.truths, "design": self.designs})


def _true(scenario: xr.Dataset, *names: str) -> Floats:
    return scenario.truth.reindex(parameter=list(names)).values.T


def _main_cause(scenario: xr.Dataset) -> Indices:
    """By replicate, its place in `_NAMES`; or the next place, for a life cycle's own rates."""
    lost = _true(scenario, *(f"growth_lost_{name}" for name in (*_NAMES, "other")))
    return np.nan_to_num(lost).argmax(axis=0)


def _outcomes(scenario: xr.Dataset, span: Span, significance: float) -> dict[str, Floats]:
    """A procedure that could not be fitted raises no alarm, and is scored so."""

    def said(*names: str) -> Floats:
        return scenario.objective_component.reindex(component=list(names)).values.T

    (failures,) = said("failed_assessments")
    onset, growth = _true(scenario, "decline_year", "lowest_growth")
    p_values = scenario.annual_estimate.sel(year=span.years).reindex(series=["alarm_p_value"])
    raised = p_values.values[:, 0] < significance
    alarm = only(span.years[raised.argmax(axis=1)], raised.any(axis=1))
    was_run, declines = np.isfinite(growth), np.isfinite(onset)
    # A year's rates show in the next survey, so an earlier alarm is no detection.
    found = alarm > onset
    statistics = np.nan_to_num(said(*(f"statistic_{name}" for name in _NAMES)))
    named = (statistics.argmax(axis=0) == _main_cause(scenario)) & statistics.any(axis=0)
    return {
        "missed": only(~found, declines),
        "false_alarm": only(np.isfinite(alarm), was_run & ~declines),
        "right_cause": only(found & named, declines),
        "years_to_detection": np.where(found, alarm, span.last + 1) - onset,
        "lowest_growth": growth,
        "unfitted": only(failures != 0, was_run),
    }


def judge_designs(
    results: xr.Dataset,
    *,
    costs: Mapping[str, Any] | None = None,
    significance: float | None = None,
) -> xr.Dataset:
    """How often, and how soon, a study's monitoring procedure finds a decline under each design.

    Args:
        results: The results of a study whose estimator has a `monitor` table.
        costs: Keys of `[costs]` to change, such as {"per_hour": 2}.
        significance: The level of the alarm's test, in place of the procedure's.

    Returns:
        A dataset. `cost`, `missed`, `false_alarm`, `right_cause` and `years_to_detection` are over
        (truth, design). After `mean_` and `worst_`, they are over (design,). Each comes with
        `_mcse` and `_n`, and each mean with `_change`, its difference from the first design.

    Example:
        >>> import simest
        >>> study = {
        ...     "planning": {"first_year": 2021, "last_year": 2026},
        ...     "scenarios": {"deaths": {"extends": "mortality"}},
        ...     "estimators": {"watch": {"extends": "any-cause", "monitor": {"growth_below": 0}}},
        ...     "designs": {"yearly": {}, "alternate": {"every": 2, "start": 2022}},
        ... }
        >>> results = simest.run_study(study, replicates=2, progress=False)
        >>> simest.judge_designs(results).mean_cost.values.tolist()
        [6.0, 3.0]
    """
    check_results(results)
    if stored_procedure(results) is None:
        raise InputError("these results are of a study whose estimator has no `monitor` table")
    return Decisions(results, costs, significance).dataset
