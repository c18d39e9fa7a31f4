"""The probability of seeing a pair, from effort, flights, presence and visibility."""

import numpy as np

from operating_models.by_year import scale_odds
from operating_models.rates import Rates
from operating_models.settings import EffortLink, OperatingModelSettings
from simest.core.array_types import Flags, Floats

# Equal steps integrate a logistic-normal far better than Gauss-Hermite nodes when it is wide.
_DEVIATES = np.linspace(-7, 7, 141)
_WEIGHTS = np.exp(-(_DEVIATES**2) / 2) / np.exp(-(_DEVIATES**2) / 2).sum()


def per_flight(
    usual: Floats, effort: Floats, link: EffortLink | None, odds: Floats | None = None
) -> Floats:
    """The probability that one flight sees a pair on the coast, whose own odds may be unusual."""
    if link == "coverage":  # hours beyond the usual find no more coast to cover
        covered, seen = np.minimum(effort, 1), scale_odds(usual, np.maximum(effort, 1))
    else:
        covered, seen = np.sign(effort), scale_odds(usual, np.where(effort > 0, effort, 1))
    return covered * (seen if odds is None else scale_odds(seen, odds))


def per_season(flight: Floats, second_flight: Flags) -> Floats:
    return flight + second_flight * flight * (1 - flight)


def overall_detection(
    model: OperatingModelSettings, rates: Rates, effort: Floats, second_flight: Flags
) -> Floats:
    """The probability that a pair is seen in each year, averaged over females."""
    sd = model.departures.detection_sd
    usual, link = rates.yearly["visibility"] * rates.yearly["p_adult"], model.survey.effort_link
    if sd == 0:
        return rates.yearly["presence"] * per_season(per_flight(usual, effort, link), second_flight)
    flights = per_flight(usual, effort, link, np.exp(sd * _DEVIATES)[:, None])
    return rates.yearly["presence"] * (_WEIGHTS[:, None] * per_season(flights, second_flight)).sum(
        axis=0
    )
