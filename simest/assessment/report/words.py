"""Fits in brief: their answer, and the rows that the page and the terminal share."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from simest.assessment.comparison import (
    OTHER_LIKELIHOOD,
    OTHER_PENALTIES,
    OTHER_RECORDS,
    Level,
    Period,
    Ranking,
    changes,
    freed_periods,
    informed_years,
    latest_year,
    level,
    with_most_records,
)
from simest.assessment.fitted import FittedModel
from simest.assessment.other_causes import OtherCauses, other_causes
from simest.assessment.preparation import borrowed_values
from simest.assessment.report.warnings import cautions, cautions_about
from simest.catalogue.fieldwork import KINDS
from simest.core.life_cycles.files import RIGHT_WHALE
from simest.estimation.result import Estimate, periods, series_of
from simest.estimation.suitability import causes_of, untested_rates
from simest.formatting import (
    counted,
    dashed,
    in_words,
    joined,
    listed,
    number,
    quoted,
    year_ranges,
)
from simest.presentation.cautions import take_care
from simest.presentation.quantities import growth_percent, rate_writer, whales, with_interval
from simest.presentation.terms import Terms, terms_of

#: A rate with more values than this has rows only for the years in which it may change.
_MOST_PERIODS = 10
#: AICs that differ by less than this do not tell two models apart.
_CLOSE_AIC = 2
#: Why a fit is left out of the ranking by AIC.
LEFT_OUT = {
    "failed": "the fit failed",
    "not_converged": "the fit did not converge",
    OTHER_PENALTIES: "the penalties differ",
    OTHER_RECORDS: "the records used differ",
    OTHER_LIKELIHOOD: "only one likelihood is conditional",
}
#: The most rates that an answer gives in place of abundance.
_MOST_LEVELS = 4
_COMPONENTS = {
    "adult_histories": "Capture histories of whales first seen as cows",
    "calf_histories": "Capture histories of whales first seen as calves",
    **{kind.term: kind.title for kind in KINDS},
    "random_effects": "Random effects",
    "early_penalty": "Penalty on early detection",
    "late_penalty": "Penalty on late detection",
    "parameter_penalties": "Penalties on parameters",
    "other_populations": "Other populations, measured from this fit",
    "log_determinant": "Laplace term, ½ log det",
}


def terms_for(fits: Sequence[FittedModel]) -> Terms:
    return terms_of(fit.model for fit in fits)


def component_titles(fits: Sequence[FittedModel]) -> dict[str, str]:
    if terms_for(fits).sees_mothers:
        return _COMPONENTS
    if not any(fit.model.cycle.births for fit in fits):
        return _COMPONENTS | {"adult_histories": "Capture histories"}
    return _COMPONENTS | {
        f"{age}_histories": f"Capture histories of animals first seen as {plural}"
        for age, plural in (("adult", "adults"), ("calf", "calves"))
    }


def have_abundance(fits: Sequence[FittedModel]) -> list[FittedModel]:
    return [fit for fit in fits if not fit.model.is_conditional]


class Row(NamedTuple):
    quantity: str
    #: "2015", "2014-2020", or "" for all years.
    years: str
    #: One for each fit; None if it has no such estimate, or more than one.
    cells: list[Estimate | None]
    is_yearly: bool = True

    @property
    def name(self) -> str:
        return f"{self.quantity}[{self.years}]" if self.years else self.quantity

    def flat_name(self, first_year: int) -> str:
        """Of an estimate that stands for the row."""
        if not self.is_yearly:
            return self.quantity
        return f"{self.quantity}[{self.years.partition('-')[0] or first_year}]"


def headline_rows(fits: Sequence[FittedModel]) -> list[Row]:
    """The rates, the single parameters, and the numbers in the first and last years."""
    terms = terms_for(fits)
    rows = [row for rate in terms.glossary.rates for row in _rate_rows(fits, rate)]
    for name in dict.fromkeys(name for fit in fits for name in fit.result.parameters):
        rows.append(Row(name, "", [fit.estimates.get(name) for fit in fits], is_yearly=False))
    for year in fits[0].counts.years[[0, -1]]:
        for name in terms.numbers:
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


def _starts(fit: FittedModel, rate: str) -> set[int]:
    """The years in which this fit needs a new row of the rate."""
    if rate not in fit.result.series:
        return set()
    starts = {start for start, _ in spans_of(fit, rate)}
    if len(starts) <= _MOST_PERIODS:
        return starts
    own = [one.years for one in changes(fit) if one.rate == rate and not one.is_whole]
    return starts & {year + after for years in own for year in years for after in (0, 1)}


def _rate_rows(fits: Sequence[FittedModel], rate: str) -> Iterator[Row]:
    first, last = fits[0].counts.years[[0, -1]].tolist()
    spans = [spans_of(fit, rate) if rate in fit.result.series else [] for fit in fits]
    starts = sorted({first}.union(*(_starts(fit, rate) for fit in fits)))
    declared = (it.declared[rate].default for it in terms_for(fits).cycles if rate in it.declared)
    usual = 1 if rate in ("presence", "visibility") else next(declared, None) or 0
    for start, following in pairwise([*starts, last + 1]):
        cells = [
            fit.estimates.get(f"{rate}[{start}]")
            if any(low <= start and following <= high + 1 for low, high in own)
            else None
            for fit, own in zip(fits, spans, strict=True)
        ]
        if not all(cell is None or (cell.is_fixed and cell.estimate == usual) for cell in cells):
            years = f"{start}" if following == start + 1 else f"{start}-{following - 1}"
            yield Row(rate, "" if (start, following) == (first, last + 1) else years, cells)


def decimals_for(quantity: str, row: Estimate, terms: Terms) -> int:
    """Few for a number of whales; otherwise enough to show a small standard error."""
    if quantity in (*terms.numbers, "carrying_capacity"):
        return 0 if row.estimate >= 30 else 1
    return 4 if 0 < row.se < 0.005 else 3


def catalogue_in_words(fits: Sequence[FittedModel]) -> str:
    counts = with_most_records(fits).counts
    size = int(counts.new_cows.sum() + counts.new_calves.sum())
    taken = round(float(np.nansum(counts.fieldwork.removals)))
    removed = f" and {counted(taken, 'removal')}" if taken else ""
    return f"{counted(size, terms_for(fits).animal)}{removed}, {counts.years[0]}-{counts.years[-1]}"


def answer(fits: FittedModel | Sequence[FittedModel]) -> list[str]:
    """A few sentences: which model won, what it says of the rates and the population."""
    fits = [fits] if isinstance(fits, FittedModel) else fits
    ranking = Ranking.of(fits)
    best = ranking.in_order[0]
    if best.status == "failed":
        which = "Every fit" if fits[1:] else f"The fit of the model {quoted(best.name)}"
        return [f"{which} failed: {best.result.message}."]
    sentences = [_choice(ranking)] if fits[1:] or not ranking.ranked else []
    sentences += _rates_and_numbers(ranking.in_order)
    sentences += capacity_sentence(best.estimates, best.counts.years[-1])
    if len(ranking.ranked) > 1 and ranking.left_out:
        sentences.append(f"The ranking leaves out {_left_out(ranking)}.")
    elif not fits[1:] and ranking.ranked and _can_be_explained(best):
        sentences.append("The fit assumes the cause; simest explain tests each.")
    return sentences + take_care(cautions_about(best), len(cautions(fits)))


def capacity_sentence(estimates: Mapping[str, Estimate], year: int) -> list[str]:
    """One, for a model with density dependence."""
    if "crowding" not in estimates or estimates["crowding"][:2] == (0, 0):  # fixed at none
        return []
    most, depletion = estimates.get("carrying_capacity"), estimates.get("depletion")
    if most is None or depletion is None or math.isnan(most.estimate):
        return ["At its usual rates the population does not grow, so it has no carrying capacity."]
    if not (most.is_estimable and most.lower >= 1):
        return ["It cannot estimate the carrying capacity."]
    if math.isinf(most.upper):
        return [
            f"It finds no clear limit to growth: any carrying capacity above {whales(most.lower)} "
            "whales would fit."
        ]
    share = with_interval(depletion, lambda it: f"{it:.0%}", "of that", named=False)
    size = with_interval(most, whales, "whales", named=False)
    return [f"It puts the carrying capacity at {size}, and the population in {year} at {share}."]


def _can_be_explained(fit: FittedModel) -> bool:
    """Whether `explain` is worth pointing to. It does not test a life cycle's own rates."""
    is_tested = fit.model.cycle is RIGHT_WHALE or not untested_rates(fit.model)
    return is_tested and not fit.model.density_dependence and bool(changes(fit))


def _choice(ranking: Ranking) -> str:
    best, *others = ranking.in_order
    if not ranking.ranked:
        which = "No fit converged" if others else "The fit did not converge"
        return f"{which}, so do not rely on these estimates."
    if len(ranking.ranked) == 1:
        return f"AIC cannot compare the model {quoted(best.name)} with {_left_out(ranking)}."
    close = [quoted(fit.name) for fit in ranking.ranked[1:] if ranking.gap(fit) < _CLOSE_AIC]
    lead = (
        f"though by under {_CLOSE_AIC} from {listed(close, 4)}"
        if close
        else f"{number(ranking.gap(others[0]), 1)} below that of {quoted(others[0].name)}"
    )
    sentence = f"The estimation model {quoted(best.name)} has the lowest AIC, {lead}"
    if any(map(_can_be_explained, ranking.ranked)):
        sentence += "; but the lowest AIC does not name the cause (for that, run simest explain)"
    return f"{sentence}."


def _left_out(ranking: Ranking) -> str:
    names: dict[str, list[str]] = {}
    for fit, reason in ranking.left_out.items():
        names.setdefault(reason, []).append(quoted(fit.name))
    return listed(f"{listed(own, 4)} ({LEFT_OUT[why]})" for why, own in names.items())


def _rates_and_numbers(in_order: Sequence[FittedModel]) -> list[str]:
    """The best fit's changes; and δ, the usual question, from the best that has it."""
    best, parts = in_order[0], []
    if own := changes(best):
        words = [_change(best, period, in_full=len(own) < 3) for period in own]
        parts.append(f"the model {quoted(best.name)}, {listed(words, 6)}")
    with_delta = (
        (fit, period)
        for fit in in_order
        for period in changes(fit)
        if period.rate == "delta" and fit.model.cycle.has_published_rates
        if fit.status == "converged" or fit is best
    )
    fit, period = next(with_delta, (best, None))
    if period and fit is not best:
        parts.append(f"the model {quoted(fit.name)}, {_change(fit, period, in_full=False)}")
    subject = "That model" if own and len(parts) == 1 else f"The model {quoted(best.name)}"
    first, year = best.counts.years[0], latest_year([best])
    calved, growth = (best.estimates.get(name) for name in (f"calved[{year}]", "growth_rate"))
    if best.model.is_conditional:
        numbers = conditional_sentence(subject, _steady_levels(best))
    else:
        numbers = population_sentence(subject, calved, growth, first, year, _beside(best))
        [numbers] = joined([numbers.removesuffix("."), *borrowing(best)])
    rates = [f"Under {'; under '.join(parts)}."] if parts else []
    return [*rates, numbers] if own else [numbers, *rates]


def range_under(others: OtherCauses) -> str:
    if math.isnan(others.lower + others.upper):
        return "cannot be estimated"
    return f"could number {whales(others.lower)} to {whales(others.upper)}"


def causes_beside(fit: FittedModel) -> OtherCauses | None:
    """For a fit that blames some causes, and not others."""
    blames = fit.status == "converged" and causes_of(fit.model)
    return other_causes(fit) if blames else None


def _beside(fit: FittedModel) -> str:
    """What follows the interval for females that have calved."""
    if (others := causes_beside(fit)) is None:
        return ""
    if math.isnan(others.lower + others.upper):
        return "; not estimable under other causes"
    return f"; {whales(others.lower)} to {whales(others.upper)} under other causes"


def borrowing(fit: FittedModel) -> list[str]:
    """One clause, or none."""
    names = borrowed_values(fit.model)
    values, are = ("values", "are") if names[1:] else ("value", "is")
    said = f"South Africa’s {values} of {listed(map(in_words, names), None)} {are} taken as exact"
    return [said] if names else []


def steady_periods(fit: FittedModel) -> list[Period]:
    """Of the rates that the model estimates and does not let change, with survival first."""
    changed = {period.rate for period in changes(fit)}
    steady = {period.rate: period for period in freed_periods(fit) if period.rate not in changed}
    return [steady[rate] for rate in fit.model.survival_first(steady)[:_MOST_LEVELS]]


def _steady_levels(fit: FittedModel) -> list[str]:
    said: list[str] = []
    for period in steady_periods(fit):
        if (found := estimable_level(fit, period)[1]) is None:
            continue
        write, rate = rate_writer(period.rate), terms_of(fit.model).the(period.rate)
        value = f"{write(found.mean)} on average"
        if found.shared:
            is_first = not any("interval" in one for one in said)
            value = with_interval(found.shared, write, named=is_first)
        said.append(f"{rate} at {value}")
    return said


def conditional_sentence(subject: str, levels: Sequence[str]) -> str:
    """In place of `population_sentence`."""
    lack = "takes first captures as given, and so has no abundance"
    return f"{subject} puts {listed(levels)}; it {lack}." if levels else f"{subject} {lack}."


def population_sentence(
    subject: str,
    calved: Estimate | None,
    growth: Estimate | None,
    first: int,
    year: int,
    beside: str = "",
) -> str:
    """`calved` is that of `year`, and `growth` is since `first`."""
    number_of, growth_of = "the females that have calved", "the growth of parous females"
    said, unknown = [], []
    if calved and calved.is_estimable:
        interval = with_interval(calved, whales, f"in {year}").removesuffix(")")
        said.append(f"{number_of} at {interval}{beside})")
    else:
        unknown.append(number_of)
    if growth and growth.is_estimable:
        rate = with_interval(growth, growth_percent, "a year", named=not said)
        said.append(f"{growth_of} since {first} at {rate}")
    else:
        unknown.append(growth_of)
    parts = [f"puts {', and '.join(said)}"] * bool(said)
    parts += [f"cannot estimate {' or '.join(unknown)}"] * bool(unknown)
    return f"{subject} {', but '.join(parts)}."


def estimable_level(fit: FittedModel, period: Period) -> tuple[Period, Level | None]:
    """The period less any years that the data cannot estimate, and the rate's level in it."""
    informed = informed_years(fit, period.rate, period.years)
    years = fit.estimable_years(period.rate, informed)
    if years and years != informed:
        period = period._replace(years=tuple(years), is_whole=False)
    return period, level(fit, period.rate, years)


def _change(fit: FittedModel, period: Period, *, in_full: bool) -> str:
    period, found = estimable_level(fit, period)
    years, write = dashed(year_ranges(period.years)), rate_writer(period.rate)
    rate = terms_of(fit.model).the(period.rate)
    if found is None:
        return f"{rate} is not estimable in {years}"
    if found.shared is None:
        text = f"averaged {write(found.mean)} in {years}"
        text += f" (yearly estimates {write(found.lowest)} to {write(found.highest)})" * in_full
    elif in_full:
        text = f"was {with_interval(found.shared, write, 'in ' + years)}"
    else:
        text = f"was {write(found.mean)} in {years}"
    return f"{rate} {text}{_before(fit, period.rate) * in_full}"


def _before(fit: FittedModel, rate: str) -> str:
    """The level before the rate's first change: an estimate, or the model's assumption."""
    own = changes(fit)
    start = min(one.years[0] for one in own if one.rate == rate)
    years = fit.estimable_years(rate, range(fit.counts.years[0], start))
    if (before := level(fit, rate, years)) is None:
        return ""
    value = rate_writer(rate)(before.mean) if before.mean else 0
    if not all(fit.estimates[f"{rate}[{year}]"].is_fixed for year in years):
        return f", against {value} before"
    assumption = f"the model takes it to be {value} before"
    return f" ({assumption})" if own[1:] else f"; {assumption}"


def telling_rates(fit: FittedModel, fits: Sequence[FittedModel]) -> list[str]:
    """What sets this model apart: its changes, and what it estimates otherwise than the rest."""
    own = freed_periods(fit)
    changed = {period.rate for period in changes(fit)}
    unlike = {
        rate
        for rate in fit.model.cycle.rates
        for one in fits
        if rate not in one.model.cycle.rates or one.model.rate(rate) != fit.model.rate(rate)
        if rate not in one.model.absent
    }
    # A rate that only another model changes is at its usual level here, which needs no line.
    elsewhere = {period.rate for one in fits for period in changes(one)}
    chosen = [one for one in own if one.is_change or one.rate in unlike - changed - elsewhere]
    said = [_level_in_words(fit, period) for period in chosen if fit.estimates]
    return said + _drivers(fit)


def _drivers(fit: FittedModel) -> list[str]:
    """The slopes of its covariates, and any carrying capacity."""
    model, terms = fit.model, terms_of(fit.model)
    names = [it.name for rate in model.cycle.rates for it in model.slopes(rate) if it.covariate]
    values = {name: number(fit.estimates[name].estimate) for name in names if name in fit.estimates}
    if most := fit.estimates.get("carrying_capacity"):
        is_seen = math.isfinite(most.estimate)
        values["carrying_capacity"] = whales(most.estimate) if is_seen else "no limit seen"
    return [f"{terms.words(name)}: {value}" for name, value in values.items()]


def _level_in_words(fit: FittedModel, whole: Period) -> str:
    period, found = estimable_level(fit, whole)
    words = terms_of(fit.model).words(period.rate)
    years = "" if period.is_whole else f" in {dashed(year_ranges(period.years))}"
    if found is None:
        return f"{words}{years}: not estimable"
    value = rate_writer(period.rate)(found.mean)
    return f"{words}{years}: {'' if found.shared else 'mean '}{value}"


def comparison_rows(fits: Sequence[FittedModel]) -> Iterator[tuple[FittedModel, str, list[str]]]:
    """Best first: each fit, its place by AIC, and its `telling_rates`."""
    ranking = Ranking.of(fits)
    for fit in ranking.in_order:
        gap = ranking.gap(fit)
        place = "not ranked" if math.isnan(gap) else number(gap, 1)
        usual = "the fit failed" if fit.status == "failed" else "no change"
        yield fit, place, telling_rates(fit, fits) or [usual]
