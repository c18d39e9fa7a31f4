"""A study of the designs that `simest design` proposes, to judge them by full simulation."""

import shlex
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import BaseModel
from rich.console import Console

from simest.core.errors import InputError
from simest.core.files import write_whole
from simest.core.replacing import remove
from simest.design.budget import designs_at
from simest.design.report import words
from simest.design.screening import planning_of
from simest.design.search import search_settings
from simest.presentation.drawing import write_drawings
from simest.presentation.outputs import CONFIRM_MARK
from simest.presentation.terminal import print_table
from simest.study.designs import Design
from simest.study.external.function import ExternalFunction
from simest.study.methods import METHODS
from simest.study.study import Study

_command_line = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
_HEADER = f"{CONFIRM_MARK} Copy it before you edit it: another search replaces it."


def publish_at_budget(study: Study, budget: float, folder: Path, console: Console) -> None:
    """For a monitoring procedure, which only simulation can judge."""
    planning = planning_of(study)
    found = designs_at(budget, planning, max(search_settings(study).effort))
    if not found:
        raise InputError(
            f"{study.name}: budget: no design's schedule can be made to cost {budget:g} by "
            "changing its hours; add one with more or fewer flights, or for a share of the first "
            "design's cost, write it as in 60%"
        )
    described = {name: words.describe(design, planning.span) for name, design in found.items()}
    designs = {
        f"{name}-at-budget": design.model_copy(update={"description": f"Fly {described[name]}"})
        for name, design in found.items()
    }
    about = f"The schedules of {study.name}, each at a cost of {budget:,g}"
    command = write_confirming_study(study, designs, about, folder)
    for name in ("design.html", "screened.csv"):  # they would be of an earlier search
        remove(folder / name)
    write_drawings({}, folder / "figures", "design")
    rows = [(name, design.description) for name, design in designs.items()]
    print_table(console, ["design", "fieldwork"], rows, left=(0, 1))
    written = f"\nEach of these costs {budget:,g}. To judge them by simulation:\n{command}"
    console.print(written, markup=False, highlight=False, soft_wrap=True)


def write_confirming_study(
    study: Study, proposed: Mapping[str, Design], description: str, folder: Path
) -> str:
    """Write the study's first design and these as confirm.toml, and return its command."""
    planning, estimators = planning_of(study), {}
    designs = dict([next(iter(planning.designs.items()))]) | dict(proposed)
    for name, model in study.built_in_models().items():
        method = study.estimators[name].model_dump(include=set(METHODS), exclude_none=True)
        estimators[name] = _keys(model) | method
    kept = {"first_year", "last_year", "power", "effort_links"}
    table = {
        "description": description,
        "replicates": study.replicates,
        "seed": study.seed,
        "planning": planning.model_dump(include=kept, exclude_none=True)
        | {"explanations": planning.own},
        "costs": _keys(planning.costs),
        "designs": {name: _design_keys(design) for name, design in designs.items()},
        "scenarios": {name: _keys(truth) for name, truth in planning.truths.items()},
        "estimators": estimators,
    }
    path = write_whole(folder / "confirm.toml", f"{_HEADER}\n{tomli_w.dumps(table)}")
    return _command_line(["simest", "run", str(path), "--out", str(folder / "confirmed")])


def _design_keys(design: Design) -> dict[str, Any]:
    """With its rule as a study file gives one, and not as it was resolved."""
    keys = _keys(design)
    if isinstance(rule := design.rule, ExternalFunction) and keys["rule"].pop("source", None):
        keys["rule"]["function"] = (rule.folder / rule.function).as_posix()
    elif rule is not None:
        keys["rule"].pop("model", None)
    return keys


def _keys(settings: BaseModel) -> dict[str, Any]:
    return settings.model_dump(mode="json", exclude_defaults=True, exclude_none=True)
