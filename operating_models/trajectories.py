"""A probability through time: a median for each year, and noise about it on the logit scale."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from operating_models.by_year import (
    CORRELATION,
    PROBABILITY,
    SPREAD,
    Limits,
    as_table,
    at_key,
    lay_out,
)
from simest.core.array_types import Flags, Floats
from simest.core.years import Span


def scale_odds(chance: Floats, factor: Floats | float) -> Floats:
    """The chance whose odds are `factor` times as great. A factor of 1 changes no digit."""
    scaled = chance * factor
    return scaled / (1 - chance + scaled)


@dataclass(frozen=True, eq=False)
class Trajectory:
    median: Floats
    sd: Floats
    autocorrelation: float
    #: The years in which the median, and the standard deviation, take their default.
    default_years: Flags
    default_sd_years: Flags

    @classmethod
    def read(
        cls, written: Any, span: Span, usual: float | None = None, limits: Limits = PROBABILITY
    ) -> Self:
        table = as_table(written)
        median, default_years = lay_out(table, span, limits, usual, noisy=True)
        with at_key("sd"):
            sd, default_sd_years = lay_out(table.get("sd", 0), span, SPREAD, 0)
        with at_key("autocorrelation"):
            autocorrelation = CORRELATION.check(table.get("autocorrelation", 0))
        return cls(median, sd, autocorrelation, default_years, default_sd_years)

    @cached_property
    def noisy(self) -> bool:
        return bool(self.sd.any())

    def realise(self, shocks: Floats, room: Floats | None = None) -> Floats:
        """The yearly values, given a standard normal shock for each year.

        With `room`, the noise acts on the share of that room, which the values never exceed.
        """
        if not self.noisy:
            return self.median.copy()
        factor = np.exp(self.sd * self._correlate(shocks))
        if room is None:
            return scale_odds(self.median, factor)
        share = np.minimum(self.median / np.maximum(room, 1e-300), 1)
        return np.where(self.sd > 0, room * scale_odds(share, factor), self.median)

    def _correlate(self, shocks: Floats) -> Floats:
        """A stationary AR(1) series of unit variance."""
        if not self.autocorrelation:
            return shocks
        series = shocks.tolist()
        fresh = math.sqrt(1 - self.autocorrelation**2)
        for year in range(1, len(series)):
            series[year] = self.autocorrelation * series[year - 1] + fresh * series[year]
        return np.array(series)

    @cached_property
    def sigma(self) -> float:
        """The standard deviation of a random effect about one mean; NaN if it is not that."""
        steady = (self.median == self.median[0]).all() and (self.sd == self.sd[0]).all()
        return float(self.sd[0]) if steady else math.nan
