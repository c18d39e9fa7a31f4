"""What results.nc holds, declared once: its variables, coordinates and attributes."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from simest.catalogue.fieldwork import COLUMNS, SURVEY_FINDINGS
from simest.study.storage.provenance import versions_to_store
from simest.study.study import Study
from simest.study.sweeps import as_text
from simest.variables import GLOSSARY, Glossary

if TYPE_CHECKING:
    import xarray as xr

#: Raised only when older releases could no longer read the files. Adding a variable does not.
FORMAT_VERSION = 1
PENDING = "pending"

Labels = Mapping[str, Sequence[Any]]
Arrays = dict[str, NDArray[Any]]

#: The dimensions whose labels are known only once the replicates have run.
OPEN_DIMENSIONS = ("parameter", "series", "year", "component")


@dataclass(frozen=True)
class Stored:
    dimensions: tuple[str, ...]
    meaning: str
    #: Stands where there is no value, and sets the type.
    missing: float | bool | str = np.nan

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(object if isinstance(self.missing, str) else type(self.missing))

    @cached_property
    def within_replicate(self) -> tuple[str, ...]:
        return tuple(name for name in self.dimensions if name not in _REPLICATE)


_REPLICATE = ("scenario", "replicate")
_FIT = ("scenario", "estimator", "replicate")
_SEASON = (*_REPLICATE, "year")


def _estimates(prefix: str, *dimensions: str) -> dict[str, Stored]:
    over = (*_FIT, *dimensions)
    return {
        f"{prefix}estimate": Stored(over, "estimate"),
        f"{prefix}se": Stored(over, "standard error"),
        f"{prefix}lower": Stored(over, "lower end of the 95% interval"),
        f"{prefix}upper": Stored(over, "upper end of the 95% interval"),
        f"{prefix}at_bound": Stored(over, "whether the estimate is on a bound", False),
        f"{prefix}truth": Stored((*_REPLICATE, *dimensions), "true value in this replicate"),
    }


FIELDWORK = {name: Stored(_SEASON, it.stored_as) for name, it in COLUMNS.items() if it.stored_as}

STORED = {
    "status": Stored(_FIT, "converged, not_converged, failed, or pending if not yet run", PENDING),
    "message": Stored(_FIT, "why the fit failed or did not converge, or a caution about it", ""),
    "objective": Stored(_FIT, "penalised negative log-likelihood"),
    "max_gradient": Stored(_FIT, "largest absolute gradient at the end of the fit"),
    "positive_definite": Stored(_FIT, "whether the Hessian is positive definite", False),
    "iterations": Stored(_FIT, "steps taken by the optimiser"),
    "seconds": Stored(_FIT, "time taken by the fit"),
    "n_parameters": Stored(_FIT, "number of estimated parameters"),
    "aic": Stored(_FIT, "twice the objective plus twice the number of parameters"),
    "objective_component": Stored(
        (*_FIT, "component"), "part of the objective, unweighted, or the test statistic of a cause"
    ),
    **_estimates("", "parameter"),
    **_estimates("annual_", "series", "year"),
    "dropped_histories": Stored(_FIT, "histories that the model forbids, left out of the fit"),
    "surveyed": Stored(_SEASON, "whether the year was surveyed", False),
    "pairs": Stored(_SEASON, "mothers seen with a calf, missing with no survey"),
    "calves": Stored(_SEASON, "calves catalogued, missing with no survey"),
    **FIELDWORK,
    "made_with": Stored(_FIT, "versions of simest and its packages that made the fit", ""),
}

#: What every release has stored. Earlier fits may lack any other variable, so never add to this.
ALWAYS_STORED = frozenset(
    {"status", "message", "objective", "max_gradient", "positive_definite", "iterations"}
    | {"seconds", "n_parameters", "aic", "objective_component", "dropped_histories"}
    | {"surveyed", "pairs", "calves", "effort", "second_flight", "seen_once", "seen_twice"}
    | {"tested", "positive", "strandings"}
    | {
        prefix + name
        for prefix in ("", "annual_")
        for name in ("estimate", "se", "lower", "upper", "at_bound", "truth")
    }
)

#: What a survey finds. `effort` and `tested` are work done, and are rightly 0 without one.
FOUND_BY_SURVEY = ("pairs", "calves", *SURVEY_FINDINGS)


def missing_if_unsurveyed(counts: NDArray[Any], surveyed: NDArray[Any]) -> NDArray[Any]:
    return np.where((counts == 0) & (surveyed == 0), np.nan, counts)


@dataclass(frozen=True, eq=False)
class Entry:
    """What the simulation, or one estimator, adds to a record. All else stays missing."""

    #: By the name of a stored variable, over the labels below.
    values: Mapping[str, Any]
    parameter: Sequence[str] = ()
    series: Sequence[str] = ()
    year: Sequence[int] = ()
    component: Sequence[str] = ()

    @property
    def labels(self) -> Labels:
        return {dimension: getattr(self, dimension) for dimension in OPEN_DIMENSIONS}

    def setting(self, **values: Any) -> Self:
        return replace(self, values={**self.values, **values})

    def adding(self, components: Mapping[str, float]) -> Self:
        """With more numbers by name: terms of an objective, or whatever else a method finds."""
        numbers = [*self.values.get("objective_component", ()), *components.values()]
        named = replace(self, component=[*self.component, *components])
        return named.setting(objective_component=numbers)


@dataclass(frozen=True, eq=False)
class Record:
    """One replicate of one scenario, fitted by the estimators in its labels, or else by all."""

    scenario: int
    replicate: int
    labels: Labels
    arrays: Arrays


def empty_arrays(labels: Labels, *leading: int) -> Arrays:
    """Every variable of one replicate with no values yet, behind any further axes asked for."""
    return {
        name: np.full(
            (*leading, *(len(labels[axis]) for axis in stored.within_replicate)),
            stored.missing,
            stored.dtype,
        )
        for name, stored in STORED.items()
    }


def united(groups: Iterable[Labels], glossary: Glossary = GLOSSARY) -> dict[str, list[Any]]:
    """Every label of each open dimension, in an order that does not depend on which came first."""
    ranks = {name: rank for rank, name in enumerate(glossary.variables)}
    found: dict[str, set[Any]] = {dimension: set() for dimension in OPEN_DIMENSIONS}
    for group in groups:
        for dimension, labels in found.items():
            labels.update(group.get(dimension, ()))
    return {
        dimension: sorted(labels, key=lambda label: (ranks.get(label, len(ranks)), label))
        for dimension, labels in found.items()
    }


def positions(labels: Sequence[Any], among: Sequence[Any]) -> slice | NDArray[np.intp]:
    """Where the labels stand in a longer list: a slice where possible, because it is quicker."""
    labels, among = list(labels), list(among)
    start = among.index(labels[0]) if labels else 0
    if among[start : start + len(labels)] == labels:
        return slice(start, start + len(labels))
    return np.array([among.index(label) for label in labels], dtype=np.intp)


def assign_at(target: NDArray[Any], where: Sequence[slice | NDArray[np.intp]], values: Any) -> None:
    """Assign to the cells at the crossings of the positions given for the last axes."""
    if sum(not isinstance(axis, slice) for axis in where) > 1:
        sizes = target.shape[-len(where) :]
        where = np.ix_(*(np.arange(size)[axis] for size, axis in zip(sizes, where, strict=True)))
    target[(..., *where)] = values


def attributes_of(study: Study) -> dict[str, Any]:
    warnings = "\n".join(doubt.at(entry) for entry, doubt in study.doubts())
    return {
        "format_version": FORMAT_VERSION,
        "title": study.name,
        "seed": study.seed,
        "versions": versions_to_store(),
        "study": json.dumps(study.model_dump(mode="json")),
        **({"warnings": warnings} if warnings else {}),
    }


def frame_of(attributes: dict[str, Any], labels: Labels) -> "xr.Dataset":
    """A dataset with no variables yet. It reads the study as plain JSON, which never goes stale."""
    import xarray as xr  # workers use this module too, and have no need of xarray

    study = json.loads(attributes["study"])
    scenarios, estimators = study["scenarios"], study["estimators"]
    depth = max(1, *(len(entry["swept"]) for entry in [*scenarios.values(), *estimators.values()]))
    coordinates = {
        **_variants("scenario", scenarios, depth),
        **_variants("estimator", estimators, depth),
        **_crossings(scenarios),
        **_populations(scenarios),
        "replicate": np.arange(study["replicates"], dtype=np.int32),
        **{axis: np.array(labels[axis], np.int32 if axis == "year" else object) for axis in labels},
        "sweep": np.arange(depth, dtype=np.int32),
    }
    numbers = {
        "format_version": np.int32(attributes["format_version"]),
        # R warns of any 64-bit integer.
        "seed": (np.int32 if attributes["seed"] < 2**31 else np.int64)(attributes["seed"]),
        "fits_planned": np.int32(len(scenarios) * len(estimators) * study["replicates"]),
    }
    return xr.Dataset(coords=coordinates, attrs=attributes | numbers)


def _crossings(scenarios: dict[str, Any]) -> dict[str, Any]:
    crossings = [entry["crossing"] for entry in scenarios.values() if entry.get("crossing")]
    return {
        f"scenario_{name}": ("scenario", np.array([one[key] for one in crossings], object))
        for name, key in (("truth", "truth"), ("design", "design_name"))
        if crossings
    }


def _populations(scenarios: dict[str, Any]) -> dict[str, Any]:
    names = np.array([entry.get("population", "") for entry in scenarios.values()], object)
    return {"scenario_population": ("scenario", names)} if any(names) else {}


def _variants(axis: str, entries: dict[str, Any], depth: int) -> dict[str, Any]:
    shape = (len(entries), depth)
    keys, texts = np.full(shape, "", object), np.full(shape, "", object)
    numbers = np.full(shape, np.nan)
    for row, entry in enumerate(entries.values()):
        for column, (key, value) in enumerate(entry["swept"].items()):
            keys[row, column], texts[row, column] = key, as_text(value)
            if isinstance(value, int | float):
                numbers[row, column] = value
    return {
        axis: np.array(list(entries), object),
        f"{axis}_parent": (axis, np.array([entry["parent"] for entry in entries.values()], object)),
        f"{axis}_sweep_key": ((axis, "sweep"), keys),
        f"{axis}_sweep_value": ((axis, "sweep"), numbers),
        f"{axis}_sweep_text": ((axis, "sweep"), texts),
    }
