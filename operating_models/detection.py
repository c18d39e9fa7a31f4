"""The chance of seeing a mother and her calf."""

import numpy as np

from operating_models.rates import Rates
from operating_models.trajectories import scale_odds
from simest.core.array_types import Flags, Floats

# Equal steps integrate a logistic-normal far better than Gauss-Hermite nodes when it is wide.
_DEVIATES = np.linspace(-7, 7, 141)
_WEIGHTS = np.exp(-(_DEVIATES**2) / 2) / np.exp(-(_DEVIATES**2) / 2).sum()


def per_flight(rates: Rates, effort: Floats) -> Floats:
    """The chance that one flight sees a typical pair that is on the coast, in each year."""
    flown = effort > 0
    return flown * scale_odds(rates.visibility * rates.p_adult, np.where(flown, effort, 1))


def per_season(flight: Floats, second_flight: Flags) -> Floats:
    return flight + second_flight * flight * (1 - flight)


def overall_detection(
    rates: Rates, effort: Floats, second_flight: Flags, detection_sd: float
) -> Floats:
    """The chance that a pair is seen in each year, averaged over females."""
    flight = per_flight(rates, effort)
    if detection_sd == 0:
        return rates.presence * per_season(flight, second_flight)
    flights = scale_odds(flight, np.exp(detection_sd * _DEVIATES)[:, None])
    return rates.presence * (_WEIGHTS[:, None] * per_season(flights, second_flight)).sum(axis=0)
