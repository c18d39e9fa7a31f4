"""The study that some results record, from which they can be made again."""

import json
import os
from pathlib import Path
from typing import Any

from simest.core.kinds import STUDY
from simest.core.settings import validate
from simest.study.storage.results import RESULTS, open_results
from simest.study.study import Study


def names_results(study: Any) -> bool:
    """A study's folder or its file of results. A shipped name comes before a folder's."""
    if not isinstance(study, str | os.PathLike) or study in STUDY.names():
        return False
    return os.path.isdir(study) or Path(study).suffix.lower() == ".nc"  # noqa: PTH112 - never raises


def own_folder(study: str) -> Path | None:
    """Where a stored study carries on, if that is what the user named."""
    path = Path(study)
    if not names_results(study):
        return None
    return path if path.is_dir() else path.parent if path.name == RESULTS else None


def stored_study(path: Path) -> Study:
    """Results do not say where external code was, so it is run from the working folder."""
    with open_results(path) as results:
        table = json.loads(results.attrs["study"])
    variants = [*table["scenarios"].values(), *table["estimators"].values()]
    designs = [one["crossing"]["design"] for one in variants if one.get("crossing")]
    designs += (table.get("planning") or {}).get("designs", {}).values()
    for code in [*(one["model"] for one in variants), *(one.get("rule") for one in designs)]:
        if code and code.keys() & {"function", "command"}:
            code["folder"] = Path.cwd()
    return validate(Study, table, str(path))
