"""What a design is judged on, and designs compared on the same simulated whales."""

import json
from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from simest.core.array_types import Flags, Floats
from simest.core.errors import InputError, suggest
from simest.core.settings import validate
from simest.core.years import Span
from simest.performance import monte_carlo as mc
from simest.performance.measures import covers, rmse_difference
from simest.performance.model_choice import TIE, confusion_matrix
from simest.performance.monte_carlo import only
from simest.performance.selection import Pair, ReplicateEstimates, check_results, entries, read_fits
from simest.study.designs import Costs
from simest.study.life_cycles import stored_cycle

_CELL = ("truth", "design")


class Target(NamedTuple):
    quantity: str
    #: Whether its error is taken as a share of the true value.
    relative: bool = False

    def years(self, span: Span) -> list[int] | None:
        """None for a single quantity. The last year's rates lead beyond the data."""
        if self.quantity == "growth_rate":
            return None
        return [span.last] if self.relative else list(range(span.first, span.last))

    def names(self, span: Span) -> list[str]:
        years = self.years(span)
        return [f"{self.quantity}[{year}]" for year in years] if years else [self.quantity]


TARGETS = {
    "delta": Target("delta"),
    "survival": Target("survival"),
    "calved": Target("calved", relative=True),
    "abundance": Target("parous", relative=True),
    "growth_rate": Target("growth_rate"),
}

#: The error given to a year's δ that the data cannot inform: the most by which a guess of a half
#: can be wrong. Leaving such years out would flatter the designs that have them.
UNINFORMED_ERROR = 0.5
#: A year's δ is vague if it is uninformed, or if its 95% interval is wider than this.
VAGUE_WIDTH = 0.5


def stored_planning(results: xr.Dataset) -> dict[str, Any] | None:
    return json.loads(results.attrs["study"]).get("planning")


def compare_designs(
    results: xr.Dataset, *, reference: str | None = None, costs: Mapping[str, Any] | None = None
) -> xr.Dataset:
    """The cost, error and coverage of each design, and how often the right explanation wins.

    Each measure `m` comes with `m_mcse` and `m_n`, and with `m_change`: its difference from the
    reference design, replicate by replicate. Errors are those of the scenario's correctly specified
    model, or else of the first estimator.

    Args:
        results: The results of a study with designs.
        reference: The design that the others are compared with. By default the first.
        costs: Keys of `[costs]` to change, such as {"per_hour": 2}.

    Returns:
        A dataset over (truth, design).

    Example:
        >>> import simest
        >>> study = {
        ...     "planning": {"first_year": 2011, "last_year": 2016},
        ...     "scenarios": {"constant": {"extends": "constant"}},
        ...     "estimators": {"constant": {"extends": "constant"}},
        ...     "designs": {"yearly": {}, "alternate": {"every": 2, "start": 2012}},
        ... }
        >>> results = simest.run_study(study, replicates=2, progress=False)
        >>> simest.compare_designs(results).cost.values.tolist()
        [[6.0, 3.0]]
    """
    planning = _stored_planning(results)
    if "alarm_p_value" in results.series:
        raise InputError("these results are of a monitoring procedure; use judge_designs")
    prices = validate(Costs, planning["costs"] | dict(costs or {}), "costs")
    span = Span(planning["first_year"], planning["last_year"])
    labels = {axis: list(dict.fromkeys(results[f"scenario_{axis}"].values)) for axis in _CELL}
    if (reference := reference or labels["design"][0]) not in labels["design"]:
        raise _no_such_design(reference, labels["design"])
    scenarios = json.loads(results.attrs["study"])["scenarios"]
    own_estimators = {
        t: planning["own"].get(t, results.estimator.values[0]) for t in labels["truth"]
    }
    groups = confusion_matrix(results.isel(scenario=[0])).group.to_series()

    cells = []
    for truth, design in product(*labels.values()):
        pair = Pair(f"{truth} / {design}", own_estimators[truth])
        check_results(results, scenario=pair.scenario, estimator=pair.estimator)
        group = groups[pair.estimator] if truth in planning["own"] else -1
        candidates = groups.index[groups == group].tolist() if group >= 0 else []
        cells.append(
            fieldwork_done(
                results.sel(scenario=pair.scenario), scenarios[pair.scenario], span, prices
            )
            | _accuracy(results, pair, span)
            | {"right_explanation": _wins(results, pair, candidates)}
        )
    variables: dict[str, Any] = {}
    for name in cells[0]:
        values = np.reshape([cell[name] for cell in cells], (*map(len, labels.values()), -1))
        variables |= _with_change(name, values, labels["design"].index(reference))
    estimators = {"estimator": ("truth", list(own_estimators.values()))}
    return xr.Dataset(variables, labels | estimators, {"unit": prices.unit})


def under_design(results: xr.Dataset, design: str) -> xr.Dataset:
    """The results of one design alone, with the design dropped from each scenario's name.

    Args:
        results: The results of a study with designs.
        design: The name of one.

    Returns:
        Results with the same dimensions, which any measure takes.

    Example:
        >>> import simest
        >>> study = {
        ...     "planning": {"first_year": 2011, "last_year": 2016},
        ...     "scenarios": {"constant": {"extends": "constant"}},
        ...     "estimators": {"constant": {"extends": "constant"}},
        ...     "designs": {"yearly": {}, "alternate": {"every": 2, "start": 2012}},
        ... }
        >>> results = simest.run_study(study, replicates=2, progress=False)
        >>> print(*simest.under_design(results, "alternate").scenario.values)
        constant
    """
    if design not in (designs := _stored_planning(results)["designs"]):
        raise _no_such_design(design, list(designs))
    part = results.isel(scenario=np.flatnonzero(results.scenario_design.values == design))
    study = json.loads(results.attrs["study"])
    truths = dict(zip(part.scenario.values, part.scenario_truth.values, strict=True))
    study["scenarios"] = {truth: study["scenarios"][name] for name, truth in truths.items()}
    part = part.assign_coords(scenario=np.array(list(truths.values()), object))
    return part.assign_attrs(study=json.dumps(study | {"planning": None}))


def _no_such_design(name: str, known: list[str]) -> InputError:
    return InputError(f"no design is named '{name}'; {suggest(name, known)}")


def _stored_planning(results: xr.Dataset) -> dict[str, Any]:
    check_results(results)
    if (planning := stored_planning(results)) is None:
        raise InputError("these results are of a study with no [designs]")
    return planning


def _with_change(name: str, values: Floats, reference: int) -> dict[str, Any]:
    """`values` are truth × design × replicate."""
    first = np.broadcast_to(values[:, [reference]], values.shape)
    if name.endswith("_rmse"):
        level, change = mc.root_mean_square(values), rmse_difference(values, first)
    else:
        level, change = mc.mean(values), mc.mean(values - first)
    return level.named(name, _CELL) | change.named(f"{name}_change", _CELL)


def fieldwork_done(
    scenario: xr.Dataset, entry: dict[str, Any], span: Span, prices: Costs
) -> dict[str, Floats]:
    """What each replicate really flew: a rule makes it differ between them."""
    planned = scenario.sel(year=span.years)
    effort, twice, tested, strandings = (
        planned[name].values for name in ("effort", "second_flight", "tested", "strandings")
    )
    calves = entry["crossing"]["design"]["calf_share"], entry["model"]["grey_blazed"]
    seen = scenario.truth.reindex(parameter=["mothers_seen"]).values[:, 0]
    return {
        "cost": prices.total(effort, twice, tested, np.isfinite(strandings), *calves),
        "years_flown": np.sign(effort).sum(axis=-1),
        "mothers_seen": seen,
    }


def _accuracy(results: xr.Dataset, pair: Pair, span: Span) -> dict[str, Floats]:
    found = {"converged": _share_converged(results, pair)}
    for name, target in TARGETS.items():
        fits = _read(results, pair, target.quantity, target.years(span))
        found[f"{name}_rmse"] = np.sqrt(_over_years(_errors(fits, target) ** 2))
        has_interval = _estimated(fits) & np.isfinite(fits.lower) & np.isfinite(fits.upper)
        found[f"{name}_coverage"] = _over_years(only(covers(fits), has_interval))
        found[f"{name}_uninformed"] = _over_years(only(fits.not_estimable, _estimated(fits)))
    found["delta_vague"] = _over_years(vague_deltas(results, pair, span))
    # A year with no flight has a P^A of 0, which tells nothing.
    flown = results.surveyed.sel(scenario=pair.scenario, year=span.years).values.T
    unknown = _read(results, pair, "p_adult", span.years.tolist()).not_estimable | ~flown
    found["p_adult_uninformed"] = _over_years(only(unknown, found["converged"] == 1))
    return found


def vague_deltas(results: xr.Dataset, pair: Pair, span: Span) -> Floats:
    """1 or 0 by year and replicate, and NaN where δ was not estimated."""
    fits = _read(results, pair, "delta", TARGETS["delta"].years(span))
    return only(fits.not_estimable | (fits.upper - fits.lower > VAGUE_WIDTH), _estimated(fits))


def _share_converged(results: xr.Dataset, pair: Pair) -> Floats:
    status = results.status.sel(pair._asdict()).values
    return only(status == "converged", status != "pending")


def _read(
    results: xr.Dataset, pair: Pair, quantity: str, years: list[int] | None
) -> ReplicateEstimates:
    """As year × replicate."""
    if years is None:
        return read_fits(results, pair, parameter=[quantity])
    # An older study has no `calved`, and another life cycle may have no early abortions.
    if quantity not in results.series or (quantity == "delta" and not _has_delta(results, pair)):
        *numbers, truth = np.full((5, len(years), results.sizes["replicate"]), np.nan)
        never = np.zeros(truth.shape, dtype=bool)
        return ReplicateEstimates._make([*numbers, never, truth, never])
    return read_fits(results, pair, "annual_", series=quantity, year=years)


def _has_delta(results: xr.Dataset, pair: Pair) -> bool:
    own = (stored_cycle(entries(results, axis)[it]["model"]) for axis, it in pair._asdict().items())
    return all(cycle.has_published_rates for cycle in own)


def _estimated(fits: ReplicateEstimates) -> Flags:
    return fits.reported & ~fits.is_fixed.all()


def _errors(fits: ReplicateEstimates, target: Target) -> Floats:
    with np.errstate(all="ignore"):
        errors = fits.error / (fits.truth if target.relative else 1)
    if target.quantity == "delta":
        errors = np.where(fits.not_estimable, UNINFORMED_ERROR, errors)
    return only(errors, _estimated(fits))


def _over_years(values: Floats) -> Floats:
    """One value for each replicate, since its years are not independent."""
    return mc.mean(values.T).value


def _wins(results: xr.Dataset, pair: Pair, candidates: list[str]) -> Floats:
    """1 where `pair.estimator` has the lowest AIC, in replicates where all of them converged."""
    if not candidates:
        return np.full(results.sizes["replicate"], np.nan)
    part = results[["aic", "status"]].sel(scenario=pair.scenario, estimator=candidates)
    aic = part.aic.where(part.status == "converged").values
    best = aic - aic.min(axis=0) < TIE
    wins = best[candidates.index(pair.estimator)] / np.maximum(best.sum(axis=0), 1)
    return only(wins, np.isfinite(aic).all(axis=0))
