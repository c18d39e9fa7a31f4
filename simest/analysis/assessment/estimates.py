"""A fit's estimates by their flat names, such as "rho" and "delta[2015]"."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from simest.estimation.model import STAGES
from simest.estimation.result import Estimate, Estimates, Fit
from simest.variables import VARIABLES


def as_reported(fit: Fit) -> Fit:
    return _with_vague_intervals_profiled(_without_unused(fit))


def _without_unused(fit: Fit) -> Fit:
    """The fit less the quantities that its model does not have."""
    if fit.status == "failed":
        return fit
    has_single = ~np.isnan(fit.single.estimate)
    always_one = ((fit.annual.estimate == 1) & (fit.annual.se == 0)) | np.isnan(fit.annual.estimate)
    has_series = ~(np.isin(fit.series, ["presence", "visibility"]) & always_one.all(axis=1))
    return replace(
        fit,
        parameters=tuple(np.array(fit.parameters)[has_single].tolist()),
        series=tuple(np.array(fit.series)[has_series].tolist()),
        single=Estimates._make(array[has_single] for array in fit.single),
        annual=Estimates._make(array[has_series] for array in fit.annual),
    )


def _with_vague_intervals_profiled(fit: Fit) -> Fit:
    """Profiles each parameter that has a log scale and a standard error above its estimate.

    An interval that is symmetric on that scale would run to many thousand times the estimate.
    """
    single, annual = (Estimates._make(map(np.copy, part)) for part in (fit.single, fit.annual))
    estimates: dict[str, tuple[Estimates, Any]] = {
        name: (single, at)
        for at, name in enumerate(fit.parameters)
        if VARIABLES[name].link == "log"
    }
    estimates |= {
        f"{name}[{fit.years[0]}]": (annual, (fit.series.index(name), 0)) for name in STAGES
    }
    for name, (part, at) in estimates.items():
        if fit.status == "converged" and part.se[at] > part.estimate[at]:
            from simest.estimation.profile import profile_interval  # slow to import, seldom needed

            part.lower[at], part.upper[at] = profile_interval(fit, name)
    return replace(fit, single=single, annual=annual)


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


def json_object(fit: Fit) -> dict[str, Any]:
    """What `simest fit --json` prints. JSON has no NaN, so an unknown number is None."""

    def known(numbers: dict[str, Any]) -> dict[str, Any]:
        return {name: value if math.isfinite(value) else None for name, value in numbers.items()}

    return {
        "status": fit.status,
        **known({"objective": fit.objective}),
        "components": known({name: float(term) for name, term in fit.components.items()}),
        "seconds": fit.seconds,
        "estimates": {name: known(row._asdict()) for name, row in flat_estimates(fit).items()},
    }
