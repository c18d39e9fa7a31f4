"""The values of a model's covariates, which are its own or else those of the data."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from simest.catalogue.counts import Counts
from simest.catalogue.fieldwork import COVARIATE
from simest.core.array_types import Floats, Indices
from simest.core.errors import InputError, suggest
from simest.estimation.model import Model
from simest.estimation.model.rate import Slope


class RateCovariate(NamedTuple):
    """One covariate of one rate. The rate's logit in year y moves by slope × values[y − lag]."""

    #: The name of its parameter, such as "slope_beta_climate".
    slope: str
    #: Its own name, such as "climate". It is empty for an unnamed one.
    name: str
    lag: int
    #: By calendar year, with any from before and after the surveys.
    values: Mapping[int, float]

    def acting_in(self, years: Indices) -> Floats:
        """The value that the rate follows in each of these years, or NaN."""
        return np.array([self.values.get(year - self.lag, np.nan) for year in years.tolist()])


def covariates_of(model: Model, counts: Counts, rate: str) -> list[RateCovariate]:
    found, years = [], counts.years
    for slope in model.slopes(rate):
        if slope.covariate is None:
            continue
        values: Mapping[int, float]
        if slope.covariate.values is not None:
            values = {int(year): value for year, value in slope.covariate.values.items()}
        elif (given := _in_data(slope, counts)) is not None:
            values = {year: value for year, value in given.items() if np.isfinite(value)}
            flown = years[counts.surveyed].tolist()
            model.check_covariate(rate, slope, values, int(years[0]), int(years[-1]), flown)
        else:
            advice = f"give it a `file`, or give the fieldwork a column {COVARIATE}{slope.label}"
            if counts.covariates:
                advice = suggest(slope.label, counts.covariates)
            raise InputError(f"{slope.key}: the data have no covariate '{slope.label}'; {advice}")
        found.append(RateCovariate(slope.name, slope.label, slope.covariate.lag, values))
    return found


def lacking_covariates(model: Model, counts: Counts) -> list[Slope]:
    """The slopes whose covariate is neither the model's own nor in the data."""
    return [
        slope
        for rate in model.cycle.rates
        for slope in model.slopes(rate)
        if slope.covariate and slope.covariate.values is None and _in_data(slope, counts) is None
    ]


def _in_data(slope: Slope, counts: Counts) -> Mapping[int, float] | None:
    """As with any other heading, capitals do not matter, unless they tell two apart."""
    alike = (it for name, it in counts.covariates.items() if name.lower() == slope.label.lower())
    return counts.covariates.get(slope.label, next(alike, None))
