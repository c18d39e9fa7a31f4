"""The best design for a budget and an aim, and the frontier of cost against error."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from joblib import Parallel, delayed

from simest.analysis.design.climbing import LEADERS, Climb, score
from simest.analysis.design.explanations import Wait
from simest.analysis.design.options import SearchSettings, Space
from simest.analysis.design.screening import (
    Judge,
    fixed_designs,
    judges_of,
    planned_cost,
    planning_of,
    screen,
)
from simest.core.array_types import Floats
from simest.core.errors import InputError, SimestError
from simest.core.settings import validate
from simest.study.backends import workers_for
from simest.study.designs import Design
from simest.study.loading import StudyLike, load_study
from simest.study.study import Study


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
    budget: float | None = None,
    aim: str | None = None,
    across: str | None = None,
    designs: int | None = None,
    jobs: int | None = None,
    progress: Callable[[int], None] = lambda tried: None,
) -> Search:
    """Screen a study's designs and, given a budget, search schedules and options for better ones.

    The keywords replace the keys of the study's `[search]` table.
    """
    study = load_study(study)
    planning = planning_of(study)
    given = {"budget": budget, "aim": aim, "across": across, "designs": designs}
    given = {key: value for key, value in given.items() if value is not None}
    settings = validate(SearchSettings, planning.search | given, f"{study.name}: search")
    space, tried, full = Space(planning, settings), fixed_designs(study), judges_of(study)
    judges = _judges_for(study, settings.aim)
    _check_budget(space, tried, study.name)
    n_fits = (len(tried) + settings.designs * (settings.budget is not None)) * len(full)
    jobs = workers_for(n_fits * len(study.estimators), jobs)

    parts = [screen(full, tried, jobs)] if tried else []
    if settings.budget is not None:
        climb = Climb(space, judges, jobs, progress)
        climb.run()
        found, measures = climb.ranked(taken=tried)
        tried, parts = tried | found, [*parts, measures]
    screened = xr.concat(parts, "design", join="outer").sel(truth=list(full))
    costs = np.array([planned_cost(design, planning) for design in tried.values()])
    scores = score(screened.sel(truth=list(judges)), settings)
    affordable = costs <= (np.inf if settings.budget is None else settings.budget) + 1e-9
    order = [at for at in np.lexsort((costs, scores)) if affordable[at] and scores[at] < np.inf]
    if not order:
        raise SimestError(f"no affordable design can inform the aim '{settings.aim}'")
    leaders = [list(tried)[at] for at in order[:LEADERS]]

    if new := {name: tried[name] for name in leaders if name not in planning.designs}:
        screened.loc[{"design": list(new)}] = screen(full, new, jobs)
    featured = fixed_designs(study) | new
    screened = screened.assign(
        years_to_power=_waits(full, featured, jobs).reindex(design=list(tried)),
        cost=("design", costs),
        score=("design", scores),
        affordable=("design", affordable),
        on_frontier=("design", on_frontier(costs, scores)),
    )
    return Search(study, settings, tried, screened, leaders)


def on_frontier(costs: Floats, scores: Floats) -> np.ndarray:
    """Those that score better than everything that costs no more."""
    best, found = np.inf, np.zeros(len(costs), dtype=bool)
    for at in np.lexsort((scores, costs)):
        found[at], best = scores[at] < best, min(best, scores[at])
    return found


def _judges_for(study: Study, aim: str) -> dict[str, Judge]:
    """The truths under which the aim can be measured, with no more estimators than it needs."""
    judges = judges_of(study, rivals=aim == "explanation")
    if aim == "delta":
        judges = {name: judge for name, judge in judges.items() if judge.estimates_delta}
        lack = "a scenario whose estimator estimates δ"
    else:
        least = 2 if aim == "explanation" else 1
        judges = {name: judge for name, judge in judges.items() if len(judge.models) >= least}
        lack = "a scenario with an estimator of its own, and a rival with the same penalties"
    if not judges:
        raise InputError(
            f"{study.name}: the aim '{aim}' needs {lack}; name each scenario's estimator in "
            "planning.explanations, or choose another aim with --aim"
        )
    return judges


def _check_budget(space: Space, own: Mapping[str, Design], place: str) -> None:
    if (budget := space.settings.budget) is None:
        if not own:
            raise InputError(f"{place}: every design is a rule; give a budget to search for others")
    elif budget < (least := space.cost(space.cheapest)):
        raise InputError(
            f"{place}: search: budget: {budget:g} is below the cheapest option, "
            f"one year's survey at a cost of {least:g}"
        )


def _waits(judges: Mapping[str, Judge], designs: Mapping[str, Design], jobs: int) -> xr.DataArray:
    rows = Parallel(jobs)(delayed(_waits_under)(judge, designs) for judge in judges.values())
    return xr.DataArray(rows, {"truth": list(judges), "design": list(designs)}, ("truth", "design"))


def _waits_under(judge: Judge, designs: Mapping[str, Design]) -> list[float]:
    span = judge.planning.span
    wait = Wait(judge.models, span, judge.planning.power)
    return [wait.years(design.applied_to(judge.truth, span)) for design in designs.values()]
