"""Whether the results in this folder still come from this code. Exits with 1 if one is stale.

    python results/fingerprints.py [NAME ...]

Each result keeps a few numbers from its first replicates in fingerprint.csv. This runs those
replicates again. It compares numbers and not a hash, since processors round differently.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import simest
from simest.estimation.result import SAME_MINIMUM
from simest.performance.measures import PAIR
from simest.record.figures import measure_replicates, published_figures
from simest.record.prior import Prior
from simest.record.settings import load_record

HERE = Path(__file__).parent
FILE, RECORD = "fingerprint.csv", "south-africa"
REPLICATES = 2
#: Numbers of whales are compared on about a log scale.
SMALL, LARGE = 1e-4, 0.02
#: For each kind of number: sizes of move, each with the share of the cases that may
#: make it. Most kinds depend on the processor where a likelihood is nearly flat.
USUAL = {SMALL: 0.5, LARGE: 0.2}
ALLOWED = {
    **{kind: {SMALL: 0.0} for kind in ("replicates", "sightings", "converged", "true_values")},
    # On a long ridge, rounding decides where the search stops.
    "objective": {SMALL: 0.05, SAME_MINIMUM: 0.0},
    # It includes bootstrap statistics, whose draws rounding can tip: in a third of the cases.
    "components": {LARGE: 0.5},
}


def names() -> list[str]:
    studies = (page.parent.relative_to(HERE).as_posix() for page in HERE.rglob("report.html"))
    return [*sorted(studies), RECORD]


def study_of(name: str) -> str:
    """A study file beside the result's folder, or else a shipped study."""
    path = HERE / f"{name}.toml"
    return str(path) if path.exists() else name


def of_study(results: xr.Dataset, planned: int) -> pd.Series:
    """By scenario and estimator: what was simulated, what was fitted, and how it was measured."""
    first = results.head(replicate=REPLICATES).load()
    summary = simest.summarise(first)
    informed = first.annual_se.notnull() | first.se.isnull().all("parameter")
    parts = {
        "replicates": xr.DataArray(planned),
        "sightings": (first.pairs + first.calves).sum(["replicate", "year"]),
        "converged": (first.status == "converged").sum("replicate"),
        "objective": first.objective,
        "components": first.objective_component,
        "true_values": np.arcsinh(first.annual_truth),
        "estimates": np.arcsinh(first.annual_estimate).where(informed),
        "interval_widths": np.arcsinh(first.annual_upper) - np.arcsinh(first.annual_lower),
        "single_estimates": np.arcsinh(first.estimate).where(first.se.notnull()),
        "rmse": np.arcsinh(summary.annual_rmse),
    }
    means = {
        name: part.where(np.isfinite(part)).mean(set(part.dims) - set(PAIR))
        for name, part in parts.items()
    }
    table = xr.Dataset(means).reset_coords(drop=True).to_dataframe(PAIR)
    return _flat(table)


def of_record() -> pd.Series:
    """The published figures in the reference set's first catalogues, and in each prior's."""
    record = load_record(RECORD)
    priors = {"even": record, "ranges": load_record(HERE / RECORD / "ranges.toml")}
    models = {"reference set": [partial(simest.load_operating_model, RECORD)] * REPLICATES}
    for name, prior in zip(priors, map(Prior.of, priors.values()), strict=True):
        deviates = np.random.default_rng(1).standard_normal((REPLICATES, 1, prior.n_deviates))
        models[f"{name} prior"] = [prior.truths(own).operating_model for own in deviates]
    figures = published_figures(record)
    groups = [f"{figure.group} {figure.kind}" for figure in figures]
    rows = {
        name: pd.Series(np.arcsinh(values).mean(axis=0)).groupby(groups).mean()
        for name, own in models.items()
        for values in [measure_replicates(figures, record, dict(enumerate(own)), 1, 1)]
    }
    return _flat(pd.DataFrame(rows).T)


def _flat(table: pd.DataFrame) -> pd.Series:
    cases = [" | ".join(np.atleast_1d(label)) for label in table.index]
    return table.set_axis(pd.Index(cases, name="case")).astype(float).stack(future_stack=True)


def write(name: str, fingerprint: pd.Series) -> None:
    fingerprint.unstack(sort=False).round(7).to_csv(HERE / name / FILE, lineterminator="\n")


def read(name: str) -> pd.Series:
    return pd.read_csv(HERE / name / FILE, index_col="case").stack(future_stack=True)


def current(name: str) -> pd.Series:
    if name == RECORD:
        return of_record()
    study = simest.load_study(study_of(name))
    results = simest.run_study(study, replicates=REPLICATES, progress=False)
    return of_study(results, study.replicates)


def differences(recorded: pd.Series, now: pd.Series) -> pd.DataFrame:
    """The numbers that have moved, appeared or gone."""
    both = pd.DataFrame({"recorded": recorded, "now": now}).astype(float)
    moved, kind = (both["now"] - both["recorded"]).abs(), both.index.get_level_values(1)
    changed = kind.isin(
        [
            name
            for name, moves in moved.groupby(kind)
            if any((moves > size).mean() > most for size, most in ALLOWED.get(name, USUAL).items())
        ]
    )
    return both[(changed & (moved > SMALL)) | (both["now"].isna() != both["recorded"].isna())]


def main(wanted: list[str]) -> int:
    stale = []
    for name in wanted or names():
        if not (HERE / name / FILE).exists():
            print(f"{name}: has no {FILE}")
        elif len(moved := differences(read(name), current(name))):
            print(f"{name}: {len(moved)} numbers differ\n{moved.head(10).to_string()}")
        else:
            print(f"{name}: current", flush=True)
            continue
        stale.append(name)
    if stale:
        print(f"Stale. Run `python results/remake.py {' '.join(stale)}`, and check what quotes it.")
    return bool(stale)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
