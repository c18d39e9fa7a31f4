"""How near each rival of early abortions can come, and which assumptions keep it away."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from operating_models.model import OperatingModel
from simest.approximation.mean_population import MeanPopulation
from simest.approximation.mean_rates import is_plain
from simest.core.array_types import Floats
from simest.core.errors import InputError, SimestError, suggest
from simest.estimation.problem import Problem
from simest.estimation.result import Fit
from simest.estimation.suitability import possible_causes
from simest.identifiability.rivals.life_cycle import with_rival_rates
from simest.identifiability.rivals.search import Rival, Search
from simest.variables import CAUSES

ALL, NONE = "all", "none"
#: Skipped conception with no rest after it. γ is then a share of fewer females, and so is free.
RETRY = "retry"
#: The rates that each rival frees. With β free too, a first rest runs on more than a later one.
RIVALS = {name: (cause.rate,) for name, cause in CAUSES.items() if name != "delta"} | {
    "detection": ("p_adult",),
    "memory": ("extra_year", "beta"),
    RETRY: ("retry", "conception", "gamma"),
}
#: The rivals that a test of δ usually allows, less missed sightings, which are an assumption here.
USUAL_RIVALS = ("beta", "gamma", "survival")
#: The rate that each assumption holds steady.
ASSUMPTIONS = {
    "alpha": "alpha",
    "maturity": "maturation",
    "memory": "extra_year",
    "detection": "p_adult",
}
_NO_DELTA = (
    "this life cycle has no δ, and so no rivals or twin; `delta` is δ only beside rates named "
    "`alpha`, `beta` and `gamma`"
)
_MEASURES = ("deviance", "power", "most_power", "se")
#: What is taken as the truth: an operating model, or a fit's problem and estimates.
Source = OperatingModel | tuple[Problem, Floats]


@dataclass(frozen=True, eq=False)
class Rivalry:
    """It has no rivals if the life cycle has no δ, or if `failure` says why."""

    #: By the keys of `RIVALS` that the life cycle can express, and then `ALL`.
    rivals: dict[str, Rival] = field(default_factory=dict)
    #: The usual rivals together: with `NONE` of the `ASSUMPTIONS` relaxed, with each, and `ALL`.
    assumptions: dict[str, Rival] = field(default_factory=dict)
    #: The standard error of mean δ with no rival free.
    se: float = np.nan
    search: Search | None = field(default=None, repr=False)
    source: Source | None = field(default=None, repr=False)
    failure: str = ""

    @property
    def years(self) -> list[int]:
        """Those over which δ is averaged. There are none if the truth has no early abortions."""
        return self.search.truth.surveys.years[self.search.averaged].tolist() if self.search else []

    @property
    def mean_delta(self) -> float:
        if self.search is None or not self.years:
            return 0.0
        return float(self.search.truth.values["delta"][self.search.averaged].mean())

    @property
    def is_simplified(self) -> bool:
        """Whether the truth has departures, draws or the like, which were left out."""
        return isinstance(self.source, OperatingModel) and not is_plain(self.source)

    def table(self, rivals: dict[str, Rival], heading: str) -> pd.DataFrame:
        """Of its `rivals` or `assumptions`. On a ridge, `se` is infinite."""
        rows = [
            (*(getattr(it, name) for name in _MEASURES), self.se, " ".join(it.rates))
            for it in rivals.values()
        ]
        index = pd.Index(list(rivals), object, name=heading)
        return pd.DataFrame(rows, index, [*_MEASURES, "se_without", "free"])

    def together(self, *names: str) -> Rival:
        """Any of `rivals`, free at once."""
        for name in names:
            if name not in self.rivals:
                raise InputError(f"'{name}' is not a rival here; {suggest(name, self.rivals)}")
        if self.search is None:
            raise InputError(self.failure or _NO_DELTA)
        return self.search.rival(rate for name in names for rate in self.rivals[name].rates)


def find_rivals(truth: OperatingModel | None, fit: Fit | None = None) -> Rivalry:
    """With no operating model, the fitted model is the truth. The likelihood is the fit's."""
    solution = fit.solution if fit else None
    source: Source
    if truth is not None:
        source, cycle = truth, truth.cycle
    elif solution is not None:
        source, cycle = (solution.problem, solution.optimum.values), solution.problem.cycle
    else:
        return Rivalry(failure="the model could not be fitted")
    if "delta" not in possible_causes(cycle):
        return Rivalry()
    try:
        if isinstance(source, OperatingModel):
            population = MeanPopulation.of_operating_model(source)
        else:
            population = MeanPopulation.of_fit(*source)
        conditional = bool(solution and solution.problem.model.is_conditional)
        return _compared(Search(with_rival_rates(population), conditional), source)
    except (SimestError, np.linalg.LinAlgError) as error:
        return Rivalry(failure=str(error))


def _compared(search: Search, source: Source) -> Rivalry:
    cycle = search.truth.cycle

    def possible(rates: Iterable[str]) -> bool:
        return {*rates} <= {*cycle.rates} - {*cycle.unused_rates}

    alone = search.rival(())
    rivals = {name: search.rival(rates) for name, rates in RIVALS.items() if possible(rates)}
    usual = [rate for name in USUAL_RIVALS if name in rivals for rate in RIVALS[name]]
    relaxed = {name: [rate] for name, rate in ASSUMPTIONS.items() if possible([rate])}
    relaxed = {NONE: []} | relaxed | {ALL: [rate for (rate,) in relaxed.values()]}
    assumptions = {name: search.rival([*usual, *rates]) for name, rates in relaxed.items()}
    rivals[ALL] = search.rival([rate for rival in rivals.values() for rate in rival.rates])
    return Rivalry(rivals, assumptions, alone.se, search, source)
