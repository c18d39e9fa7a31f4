"""Writes a saved posterior in the current format, which every later release must still open.

Run it when the format's version changes. Keep the files of earlier formats as they are.
"""

from pathlib import Path

import simest
from simest.posterior.storage import FORMAT_VERSION

catalogue = simest.simulate(simest.vary("delta", {"first_year": 2008}), seed=1).catalogue
model = simest.load_model("constant-detection").changed(delta={"fixed": 0, "free": "2014-2019"})
posterior = simest.fit(catalogue, model, name="short").posterior(chains=1, samples=20)
posterior.tree.drop_nodes("prior").to_netcdf(
    Path(__file__).parent / f"format-{FORMAT_VERSION}.nc", engine="h5netcdf"
)
