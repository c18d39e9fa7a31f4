"""The usual years and values of a rate, against which a change in it is measured.

They are not simply the first year's: that year may be unsurveyed, held at a value of its own, or
one in which the rate is already free to change.
"""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from simest.core.array_types import Flags, Floats
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.files import RIGHT_WHALE
from simest.core.years import YearSet, select_years, split_name
from simest.estimation.problem import Problem

#: The years until a life-cycle rate first shows in the calvings, where that is not one.
_LAGS = dict.fromkeys(["alpha", "beta", "conception", "extra_year", "maturation"], 2)
#: How many first years a stated rate may spend at values of their own before it settles.
_UNSETTLED_YEARS = 2


def watched_years(rate: str, surveyed: Flags, cycle: LifeCycle = RIGHT_WHALE) -> Flags:
    """For a life-cycle rate, those from the first survey on; for any other, the surveyed ones."""
    return surveyed.cumsum() > 0 if rate in cycle.life_cycle_rates else surveyed


def informed_years(problem: Problem, rate: str) -> Flags:
    """The watched years, less those with an estimate on which the data have no bearing."""
    indices = problem.rate(rate).indices
    idle = np.isin(indices, np.setdiff1d(problem.free, problem.effective))
    return watched_years(rate, problem.counts.surveyed, problem.cycle) & ~idle


class Baseline(NamedTuple):
    """A rate's usual value in an estimation model: the one it fixes, or else the first it pools."""

    #: Where that value is in the vector; None if no year that the data inform has it.
    position: int | None
    #: The value, if the model states it.
    fixed: float | None
    #: By year: the watched years that have it; those with an estimate of another value; and those
    #: of the latter that the data inform, which alone may enter a mean.
    usual: Flags
    changing: Flags
    measured: Flags

    @classmethod
    def of(cls, problem: Problem, name: str) -> Self:
        rate, indices, counts = problem.model.rate(name), problem.rate(name).indices, problem.counts

        def among(sets: Iterable[YearSet]) -> Flags:
            first, last = counts.years[[0, -1]].tolist()
            named = [year for it in sets if it != () for year in select_years(it, first, last)]
            return np.isin(counts.years, named)

        estimated = np.isin(indices, problem.free)
        pins = map(split_name, problem.model.fixed)
        held = among(years for stem, years in pins if stem == name and years)
        informed = informed_years(problem, name)
        lag = _LAGS.get(name, 1) if name in problem.cycle.life_cycle_rates else 0
        has_shown = counts.years + lag <= counts.years[counts.surveyed][-1]
        plain = informed & has_shown & ~(among([rate.free, rate.shared]) & estimated)
        # Years held at values of their own are usual only if there are no others.
        found = indices[plain & ~held].tolist() or indices[plain].tolist()
        position = found[0] if found else None
        has_it = indices == position
        changing = estimated & ~has_it
        return cls(position, rate.fixed, has_it & informed, changing, changing & informed)

    @property
    def is_known(self) -> bool:
        return self.position is not None or self.fixed is not None

    def values(self, points: Floats) -> Floats:
        """point × 1."""
        if self.position is None:
            return np.full((len(points), 1), np.nan if self.fixed is None else self.fixed)
        return points[:, [self.position]]


def usual_years(problem: Problem, rates: Iterable[str]) -> Flags:
    """Those in which each of these life-cycle rates has its usual value."""
    return np.all([Baseline.of(problem, name).usual for name in rates], axis=0)


class StatedBaseline(NamedTuple):
    """The same for a rate that an operating model states: the value at which it first settles."""

    #: The position of the first year that has it.
    at: int
    #: False for a rate with a value of its own in each early year, which only varies.
    settles: bool

    @classmethod
    def of(
        cls, name: str, medians: Floats, surveyed: Flags, cycle: LifeCycle = RIGHT_WHALE
    ) -> Self:
        """`medians` is by year, or replicate × year."""
        years = np.flatnonzero(watched_years(name, surveyed, cycle))
        early = np.atleast_2d(medians)[:, years[: _UNSETTLED_YEARS + 2]]
        settled = np.append((early[:, :-1] == early[:, 1:]).all(axis=0), False)
        default = cycle.declared[name].default if name in cycle.declared else None
        if default is not None and (none := (early == default).all(axis=0)).any():
            settled = none  # a single year without early abortions is a usual one
        return cls(int(years[settled.argmax()]) if len(years) else 0, bool(settled.any()))
