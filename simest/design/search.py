"""The best design for a budget and an aim, by local search; and the frontier of cost and error."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from operating_models.doubts import effort_doubts
from simest.core.array_types import Floats
from simest.core.errors import InputError, SimestError
from simest.core.percentages import warn_of
from simest.core.settings import validate
from simest.core.workers import map_in_workers, workers_for
from simest.core.years import Span
from simest.design.budget import amount_of
from simest.design.screening import (
    DesignEvaluator,
    YearsToPower,
    evaluators_of,
    fixed_designs,
    planned_cost,
    planning_of,
    screen,
)
from simest.design.space import Candidate, DesignSpace, SearchSettings
from simest.performance.model_choice import what_aic_needs
from simest.study.designs import Design
from simest.study.loading import StudyLike, load_to_approximate
from simest.study.study import Study

LEADERS = 3
#: Designs tried in one round. It is fixed, so that the answer does not depend on `jobs`.
_ROUND = 8
#: The frontier is traced to this multiple of the budget.
_REACH = 2.5
#: Scores are compared as logarithms. Probabilities of a wrong explanation below this are alike.
_NEGLIGIBLE = 1e-4


def score(screened: xr.Dataset, settings: SearchSettings) -> Floats:
    """Lower is better. A design that cannot be fitted under some scenario scores infinity."""
    if settings.aim == "explanation":
        errors = np.maximum(1 - screened.right_explanation, _NEGLIGIBLE)
    else:
        errors = screened[f"{settings.aim}_rmse"]
    values = np.nan_to_num(errors.transpose("truth", "design").values, nan=np.inf, posinf=np.inf)
    return values.max(axis=0) if settings.across == "worst" else values.mean(axis=0)


@dataclass
class LocalSearch:
    """Regular schedules first; then the neighbours of the best so far, the most promising first."""

    space: DesignSpace
    evaluators: Mapping[str, DesignEvaluator]
    jobs: int
    progress: Callable[[int], None]
    scores: dict[Candidate, float] = field(default_factory=dict)
    measures: list[xr.Dataset] = field(default_factory=list)

    def run(self) -> None:
        limit = self.space.settings.designs
        regular = sorted({*self.space.regular(), self.space.cheapest}, key=self._by_cost)
        within = list(filter(self._is_affordable, regular))
        # The dearest that can be afforded are the likeliest.
        self._try(_evenly_spaced(within[-max(limit, len(within) // 4) :], -(-limit // 4)))
        # So is flying every year, with what hours the budget leaves.
        yearly = [c for c in within if len(c.years) == len(self.space.years)][-1:]
        self._try([c for c in yearly if c not in self.scores and len(self.scores) < limit])
        for _ in range(2):
            self._trace_frontier(regular, limit // 10)
        while (room := limit - len(self.scores)) > 0:
            pool = {n for leader in self._leaders() for n in self.space.neighbours(leader)}
            pool = {c for c in {*pool, *within} - self.scores.keys() if self._is_affordable(c)}
            if not pool:
                return
            self._try(self._most_promising(sorted(pool))[: min(room, _ROUND)])

    def _trace_frontier(self, regular: list[Candidate], n_bands: int) -> None:
        """The most promising in each band of cost, up to a few times the budget."""
        edges = np.linspace(0, _REACH * (self.space.settings.budget or 0), n_bands + 1)
        best: dict[int, Candidate] = {}
        for candidate in self._most_promising([c for c in regular if c not in self.scores]):
            best.setdefault(int(np.searchsorted(edges[1:], self.space.cost(candidate))), candidate)
        self._try([candidate for band, candidate in best.items() if band < n_bands])

    def ranked(self, taken: Mapping[str, Design]) -> tuple[dict[str, Design], xr.Dataset]:
        """By name, best first, less any that repeat a design of the study."""
        span, tried = self.space.planning.span, list(self.scores)
        known = {_fingerprint(design, span) for design in taken.values()}
        order = sorted(tried, key=lambda c: (not self._is_affordable(c), *self._by_score(c)))
        order = [c for c in order if _fingerprint(self.space.design(c), span) not in known]
        numbered = (
            f"found-{n}" for n in range(1, len(order) + len(self.space.planning.designs) + 1)
        )
        names = [name for name in numbered if name not in self.space.planning.designs][: len(order)]
        measures = xr.concat(self.measures, "design").isel(design=list(map(tried.index, order)))
        designs = dict(zip(names, map(self.space.design, order), strict=True))
        return designs, measures.assign_coords(design=np.array(names, object))

    def _try(self, candidates: list[Candidate]) -> None:
        if candidates:
            designs = {str(candidate): self.space.design(candidate) for candidate in candidates}
            self.measures.append(screened := screen(self.evaluators, designs, self.jobs))
            self.scores |= zip(candidates, score(screened, self.space.settings), strict=True)
            self.progress(len(self.scores))

    def _leaders(self) -> list[Candidate]:
        return sorted(filter(self._is_affordable, self.scores), key=self._by_score)[:LEADERS]

    def _most_promising(self, pool: list[Candidate]) -> list[Candidate]:
        """By a ridge regression of log score on the features, weighted to the better designs."""
        tried = sorted((c for c in self.scores if self.scores[c] < np.inf), key=self._by_score)
        if not tried:
            return sorted(pool, key=self._by_cost, reverse=True)
        weights = 1 / np.sqrt(_ROUND + np.arange(len(tried)))
        features = np.array([self.space.features(c) for c in tried]) * weights[:, None]
        logs = np.log([max(self.scores[c], 1e-12) for c in tried]) * weights
        ridge = 0.01 * weights[0] ** 2 * np.eye(features.shape[1])
        effects = np.linalg.solve(features.T @ features + ridge, features.T @ logs)
        return sorted(
            pool, key=lambda candidate: round(float(self.space.features(candidate) @ effects), 9)
        )

    def _is_affordable(self, candidate: Candidate) -> bool:
        return self.space.cost(candidate) <= (self.space.settings.budget or 0)

    def _by_cost(self, candidate: Candidate) -> tuple[float, Candidate]:
        return self.space.cost(candidate), candidate

    def _by_score(self, candidate: Candidate) -> tuple[float, float]:
        return self.scores[candidate], self.space.cost(candidate)


def _evenly_spaced(candidates: list[Candidate], number: int) -> list[Candidate]:
    """Evenly through the list, from its end."""
    positions = np.linspace(len(candidates) - 1, 0, min(number, len(candidates)))
    return [candidates[at] for at in np.unique(positions.round().astype(int))]


def _fingerprint(design: Design, span: Span) -> str:
    """The same for designs that do the same fieldwork, however they are written."""
    schedule, tests = design.schedule(span), design.pregnancy_tests
    arrays = [values.tolist() for values in vars(schedule).values()]
    rates = design.survey_rates(span)
    return repr([arrays, design.calf_share, tests.sensitivity, tests.specificity, rates])


@dataclass(frozen=True, eq=False)
class Search:
    """Made by `search_designs`."""

    study: Study
    settings: SearchSettings
    #: Every design tried, by name: the study's own, and "found-1", "found-2", … from best to worst.
    designs: dict[str, Design]
    #: Their measures over truth and design, with `cost`, `score`, `affordable` and `on_frontier`.
    #: Only the study's designs and the leaders have `years_to_power` and every other measure.
    screened: xr.Dataset
    #: The best that the budget allows, in order.
    leaders: list[str]


def search_designs(
    study: StudyLike,
    *,
    budget: float | str | None = None,
    aim: str | None = None,
    across: str | None = None,
    designs: int | None = None,
    jobs: int | None = None,
    progress: Callable[[int], None] | None = None,
) -> Search:
    """Screen a study's designs and, given a budget, search schedules and options for better ones.

    `budget`, `aim`, `across` and `designs` replace the keys of the study's `[search]` table.

    Args:
        study: A shipped name, the path of a study file, a dict with its keys, or a loaded study.
        budget: The most that a design may cost, or a share of the first design's cost, as in "60%".
            Without one, nothing is searched.
        aim: The error to minimise: "delta", "survival", "calved", "abundance" (of parous females),
            "growth_rate" or "explanation".
        across: Score a design by its "worst" scenario, or by the "mean".
        designs: The most designs to try.
        jobs: Worker processes. By default one for each core, unless the work is small.
        progress: Called with the number of designs tried so far.

    Returns:
        A search. `leaders` names the best, `designs` holds every one tried, and `screened` is a
        dataset of their measures over (truth, design).

    Example:
        >>> import simest
        >>> study = {
        ...     "planning": {"first_year": 2011, "last_year": 2016},
        ...     "scenarios": {"constant": {"extends": "constant"}},
        ...     "estimators": {"constant": {"extends": "constant"}},
        ...     "designs": {"yearly": {}, "alternate": {"every": 2, "start": 2012}},
        ... }
        >>> search = simest.search_designs(study, budget=3, aim="survival", designs=4)
        >>> float(search.screened.cost.sel(design=search.leaders[0])) <= 3
        True
    """
    study = load_to_approximate(study)
    planning = planning_of(study)
    settings = search_settings(study, budget=budget, aim=aim, across=across, designs=designs)
    space, tried, full = DesignSpace(planning, settings), fixed_designs(study), evaluators_of(study)
    evaluators = _evaluators_for(study, settings.aim)
    _check_budget(space, tried, study.name)
    n_fits = (len(tried) + settings.designs * (settings.budget is not None)) * len(full)
    jobs = workers_for(n_fits * len(study.estimators), jobs)

    parts = [screen(full, tried, jobs)] if tried else []
    if settings.budget is not None:
        search = LocalSearch(space, evaluators, jobs, progress or (lambda tried: None))
        search.run()
        found, measures = search.ranked(taken=tried)
        tried, parts = tried | found, [*parts, measures]
    screened = xr.concat(parts, "design", join="outer").sel(truth=list(full))
    costs = np.array([planned_cost(design, planning) for design in tried.values()])
    scores = score(screened.sel(truth=list(evaluators)), settings)
    affordable = costs <= (np.inf if settings.budget is None else settings.budget) + 1e-9
    order = [at for at in np.lexsort((costs, scores)) if affordable[at] and scores[at] < np.inf]
    if not order:
        raise SimestError(f"no affordable design can inform the aim '{settings.aim}'")
    leaders = [list(tried)[at] for at in order[:LEADERS]]

    if new := {name: tried[name] for name in leaders if name not in planning.designs}:
        screened.loc[{"design": list(new)}] = screen(full, new, jobs)
    featured = fixed_designs(study) | new
    screened = screened.assign(
        years_to_power=_years_to_power(full, featured, jobs).reindex(design=list(tried)),
        cost=("design", costs),
        score=("design", scores),
        affordable=("design", affordable),
        on_frontier=("design", on_frontier(costs, scores)),
    )
    return Search(study, settings, tried, screened, leaders)


def search_settings(study: Study, **given: Any) -> SearchSettings:
    """The study's `[search]` table, with whatever is given in place of its keys."""
    planning, place = planning_of(study), f"{study.name}: search"
    keys = planning.search | {key: value for key, value in given.items() if value is not None}
    keys["budget"] = amount_of(keys.get("budget"), planning, place)
    settings = validate(SearchSettings, keys, place)
    warn_of(effort_doubts("effort", max(settings.effort)), place)
    return settings


def on_frontier(costs: Floats, scores: Floats) -> np.ndarray:
    """Those that score better than everything that costs no more."""
    best, found = np.inf, np.zeros(len(costs), dtype=bool)
    for at in np.lexsort((scores, costs)):
        found[at], best = scores[at] < best, min(best, scores[at])
    return found


def _evaluators_for(study: Study, aim: str) -> dict[str, DesignEvaluator]:
    """The scenarios under which the aim can be measured, with no more estimators than it needs."""
    evaluators = evaluators_of(study, rivals=aim == "explanation")
    if aim == "explanation":
        evaluators = {name: one for name, one in evaluators.items() if len(one.models) > 1}
        shared = what_aic_needs(model.model_dump() for model in study.fitted_models().values())
        lack = f"a scenario with a correctly specified model, and another with the same {shared}"
    else:
        evaluators = {name: one for name, one in evaluators.items() if one.can_judge(aim)}
        what = {"delta": "δ", "survival": "survival"}.get(aim, "numbers of whales")
        lack = f"a scenario whose estimator estimates {what}, and whose life cycle has that too"
    if not evaluators:
        raise InputError(
            f"{study.name}: the aim '{aim}' needs {lack}; name each scenario's estimator in "
            "planning.explanations, or choose another aim with --aim"
        )
    return evaluators


def _check_budget(space: DesignSpace, own: Mapping[str, Design], place: str) -> None:
    if (budget := space.settings.budget) is None:
        if not own:
            raise InputError(f"{place}: every design is a rule; give a budget to search for others")
    elif budget < (least := space.cost(space.cheapest)):
        raise InputError(
            f"{place}: search: budget: {budget:g} is below the cheapest option, "
            f"one year's survey at a cost of {least:g}"
        )


def _years_to_power(
    evaluators: Mapping[str, DesignEvaluator], designs: Mapping[str, Design], jobs: int
) -> xr.DataArray:
    work = partial(_years_to_power_under, designs=designs)
    rows = map_in_workers(work, list(evaluators.values()), jobs)
    return xr.DataArray(
        rows, {"truth": list(evaluators), "design": list(designs)}, ("truth", "design")
    )


def _years_to_power_under(evaluator: DesignEvaluator, designs: Mapping[str, Design]) -> list[float]:
    span = evaluator.planning.span
    wait = YearsToPower(evaluator.models, span, evaluator.planning.power)
    return [wait.years(design.applied_to(evaluator.truth, span)) for design in designs.values()]
