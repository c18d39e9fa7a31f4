"""What a fit returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simest.core.years import split_name
from simest.estimation.uncertainty.intervals import Estimates

if TYPE_CHECKING:
    from simest.estimation.problem import Problem
    from simest.estimation.solving.optimiser import Optimum
    from simest.estimation.uncertainty.covariance import Uncertainty


Status = Literal["converged", "not_converged", "failed"]

#: Objectives that differ by less than this are the same minimum.
SAME_MINIMUM = 0.01


class Estimate(NamedTuple):
    """With its 95% interval. `se` is 0 if it is fixed, and NaN on a bound or if not estimable."""

    estimate: float
    se: float
    lower: float
    upper: float
    at_bound: bool

    @property
    def is_fixed(self) -> bool:
        return self.se == 0

    @property
    def is_estimable(self) -> bool:
        return self.at_bound or not math.isnan(self.se)


class OtherMinimum(NamedTuple):
    """One that is within the 95% limit, and so lies inside every interval."""

    #: How much higher its objective is.
    rise: float
    #: By name: every parameter there; and the estimates that differ most from the fit's.
    values: Mapping[str, float]
    estimates: Mapping[str, float]


class Solution(NamedTuple):
    """The optimiser's own view of a fit, for diagnostics."""

    problem: "Problem"
    optimum: "Optimum"
    uncertainty: "Uncertainty"


@dataclass(frozen=True, eq=False)
class Fit:
    """One model fitted to one catalogue. A failed fit has a message and estimates of NaN."""

    status: Status
    message: str
    years: NDArray[np.int64]
    #: Names along `single`, and along the first axis of `annual` (series × year).
    parameters: tuple[str, ...]
    series: tuple[str, ...]
    single: Estimates
    annual: Estimates
    objective: float = np.nan
    components: Mapping[str, float] = field(default_factory=dict)
    n_parameters: int = 0
    max_gradient: float = np.nan
    positive_definite: bool = False
    iterations: int = 0
    seconds: float = np.nan
    other_minima: tuple[OtherMinimum, ...] = ()
    solution: Solution | None = field(default=None, repr=False)

    def __getitem__(self, name: str) -> Estimate:
        """A quantity by its flat name, such as "rho" or "delta[2015]"."""
        series, year = split_name(name)
        if not year:
            return Estimate(*(part[self.parameters.index(name)].item() for part in self.single))
        at = self.series.index(series), self.years.tolist().index(int(year))
        return Estimate(*(part[at].item() for part in self.annual))

    @property
    def aic(self) -> float:
        return 2 * self.objective + 2 * self.n_parameters


def flat_estimates(fit: Fit) -> dict[str, Estimate]:
    names = [*fit.parameters, *(f"{name}[{year}]" for name in fit.series for year in fit.years)]
    columns = [np.append(*arrays).tolist() for arrays in zip(fit.single, fit.annual, strict=True)]
    rows = zip(names, map(Estimate._make, zip(*columns, strict=True)), strict=True)
    return {name: row for name, row in rows if not math.isnan(row.estimate)}


def series_of(fit: Fit, name: str) -> Estimates:
    """One yearly quantity, with an entry for each year."""
    return Estimates._make(array[fit.series.index(name)] for array in fit.annual)


def periods(fit: Fit, name: str) -> list[tuple[int, int]]:
    """The first and last years of each run of years that share one estimate."""
    series = series_of(fit, name)
    pairs = np.nan_to_num([series.estimate, series.se], nan=-1.0)
    starts = np.flatnonzero(~np.isclose(pairs[:, 1:], pairs[:, :-1], 1e-9, 0).all(axis=0)) + 1
    return [(int(run[0]), int(run[-1])) for run in np.split(fit.years, starts)]
