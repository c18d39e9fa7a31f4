"""Tunes one explanation of the counts until it is as hard as it can be to tell from another."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.special import kl_div

from operating_models.keys import key_of
from operating_models.model import OperatingModel, OperatingModelLike, load_operating_model, vary
from simest.approximation.expected_counts import expected_counts
from simest.approximation.mean_rates import is_plain, pairs_at_mean_rates
from simest.catalogue.catalogue import Catalogue
from simest.core.array_types import Floats
from simest.core.errors import InputError, suggest
from simest.core.life_cycles.cycle import YOUNG_RATES, LifeCycle
from simest.core.percentages import percentage_hint
from simest.core.years import YearSet, plain_years
from simest.estimation.model import years_in_span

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
    if not model.cycle.birth_codes:
        raise InputError("calibration matches the mothers seen, and this life cycle records none")
    if not is_plain(model):
        raise InputError(
            "a model with departures, draws or autocorrelation cannot be calibrated, nor can one "
            "with removals or a simulated covariate; calibrate it without them, and add them to "
            "the result"
        )
    adjustments = _adjustments(model, yearly or {}, shared or {}, limits)
    both = {"target": _pairs(to, model.cycle), "before": _pairs(model, model.cycle)}
    pairs = pd.concat(both, axis=1, join="inner")
    if pairs.empty:
        raise InputError("the model and its target survey no year in common")

    def pairs_at(values: Floats) -> pd.Series:
        return _pairs(vary(model, _changes(adjustments, values)), model.cycle)[pairs.index]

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

    cycle, adjustments = model.cycle, []
    names = [*cycle.life_cycle_rates, *YOUNG_RATES, "p_adult", "visibility", "presence"]
    names = [it for it in (*names, *cycle.sighting_rates) if it not in cycle.unused_rates]
    adjustable = {key_of(name, cycle): name for name in names}
    steady: dict[str, Any] = {"calf_survival": model.calf_survival, "maturation": 1.0}
    competing = [(*earlier, rate) for rate, earlier in cycle.competing.items()]
    adjusted: dict[str, set[int]] = {name: set() for name in rates.keys() | steady}
    for key, label, years in groups:
        if key not in adjustable:
            raise InputError(f"'{key}' cannot be calibrated; {suggest(key, adjustable)}")
        name, within, high = adjustable[key], np.isin(span.years, years), limits[1]
        adjusted[name].update(years)
        for rivals in ([it for it in group if it != name] for group in competing if name in group):
            high = min(high, 1 - np.sum([rates[it].median for it in rivals], axis=0)[within].max())
            if high <= limits[0]:
                raise InputError(
                    f"{key}: {' + '.join(rivals)} leaves it no room within the limits in {label}"
                )
        start = rates[name].median[within].mean() if name in rates else steady[name]
        adjustments.append(_Adjustment(key, label, start, limits[0], high))
    for key in yearly.keys() & shared.keys():
        if twice := {*years_in_span(key, yearly[key], *span)} & {
            *years_in_span(key, shared[key], *span)
        }:
            raise InputError(f"{key}: {min(twice)} is in both `yearly` and `shared`")
    for rate, earlier in cycle.competing.items():
        for other in earlier:
            if both := adjusted[other] & adjusted[rate]:
                raise InputError(
                    f"{other} and {rate} cannot both be adjusted in {min(both)}; fix one"
                )
    return adjustments


def _changes(adjustments: list[_Adjustment], values: Floats) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for adjustment, value in zip(adjustments, values.tolist(), strict=True):
        table = changes
        for part in adjustment.key.split("."):
            table = table.setdefault(part, {})
        table[adjustment.label] = value
    return changes


def _pairs(source: OperatingModelLike | Catalogue, cycle: LifeCycle) -> pd.Series:
    """A catalogue's codes are taken to be this life cycle's."""
    if isinstance(source, Catalogue):
        counts = source.counts(cycle)
    elif is_plain(model := load_operating_model(source)) and model.cycle.birth_codes:
        years = pd.Index(model.resolved.span.years, name="year")
        return pd.Series(pairs_at_mean_rates(model), years)[model.resolved.schedule.effort > 0]
    else:
        counts = expected_counts(model)
    return pd.Series(counts.pairs, pd.Index(counts.years, name="year"))[counts.surveyed]


def _residuals(target: pd.Series, pairs: pd.Series) -> Floats:
    """Their squares add up to the Poisson deviance."""
    wanted, found = target.to_numpy(), np.maximum(pairs.to_numpy(), 1e-9)
    return np.sign(found - wanted) * np.sqrt(2 * np.maximum(kl_div(wanted, found), 0))
