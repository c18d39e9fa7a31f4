"""What results.nc says of the study behind it: its coordinates and attributes."""

import json
import platform
from importlib import import_module
from typing import Any

import numpy as np
import xarray as xr

from simest.study.storage.layout import FORMAT_VERSION, Labels
from simest.study.study import Study
from simest.study.sweeps import as_text

#: The packages on which a replicate's numbers depend.
NUMERICAL_PACKAGES = ("simest", "numpy", "scipy", "numba")


def versions() -> dict[str, str]:
    return {name: import_module(name).__version__ for name in NUMERICAL_PACKAGES}


def attributes_of(study: Study) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "title": study.name,
        "seed": study.seed,
        "versions": json.dumps(versions() | {"python": platform.python_version()}),
        "study": json.dumps(study.model_dump(mode="json")),
    }


def frame_of(attributes: dict[str, Any], labels: Labels) -> xr.Dataset:
    """A dataset with no variables yet. It reads the study as plain JSON, which never goes stale."""
    study = json.loads(attributes["study"])
    scenarios, estimators = study["scenarios"], study["estimators"]
    depth = max(1, *(len(entry["swept"]) for entry in [*scenarios.values(), *estimators.values()]))
    coordinates = {
        **_variants("scenario", scenarios, depth),
        **_variants("estimator", estimators, depth),
        **_crossings(scenarios),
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
