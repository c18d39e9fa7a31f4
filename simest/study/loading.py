"""Study files: read, expanded and checked in full before any work starts."""

from collections.abc import Callable, Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import ValidationInfo, field_validator

from operating_models.config.settings import Settings, Shelf, Table, read_toml, validate
from operating_models.errors import InputError
from operating_models.model import OPERATING_MODELS, OperatingModel, resolve_operating_model
from simest.estimation.model import MODELS, Model, resolve_model
from simest.study.outside.command import Command
from simest.study.outside.function import Function
from simest.study.study import Estimator, Replicates, Scenario, Seed, Study
from simest.study.sweeps import grid, swept_table, variant_name

_INSTALLED = Path(__file__).parent / "scenarios"
_IN_CHECKOUT = Path(__file__).parents[2] / "scenarios"
STUDIES = Shelf("study", _INSTALLED if _INSTALLED.is_dir() else _IN_CHECKOUT)

StudyLike = str | Path | Mapping[str, Any] | Study


class StudyFile(Settings):
    description: str = ""
    replicates: Replicates = 100
    seed: Seed = 1
    scenarios: dict[str, Table]
    estimators: dict[str, Table]

    @field_validator("scenarios", "estimators", mode="before")
    @classmethod
    def _are_named_tables(cls, entries: Any, info: ValidationInfo) -> Any:
        tables = entries.values() if isinstance(entries, Mapping) else []
        if not tables or not all(isinstance(table, Mapping) for table in tables):
            raise ValueError(f"expected at least one, each under [{info.field_name}.NAME]")
        return entries


def load_study(
    study: StudyLike, *, replicates: int | None = None, seed: int | None = None
) -> Study:
    """A study from a shipped name, a TOML file, or a dict with the keys of one.

    Loading runs none of the code that the study may name.
    """
    if isinstance(study, Mapping):
        study = _resolve(study, "study", Path.cwd(), "study")
    elif not isinstance(study, Study):
        path = STUDIES.find(study)
        study = _resolve(read_toml(path), path.stem, path.parent.absolute(), str(path))
    changes = {"replicates": replicates, "seed": seed}
    changes = {key: value for key, value in changes.items() if value is not None}
    return validate(Study, dict(study) | changes, "") if changes else study


def _resolve(table: Mapping[str, Any], name: str, beside: Path, place: str) -> Study:
    file = validate(StudyFile, table, place)
    truths = _variants(file.scenarios, OPERATING_MODELS, _truth, beside, f"{place}: scenarios")
    models = _variants(file.estimators, MODELS, _estimator, beside, f"{place}: estimators")
    study = Study(
        name=name,
        description=file.description,
        replicates=file.replicates,
        seed=file.seed,
        scenarios={label: Scenario(**variant) for label, variant in truths},
        estimators={label: Estimator(**variant) for label, variant in models},
    )
    _check_spans(study, place)
    return study


def _truth(table: Table, beside: Path, place: str) -> OperatingModel | Function:
    if _names("function", table):
        return Function.resolve(table, beside, place)
    if "command" in table:
        raise InputError(f"{place}: command: only an estimator can be a command; use `function`")
    return resolve_operating_model(table, beside, place)


def _estimator(table: Table, beside: Path, place: str) -> Model | Function | Command:
    if _names("function", table):
        return Function.resolve(table, beside, place)
    if _names("command", table):
        return Command.resolve(table, beside, place)
    return resolve_model(table, beside, place)


def _names(key: str, table: Table) -> bool:
    """Even if misspelt, so that the complaint is about outside code and not about a model."""
    return bool(get_close_matches(key, map(str, table), cutoff=0.8))


def _variants(
    entries: Mapping[str, Table],
    shelf: Shelf,
    resolve: Callable[[Table, Path, str], Any],
    beside: Path,
    section: str,
) -> Iterator[tuple[str, Table]]:
    names = set()
    for parent, entry in entries.items():
        entry = dict(entry)
        for swept in grid(entry.pop("sweep", {}), f"{section}.{parent}"):
            name = variant_name(parent, swept)
            place = f"{section}.{name}"
            if name in names:
                raise InputError(f"{place}: this name is used twice")
            if not (name.strip() and name.isprintable()):
                raise InputError(f"{section}: {name!r} cannot be used as a name")
            names.add(name)
            table = swept_table(entry, swept, shelf, beside, place)
            yield name, {"parent": parent, "swept": swept, "model": resolve(table, beside, place)}


def _check_spans(study: Study, place: str) -> None:
    spans = {
        (scenario.model.first_year, scenario.model.last_year): name
        for name, scenario in reversed(study.scenarios.items())
        if isinstance(scenario.model, OperatingModel)
    }
    for name, estimator in study.estimators.items():
        for span, scenario_name in spans.items():
            try:
                if isinstance(estimator.model, Model):
                    estimator.model.check_span(*span)
            except InputError as error:
                raise InputError(
                    f"{place}: estimators.{name} cannot be fitted to scenarios.{scenario_name}: "
                    f"{error}"
                ) from None
