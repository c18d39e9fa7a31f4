"""Studies for R, which holds their results as a packed dataset, or the path of very large ones."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import xarray as xr

import simest
from simest.assessment.report.operating_model import write_conditioned
from simest.core.errors import InputError, suggest
from simest.design.comparison import stored_planning
from simest.design.decisions import stored_procedure
from simest.display.summaries import report_of
from simest.performance.review import Review
from simest.performance.selection import begun, check_results, glossary_in
from simest.posterior.sampled import USUAL_DRAWS
from simest.r.calling import in_r_terms
from simest.r.results import labels
from simest.r.values import pack, unpack

#: Each call copies what R holds, so results beyond this many bytes stay in their folder.
MOST_HELD = 500_000_000

_MEASURES = {
    "confusion": "confusion_matrix",
    "power": "delta_power",
    "cause_power": "cause_power",
    "leakage": "delta_leakage",
    "correlations": "error_correlations",
}
_FIT = ["scenario", "estimator", "replicate"]
_VALUES = ["truth", "estimate", "se", "lower", "upper", "at_bound"]


def run(
    study: Any, change_year: int | None = None, out: str | None = None, **options: Any
) -> dict[str, Any]:
    sizes = {name: options.pop(name, None) for name in ("replicates", "seed")}
    with TemporaryDirectory() as folder:
        loaded = simest.load_study(
            _with_fits_as_files(study, Path(folder)), change_year=change_year, **sizes
        )
    with simest.run_study(loaded, out=out, **options) as results:
        return _study(results, out)


def _with_fits_as_files(study: Any, folder: Path) -> Any:
    """A scenario may extend a fit or a posterior, which a study file names by a saved model."""
    scenarios = study.get("scenarios") if isinstance(study, Mapping) else None
    for number, entry in enumerate(scenarios.values() if isinstance(scenarios, Mapping) else ()):
        start = entry.get("extends") if isinstance(entry, dict) else None
        path = folder / f"{number}.toml"
        if isinstance(start, simest.Assessment):
            entry["extends"] = str(start.save_operating_model(path))
        elif isinstance(start, simest.Posterior):
            entry["extends"] = str(write_conditioned(start.conditioned(USUAL_DRAWS, 1), path, ()))
    return study


def open_folder(path: str) -> dict[str, Any]:
    with simest.open_results(path) as results:
        check_results(results)
        return _study(results, path)


def _study(results: xr.Dataset, path: str | None) -> dict[str, Any]:
    folder = None if path is None else Path(path).resolve()
    results = begun(results)
    is_held = folder is None or results.nbytes <= MOST_HELD
    too_large = f"these results are too large to hold in R, so keep {folder} with any saved copy"
    summary = report_of(results)
    return {
        "path": folder,
        **summary.contents(),
        "warnings": list(map(in_r_terms, summary.warnings())),
        "notes": [] if is_held else [too_large],
        ".labels": labels(glossary_in(results)),
        ".is_held": is_held,
        ".python": pack(_in_memory(results) if is_held else str(folder)),
    }


def _in_memory(results: xr.Dataset) -> xr.Dataset:
    """With no tie to the file that it came from."""
    results = results.compute()
    return xr.Dataset(results.data_vars, results.coords, results.attrs)


def dataset(study: bytearray) -> xr.Dataset:
    results = unpack(study)
    if isinstance(results, xr.Dataset):
        return results
    if not Path(results).exists():
        raise InputError(
            f"{results}: this object's results were here, and are gone; "
            "give open_results() the place where they now are"
        )
    return simest.open_results(results)


@contextmanager
def _opened(study: bytearray) -> Iterator[xr.Dataset]:
    with dataset(study) as results:
        yield begun(results)


def text(study: bytearray) -> str:
    with _opened(study) as stored:
        return in_r_terms(report_of(stored).text())


def table(study: bytearray, name: str, options: Mapping[str, Any]) -> pd.DataFrame:
    """With no options, as in the study's report."""
    with _opened(study) as stored:
        if name == "findings":
            found = simest.findings(stored).items()
            rows = [(heading, in_r_terms(one)) for heading, said in found for one in said]
            return pd.DataFrame(rows, columns=["heading", "sentence"])
        if name == "contrast":
            return _contrast(stored, **options)
        if name == "designs":
            return _rows(_designs(stored, options))
        if options:
            return _rows(getattr(simest, _MEASURES[name])(stored, **options))
        rows = _rows(getattr(Review(stored), "table" if name == "yearly" else name))
        return rows[rows.year.notna()] if name == "yearly" else rows


def _rows(found: xr.Dataset | pd.DataFrame) -> pd.DataFrame:
    if isinstance(found, pd.DataFrame):
        return found
    return found.to_dataframe().reset_index() if found else pd.DataFrame()


def _designs(results: xr.Dataset, options: Mapping[str, Any]) -> xr.Dataset:
    is_monitored = bool(stored_procedure(results))
    if (other := "reference" if is_monitored else "significance") in options:
        has = "has a" if is_monitored else "has no"
        raise InputError(f"{other}: this does not apply, since the study {has} `monitor` table")
    if is_monitored:
        return simest.judge_designs(results, **options)
    return simest.compare_designs(results, **options) if stored_planning(results) else xr.Dataset()


def _contrast(results: xr.Dataset, first: list[str], second: list[str]) -> pd.DataFrame:
    """Single and yearly quantities in one table, as the measures have them."""
    found = simest.contrast(results, first, second)
    single = _rows(found.drop_dims(["series", "year"])).rename(columns={"parameter": "quantity"})
    yearly = _rows(found.drop_dims("parameter")).rename(columns={"series": "quantity"})
    yearly.columns = yearly.columns.str.removeprefix("annual_")
    rows = pd.concat([single, yearly])[yearly.columns].astype({"year": "Int64"})
    return rows[rows.bias_n > 0]


def estimates(study: bytearray, quantities: list[str]) -> pd.DataFrame:
    """A row for each fit and quantity, and for a yearly quantity each year too."""
    with _opened(study) as stored:
        single, yearly = (stored[axis].values.tolist() for axis in ("parameter", "series"))
        wanted, parts = [], []
        for name in quantities or single:
            if name not in single + yearly:
                raise InputError(f"no quantity is named '{name}'; {suggest(name, single + yearly)}")
            # Calf survival may be of both kinds.
            wanted += [(name, "", "parameter")] * (name in single)
            wanted += [(name, "annual_", "series")] * (name in yearly and bool(quantities))
        for name, prefix, axis in wanted:
            part = stored[["status", *(prefix + value for value in _VALUES)]].sel({axis: name})
            part = part.reset_coords(drop=True).rename({prefix + it: it for it in _VALUES})
            rows = part.to_dataframe([*_FIT, *["year"] * bool(prefix)]).reset_index()
            if quantities or rows.estimate.notna().any():
                parts.append(rows[rows.status != "pending"].assign(quantity=name))
    columns = [*_FIT, "status", "quantity", "year", *_VALUES]
    whole = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    return whole.reindex(columns=columns).astype({"year": "Int64"})


def write(study: bytearray, folder: str) -> Path:
    with _opened(study) as stored:
        return report_of(stored).write(folder)
