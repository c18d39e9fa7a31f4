"""What `simest project` prints and writes."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from rich.console import Console

from operating_models.doubts import doubts_about
from operating_models.model import OperatingModel
from simest.assessment.report.warnings import cautions_about as fit_cautions
from simest.core.files import write_whole
from simest.estimation.suitability import causes_not_allowed
from simest.formatting import (
    counted,
    dashed,
    in_words,
    listed,
    number,
    percent,
    quoted,
    year_ranges,
)
from simest.posterior.report.summary import cautions_about as posterior_cautions
from simest.posterior.sampled import SampledModel
from simest.presentation.cautions import Caution, take_care
from simest.presentation.kinds import of_kind
from simest.presentation.outputs import PROJECTION_FILES, check_replaceable, csv_text, with_warnings
from simest.presentation.page import render
from simest.presentation.style import GREY, INK, colour, legend_above, panels, styled
from simest.presentation.terminal import print_frame, table_lines
from simest.presentation.trials import is_short, short_trial
from simest.projection.futures import STATED, Future, periods_needed
from simest.projection.projected import Projected
from simest.variables import ABUNDANCE, CAUSES, YEARLY

_NEXT_SEASONS = 3
_PAST_SHOWN = 20
_FEWEST_YEARS = 3
_TITLES = {
    "continue": "Recent rates continue",
    "end": "Usual rates return",
    "recur": "Usual and recent rates alternate",
    STATED: "Rates as stated",
}
_UNITS = {
    "calved": "females that have calved",
    "parous": "parous females",
    "total": "all whales",
    "calving": "calving females",
    "pairs": "pairs seen",
}


def _years(years: list[int]) -> str:
    return dashed(year_ranges(years))


def _rate(name: str) -> str:
    return in_words(name if name in YEARLY else "p_adult")


def _held(future: Future) -> str:
    return listed(f"{_rate(name)} is {value:g}" for name, value in future.changes.items())


def describe(future: Future, found: Projected) -> str:
    recent, usual = map(_years, found.periods)
    if future.changes:
        cut = ", but for keeping γ + δ within 1" * bool({"gamma", "delta"} & set(future.changes))
        return f"{_held(future)}; the other rates are like those of {recent}{cut}"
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
    return causes_not_allowed((source.fit if isinstance(source, SampledModel) else source).model)


def _blind_spot(found: Projected) -> str:
    """A clause to follow the mention of the fitted model, or none."""
    if not (causes := _not_allowed(found)):
        return ""
    none = listed(f"no {'extra ' * (name != 'beta')}{CAUSES[name].words}" for name in causes)
    return f": it allows {none}, so it could miss a decline that is due to them"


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
    crowding = (
        "Crowding lengthens rests" if found.history.crowding.strength else "Nothing limits growth"
    )
    return [
        origin,
        "Each path has its own parameters, yearly rates, and demographic stochasticity. "
        f"{crowding}, and calf survival and maturity stay as they were. Pairs are those that one "
        "flight at the usual effort would catalogue.",
    ]


def cautions(found: Projected) -> list[str]:
    return [caution.text for caution in _cautions(found)]


def _cautions(found: Projected) -> Iterator[Caution]:
    source, needed = found.source, periods_needed(found.paths)
    for name, years in found.periods._asdict().items():
        if len(years) < _FEWEST_YEARS and name in needed:
            yield Caution(
                f"The {name} rates are those of {_years(years)} alone, so the bands leave out "
                f"most variation between years. Name more with --{name}.",
                brief=f"the {name} rates are those of {_years(years)} alone",
                rank=0,
            )
    if found.unsettled and "usual" in needed and found.request.usual is None:
        rates, usual = listed(map(_rate, found.unsettled)), _years(found.periods.usual)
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
    if isinstance(source, SampledModel):
        yield from posterior_cautions(source)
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
    yield Caution(
        f"In the future {quoted(name)}, the backlog of females waiting to calve does so at once: "
        f"{pairs:,.0f} pairs in {years[name]}{record}. The rates change overnight and every female "
        "is ready; a gradual recovery would spread those calves over several years.",
        brief=f"in the future {quoted(name)} a backlog of females calves at once, in {years[name]}",
        rank=0 if name == next(iter(found.paths)) else 1,
    )


def _probability(share: float, draws: int) -> str:
    """The paths cannot vouch for a probability of less than three in their number."""
    limit = percent(min(3 / draws, 0.5), decimals=0 if draws <= 300 else 1 if draws <= 3000 else 2)
    if min(share, 1 - share) < 3 / draws:
        return f"under {limit}" if share < 0.5 else f"over {100 - float(limit[:-1]):g}%"
    return percent(share)


def _with_range(values: np.ndarray, *, named: bool = False) -> str:
    median, lower, upper = (number(end, 0) for end in np.quantile(values, [0.5, 0.025, 0.975]))
    return f"{median} ({'95% range ' * named}{lower} to {upper})"


def _condition(name: str, found: Projected) -> str:
    if (future := found.paths[name].future).changes:
        return f"in the future {quoted(name)} (where {_held(future)})"
    recent, usual = map(_years, found.periods)
    return {
        "continue": f"if the rates of {recent} continue",
        "end": f"if the rates of {usual} return",
        "recur": "if usual and recent rates alternate",
        STATED: "at the rates that the operating model states",
    }[name]


def answer(found: Projected) -> list[str]:
    """At most five sentences: the risk of decline in the first future, and what it rests on."""
    (now, end), request, source = found.years[[0, -1]], found.request, found.source
    name, path = next(iter(found.paths.items()))
    judged, declines = found.quantities[0], found.risks.decline_probability
    females, words = path.numbers[judged], _UNITS[judged]
    risks = found.risks.loc[name].map(lambda share: _probability(share, request.draws))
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
        levels.insert(0, f"{_probability(gone_by_end, request.draws)} that none are left by then")
    lead = (
        f"{condition[0].upper()}{condition[1:]}, the probability of a decline by {end} is "
        f"{risks['decline_probability']}."
    )
    if gone_now >= 0.5:
        whales = _with_range(path.numbers["total"][:, 0])
        lead = (
            f"No {words} are left in {now}, with a probability of "
            f"{_probability(gone_now, request.draws)}; whales of any age number {whales}."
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
            f"{_probability(share, request.draws)} {_condition(key, found)}"
            for key, share in unlike.items()
        )
        sentences.append(f"The probability of a decline is {listed(shares, 5)}.")
    sentences.append(
        "Each future is an assumption, and the whales are simulated afresh from an operating model."
        if isinstance(source, OperatingModel)
        else f"Each future is an assumption, and takes the model {quoted(source.name)} to be right "
        f"about the past{_blind_spot(found)}."
    )
    return sentences + take_care(list(_cautions(found)))


def outcomes_table(found: Projected) -> pd.DataFrame:
    request, paths = found.request, found.paths.items()
    titles = {
        "decline_probability": "decline",
        "below_probability": f"ever below {request.below or 0:,g}",
        "reach_probability": f"ever reach {request.reach or 0:,g}",
    }
    table = found.risks.map(_probability, draws=request.draws).rename(columns=titles)
    judged = found.quantities[0]
    females = [_with_range(path.numbers[judged][:, -1]) for _, path in paths]
    table.insert(0, f"{_UNITS[judged]}\nin {request.to} (95%)", females)
    return table


def numbers_table(found: Projected) -> pd.DataFrame:
    """In the first year, and at the end of each future."""
    shown = [name for name in found.quantities if name in ABUNDANCE]
    (now, end), first = found.years[[0, -1]], next(iter(found.paths.values()))
    rows = {f"in {now}": (first, 0)} | {
        f"{name}, in {end}": (path, -1) for name, path in found.paths.items()
    }
    cells = {
        title: {_UNITS[name]: _with_range(path.numbers[name][:, at]) for name in shown}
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
    return found.mean_rates().map(number).rename(columns=_rate).T.rename_axis("mean rate")


def _futures(found: Projected) -> list[str]:
    return [f"{name}: {describe(path.future, found)}." for name, path in found.paths.items()]


def print_projection(found: Projected, console: Console, *, full: bool) -> None:
    console.out("Futures assumed" + " (--full gives their rates)" * (not full))
    console.print(*_futures(found), sep="\n", markup=False, emoji=False)
    if full:
        console.print("", " ".join(assumptions(found)), sep="\n", markup=False, emoji=False)
    for table in [rates_table, numbers_table] * full + [pairs_table, outcomes_table]:
        console.line()
        print_frame(console, table(found))


def plain_summary(found: Projected) -> str:
    table = outcomes_table(found)
    lines = table_lines(["future", *table.columns], map(list, table.itertuples()))
    said = [*_futures(found), "", " ".join(answer(found))]
    return "\n".join([*lines, *(textwrap.fill(text, 100) for text in said)])


def json_object(found: Projected) -> dict[str, Any]:
    """The first future's figures are at the top level too."""
    futures, means = {}, found.mean_rates()
    for name, rows in found.to_frame().groupby("future", sort=False):
        ends = rows.set_index(rows.quantity + "[" + rows.year.astype(str) + "]")
        futures[name] = {
            "assumed": describe(found.paths[name].future, found),
            "mean_rates": means.loc[name].to_dict(),
            **found.risks.loc[name].to_dict(),
            "projection": ends[["median", "lower", "upper"]].to_dict("index"),
        }
    first = next(iter(found.paths))
    return {
        "from": int(found.years[0]),
        "to": found.request.to,
        "judged_on": found.quantities[0],
        "future": first,
        **futures[first],
        "futures": futures,
        "answer": " ".join(answer(found)),
        "assumptions": assumptions(found),
        "warnings": cautions(found),
    }


def write_projection(found: Projected, folder: Path, subtitle: str = "") -> Path:
    check_replaceable(folder, PROJECTION_FILES)
    page = render(
        "projection.html",
        title=f"Projection from {found.years[0]} to {found.request.to}",
        subtitle=subtitle,
        sentences=answer(found),
        cautions=cautions(found),
        futures={name: describe(path.future, found) for name, path in found.paths.items()},
        assumptions=assumptions(found),
        outcomes=outcomes_table(found),
        numbers=numbers_table(found),
        judged=found.quantities[0],
        females=_UNITS[found.quantities[0]].capitalize(),
        pairs=pairs_table(found),
        rates=rates_table(found),
        plot=lambda kind: plot_projection(found, kind),
        most_error=100 * math.sqrt(0.25 / found.request.draws),
    )
    write_whole(folder / "projection.csv", csv_text(found.to_frame(), "%.6g"))
    risks = with_warnings(found.risks.join(found.mean_rates()).reset_index(), cautions(found))
    write_whole(folder / "risks.csv", csv_text(risks, "%.4g"))
    return page.write(folder / "projection.html")


def plot_projection(found: Projected, kind: str) -> Figure:
    kinds = {"fan": (found.quantities[0], "pairs")} | {name: (name,) for name in found.quantities}
    return _fan_chart(found, of_kind(kind, kinds))


@styled()
def _fan_chart(found: Projected, quantities: Sequence[str]) -> Figure:
    """A row for each quantity, and a column for each future."""
    n_futures, height = len(found.paths), 2.4 if quantities[1:] else 3.1
    figure, every = panels(len(quantities), n_futures, height=height, sharex=True, sharey="row")
    for row, quantity in enumerate(quantities):
        own = every[row * n_futures : (row + 1) * n_futures]
        for at, (axes, path) in enumerate(zip(own, found.paths.values(), strict=True)):
            _draw_past(axes, found, quantity)
            first = int(quantity == "pairs")  # those of the last year were seen already
            _fan(axes, found.years[first:], path.numbers[quantity][:, first:], colour(at))
            axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
        own[0].set(ylabel=_UNITS[quantity], ylim=(0, None))
        own[0].yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    for axes, (name, path) in zip(every, found.paths.items(), strict=False):
        title = f"Future {quoted(name)}" if path.future.changes else _TITLES[name]
        axes.set_title(textwrap.fill(title, max(100 // n_futures, 10)))
    every[0].plot([], [], color=GREY, label="median")
    every[0].fill_between([], [], color=GREY, alpha=0.35, lw=0, label="50%, 80% and 95% of paths")
    legend_above(figure)
    return figure


def _draw_past(axes: Any, found: Projected, quantity: str) -> None:
    history, shown = found.history, slice(-_PAST_SHOWN, None)
    past = history.years[shown]
    if quantity != "pairs":
        _fan(axes, past, history.numbers[quantity][:, shown], GREY)
    elif np.isfinite(history.pairs).any():
        axes.plot(past, history.pairs[shown], "o", color=INK, ms=3, label="observed")
    else:
        _fan(axes, past, (history.numbers["calving"] * history.rates["detection"])[:, shown], GREY)
    if quantity == found.quantities[0]:
        for level in filter(None, (found.request.below, found.request.reach)):
            axes.axhline(level, color=INK, linestyle=":", linewidth=1, label="level asked about")


def _fan(axes: Any, years: np.ndarray, draws: np.ndarray, shade: str) -> None:
    for tail in (0.025, 0.1, 0.25):
        ends = np.quantile(draws, [tail, 1 - tail], axis=0)
        if len(years) > 1:
            axes.fill_between(years, *ends, color=shade, alpha=0.2, linewidth=0)
        else:
            axes.vlines(years, *ends, color=shade, alpha=0.2, linewidth=8)
    axes.plot(years, np.median(draws, axis=0), "-" if len(years) > 1 else "o", color=shade)
