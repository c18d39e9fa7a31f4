"""False alarms and power of the test of each cause."""

from itertools import product

import numpy as np
import xarray as xr

from simest.estimation.uncertainty.intervals import check_level
from simest.performance.model_choice import LEVEL, rejection_rate
from simest.performance.monte_carlo import Statistic, only
from simest.performance.selection import BY_PAIR, begun, check_results, entries, names_of
from simest.study.causes import LEAST_CHANGE
from simest.variables import CAUSES, FAMILIES


def cause_power(results: xr.Dataset, *, level: float = LEVEL, families: bool = False) -> xr.Dataset:
    """How often an estimator with `explain = true` finds that each cause is needed.

    Each replicate has one bootstrap catalogue for each cause. Those of a scenario are pooled to set
    its threshold, which takes 19 at 5%. Without such an estimator the dataset is empty.

    Args:
        results: A study's results, from `run_study` or `open_results`.
        level: The false-alarm rate that the thresholds are set for.
        families: Give the tests of overall, breeding, deaths and sightings in place of the causes.

    Returns:
        A dataset over (scenario, estimator, cause). `false_alarms` is among the replicates in which
        the cause is absent, and `power` among those in which it acts. Each has `_mcse` and `_n`.

    Example:
        >>> import simest
        >>> study = {
        ...     "scenarios": {"delta": {"extends": "delta"}},
        ...     "estimators": {"explain": {"extends": "any-cause", "explain": True}},
        ... }
        >>> results = simest.run_study(study, replicates=2, progress=False)
        >>> simest.cause_power(results).power.shape
        (1, 1, 5)
    """
    check_results(results)
    check_level(level)
    results, stored = begun(results), entries(results, "estimator")
    estimators = [name for name, entry in stored.items() if entry.get("explain")]
    known = {*results.component.values, *results.parameter.values} if estimators else set()
    tests = FAMILIES if families else CAUSES
    causes = [name for name in tests if {f"statistic_{name}", f"change_{name}"} <= known]
    if not causes:
        return xr.Dataset()
    labels = {"scenario": names_of(results, "scenario"), "estimator": estimators, "cause": causes}
    found: dict[str, list[Statistic]] = {"false_alarms": [], "power": []}
    components = results.objective_component.sel(estimator=estimators).load()
    for scenario, estimator, cause in product(*labels.values()):
        own = components.sel(scenario=scenario, estimator=estimator)
        statistics = [
            own.sel(component=f"{it}_{cause}").values for it in ("statistic", "bootstrap")
        ]
        change = results.truth.sel(scenario=scenario, parameter=f"change_{cause}").values
        for name, among in zip(found, (change < LEAST_CHANGE, change >= LEAST_CHANGE), strict=True):
            observed, simulated = (only(values, among) for values in statistics)
            found[name].append(rejection_rate(observed, simulated, level))
    shape = tuple(map(len, labels.values()))
    variables: dict[str, tuple] = {}
    for name, rates in found.items():
        parts = (np.reshape(part, shape) for part in zip(*rates, strict=True))
        variables |= Statistic(*parts).named(name, (*BY_PAIR, "cause"))
    return xr.Dataset(variables, labels, {"level": level})
