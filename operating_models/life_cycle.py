"""The probabilities of moving between the stages of a female's life, and expected numbers."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from operating_models.layout import ABSENT, Layout, layout_of
from operating_models.noise import room_for
from operating_models.rates import Rates
from operating_models.settings import Departures
from simest.core.array_types import Floats
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.expressions import named

_SURVIVAL = named("survival")
#: Of each rate that crowding can act on. Rivals, such as γ and δ, take only the room that is left.
WORST = dict.fromkeys(("beta", "gamma", "delta"), 1.0) | dict.fromkeys(
    ("survival", "calf_survival", "conception", "maturation"), 0.0
)


class DensityDependence(NamedTuple):
    """A share strength × (N/K)^exponent of the females meets the rate at its worst."""

    strength: Any = 0.0
    #: K, in females.
    capacity: float = 1.0
    exponent: float = 1.0
    rate: str = "beta"

    def struck(self, females: Floats) -> Floats:
        """That share, among so many living females."""
        return np.minimum(self.strength * (females / self.capacity) ** self.exponent, 1)


def crowded(rates: Rates, name: str, struck: Floats | float) -> Rates:
    """With the rate moved that share of the way to its worst."""
    return rates.changed(**{name: crowded_rate(rates.cycle, rates.yearly, name, struck)})


def crowded_rate(
    cycle: LifeCycle, rates: Mapping[str, Floats], name: str, struck: Floats | float
) -> Floats:
    room = room_for(cycle, name, rates)
    worst = WORST[name] * (1.0 if room is None else room)
    return rates[name] + (worst - rates[name]) * struck


def maturing(rates: Rates) -> Floats:
    """The probability, at each age, that a surviving immature female is due to mature next year."""
    if not rates.cycle.births:
        return np.ones(1)
    youngest, oldest = rates.maturity_ages
    ages = np.arange(oldest + 1)
    probability = 0.5 + 0.5 * np.tanh((ages - rates.maturity_age) / (2 * rates.maturity_spread))
    probability[:youngest] = 0
    probability[oldest] = 1
    return probability


def _maturing_by_year(rates: Rates) -> Floats:
    """Age × year, with one column if all years are alike."""
    due = maturing(rates)[:, None]
    if "maturation" not in rates.yearly:
        return due
    matures = due * rates.yearly["maturation"]
    matures[-1] = 1
    return matures


def calf_survival_by_year(rates: Rates) -> Floats:
    if "calf_survival" in rates.yearly:
        return rates.yearly["calf_survival"]
    return np.full(len(rates.years), rates.calf_survival if rates.cycle.births else 0.0)


def first_year_females(rates: Rates) -> Floats:
    """Expected numbers by stage: each older cohort was born to a population smaller by r*."""
    cycle, first = rates.cycle, rates.in_year(0)
    layout, matures = layout_of(cycle), _maturing_by_year(rates)[:, 0]
    numbers = np.zeros(layout.calf + len(matures))
    shares = rates.stable_shares
    for at, (state, stage) in enumerate(zip(cycle.states, layout.mature, strict=True)):
        share = state.class_share.at(first) if shares is None else shares[at]
        numbers[stage] = max(share, 0) * rates.initial[at % len(cycle.stages)]
    if not cycle.births:
        return numbers
    discount = np.exp(-rates.r_star)
    staying = np.empty(len(matures))
    staying[2:] = discount * first["survival"] * (1 - matures[1:-1])
    staying[:2] = 1, discount * first.get("calf_survival", rates.calf_survival)
    daughters = rates.female_fraction * sum(numbers[stage] for stage in layout.with_calf)
    numbers[layout.calf :] = immature = daughters * staying.cumprod()
    recruits = discount * first["survival"] * (np.ascontiguousarray(matures) @ immature)
    for at, stage in layout.recruits.items():
        share = max(cycle.states[at].recruits.at(first), 0)
        numbers[stage] = min(share * recruits, numbers[layout.mature[at]])
        numbers[layout.mature[at]] -= numbers[stage]
    return numbers


def number_in(census: NDArray[Any], stages: list[int]) -> NDArray[Any]:
    """From numbers as ... × stage."""
    return census[..., stages[0]] if len(stages) == 1 else census[..., stages].sum(axis=-1)


def by_name(census: NDArray[Any], layout: Layout) -> dict[str, NDArray[Any]]:
    """From numbers as ... × stage, those in each stage and total, recruits included."""
    return {name: number_in(census, stages) for name, stages in layout.groups.items()}


@lru_cache(maxsize=256)
def _next_stages(layout: Layout, n_ages: int) -> NDArray[np.uint8]:
    """A spare fate has no probability, and leads where its neighbour does."""
    stages = np.full((layout.calf + n_ages, layout.n_fates), ABSENT, dtype=np.uint8)
    for stage, state in enumerate(layout.state_of[1:], 1):
        for fate, destination in enumerate(layout.destinations[state], 1):
            stages[stage, fate:] = layout.mature[destination]
    for fate, recruit in enumerate(layout.recruits.values(), 1):
        stages[layout.calf :, fate:] = recruit
    stages[layout.calf : -1, -1] = np.arange(layout.calf + 1, len(stages))
    return stages


def fates(rates: Rates) -> tuple[NDArray[np.uint8], Floats]:
    """Where each stage's fates lead, and their probabilities by year, stage and fate.

    The first fate is to die. An immature female matures by the next ones, and waits by the last.
    """
    cycle, yearly, matures = rates.cycle, rates.yearly, _maturing_by_year(rates)
    layout = layout_of(cycle)
    stages = _next_stages(layout, len(matures))
    chances = np.zeros((*stages.shape, len(rates.years)))
    for origin, destination, probability in cycle.moves:
        fate = 1 + layout.destinations[origin].index(destination)
        chances[layout.mature[origin], fate] = probability.at(yearly)
    survives = np.repeat(yearly["survival"][None], len(stages), axis=0)
    for stage, state in zip(layout.mature, cycle.states, strict=True):
        if state.survival != _SURVIVAL:
            survives[stage] = np.clip(state.survival.at(yearly), 0, 1)
    survives[layout.calf] = calf_survival_by_year(rates)
    for fate, (at, recruit) in enumerate(layout.recruits.items(), 1):
        chances[recruit], survives[recruit] = chances[recruit - 1], survives[recruit - 1]
        chances[layout.calf :, fate] = matures * cycle.states[at].recruits.at(yearly)
    chances[layout.calf :, -1] = 1 - matures
    chances = survives[:, None] * np.maximum(chances, 0)
    chances[:, 0] = 1 - survives
    return stages, np.ascontiguousarray(chances.transpose(2, 0, 1))


def fates_with(rates: Rates, name: str, value: float) -> Floats:
    """The fates' probabilities, if this rate had that value in every year."""
    return fates(rates.changed(**{name: np.full(len(rates.years), value)}))[1]


def slopes_in_beta(rates: Rates) -> Floats:
    """Of the fates' probabilities, which are linear in any one rate."""
    return fates_with(rates, "beta", 1.0) - fates_with(rates, "beta", 0.0)


def expected_females(rates: Rates, density_dependence: DensityDependence) -> Floats:
    """Expected numbers by year and stage, if the females of a state are alike."""
    stages, probabilities = fates(rates)
    layout = layout_of(rates.cycle)
    at_worst = None
    if density_dependence.strength:
        at_worst = fates(crowded(rates, density_dependence.rate, 1))[1]
    numbers = np.zeros((len(rates.years), len(stages)))
    with np.errstate(over="ignore", invalid="ignore"):  # absurd sizes are for the caller to refuse
        numbers[0] = first_year_females(rates)
        for year in range(len(numbers) - 1):
            if at_worst is not None:
                struck = density_dependence.struck(numbers[year].sum())
                probabilities[year] += struck * (at_worst[year] - probabilities[year])
            flows = numbers[year, :, None] * probabilities[year]
            if rates.removals is not None and (taken := rates.removals[year]):
                flows[: layout.calf] *= 1 - taken / max(numbers[year, : layout.calf].sum(), taken)
            following = np.bincount(stages.ravel(), flows.ravel(), len(stages))
            following[ABSENT] = 0
            following[layout.calf] = rates.female_fraction * number_in(following, layout.with_calf)
            numbers[year + 1] = following
    return numbers


def overall_alpha(rates: Rates, departures: Departures) -> Floats:
    """α, counting the mothers who skip their rest because they lost a calf."""
    if not departures.receptive_after_loss:
        return rates.alpha
    hastened = (1 - calf_survival_by_year(rates)) * departures.receptive_after_loss
    return rates.alpha + (1 - rates.alpha) * hastened


def fit_density_dependence(rates: Rates, departures: Departures) -> DensityDependence:
    """The strength at which, on the first year's rates, growth stops at the carrying capacity."""
    if departures.carrying_capacity is None:
        return DensityDependence()
    if departures.receptive_after_loss:
        rates = rates.changed(alpha=overall_alpha(rates, departures))
    name = departures.density_rate

    def grows(struck: float) -> bool:
        return steady_growth(crowded(rates, name, struck), 0) > 1

    if not grows(0) or grows(1):
        raise ValueError(
            "the first year's rates must give a population that grows, "
            f"and that would decline if `{name}` were {WORST[name]:g}"
        )
    weak, strong = 0.0, 1.0
    for _ in range(40):
        middle = (weak + strong) / 2
        weak, strong = (middle, strong) if grows(middle) else (weak, middle)
    females = departures.carrying_capacity * rates.female_fraction
    return DensityDependence(strong, females, departures.density_exponent, name)


def projection_matrix(rates: Rates, year: int) -> Floats:
    """Next year's females for each of this year's, births included, as stage × next stage."""
    stages, probabilities = fates(rates)
    layout = layout_of(rates.cycle)
    moves = np.zeros((len(stages), len(stages)))
    np.add.at(moves, (np.arange(len(stages))[:, None], stages), probabilities[year])
    moves[:, layout.calf] = rates.female_fraction * number_in(moves, layout.with_calf)
    moves[ABSENT], moves[:, ABSENT] = 0, 0
    return moves


def steady_growth(rates: Rates, year: int) -> float:
    """The long-run yearly multiplier of a population that kept the rates at this position."""
    living = projection_matrix(rates, year)[ABSENT + 1 :, ABSENT + 1 :]
    return float(np.abs(np.linalg.eigvals(living)).max())
