"""A posterior as a netCDF file, in the groups that ArviZ reads."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from simest import __version__
from simest.assessment.storage import from_dataset, reading, to_dataset
from simest.core.array_types import Floats
from simest.core.files import write_whole
from simest.core.years import split_name
from simest.estimation.posterior.draws import Draws
from simest.estimation.posterior.prior import Prior
from simest.posterior.sampled import SampledModel

FORMAT_VERSION = 1
KIND = "simest posterior"
_DRAW = ("chain", "draw")


def to_tree(sampled: SampledModel, warnings: Sequence[str]) -> xr.DataTree:
    draws, fit = sampled.draws, sampled.fit
    # With every prior written out, the file keeps its meaning if the defaults change.
    model = fit.model.model_copy(update={"priors": draws.prior.problem.model.priors})
    prior = {name: values[None] for name, values in sampled.prior_draws.items()}
    groups = {
        "posterior": _by_year(draws.quantities, sampled),
        "prior": _by_year(prior, sampled),
        "sample_stats": xr.Dataset({k: (_DRAW, it) for k, it in draws.statistics.items()}),
        "unconstrained_posterior": xr.Dataset({"deviates": ((*_DRAW, "deviate"), draws.deviates)}),
    }
    for name, group in groups.items():
        groups[name] = group.assign_coords(
            {axis: np.arange(group.sizes[axis], dtype=np.int32) for axis in _DRAW}
        )
    attributes = {
        "kind": KIND,
        "format_version": np.int32(FORMAT_VERSION),
        "simest_version": __version__,
        "versions": sampled.versions,
        "seconds": sampled.seconds,
        "warnings": json.dumps(list(warnings)),
    }
    laplace = to_dataset(replace(fit, model=model, diagnostics=None), ())
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **groups, "laplace": laplace})


def _by_year(draws: Mapping[str, Floats], sampled: SampledModel) -> xr.Dataset:
    """A rate that is the same in all years has no year. One that is fixed is left out."""
    years, variables = sampled.fit.counts.years, dict[str, Any]()
    estimated = (name for name, row in sampled.estimates.items() if not row.is_fixed)
    for stem in dict.fromkeys(split_name(name)[0] for name in estimated):
        if stem in draws:
            variables[stem] = _DRAW, draws[stem]
            continue
        missing = np.full_like(next(iter(draws.values())), np.nan)
        series = np.stack([draws.get(f"{stem}[{year}]", missing) for year in years], axis=-1)
        is_constant = (series == series[..., :1]).all()
        variables[stem] = (_DRAW, series[..., 0]) if is_constant else ((*_DRAW, "year"), series)
    with np.errstate(over="ignore"):
        return xr.Dataset(variables, {"year": years.astype(np.int32)}).astype(np.float32)


def save_posterior(sampled: SampledModel, warnings: Sequence[str], path: str | Path) -> Path:
    to_tree(sampled, warnings).to_netcdf(file := BytesIO(), engine="h5netcdf")
    return write_whole(path, file.getvalue())


def load_posterior(path: str | Path) -> SampledModel:
    with reading(path, KIND, FORMAT_VERSION) as tree:
        fit = from_dataset(tree["laplace"].to_dataset(), str(path))
        statistics = {str(name): it.values for name, it in tree["sample_stats"].data_vars.items()}
        deviates = np.asarray(tree["unconstrained_posterior/deviates"])
        draws = Draws(Prior.of(fit.model, fit.counts), deviates, statistics)
        if deviates.shape[2] != draws.prior.size:
            raise ValueError("the draws are not those of this model")
        # Release 0.1.0 named only itself.
        versions = tree.attrs.get("versions", json.dumps({"simest": tree.attrs["simest_version"]}))
        return SampledModel(fit, draws, float(tree.attrs["seconds"]), versions)
