"""Parameters as a demographer would name them, with their years joined into runs."""

from collections.abc import Iterable, Sequence

import pandas as pd

from simest.core.years import split_name
from simest.formatting import dashed, listed, year_ranges
from simest.identifiability.identified import Identified
from simest.presentation.terms import terms_of

#: Years in more runs than this are counted, and not listed.
_MOST_RUNS = 3
#: What a reader asks about first. Other demographic parameters follow these.
_FOREMOST = ("delta", "survival", "calved", "growth_rate", "gamma", "beta", "calf_survival")
_MINOR = ("p_calf", "r_star", "mean_beta", "reporting_rate")


def stem(name: str) -> str:
    return split_name(name)[0]


def is_minor(name: str, found: Identified) -> bool:
    """Seldom of interest in itself."""
    is_stage = stem(name) in found.model.cycle.stages
    return is_stage or stem(name) in _MINOR or name.startswith(("sigma_", "autocorrelation_"))


def by_interest(names: Iterable[str]) -> list[list[str]]:
    """The names of each quantity together, the foremost first."""
    groups: dict[str, list[str]] = {one: [] for one in _FOREMOST}
    for name in names:
        groups.setdefault(stem(name), []).append(name)
    return list(filter(None, groups.values()))


def label(names: Sequence[str], found: Identified) -> str:
    """For rows of one quantity, as in "early-abortion rate δ in 2014–2016 and 2019"."""
    words = terms_of(found.model).words(stem(names[0]))
    years = sorted({year for name in names for year in _years(name, found.parameters.index)})
    if not years or len(years) == len(found.fit.years):
        return words
    runs = dashed(year_ranges(years)).split(", ")
    if len(runs) > _MOST_RUNS:
        return f"{words} in {len(years)} of the years {years[0]}–{years[-1]}"
    return f"{words} in {listed(runs)}"


def _years(name: str, every: pd.Index) -> set[int]:
    """A shared estimate is named by its first and last years, though some between may be free."""
    own = _span(name)
    if len(own) < 2:
        return own
    others = (_span(other) for other in every if stem(other) == stem(name))
    return own.difference(*(span for span in others if span < own))


def _span(name: str) -> set[int]:
    if (years := split_name(name)[1]) is None:
        return set()
    first, _, last = years.partition("-")
    return set(range(int(first), int(last or first) + 1))
