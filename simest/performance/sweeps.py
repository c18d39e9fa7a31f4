"""How the estimates of one quantity respond to a number that the study sweeps."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from simest.performance import monte_carlo as mc
from simest.performance.measures import PAIR
from simest.performance.selection import Pair, entries, read_fits
from simest.study.sweeps import slope_set_by, variant_name

#: A curve is a scenario and an estimator, each named without the swept key.
CURVE = ["scenario_curve", "estimator_curve"]
MOST_CURVES = 6


class Sweep(NamedTuple):
    #: "scenario" or "estimator".
    axis: str
    key: str
    #: One quantity's headline rows, curve by curve, with the curve that changes most first. Each
    #: has its swept `value`, and the 5th, 50th and 95th centiles of the estimates: `low`,
    #: `middle` and `high`.
    points: pd.DataFrame

    @property
    def leading(self) -> pd.DataFrame:
        return self.points[(self.points[CURVE] == self.points[CURVE].iloc[0]).all(axis=1)]


def swept_response(
    results: xr.Dataset, headline: pd.DataFrame, preferred: Collection[str] = ()
) -> Sweep | None:
    """Of a swept slope, or else the quantity whose errors change most; among any `preferred`."""
    if (swept := _swept_key(results)) is None:
        return None
    axis, key = swept
    stored = entries(results, axis)
    values = {name: _number(entry["swept"].get(key)) for name, entry in stored.items()}
    curves = {
        name: variant_name(entry["parent"], {k: v for k, v in entry["swept"].items() if k != key})
        for name, entry in stored.items()
    }
    rows = headline.assign(scenario_curve=headline.scenario, estimator_curve=headline.estimator)
    rows = rows.assign(value=rows[axis].map(values), **{f"{axis}_curve": rows[axis].map(curves)})
    rows = rows[rows.value.notna() & (rows.bias_n > 0) & ~rows.fixed]
    rows = rows[rows.groupby([*CURVE, "label"]).value.transform("size") > 1]
    if rows.empty:
        return None
    rows = _narrowed(rows, rows.quantity.isin(list(preferred)))
    rows = _narrowed(rows, rows.quantity == slope_set_by(key))
    rows = _narrowed(rows, ~rows.groupby("label").heavy_tailed.transform("any"))
    # A quantity that some value leaves with no estimate cannot show the whole sweep.
    reach = rows.groupby([*CURVE, "label"]).value.transform("size")
    rows = rows.assign(change=_change(rows) * (reach == reach.max()))
    rows = rows.sort_values(["change", *CURVE, "value"], ascending=[False, True, True, True])
    rows = rows[rows.label == rows.label.iloc[0]]
    rows = rows[rows.groupby(CURVE, sort=False).ngroup() < MOST_CURVES].reset_index(drop=True)
    return Sweep(axis, key, rows.join(pd.DataFrame(_spread(results, r) for r in rows.itertuples())))


def _number(value: object) -> float:
    return value if isinstance(value, int | float) and not isinstance(value, bool) else np.nan


def _swept_key(results: xr.Dataset) -> tuple[str, str] | None:
    """The key that takes the most numbers, and whose it is."""
    values: dict[tuple[str, str], set[float]] = {}
    for axis in PAIR:
        for entry in entries(results, axis).values():
            for key, value in entry["swept"].items():
                if np.isfinite(_number(value)):
                    values.setdefault((axis, key), set()).add(value)
    return max(values, key=lambda swept: len(values[swept]), default=None)


def _narrowed(rows: pd.DataFrame, wanted: pd.Series) -> pd.DataFrame:
    return rows[wanted] if wanted.any() else rows


def _change(rows: pd.DataFrame) -> pd.Series:
    """How far bias and RMSE move along each row's curve, in standard deviations of the errors."""
    curves = rows.groupby([*CURVE, "label"])
    moved = sum(curves[m].transform("max") - curves[m].transform("min") for m in ("bias", "rmse"))
    return (moved / curves.empirical_se.transform("mean").clip(lower=1e-12)).fillna(0)


def _spread(results: xr.Dataset, row: pd.Series) -> dict[str, float]:
    pair = Pair(row.scenario, row.estimator)
    if pd.isna(row.year):
        estimates = read_fits(results, pair, parameter=row.quantity).estimate
    else:
        estimates = read_fits(results, pair, "annual_", series=row.quantity, year=row.year).estimate
    median, mcse, _ = mc.median(estimates)
    low, high = mc.quantiles(estimates, (0.05, 0.95))
    return {"middle": median.item(), "middle_mcse": mcse.item(), "low": low, "high": high}
