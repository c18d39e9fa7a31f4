"""What a projection starts from: for each draw, the past rates and the females now alive."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import softmax

from operating_models import life_cycle
from operating_models.detection import overall_detection
from operating_models.life_cycle import DensityDependence
from operating_models.model import OperatingModel, draw_rates, median_rates
from operating_models.population import Population, individual_odds, simulate_population
from operating_models.rates import Rates
from operating_models.seeds import Streams
from simest.core.array_types import Floats, Indices
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.files import RIGHT_WHALE
from simest.estimation.baseline import Baseline
from simest.estimation.model import PENALTIES
from simest.estimation.problem import Problem
from simest.estimation.result import Fit
from simest.estimation.sampling import with_every_effect
from simest.projection.covariates import Covariate, fitted_covariates, simulated_covariates
from simest.projection.living import (
    CALVED,
    KINDS,
    NEWLY_MATURE,
    YET_TO_CALVE,
    Catalogued,
    Whole,
    draw_living,
)
from simest.projection.rates import carried_rates, mothers_seen
from simest.projection.timeline import Timeline, fitted_timeline, stated_timeline
from simest.variables import ABUNDANCE

#: Two of a right whale's calving cycles.
RECENT_YEARS = 6


class RestClasses(NamedTuple):
    """Lasting differences between females, as classes that each multiply the odds of β."""

    odds: Floats
    #: Of the females that mature.
    shares: Floats

    @classmethod
    def of(cls, sd: float = 0.0) -> Self:
        deviates = np.linspace(-3.5, 3.5, 29) if sd else np.zeros(1)
        return cls(np.exp(sd * deviates), softmax(-(deviates**2) / 2))

    def nearest(self, odds: Floats) -> Indices:
        return np.searchsorted(np.sqrt(self.odds[:-1] * self.odds[1:]), odds)


@dataclass(frozen=True, eq=False)
class History:
    years: Indices
    #: The `carried_rates`, before crowding; and the abundance and the mothers; each as draw × year.
    rates: dict[str, Floats]
    numbers: dict[str, Floats]
    timeline: Timeline
    #: The females of the last year: draw × rest class × kind × state, and draw × age from 0.
    mature: Whole
    immature: Whole
    #: For the years to come, unless it is among the rates.
    calf_survival: Floats
    #: draw × age from 0: the probability of maturing.
    maturing: Floats
    female_fraction: float
    #: By year, the pairs catalogued or counted; NaN where there are none, or no real ones.
    pairs: Floats
    #: A fitted one has a strength for each draw, as draw × 1.
    crowding: DensityDependence = field(default_factory=DensityDependence)
    rest_classes: RestClasses = field(default_factory=RestClasses.of)
    cycle: LifeCycle = RIGHT_WHALE
    #: draw × year: the pairs that usual flights would have seen on average.
    usual_pairs: Floats = field(kw_only=True)
    #: Of a fitted model alone.
    catalogued: Catalogued | None = None
    covariates: dict[str, Covariate] = field(default_factory=dict)
    #: By year, the mature females killed after its survey. An operating model's last are to come.
    removals: Floats = field(kw_only=True)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "usual_pairs" not in state:  # saved when every life cycle was the right whale's
            state["usual_pairs"] = state["numbers"]["calving"] * state["rates"]["detection"]
        state["covariates"] = {  # saved when a rate had one covariate, and was its key
            key: it._replace(rate=it.rate or key) for key, it in state.get("covariates", {}).items()
        }
        vars(self).update({"removals": np.zeros(len(state["years"]))} | state)

    @property
    def is_crowded(self) -> bool:
        return bool(np.any(self.crowding.strength))

    @property
    def states_by_covariates(self) -> bool:
        """Whether the future `stated` is that of a fitted model's covariates."""
        return self.catalogued is not None and bool(self.covariates)


def fitted_history(
    problem: Problem, points: Floats, generator: np.random.Generator, fit: Fit | None
) -> History:
    """`fit` is None for the draws of a posterior."""
    timeline = fitted_timeline(problem, fit)
    if fit is not None:
        problem, points = with_every_effect(problem, points, generator)
    points = _bridged(problem, points, timeline, generator)
    model, counts, yearly = problem.model, problem.counts, problem.yearly(points)
    living = draw_living(problem, points, generator)
    cycle = problem.cycle
    names = (*cycle.life_cycle_rates, "visibility", "presence", *cycle.sighting_rates)
    rates = {name: yearly[name].copy() for name in names}
    rates["p_adult"], crowding = problem.usual_p_adult(points), DensityDependence()
    if (fitted := problem.crowding(points)) is not None:
        # A future adds crowding as the whales multiply, so it must not inherit the past's too.
        rates[fitted.rate] = problem.uncrowded(points)
        crowding = DensityDependence(
            np.maximum(fitted.c, 0)[:, None], 1.0, fitted.exponent, fitted.rate
        )
    if fit is not None:
        pull = _penalty_precision(problem, rates["p_adult"].mean(axis=0))
        for name, values in rates.items():
            is_cycle = name in cycle.life_cycle_rates
            known = timeline.observed & ~timeline.unknown[name] if is_cycle else timeline.surveys
            free = problem.has_own_estimate(name) & known
            values[:, free] = _shrunk(values[:, free], generator, pull[free] * (name == "p_adult"))
    rates["detection"] = rates["p_adult"] * rates["visibility"] * rates["presence"]
    pairs = np.where(counts.surveyed, counts.pairs, counts.fieldwork.field_count)
    mothers = problem.females(points).states[..., list(cycle.births)]
    return History(
        years=counts.years,
        timeline=timeline,
        rates={name: rates[name] for name in carried_rates(cycle)},
        numbers={name: yearly[name] for name in (*ABUNDANCE, cycle.mothers)},
        mature=living.mature[:, None],
        immature=living.immature,
        calf_survival=living.calf_survival,
        maturing=living.maturing,
        female_fraction=model.female_fraction,
        pairs=pairs if cycle.birth_codes else np.full(len(pairs), np.nan),
        cycle=cycle,
        usual_pairs=(mothers * mothers_seen(rates, cycle)).sum(axis=2),
        catalogued=living.catalogued,
        covariates=fitted_covariates(problem, points),
        crowding=crowding,
        removals=counts.fieldwork.removals,
    )


def _bridged(
    problem: Problem, points: Floats, timeline: Timeline, generator: np.random.Generator
) -> Floats:
    """With the rates that no data inform, as after the last survey, taken from earlier years.

    The whales must be carried through those years, and a fit leaves them at its starting values.
    """
    points, draws = points.copy(), np.arange(len(points))
    # One number picks the year for every rate, so that rates which trade off stay together.
    picks = generator.random((len(problem.counts.years), len(points)))
    for name in problem.cycle.life_cycle_rates:
        baseline, indices = Baseline.of(problem, name), problem.rate(name).indices
        known = np.flatnonzero(baseline.measured & ~timeline.unknown[name])
        for year in np.flatnonzero(baseline.changing & ~baseline.measured).tolist():
            if len(donors := indices[known[known < year][-RECENT_YEARS:]]):
                chosen = donors[(picks[year] * len(donors)).astype(np.int64)]
                points[:, indices[year]] = points[draws, chosen]
            elif baseline.is_known and problem.counts.surveyed[:year].any():
                points[:, [indices[year]]] = baseline.values(points)
    return points


def _penalty_precision(problem: Problem, p_adult: Floats) -> Floats:
    """By year, the weight of the sighting penalties over their variance."""
    precision = np.zeros(len(p_adult))
    for terms in map(problem.penalty, PENALTIES):
        if terms.years.any():
            variance = terms.variance or terms.reference_variance(p_adult)
            precision[terms.years] += terms.weight / variance
    return precision


def _shrunk(draws: Floats, generator: np.random.Generator, pull: Floats) -> Floats:
    """Free yearly estimates vary more than the years did. A normal hierarchy takes that out.

    `draws` is draw × year, and each row keeps its mean. `pull` is the precision with which a
    penalty has already shrunk each year: too little, as its variance includes estimation error.
    """
    unpulled = pull == 0
    if unpulled.sum() < 3:
        return draws
    means, errors = draws.mean(axis=0), draws.var(axis=0)
    between = _variance_between(means[unpulled], errors[unpulled], len(draws), generator)[:, None]
    kept = between / np.maximum(between + errors * np.maximum(1 - pull * between, 0), 1e-300)
    level = draws.mean(axis=1, keepdims=True)
    steady = means - means.mean()
    deviations = kept * steady + np.sqrt(kept) * (draws - level - steady)
    return level + deviations - deviations.mean(axis=1, keepdims=True)


def _variance_between(
    means: Floats, errors: Floats, n_draws: int, generator: np.random.Generator
) -> Floats:
    """Draws of the variance between years, from its posterior with a flat prior on its root.

    Its best estimate is often 0 in a small catalogue, though much more is possible.
    """
    grid = (means.var(ddof=1) + errors.mean()) * np.linspace(0.005, 3, 300) ** 2
    weights = 1 / np.maximum(grid[:, None] + errors, 1e-30)
    level = (weights * means).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    fit = (np.log(weights) - weights * (means - level) ** 2).sum(axis=1)
    return generator.choice(grid, n_draws, p=softmax((fit - np.log(weights.sum(axis=1))) / 2))


def usual_effort_rates(model: OperatingModel, rates: Rates) -> dict[str, Floats]:
    """The `carried_rates` by year, for one replicate."""
    one_flight = np.ones(len(rates.years)), np.zeros(len(rates.years), dtype=bool)
    yearly = {**rates.yearly, "detection": overall_detection(model, rates, *one_flight)}
    if model.departures.receptive_after_loss:
        yearly["alpha"] = life_cycle.overall_alpha(rates, model.departures)
    return {name: yearly[name] for name in carried_rates(model.cycle)}


def stated_removals(model: OperatingModel) -> Floats:
    removals = median_rates(model).removals
    return np.zeros(len(model.resolved.span.years)) if removals is None else removals


def simulated_history(model: OperatingModel, draws: int, seed: int) -> History:
    """Each draw is that replicate of the operating model, with its own whales."""
    every_rates, censuses, calved, mature = [], [], [], []
    classes = RestClasses.of(model.departures.resting_sd)
    for replicate in range(draws):
        streams = Streams(seed, replicate)
        every_rates.append(rates := draw_rates(model, streams))
        population = simulate_population(model, rates, streams)
        censuses.append(population.census)
        calved.append(population.has_calved.sum(axis=1, dtype=float))
        odds = individual_odds(model.departures.resting_sd, len(population), streams, "resting")
        mature.append(_mature_at_the_end(population, classes, odds))
    census, years = np.array(censuses), model.resolved.span.years
    cycle, layout = model.cycle, population.layout
    yearly = [usual_effort_rates(model, rates) for rates in every_rates]
    carried = {name: np.array([one[name] for one in yearly]) for name in carried_rates(cycle)}
    mothers = np.dstack(
        [life_cycle.number_in(census, layout.of_states([it])) for it in cycle.births]
    )
    return History(
        years=years,
        timeline=stated_timeline(model, every_rates),
        rates=carried,
        numbers={
            "calved": np.array(calved),
            "parous": census[..., layout.parous].sum(axis=2),
            "total": census.sum(axis=2) / model.female_fraction,
            cycle.mothers: mothers.sum(axis=2).astype(float),
        },
        mature=np.array(mature),
        immature=census[:, -1, layout.calf :],
        calf_survival=np.array([rates.calf_survival for rates in every_rates]),
        maturing=np.array([life_cycle.maturing(rates) for rates in every_rates]),
        female_fraction=model.female_fraction,
        pairs=np.full(len(years), np.nan),
        crowding=model.resolved.density_dependence,
        rest_classes=classes,
        cycle=cycle,
        usual_pairs=(mothers * mothers_seen(carried, cycle)).sum(axis=2),
        covariates=simulated_covariates(model, every_rates, seed),
        removals=np.append(stated_removals(model)[:-1], 0),
    )


def _mature_at_the_end(population: Population, classes: RestClasses, odds: Floats) -> Whole:
    """rest class × kind × state. `odds` is each female's own, or empty if all are alike."""
    stage, layout = population.stages[-1], population.layout
    kind = np.where(np.isin(stage, list(layout.recruits.values())), NEWLY_MATURE, YET_TO_CALVE)
    kind[population.has_calved[-1]] = CALVED
    own = classes.nearest(odds) if len(odds) else np.zeros(len(stage), dtype=np.int64)
    mature = np.zeros((len(classes.odds), len(KINDS), len(layout.mature)), np.int64)
    grown = np.isin(stage, layout.of_states(list(range(len(layout.mature)))))
    np.add.at(mature, (own[grown], kind[grown], np.take(layout.state_of, stage[grown])), 1)
    return mature
