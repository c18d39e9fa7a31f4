"""Tunes one explanation of the counts until it is as hard as it can be to tell from another."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.special import kl_div

from operating_models.model import OperatingModel, OperatingModelLike, load_operating_model, vary
from simest.approximation.expected_counts import expected_counts, has_closed_form
from simest.catalogue.catalogue import Catalogue
from simest.core.array_types import Floats
from simest.core.errors import InputError, suggest
from simest.core.percentages import percentage_hint
from simest.core.years import YearSet, plain_years
from simest.estimation.model import years_in_span
from simest.variables import LIFE_CYCLE_RATES

ADJUSTABLE = (*LIFE_CYCLE_RATES, "survey.p_adult", "survey.visibility", "survey.presence")
_DECIMALS = 3


@dataclass(frozen=True, eq=False)
class Calibration:
    model: OperatingModel
    #: The values found, as the keys of a file that extends the starting model.
    changes: dict[str, Any]
    #: Pairs in each year that both survey: `target`, `before` and `after` calibration.
    pairs: pd.DataFrame

    @property
    def deviance(self) -> float:
        """The Poisson deviance that is left. Chance alone gives one catalogue about 1 a year."""
        return float((_residuals(self.pairs["target"], self.pairs["after"]) ** 2).sum())


class _Adjustment(NamedTuple):
    """One value to find: a setting in a year, or in years that share it."""

    key: str
    label: str
    start: float
    low: float
    high: float


def calibrate(
    operating_model: OperatingModelLike,
    *,
    to: OperatingModelLike | Catalogue,
    yearly: Mapping[str, YearSet] | None = None,
    shared: Mapping[str, str] | None = None,
    limits: tuple[float, float] = (0.0, 1.0),
) -> Calibration:
    """Adjust an operating model until its expected pairs are closest to those of `to`.

    Args:
        operating_model: A shipped name, the path of a TOML file, or an OperatingModel.
        to: An operating model, or a Catalogue, whose counts are to be matched.
        yearly: Settings, such as "beta" or "survey.visibility", and the years in which each gets a
            value of its own.
        shared: Settings, and a range of years that share one value.
        limits: The lowest and highest value allowed.

    Returns:
        A calibration with the adjusted `model`, its `changes`, the `deviance` left, and `pairs`: a
        data frame by year of the `target`, `before` and `after`.

    Example:
        >>> import simest
        >>> start = simest.vary("delta", {"delta": 0})
        >>> found = simest.calibrate(start, to="delta", shared={"survival": "2014 to last"})
        >>> list(found.changes), list(found.pairs)
        (['survival'], ['target', 'before', 'after'])
    """
    model = load_operating_model(operating_model)
    if not has_closed_form(model):
        raise InputError(
            "a model with departures, draws or autocorrelation cannot be calibrated; "
            "calibrate it without them, and add them to the result"
        )
    adjustments = _adjustments(model, yearly or {}, shared or {}, limits)
    pairs = pd.concat({"target": _pairs(to), "before": _pairs(model)}, axis=1, join="inner")
    if pairs.empty:
        raise InputError("the model and its target survey no year in common")

    def pairs_at(values: Floats) -> pd.Series:
        return _pairs(vary(model, _changes(adjustments, values)))[pairs.index]

    start, low, high = np.array([adjustment[2:] for adjustment in adjustments]).T
    margin = 0.05 * (high - low)
    found = least_squares(
        lambda values: _residuals(pairs["target"], pairs_at(values)),
        np.clip(start, low + margin, high - margin),
        bounds=(low, high),
        xtol=1e-6,
    )
    values = np.clip(found.x.round(_DECIMALS), low, high)
    changes = _changes(adjustments, values)
    return Calibration(vary(model, changes), changes, pairs.assign(after=pairs_at(values)))


def _adjustments(
    model: OperatingModel,
    yearly: Mapping[str, YearSet],
    shared: Mapping[str, str],
    limits: tuple[float, float],
) -> list[_Adjustment]:
    if not 0 <= limits[0] < limits[1] <= 1:
        raise InputError(
            "limits: expected a low and a high value from 0 to 1, "
            f"found {limits}{percentage_hint(limits[1], 0, 1)}"
        )
    span, rates = model.resolved.span, model.resolved.trajectories
    groups = [
        (key, str(year), [year])
        for key, years in yearly.items()
        for year in years_in_span(key, years, *span)
    ] + [
        (key, str(plain_years(years)), years_in_span(key, years, *span))
        for key, years in shared.items()
    ]
    if not groups:
        raise InputError(
            "nothing to adjust: give `yearly` or `shared`, as in {'beta': '2013-2018'}"
        )

    adjustments, aborting = [], {"gamma": set[int](), "delta": set[int]()}
    for key, label, years in groups:
        if key not in ADJUSTABLE:
            raise InputError(f"'{key}' cannot be calibrated; {suggest(key, ADJUSTABLE)}")
        within, high = np.isin(span.years, years), limits[1]
        if other := {"gamma": "delta", "delta": "gamma"}.get(key):
            aborting[key].update(years)
            high = min(high, 1 - rates[other].median[within].max())
            if high <= limits[0]:
                raise InputError(f"{key}: {other} leaves it no room within the limits in {label}")
        start = rates[key.removeprefix("survey.")].median[within].mean()
        adjustments.append(_Adjustment(key, label, start, limits[0], high))
    for key in yearly.keys() & shared.keys():
        if twice := {*years_in_span(key, yearly[key], *span)} & {
            *years_in_span(key, shared[key], *span)
        }:
            raise InputError(f"{key}: {min(twice)} is in both `yearly` and `shared`")
    if both := aborting["gamma"] & aborting["delta"]:
        raise InputError(f"gamma and delta cannot both be adjusted in {min(both)}; fix one")
    return adjustments


def _changes(adjustments: list[_Adjustment], values: Floats) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for adjustment, value in zip(adjustments, values.tolist(), strict=True):
        table = changes
        for part in adjustment.key.split("."):
            table = table.setdefault(part, {})
        table[adjustment.label] = value
    return changes


def _pairs(source: OperatingModelLike | Catalogue) -> pd.Series:
    counts = source.counts() if isinstance(source, Catalogue) else expected_counts(source)
    return pd.Series(counts.pairs, pd.Index(counts.years, name="year"))[counts.surveyed]


def _residuals(target: pd.Series, pairs: pd.Series) -> Floats:
    """Their squares add up to the Poisson deviance."""
    wanted, found = target.to_numpy(), np.maximum(pairs.to_numpy(), 1e-9)
    return np.sign(found - wanted) * np.sqrt(2 * np.maximum(kl_div(wanted, found), 0))
