"""Futures: which past years' rates the coming years take."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import ConfigDict, Field

from operating_models.possible import at_risk_in_life
from operating_models.resolved import MAX_FEMALES
from simest.catalogue.fieldwork import COVARIATE
from simest.core.array_types import Floats, Indices
from simest.core.errors import InputError, suggest
from simest.core.life_cycles.cycle import YOUNG_RATES, LifeCycle
from simest.core.life_cycles.files import where_rate_belongs
from simest.core.limits import MOST_YEARS_AHEAD, shown
from simest.core.settings import WHOLE, Settings, key_meant, validate
from simest.core.years import YearSet
from simest.estimation.model import years_in_span
from simest.formatting import year_ranges
from simest.projection.covariates import Covariate, future_values, shifted
from simest.projection.history import RECENT_YEARS, History
from simest.projection.rates import carried_rates, survey_rates

USUAL_FUTURES = ("continue", "end", "recur")
#: What an operating model's file says of the later years, or a fitted model's covariates do.
STATED = "stated"
#: A future, and a key of any other: the recent rates return to the usual ones over some years.
FADE, _FADE_YEARS = "fade", 10
REMOVALS = "removals"
_NAMED = (*USUAL_FUTURES, FADE, STATED)

_Probability = Annotated[float, Field(ge=0, le=1)] | None
FuturesLike = Sequence[str | Mapping[str, Mapping[str, float]]] | Mapping[str, Any] | str


class Changes(Settings):
    """Rates that a future of the user's own holds at one value."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, _Probability]

    #: In place of `survival`, which is exp(−mortality).
    mortality: Annotated[float, Field(ge=0, allow_inf_nan=False)] | None = None


class _Course(Settings):
    """The keys of a future that are not rates: `fade`, `removals`, and any covariates."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Annotated[float, Field(allow_inf_nan=False)]]

    fade: Annotated[int, Field(ge=0, le=MOST_YEARS_AHEAD), WHOLE] | None = None
    removals: Annotated[float, Field(ge=0, le=MAX_FEMALES)] | None = None


@dataclass(frozen=True)
class Future:
    name: str
    #: Empty for one of the named futures. The other rates are those of "continue".
    changes: dict[str, float]
    #: The years that those others take to return to the usual ones, if they do.
    fade: int | None = None
    #: The value at which each covariate is held, by its name; or by its rate, if it has none.
    covariates: dict[str, float] = field(default_factory=dict)
    #: Mature females killed each year. Without it, those of the recent years go with their rates.
    removals: float | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"covariates": {}} | state)  # which R's earlier projections lack

    @property
    def holds_any(self) -> bool:
        return bool(self.changes or self.covariates) or self.removals is not None

    @property
    def is_named(self) -> bool:
        """Whether it is one of simest's, and not the user's own, which may be called fade."""
        plain = not self.holds_any and self.fade in (None, _FADE_YEARS)
        return plain and self.name in _NAMED

    @property
    def periods(self) -> set[str]:
        """Those that it draws on."""
        if self.name == "end" or self.fade == 0:
            return {"usual"}
        return {"usual", "recent"} if self.name == "recur" or self.fade else {"recent"}


def read_futures(
    given: FuturesLike, cycle: LifeCycle, *, has_stated: bool, covariates: Mapping[str, set[str]]
) -> list[Future]:
    """`covariates` has the rates on which each acts."""
    known, futures = (*USUAL_FUTURES, FADE, *[STATED] * has_stated), []
    for item in [given] if isinstance(given, str | Mapping) else given:
        if isinstance(item, str) and item not in known:
            cause = suggest(item, known)
            if item == STATED:
                cause = "only an operating model has it, or a fit whose covariate has later values"
            raise InputError(f"future: no future is named '{item}'; {cause}")
        if not isinstance(item, str | Mapping):
            raise InputError(f"future: expected a name or a dict of rates, found {shown(item)}")
        if isinstance(item, str):
            futures.append(Future(item, {}, _FADE_YEARS if item == FADE else None))
        else:
            futures += [_own_future(name, it, cycle, covariates) for name, it in item.items()]
    names = [future.name for future in futures]
    if not names or len(set(names)) < len(names):
        raise InputError("future: expected one or more, each with a name of its own")
    return futures


def _own_future(
    name: Any, table: Any, cycle: LifeCycle, covariates: Mapping[str, set[str]]
) -> Future:
    if not str(name).strip() or name in (*USUAL_FUTURES, STATED):
        hint = f"; for a gradual end, name it otherwise and give {FADE}=10" * (name == "end")
        raise InputError(f"future: '{name}' cannot name a future of your own{hint}")
    place, rates = f"future {name}", [*carried_rates(cycle), *YOUNG_RATES, "mortality"]
    others = [
        key for key in (FADE, REMOVALS, *(COVARIATE + it for it in covariates)) if key not in rates
    ]
    for key in table if isinstance(table, Mapping) else ():
        if key not in (known := list(dict.fromkeys([*rates, *others]))):
            cause = key not in cycle.rates and where_rate_belongs(str(key))
            if str(key).startswith(COVARIATE) and not covariates:
                cause = "no life-cycle rate of this model has a covariate"
            raise InputError(f"{place}: {key}: unknown key; {cause or key_meant(str(key), known)}")
    course = {key: table[key] for key in others if isinstance(table, Mapping) and key in table}
    own = {key: it for key, it in table.items() if key not in course} if course else table
    changes, found = _changes(own, cycle, rates, place), validate(_Course, course, place)
    held = {key.removeprefix(COVARIATE): it for key, it in (found.model_extra or {}).items()}
    future = Future(str(name), changes, found.fade, held, found.removals)
    if not future.holds_any and found.fade is None:
        raise InputError(f"{place}: give a rate, as in survival=0.95")
    for key in (it for it in held if covariates[it] <= changes.keys()):
        rate = min(covariates[key])
        raise InputError(f"{place}: give either `{rate}` or `{COVARIATE}{key}`, and not both")
    return future


def _changes(table: Any, cycle: LifeCycle, known: list[str], place: str) -> dict[str, float]:
    given = validate(Changes, table, place).model_dump(exclude_none=True)
    changes = {name: given[name] for name in known if name in given}
    for group in _competing(cycle):
        if sum(changes.get(name, 0) for name in group) > 1:
            raise InputError(f"{place}: {' + '.join(group)} cannot exceed 1")
    if (mortality := changes.pop("mortality", None)) is not None:
        if "survival" in changes:
            raise InputError(f"{place}: give either `survival` or `mortality`, and not both")
        changes["survival"] = math.exp(-mortality)
    return changes


def _competing(cycle: LifeCycle) -> list[tuple[str, ...]]:
    return [(*earlier, rate) for rate, earlier in cycle.competing.items()]


def cut_short(future: Future, cycle: LifeCycle) -> list[tuple[str, ...]]:
    """The groups of competing rates in which one that it sets may leave the others less room."""
    return [group for group in _competing(cycle) if future.changes.keys() & group]


class Periods(NamedTuple):
    """Years whose rates moved whales on to a year that the history has."""

    recent: list[int]
    usual: list[int]


def periods_needed(futures: Iterable[Future], history: History) -> set[str]:
    drawn = (it for it in futures if it.name != STATED or history.states_by_covariates)
    return {period for future in drawn for period in future.periods}


def choose_periods(
    history: History, recent: YearSet | None, usual: YearSet | None, needed: Collection[str]
) -> Periods:
    """Only years whose rates are known. A period that is not needed may be empty."""
    years, timeline = history.years, history.timeline
    first, last = int(years[0]), int(years[-1]) - 1
    advice = f"; the rates of {last + 1} lead beyond the data"
    known = years[timeline.known].tolist()

    def named(option: str, given: YearSet) -> list[int]:
        if not (asked := years_in_span(option, given, first, last, advice)):
            raise InputError(f"{option}: expected at least one year")
        if not (kept := [year for year in asked if year in known]):
            raise InputError(f"{option}: the rates of {year_ranges(asked)} cannot be estimated")
        return kept

    # Changed years before the first usual one are an odd start, and not the change.
    steady = years[timeline.observed & ~timeline.changed].tolist()
    changed = years[timeline.observed & timeline.changed].tolist()
    change = min((year for year in changed if year > min(steady, default=-1)), default=None)
    since = years[timeline.observed & (years >= (change or first))].tolist()
    latest = [year for year in since[-RECENT_YEARS:] if year in known]
    latest = latest or [year for year in since if year in known][-RECENT_YEARS:]
    if recent is not None:
        latest = named("recent", recent)
    steady = [year for year in steady if year in known]
    earlier = [year for year in steady if year < (change or min(latest, default=first))] or steady
    if usual is not None:
        earlier = named("usual", usual)
    if "recent" in needed and not latest:
        raise InputError(
            f"the rates of {year_ranges(since) or 'recent years'} cannot be estimated, so they "
            "cannot be continued; try a simpler model or --posterior, or name years with --recent"
        )
    if "usual" in needed and not earlier:
        raise InputError(
            "no year has the usual rates, since the model lets them change from the first survey; "
            "name the years that end and recur should take with --usual, or give --future continue"
        )
    return Periods(latest, earlier)


def future_rates(
    history: History, future: Future, periods: Periods, n_years: int, seed: int
) -> dict[str, Floats]:
    """Each as draw × year: the life-cycle rates from the last year, the survey's from the next."""
    # Every future has the same random numbers, so that they differ only in what is assumed.
    generator, n_draws = np.random.default_rng([seed, 1]), len(history.mature)
    cycle = history.cycle
    # An empty period is one that no future uses.
    recent, usual = (np.array(it or max(periods, key=len)) - history.years[0] for it in periods)
    weights = _weights_of_recent(future, len(recent), n_years)
    held = None if future.name == STATED else future.covariates
    again, before = (
        _drawn_from(history, years, n_years, held if name in future.periods else {}, generator)
        for name, years in (("recent", recent), ("usual", usual))
    )
    if future.name == "recur":
        at = dict.fromkeys(cycle.life_cycle_rates, recent)
        at |= dict.fromkeys(survey_rates(cycle), _surveys(recent, history))
        again = {name: history.rates[name][:, np.resize(at[name], n_years)] for name in at}
    rates = {it: weights * again[it] + (1 - weights) * before[it] for it in carried_rates(cycle)}
    rates |= {name: np.full((n_draws, n_years), value) for name, value in future.changes.items()}
    for group in _competing(cycle):
        room = np.ones((n_draws, n_years))
        for name in sorted(group, key=lambda name: name not in future.changes):
            rates[name] = np.minimum(rates[name], room)
            room = room - rates[name]
    _check_possible(future, rates, cycle)
    return rates


def _weights_of_recent(future: Future, n_recent: int, n_years: int) -> Floats:
    """By year. The usual rates have the rest."""
    if future.name == "recur":
        return (np.arange(n_years) // n_recent % 2).astype(float)
    if future.fade is not None:
        return np.maximum(1 - np.arange(1, n_years + 1) / max(future.fade, 1), 0)
    return np.full(n_years, float(future.name != "end"))


def future_removals(history: History, future: Future, periods: Periods, n_years: int) -> Floats:
    """By year, from the last. The recent years have their mean, and it is usual to have none."""
    if future.removals is not None:
        return np.full(n_years, future.removals)
    recent = history.removals[np.isin(history.years, periods.recent)]
    if not recent.any():
        return np.zeros(n_years)
    return recent.mean() * _weights_of_recent(future, len(recent), n_years)


def _check_possible(future: Future, rates: Mapping[str, Floats], cycle: LifeCycle) -> None:
    means = {name: values.mean() for name, values in rates.items()}
    for words, probability in at_risk_in_life(cycle):
        if future.changes.keys() & probability.rates and probability.at(means) < -1e-9:
            raise InputError(f"future {future.name}: these rates make {words} impossible")


def _drawn_from(
    history: History,
    period: Indices,
    n_years: int,
    held: Mapping[str, float] | None,
    generator: np.random.Generator,
) -> dict[str, Floats]:
    """Each year takes all its life-cycle rates from one of the period, the survey's from any.

    A covariate that is `held`, or whose value is known, has that in place of the past year's.
    """
    cycle, shape = history.cycle, (len(history.mature), n_years)
    rates: dict[str, Floats] = {}
    for names, years in (
        (cycle.life_cycle_rates, period),
        (survey_rates(cycle), _surveys(period, history)),
    ):
        at = _resample(len(years), shape, generator)
        for name in names:
            # A rate that competes with earlier ones varies as its share of the room they leave.
            earlier = [it for it in cycle.competing.get(name, ()) if it in rates]
            room = np.maximum(1 - sum(history.rates[it][:, years] for it in earlier), 1e-12)
            past = np.clip(history.rates[name][:, years] / room, 0, 1)
            if acting := _acting(history, name, years, n_years, held):
                # Only the variation that the covariates leave unexplained is drawn.
                past = shifted(past, -np.sum([it.slopes * then for it, then, _ in acting], axis=0))
                share = _scattered(past, at, generator)
                logits = np.zeros(shape)
                for it, then, ahead in acting:
                    drawn = np.take_along_axis(then, at, axis=1)
                    logits += it.slopes * np.where(np.isnan(ahead), drawn, ahead)
                share = shifted(share, logits)
            else:
                share = _scattered(past, at, generator)
            rates[name] = share * (1 - sum(rates[it] for it in earlier))
    return rates


def _acting(
    history: History, rate: str, years: Indices, n_years: int, held: Mapping[str, float] | None
) -> list[tuple[Covariate, Floats, Floats]]:
    """The rate's covariates that have values to come.

    Each has its values in these years, and in the coming ones, less the mean of the former.
    """
    acting = []
    for covariate in (it for it in history.covariates.values() if it.rate == rate):
        ahead = future_values(covariate, held, n_years)
        then = np.atleast_2d(covariate.past)[:, years]
        idle = history.years[years][np.isnan(then[0])].tolist()
        if idle and (held is None or covariate.key in held):
            raise InputError(
                f"future: the covariate {covariate.name or f'of {rate}'} does not act in "
                f"{year_ranges(idle)}, so a future cannot build on those years; name others with "
                "--recent or --usual"
            )
        if not (idle or np.isnan(ahead).all()):
            centre = then.mean(axis=1, keepdims=True)
            acting.append((covariate, then - centre, ahead - centre))
    return acting


def _scattered(past: Floats, at: Indices, generator: np.random.Generator) -> Floats:
    """The values at those positions, spread about their mean as a new year would be.

    A few past years tell their variance only roughly, so each path draws its own, as in Student's
    prediction interval. A smaller one shrinks the values. A larger one adds beta noise, which keeps
    the mean and lets a year fall outside the range of the past.
    """
    past, (n_draws, n_past) = np.clip(past, 0, 1), past.shape
    if n_past == 1:
        return np.take_along_axis(past, at, axis=1)
    ratio = (n_past + 1) / generator.chisquare(n_past - 1, (n_draws, 1))
    level = past.mean(axis=1, keepdims=True)
    taken = np.take_along_axis(past, at, axis=1)
    taken -= (1 - np.sqrt(np.minimum(ratio, 1))) * (taken - level)
    added = past.var(axis=1, keepdims=True) * (ratio - 1)
    room = (past * (1 - past)).mean(axis=1, keepdims=True)
    size = 1 / np.clip(added / np.maximum(room, 1e-300), 1e-12, 0.5) - 1
    # With a shape below 2, values would pile up at 0 or 1: a year without a single calf, say.
    size = np.maximum(size, 2 / np.maximum(np.minimum(taken, 1 - taken), 1e-9))
    noisy = generator.beta(size * taken + 1e-12, size * (1 - taken) + 1e-12)
    return np.where(added > 1e-20, noisy, taken)


def _resample(n_past: int, shape: tuple[int, int], generator: np.random.Generator) -> Indices:
    """A Bayesian bootstrap: a few years tell their long-run mean only roughly."""
    weights = generator.dirichlet(np.ones(n_past), shape[0]).cumsum(axis=1)
    return (generator.random((*shape, 1)) > weights[:, None, :-1]).sum(axis=2)


def _surveys(years: Indices, history: History) -> Indices:
    """The surveys that those years led into; or, with none, the nearest."""
    surveys = np.flatnonzero(history.timeline.surveys)
    following = np.intersect1d(years + 1, surveys)
    nearest = surveys[np.argsort(np.abs(surveys - years.mean()))[:RECENT_YEARS]]
    return following if len(following) else nearest
