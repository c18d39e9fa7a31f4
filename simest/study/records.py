"""A replicate's truth, data and fits, laid out as the variables of results.nc."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simest.catalogue.catalogue import CALF, COW
from simest.estimation.result import Estimates, Fit
from simest.study.storage.layout import (
    DIAGNOSTICS,
    FIELDWORK,
    Arrays,
    Labels,
    Record,
    empty_arrays,
    place,
    positions,
    united,
)
from simest.study.study import Simulated

_LONGEST_MESSAGE = 400


class Attempt(NamedTuple):
    fit: Fit
    dropped_histories: float = np.nan


def record_of(
    scenario: int, replicate: int, simulated: Simulated | None, attempts: Sequence[Attempt]
) -> Record:
    groups = [_labels_of(attempt.fit) for attempt in attempts]
    if simulated is not None:
        catalogue, single, annual = simulated
        groups.append(
            {"parameter": list(single), "series": list(annual), "year": catalogue.years.tolist()}
        )
    labels = united(groups)
    arrays = empty_arrays({**labels, "estimator": range(len(attempts))})
    for row, attempt in enumerate(attempts):
        _enter_fit(arrays, labels, row, attempt)
    if simulated is not None:
        _enter_simulation(arrays, labels, simulated)
    return Record(scenario, replicate, labels, arrays)


def _labels_of(fit: Fit) -> Labels:
    return {
        "parameter": fit.parameters,
        "series": fit.series,
        "year": fit.years.tolist(),
        "component": list(fit.components),
    }


def _enter_fit(arrays: Arrays, labels: Labels, row: int, attempt: Attempt) -> None:
    fit = attempt.fit
    for name in DIAGNOSTICS:
        arrays[name][row] = getattr(fit, name)
    arrays["message"][row] = _storable(fit.message)
    arrays["dropped_histories"][row] = attempt.dropped_histories
    if fit.n_parameters:  # outside code need not give the number
        arrays["n_parameters"][row], arrays["aic"][row] = fit.n_parameters, fit.aic
    at = {axis: positions(own, labels[axis]) for axis, own in _labels_of(fit).items()}
    arrays["objective_component"][row, at["component"]] = list(fit.components.values())
    for name, single, annual in zip(Estimates._fields, fit.single, fit.annual, strict=True):
        arrays[name][row, at["parameter"]] = single
        if fit.series:
            place(arrays[f"annual_{name}"][row], [at["series"], at["year"]], annual)


def _enter_simulation(arrays: Arrays, labels: Labels, simulated: Simulated) -> None:
    catalogue, single, annual = simulated
    years = positions(catalogue.years.tolist(), labels["year"])
    arrays["truth"][positions(list(single), labels["parameter"])] = list(single.values())
    for name, values in annual.items():
        arrays["annual_truth"][labels["series"].index(name), years] = values
    arrays["surveyed"][years] = catalogue.surveyed
    arrays["pairs"][years] = np.count_nonzero(catalogue.histories == COW, axis=0)
    arrays["calves"][years] = np.count_nonzero(catalogue.histories == CALF, axis=0)
    for name in FIELDWORK:
        arrays[name][years] = getattr(catalogue.fieldwork, name)


def _storable(message: str) -> str:
    """One short line, without the control characters that netCDF refuses or a terminal obeys."""
    line = "".join(char if char.isprintable() else " " for char in message[:_LONGEST_MESSAGE])
    return line + "…" * (len(message) > _LONGEST_MESSAGE)
