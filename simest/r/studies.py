"""Studies for R, which holds their results as a packed dataset, or the path of very large ones."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import xarray as xr

import simest
from simest.analysis.design.comparison import stored_planning
from simest.analysis.design.decisions import stored_procedure
from simest.analysis.performance.review import Review
from simest.analysis.performance.selection import begun, check_results
from simest.core.errors import InputError, suggest
from simest.display.layout import paragraphs, sentences
from simest.formatting import counted
from simest.r.calling import in_r_terms
from simest.r.fits import labels
from simest.r.values import pack, unpack

#: Each call copies what R holds, so results beyond this many bytes stay in their folder.
MOST_HELD = 500_000_000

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
    """A scenario may extend a fit, which a study file would name by its saved operating model."""
    scenarios = study.get("scenarios") if isinstance(study, Mapping) else None
    for number, entry in enumerate(scenarios.values() if isinstance(scenarios, Mapping) else ()):
        if isinstance(entry, dict) and isinstance(entry.get("extends"), simest.Assessment):
            entry["extends"] = str(entry["extends"].save_operating_model(folder / f"{number}.toml"))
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
    return {
        "path": folder,
        "fits": Review(results).fits,
        "notes": [] if is_held else [too_large],
        ".labels": labels(),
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
        sizes = ", ".join(counted(stored.sizes[axis], axis) for axis in _FIT)
        heading = f"Study {stored.attrs['title']}: {sizes}"
        return in_r_terms(paragraphs(heading, sentences(_answer(stored))))


def _answer(results: xr.Dataset) -> list[str]:
    return next(iter(simest.findings(results).values()), [])


def table(study: bytearray, name: str) -> pd.DataFrame:
    with _opened(study) as stored:
        if name != "designs":
            found = getattr(Review(stored), "table" if name == "yearly" else name)
        elif stored_procedure(stored):
            found = simest.judge_designs(stored)
        else:
            found = simest.compare_designs(stored) if stored_planning(stored) else xr.Dataset()
        if isinstance(found, xr.Dataset):
            return found.to_dataframe().reset_index() if found else pd.DataFrame()
        return found[found.year.notna()] if name == "yearly" else found


def estimates(study: bytearray, quantities: list[str]) -> pd.DataFrame:
    """A row for each fit and quantity, and for a yearly quantity each year too."""
    with _opened(study) as stored:
        single, yearly = (stored[axis].values.tolist() for axis in ("parameter", "series"))
        parts = []
        for name in quantities or single:
            if name not in single + yearly:
                raise InputError(f"no quantity is named '{name}'; {suggest(name, single + yearly)}")
            prefix, axis = ("", "parameter") if name in single else ("annual_", "series")
            part = stored[["status", *(prefix + value for value in _VALUES)]].sel({axis: name})
            part = part.reset_coords(drop=True).rename({prefix + it: it for it in _VALUES})
            rows = part.to_dataframe([*_FIT, *["year"] * bool(prefix)]).reset_index()
            if quantities or rows.estimate.notna().any():
                parts.append(rows[rows.status != "pending"].assign(quantity=name))
    columns = [*_FIT, "status", "quantity", "year", *_VALUES]
    whole = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    return whole.reindex(columns=columns).astype({"year": "Int64"})


def write(study: bytearray, folder: str) -> Path:
    from simest.report.study.folder import REPORT, publish

    with _opened(study) as stored:
        publish(stored, folder)
    return Path(folder, REPORT)
