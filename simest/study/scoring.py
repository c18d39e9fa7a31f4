"""Estimates and true values put in the same form, where a scenario and an estimator differ."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from simest.core.life_cycles.cycle import LifeCycle
from simest.estimation.result import Estimates
from simest.study.life_cycles import implied_rates
from simest.study.storage.schema import Entry
from simest.study.study import Simulated

#: One model may have it as a single value, and another by year.
_EITHER = "calf_survival"


def with_truths_for(
    simulated: Simulated, series: Iterable[str], cycle: LifeCycle | None
) -> Simulated:
    """With a true value for each of an estimator's series that the scenario only implies."""
    known = dict(simulated.single)
    if cycle and simulated.cycle:
        known |= implied_rates(simulated.cycle, cycle)
    n_years = len(simulated.catalogue.years)
    added = {name: np.full(n_years, known[name]) for name in series if name in known}
    return simulated._replace(annual=added | dict(simulated.annual))


def with_mean_truth(simulated: Simulated) -> Simulated:
    """A single estimate of a yearly calf survival is judged against its mean."""
    if _EITHER not in simulated.annual or np.isfinite(simulated.single.get(_EITHER, np.nan)):
        return simulated
    # The last year's rates lead beyond the data.
    mean = float(np.mean(simulated.annual[_EITHER][:-1]))
    return simulated._replace(single={**simulated.single, _EITHER: mean})


def by_year_too(entry: Entry, simulated: Simulated) -> Entry:
    """Such an estimate also stands for each year, as one of constant survival does."""
    is_single = _EITHER in entry.parameter and _EITHER not in entry.series
    if not (is_single and entry.series and _EITHER in simulated.annual):
        return entry
    at, values = entry.parameter.index(_EITHER), {}
    for field in filter(entry.values.__contains__, Estimates._fields):
        row = np.full(len(entry.year), entry.values[field][at])
        values[f"annual_{field}"] = np.vstack([entry.values[f"annual_{field}"], row])
    return replace(entry, series=[*entry.series, _EITHER]).setting(**values)
