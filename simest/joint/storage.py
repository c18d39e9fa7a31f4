"""A joint fit as a netCDF file, with each population's own saved fit as a group."""

import json
from io import BytesIO
from pathlib import Path

import numpy as np
import xarray as xr

from simest import __version__
from simest.assessment.result import Assessment
from simest.assessment.storage import JOINT_KIND, from_dataset, reading, to_dataset
from simest.core.files import write_whole
from simest.estimation.joint.shares import read_shares
from simest.estimation.result import Estimate
from simest.joint.fitted import JointlyFitted

FORMAT_VERSION = 1


def save_joint(joint: JointlyFitted, path: str | Path) -> Path:
    about = {
        "populations": list(joint.populations),
        "shares": list(map(str, joint.shares)),
        "restarted": joint.restarted,
    }
    attributes = {
        "kind": JOINT_KIND,
        "format_version": np.int32(FORMAT_VERSION),
        "simest_version": __version__,
        "objective": joint.objective,
        "n_parameters": np.int32(joint.n_parameters),
        "about": json.dumps(about),
    }
    groups = {"/": xr.Dataset(attrs=attributes)}
    # The groups are numbered, since netCDF refuses many names.
    for number, fit in enumerate(joint.populations.values(), 1):
        groups[f"population_{number}"] = to_dataset(fit, fit.warnings).drop_encoding()
    if joint.shared:
        columns = zip(Estimate._fields, zip(*joint.shared.values(), strict=True), strict=True)
        variables = {field: ("name", list(values)) for field, values in columns}
        groups["shared"] = xr.Dataset(variables, {"name": list(joint.shared)})
    xr.DataTree.from_dict(groups).to_netcdf(file := BytesIO(), engine="h5netcdf")
    return write_whole(path, file.getvalue())


def load_joint(path: str | Path) -> JointlyFitted:
    with reading(path, JOINT_KIND, FORMAT_VERSION) as tree:
        about, shared = json.loads(tree.attrs["about"]), {}
        groups = (tree[f"population_{at + 1}"] for at in range(len(about["populations"])))
        fits = (Assessment.joining(from_dataset(it.to_dataset(), str(path))) for it in groups)
        if "shared" in tree.children:
            names, *columns = (
                tree["shared"].to_dataset()[it].values.tolist()
                for it in ("name", *Estimate._fields)
            )
            shared = dict(zip(names, map(Estimate, *columns), strict=True))
        return JointlyFitted(
            dict(zip(about["populations"], fits, strict=True)),
            read_shares(about["shares"]),
            shared,
            float(tree.attrs["objective"]),
            int(tree.attrs["n_parameters"]),
            tuple(about["restarted"]),
        )
