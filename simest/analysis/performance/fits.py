"""One estimator's fits to one scenario, read from the results without loading the rest."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from simest.analysis.performance.statistics import only
from simest.core.array_types import Flags, Floats
from simest.core.errors import InputError, suggest

#: The prefix of the stored variables, and their own dimensions: single quantities, then yearly.
KINDS = {"": ("parameter",), "annual_": ("series", "year")}


class Pair(NamedTuple):
    scenario: str
    estimator: str


#: The dimensions of a measure that has one value for each pair.
BY_PAIR = Pair._fields


class Fits(NamedTuple):
    """Replicates lie along the last axis. Fits that did not converge have no numbers."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    at_bound: Flags
    truth: Floats

    @property
    def error(self) -> Floats:
        return self.estimate - self.truth

    def select(self, index: Any) -> "Fits":
        return Fits._make(part[index] for part in self)

    @property
    def is_fixed(self) -> Flags:
        """Whether the estimator sets the quantity in every fit, and so never estimates it."""
        given = np.isfinite(self.estimate)
        return given.any(axis=-1) & ((self.se == 0) | ~given).all(axis=-1)


def read_fits(results: xr.Dataset, pair: Pair, prefix: str = "", **labels: object) -> Fits:
    """Single quantities, or yearly ones with the prefix "annual_". `labels` select among them."""
    names = [prefix + name for name in Fits._fields]
    part = results[names].sel({**pair._asdict(), **labels})
    *numbers, at_bound, truth = (
        np.ascontiguousarray(np.moveaxis(part[name].values, part[name].dims.index("replicate"), -1))
        for name in names
    )
    kept = converged(results).sel(pair._asdict()).values & np.isfinite(numbers[0])
    estimate, se, lower, upper = (only(values, kept) for values in numbers)
    return Fits(estimate, se, lower, upper, at_bound & kept, truth)


def converged(results: xr.Dataset) -> xr.DataArray:
    return results.status.load() == "converged"


def names_of(results: xr.Dataset, dimension: str) -> list[str]:
    return results[dimension].values.tolist()


def check_results(results: xr.Dataset, **named: str | list[str] | None) -> None:
    """Raise InputError unless these are a study's results, with the named labels among them."""
    if not isinstance(results, xr.Dataset) or "status" not in results:
        raise InputError("expected a study's results, as `run_study` and `open_results` give them")
    for dimension in ("scenario", "estimator", "replicate", "parameter", "series", "year"):
        if not results.sizes.get(dimension) and dimension != "year":
            raise InputError(
                f"the results have no {dimension} dimension; "
                f"select with a list, as in .sel({dimension}=[...])"
            )
    for dimension, wanted in named.items():
        known = names_of(results, dimension)
        for name in [wanted] if isinstance(wanted, str) else wanted or ():
            if name not in known:
                raise InputError(f"no {dimension} is named '{name}'; {suggest(name, known)}")
