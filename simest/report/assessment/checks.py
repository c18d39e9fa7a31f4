"""The diagnostics as tables for the page."""

from collections.abc import Iterator, Sequence

import pandas as pd

from simest.analysis.assessment.assessment import Assessment
from simest.analysis.assessment.diagnostics import Diagnostics
from simest.analysis.assessment.goodness import STATISTICS
from simest.analysis.assessment.remarks import LARGE_RHO, POOR_FIT, SAME_MINIMUM
from simest.formatting import MISSING, number
from simest.report.assessment.figures import TITLES
from simest.report.page import flagged

Fits = Sequence[Assessment]


def _diagnosed(fits: Fits) -> Iterator[tuple[str, Diagnostics]]:
    return ((fit.name, fit.diagnostics) for fit in fits if fit.diagnostics is not None)


def _side_by_side(columns: dict[str, dict[str, str]]) -> pd.DataFrame:
    return pd.DataFrame(
        {name: rows for name, rows in columns.items() if rows}, dtype=object
    ).fillna(MISSING)


def convergence(fits: Fits) -> pd.DataFrame:
    return _side_by_side({fit.name: dict(_convergence(fit)) for fit in fits})


def _convergence(fit: Assessment) -> Iterator[tuple[str, str]]:
    result = fit.result
    yield "Status", flagged(fit.status.replace("_", " "), fit.status != "converged")
    yield "Newton steps", str(result.iterations)
    yield "Largest scaled gradient", number(result.max_gradient, 4)
    definite = result.positive_definite
    yield "Hessian positive definite", flagged("yes" if definite else "no", not definite)
    yield "Parameters on a bound", str(fit.solution.uncertainty.at_bound.sum())
    if fit.diagnostics is not None and len(restarts := fit.diagnostics.restarts):
        rise = restarts["rise"]
        same, lower = (rise.abs() <= SAME_MINIMUM).sum(), (rise < -SAME_MINIMUM).sum()
        yield "Restarts that reached the same minimum", f"{same} of {len(rise)}"
        yield "Restarts that reached a lower one", flagged(str(lower), lower > 0)


def bounds(fits: Fits) -> pd.DataFrame:
    return _side_by_side(
        {
            name: {
                str(parameter): f"{number(estimate)} ({number(lower)} to {number(upper)})"
                for parameter, estimate, lower, upper in found.bounds.itertuples()
            }
            for name, found in _diagnosed(fits)
        }
    )


def goodness(fits: Fits) -> pd.DataFrame:
    def column(found: Diagnostics) -> Iterator[tuple[str, str]]:
        for statistic, observed, simulated, chance in found.goodness.itertuples():
            ratio = observed / simulated if simulated > 1e-3 else float("nan")
            yield (
                STATISTICS[statistic],
                flagged(f"{number(chance, 2)} ({number(ratio, 2)})", chance <= POOR_FIT),
            )
        if len(found.goodness):
            status = found.dataset["goodness_status"].values
            yield "Refits that converged", f"{(status == 'converged').sum()} of {len(status)}"

    return _side_by_side({name: dict(column(found)) for name, found in _diagnosed(fits)})


def mohn_rho(fits: Fits) -> pd.DataFrame:
    def column(found: Diagnostics) -> Iterator[tuple[str, str]]:
        if len(status := found.retrospective["status"]):
            for name, rho in found.mohn_rho.items():
                yield TITLES[str(name)], flagged(number(rho, signed=True), abs(rho) > LARGE_RHO)
            yield "Fits that converged", f"{(status == 'converged').sum()} of {len(status)}"

    return _side_by_side({name: dict(column(found)) for name, found in _diagnosed(fits)})
