"""What a projection starts from: for each draw, the past rates and the females now alive."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from operating_models import life_cycle
from operating_models.life_cycle import DensityDependence
from operating_models.model import OperatingModel, draw_rates
from operating_models.population import simulate_population
from operating_models.rates import Rates
from operating_models.seeds import Streams
from operating_models.survey import overall_detection
from simest.core.array_types import Flags, Floats, Indices
from simest.estimation.living import draw_living
from simest.estimation.model import PENALTIES
from simest.estimation.problem import Problem
from simest.estimation.sampling import with_every_effect
from simest.variables import CAUSES, LIFE_CYCLE_RATES

#: Columns of `History.females`. A recruit is receptive for the first time; ages follow the calf.
CALVING, RECEPTIVE, RESTING, RECRUIT, CALF = range(5)
#: What a future sets. Detection is that of one flight at the usual effort.
FUTURE_RATES = (*LIFE_CYCLE_RATES, "detection")
NUMBERS = ("parous", "total", "calving")


@dataclass(frozen=True, eq=False)
class History:
    years: Indices
    surveyed: Flags
    #: `FUTURE_RATES` and `NUMBERS`, each as draw × year.
    rates: dict[str, Floats]
    numbers: dict[str, Floats]
    #: draw × stage, in the last year.
    females: NDArray[np.int64]
    calf_survival: Floats
    #: draw × age from 0: the probability of maturing.
    maturing: Floats
    female_fraction: float
    #: The first year in which a cause may act, if any.
    change_year: int | None
    #: By year, the pairs catalogued or counted; NaN where there are none, or no real ones.
    pairs: Floats
    crowding: DensityDependence = field(default_factory=DensityDependence)


def fitted_history(
    problem: Problem, points: Floats, generator: np.random.Generator, *, is_posterior: bool
) -> History:
    if not is_posterior:
        problem, points = with_every_effect(problem, points, generator)
    model, counts, yearly = problem.model, problem.counts, problem.yearly(points)
    living = draw_living(problem, points, generator)
    rates = {name: yearly[name].copy() for name in (*LIFE_CYCLE_RATES, "visibility", "presence")}
    rates["p_adult"] = problem.usual_p_adult(points)
    if not is_posterior:
        pull = _penalty_precision(problem, rates["p_adult"].mean(axis=0))
        for name, values in rates.items():
            free = problem.has_own_estimate(name)
            free[-1] &= name not in LIFE_CYCLE_RATES  # it leads beyond the data
            values[:, free] = _shrunk(values[:, free], generator, pull[free] * (name == "p_adult"))
    detection = rates["p_adult"] * rates["visibility"] * rates["presence"]
    return History(
        years=counts.years,
        surveyed=counts.surveyed,
        rates={name: rates[name] for name in LIFE_CYCLE_RATES} | {"detection": detection},
        numbers={name: yearly[name] for name in NUMBERS},
        females=np.column_stack([living.parous, living.recruits, living.immature]),
        calf_survival=living.calf_survival,
        maturing=living.maturing,
        female_fraction=model.female_fraction,
        change_year=_first_free_year(problem),
        pairs=np.where(counts.surveyed, counts.pairs, counts.fieldwork.field_count),
    )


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


def _first_free_year(problem: Problem) -> int | None:
    years, found = problem.counts.years, []
    for name in (*LIFE_CYCLE_RATES, "presence", "visibility"):
        indices, is_survey = problem.rate(name).indices, name not in LIFE_CYCLE_RATES
        differs = (indices != indices[0]) & (problem.counts.surveyed | (not is_survey))
        found += (years[differs] - is_survey).tolist()
    return min(found, default=None)


def usual_effort_rates(model: OperatingModel, rates: Rates) -> dict[str, Floats]:
    """`FUTURE_RATES` by year, for one replicate."""
    one_flight = np.ones(len(rates.years)), np.zeros(len(rates.years), dtype=bool)
    return {name: getattr(rates, name) for name in LIFE_CYCLE_RATES} | {
        "alpha": life_cycle.overall_alpha(rates, model.departures),
        "detection": overall_detection(model, rates, *one_flight),
    }


def simulated_history(model: OperatingModel, draws: int, seed: int) -> History:
    """Each draw is that replicate of the operating model, with its own whales."""
    every_rates, censuses = [], []
    for replicate in range(draws):
        streams = Streams(seed, replicate)
        every_rates.append(rates := draw_rates(model, streams.generator("environment")))
        censuses.append(simulate_population(model, rates, streams).census)
    parous = [life_cycle.CALVING, life_cycle.RECEPTIVE, life_cycle.RESTING]
    census, years = np.array(censuses), model.resolved.span.years
    stages = [*parous, life_cycle.RECRUIT, *range(life_cycle.CALF, census.shape[2])]
    yearly = [usual_effort_rates(model, rates) for rates in every_rates]
    return History(
        years=years,
        surveyed=np.ones(len(years), dtype=bool),
        rates={name: np.array([one[name] for one in yearly]) for name in FUTURE_RATES},
        numbers={
            "parous": census[..., parous].sum(axis=2),
            "total": census.sum(axis=2) / model.female_fraction,
            "calving": census[..., life_cycle.CALVING].astype(float),
        },
        females=census[:, -1, stages],
        calf_survival=np.array([rates.calf_survival for rates in every_rates]),
        maturing=np.array([life_cycle.maturing(rates) for rates in every_rates]),
        female_fraction=model.female_fraction,
        change_year=_first_changed_year(every_rates),
        pairs=np.full(len(years), np.nan),
        crowding=model.resolved.density_dependence,
    )


def _first_changed_year(every_rates: list[Rates]) -> int | None:
    """A rate with a value of its own in each of the early years only varies, as a fitted β does."""
    years, found = every_rates[0].years, []
    for name in (*(cause.rate for cause in CAUSES.values()), "presence"):
        medians = np.array([rates.trajectories[name].median for rates in every_rates])
        changed = years[(medians != medians[:, :1]).any(axis=0)] - (name not in LIFE_CYCLE_RATES)
        if len(changed) and changed[0] > years[0] + 1:
            found.append(int(changed[0]))
    return min(found, default=None)
