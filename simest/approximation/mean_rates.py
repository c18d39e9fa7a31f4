"""The means of an operating model's noisy rates, and when they alone settle its mean counts."""

from dataclasses import replace

import numpy as np

from operating_models.by_year import Trajectory, scale_odds
from operating_models.detection import per_flight
from operating_models.layout import layout_of
from operating_models.life_cycle import expected_females, number_in
from operating_models.model import OperatingModel, median_rates
from operating_models.resolved import build_rates
from operating_models.settings import Departures
from simest.core.array_types import Floats
from simest.core.life_cycles.cycle import YOUNG_RATES
from simest.estimation.dynamics import chances_of_sighting

# Equal steps integrate a logistic-normal far better than Gauss-Hermite nodes when it is wide.
_DEVIATES = np.linspace(-7, 7, 41)
_WEIGHTS = np.exp(-(_DEVIATES**2) / 2) / np.exp(-(_DEVIATES**2) / 2).sum()


def is_plain(model: OperatingModel) -> bool:
    """Whether its whales follow the life cycle alone, with independent years, and are matched."""
    rates = model.resolved.trajectories.values()
    return (
        model.departures == Departures(density_exponent=model.departures.density_exponent)
        and not model.draws
        and not model.resolved.count_only.any()
        and not any(rate.autocorrelation and rate.noisy for rate in rates)
        and not any(effect.slope and effect.sd for rate in rates for effect in rate.effects)
        and median_rates(model).removals is None
    )


def is_linear_in_noise(model: OperatingModel) -> bool:
    """Whether no female meets one year's noise twice, and the first year's numbers have none."""
    cycle, rates = model.cycle, model.resolved.trajectories
    noisy = {name for name, rate in rates.items() if rate.noisy}
    moves = [*(it.probability for it in cycle.moves), *(it.recruits for it in cycle.states)]
    sightings = [one for it in cycle.states for one in it.sightings.values()]
    # A female's year is a product with one factor of each kind.
    kinds = [
        {*YOUNG_RATES, "survival", *(name for it in cycle.states for name in it.survival.rates)},
        {name for it in moves for name in it.rates},
        {name for it in sightings for name in it.rates},
        {name for it in cycle.states for name in it.class_share.rates if len(cycle.classes) > 1},
    ]
    if any(sum(name in kind for kind in kinds) > 1 for name in noisy):
        return False
    # Each of two competing rates varies within the room that the other leaves.
    for rate, earlier in cycle.competing.items():
        if len(rivals := noisy & {rate, *earlier}) > 1 and (
            not any(rivals <= kind for kind in kinds)
            or any(len(rivals & {*term}) > 1 for it in (*moves, *sightings) for term in it.terms)
        ):
            return False
    is_stated = not model.initial.stable and model.initial.numbers.keys() == cycle.stages.keys()
    return is_stated or not any(rates[name].sd[0] for name in noisy & {*cycle.life_cycle_rates})


def yearly_moments(rate: Trajectory, room: Floats | float = 1.0) -> tuple[Floats, Floats]:
    """The mean and variance in each year of a rate whose noise acts on its share of `room`."""
    if not rate.noisy:
        return rate.median, np.zeros(len(rate.median))
    share = np.minimum(rate.median / np.maximum(room, 1e-300), 1)
    values = room * scale_odds(share, np.exp(rate.total_sd * _DEVIATES[:, None]))
    mean = _WEIGHTS @ values
    return mean, _WEIGHTS @ (values - mean) ** 2


def mean_rates(model: OperatingModel) -> dict[str, Floats]:
    """By year. Competing rates take their room in the order in which the simulator gives it."""
    rates = model.resolved.trajectories
    means = {name: rate.median for name, rate in rates.items()}
    groups = [(*earlier, rate) for rate, earlier in model.cycle.competing.items()]
    for name in reversed(rates):
        taken = [
            np.sum([means[it] for it in group if it != name], axis=0)
            for group in groups
            if name in group
        ]
        means[name] = yearly_moments(rates[name], 1 - np.max(taken, axis=0) if taken else 1.0)[0]
    return means


def flight_moments(model: OperatingModel) -> tuple[Floats, Floats]:
    """By year, the mean and the mean square of the probability that one flight sees a pair."""

    def nodes(name: str) -> tuple[Floats, Floats]:
        rate = model.resolved.trajectories[name]
        if not rate.noisy:
            return rate.median[None], np.ones(1)
        return scale_odds(rate.median, np.exp(rate.total_sd * _DEVIATES[:, None])), _WEIGHTS

    (p_adult, down), (visibility, across) = nodes("p_adult"), nodes("visibility")
    effort, link = model.resolved.schedule.effort, model.survey.effort_link
    flight = per_flight(p_adult[:, None] * visibility, effort, link)
    return down @ (across @ flight), down @ (across @ flight**2)


def pairs_at_mean_rates(model: OperatingModel) -> Floats:
    """By year, the mothers seen. Unlike a mean of catalogues, it is smooth in the rates."""
    cycle, resolved, means = model.cycle, model.resolved, mean_rates(model)
    steady = {name: replace(it, median=means[name]) for name, it in resolved.trajectories.items()}
    females = expected_females(build_rates(model, steady), resolved.density_dependence)
    flight, square = flight_moments(model)
    seen = means["presence"] * (flight + resolved.schedule.second_flight * (flight - square))
    chances = chances_of_sighting(means | {"p_adult": seen}, cycle, cycle.birth_codes)
    states = [number_in(females, layout_of(cycle).of_states([at])) for at in range(len(chances.T))]
    return (np.transpose(states) * chances).sum(axis=1) * (resolved.schedule.effort > 0)
