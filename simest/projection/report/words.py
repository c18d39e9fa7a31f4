"""A projection in words and tables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from operating_models.doubts import doubts_about
from operating_models.model import OperatingModel
from simest.assessment.report.warnings import cautions_about as fit_cautions
from simest.assessment.report.words import borrowing
from simest.estimation.suitability import causes_not_allowed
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
from simest.posterior.report.words import cautions_about as posterior_cautions
from simest.posterior.sampled import SampledModel
from simest.presentation.cautions import Caution, take_care
from simest.presentation.trials import is_short, short_trial
from simest.projection.futures import FADE, STATED, Future, cut_short, periods_needed
from simest.projection.projected import Projected, fit_of, weighs_every_cause
from simest.projection.report import causes, removals
from simest.projection.report.causes import probability
from simest.projection.report.figures import UNITS
from simest.variables import ABUNDANCE, CAUSES, glossary_of

_NEXT_SEASONS = 3
_FEWEST_YEARS = 3


def _years(years: list[int]) -> str:
    return dashed(year_ranges(years))


def _rate(name: str, found: Projected) -> str:
    glossary = glossary_of(found.history.cycle)
    return in_words("p_adult" if name == "detection" else name, glossary=glossary)


def _held(future: Future, found: Projected) -> str:
    rates = {_rate(name, found): value for name, value in future.changes.items()}
    for own in found.history.covariates.values():
        if own.key in future.covariates:
            rates[_covariate(own.rate, own.name, found)] = future.covariates[own.key]
    clauses = [f"{name} is {value:g}" for name, value in rates.items()]
    if future.removals is not None:
        clauses.append(f"removals take {removals.take(future.removals)}")
    return listed(clauses)


def _covariate(rate: str, name: str, found: Projected) -> str:
    return f"the covariate {name or f'of {_rate(rate, found)}'}"


def _course(future: Future, found: Projected) -> str:
    """What the rates that it does not hold do."""
    recent, usual = map(_years, found.periods)
    if not future.fade:
        return f"are like those of {recent if future.fade is None else usual}"
    return f"return from those of {recent} to those of {usual} over {counted(future.fade, 'year')}"


def describe(future: Future, found: Projected) -> str:
    said, taken = _rates_in(future, found), found.paths[future.name].removals
    if future.removals is not None:
        return said
    if taken is None:
        return said + "; removals stop" * bool(found.history.removals.any())
    varies = " on average" * bool(np.ptp(taken))
    return f"{said}; removals take {removals.take(taken.mean())}{varies}"


def _rates_in(future: Future, found: Projected) -> str:
    recent, usual = map(_years, found.periods)
    if future.holds_any:
        cycle = found.history.cycle
        sums = [
            " + ".join(cycle.declared[it].symbol for it in own) for own in cut_short(future, cycle)
        ]
        cut = f", but for keeping {listed(sums)} within 1" if sums else ""
        rates = "other rates" if future.changes or future.covariates else "rates"
        return f"{_held(future, found)}; the {rates} {_course(future, found)}{cut}"
    if future.fade is not None:
        return f"the rates {_course(future, found)}"
    if future.name == STATED and found.history.states_by_covariates:
        return f"the covariates have their stated values; all else is like {recent}"
    return {
        "continue": f"the recent rates go on: each year is like one drawn from {recent}",
        "end": f"the recent rates end: each year is like one drawn from {usual}",
        "recur": f"{counted(len(found.periods.recent), 'year')} like those of {usual}, then "
        f"{recent} over again, and so on",
        STATED: "the rates that the operating model gives for those years",
    }[future.name]


def _not_allowed(found: Projected) -> list[str]:
    """The causes that the fitted model cannot find. An operating model states its own."""
    if isinstance(source := found.source, OperatingModel):
        return []
    return causes_not_allowed(fit_of(source).model)


def _blind_spot(found: Projected) -> str:
    """A clause to follow the mention of the fitted model, or none."""
    if not (omitted := _not_allowed(found)):
        return ""
    none = listed(f"no {'extra ' * (name != 'beta')}{CAUSES[name].words}" for name in omitted)
    return f": it allows {none}, so it could miss a decline that is due to them"


def _stopping(found: Projected) -> list[str]:
    """A clause for each covariate or trend that stops acting before the end."""
    if isinstance(found.source, OperatingModel):
        return []
    model, now, clauses = fit_of(found.source).model, int(found.years[0]), []
    future = next(iter(found.paths.values())).future
    carried = {(it.rate, it.name): it for it in found.history.covariates.values()}
    for rate in (it for it in model.cycle.rates if it not in future.changes):
        for slope in model.slopes(rate):
            last = now - (rate in model.cycle.life_cycle_rates)
            if slope.covariate and (own := carried.get((rate, slope.label))):
                last += len(own.stated[: None if future.name == STATED else own.lag])
                if own.key in future.covariates or last + 1 >= found.request.to:
                    continue
            driver = f"the trend in {_rate(rate, found)}"
            if slope.covariate:
                driver = _covariate(rate, slope.label, found)
            clauses.append(f"{driver} stops acting after {last}")
    return list(dict.fromkeys(clauses))


def _provisos(found: Projected) -> str:
    """The sentence on what the answer rests on."""
    source = found.source
    if isinstance(source, OperatingModel):
        past = "the whales are simulated afresh from an operating model"
    elif weighs_every_cause(source) and not _not_allowed(found):
        past = f"the causes are weighed by the priors of {quoted(source.name)}"
    else:
        past = f"takes the model {quoted(source.name)} to be right about the past"
        past += _blind_spot(found)
    clauses = [f"Each future is an assumption, and {past}", *_stopping(found)]
    if not isinstance(source, OperatingModel):
        clauses += borrowing(fit_of(source))
    return "; ".join(clauses) + "."


def assumptions(found: Projected) -> list[str]:
    source, count = found.source, f"{found.request.draws:,}"
    if isinstance(source, OperatingModel):
        origin = (
            f"The {count} paths start from replicates of the operating model, simulated afresh "
            "from its first year. To project whales that were really seen, give their catalogue, "
            "or the .nc file of its fit or posterior."
        )
        if source.departures.resting_sd and "calved" not in found.quantities:
            origin += " Lasting differences in the females’ rests are not carried forward."
    elif isinstance(source, SampledModel):
        origin = f"The {count} paths start from the posterior of {quoted(source.name)}."
    else:
        origin = f"The {count} paths start from draws about the fit of {quoted(source.name)}."
    if not isinstance(source, OperatingModel):
        origin += f" They take that model’s account of the past as true{_blind_spot(found)}."
        origin += " Their numbers of whales have an allowance for small errors in it."
    if stopping := _stopping(found):
        origin += (
            f" In the first future, {listed(stopping, None)}: later years repeat the rates of past "
            "ones."
        )
    crowding = "Nothing limits growth"
    if found.history.is_crowded:
        rate = found.history.crowding.rate
        effect = "lengthens rests" if rate == "beta" else f"worsens {_rate(rate, found)}"
        crowding = f"Crowding {effect} beyond the rates shown"
    if known := found.history.removals[-1]:
        origin += (
            f" The {known:g} removals recorded after the last survey are that year’s in every path."
        )
    young = {"calf_survival": "calf survival", "maturation": "maturity"}
    varied = {name for path in found.paths.values() for name in path.rates}
    steady = [words for name, words in young.items() if name not in varied]
    stay = "stay as they were" if steady[1:] else "stays as it was"
    limits = f"{crowding}, and {listed(steady)} {stay}" if steady else crowding
    return [
        origin,
        "Each path has its own parameters, yearly rates, and demographic stochasticity. "
        f"{limits}. Pairs are those that one flight at the usual effort would catalogue.",
    ]


def cautions(found: Projected) -> list[str]:
    return [caution.text for caution in _cautions(found)]


def _cautions(found: Projected) -> Iterator[Caution]:
    source = found.source
    needed = periods_needed((path.future for path in found.paths.values()), found.history)
    for name, years in found.periods._asdict().items():
        if len(years) < _FEWEST_YEARS and name in needed:
            yield Caution(
                f"The {name} rates are those of {_years(years)} alone, so the bands leave out "
                f"most variation between years. Name more with --{name}.",
                brief=f"the {name} rates are those of {_years(years)} alone",
                rank=0,
            )
    if found.unsettled and "usual" in needed and found.request.usual is None:
        rates, usual = (
            listed(_rate(it, found) for it in found.unsettled),
            _years(found.periods.usual),
        )
        yield Caution(
            f"The model gives no usual value for {rates}, so those of {usual} are taken as usual, "
            "and may include a slump. Name other years with --usual.",
            brief=f"the years {usual} may not be usual ones",
            rank=1,
        )
    if found.unknown_years:
        unobserved = _years(list(found.unobserved_years))
        yield Caution(
            f"The rates of {_years(list(found.unknown_years))} cannot all be estimated, so no "
            "future draws on them."
            + f" The paths cross {unobserved} at rates drawn from the years before."
            * bool(unobserved)
        )
    yield from _backlog(found)
    if is_short(found.request.draws):
        trial = short_trial(found.request.draws, "path")
        yield Caution(
            f"This is {trial}, so its probabilities and ranges are rough. Draw 1,000 or more.",
            brief=f"this is {trial}",
            rank=1,
        )
    yield from causes.about_omitted_causes(found)
    if isinstance(source, SampledModel):
        judged = [f"calved[{found.years[0]}]", "struck_survival"]
        yield from posterior_cautions(source, judged if weighs_every_cause(source) else None)
    elif isinstance(source, OperatingModel):
        yield from (Caution(f"{doubt.at('')}.") for doubt in doubts_about(source))
    else:
        yield from fit_cautions(source)
        problem, _, uncertainty = source.solution
        bridged = (len(problem.free) - len(problem.effective)) * bool(found.unobserved_years)
        if uncertainty.flat.sum() > bridged:
            yield Caution(
                "What the data cannot estimate is held at one value, so the bands may be too "
                "narrow. Project the posterior instead, with --posterior.",
                brief="the ranges may be too narrow",
                rank=0,
            )


def _backlog(found: Projected) -> Iterator[Caution]:
    """For the future in which it comes first."""
    years = {name: year for name in found.paths if (year := found.backlog_year(name))}
    if not years:
        return
    name = min(years, key=years.__getitem__)
    pairs = np.median(found.paths[name].numbers["pairs"][:, years[name] - found.years[0]])
    seen = found.history.pairs[np.isfinite(found.history.pairs)]
    record = f", when the record is {seen.max():,.0f}" if len(seen) and pairs > seen.max() else ""
    cure = (
        "Every female is taken to be ready; a slower recovery would spread those calves further."
        if found.paths[name].future.fade
        else f"The rates change overnight; the future {quoted(FADE)} has a gradual recovery."
    )
    yield Caution(
        f"In the future {quoted(name)}, the backlog of females waiting to calve does so at once: "
        f"{pairs:,.0f} pairs in {years[name]}{record}. {cure}",
        brief=f"in the future {quoted(name)} a backlog of females calves at once, in {years[name]}",
        rank=0 if name == next(iter(found.paths)) else 1,
    )


def _with_range(values: np.ndarray, *, named: bool = False) -> str:
    median, lower, upper = (number(end, 0) for end in np.quantile(values, [0.5, 0.025, 0.975]))
    return f"{median} ({'95% range ' * named}{lower} to {upper})"


def _condition(name: str, found: Projected) -> str:
    if (future := found.paths[name].future).holds_any:
        return f"in the future {quoted(name)} (where {_held(future, found)})"
    if future.fade is not None:
        return f"if the usual rates return over {counted(future.fade, 'year')}"
    if name == STATED and found.history.states_by_covariates:
        return "at the stated values of the covariates"
    recent, usual = map(_years, found.periods)
    return {
        "continue": f"if the rates of {recent} continue",
        "end": f"if the rates of {usual} return",
        "recur": "if usual and recent rates alternate",
        STATED: "at the rates that the operating model states",
    }[name]


def answer(found: Projected) -> list[str]:
    """The risk of decline in the first future, what removals do, and what that rests on."""
    (now, end), request = found.years[[0, -1]], found.request
    name, path = next(iter(found.paths.items()))
    judged, declines = found.quantities[0], found.risks.decline_probability
    females, words = path.numbers[judged], UNITS[judged]
    risks = found.risks.loc[name].map(lambda share: probability(share, request.draws))
    condition = _condition(name, found)
    levels = [
        f"{risks[f'{key}_probability']} that they ever {event} {level:,g}"
        for key, event, level in (
            ("below", "fall below", request.below),
            ("reach", "reach", request.reach),
        )
        if level is not None
    ]
    gone_now, gone_by_end = (females[:, [0, -1]] == 0).mean(axis=0)
    if gone_by_end >= 3 / request.draws and gone_now < 0.5:
        levels.insert(0, f"{probability(gone_by_end, request.draws)} that none are left by then")
    lead = (
        f"{condition[0].upper()}{condition[1:]}, the probability of a decline by {end} is "
        f"{risks['decline_probability']}."
    )
    if gone_now >= 0.5:
        whales = _with_range(path.numbers["total"][:, 0])
        lead = (
            f"No {words} are left in {now}, with a probability of "
            f"{probability(gone_now, request.draws)}; whales of any age number {whales}."
        )
    sentences = [
        lead,
        f"{words.capitalize()} go from {_with_range(females[:, 0], named=True)} "
        f"in {now} to {_with_range(females[:, -1])}"
        + f"; the probability is {listed(levels)}" * bool(levels)
        + ".",
    ]
    others = declines.drop(name)
    # Beyond Monte Carlo error, even if the paths were independent.
    variances = others * (1 - others) + declines[name] * (1 - declines[name])
    least = np.maximum(3 * np.sqrt(variances / request.draws), 0.01)
    if len(unlike := others[(others - declines[name]).abs() > least]):
        shares = (
            f"{probability(share, request.draws)} {_condition(key, found)}"
            for key, share in unlike.items()
        )
        sentences.append(f"The probability of a decline is {listed(shares, 5)}.")
    closing = [_provisos(found), *take_care(list(_cautions(found)))]
    taken = [*removals.about_loss(found), *removals.about_goal(found)]
    if found.accounts is None or gone_now >= 0.5:
        return sentences + taken + closing
    by_cause = [causes.dependence(found), *causes.what_would_settle(found)]
    return [lead, *by_cause, *_as_one(sentences[1:]), *taken, *_as_one(closing)]


def _as_one(sentences: list[str]) -> list[str]:
    return joined(it[0].lower() + it[1:].removesuffix(".") for it in sentences)


def outcomes_table(found: Projected) -> pd.DataFrame:
    request, paths = found.request, found.paths.items()
    titles = {
        "decline_probability": "decline",
        "below_probability": f"ever below {request.below or 0:,g}",
        "reach_probability": f"ever reach {request.reach or 0:,g}",
    }
    table = found.risks.map(probability, draws=request.draws).rename(columns=titles)
    judged = found.quantities[0]
    females = [_with_range(path.numbers[judged][:, -1]) for _, path in paths]
    table.insert(0, f"{UNITS[judged]}\nin {request.to} (95%)", females)
    return table


def numbers_table(found: Projected) -> pd.DataFrame:
    """In the first year, and at the end of each future."""
    shown = [name for name in found.quantities if name in ABUNDANCE]
    (now, end), first = found.years[[0, -1]], next(iter(found.paths.values()))
    rows = {f"in {now}": (first, 0)} | {
        f"{name}, in {end}": (path, -1) for name, path in found.paths.items()
    }
    cells = {
        title: {UNITS[name]: _with_range(path.numbers[name][:, at]) for name in shown}
        for title, (path, at) in rows.items()
    }
    return pd.DataFrame.from_dict(cells, "index").rename_axis("number (95%)")


def pairs_table(found: Projected) -> pd.DataFrame:
    seasons = list(enumerate(found.years.tolist()))[1 : _NEXT_SEASONS + 1]
    rows = {
        name: {
            f"pairs in {year}": _with_range(path.numbers["pairs"][:, at]) for at, year in seasons
        }
        for name, path in found.paths.items()
    }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("future")


def rates_table(found: Projected) -> pd.DataFrame:
    table = found.mean_rates().map(number).rename(columns=lambda name: _rate(name, found))
    return table.T.rename_axis("mean rate" + ", uncrowded" * found.history.is_crowded)


def rates_note(found: Projected) -> str:
    """What the life cycle's own rates mean."""
    rates = found.history.cycle.declared.values()
    said = (f"{it.words}: {it.meaning}." for it in rates if it.meaning)
    return " ".join(it[0].upper() + it[1:] if it[0].isascii() else it for it in said)
