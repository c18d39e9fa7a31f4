"""Hypothesis strategies for parameters, survey schedules, histories and small catalogues.

Rates are whole percentages, so that a failing case can be checked by hand. By default the
parameters have the keys of the 2023 model and no others; a `Support` narrows or widens that.
"""

from typing import Any

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st

from simest.core.array_types import Flags, Floats
from simest.testing.cases import LEAST_CHANCE, Case
from simest.testing.model import AS_CALF, WITH_CALF, Histories, Parameters
from simest.testing.reference import Population
from simest.testing.support import DEFAULT_SUPPORT, Support

__all__ = ["cases", "catalogues", "histories", "parameters", "series_lengths", "survey_schedules"]

Years = int | st.SearchStrategy[int]

#: Each year with early abortion multiplies the number of life paths, so long series get few.
_MOST_DELTA_YEARS, _SHORT_SERIES = 4, 10


def series_lengths() -> st.SearchStrategy[int]:
    """Short series, and those long enough for a calf to reach the last age of maturity."""
    return st.integers(2, _SHORT_SERIES) | st.integers(16, 18)


@st.composite
def survey_schedules(draw: st.DrawFn, years: Years | None = None) -> Flags:
    """Whether each year was surveyed. At least one was; the first and last need not be."""
    length = _draw_length(draw, years)
    surveyed = np.ones(length, dtype=bool)
    surveyed[list(draw(st.sets(st.integers(0, length - 1), max_size=length - 1)))] = False
    return surveyed


@st.composite
def parameters(
    draw: st.DrawFn, support: Support = DEFAULT_SUPPORT, years: Years | None = None
) -> dict[str, Any]:
    """Valid parameters. In some, probabilities are exactly 0 or 1 and years go unsurveyed."""
    length = _draw_length(draw, years)
    at_edges = support.boundaries and draw(st.booleans())
    has_gaps = support.skipped_years and draw(st.booleans())
    surveyed = draw(survey_schedules(length)) if has_gaps else np.ones(length, dtype=bool)

    def chance(*edges: float) -> float:
        if at_edges and draw(st.integers(0, 4)) == 4:
            return draw(st.sampled_from(edges))
        return draw(st.integers(2, 98)) / 100

    def by_year(name: str, *edges: float) -> Floats:
        if support.is_constant(name):
            return np.full(length, chance(*edges))
        return np.array([chance(*edges) for _ in range(length)])

    drawn: dict[str, Any] = {
        "alpha": by_year("alpha", 0.0, 1.0) if support.yearly_alpha else chance(0.0, 1.0),
        "gamma": by_year("gamma", 0.0) if support.yearly_gamma else chance(0.0),
        "calf_survival": chance(1.0),
        "rho": chance(0.0, 1.0),
        "maturity_age": draw(st.integers(40, 130)) / 10,
        "maturity_spread": draw(st.integers(3, 40)) / 10,
        "r_star": draw(st.integers(-10, 15)) / 100,
        "initial": np.array([draw(st.integers(2, 200)) / 2 for _ in range(3)]),
        "beta": by_year("beta", 0.0, 1.0),
        "delta": np.zeros(length),
        "survival": by_year("survival", 1.0),
        "p_adult": by_year("p_adult", 1.0) * surveyed,
        "p_calf": by_year("p_calf", 0.0, 1.0) * surveyed if support.calves else np.zeros(length),
    }
    if support.delta:
        drawn["delta"] = np.round(_draw_delta_shares(draw, length) * (1 - drawn["gamma"]), 4)
    return drawn | _draw_settings(draw, support)


def _draw_length(draw: st.DrawFn, years: Years | None) -> int:
    if isinstance(years, int):
        return years
    return draw(series_lengths() if years is None else years)


def _draw_delta_shares(draw: st.DrawFn, length: int) -> Floats:
    most = length if length <= _SHORT_SERIES else _MOST_DELTA_YEARS
    shares = np.zeros(length)
    for year in sorted(draw(st.sets(st.integers(0, length - 1), max_size=most))):
        shares[year] = draw(st.integers(2, 98)) / 100
    return shares


def _draw_settings(draw: st.DrawFn, support: Support) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    if support.female_fraction:
        settings["female_fraction"] = draw(st.integers(30, 70)) / 100
    if support.maturity_ages:
        youngest = draw(st.integers(1, 6))
        settings["maturity_ages"] = (youngest, draw(st.integers(youngest + 1, 15)))
    if support.recruit_split == "both":
        settings["recruit_split"] = draw(st.sampled_from(["consistent", "as_printed"]))
    elif support.recruit_split == "as_printed":
        settings["recruit_split"] = "as_printed"
    return settings


def histories(parameters: Parameters) -> st.SearchStrategy[Histories]:
    """One whale's history that is possible under these parameters."""
    return _histories(Population(parameters))


@st.composite
def _histories(draw: st.DrawFn, population: Population) -> Histories:
    def likely_enough(chances: Floats) -> list[int]:
        return np.flatnonzero(chances >= LEAST_CHANCE).tolist()

    years = population.model.years
    codes = [c for c in (WITH_CALF, AS_CALF) if likely_enough(population.entries[c])]
    assume(codes)
    code = draw(st.sampled_from(codes))
    year = draw(st.sampled_from(likely_enough(population.entries[code])))
    history = np.zeros(years, dtype=np.int64)
    while year < years:
        history[year] = code
        *sooner, latest = likely_enough(population.next_sighting(code, year))
        # "Never again" comes first, so that histories shrink towards fewer sightings.
        year = draw(st.sampled_from([latest, *sooner]))
        code = WITH_CALF
    return history


def catalogues(parameters: Parameters, max_whales: int = 6) -> st.SearchStrategy[Histories]:
    """Whales × years: at least one possible history, some of them perhaps alike."""
    return st.lists(histories(parameters), min_size=1, max_size=max_whales).map(np.array)


@st.composite
def cases(
    draw: st.DrawFn,
    support: Support = DEFAULT_SUPPORT,
    years: Years | None = None,
    max_whales: int = 6,
) -> Case:
    """Parameters with a catalogue that is possible under them, as a named pair."""
    drawn = draw(parameters(support, years))
    return Case(drawn, draw(catalogues(drawn, max_whales)))
