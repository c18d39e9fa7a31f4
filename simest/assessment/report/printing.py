"""Fits as text: the terminal's short and long tables, and a fit's `repr`."""

import math
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from simest.assessment.comparison import (
    changes,
    freed_periods,
    latest_year,
    minus_2_log_likelihood,
    ranked_aic,
)
from simest.assessment.fitted import FittedModel
from simest.assessment.report.warnings import cautions_about, unlike_objectives
from simest.assessment.report.words import (
    catalogue_in_words,
    causes_beside,
    comparison_rows,
    decimals_for,
    estimable_level,
    have_abundance,
    headline_rows,
    range_under,
    terms_for,
)
from simest.core.years import split_name
from simest.estimation.result import Estimate
from simest.presentation.blocks import Block, Line, Table
from simest.presentation.catalogue import dropped_in_words
from simest.presentation.cautions import take_care
from simest.presentation.quantities import whales, with_interval
from simest.presentation.terms import Terms, terms_of
from simest.variables import ABUNDANCE, DENSITY

_HEADINGS = ("", "estimate", "se", "95% interval", "")
_WORDS = (0, 3, 4)
#: The single parameters of a short table, with every slope.
SLOPES = ("slope_", "trend_")
BRIEF_SINGLES = ("calf_survival", "rho", "maturity_age", "growth_rate", *DENSITY)
#: A short table gives a model's changes year by year if they span no more years than this.
_MOST_YEARS = 7


def at_prompt(fit: FittedModel) -> Iterator[Block]:
    title = f"Fit of {fit.name} to {catalogue_in_words([fit])}: {fit.status}"
    if fit.status == "failed":
        yield Line(f"{title} ({fit.result.message})")
        return
    yield Line(f"{title}, {_scores(fit)}")
    yield Table(_HEADINGS, _brief_rows(fit, by_year=False), _WORDS)
    if others := causes_beside(fit):
        yield f"Under other causes, the females that have calved {range_under(others)}."
    if fit.dropped:
        yield f"dropped: {dropped_in_words(fit.counts, fit.dropped)}"
    yield from (f"{sentence} See .warnings." for sentence in take_care(cautions_about(fit)))


def in_terminal(fits: Sequence[FittedModel], *, full: bool) -> Iterator[Block]:
    first, *others = fits
    title = f"{first.source}: {catalogue_in_words(fits)}"
    title += "" if others else f"; {first.status.replace('_', ' ')}, {_scores(first)}"
    yield Line(title + " (--full gives every estimate)" * (not full))
    if full:
        yield from _long(fits)
    if others:
        headings = ["model", "AIC above\nthe lowest", "rates that set it apart"]
        if have_abundance(fits):
            headings.append(f"females that have\ncalved, {latest_year(fits)} (95%)")
        yield Table(headings, (row[: len(headings)] for row in _compared_rows(fits)), left=(0, 2))
    elif not full and first.status != "failed":
        by_year = sum(len(period.years) for period in changes(first)) <= _MOST_YEARS
        yield Table(_HEADINGS, _brief_rows(first, by_year=by_year), left=_WORDS)


def _long(fits: Sequence[FittedModel]) -> Iterator[Block]:
    names, rows, terms = [fit.name for fit in fits], headline_rows(fits), terms_for(fits)
    if rows and len(fits) == 1:
        lines = (_row(row.name, row.cells[0], terms) for row in rows)
        yield Table(_HEADINGS, lines, left=_WORDS)
    elif rows:
        paired = (
            [row.name, *(_paired(row.quantity, it, terms) for it in row.cells)] for row in rows
        )
        yield Table(["estimate (se)", *names], paired)
    yield ""
    yield Table(["", *names], _objective_rows(fits))
    if caution := unlike_objectives(fits):
        yield Line(f"\n{caution}")
    yield ""


def _brief_rows(fit: FittedModel, *, by_year: bool) -> Iterator[list[str]]:
    """Every rate that the model frees, by period; then the life history and the population."""
    terms = terms_of(fit.model)
    for whole in freed_periods(fit):
        period, found = estimable_level(fit, whole)
        words = terms.words(period.rate)
        if found is None:
            yield [period.name, "", "not estimable", "", words]
        elif found.shared and period == whole:
            yield _row(period.name, found.shared, terms)
        elif by_year and period.is_change:
            names = (f"{period.rate}[{year}]" for year in whole.years)
            yield from (_row(name, fit.estimates.get(name), terms) for name in names)
        else:
            yield [period.name, f"{found.mean:z.3f}", "", "(mean of years)", words]
    last = latest_year([fit])
    slopes = (name for name in fit.result.parameters if name.startswith(SLOPES))
    for name in (*slopes, *BRIEF_SINGLES, *(f"{name}[{last}]" for name in ABUNDANCE)):
        if name in fit.estimates:
            yield _row(name, fit.estimates[name], terms)


def _compared_rows(fits: Sequence[FittedModel]) -> Iterator[Sequence[str]]:
    name = f"calved[{latest_year(fits)}]"
    for fit, place, rates in comparison_rows(fits):
        calved = with_interval(fit.estimates.get(name), whales, named=False)
        yield from zip_longest([fit.name], [place], rates, [calved], fillvalue="")


def _row(name: str, cell: Estimate | None, terms: Terms) -> list[str]:
    quantity = split_name(name)[0]
    return [name, *_plain_cells(quantity, cell, terms), terms.row_title(quantity)]


def _paired(quantity: str, cell: Estimate | None, terms: Terms) -> str:
    estimate, se, _ = _plain_cells(quantity, cell, terms)
    return estimate and f"{estimate} ({se})"


def _plain_cells(quantity: str, row: Estimate | None, terms: Terms) -> tuple[str, str, str]:
    """The estimate, its standard error or why it has none, and its interval."""
    if row is None:
        return "", "", ""

    decimals = decimals_for(quantity, row, terms)

    def plain(value: float) -> str:
        if value == math.inf and quantity == "carrying_capacity":
            return "no limit"
        return f"{value:z.{decimals}f}" if abs(value) < 1e7 else f"{value:.0e}"

    if row.is_fixed:
        return plain(row.estimate), "fixed", ""
    if not row.is_estimable:
        return plain(row.estimate), "not estimable", ""
    interval = f"{plain(row.lower)} to {plain(row.upper)}"
    return plain(row.estimate), "on bound" if row.at_bound else plain(row.se), interval


def _objective_rows(fits: Sequence[FittedModel]) -> Iterator[list[str]]:
    yield ["status", *(fit.status for fit in fits)]
    for name in dict.fromkeys(name for fit in fits for name in fit.components):
        if any(terms := [fit.components.get(name, 0.0) for fit in fits]):
            yield [name, *(f"{term:.3f}" if term else "" for term in terms)]
    if any(fit.components for fit in fits):
        for name, form in ("objective", "{0.objective:.3f}"), ("parameters", "{0.n_parameters}"):
            # A fit that failed has no components, and none of these.
            yield [name, *(form.format(fit.result) if fit.components else "" for fit in fits)]
        if any(doubled := list(map(_plain_likelihood, fits))):
            yield ["−2 log L", *doubled]
        yield ["AIC", *map(_plain_aic, fits)]


def _scores(fit: FittedModel) -> str:
    doubled = _plain_likelihood(fit)
    return f"−2 log L {doubled}, " * bool(doubled) + f"AIC {_plain_aic(fit)}"


def _plain_likelihood(fit: FittedModel) -> str:
    doubled = minus_2_log_likelihood(fit)
    return "" if doubled is None or fit.status != "converged" else f"{doubled:.4f}"


def _plain_aic(fit: FittedModel) -> str:
    return "not ranked" if math.isnan(aic := ranked_aic(fit)) else f"{aic:.2f}"
