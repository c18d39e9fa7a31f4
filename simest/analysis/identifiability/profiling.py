"""Profiles drawn twice, with the model's penalties and without."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd

from simest.core.array_types import Floats
from simest.core.years import split_name
from simest.estimation.fitting import fit_counts
from simest.estimation.model import BOUNDS, PENALTIES, STAGES, Model
from simest.estimation.profile import estimate_of, profile, profile_interval, profile_surface
from simest.estimation.result import Fit
from simest.variables import RATES

PENALISED, UNPENALISED = "with penalties", "without penalties"
_CURVE_POINTS, _SURFACE_POINTS = 7, 9
#: A chance of exactly 0 or 1 usually makes some history impossible.
_CHANCES = (0.01, 0.99)


@dataclass(frozen=True, eq=False)
class Curve:
    """The rise of the objective by value, and 95% intervals, for each version of the model."""

    name: str
    rise: pd.DataFrame
    intervals: dict[str, tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Surface:
    """For each version of the model, the rise with the first name down rows, the second across."""

    names: tuple[str, str]
    rise: dict[str, pd.DataFrame]
    #: For each row, the lowest `rise` and the value of the second parameter that is `best`.
    valley: dict[str, pd.DataFrame]


class Profiler:
    def __init__(self, fit: Fit) -> None:
        self._fit = fit
        self._intervals = cache(self._find_intervals)

    def curve(self, name: str) -> Curve:
        intervals = self._intervals(name)
        # A grid for each interval, so that a narrow profile is drawn as well as a wide one.
        grids = [_grid(name, ends, _CURVE_POINTS) for ends in intervals.values()]
        grid = np.unique(np.concatenate([*grids, [estimate_of(self._fit, name)]]))
        rise = {
            label: _from_lowest(profile(fit, name, grid).rise)
            for label, fit in self._versions.items()
        }
        return Curve(name, pd.DataFrame(rise, pd.Index(grid, name="value")), intervals)

    def surface(self, names: tuple[str, str]) -> Surface:
        grids = {
            label: [_grid(name, self._intervals(name)[label], _SURFACE_POINTS) for name in names]
            for label in self._versions
        }
        rise = {
            label: pd.DataFrame(
                _from_lowest(profile_surface(fit, names, *grids[label])), *grids[label]
            )
            for label, fit in self._versions.items()
        }
        valley = {
            label: _valley(fit, names, grids[label][0]) for label, fit in self._versions.items()
        }
        return Surface(names, rise, valley)

    @cached_property
    def _versions(self) -> dict[str, Fit]:
        assert self._fit.solution is not None
        problem = self._fit.solution.problem
        if not has_penalties(problem.model):
            return {UNPENALISED: self._fit}
        bare = problem.model.model_copy(update={**dict.fromkeys(PENALTIES), "penalties": {}})
        refit = fit_counts(problem.counts, bare, start=self._fit)
        return {PENALISED: self._fit} | ({UNPENALISED: refit} if refit.solution else {})

    def _find_intervals(self, name: str) -> dict[str, tuple[float, float]]:
        return {label: profile_interval(fit, name) for label, fit in self._versions.items()}


def has_penalties(model: Model) -> bool:
    sighting = (getattr(model, name) for name in PENALTIES)
    return bool(model.penalties) or any(one and one.weight > 0 for one in sighting)


def _valley(fit: Fit, names: tuple[str, str], rows: Floats) -> pd.DataFrame:
    found = profile(fit, names[0], rows)
    best = [estimate_of(held if held.solution else fit, names[1]) for held in found.fits]
    return pd.DataFrame({"rise": _from_lowest(found.rise), "best": best}, rows)


def _grid(name: str, interval: tuple[float, float], points: int) -> Floats:
    """A little beyond the interval, within the parameter's range."""
    (low, high), stem = interval, split_name(name)[0]
    if stem in RATES or BOUNDS.get(stem) == (0, 1):
        least, most = min(_CHANCES[0], max(low, 1e-3)), max(_CHANCES[1], min(high, 0.999))
    else:
        least, most = BOUNDS.get(stem, (0 if stem.startswith(("sigma", *STAGES)) else low, high))
    margin = 0.25 * (high - low)
    return np.linspace(max(low - margin, least), min(high + margin, most), points)


def _from_lowest(rise: Floats) -> Floats:
    """On a ridge, a held fit can end a hair below the fit that it started from."""
    return rise - min(rise.min(), 0.0)
