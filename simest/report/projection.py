"""What `simest project` prints and writes."""

import math
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from rich.console import Console

from operating_models.model import OperatingModel
from simest.analysis.posterior.sampled import SampledModel
from simest.analysis.projection.futures import STATED, Future
from simest.analysis.projection.projected import Projected
from simest.core.files import write_whole
from simest.formatting import counted, dashed, listed, number, percent, quoted, year_ranges
from simest.report.assessment.warnings import warnings_about as fit_warnings
from simest.report.outputs import PROJECTION_FILES, check_replaceable, csv_text
from simest.report.page import render
from simest.report.posterior.summary import warnings_about as posterior_warnings
from simest.report.style import GREY, INK, colour, legend_above, panels, styled
from simest.report.terminal import print_frame, table_lines
from simest.variables import YEARLY

_NEXT_SEASONS = 3
_PAST_SHOWN = 20
_FEWEST_YEARS = 3


def _years(years: list[int]) -> str:
    return dashed(year_ranges(years))


def _rate(name: str) -> str:
    return YEARLY[name].words or name if name in YEARLY else name


def describe(future: Future, found: Projected) -> str:
    recent, usual = map(_years, found.periods)
    if future.changes:
        held = listed(f"{_rate(name)} is {value:g}" for name, value in future.changes.items())
        cut = ", but for keeping γ + δ within 1" * bool({"gamma", "delta"} & set(future.changes))
        return f"{held}; the other rates are like those of {recent}{cut}"
    return {
        "continue": f"the recent rates go on: each year is like one drawn from {recent}",
        "end": f"the recent rates end: each year is like one drawn from {usual}",
        "recur": f"{counted(len(found.periods.recent), 'year')} like those of {usual}, then "
        f"{recent} over again, and so on",
        STATED: "the rates that the operating model gives for those years",
    }[future.name]


def assumptions(found: Projected) -> list[str]:
    source, count = found.source, f"{found.request.draws:,}"
    if isinstance(source, OperatingModel):
        origin = f"The {count} paths start from replicates of the operating model."
        if source.departures.resting_sd:
            origin += " Lasting differences in the females’ rests are not carried forward."
    elif isinstance(source, SampledModel):
        origin = f"The {count} paths start from the posterior of {quoted(source.name)}."
    else:
        origin = f"The {count} paths start from draws about the fit of {quoted(source.name)}."
    if not isinstance(source, OperatingModel):
        origin += " They take that model’s account of the past as true."
    crowding = (
        "Crowding lengthens rests" if found.history.crowding.strength else "Nothing limits growth"
    )
    return [
        origin,
        "Each path has its own parameters, yearly rates, and chance births and deaths. "
        f"{crowding}, and calf survival and maturity stay as they were. Pairs are those that one "
        "flight at the usual effort would catalogue.",
    ]


def cautions(found: Projected) -> list[str]:
    source, said = found.source, []
    periods = {"recent": set(found.paths) - {"end", STATED}, "usual": {"end", "recur"}}
    for (name, futures), years in zip(periods.items(), found.periods, strict=True):
        if len(years) < _FEWEST_YEARS and futures & set(found.paths):
            said.append(
                f"The {name} rates are those of {_years(years)} alone, so the bands leave out "
                f"most variation between years. Name more with --{name}."
            )
    if isinstance(source, OperatingModel):
        if source.description.startswith(("The fit of", "The posterior of")):
            said.append(
                "This operating model simulates its whales afresh from the first year. To project "
                "the whales that were really seen, give the .nc file of its fit or posterior."
            )
        return said
    if isinstance(source, SampledModel):
        return [*said, *posterior_warnings(source)]
    said += fit_warnings(source)
    if source.solution.uncertainty.flat.any():
        said.append(
            "What the data cannot estimate is held at one value, so the bands may be too narrow. "
            "Project the posterior instead, with --posterior."
        )
    return said


def _probability(share: float, draws: int) -> str:
    """The paths cannot vouch for a probability of less than three in their number."""
    limit = percent(min(3 / draws, 0.5), decimals=0 if draws <= 300 else 1 if draws <= 3000 else 2)
    if min(share, 1 - share) < 3 / draws:
        return f"under {limit}" if share < 0.5 else f"over {100 - float(limit[:-1]):g}%"
    return percent(share)


def _with_range(values: np.ndarray) -> str:
    ends = (number(end, 0) for end in np.quantile(values, [0.5, 0.025, 0.975]))
    return "{} ({} to {})".format(*ends)


def answer(found: Projected) -> list[str]:
    (now, end), draws = found.years[[0, -1]], found.request.draws
    name, path = next(iter(found.paths.items()))
    parous, declines = path.numbers["parous"], found.risks.decline_probability
    sentences = [
        f"Under the future {quoted(name)}, the probability of fewer parous females in {end} than "
        f"in {now} is {_probability(declines[name], draws)}.",
        f"They go from {_with_range(parous[:, 0])} to {_with_range(parous[:, -1])}.",
    ]
    others = declines.drop(name)
    # Beyond Monte Carlo error, even if the paths were independent.
    errors = np.sqrt((others * (1 - others) + declines[name] * (1 - declines[name])) / draws)
    if len(unlike := others[(others - declines[name]).abs() > np.maximum(3 * errors, 0.01)]):
        shares = (f"{_probability(it, draws)} under {quoted(key)}" for key, it in unlike.items())
        sentences.append(f"The probability of a decline is {listed(shares)}.")
    return sentences


def outcomes_table(found: Projected) -> pd.DataFrame:
    request, paths = found.request, found.paths.items()
    titles = {
        "decline_probability": "decline",
        "below_probability": f"ever below {request.below or 0:,g}",
        "reach_probability": f"ever reach {request.reach or 0:,g}",
    }
    table = found.risks.map(_probability, draws=request.draws).rename(columns=titles)
    parous = [_with_range(path.numbers["parous"][:, -1]) for _, path in paths]
    table.insert(0, f"parous in {request.to} (95%)", parous)
    return table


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
    return found.mean_rates().map(number).rename(columns=_rate).rename_axis("mean rate")


def _assumed(found: Projected) -> list[str]:
    futures = (f"{name}: {describe(path.future, found)}." for name, path in found.paths.items())
    return ["Assumed:", *futures, " ".join(assumptions(found))]


def print_projection(found: Projected, console: Console) -> None:
    console.print(*_assumed(found), "", sep="\n", markup=False)
    for table in (rates_table(found), pairs_table(found), outcomes_table(found)):
        print_frame(console, table)
        console.line()
    console.print(" ".join(answer(found)), markup=False)


def plain_summary(found: Projected) -> str:
    table = outcomes_table(found)
    lines = table_lines(["future", *table.columns], map(list, table.itertuples()))
    said = [*_assumed(found), *(f"warning: {text}" for text in cautions(found))]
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
        "future": first,
        **futures[first],
        "futures": futures,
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
        pairs=pairs_table(found),
        rates=rates_table(found),
        fan=fan_chart(found),
        most_error=100 * math.sqrt(0.25 / found.request.draws),
    )
    write_whole(folder / "projection.csv", csv_text(found.to_frame(), "%.6g"))
    write_whole(
        folder / "risks.csv", csv_text(found.risks.join(found.mean_rates()).reset_index(), "%.4g")
    )
    return page.write(folder / "projection.html")


@styled()
def fan_chart(found: Projected) -> Figure:
    n_futures, history = len(found.paths), found.history
    figure, every = panels(2, n_futures, height=2.4, sharex=True, sharey="row")
    past = history.years[-_PAST_SHOWN:]
    for at, (name, path) in enumerate(found.paths.items()):
        parous, pairs = every[at], every[n_futures + at]
        _fan(parous, past, history.numbers["parous"][:, -len(past) :], GREY)
        _fan(parous, found.years, path.numbers["parous"], colour(at))
        _fan(pairs, found.years[1:], path.numbers["pairs"][:, 1:], colour(at))
        if np.isfinite(history.pairs).any():
            pairs.plot(past, history.pairs[-len(past) :], "o", color=INK, ms=3, label="pairs seen")
        else:
            expected = history.numbers["calving"] * history.rates["detection"]
            _fan(pairs, past, expected[:, -len(past) :], GREY)
        for level in filter(None, (found.request.below, found.request.reach)):
            parous.axhline(level, color=INK, linestyle=":", linewidth=1, label="level asked about")
        parous.set_title(name)
        pairs.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    every[0].set(ylabel="parous females", ylim=(0, None))
    every[n_futures].set(ylabel="pairs seen", ylim=(0, None))
    legend_above(figure)
    return figure


def _fan(axes: Any, years: np.ndarray, draws: np.ndarray, shade: str) -> None:
    for tail in (0.025, 0.1, 0.25):
        ends = np.quantile(draws, [tail, 1 - tail], axis=0)
        if len(years) > 1:
            axes.fill_between(years, *ends, color=shade, alpha=0.2, linewidth=0)
        else:
            axes.vlines(years, *ends, color=shade, alpha=0.2, linewidth=8)
    axes.plot(years, np.median(draws, axis=0), "-" if len(years) > 1 else "o", color=shade)
