"""Starting values. They come from the counts and from what any long-lived whale is like."""

import numpy as np

from simest.catalogue.counts import Counts
from simest.core.array_types import Floats

_SEEN = 0.7

SINGLE_STARTS = {
    "calf_survival": 0.85,
    "rho": 0.8,
    "maturity_spread": 2.0,
    "r_star": 0.0,
    "reporting_rate": 0.1,
    "sigma": 0.5,
}


def first_year_calving(counts: Counts) -> float:
    return max(counts.pairs[counts.surveyed][:3].mean(), 1.0) / _SEEN


def yearly_starts(counts: Counts, female_fraction: float) -> dict[str, Floats]:
    n_years, pairs = len(counts.years), counts.pairs + 1.0
    window = np.ones(min(3, n_years))
    nearby = np.convolve(pairs * counts.surveyed, window, "same") / np.maximum(
        np.convolve(counts.surveyed, window, "same"), 1.0
    )
    # The sighting penalties divide by the variance of P^A, so it must not start at zero.
    p_adult = np.clip(_SEEN * np.sqrt(pairs / np.maximum(nearby, 1.0)), 0.5, 0.85)
    two_years, intervals = np.trace(counts.cow_next[:, :-1], 2), counts.cow_next[:, :-1].sum()
    levels = {
        "alpha": min((two_years + 0.5) / (intervals + 10), 0.5),
        "beta": 0.2,
        "gamma": 0.1,
        "delta": 0.4,
        "survival": 0.97,
        "presence": 0.8,
        "visibility": 0.8,
    }
    return {name: np.full(n_years, level) for name, level in levels.items()} | {
        "p_adult": p_adult,
        "p_calf": np.clip(counts.new_calves * p_adult / (female_fraction * pairs), 0.01, 0.9),
    }
