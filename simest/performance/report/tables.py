"""A study's measures as cells of text, which the page and the terminal share."""

from typing import Any

import pandas as pd
import xarray as xr

from simest.formatting import MISSING, percent, significant, with_error
from simest.performance.measures import PAIR, is_biased, is_undercovered
from simest.performance.review import ENOUGH, Review
from simest.performance.selection import cycles
from simest.variables import TESTS

HEADINGS = ("true value", "bias", "RMSE", "coverage", "fits")
NOTES = {
    "fixed": "“fixed”: the estimator sets this value, so it has an error but no interval.",
    "heavy_tailed": "† A few wild fits make most of this RMSE, so go by the median error.",
    "truth_on_bound": "‡ The true value is on a bound, which an interval must reach to cover it.",
    "fewer": "Under fits, “n/m” means that m give an estimate, and n of them an interval.",
    "never": "“not estimable”: in every fit, other values would fit the data about as well.",
    "selected": "Under fits, “n of m” means that it was estimable in only n of m converged fits. "
    "The measures are of those n, and may flatter the estimator.",
    "growth": "The growth rate is that of parous females.",
}


def measure_cells(row: Any) -> list[str]:
    """Under HEADINGS, for one row of the headline table."""
    coverage = "fixed" if row.fixed else percent(row.coverage, row.coverage_mcse)
    given = row.bias_n or row.mean_estimate_n  # an estimate with no true value has no bias
    fits = f"{row.coverage_n}/" * (0 < row.coverage_n < given) + str(given)
    return [
        significant(row.mean_truth),
        "not estimable"
        if row.not_estimable == 1
        else with_error(row.bias, row.bias_mcse, signed=True),
        with_error(row.rmse, row.rmse_mcse) + "†" * row.heavy_tailed,
        coverage + "‡" * (row.truth_on_bound and coverage not in ("fixed", MISSING)),
        f"{fits} of {row.not_estimable_n}" if row.not_estimable > 0 else fits,
    ]


def doubtful(rows: pd.DataFrame) -> pd.DataFrame:
    """Whether each row has a clear `bias`, and clearly short `coverage`."""
    judged = ~rows.truth_on_bound & (rows.bias_n >= ENOUGH)
    found = {"bias": is_biased(rows), "coverage": is_undercovered(rows)}
    return pd.DataFrame({measure: flags & judged for measure, flags in found.items()})


def notes(rows: Any) -> list[str]:
    """What the marks in these rows mean."""
    rows = rows.assign(
        fewer=(rows.coverage_n > 0) & (rows.coverage_n < rows.bias_n),
        growth=rows.quantity == "growth_rate",
        never=rows.not_estimable == 1,
        selected=rows.not_estimable.between(0, 1, inclusive="neither"),
        truth_on_bound=rows.truth_on_bound & (rows.coverage_n > 0),
    )
    return [note for mark, note in NOTES.items() if rows[mark].any()]


def true_deltas(review: Review) -> dict[str, str]:
    """For each scenario in which δ is tested for."""
    own = cycles(review.results, "scenario")
    return {
        name: "> 0" if not is_zero else "0" if own[name].has_published_rates else "none"
        for name, is_zero in review.power.delta_is_zero.to_series().items()
    }


def cause_tables(review: Review, *, errors: bool = True) -> dict[tuple[str, str], pd.DataFrame]:
    """By estimator, one for each "family" and one for each "cause"."""
    levels = {"family": review.family_power, "cause": review.cause_power}
    return {
        (name, level): _cause_table(found.sel(estimator=name), errors=errors)
        for name in (review.cause_power.estimator.values if review.cause_power else ())
        for level, found in levels.items()
        if found
    }


def _cause_table(found: xr.Dataset, *, errors: bool = True) -> pd.DataFrame:
    """How often one estimator finds each cause, by scenario. A star marks a cause that acts."""

    def cell(row: Any) -> str:
        parts = (
            percent(getattr(row, name), errors * getattr(row, f"{name}_mcse")) + mark
            for name, mark in (("false_alarms", ""), ("power", "*"))
            if getattr(row, f"{name}_n")
        )
        return ", ".join(parts) or MISSING

    rows = found.to_dataframe().reset_index()
    rows["text"] = list(map(cell, rows.itertuples()))
    table = rows.pivot(index="scenario", columns="cause", values="text")
    table = table.loc[found.scenario.values, found.cause.values]
    tested = table.loc[:, (table != MISSING).any() | (table == MISSING).all(axis=None)]
    return tested.rename(columns=TESTS).rename_axis(columns=None)


def grouped_failures(failures: pd.DataFrame) -> pd.DataFrame:
    """A row for each kind of message, the commonest first, with its count of `fits` and of `pairs`.

    Messages that differ only in their numbers are one kind. The other columns are of its first fit.
    """
    kind = failures.message.astype(str).str.replace(r"-?\d[\d,.]*(e[-+]?\d+)?", "#", regex=True)
    kinds = failures.assign(pair=failures.groupby(PAIR).ngroup(), kind=kind).groupby(
        ["status", "kind"], sort=False, as_index=False
    )
    grouped = kinds.first().assign(
        fits=kinds.size()["size"],
        pairs=kinds.pair.nunique().pair,
        alike=kinds.message.nunique().message > 1,
    )
    return grouped.sort_values("fits", ascending=False, kind="stable").reset_index(drop=True)
