"""Which fits a folder holds, as arrays over the scenarios, estimators and replicates of a study."""

import json
from collections.abc import Iterable
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from simest.core.array_types import Flags
from simest.study.faults import SIMULATION_FAILED, tells_of_a_fault
from simest.study.storage.checkpoints import Checkpoints
from simest.study.storage.schema import PENDING


class Inventory(NamedTuple):
    """Of results.nc, or of the checkpoints. Arrays are scenario × estimator × replicate."""

    #: The study as it was when they were stored, as plain JSON.
    study: dict[str, Any]
    #: A fit that the machine spoilt is stored, but not done.
    stored: Flags
    done: Flags

    def fitted(self) -> dict[str, list[str]]:
        """The scenarios and the estimators that have any fit done."""
        axes = {"scenarios": (1, 2), "estimators": (0, 2)}
        return {
            key: list(compress(self.study[key], np.ravel(self.done.any(over))))
            for key, over in axes.items()
        }

    def laid_out(self, flags: Flags, study: dict[str, Any], n_replicates: int) -> Flags:
        """One of the arrays, rearranged by name for another study."""
        (own_rows, rows), (own_columns, columns) = (
            common(list(self.study[key]), list(study[key])) for key in ("scenarios", "estimators")
        )
        found = np.zeros((len(study["scenarios"]), len(study["estimators"]), n_replicates), bool)
        part = flags[np.ix_(own_rows, own_columns)][..., :n_replicates]
        found[..., : part.shape[-1]][np.ix_(rows, columns)] = part
        return found


def common(first: list[str], second: list[str]) -> tuple[list[int], list[int]]:
    """Where the names that are in both lists stand in each."""
    place = {name: index for index, name in enumerate(second)}
    shared = [index for index, name in enumerate(first) if name in place]
    return shared, [place[first[index]] for index in shared]


def of_results(results: xr.Dataset) -> Inventory:
    status = results["status"].values
    failed = np.nonzero(status == "failed")
    failures = zip(*failed, results["message"].values[failed], strict=True)
    return _inventory(json.loads(results.attrs["study"]), status != PENDING, failures)


def of_checkpoints(checkpoints: Checkpoints) -> Inventory:
    study = json.loads(checkpoints.attributes()["study"])
    columns = {name: column for column, name in enumerate(study["estimators"])}
    shape = len(study["scenarios"]), len(columns), checkpoints.replicates_reached()
    stored, failures = np.zeros(shape, bool), []
    for row in range(shape[0]):
        for replicate, labels, texts in checkpoints.outcomes(row):
            names = labels.get("estimator", columns)
            for name, status, message in zip(names, texts["status"], texts["message"], strict=True):
                stored[row, columns[name], replicate] = True
                if status == "failed":
                    failures.append((row, columns[name], replicate, message))
    return _inventory(study, stored, failures)


def _inventory(study: dict[str, Any], stored: Flags, failures: Iterable[Any]) -> Inventory:
    scenarios, estimators = (
        [_runs_outside_code(entry) for entry in study[key].values()]
        for key in ("scenarios", "estimators")
    )
    done = stored.copy()
    for row, column, replicate, message in failures:
        outside = scenarios[row] if message.startswith(SIMULATION_FAILED) else estimators[column]
        done[row, column, replicate] = not tells_of_a_fault(message, outside=outside)
    return Inventory(study, stored, done)


def _runs_outside_code(entry: dict[str, Any]) -> bool:
    rule = (entry.get("crossing") or {}).get("design", {}).get("rule") or {}
    return bool({"function", "command"} & {*entry["model"], *rule})


def fingerprint(pairs: NDArray[Any], years: Any) -> NDArray[Any]:
    """A number that tells catalogues apart by their yearly counts. It is 0 for no catalogue."""
    weights = np.asarray(years, np.int64) ** 3 % 1_000_003
    return np.nan_to_num(pairs).astype(np.int64) @ weights
