"""A study of the designs that `simest design` proposes, to judge them by full simulation."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import tomli_w
from pydantic import BaseModel

from simest.core.errors import InputError
from simest.design.budget import designs_at
from simest.design.report import words
from simest.design.screening import planning_of
from simest.design.search import search_settings
from simest.presentation.blocks import Block, Table
from simest.presentation.drawing import write_drawings
from simest.presentation.outputs import PAGE_MARK, first_line
from simest.presentation.shell import command_line
from simest.presentation.summary import Files, Screen, Summary
from simest.study.designs import Design
from simest.study.external.function import ExternalFunction
from simest.study.methods import METHODS
from simest.study.study import Study

_MARK = "# Written by simest design."
_HEADER = f"{_MARK} Copy it before you edit it: another search replaces it."
SEARCH_MARKS = {
    "design.html": PAGE_MARK,
    "screened.csv": first_line("design,fieldwork,truth,"),
    "confirm.toml": re.escape(_MARK).encode(),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class AtBudgetSummary(Summary[Study]):
    """Each schedule at one cost, for a monitoring procedure, which only simulation can judge."""

    budget: float

    MARKS: ClassVar = SEARCH_MARKS

    @cached_property
    def _designs(self) -> dict[str, Design]:
        study, planning = self.found, planning_of(self.found)
        found = designs_at(self.budget, planning, max(search_settings(study).effort))
        if not found:
            raise InputError(
                f"{study.name}: budget: no design's schedule can be made to cost {self.budget:g} "
                "by changing its hours; add one with more or fewer flights, or for a share of the "
                "first design's cost, write it as in 60%"
            )
        described = {name: words.describe(design, planning.span) for name, design in found.items()}
        return {
            f"{name}-at-budget": design.model_copy(update={"description": f"Fly {described[name]}"})
            for name, design in found.items()
        }

    def tables(self, screen: Screen) -> Iterator[Block]:
        rows = [(name, design.description) for name, design in self._designs.items()]
        yield Table(["design", "fieldwork"], rows, (0, 1))

    def files(self) -> Files:
        about = f"The schedules of {self.found.name}, each at a cost of {self.budget:,g}"
        study = confirming_study(self.found, self._designs, about)
        return dict.fromkeys(self.MARKS) | {"confirm.toml": study}

    def write(self, folder: str | Path) -> Path:
        write_drawings({}, Path(folder, "figures"), "design")  # any are of an earlier search
        return super().write(folder)

    def written(self, page: Path) -> list[str]:
        cost = f"Each of these costs {self.budget:,g}. To judge them by simulation:"
        return ["", cost, command_to_confirm(page.parent)]


def command_to_confirm(folder: Path) -> str:
    return command_line("simest", "run", folder / "confirm.toml", "--out", folder / "confirmed")


def confirming_study(study: Study, proposed: Mapping[str, Design], description: str) -> str:
    """The text of a study file with this study's first design, and these."""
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
    return f"{_HEADER}\n{tomli_w.dumps(table)}"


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
