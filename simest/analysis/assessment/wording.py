"""The rows of a table of estimates, shared by the terminal, `repr` and the page."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from simest.analysis.assessment.estimates import periods
from simest.catalogue.catalogue import Counts
from simest.estimation.result import Estimate
from simest.formatting import counted
from simest.variables import RATES

if TYPE_CHECKING:
    from simest.analysis.assessment.assessment import Assessment

#: A rate with more values than this is left to the figures and the yearly tables.
_MOST_PERIODS = 10
NUMBERS = ("calving", "receptive", "resting", "parous", "total")
COMPONENTS = {
    "adult_histories": "Histories of whales first seen as cows",
    "calf_histories": "Histories of whales first seen as calves",
    "pregnancy_tests": "Pregnancy tests",
    "strandings": "Strandings",
    "second_flights": "Second flights",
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


def headline_rows(fits: Sequence["Assessment"]) -> list[Row]:
    """The rates, the single parameters, and the numbers in the first and last years."""
    rows = [row for rate in RATES for row in _rate_rows(fits, rate)]
    for name in dict.fromkeys(name for fit in fits for name in fit.result.parameters):
        rows.append(Row(name, "", [fit.estimates.get(name) for fit in fits]))
    for year in fits[0].counts.years[[0, -1]]:
        for name in NUMBERS:
            cells = [fit.estimates.get(f"{name}[{year}]") for fit in fits]
            rows.append(Row(name, str(year), cells))
    return [row for row in rows if any(row.cells)]


def _rate_rows(fits: Sequence["Assessment"], rate: str) -> Iterator[Row]:
    first, last = fits[0].counts.years[[0, -1]].tolist()
    spans = [periods(fit.result, rate) if rate in fit.result.series else [] for fit in fits]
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


def plain_cells(quantity: str, row: Estimate | None) -> tuple[str, str, str]:
    """The estimate, its standard error or why it has none, and its interval."""
    if row is None:
        return "", "", ""

    def plain(value: float) -> str:
        return f"{value:z.{decimals_for(quantity, row)}f}" if abs(value) < 1e7 else f"{value:.0e}"

    if row.is_fixed or not row.is_estimable:
        return plain(row.estimate), "fixed" if row.is_fixed else "not estimable", ""
    interval = f"{plain(row.lower)} to {plain(row.upper)}"
    return plain(row.estimate), "on bound" if row.at_bound else plain(row.se), interval


def catalogue_in_words(counts: Counts) -> str:
    whales = int(counts.new_cows.sum() + counts.new_calves.sum())
    return f"{counted(whales, 'whale')}, {counts.years[0]}-{counts.years[-1]}"


def unlike_penalties(fits: Sequence["Assessment"]) -> str:
    """A caution, if the objectives hold different penalties."""
    kinds = [
        [fit.model.penalties]
        + [p if p and p.weight else None for p in (fit.model.early_penalty, fit.model.late_penalty)]
        for fit in fits
    ]
    groups = [
        [fit.name for fit, own in zip(fits, kinds, strict=True) if own == kind]
        for at, kind in enumerate(kinds)
        if kind not in kinds[:at]
    ]
    if len(groups) == 1:
        return ""
    alike = "; ".join(", ".join(group) for group in groups if len(group) > 1)
    caution = "These models have different penalties, so their objectives and AICs do not compare"
    return f"{caution}, except among those that share them: {alike}." if alike else f"{caution}."


def cautions(fits: Sequence["Assessment"]) -> dict[str, str]:
    """Each warning once, with the models that it concerns unless that is all of them."""
    named: dict[str, list[str]] = {}
    for fit in fits:
        for text in fit.warnings:
            named.setdefault(text, []).append(fit.name)
    return {text: ", ".join(names) * (len(names) < len(fits)) for text, names in named.items()}


def plain_summary(fit: "Assessment") -> str:
    lines = [f"Fit of {fit.name} to {catalogue_in_words(fit.counts)}: {fit.status}"]
    if rows := [
        (row.name, *plain_cells(row.quantity, row.cells[0])) for row in headline_rows([fit])
    ]:
        lines.append(f"objective {fit.objective:.3f}, AIC {fit.aic:.2f}\n")
        rows.insert(0, ("", "estimate", "se", "95% interval"))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for name, estimate, se, interval in rows:
            line = f"{name:{widths[0]}}  {estimate:>{widths[1]}}  {se:>{widths[2]}}  {interval}"
            lines.append(line.rstrip())
    if fit.dropped:
        lines.append(f"dropped: {counted(len({found.id for found in fit.dropped}), 'whale')}")
    return "\n".join([*lines, *(f"warning: {warning}" for warning in fit.warnings)])
