"""The assessment's tables of estimates and of diagnostics, as text for the page."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd
from markupsafe import Markup

from simest.assessment.comparison import (
    OTHER_PENALTIES,
    Period,
    comparable_groups,
    freed_periods,
    latest_year,
    minus_2_log_likelihood,
    ranked_aic,
    why_unlike,
)
from simest.assessment.diagnostics import Diagnostics
from simest.assessment.fitted import FittedModel
from simest.assessment.reliance import reliance_on_penalties
from simest.assessment.report.warnings import (
    LARGE_RHO,
    POOR_FIT,
    statistic_titles,
)
from simest.assessment.report.words import (
    comparison_rows,
    component_titles,
    decimals_for,
    estimable_level,
    have_abundance,
    headline_rows,
    spans_of,
    terms_for,
)
from simest.catalogue.histories import is_any
from simest.core.array_types import Floats
from simest.core.life_cycles.cycle import CALF, WITH_CALF
from simest.core.years import YearSet, select_years, split_name
from simest.estimation.model import PENALTIES
from simest.estimation.model.rate import Slope
from simest.estimation.result import SAME_MINIMUM, Estimate, periods, series_of
from simest.formatting import MISSING, counted, dashed, number, year_ranges
from simest.presentation.page import flagged
from simest.presentation.quantities import growth_percent, whales
from simest.presentation.terms import Terms, terms_of

Fits = Sequence[FittedModel]

_MOST_COLUMNS = 7
_RANDOM = {
    "independent": "random by year",
    "ar1": "random by year, AR(1)",
    "walk": "a random walk on the logit scale",
}
_KNOWN_RECRUITS = {
    "consistent": "Pᶜρ: catalogued as a calf, and still recognisable",
    "as_printed": "Pᶜ(1 − ρ), as the papers print it",
}


def _with_error(quantity: str, cell: Estimate | None, terms: Terms) -> str:
    if cell is None:
        return MISSING
    decimals = decimals_for(quantity, cell, terms)
    if cell.is_fixed:
        return Markup('{} <span class="muted">(fixed)</span>').format(f"{cell.estimate:.4g}")
    error = "bound" if cell.at_bound else number(cell.se, decimals)
    shown = Markup('{} <span class="muted">({})</span>').format(
        number(cell.estimate, decimals), error
    )
    return shown if cell.is_estimable else flagged(f"{number(cell.estimate, decimals)} (?)")


def _marked(text: str, fit: FittedModel, name: str) -> str:
    """With a dagger if the penalties set this estimate."""
    is_set = name in reliance_on_penalties(fit).quantities
    return Markup("{}&nbsp;{}").format(text, flagged("†")) if is_set else text


def _interval(quantity: str, cell: Estimate | None, terms: Terms) -> str:
    if cell is None or cell.is_fixed or not cell.is_estimable:
        return MISSING
    ends = (number(end, decimals_for(quantity, cell, terms)) for end in (cell.lower, cell.upper))
    return " to ".join(ends)


def _headline(fit: FittedModel, name: str, write: Callable[[float], str]) -> str:
    if (cell := fit.estimates.get(name)) is None:
        return MISSING
    if not cell.is_estimable:
        return "not estimable"
    ends = f"{write(cell.lower)} to {write(cell.upper)}"
    text = Markup('<b>{}</b> <span class="muted">({})</span>').format(write(cell.estimate), ends)
    return _marked(text, fit, name)


def summary(fits: Fits) -> pd.DataFrame:
    fits = have_abundance(fits)
    last = latest_year(fits)
    rows = {
        title: [_headline(fit, name, write) for fit in fits]
        for title, name, write in (
            (f"Females that have calved, in {last}", f"calved[{last}]", whales),
            (f"Parous females in {last}", f"parous[{last}]", whales),
            (f"All whales in {last}", f"total[{last}]", whales),
            ("Growth rate of parous females, a year", "growth_rate", growth_percent),
        )
    }
    return pd.DataFrame.from_dict(rows, "index", object, [fit.name for fit in fits])


def comparison(fits: Fits, most_lines: float = np.inf) -> pd.DataFrame:
    """A row for each model, best first, for as many as fit in this many lines of text."""
    last, lines = latest_year(fits), 0
    rows: dict[str, object] = {}
    for fit, place, rates in comparison_rows(fits):
        if (lines := lines + len(rates)) > most_lines and rows:
            break
        calved = _headline(fit, f"calved[{last}]", whales)
        rows[fit.name] = [place, Markup("<br>").join(rates), calved]
    headings = ["AIC above the lowest", "rates that set it apart"]
    headings.append(f"females that have calved, in {last}")
    table = pd.DataFrame.from_dict(rows, "index", object, headings).rename_axis("model")
    return table if have_abundance(fits) else table.iloc[:, :-1]


def rates(fits: Fits) -> pd.DataFrame:
    """Every fit's level of each rate, over each period in which any of the models frees it."""
    terms = terms_for(fits)

    def cell(fit: FittedModel, whole: Period) -> str:
        if whole.rate not in fit.result.series:
            return _with_error(whole.rate, fit.estimates.get(whole.rate), terms)
        period, found = estimable_level(fit, whole)
        if found is None:
            return "not estimable"
        if found.shared and period == whole:
            return _with_error(period.rate, found.shared, terms)
        note = "mean" if period == whole else f"mean of {dashed(year_ranges(period.years))}"
        return Markup('{} <span class="muted">({})</span>').format(number(found.mean), note)

    every = {period.name: period for fit in fits for period in freed_periods(fit)}.values()
    rows = {
        terms.words(one.rate) + f" in {dashed(year_ranges(one.years))}" * (not one.is_whole): [
            cell(fit, one) for fit in fits
        ]
        for one in sorted(every, key=lambda one: (terms.glossary.rates.index(one.rate), one.years))
    }
    return pd.DataFrame.from_dict(rows, "index", object, [fit.name for fit in fits])


def estimates(fits: Fits) -> pd.DataFrame:
    labels, lines, above, terms = [], [], "", terms_for(fits)
    for row in headline_rows(fits):
        cells = [
            "by year"
            if cell is None and row.quantity in fit.result.series
            else _marked(
                _with_error(row.quantity, cell, terms), fit, row.flat_name(fit.counts.years[0])
            )
            for fit, cell in zip(fits, row.cells, strict=True)
        ]
        if len(fits) == 1:
            cells.append(_interval(row.quantity, row.cells[0], terms))
        meaning = "" if row.quantity == above else terms.glossary.variables[row.quantity].meaning
        labels.append(terms.words(row.name, ", "))
        lines.append([*cells, meaning.replace("_", " ")])
        above = row.quantity
    headings = [*(fit.name for fit in fits), *["95% interval"] * (len(fits) == 1), "meaning"]
    return pd.DataFrame(lines, pd.Index(labels, dtype=object), headings, dtype=object)


def objective(fits: Fits) -> pd.DataFrame:
    def term(fit: FittedModel, name: str) -> str:
        if not (value := fit.components.get(name, 0.0)):
            return MISSING
        weight = getattr(fit.model, name).weight if name in PENALTIES else 1
        return number(value, 2) + (f" × {weight:g}" if weight != 1 else "")

    rows = {
        title: [term(fit, name) for fit in fits] for name, title in component_titles(fits).items()
    }
    rows = {title: cells for title, cells in rows.items() if set(cells) != {MISSING}}
    rows["Objective"] = [Markup("<b>{}</b>").format(number(fit.objective, 2)) for fit in fits]
    if any(doubled := list(map(minus_2_log_likelihood, fits))):
        rows["−2 log L"] = [MISSING if it is None else number(it, 2) for it in doubled]
    rows["Estimated parameters"] = [str(fit.result.n_parameters) for fit in fits]
    rows["AIC"] = [
        flagged("not converged") if np.isnan(aic) else number(aic, 1)
        for aic in map(ranked_aic, fits)
    ]
    if len(fits) > 1:
        reasons = {why_unlike(fit, fits[0]) for fit in fits} - {"", OTHER_PENALTIES}
        peers = "that it compares with" if reasons else "with the same penalties"
        rows[f"AIC above the best {peers}"] = [_aic_gap(fit, fits) for fit in fits]
    return pd.DataFrame.from_dict(rows, "index", object, [fit.name for fit in fits])


def _aic_gap(fit: FittedModel, fits: Fits) -> str:
    alike = next(group for group in comparable_groups(fits) if fit in group)
    ranked = [aic for aic in map(ranked_aic, alike) if not np.isnan(aic)]
    return number(ranked_aic(fit) - min(ranked), 1) if len(ranked) > 1 else MISSING


def yearly(fit: FittedModel, *, numbers: bool) -> pd.DataFrame:
    """The numbers of whales, or else the rates that change. Together they would not fit a page."""
    terms = terms_of(fit.model)
    names = [
        name
        for name in fit.result.series
        if (name in terms.numbers) == numbers and (numbers or len(periods(fit.result, name)) > 1)
    ]

    def cell(name: str, year: int) -> str:
        flat = f"{name}[{year}]"
        return _marked(_with_error(name, fit.estimates.get(flat), terms), fit, flat)

    lines = [[cell(name, year) for name in names] for year in fit.counts.years]
    headings = list(map(terms.words, names))
    return pd.DataFrame(lines, pd.Index(fit.counts.years, name="year"), headings, dtype=object)


def in_parts(table: pd.DataFrame) -> list[pd.DataFrame]:
    """Each narrow enough for a page. None if it has no column."""
    count = -(-table.shape[1] // _MOST_COLUMNS)
    return (
        [table.iloc[:, at] for at in np.array_split(range(table.shape[1]), count)] if count else []
    )


def other_records(fit: FittedModel) -> dict[str, Floats]:
    """By code and year, where the m-arrays do not tell the codes apart."""
    cycle, histories = fit.model.cycle, fit.counts.histories
    plain = {CALF, WITH_CALF} if cycle.birth_codes or len(cycle.codes) == 1 else {CALF}
    if histories is None:
        return {}
    return {
        it: is_any(histories.cells, it).sum(axis=0) for it in cycle.every_code if it not in plain
    }


def data(fit: FittedModel) -> pd.DataFrame:
    counts, cycle = fit.counts, fit.model.cycle
    seen, new = ("pairs seen", "new cows") if cycle.birth_codes else ("seen", "new")
    columns = {seen: counts.pairs, new: counts.new_cows}
    columns |= {"calves catalogued": counts.new_calves} if cycle.births else {}
    columns |= {f"code {code}": by_year for code, by_year in other_records(fit).items()}
    texts = {
        name: [number(it, 0) for it in np.where(counts.surveyed | (values > 0), values, np.nan)]
        for name, values in columns.items()
    }
    return pd.DataFrame(texts, pd.Index(counts.years, name="year"))


def definitions(fits: Fits) -> pd.DataFrame:
    """What each estimation model assumes, in words."""
    columns = {fit.name: dict(_definition(fit)) for fit in fits}
    terms = terms_for(fits)
    for fit in fits:
        if "calf_survival" in terms.glossary.rates and fit.model.cycle.births:
            columns[fit.name].setdefault(terms.words("calf_survival"), "constant")
        if len(have_abundance(fits)) < len(fits):
            kind = "conditional on first capture" if fit.model.is_conditional else "full"
            columns[fit.name]["Likelihood"] = kind
    return pd.DataFrame(columns, dtype=object).fillna("none")


def _definition(fit: FittedModel) -> Iterator[tuple[str, str]]:
    model, (first, last) = fit.model, fit.counts.years[[0, -1]].tolist()
    terms, components = terms_of(model), component_titles([fit])

    def years(named: YearSet) -> str:
        return dashed(year_ranges(select_years(named, first, last, clip=True)))

    for name in (name for name in model.cycle.rates if name in fit.result.series):
        rate = model.rate(name)
        forms = {
            f"stepped from {years(rate.steps)}": years(rate.steps),
            f"a logit-linear trend over {years(rate.trend or ())}": rate.trend,
            _RANDOM.get(rate.random or "", ""): rate.random,
            **{_covariate(it): it.covariate for it in model.slopes(name) if it.covariate},
        }
        usual = [form for form, present in forms.items() if present]
        usual = usual or ["constant" if rate.fixed is None else f"fixed at {rate.fixed:g}"]
        parts = [f"free in each year of {years(rate.free)}"] * bool(years(rate.free))
        parts += [f"one value for {years(rate.shared)}"] * bool(years(rate.shared))
        if years(rate.free) != years("first to last"):
            parts.append("otherwise " * bool(parts) + ", ".join(usual))
        if (density := model.density_dependence) and density.rate == name:
            parts.append(f"density dependent, with exponent {density.exponent:g}")
        yield terms.words(name), "; ".join(parts)
    if (removals := fit.counts.fieldwork.removals).any():
        taken = dashed(year_ranges(fit.counts.years[removals > 0]))
        yield "Removals", f"{removals.sum():,g} mature females in {taken}, taken as known"
    for name, penalty in model.active_sighting_penalties.items():
        text = f"{years(penalty.years)} towards the mean of {years(penalty.reference)}"
        yield components[name], f"{text}, weight {penalty.weight:g}"
    if model.fixed:
        yield (
            "Fixed",
            ", ".join(f"{terms.words(name)} at {value:g}" for name, value in model.fixed.items()),
        )
    if model.penalties:
        texts = (
            f"{terms.words(name)}: {p.mean:g} ± {p.sd:g}" for name, p in model.penalties.items()
        )
        yield components["parameter_penalties"], ", ".join(texts)
    if not model.is_conditional:
        stable = "the stages and ages of steady growth at that year's rates"
        yield "First year", stable if model.initial == "stable" else "a number for each stage"
    if model.cycle.births:
        yield "Maturing", "at ages {} to {}".format(*model.maturity_ages)
        yield "Calves", f"female with probability {model.female_fraction:g}"
    if not model.is_conditional:
        yield "Known share of recruits", _KNOWN_RECRUITS[model.recruit_split]


def _covariate(slope: Slope) -> str:
    lag = slope.covariate.lag if slope.covariate else 0
    earlier = f" {counted(lag, 'year')} earlier" * bool(lag)
    return f"logit-linear in {slope.label or 'a covariate'}{earlier}"


def _diagnosed(fits: Fits) -> Iterator[tuple[str, Diagnostics]]:
    return ((fit.name, fit.diagnostics) for fit in fits if fit.diagnostics is not None)


def _side_by_side(columns: dict[str, dict[str, str]]) -> pd.DataFrame:
    return pd.DataFrame(
        {name: rows for name, rows in columns.items() if rows}, dtype=object
    ).fillna(MISSING)


def convergence(fits: Fits) -> pd.DataFrame:
    return _side_by_side({fit.name: dict(_convergence(fit)) for fit in fits})


def _convergence(fit: FittedModel) -> Iterator[tuple[str, str]]:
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
    """With the fit's own intervals, and not the diagnostics' profiles, so that each has one."""
    return _side_by_side({fit.name: dict(_on_bounds(fit)) for fit in fits})


def _on_bounds(fit: FittedModel) -> Iterator[tuple[str, str]]:
    names, terms = {name: name for name in fit.result.parameters}, terms_of(fit.model)
    for name in fit.result.series:
        spans = spans_of(fit, name)
        # A stage that is always empty follows a rate on its bound, so its first year will do.
        is_empty = name in terms.numbers and series_of(fit.result, name).at_bound.all()
        for first, last in spans[: 1 if is_empty else None]:
            years = f"[{year_ranges(range(first, last + 1))}]" if len(spans) > 1 else ""
            names[name + years] = f"{name}[{first}]"
    for label, name in names.items():
        if (cell := fit.estimates.get(name)) and cell.at_bound:
            if (quantity := split_name(name)[0]) == "p_calf" and cell.estimate == 0:
                continue  # any year with no catalogued calf
            estimate = number(cell.estimate, decimals_for(quantity, cell, terms))
            yield label, f"{estimate} ({_interval(quantity, cell, terms)})"


def goodness(fits: Fits) -> pd.DataFrame:
    titles = statistic_titles(terms_for(fits))

    def column(found: Diagnostics) -> Iterator[tuple[str, str]]:
        for statistic, observed, simulated, p_value in found.goodness.itertuples():
            ratio = observed / simulated if simulated > 1e-3 else float("nan")
            yield (
                titles[statistic],
                flagged(f"{number(p_value, 2)} ({number(ratio, 2)})", p_value <= POOR_FIT),
            )
        if len(found.goodness):
            status = found.dataset["goodness_status"].values
            yield "Refits that converged", f"{(status == 'converged').sum()} of {len(status)}"

    table = _side_by_side({name: dict(column(found)) for name, found in _diagnosed(fits)})
    return table.loc[
        [it for it in (*titles.values(), "Refits that converged") if it in table.index]
    ]


def mohn_rho(fits: Fits) -> pd.DataFrame:
    def column(found: Diagnostics) -> Iterator[tuple[str, str]]:
        if len(status := found.retrospective["status"]):
            for name in dict.fromkeys([found.main_quantity, *found.mohn_rho.index]):
                rho = found.mohn_rho[name]
                yield (
                    terms_for(fits).title(name),
                    flagged(number(rho, signed=True), abs(rho) > LARGE_RHO),
                )
            yield "Fits that converged", f"{(status == 'converged').sum()} of {len(status)}"

    table = _side_by_side({name: dict(column(found)) for name, found in _diagnosed(fits)})
    return table.loc[sorted(table.index, key=lambda row: row == "Fits that converged")]
