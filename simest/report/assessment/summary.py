"""Fits in brief: the rows that the page shares, and the terminal's tables, `repr` and JSON."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from rich.console import Console

from simest.analysis.assessment.fitted import FittedModel
from simest.catalogue.catalogue import Counts
from simest.estimation.result import Estimate, Fit, flat_estimates, periods, series_of
from simest.formatting import counted
from simest.report.assessment.warnings import unlike_penalties, warnings_about
from simest.report.catalogue import dropped_in_words
from simest.report.terminal import print_table, table_lines
from simest.variables import RATES, YEARLY

#: A rate with more values than this is left to the figures and the yearly tables.
_MOST_PERIODS = 10
_HEADINGS = ("", "estimate", "se", "95% interval")
NUMBERS = ("calving", "receptive", "resting", "parous", "total")
COMPONENTS = {
    "adult_histories": "Histories of whales first seen as cows",
    "calf_histories": "Histories of whales first seen as calves",
    "pregnancy_tests": "Pregnancy tests",
    "strandings": "Strandings",
    "second_flights": "Second flights",
    "field_counts": "Field counts",
    "random_effects": "Random effects",
    "early_penalty": "Penalty on early detection",
    "late_penalty": "Penalty on late detection",
    "parameter_penalties": "Penalties on parameters",
    "log_determinant": "Laplace term, ½ log det",
}


class Row(NamedTuple):
    quantity: str
    #: "2015", "2014-2020", or "" for all years.
    years: str
    #: One for each fit; None if it has no such estimate, or more than one.
    cells: list[Estimate | None]

    @property
    def name(self) -> str:
        return f"{self.quantity}[{self.years}]" if self.years else self.quantity

    def flat_name(self, first_year: int) -> str:
        """Of an estimate that stands for the row."""
        if self.quantity not in YEARLY:
            return self.quantity
        return f"{self.quantity}[{self.years.partition('-')[0] or first_year}]"


def headline_rows(fits: Sequence[FittedModel]) -> list[Row]:
    """The rates, the single parameters, and the numbers in the first and last years."""
    rows = [row for rate in RATES for row in _rate_rows(fits, rate)]
    for name in dict.fromkeys(name for fit in fits for name in fit.result.parameters):
        rows.append(Row(name, "", [fit.estimates.get(name) for fit in fits]))
    for year in fits[0].counts.years[[0, -1]]:
        for name in NUMBERS:
            cells = [fit.estimates.get(f"{name}[{year}]") for fit in fits]
            rows.append(Row(name, str(year), cells))
    return [row for row in rows if any(row.cells)]


def spans_of(fit: FittedModel, name: str) -> list[tuple[int, int]]:
    """The runs of years that share an estimate. Years on one bound may differ in interval."""
    series, years = series_of(fit.result, name), fit.counts.years
    ends = np.array([series.lower, series.upper])
    differs = series.at_bound[1:] & ~np.isclose(ends[:, 1:], ends[:, :-1]).all(axis=0)
    starts = {start for start, _ in periods(fit.result, name)} | set(years[1:][differs].tolist())
    return [(start, end - 1) for start, end in pairwise([*sorted(starts), int(years[-1]) + 1])]


def _rate_rows(fits: Sequence[FittedModel], rate: str) -> Iterator[Row]:
    first, last = fits[0].counts.years[[0, -1]].tolist()
    spans = [spans_of(fit, rate) if rate in fit.result.series else [] for fit in fits]
    spans = [found if len(found) <= _MOST_PERIODS else [] for found in spans]
    starts = sorted({start for found in spans for start, _ in found})
    for start, following in pairwise([*starts, last + 1]):
        cells = [
            fit.estimates.get(f"{rate}[{start}]") if found else None
            for fit, found in zip(fits, spans, strict=True)
        ]
        usual = 1 if rate in ("presence", "visibility") else 0
        if not all(cell is None or (cell.is_fixed and cell.estimate == usual) for cell in cells):
            years = f"{start}" if following == start + 1 else f"{start}-{following - 1}"
            yield Row(rate, "" if (start, following) == (first, last + 1) else years, cells)


def decimals_for(quantity: str, row: Estimate) -> int:
    """Few for a number of whales; otherwise enough to show a small standard error."""
    if quantity in NUMBERS:
        return 0 if row.estimate >= 30 else 1
    return 4 if 0 < row.se < 0.005 else 3


def _plain_cells(quantity: str, row: Estimate | None) -> tuple[str, str, str]:
    """The estimate, its standard error or why it has none, and its interval."""
    if row is None:
        return "", "", ""

    def plain(value: float) -> str:
        return f"{value:z.{decimals_for(quantity, row)}f}" if abs(value) < 1e7 else f"{value:.0e}"

    if row.is_fixed or not row.is_estimable:
        return plain(row.estimate), "fixed" if row.is_fixed else "not estimable", ""
    interval = f"{plain(row.lower)} to {plain(row.upper)}"
    return plain(row.estimate), "on bound" if row.at_bound else plain(row.se), interval


def ranked_aic(fit: FittedModel) -> float:
    """Missing unless the fit converged: short of a minimum, the objective ranks nothing."""
    return fit.aic if fit.status == "converged" else math.nan


def catalogue_in_words(counts: Counts) -> str:
    whales = int(counts.new_cows.sum() + counts.new_calves.sum())
    return f"{counted(whales, 'whale')}, {counts.years[0]}-{counts.years[-1]}"


def plain_summary(fit: FittedModel) -> str:
    lines = [f"Fit of {fit.name} to {catalogue_in_words(fit.counts)}: {fit.status}"]
    if rows := _estimate_rows([fit]):
        lines.append(f"objective {fit.objective:.3f}, AIC {_plain_aic(fit)}\n")
        lines += table_lines(_HEADINGS, rows, left=(0, 3))
    if fit.dropped:
        lines.append(f"dropped: {dropped_in_words(fit.counts, fit.dropped)}")
    return "\n".join([*lines, *(f"warning: {warning}" for warning in warnings_about(fit))])


def print_fits(fits: Sequence[FittedModel], console: Console) -> None:
    console.out(f"{fits[0].source}: {catalogue_in_words(fits[0].counts)}\n")
    names = [fit.name for fit in fits]
    if rows := _estimate_rows(fits):
        print_table(console, _HEADINGS if len(fits) == 1 else ["estimate (se)", *names], rows)
        console.line()
    print_table(console, ["", *names], _objective_rows(fits))
    if caution := unlike_penalties(fits):
        console.out(f"\n{caution}")


def _estimate_rows(fits: Sequence[FittedModel]) -> list[list[str]]:
    """Under `_HEADINGS` for one fit; for several, a column for each."""
    rows = []
    for row in headline_rows(fits):
        cells = [_plain_cells(row.quantity, cell) for cell in row.cells]
        paired = [estimate and f"{estimate} ({se})" for estimate, se, _ in cells]
        rows.append([row.name, *(cells[0] if len(fits) == 1 else paired)])
    return rows


def _objective_rows(fits: Sequence[FittedModel]) -> Iterator[list[str]]:
    yield ["status", *(fit.status for fit in fits)]
    for name in dict.fromkeys(name for fit in fits for name in fit.components):
        if any(terms := [fit.components.get(name, 0.0) for fit in fits]):
            yield [name, *(f"{term:.3f}" if term else "" for term in terms)]
    if any(fit.components for fit in fits):
        for name, form in ("objective", "{0.objective:.3f}"), ("parameters", "{0.n_parameters}"):
            # A fit that failed has no components, and none of these.
            yield [name, *(form.format(fit.result) if fit.components else "" for fit in fits)]
        yield ["AIC", *map(_plain_aic, fits)]


def _plain_aic(fit: FittedModel) -> str:
    return "not ranked" if math.isnan(aic := ranked_aic(fit)) else f"{aic:.2f}"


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
