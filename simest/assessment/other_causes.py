"""What a fit's abundance could be if the causes that its model leaves out may act too."""

import math
from contextlib import suppress
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from simest.assessment.comparison import changes, latest_year
from simest.assessment.fitted import FittedModel
from simest.core.errors import SimestError
from simest.core.years import select_years
from simest.estimation.fitting import fit_counts
from simest.estimation.model import Model
from simest.estimation.result import Fit, flat_estimates, series_of
from simest.estimation.suitability import causes_of, possible_causes
from simest.variables import CAUSE_OF_RATE, CAUSES, PUBLISHED_CAUSES

#: With no change in the model, a cause may begin so many years before the last.
_RECENT_YEARS = 6
#: A cause is ruled out if its intervals keep the rate this near its usual value, on average.
_NEAR, _NEAR_FOR_DEATHS = 0.1, 0.02


class OtherCauses(NamedTuple):
    #: Those that the model leaves out, and those of them that the catalogue cannot rule out.
    omitted: list[str]
    not_ruled_out: list[str]
    #: A 95% interval for females that have calved, or NaN if it cannot be estimated.
    year: int
    lower: float
    upper: float


_found: WeakKeyDictionary[FittedModel, OtherCauses | None] = WeakKeyDictionary()


def other_causes(fitted: FittedModel) -> OtherCauses | None:
    """From a fit that adds them as `all-causes` does. None if there is nothing to add."""
    if fitted not in _found:
        _found[fitted] = _other_causes(fitted)
    return _found[fitted]


def _other_causes(fitted: FittedModel) -> OtherCauses | None:
    model, years = fitted.model, fitted.counts.years
    possible = possible_causes(model.cycle).keys() - causes_of(model)
    omitted = [name for name in PUBLISHED_CAUSES if name in possible]
    if not omitted or model.is_conditional or fitted.status == "failed" or len(years) < 5:
        return None
    onset, wider = _onset(fitted), None
    with suppress(SimestError):
        wider = fit_counts(fitted.counts, _with_causes(model, omitted, onset, *years[[0, -1]]))
    year = latest_year([fitted])
    if wider is None or wider.status != "converged":
        return OtherCauses(omitted, omitted, year, math.nan, math.nan)
    ends = np.array(
        [it[f"calved[{year}]"][2:4] for it in (fitted.estimates, flat_estimates(wider))]
    )
    left = [name for name in omitted if not _is_ruled_out(name, wider, onset)]
    return OtherCauses(omitted, left, year, float(ends[:, 0].min()), float(ends[:, 1].max()))


def _onset(fitted: FittedModel) -> int:
    """The year before the counts are thought to have changed."""
    first, last = fitted.counts.years[[0, -1]].tolist()
    starts = [
        period.years[0] - (period.rate not in fitted.model.cycle.life_cycle_rates)
        for period in changes(fitted)
        if period.rate in CAUSE_OF_RATE and not period.is_whole
    ]
    if late := fitted.model.late_penalty:
        starts = [
            year - 1 for year in select_years(late.years, first, last, clip=True)[:1]
        ] or starts
    return min(max(min(starts, default=last - _RECENT_YEARS), first + 2), last - 2)


def _with_causes(model: Model, causes: list[str], onset: int, first: int, last: int) -> Model:
    forms = {
        "delta": {"free": f"{onset}-{last - 1}"},
        "beta": {"free": f"{max(onset - 5, first + 2)}-{last - 2}"},
        "gamma": {"free": f"{onset}-{last - 1}"},
        "survival": {"shared": f"{onset}-{last}"},
        "visibility": {"free": f"{onset + 1}-{last}"},
    }
    keys: dict[str, Any] = {}
    fixed = dict(model.fixed)
    for rate in (CAUSES[name].rate for name in causes):
        keys[rate] = model.rate(rate).model_dump(exclude_defaults=True) | forms[rate]
        if rate in fixed:  # then that is its usual value
            keys[rate] = {"fixed": fixed.pop(rate)} | forms[rate]
    return model.model_copy(update={"fixed": fixed}).amended(keys)


def _is_ruled_out(name: str, fit: Fit, onset: int) -> bool:
    cause, years = CAUSES[name], np.asarray(fit.years)
    series, since = series_of(fit, cause.rate), (years >= onset) & (years < years[-1] - 1)
    worst = (series.upper if cause.rises else series.lower)[np.roll(since, name == "detection")]
    usual = np.median(series.estimate[years < onset])
    harm = (worst.mean() - usual) * (1 if cause.rises else -1)
    return bool(harm < (_NEAR_FOR_DEATHS if name == "survival" else _NEAR))
