"""What a projection starts from: for each draw, the past rates and the females now alive."""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from scipy.special import softmax

from operating_models import life_cycle
from operating_models.detection import overall_detection
from operating_models.life_cycle import DensityDependence
from operating_models.model import OperatingModel, draw_rates
from operating_models.population import Population, individual_odds, simulate_population
from operating_models.rates import Rates
from operating_models.seeds import Streams
from simest.core.array_types import Floats, Indices
from simest.estimation.baseline import Baseline
from simest.estimation.model import PENALTIES
from simest.estimation.problem import Problem
from simest.estimation.result import Fit
from simest.estimation.sampling import with_every_effect
from simest.projection.living import WITHOUT_CALF, Whole, draw_living
from simest.projection.timeline import Timeline, fitted_timeline, stated_timeline
from simest.variables import LIFE_CYCLE_RATES

#: What a future sets. Detection is that of one flight at the usual effort.
FUTURE_RATES = (*LIFE_CYCLE_RATES, "detection")
NUMBERS = ("calved", "parous", "total", "calving")
#: Two calving cycles.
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
    #: `FUTURE_RATES` and `NUMBERS`, each as draw × year.
    rates: dict[str, Floats]
    numbers: dict[str, Floats]
    timeline: Timeline
    #: The females of the last year: draw × rest class × column of `living`, and draw × age from 0.
    mature: Whole
    immature: Whole
    calf_survival: Floats
    #: draw × age from 0: the probability of maturing.
    maturing: Floats
    female_fraction: float
    #: By year, the pairs catalogued or counted; NaN where there are none, or no real ones.
    pairs: Floats
    crowding: DensityDependence = field(default_factory=DensityDependence)
    rest_classes: RestClasses = field(default_factory=RestClasses.of)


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
    rates = {name: yearly[name].copy() for name in (*LIFE_CYCLE_RATES, "visibility", "presence")}
    rates["p_adult"] = problem.usual_p_adult(points)
    if fit is not None:
        pull = _penalty_precision(problem, rates["p_adult"].mean(axis=0))
        for name, values in rates.items():
            is_cycle = name in LIFE_CYCLE_RATES
            known = timeline.observed & ~timeline.unknown[name] if is_cycle else timeline.surveys
            free = problem.has_own_estimate(name) & known
            values[:, free] = _shrunk(values[:, free], generator, pull[free] * (name == "p_adult"))
    detection = rates["p_adult"] * rates["visibility"] * rates["presence"]
    return History(
        years=counts.years,
        timeline=timeline,
        rates={name: rates[name] for name in LIFE_CYCLE_RATES} | {"detection": detection},
        numbers={name: yearly[name] for name in NUMBERS},
        mature=np.column_stack([living.parous, living.recruits])[:, None],
        immature=living.immature,
        calf_survival=living.calf_survival,
        maturing=living.maturing,
        female_fraction=model.female_fraction,
        pairs=np.where(counts.surveyed, counts.pairs, counts.fieldwork.field_count),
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
    for name in LIFE_CYCLE_RATES:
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
    """`FUTURE_RATES` by year, for one replicate."""
    one_flight = np.ones(len(rates.years)), np.zeros(len(rates.years), dtype=bool)
    return {name: getattr(rates, name) for name in LIFE_CYCLE_RATES} | {
        "alpha": life_cycle.overall_alpha(rates, model.departures),
        "detection": overall_detection(model, rates, *one_flight),
    }


def simulated_history(model: OperatingModel, draws: int, seed: int) -> History:
    """Each draw is that replicate of the operating model, with its own whales."""
    every_rates, censuses, calved, mature = [], [], [], []
    classes = RestClasses.of(model.departures.resting_sd)
    for replicate in range(draws):
        streams = Streams(seed, replicate)
        every_rates.append(rates := draw_rates(model, streams.generator("environment")))
        population = simulate_population(model, rates, streams)
        censuses.append(population.census)
        calved.append(population.has_calved.sum(axis=1, dtype=float))
        odds = individual_odds(model.departures.resting_sd, len(population), streams, "resting")
        mature.append(_mature_at_the_end(population, classes, odds))
    census, years = np.array(censuses), model.resolved.span.years
    layout = population.layout
    yearly = [usual_effort_rates(model, rates) for rates in every_rates]
    return History(
        years=years,
        timeline=stated_timeline(model, every_rates),
        rates={name: np.array([one[name] for one in yearly]) for name in FUTURE_RATES},
        numbers={
            "calved": np.array(calved),
            "parous": census[..., layout.parous].sum(axis=2),
            "total": census.sum(axis=2) / model.female_fraction,
            "calving": life_cycle.number_in(census, layout.births).astype(float),
        },
        mature=np.array(mature),
        immature=census[:, -1, layout.calf :],
        calf_survival=np.array([rates.calf_survival for rates in every_rates]),
        maturing=np.array([life_cycle.maturing(rates) for rates in every_rates]),
        female_fraction=model.female_fraction,
        pairs=np.full(len(years), np.nan),
        crowding=model.resolved.density_dependence,
        rest_classes=classes,
    )


def _mature_at_the_end(population: Population, classes: RestClasses, odds: Floats) -> Whole:
    """class × column. `odds` is each female's own, or empty if all are alike."""
    stage, has_calved = population.stages[-1], population.has_calved[-1]
    layout = population.layout
    members = [(stage == mature) & has_calved for mature in layout.mature]
    members += [(stage == layout.mature[at]) & ~has_calved for at in WITHOUT_CALF]
    members.append(np.isin(stage, list(layout.recruits.values())))
    own = classes.nearest(odds) if len(odds) else np.zeros(len(stage), dtype=np.int64)
    return np.column_stack([np.bincount(own[it], minlength=len(classes.odds)) for it in members])
