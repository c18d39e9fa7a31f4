"""The figures of a study's report. Each returns a matplotlib figure."""

import textwrap
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator, PercentFormatter

from simest.core.errors import InputError
from simest.core.years import split_name
from simest.estimation.uncertainty.intervals import Z_95
from simest.formatting import in_words, percent
from simest.performance import monte_carlo as mc
from simest.performance.measures import (
    PAIR,
    covers,
    headline_table,
    is_biased,
    summary_table,
)
from simest.performance.selection import (
    Pair,
    ReplicateEstimates,
    begun,
    check_results,
    featured_pairs,
    glossary_in,
    names_of,
    read_fits,
)
from simest.presentation.names import readable, setting_in_words
from simest.presentation.quantities import row_title
from simest.presentation.style import (
    GREY,
    INK,
    MARKERS,
    WIDTH,
    colour,
    legend_above,
    line,
    panels,
    styled,
)
from simest.variables import GLOSSARY, Glossary

_MOST_COLUMNS = 5
_FEW_YEARS = 8
_FOUND = "Replicates in which the test finds δ > 0"


@styled()
def plot_by_year(
    results: xr.Dataset,
    series: str,
    pairs: Sequence[tuple[str, str]] | None = None,
    *,
    first_year: int | None = None,
) -> Figure:
    """A panel for each scenario: the true value, and around it the median and 90% of the errors.

    Args:
        results: A study's results, from `run_study` or `open_results`.
        series: A yearly quantity, such as "delta" or "calved".
        pairs: The (scenario, estimator) to draw. By default all, or 20 of a large study.
        first_year: The first year to draw.

    Example:
        >>> import simest
        >>> from simest.report.study import figures
        >>> results = simest.run_study("quick", replicates=2, progress=False)
        >>> figures.plot_by_year(results, "delta", first_year=2008).savefig("delta.png")
    """
    pairs = featured_pairs(results) if pairs is None else pairs
    scenarios, estimators = (list(dict.fromkeys(names)) for names in zip(*pairs, strict=True))
    check_results(results, series=series, scenario=scenarios, estimator=estimators)
    results, glossary = begun(results), glossary_in(results)
    across = 2 if len(scenarios) in (2, 4) else 4 if len(scenarios) > 9 else 3
    figure, grid = _grid_of(
        len(scenarios), across, 1.9 if len(scenarios) > 4 else 2.6, sharex=True, sharey=True
    )
    for pair in pairs:
        axes = grid[scenarios.index(pair[0])]
        fits = read_fits(results, Pair(*pair), "annual_", series=series)
        truth = mc.mean(fits.truth).value
        shown = np.isfinite(truth) | np.isfinite(fits.estimate).any(axis=-1)
        if series in glossary.life_cycle_rates:
            shown &= np.roll(shown, -1) & (results.year < results.year.max()).values
        shown &= results.year.values >= (first_year or 0)
        years = results.year.values[shown]
        if not axes.lines:
            axes.plot(years, truth[shown], color=INK, linewidth=1, label="true value", zorder=3)
            axes.set_title(wrapped(pair[0], 100 // across, 3), fontsize=8)
            axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
        around = np.where(np.isnan(truth)[:, None], fits.estimate, truth[:, None] + fits.error)
        low, middle, high = pd.DataFrame(around[shown].T).quantile([0.05, 0.5, 0.95]).to_numpy()
        if series in glossary.rates:
            low, middle, high = np.clip([low, middle, high], 0, 1)
        style = line(names_of(results, "estimator").index(pair[1]))
        axes.fill_between(years, low, high, color=style["color"], alpha=0.2, linewidth=0)
        marker = "o" if np.isfinite(middle).sum() < _FEW_YEARS else ""
        axes.plot(years, middle, label=wrapped(pair[1], 34), marker=marker, **style)
    meaning = f": {glossary.variables[series].meaning}" if series in glossary.rates else ""
    figure.supylabel(
        wrapped(in_words(series, glossary=glossary) + meaning, round(12 * figure.get_figheight())),
        size=9,
    )
    legend_above(figure, 3 if max(map(len, estimators)) > 18 else 5)
    return figure


def plot_bias(summary: xr.Dataset) -> Figure:
    """The bias of the key quantities, with a row for each scenario and estimator.

    Args:
        summary: The result of `summarise`.

    Example:
        >>> import simest
        >>> from simest.report.study import figures
        >>> results = simest.run_study("quick", replicates=2, progress=False)
        >>> figures.plot_bias(simest.summarise(results)).savefig("bias.png")
    """
    return draw_bias(headline_table(summary_table(summary), summary), glossary_in(summary))


def plot_coverage(summary: xr.Dataset) -> Figure:
    """The coverage of every headline quantity, as a heat map.

    Args:
        summary: The result of `summarise`.

    Example:
        >>> import simest
        >>> from simest.report.study import figures
        >>> results = simest.run_study("quick", replicates=2, progress=False)
        >>> figures.plot_coverage(simest.summarise(results)).savefig("coverage.png")
    """
    return draw_coverage(headline_table(summary_table(summary), summary), glossary_in(summary))


@styled()
def draw_bias(headline: pd.DataFrame, glossary: Glossary = GLOSSARY) -> Figure:
    rows = _bias_rows(headline[headline.bias_n > 0])
    if rows.empty:
        raise InputError("no converged estimate has a true value to be judged against")
    pairs = pd.MultiIndex.from_frame(rows[PAIR]).unique()
    quantities = list(rows.groupby("quantity", sort=False))[:_MOST_COLUMNS]
    figure, grid = panels(1, len(quantities), height=1.3 + 0.28 * len(pairs), sharey=True)
    for axes, (name, own) in zip(grid, quantities, strict=True):
        positions = pairs.get_indexer(pd.MultiIndex.from_frame(own[PAIR]))
        for spread, width, shade, label in (
            (own.empirical_se, 5, "#c5dcec", "± one empirical standard error"),
            (Z_95 * own.bias_mcse, 1.2, colour(0), "95% Monte Carlo interval"),
        ):
            axes.hlines(
                positions, own.bias - spread, own.bias + spread, shade, lw=width, label=label
            )
        axes.plot(own.bias, positions, "o", markersize=3, label="bias")
        axes.axvline(0, color=INK, linewidth=0.8)
        label = own.label.iloc[0] if own.label.nunique() == 1 else name
        axes.set_title(wrapped(row_title(label, glossary), 16, 3))
        axes.xaxis.set_major_locator(MaxNLocator(2, min_n_ticks=2))
        axes.tick_params(axis="x", labelsize=8)
        label_rows(axes, _pair_names(pairs))
    legend_above(figure)
    return figure


def _bias_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """The key quantities, and in any room left the single ones with the clearest bias."""
    biased = rows[is_biased(rows) & rows.year.isna() & ~rows.key & ~rows.fixed]
    clearest = (biased.bias.abs() / biased.empirical_se).groupby(biased.quantity).max()
    room = _MOST_COLUMNS - rows.quantity[rows.key].nunique()
    return rows[rows.key | rows.quantity.isin(clearest.nlargest(max(room, 0)).index)]


@styled()
def draw_coverage(headline: pd.DataFrame, glossary: Glossary = GLOSSARY) -> Figure:
    rows = headline[headline.coverage_n > 0]
    if rows.empty:
        raise InputError("no converged estimate has both an interval and a true value")
    # A yearly quantity shows its worst period.
    rows = rows.assign(column=[row_title(name, glossary) for name in rows.quantity])
    table = rows.pivot_table("coverage", PAIR, "column", "min", sort=False)
    order = [*glossary.variables, *rows.quantity]
    rows = rows.assign(rank=rows.quantity.map(order.index)).sort_values(["rank", "year"])
    table = table.loc[
        pd.MultiIndex.from_frame(rows.sort_index()[PAIR]).unique(), rows.column.unique()
    ]
    table = table.set_axis(_pair_names(table.index))
    width = min(9, 4.5 + 0.6 * table.shape[1])
    figure, (axes,) = panels(height=2.2 + 0.28 * len(table), width=width)
    heat_map(axes, table, table.map(lambda share: f"{100 * share:.0f}"), "Oranges_r", (0.3, 0.95))
    return figure


@styled()
def plot_zip(results: xr.Dataset, cases: Sequence[tuple[str, str, str]]) -> Figure:
    """Every interval less the true value, ranked by how nearly it misses (Morris et al. 2019).

    Args:
        results: A study's results, from `run_study` or `open_results`.
        cases: A (scenario, estimator, quantity) for each panel, with a quantity such as "rho" or
            "delta[2015]".

    Example:
        >>> import simest
        >>> from simest.report.study import figures
        >>> results = simest.run_study("quick", replicates=2, progress=False)
        >>> figures.plot_zip(results, [("early-abortion", "delta", "rho")]).savefig("zip.png")
    """
    if not cases:
        raise InputError("cases: expected at least one (scenario, estimator, quantity)")
    figure, grid = _grid_of(len(cases), 3, 2.5, sharey=True)
    for axes, (scenario, estimator, quantity) in zip(grid, cases, strict=True):
        coverage = _draw_zip(axes, _one_quantity(results, Pair(scenario, estimator), quantity))
        pair = wrapped(f"{scenario} · {estimator}", 38, 3)
        words = in_words(quantity, " ", glossary_in(results))
        axes.set_title(f"{pair}\n{words}: {percent(coverage)}", fontsize=8)
    figure.supxlabel("Interval less the true value", fontsize=9)
    figure.supylabel("Centile of the error, relative to the interval", fontsize=9)
    legend_above(figure)
    return figure


def _one_quantity(results: xr.Dataset, pair: Pair, quantity: str) -> ReplicateEstimates:
    check_results(results, **pair._asdict())
    results = begun(results)
    name, years = split_name(quantity)
    if years is None or quantity in names_of(results, "parameter"):
        check_results(results, parameter=quantity)
        return read_fits(results, pair, parameter=quantity)
    check_results(results, series=name)
    if (year := years.partition("-")[0]) not in map(str, names_of(results, "year")):
        raise InputError(f"{quantity}: the results have no year {year}")
    return read_fits(results, pair, "annual_", series=name, year=int(year))


def _draw_zip(axes: Axes, fits: ReplicateEstimates) -> float:
    kept = ~np.isnan(fits.lower) & ~np.isnan(fits.upper) & np.isfinite(fits.truth)
    if not kept.any():
        return np.nan
    fits = fits.select(kept)
    held, low, high = covers(fits), fits.lower - fits.truth, fits.upper - fits.truth
    # Intervals are lopsided, so an error is measured against the arm that reaches for the truth.
    arm = np.where(fits.error > 0, fits.error - low, high - fits.error)
    order = np.lexsort([np.abs(fits.error) / np.maximum(arm, 1e-12), ~held])
    centile = (np.argsort(order) + 0.5) / len(order)
    ends = np.abs(np.append(low, high))
    reach = 1.3 * np.quantile(ends[np.isfinite(ends)], 0.95) if np.isfinite(ends).any() else 0
    low, high = np.clip([low, high], -reach, reach)
    for index, (part, label) in enumerate([(held, "holds the true value"), (~held, "misses it")]):
        thickness = min(2, 130 / len(order))
        axes.hlines(centile[part], low[part], high[part], colour(index), lw=max(thickness, 0.5))
        axes.plot([], [], color=colour(index), label=label)
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.axhline(0.95, color=GREY, linestyle=":")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.set_ylim(0, 1)
    axes.grid(False)
    return float(held.mean())


@styled()
def plot_confusion(confusion: xr.Dataset) -> Figure:
    """How often each estimator has the lowest AIC, with each scenario's matching models outlined.

    Args:
        confusion: The result of `confusion_matrix`.

    Example:
        >>> import simest
        >>> from simest.report.study import figures
        >>> results = simest.run_study("quick", replicates=2, progress=False)
        >>> figures.plot_confusion(simest.confusion_matrix(results)).savefig("wins.png")
    """
    ranked = confusion.isel(estimator=confusion.group.values >= 0).sortby("group")
    if not ranked.sizes["estimator"]:
        raise InputError("no two of these estimators can be ranked by AIC")
    wins = ranked.wins.to_pandas()
    figure, (axes,) = panels(height=1.1 + 0.36 * len(wins), width=min(9, 4 + 0.8 * wins.shape[1]))
    heat_map(axes, wins, wins.map(percent), "Blues", (0, 1))
    if "matching" in ranked.coords:  # not in a matrix saved by an earlier release
        for row, column in np.argwhere(ranked.matching.values).tolist():
            outline(axes, row, column)
    for edge in np.flatnonzero(np.diff(ranked.group.values)):
        axes.axvline(edge + 0.5, color=GREY)
    axes.set(xlabel="Estimator with the lowest AIC", ylabel="Scenario")
    return figure


@styled()
def plot_power(power: xr.Dataset) -> Figure:
    """How often the test finds δ > 0: against the swept value if there is one, or by scenario.

    Args:
        power: The result of `delta_power`.

    Example:
        >>> import simest
        >>> from simest.report.study import figures
        >>> study = {
        ...     "scenarios": {name: {"extends": name} for name in ("baseline", "delta")},
        ...     "estimators": {name: {"extends": name} for name in ("no-change", "delta")},
        ... }
        >>> results = simest.run_study(study, replicates=2, progress=False)
        >>> figures.plot_power(simest.delta_power(results)).savefig("power.png")
    """
    if not power:
        raise InputError("the study has no estimator of δ beside the same model without δ")
    table = power.to_dataframe().reset_index()
    rate = "rejected" if table.rejected.notna().any() else "chi2_rejected"
    table = table.assign(rate=table[rate], reach=Z_95 * table[f"{rate}_mcse"].fillna(0))
    swept = table.swept_value.notna().all() and table.swept_key.nunique() == 1
    return (_power_curves if swept else _power_by_scenario)(table, power.attrs["level"])


def _power_curves(table: pd.DataFrame, level: float) -> Figure:
    figure, (axes,) = panels(height=3.8, width=7.5)
    several = table.estimator.nunique() > 1
    for index, ((curve, test), rows) in enumerate(
        table.groupby(["curve", "estimator"], sort=False)
    ):
        rows = rows.sort_values("swept_value")
        style = line(index)
        style["marker"] = MARKERS[index % len(MARKERS)]
        label = wrapped(f"{curve}: {test}" if several else curve, 50)
        axes.errorbar(rows.swept_value, rows.rate, rows.reach, label=label, elinewidth=0.8, **style)
    axes.axhline(level, color=GREY, linestyle=":")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(ylabel=_FOUND, ylim=(-0.02, 1.02))
    axes.set_xlabel(setting_in_words(table.swept_key.iloc[0]).removeprefix("the "))
    if len(axes.containers) > 1:
        legend_above(figure, 2)
    return figure


def _power_by_scenario(table: pd.DataFrame, level: float) -> Figure:
    tests, height = table.groupby(["estimator", "against"], sort=False), table.scenario.nunique()
    down = -(-len(tests) // 2)
    figure, grid = panels(down, min(len(tests), 2), height=1.3 + 0.26 * height, sharey=True)
    for axes, ((estimator, against), rows) in zip(grid, tests, strict=False):
        rows = rows.reset_index()
        for zero, label in enumerate(["δ is above 0: power", "δ is 0: false positives"]):
            if len(part := rows[rows.delta_is_zero == zero]):
                dots = MARKERS[zero]
                axes.errorbar(
                    part.rate, part.index, None, part.reach, dots, c=colour(zero), label=label
                )
        axes.axvline(level, color=GREY, linestyle=":")
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.set(xlim=(-0.03, 1.03), xlabel=_FOUND)
        axes.set_title(wrapped(f"Estimator “{estimator}” against “{against}”", 44))
        label_rows(axes, rows.scenario)
        axes.grid(True)
    for axes in grid[len(tests) :]:
        axes.remove()
    legend_above(figure)
    return figure


@styled()
def plot_correlations(correlations: xr.Dataset) -> Figure:
    """The correlations of errors across replicates, beside those that the Hessian claims.

    Args:
        correlations: The result of `error_correlations`.

    Example:
        >>> import simest
        >>> from simest.report.study import figures
        >>> results = simest.run_study("quick", replicates=2, progress=False)
        >>> found = simest.error_correlations(results, "early-abortion", "delta", refits=1)
        >>> figures.plot_correlations(found).savefig("correlations.png")
    """
    if not correlations:
        raise InputError("this estimator has no converged estimates of δ in this scenario")
    titles = {"empirical": "Errors across replicates", "hessian": "From one fit’s Hessian"}
    shown = [name for name in titles if name == "empirical" or correlations.hessian_n.any()]
    labels = [in_words(label, ", ") for label in correlations["first"].values]
    rates = np.array([split_name(label)[0] for label in correlations["first"].values])
    figure, grid = panels(
        1,
        len(shown),
        height=max(4.7, 2.4 + 0.14 * len(labels)),
        width=9 if len(shown) > 1 else 7,
        sharey=True,
    )
    for axes, name in zip(grid, shown, strict=True):
        values = correlations[name].values.copy()
        np.fill_diagonal(values, np.nan)
        image = heat_map(axes, pd.DataFrame(values, labels, labels), None, "RdBu_r", (-1, 1))
        for edge in np.flatnonzero(rates[1:] != rates[:-1]) + 0.5:
            axes.axhline(edge, color=GREY, linewidth=0.6)
            axes.axvline(edge, color=GREY, linewidth=0.6)
        axes.set_title(titles[name])
    figure.colorbar(image, ax=grid, shrink=0.7, label="Correlation")
    return figure


def wrapped(name: str, width: int, most: int = 2) -> str:
    """On `most` lines or fewer, so that a long name cannot squeeze a figure to nothing."""
    name = readable(name)
    lines = textwrap.wrap(name, width, break_on_hyphens=" " not in name)
    return "\n".join(lines if len(lines) <= most else [*lines[: most - 1], "…" + name[1 - width :]])


def _pair_names(pairs: Iterable[tuple[str, str]]) -> list[str]:
    """Scenario, then estimator, leaving out whichever is always the same."""
    pairs = list(pairs)
    varies = [len(set(names)) > 1 for names in zip(*pairs, strict=True)]
    return [
        " · ".join(
            name for name, shown in zip(pair, varies, strict=True) if shown or not any(varies)
        )
        for pair in pairs
    ]


def _grid_of(
    count: int, across: int, height: float, **sharing: object
) -> tuple[Figure, list[Axes]]:
    """Just `count` panels, `across` to a row."""
    across = min(across, count)
    width = min(WIDTH, 1.5 + 3.75 * across)
    figure, grid = panels(-(-count // across), across, height=height, width=width, **sharing)
    for spare, above in zip(grid[count:], grid[count - across :], strict=False):
        spare.remove()
        above.tick_params(labelbottom=True)
    return figure, grid[:count]


def label_rows(axes: Axes, names: Iterable[str]) -> None:
    labels = [wrapped(name, 44) for name in names]
    axes.set_yticks(range(len(labels)), labels, fontsize=8)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.grid(False, axis="y")


def heat_map(
    axes: Axes,
    values: pd.DataFrame,
    texts: pd.DataFrame | None,
    colours: str,
    limits: tuple[float, float],
) -> AxesImage:
    numbers = values.to_numpy(float)
    image = axes.imshow(numbers, colours, aspect="auto", interpolation="none", clim=limits)
    upright = values.shape[1] > 9
    columns = [wrapped(name, 32) if upright else wrapped(name, 14, 6) for name in values.columns]
    axes.set_xticks(range(len(columns)), columns, rotation=90 * upright, fontsize=8)
    label_rows(axes, values.index)
    axes.grid(False)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    if texts is not None:
        dark = image.to_rgba(numbers)[..., :3] @ [0.3, 0.6, 0.1] < 0.5
        for row, column in np.argwhere(np.isfinite(numbers)):
            ink = "white" if dark[row, column] else INK
            text = texts.iat[row, column]
            axes.text(column, row, text, ha="center", va="center", color=ink, size=9 - 2 * upright)
    return image


def outline(axes: Axes, row: int, column: int) -> None:
    corner = (column - 0.5, row - 0.5)
    axes.add_patch(Rectangle(corner, 1, 1, fill=False, edgecolor=INK, linewidth=1.2, clip_on=False))
