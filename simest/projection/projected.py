"""A population projected under each future, as numbers. `simest.Projection` adds the words."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from operating_models.model import OperatingModel, amend, draw_rates
from operating_models.seeds import Streams
from simest.assessment.fitted import FittedModel
from simest.core.array_types import Flags, Floats
from simest.core.errors import InputError, SimestError
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.limits import MOST_PROJECTED_DRAWS, MOST_YEARS_AHEAD
from simest.core.settings import WHOLE, Settings
from simest.core.years import Years
from simest.estimation.sampling import draw_values
from simest.posterior.sampled import SampledModel
from simest.projection.allowance import Allowance
from simest.projection.attribution import ACCOUNTS, accounts_of
from simest.projection.covariates import keys_in_fit, keys_in_truth
from simest.projection.forward import carry_forward, carry_with_removals
from simest.projection.futures import (
    STATED,
    USUAL_FUTURES,
    Future,
    Periods,
    choose_periods,
    future_rates,
    future_removals,
    periods_needed,
    read_futures,
)
from simest.projection.history import (
    History,
    fitted_history,
    simulated_history,
    stated_removals,
    usual_effort_rates,
)
from simest.projection.rates import carried_rates, survey_rates
from simest.projection.removals import (
    CETACEAN_R_MAX,
    USUAL_RECOVERY_FACTOR,
    Limit,
    PotentialBiologicalRemoval,
    most_removals,
)
from simest.projection.settling import FEWEST_PATHS, chances_of_settling, is_open
from simest.projection.timeline import causes_persist

#: A backlog is this many times the usual share of parous females calving, and at least so many.
_BACKLOG, _FEWEST_IN_BACKLOG = 1.5, 5
#: An account of the past needs so many paths to be given a risk.
_FEWEST_IN_ACCOUNT = 20
#: A goal must allow so many paths to fail it.
_FEWEST_AT_GOAL = 5

Source = FittedModel | SampledModel | OperatingModel
_Year = Annotated[int, Field(ge=0, le=9999, strict=True), WHOLE]
_Level = Annotated[float, Field(gt=0)] | None


class Request(Settings):
    """The options of a projection, as `project` describes them."""

    to: _Year
    start: _Year | None = None
    futures: Any = None
    recent: Years | None = None
    usual: Years | None = None
    below: _Level = None
    reach: _Level = None
    goal: Annotated[float, Field(gt=0, lt=1)] | None = None
    r_max: Annotated[float, Field(gt=0, lt=1)] = CETACEAN_R_MAX
    recovery_factor: Annotated[float, Field(ge=0.1, le=1)] = USUAL_RECOVERY_FACTOR
    draws: Annotated[int, Field(ge=40, le=MOST_PROJECTED_DRAWS, strict=True), WHOLE] = 1000
    seed: Annotated[int, Field(ge=0, lt=2**63, strict=True), WHOLE] = 1

    def check(self, source: Source) -> tuple[int, list[Future]]:
        """The year to start from, and the futures."""
        _check_has_abundance(source)
        last_year, is_operating_model = _last_year(source), isinstance(source, OperatingModel)
        if self.start is not None and not is_operating_model:
            raise InputError(
                "--from is for an operating model; to project from an earlier year of a "
                "catalogue, give --keep-years"
            )
        start = last_year if self.start is None else self.start
        if start > last_year:
            raise InputError(f"--from: expected {last_year} or an earlier year, found {start}")
        if not start < self.to <= start + MOST_YEARS_AHEAD:
            hint = "; to start earlier, give --from" * (is_operating_model and self.to <= start)
            raise InputError(
                f"--to: expected a year from {start + 1} to {start + MOST_YEARS_AHEAD}, "
                f"found {self.to}{hint}"
            )
        if self.goal is None:
            for key in ("r_max", "recovery_factor"):
                if getattr(self, key) != type(self).model_fields[key].default:
                    raise InputError(f"--{key.replace('_', '-')} applies only with --goal")
        elif self.goal * self.draws < _FEWEST_AT_GOAL:
            raise InputError(
                f"--goal: {self.draws:,} paths cannot show a probability of {self.goal:g}; "
                f"give --draws of {math.ceil(_FEWEST_AT_GOAL / self.goal):,} or more"
            )
        if isinstance(source, OperatingModel):
            covariates, has_values = keys_in_truth(source), False
        else:
            covariates, has_values = keys_in_fit(fit_of(source).model, fit_of(source).counts)
        usual = (*[STATED] * (start < last_year), *USUAL_FUTURES, *[STATED] * has_values)
        return start, read_futures(
            usual if self.futures is None else self.futures,
            _cycle_of(source),
            has_stated=is_operating_model or has_values,
            covariates=covariates,
        )

    def events(self, calved: Floats) -> dict[str, Flags]:
        """By draw. With none left at the start, the decline is complete, and not absent."""
        events = {"decline_probability": calved[:, -1] < np.maximum(calved[:, 0], 1)}
        if self.below is not None:
            events["below_probability"] = calved[:, 1:].min(axis=1) < self.below
        if self.reach is not None:
            events["reach_probability"] = calved[:, 1:].max(axis=1) >= self.reach
        return events

    def risks(self, calved: Floats) -> dict[str, float]:
        return {name: float(happens.mean()) for name, happens in self.events(calved).items()}

    @property
    def event(self) -> str:
        """The one that a goal is to avoid."""
        return "decline_probability" if self.below is None else "below_probability"


class Path(NamedTuple):
    """One future's rates, before crowding, and its numbers, each as draw × year."""

    future: Future
    rates: dict[str, Floats]
    numbers: dict[str, Floats]
    #: If it has removals: those by year, and the numbers of the same paths without them.
    removals: Floats | None = None
    spared: dict[str, Floats] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Projected:
    source: Source
    request: Request
    history: History
    periods: Periods
    paths: dict[str, Path]
    #: Past years whose rates cannot be estimated; and those of them that no data inform at all.
    unknown_years: tuple[int, ...] = ()
    unobserved_years: tuple[int, ...] = ()
    #: The rates that have no usual value.
    unsettled: tuple[str, ...] = ()
    #: For each path of a posterior that has deaths and another cause, what went wrong in it.
    accounts: np.ndarray | None = None
    #: By future, if there is a goal.
    found_limits: dict[str, Limit] | None = None

    @classmethod
    def of(cls, source: Source, request: Request) -> Self:
        start, futures = request.check(source)
        history, points = _history(source, start, request)
        needed = periods_needed(futures, history)
        periods = choose_periods(history, request.recent, request.usual, needed)
        found = {it.name: _path(source, history, it, periods, request) for it in futures}
        paths = {name: path for name, (path, _) in found.items()}
        limits = {name: limit for name, (_, limit) in found.items() if limit}
        timeline, past = history.timeline, history.years[:-1]
        since = timeline.observed[:-1].cumsum() > 0
        unknown, unobserved = (
            tuple(past[since & ~flags[:-1]].tolist())
            for flags in (timeline.known, timeline.observed)
        )
        accounts = None
        if isinstance(source, SampledModel) and points is not None:
            recent = np.isin(history.years, periods.recent)
            accounts = accounts_of(source.draws.prior.problem, points, recent)
        about = unknown, unobserved, timeline.unsettled, accounts, limits or None
        return cls(source, request, history, periods, paths, *about)

    @property
    def years(self) -> np.ndarray:
        return np.arange(self.history.years[-1], self.request.to + 1)

    @property
    def quantities(self) -> list[str]:
        """The first is the one whose risks are given. Some saved projections have no `calved`."""
        return list(next(iter(self.paths.values())).numbers)

    @cached_property
    def draws(self) -> xr.Dataset:
        """`calved`, `parous`, `total`, the mothers and `pairs`, over (future, draw, year)."""
        axes, paths = ("future", "draw", "year"), self.paths.values()
        variables = {
            name: (axes, [path.numbers[name] for path in paths]) for name in self.quantities
        }
        return xr.Dataset(variables, {"future": list(self.paths), "year": self.years})

    @property
    def _declines(self) -> Flags:
        """By draw, in the first future."""
        numbers = next(iter(self.paths.values())).numbers
        return self.request.events(numbers[self.quantities[0]])["decline_probability"]

    @property
    def event(self) -> str:
        """The column of `risks` by which removals are judged."""
        return self.request.event

    @cached_property
    def risks(self) -> pd.DataFrame:
        """By future, the probabilities for females that have calved."""
        judged = self.quantities[0]
        risks = {name: self.request.risks(it.numbers[judged]) for name, it in self.paths.items()}
        return pd.DataFrame.from_dict(risks, "index").rename_axis("future")

    @cached_property
    def losses(self) -> pd.DataFrame:
        """For each future with removals: what they cost, against the same paths without them."""
        rows = {}
        for name, path in self.paths.items():
            if path.removals is None or path.spared is None:
                continue
            lost = path.spared["calved"][:, -1] - path.numbers["calved"][:, -1]
            without = self.request.risks(path.spared["calved"]).values()
            both = np.column_stack([self.risks.loc[name], list(without)]).ravel()
            rows[name] = path.removals.mean(), *np.quantile(lost, [0.5, 0.025, 0.975]), *both
        columns = ["removals", "lost", "lost_lower", "lost_upper"]
        columns += [event + end for event in self.risks for end in ("", "_without")]
        return pd.DataFrame.from_dict(rows, "index", float, columns).rename_axis("future")

    @property
    def limits(self) -> pd.DataFrame:
        """By future, the most removals that meet the goal. It is empty without one."""
        rows, columns = self.found_limits or {}, list(Limit._fields)
        return pd.DataFrame.from_dict(rows, "index", float, columns).rename_axis("future")

    @property
    def pbr(self) -> PotentialBiologicalRemoval:
        whales, request = next(iter(self.paths.values())).numbers["total"][:, 0], self.request
        return PotentialBiologicalRemoval.of(whales, request.r_max, request.recovery_factor)

    @property
    def decline_probability(self) -> float:
        """Of fewer females that have calved at the end than now, or none, in the first future."""
        return float(self.risks.decline_probability.iloc[0])

    @cached_property
    def by_cause(self) -> pd.DataFrame:
        """By account of the past: its probability, and that of a decline in the first future."""
        rows, declines = {}, self._declines
        for name in ACCOUNTS if self.accounts is not None else ():
            own = declines[self.accounts == name]
            risk = own.mean() if len(own) >= _FEWEST_IN_ACCOUNT else np.nan
            rows[name] = len(own) / len(declines), risk
        columns = ["probability", "decline_probability"]
        return pd.DataFrame.from_dict(rows, "index", float, columns).rename_axis("cause")

    @cached_property
    def settling(self) -> pd.DataFrame:
        """By seasons and fieldwork, the probability of settling the first future's risk.

        It is empty if that is settled already, or does not depend on an uncertain cause; and with
        removals or crowding, which the resightings that it imagines would leave out.
        """
        path, chances = next(iter(self.paths.values())), {}
        can_tell = self.accounts is not None and self.request.draws >= FEWEST_PATHS
        can_tell &= path.removals is None and not self.history.is_crowded
        if can_tell and is_open(self.decline_probability):
            outcomes = path.numbers["pairs"][:, 1:], self._declines
            generator = np.random.default_rng([self.request.seed, 3])
            chances = chances_of_settling(self.history, path.rates, *outcomes, generator)
        return pd.DataFrame(chances).rename(lambda row: row + 1).rename_axis("seasons")

    def backlog_year(self, future: str) -> int | None:
        """The first in which far more of the females calve than a steady cycle would allow."""
        path, past = self.paths[future], self.history.numbers
        cycle = self.history.cycle
        # A shorter cycle raises that share for good, as may any rate that is not a right whale's.
        if not cycle.has_published_rates or any(
            {*cycle.states_moved_by(name)} & {*cycle.births} for name in path.future.changes
        ):
            return None

        def share(numbers: Mapping[str, Floats]) -> Floats:
            return numbers[cycle.mothers].sum(axis=0) / np.maximum(numbers["parous"].sum(axis=0), 1)

        years = np.isin(self.history.years, self.periods.usual or self.history.years)
        bunched = share(path.numbers) > _BACKLOG * np.median(share(past)[years])
        bunched &= np.median(path.numbers[cycle.mothers], axis=0) >= _FEWEST_IN_BACKLOG
        return next(iter(self.years[1:][bunched[1:]].tolist()), None)

    def to_frame(self) -> pd.DataFrame:
        """The median and the central 95% of each number in each year.

        Returns:
            A data frame with the columns `future`, `quantity`, `year`, `median`, `lower` and
            `upper`.

        Example:
            >>> import simest
            >>> simest.project("constant", 2012, draws=50).to_frame().shape
            (42, 6)
        """
        draws = self.draws.to_dataarray("quantity").transpose("future", "quantity", ...)
        ends = draws.quantile([0.5, 0.025, 0.975], "draw", skipna=False)
        named = ends.assign_coords(quantile=["median", "lower", "upper"]).to_dataset("quantile")
        return named.to_dataframe().dropna().reset_index()

    def mean_rates(self) -> pd.DataFrame:
        """By future, over all its draws and years, and before any crowding."""
        names = dict.fromkeys(rate for path in self.paths.values() for rate in path.rates)
        # One future may set these, and the others leave them as they were.
        steady = {"calf_survival": self.history.calf_survival, "maturation": np.ones(1)}
        means = {
            name: {rate: float((steady | path.rates)[rate].mean()) for rate in names}
            for name, path in self.paths.items()
        }
        return pd.DataFrame.from_dict(means, "index").rename_axis("future")


def _path(
    source: Source, history: History, future: Future, periods: Periods, request: Request
) -> tuple[Path, Limit | None]:
    start = int(history.years[-1])
    n_years, seed = request.to - start, request.seed
    if isinstance(source, OperatingModel) and future.name == STATED:
        rates, removals = _stated(source, start, request)
    else:
        rates = future_rates(history, future, periods, n_years, seed)
        removals = future_removals(history, future, periods, n_years)

    def allowing(numbers: dict[str, Floats]) -> dict[str, Floats]:
        if isinstance(source, OperatingModel):
            return numbers
        start = numbers["calved"][:, 0]
        allowance = Allowance.of(start, for_every_cause=weighs_every_cause(source))
        return allowance.added_to(numbers, history.cycle.mothers, np.random.default_rng([seed, 4]))

    def taking(removals: Floats) -> dict[str, Floats]:
        if not removals.any():
            return spared
        return allowing(carry_with_removals(history, rates, removals, seed))

    def risk_with(take: float) -> float:
        return request.risks(taking(np.full(n_years, take))["calved"])[request.event]

    spared = allowing(carry_forward(history, rates, seed))
    path = Path(future, rates, taking(removals), *((removals, spared) if removals.any() else ()))
    if request.goal is None:
        return path, None
    return path, most_removals(risk_with, request.goal, spared["total"].max())


def fit_of(source: FittedModel | SampledModel) -> FittedModel:
    return source.fit if isinstance(source, SampledModel) else source


def weighs_every_cause(source: Source) -> bool:
    """Whether it is the posterior of `every-cause`, or of a model whose causes persist likewise."""
    return isinstance(source, SampledModel) and causes_persist(source.fit.model)


def _cycle_of(source: Source) -> LifeCycle:
    return source.cycle if isinstance(source, OperatingModel) else fit_of(source).model.cycle


def _last_year(source: Source) -> int:
    if isinstance(source, OperatingModel):
        return source.last_year
    return int(fit_of(source).counts.years[-1])


def _check_has_abundance(source: Source) -> None:
    if not _cycle_of(source).births:
        raise InputError("a life cycle with no `births` has no recruits, so it cannot be projected")
    if not isinstance(source, OperatingModel) and fit_of(source).model.is_conditional:
        raise InputError(
            f'the model {source.name} has likelihood = "conditional", which gives no abundance, so '
            "it cannot be projected; fit it with the full likelihood"
        )


def _history(source: Source, start: int, request: Request) -> tuple[History, Floats | None]:
    """With the parameters of each path, if they are a posterior's."""
    generator = np.random.default_rng([request.seed, 0])
    if isinstance(source, OperatingModel):
        if start <= source.first_year:
            raise InputError(f"--from: expected a year after {source.first_year}, found {start}")
        model = amend(source, {"last_year": start}, "--from")
        return simulated_history(model, request.draws, request.seed), None
    if isinstance(source, SampledModel):
        points = source.draws.points(request.draws, generator)
        return fitted_history(source.draws.prior.problem, points, generator, None), points
    if source.status != "converged":
        raise SimestError(
            f"the fit of {source.name} cannot be projected: {source.result.message}. "
            "Try a simpler model, or its posterior"
        )
    points = draw_values(source.solved, request.draws, generator)
    return fitted_history(source.solution.problem, points, generator, source.solved), None


def _stated(
    model: OperatingModel, start: int, request: Request
) -> tuple[dict[str, Floats], Floats]:
    """The rates of the same replicates as the history, carried on; and the removals."""
    model, now = amend(model, {"last_year": request.to}, "--to"), start - model.first_year
    streams = (Streams(request.seed, draw) for draw in range(request.draws))
    every = [usual_effort_rates(model, draw_rates(model, it)) for it in streams]
    rates = {name: np.array([one[name] for one in every]) for name in carried_rates(model.cycle)}
    later = survey_rates(model.cycle)
    ahead = {k: it[:, now + 1 :] if k in later else it[:, now:-1] for k, it in rates.items()}
    return ahead, stated_removals(model)[now:-1]
