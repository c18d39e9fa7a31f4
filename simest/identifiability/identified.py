"""`identify`: one model against one catalogue, or against an operating model's expected counts.

Each profile is found twice, with the model's penalties and without.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from operating_models.model import OperatingModel
from simest.approximation.measures import approximate
from simest.assessment.preparation import DEFAULT_MODEL, Data, FitPlan
from simest.assessment.sources import (
    open_source,
    plan_for,
    prepare,
    refuse_catalogue_options,
    stated,
)
from simest.catalogue.validation import Forbidden
from simest.core.array_types import Floats
from simest.core.errors import InputError
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.files import RIGHT_WHALE
from simest.core.years import split_name
from simest.estimation.fitting import fit_counts, fit_problem, single_threaded
from simest.estimation.model import BOUNDS, PENALTIES, Model
from simest.estimation.problem import Problem
from simest.estimation.profile import estimate_of, profile, profile_interval, profile_surface
from simest.estimation.redundancy.diagnosis import Diagnosis
from simest.estimation.redundancy.ridges import Combination, Redundancy, Ridge
from simest.estimation.result import Fit
from simest.estimation.solving.optimiser import FitError
from simest.estimation.verdicts import VERDICTS, Precision
from simest.identifiability.precision import Direction, flat_directions, precision_table
from simest.identifiability.rivals.comparison import Rivalry, find_rivals
from simest.identifiability.rivals.twin import Twin, twin_of

PENALISED, UNPENALISED = "with penalties", "without penalties"
_CURVE_POINTS, _SURFACE_POINTS = 7, 9
#: A probability of exactly 0 or 1 usually makes some history impossible.
_PROBABILITY_RANGE = (0.01, 0.99)

#: Seldom of interest in themselves, as are the stages, so never profiled unless asked for.
_NUISANCE = ("p_adult", "p_calf", "r_star")
_PROFILED = 3


@dataclass(frozen=True, eq=False)
class ProfileCurve:
    """The rise of the objective by value, and 95% intervals, for each version of the model."""

    name: str
    rise: pd.DataFrame
    intervals: dict[str, tuple[float, float]]


@dataclass(frozen=True, eq=False)
class ProfileSurface:
    """For each version of the model, the rise with the first name down rows, the second across."""

    names: tuple[str, str]
    rise: dict[str, pd.DataFrame]
    #: For each row, the lowest `rise` and the value of the second parameter that is `best`.
    valley: dict[str, pd.DataFrame]
    #: The one whose rates these are.
    cycle: LifeCycle = RIGHT_WHALE


class Profiler:
    def __init__(self, fit: Fit) -> None:
        assert fit.solution is not None
        self._fit, self._cycle = fit, fit.solution.problem.cycle
        self._intervals = cache(self._find_intervals)

    def curve(self, name: str) -> ProfileCurve:
        intervals = self._intervals(name)
        # A grid for each interval, so that a narrow profile is drawn as well as a wide one.
        grids = [_grid(name, ends, _CURVE_POINTS, self._cycle) for ends in intervals.values()]
        grid = np.unique(np.concatenate([*grids, [estimate_of(self._fit, name)]]))
        rise = {
            label: _from_lowest(profile(fit, name, grid).rise)
            for label, fit in self._versions.items()
        }
        return ProfileCurve(name, pd.DataFrame(rise, pd.Index(grid, name="value")), intervals)

    def surface(self, names: tuple[str, str]) -> ProfileSurface:
        grids = {
            label: [
                _grid(name, self._intervals(name)[label], _SURFACE_POINTS, self._cycle)
                for name in names
            ]
            for label in self._versions
        }
        rise = {
            label: pd.DataFrame(
                _from_lowest(profile_surface(fit, names, *grids[label])), *grids[label]
            )
            for label, fit in self._versions.items()
        }
        valley = {
            label: _valley(fit, names, grids[label][0]) for label, fit in self._versions.items()
        }
        return ProfileSurface(names, rise, valley, self._cycle)

    @cached_property
    def _versions(self) -> dict[str, Fit]:
        assert self._fit.solution is not None
        problem = self._fit.solution.problem
        if not has_penalties(problem.model):
            return {UNPENALISED: self._fit}
        bare = problem.model.model_copy(
            update={**dict.fromkeys([*PENALTIES, "borrowed"]), "penalties": {}}
        )
        refit = fit_counts(problem.counts, bare, start=self._fit)
        return {PENALISED: self._fit} | ({UNPENALISED: refit} if refit.solution else {})

    def _find_intervals(self, name: str) -> dict[str, tuple[float, float]]:
        return {label: profile_interval(fit, name) for label, fit in self._versions.items()}


def has_penalties(model: Model) -> bool:
    return bool(model.penalties or model.active_sighting_penalties or model.borrowed)


def _valley(fit: Fit, names: tuple[str, str], rows: Floats) -> pd.DataFrame:
    found = profile(fit, names[0], rows)
    best = [estimate_of(held if held.solution else fit, names[1]) for held in found.fits]
    return pd.DataFrame({"rise": _from_lowest(found.rise), "best": best}, rows)


def _grid(name: str, interval: tuple[float, float], points: int, cycle: LifeCycle) -> Floats:
    """A little beyond the interval, within the parameter's range."""
    (low, high), stem = interval, split_name(name)[0]
    if stem in cycle.rates or BOUNDS.get(stem) == (0, 1):
        least, most = (
            min(_PROBABILITY_RANGE[0], max(low, 1e-3)),
            max(_PROBABILITY_RANGE[1], min(high, 0.999)),
        )
    else:
        is_size = stem.startswith("sigma_") or stem in cycle.stages
        least, most = BOUNDS.get(stem, (0 if is_size else low, high))
    margin = 0.25 * (high - low)
    return np.linspace(max(low - margin, least), min(high + margin, most), points)


def _from_lowest(rise: Floats) -> Floats:
    """On a ridge, a held fit can end a hair below the fit that it started from."""
    return rise - np.fmin.reduce(rise, axis=None, initial=0.0)


@dataclass(frozen=True, eq=False)
class Identified:
    fit: Fit
    #: Whether the fit is to an operating model's expected counts.
    expected: bool
    #: By parameter: its standard errors, the shares of its precision, and a verdict.
    parameters: pd.DataFrame
    directions: list[Direction]
    profiles: list[ProfileCurve]
    pairs: list[ProfileSurface]
    redundancy: Redundancy
    #: What the catalogue's reader took for granted, and the histories left out.
    notes: tuple[str, ...] = ()
    dropped: tuple[Forbidden, ...] = ()
    #: What tables call the estimation model.
    model_name: str = ""
    #: The operating model, if the source was one. Otherwise the fit is taken as the truth.
    truth: OperatingModel | None = None

    @property
    def model(self) -> Model:
        assert self.fit.solution is not None
        return self.fit.solution.problem.model

    @property
    def rank(self) -> int:
        return self.redundancy.rank

    @property
    def deficiency(self) -> int:
        """The number of directions in which the likelihood, without penalties, is exactly flat."""
        return self.redundancy.deficiency

    @property
    def ridges(self) -> list[Ridge]:
        return list(self.redundancy.ridges)

    @property
    def combinations(self) -> list[Combination]:
        return [one for ridge in self.ridges for one in ridge.combinations]

    @cached_property
    def rivalry(self) -> Rivalry:
        """Worked out when first wanted, since it takes as long as all the rest."""
        return find_rivals(self.truth, self.fit)

    @cached_property
    def twin(self) -> Twin:
        return twin_of(self.rivalry)

    @property
    def rivals(self) -> pd.DataFrame:
        """By rival with no δ: the least `deviance`, the `power` of a test, and the `se` of δ."""
        return self.rivalry.table(self.rivalry.rivals, "rival")

    @property
    def assumptions(self) -> pd.DataFrame:
        """The same for the usual rivals together, by the assumption that is relaxed."""
        return self.rivalry.table(self.rivalry.assumptions, "relaxed")

    def __setstate__(self, state: dict[str, Any]) -> None:
        """R saves a result as a pickle, which may be older than its `redundancy`."""
        vars(self).update(state)
        if "redundancy" not in state:
            vars(self)["redundancy"] = Diagnosis(state["fit"].solution).redundancy()


def identify(
    source: Any,
    model: Model | str | Path = DEFAULT_MODEL,
    *,
    profiles: Sequence[str] | None = None,
    pairs: Sequence[Sequence[str]] | None = None,
    change_year: int | None = None,
    **options: Any,
) -> Identified:
    """Which of a model's parameters a catalogue, or an operating model's surveys, can determine.

    Args:
        source: Any source of `fit`; or an operating model, whose expected counts are fitted.
        model: The estimation model: a shipped name, the path of a model file, or a Model. By
            default "delta", or a fit's own.
        profiles: Parameters to profile. By default the three most doubtful; give `()` for none.
        pairs: Pairs of parameters to profile together. By default the most doubtful with its
            closest rival; give `()` for none.
        change_year: The year of the change, in place of the estimation model's.
        options: Those of `fit` and `read_catalogue`, such as `fixed` and `keep_years`.

    Returns:
        `parameters` is a data frame with a row for each parameter: its standard errors, the sources
        of its precision, and a `verdict`. `rank` and `deficiency` are exact. `combinations`,
        `ridges`, `directions`, `profiles` and `pairs` are lists, and `fit` is the fit behind them.
        `rivals` and `assumptions` are data frames of how well early abortions could be told from
        other causes, and `save_twin(path)` writes the nearest operating model with none.

    Example:
        >>> import simest
        >>> found = simest.identify("constant", "constant", profiles=(), pairs=())
        >>> found.parameters.loc["survival", "verdict"]
        'estimable'
    """
    options = stated(options, identify) | {"change_year": change_year}
    plan, data = _prepare(source, model, options)
    profiles = [profiles] if isinstance(profiles, str) else profiles
    for pair in pairs or ():
        if isinstance(pair, str) or len(pair) != 2 or pair[0] == pair[1]:
            found = pair if isinstance(pair, str) else ",".join(pair)
            raise InputError(f"a pair is two different parameters, found '{found}'")
    fit = _fit(data, *plan.models.values())
    if fit.solution is None:
        raise FitError(f"the model cannot be fitted: {fit.message}")
    for name in (*(profiles or ()), *(name for pair in pairs or () for name in pair)):
        estimate_of(fit, name)  # a mistaken name is refused before the slow part
    with single_threaded():
        redundancy = Diagnosis(fit.solution).redundancy()
        precision = Precision.of(fit.solution, redundancy.set_by)
        table, directions = precision_table(fit, precision), flat_directions(precision.information)
    doubtful = _doubtful(table, fit)
    profiles = doubtful[:_PROFILED] if profiles is None else profiles
    pairs = _closest_pair(table, doubtful, fit) if pairs is None else pairs
    profiler = Profiler(fit)
    return Identified(
        fit,
        not isinstance(data, Data),
        table,
        directions,
        [profiler.curve(name) for name in dict.fromkeys(profiles)],
        [profiler.surface((first, second)) for first, second in pairs],
        redundancy,
        *((data.notes, data.dropped) if isinstance(data, Data) else ((), ())),
        next(iter(plan.models)),
        None if isinstance(data, Data) else data,
    )


def _prepare(
    source: Any, model: Model | str | Path, options: Mapping[str, Any]
) -> tuple[FitPlan, Data | OperatingModel]:
    opened = open_source(source, operating_models=True)
    if not isinstance(opened, OperatingModel):
        return prepare(opened, model, options, "identify")
    refuse_catalogue_options(stated(options), "an operating model has no capture histories")
    return plan_for(model, options, "identify"), opened


def _fit(data: Data | OperatingModel, model: Model) -> Fit:
    if isinstance(data, Data):
        return fit_counts(data.counts, model)
    expected = approximate(data, model).fit
    problem = Problem.of(expected.fixed_model(), expected.expectation.counts)
    return fit_problem(problem, expected.information.values)


def _doubtful(table: pd.DataFrame, fit: Fit) -> list[str]:
    """The parameters of interest that can be profiled: worst first, and then latest first."""
    assert fit.solution is not None
    minor = (*_NUISANCE, *fit.solution.problem.cycle.stages)
    rank = table["verdict"].map(VERDICTS.index)
    ranked = table.assign(rank=rank)[::-1].sort_values(["rank", "from_data"], kind="stable")
    return [
        name for name in ranked.index if split_name(name)[0] not in minor and _can_hold(fit, name)
    ]


def _closest_pair(table: pd.DataFrame, doubtful: list[str], fit: Fit) -> list[tuple[str, str]]:
    found = [
        (name, rival)
        for name in doubtful
        for rival in table["confounded_with"][name].split(", ")
        if _can_hold(fit, rival)
    ]
    return found[:1]


def _can_hold(fit: Fit, name: str) -> bool:
    try:
        estimate_of(fit, name)
    except InputError:
        return False
    return True
