"""A fit as an xarray Dataset, and as a netCDF file that needs nothing else to be used again."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from simest import __version__
from simest.assessment.diagnostics import Diagnostics
from simest.assessment.fitted import FittedModel, with_calved
from simest.catalogue.counts import Counts
from simest.catalogue.fieldwork import COLUMNS, SURVEY_FINDINGS, Fieldwork
from simest.catalogue.histories import NOT_SEEN, Histories, reading_of, values_of
from simest.catalogue.validation import Forbidden
from simest.core.errors import InputError
from simest.core.files import read_bytes, write_whole
from simest.core.life_cycles.cycle import SYMBOLS
from simest.core.settings import validate
from simest.estimation.model import Model
from simest.estimation.result import Estimates, Fit, OtherMinimum

FORMAT_VERSION = 1
KIND, JOINT_KIND = "simest fit", "simest joint fit"
_DAMAGE = (OSError, KeyError, RuntimeError, ValueError)

_COUNTS = {
    "surveyed": ("year",),
    "new_cows": ("year",),
    "new_calves": ("year",),
    "cow_next": ("year", "next_seen"),
    "calf_next": ("year", "next_seen"),
    "known_age_next": ("year", "next_seen"),
}
#: Missing in a year with no survey, where `Counts` has 0.
_FOUND_BY_SURVEY = ("new_cows", "new_calves", *SURVEY_FINDINGS)
#: The attributes that come straight from a `Fit`, with their types. netCDF has no booleans.
_OUTCOME = {
    "status": str,
    "message": str,
    "objective": float,
    "n_parameters": int,
    "max_gradient": float,
    "positive_definite": bool,
    "iterations": int,
    "seconds": float,
}


def to_dataset(fitted: FittedModel, warnings: Sequence[str]) -> xr.Dataset:
    fit, counts, values = fitted.result, fitted.counts, fitted.optimum_by_name
    variables: dict[str, Any] = {}
    for name, single, annual in zip(Estimates._fields, fit.single, fit.annual, strict=True):
        variables |= {name: ("parameter", single), f"annual_{name}": (("series", "year"), annual)}
    variables |= {name: (axes, getattr(counts, name)) for name, axes in _COUNTS.items()}
    variables |= {name: ("year", getattr(counts.fieldwork, name)) for name in COLUMNS}
    if not counts.fieldwork.removals.any():
        del variables["removals"]
    for name in _FOUND_BY_SURVEY:
        found = variables[name][1]
        variables[name] = "year", np.where(counts.surveyed | (found != 0), found, np.nan)
    if histories := _needed_histories(fitted):
        variables["histories"] = ("history", "year"), histories.cells, {"codes": SYMBOLS}
        if histories.weights is not None:
            variables["history_weights"] = "history", histories.weights
    labels = {
        "parameter": list(fit.parameters),
        "series": list(fit.series),
        "year": counts.years.astype(np.int32),
        "next_seen": [*map(str, counts.years), "never"],
    }
    for name, axis, numbers in ("component", "term", fit.components), ("optimum", "entry", values):
        if numbers:
            variables[name], labels[axis] = (axis, list(numbers.values())), list(numbers)
    dataset = xr.Dataset(variables, labels).copy(deep=True)
    if fitted.diagnostics is not None:
        dataset = dataset.merge(fitted.diagnostics.dataset, join="exact", compat="equals")
    return dataset.assign_attrs(_attributes(fitted, warnings))


def _needed_histories(fitted: FittedModel) -> Histories | None:
    """Where m-arrays will do, a file gives away no animal's own history."""
    return None if fitted.model.cycle.has_m_arrays else fitted.counts.histories


def _stored_histories(dataset: xr.Dataset, model: Model) -> Histories | None:
    cycle = model.cycle
    if cycle.has_m_arrays:
        return None
    cells = dataset["histories"].values.astype(np.int8)
    if not np.isin(cells, [NOT_SEEN, *values_of(cycle.every_code)]).all():
        raise ValueError("the histories are not those of this life cycle")
    weights = dataset["history_weights"].values if "history_weights" in dataset else None
    return Histories(cells, weights, cycle.birth_codes, reading_of(cycle))


def _attributes(fitted: FittedModel, warnings: Sequence[str]) -> dict[str, Any]:
    outcome = {
        name: (np.int32 if kind in (int, bool) else kind)(getattr(fitted.result, name))
        for name, kind in _OUTCOME.items()
    }
    covariates = {name: dict(by_year) for name, by_year in fitted.counts.covariates.items()}
    return {
        "kind": KIND,
        "format_version": np.int32(FORMAT_VERSION),
        "simest_version": __version__,
        **outcome,
        "aic": fitted.aic,
        # JSON, whose escapes carry any text that a user's file may hold.
        "model": json.dumps(fitted.model.model_dump(mode="json")),
        "about": json.dumps(
            {
                "name": fitted.name,
                "source": fitted.source,
                "notes": fitted.notes,
                "dropped": [asdict(found) for found in fitted.dropped],
                "warnings": list(warnings),
                "other_minima": [other._asdict() for other in fitted.result.other_minima],
                **({"covariates": covariates} if covariates else {}),
            }
        ),
    }


def save_fit(fitted: FittedModel, warnings: Sequence[str], path: str | Path) -> Path:
    dataset, file = to_dataset(fitted, warnings), BytesIO()
    packing = {name: {"zlib": True} for name, array in dataset.items() if array.size > 500}
    dataset.drop_encoding().to_netcdf(file, engine="h5netcdf", encoding=packing)
    return write_whole(path, file.getvalue())


def load_fit(path: str | Path) -> FittedModel:
    with reading(path, KIND, FORMAT_VERSION) as tree:
        return from_dataset(tree.to_dataset(), str(path))


@contextmanager
def reading(path: str | Path, kind: str, newest: int) -> Iterator[xr.DataTree]:
    """A stored file of this kind. Whatever is found amiss in it is an InputError."""
    name = f"a saved {kind.removeprefix('simest ')}"
    try:
        with _opened(path) as tree:
            if (found := tree.attrs.get("kind")) != kind:
                is_posterior = found == "simest posterior"
                raise InputError(f"{path}: not {name}" + ", but a posterior" * is_posterior)
            if (version := tree.attrs["format_version"]) > newest:
                raise InputError(
                    f"{path}: stored in format {version}, but this release reads formats up to "
                    f"{newest}; install a newer simest"
                )
            yield tree.load()
    except _DAMAGE:
        raise InputError(f"{path}: not {name}, or damaged") from None


def kind_of(path: Path) -> str | None:
    with suppress(*_DAMAGE), _opened(path) as tree:
        return tree.attrs.get("kind")
    return None


def _opened(path: str | Path) -> xr.DataTree:
    if not os.path.isfile(path):  # noqa: PTH113 - never raises
        raise InputError(f"{path}: no such file")
    # Read first, so that HDF5 asks for no lock, and any later error is the file's own.
    return xr.open_datatree(BytesIO(read_bytes(Path(path))), engine="h5netcdf")


def from_dataset(dataset: xr.Dataset, place: str) -> FittedModel:
    def mapping(name: str) -> dict[str, float]:
        return dataset[name].to_series().to_dict() if name in dataset else {}

    years, about = dataset["year"].values.astype(np.int64), json.loads(dataset.attrs["about"])
    dataset = dataset.assign({name: dataset[name].fillna(0) for name in _FOUND_BY_SURVEY})
    fieldwork = Fieldwork(**{name: dataset[name].values for name in COLUMNS if name in dataset})
    model = validate(Model, json.loads(dataset.attrs["model"]), place)
    tables = {name: dataset[name].values for name in _COUNTS}
    covariates = {
        name: {int(year): value for year, value in by_year.items()}
        for name, by_year in about.get("covariates", {}).items()
    }
    counts = Counts(
        years,
        fieldwork=fieldwork,
        histories=_stored_histories(dataset, model),
        covariates=covariates,
        **tables,
    )
    result = Fit(
        years=years,
        parameters=tuple(dataset["parameter"].values.tolist()),
        series=tuple(dataset["series"].values.tolist()),
        single=Estimates._make(dataset[name].values for name in Estimates._fields),
        annual=Estimates._make(dataset[f"annual_{name}"].values for name in Estimates._fields),
        components=mapping("component"),
        other_minima=tuple(OtherMinimum(**other) for other in about.get("other_minima", ())),
        **{name: kind(dataset.attrs[name]) for name, kind in _OUTCOME.items()},
    )
    stored = FittedModel(
        name=about["name"],
        model=model,
        counts=counts,
        result=result,
        source=about["source"],
        notes=tuple(about["notes"]),
        dropped=tuple(Forbidden(**found) for found in about["dropped"]),
        diagnostics=Diagnostics.within(dataset, model),
        saved_values=mapping("optimum"),
    )
    return with_calved(stored)
