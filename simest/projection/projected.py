"""A population projected under each future, as numbers. `simest.Projection` adds the words."""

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
from simest.core.array_types import Floats
from simest.core.errors import InputError, SimestError
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.limits import MOST_PROJECTED_DRAWS, MOST_YEARS_AHEAD
from simest.core.settings import WHOLE, Settings
from simest.core.years import Years
from simest.estimation.sampling import draw_values
from simest.posterior.sampled import SampledModel
from simest.projection.allowance import Allowance
from simest.projection.attribution import ACCOUNTS, accounts_of
from simest.projection.covariates import rates_with_covariates, stated_values
from simest.projection.forward import carry_forward
from simest.projection.futures import (
    STATED,
    USUAL_FUTURES,
    Future,
    Periods,
    choose_periods,
    future_rates,
    periods_needed,
    read_futures,
)
from simest.projection.history import (
    History,
    fitted_history,
    simulated_history,
    usual_effort_rates,
)
from simest.projection.rates import carried_rates, survey_rates
from simest.projection.settling import FEWEST_PATHS, chances_of_settling, is_open
from simest.projection.timeline import causes_persist

#: A backlog is this many times the usual share of parous females calving, and at least so many.
_BACKLOG, _FEWEST_IN_BACKLOG = 1.5, 5
#: An account of the past needs so many paths to be given a risk.
_FEWEST_IN_ACCOUNT = 20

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
        covariates, has_values = [], False
        if not isinstance(source, OperatingModel):
            covariates = rates_with_covariates(model := fit_of(source).model)
            has_values = any(len(stated_values(model, name, start)) for name in covariates)
        usual = (*[STATED] * (start < last_year), *USUAL_FUTURES, *[STATED] * has_values)
        return start, read_futures(
            usual if self.futures is None else self.futures,
            _cycle_of(source),
            has_stated=is_operating_model or has_values,
            covariates=covariates,
        )


class Path(NamedTuple):
    """One future's rates and numbers, each as draw × year."""

    future: Future
    rates: dict[str, Floats]
    numbers: dict[str, Floats]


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

    @classmethod
    def of(cls, source: Source, request: Request) -> Self:
        start, futures = request.check(source)
        history, points = _history(source, start, request)
        needed = periods_needed(futures, history)
        periods, paths = choose_periods(history, request.recent, request.usual, needed), {}
        for future in futures:
            if isinstance(source, OperatingModel) and future.name == STATED:
                rates = _stated_rates(source, start, request)
            else:
                rates = future_rates(history, future, periods, request.to - start, request.seed)
            numbers = carry_forward(history, rates, np.random.default_rng([request.seed, 2]))
            if not isinstance(source, OperatingModel):
                allowance = Allowance.of(
                    numbers["calved"][:, 0], for_every_cause=weighs_every_cause(source)
                )
                generator = np.random.default_rng([request.seed, 4])
                numbers = allowance.added_to(numbers, history.cycle.mothers, generator)
            paths[future.name] = Path(future, rates, numbers)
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
        about = unknown, unobserved, timeline.unsettled, accounts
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
    def _declines(self) -> xr.DataArray:
        """With none left at the start, the decline is complete, and not absent."""
        calved = self.draws[self.quantities[0]]
        return calved[..., -1] < np.maximum(calved[..., 0], 1)

    @cached_property
    def risks(self) -> pd.DataFrame:
        """By future, the probabilities for females that have calved."""
        calved, request = self.draws[self.quantities[0]], self.request
        events = {"decline_probability": self._declines}
        if request.below is not None:
            events["below_probability"] = calved[..., 1:].min("year") < request.below
        if request.reach is not None:
            events["reach_probability"] = calved[..., 1:].max("year") >= request.reach
        return pd.DataFrame({name: it.mean("draw").to_series() for name, it in events.items()})

    @property
    def decline_probability(self) -> float:
        """Of fewer females that have calved at the end than now, or none, in the first future."""
        return float(self.risks.decline_probability.iloc[0])

    @cached_property
    def by_cause(self) -> pd.DataFrame:
        """By account of the past: its probability, and that of a decline in the first future."""
        rows, declines = {}, self._declines.to_numpy()[0]
        for name in ACCOUNTS if self.accounts is not None else ():
            own = declines[self.accounts == name]
            risk = own.mean() if len(own) >= _FEWEST_IN_ACCOUNT else np.nan
            rows[name] = len(own) / len(declines), risk
        columns = ["probability", "decline_probability"]
        return pd.DataFrame.from_dict(rows, "index", float, columns).rename_axis("cause")

    @cached_property
    def settling(self) -> pd.DataFrame:
        """By seasons and fieldwork, the probability of settling the first future's risk.

        It is empty if that is settled already, or does not depend on an uncertain cause.
        """
        path, chances = next(iter(self.paths.values())), {}
        can_tell = self.accounts is not None and self.request.draws >= FEWEST_PATHS
        if can_tell and is_open(self.decline_probability):
            outcomes = path.numbers["pairs"][:, 1:], self._declines.to_numpy()[0]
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
        """By future, over all its draws and years."""
        names = dict.fromkeys(rate for path in self.paths.values() for rate in path.rates)
        # One future may set these, and the others leave them as they were.
        steady = {"calf_survival": self.history.calf_survival, "maturation": np.ones(1)}
        means = {
            name: {rate: float((steady | path.rates)[rate].mean()) for rate in names}
            for name, path in self.paths.items()
        }
        return pd.DataFrame.from_dict(means, "index").rename_axis("future")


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


def _stated_rates(model: OperatingModel, start: int, request: Request) -> dict[str, Floats]:
    """The same replicates as the history, carried on."""
    model, now = amend(model, {"last_year": request.to}, "--to"), start - model.first_year
    streams = (Streams(request.seed, draw) for draw in range(request.draws))
    every = [usual_effort_rates(model, draw_rates(model, it)) for it in streams]
    rates = {name: np.array([one[name] for one in every]) for name in carried_rates(model.cycle)}
    later = survey_rates(model.cycle)
    return {k: it[:, now + 1 :] if k in later else it[:, now:-1] for k, it in rates.items()}
