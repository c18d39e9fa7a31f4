"""Study files: read, expanded and checked in full before any work starts."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from itertools import product
from pathlib import Path
from typing import Any

from pydantic import ValidationInfo, field_validator

from operating_models.model import OPERATING_MODELS, OperatingModel, resolve_operating_model
from simest.core.errors import InputError, suggest
from simest.core.kinds import STUDY, mistaken_table
from simest.core.limits import MOST_ESTIMATORS, MOST_FITS, MOST_SCENARIOS
from simest.core.percentages import warn_of
from simest.core.settings import Settings, SettingsFiles, Table, validate
from simest.core.tables import plain_table
from simest.estimation.model import MODELS, Model, at_change_year, resolve_model
from simest.study.designs import Costs, Planning, PlanningSettings, resolve_design
from simest.study.external.command import EstimatorCommand
from simest.study.external.function import ExternalFunction
from simest.study.methods import METHODS, resolve_method
from simest.study.methods.monitor import check_procedure
from simest.study.populations import POPULATIONS, for_all, resolve_group, resolve_own_models
from simest.study.stored import names_results, stored_study
from simest.study.study import Crossing, Estimator, Replicates, Scenario, Seed, Study
from simest.study.suiting import check_estimators_suit
from simest.study.sweeps import grid, grid_size, swept_table, variant_name

STUDIES = SettingsFiles(STUDY)

StudyLike = str | Path | Mapping[str, Any] | Study


class _Overrides(Settings):
    """The keys that an argument or an option may replace."""

    replicates: Replicates | None = None
    seed: Seed | None = None


class StudyFile(Settings):
    description: str = ""
    replicates: Replicates = 100
    seed: Seed = 1
    scenarios: dict[str, Table]
    estimators: dict[str, Table]
    planning: PlanningSettings | None = None
    costs: Costs | None = None
    designs: dict[str, Table] | None = None
    #: Read by `simest design` alone.
    search: Table | None = None

    @field_validator("scenarios", "estimators", "designs", mode="before")
    @classmethod
    def _are_named_tables(cls, entries: Any, info: ValidationInfo) -> Any:
        tables = entries.values() if isinstance(entries, Mapping) else []
        if not tables or not all(isinstance(table, Mapping) for table in tables):
            raise ValueError(f"expected at least one, each under [{info.field_name}.NAME]")
        return entries


def load_study(
    study: StudyLike,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    change_year: int | None = None,
) -> Study:
    """Read a study and check it in full, without running any code that it names.

    Args:
        study: A shipped name, the path of a study file, a dict with its keys, a loaded study, or
            the folder of a study that has been run.
        replicates: Replicates of each scenario, in place of the file's.
        seed: A seed in place of the file's.
        change_year: The year from which the estimation models let rates change, in place of
            each one's own. The scenarios stay as they are.

    Returns:
        The study, with every name, file and sweep resolved.

    Example:
        >>> import simest
        >>> list(simest.load_study("quick").scenarios)
        ['early-abortion', 'more-deaths']
    """
    given = validate(_Overrides, {"replicates": replicates, "seed": seed}, "")
    changes = given.model_dump(exclude_none=True)
    study = _if_stored(study, change_year)
    if not isinstance(study, Study):
        study = _read(study, given.replicates, change_year)
    else:
        sizes = len(study.scenarios), len(study.estimators), given.replicates or study.replicates
        _check_size(*sizes, study.name)
        study = _loaded_at(study, change_year)
    return study.model_copy(update=changes) if changes else study


def load_to_approximate(study: StudyLike, change_year: int | None = None) -> Study:
    """As `load_study`, for work on expected counts, to which its replicates add no fits."""
    study = _if_stored(study, change_year)
    if not isinstance(study, Study):
        return _read(study, 1, change_year)
    if study.planning and not study.planning.truths:
        raise InputError(
            f"{study.name}: results hold the scenarios only as each design surveys them; "
            "give the study file"
        )
    return _loaded_at(study, change_year)


def _if_stored(study: Any, change_year: int | None) -> StudyLike:
    if not names_results(study):
        return study
    if change_year is not None:
        raise InputError("--change-year: stored models have their years set; give the study file")
    stored = stored_study(Path(study))
    _warn_of_doubts(stored, str(study))
    return stored


def _loaded_at(study: Study, change_year: int | None) -> Study:
    if change_year is None:
        return study
    if study.planning:  # a design's rule holds its own copy of an estimator
        raise InputError(
            f"{study.name}: change_year: a study with designs takes it only when it is first loaded"
        )
    study = _at_change_year(study, change_year, study.name)
    check_estimators_suit(study, study.name)
    return study


def _at_change_year(study: Study, year: int | None, place: str) -> Study:
    if year is None:
        return study
    for one in study.estimators.values():
        if "change_year" in one.swept:
            raise InputError(f"--change-year: {place} sweeps it in estimators.{one.parent}")
    own = {
        f"{name}: {POPULATIONS}.{population}": model
        for name, one in study.estimators.items()
        for population, model in (one.populations or {}).items()
    }
    models, moved = at_change_year(study.built_in_models() | own, year), dict(study.estimators)
    for name in study.built_in_models():
        each = {it: models[f"{name}: {POPULATIONS}.{it}"] for it in moved[name].populations or ()}
        changes = {"model": models[name], POPULATIONS: each or None}
        moved[name] = moved[name].model_copy(update=changes)
    return study.model_copy(update={"estimators": moved})


def _read(
    study: str | Path | Mapping[str, Any], replicates: int | None, change_year: int | None
) -> Study:
    """`replicates` is how many will be fitted, if not the file's own number."""
    if isinstance(study, Mapping):
        name, beside, place = "study", Path.cwd(), "study"
        table = plain_table(study, place)
        if mistake := mistaken_table(table, STUDY):
            raise InputError(f"{place}: {mistake}")
    else:
        path = STUDIES.find(study)
        name, beside, place = path.stem, path.parent.absolute(), str(path)
        table = STUDIES.read_one(path)
    file = validate(StudyFile, table, place)
    # Counted before any is resolved, which for so many would itself take hours.
    n_scenarios = _count(file.scenarios, f"{place}: scenarios") * max(len(file.designs or ()), 1)
    n_estimators = _count(file.estimators, f"{place}: estimators")
    _check_size(n_scenarios, n_estimators, replicates or file.replicates, place)
    resolved = _resolve(file, name, beside, place, change_year)
    _warn_of_doubts(resolved, place)
    return resolved


def _count(entries: Mapping[str, Table], section: str) -> int:
    sweeps = {name: entry.get("sweep", {}) for name, entry in entries.items()}
    sizes = {name: grid_size(sweep, f"{section}.{name}") for name, sweep in sweeps.items()}
    for name, entry in entries.items() if section.endswith("scenarios") else ():
        sizes[name] *= len(it) if isinstance(it := entry.get(POPULATIONS), Mapping) else 1
    return sum(sizes.values())


def _check_size(n_scenarios: int, n_estimators: int, replicates: int, place: str) -> None:
    for key, count, most in (
        ("scenarios", n_scenarios, MOST_SCENARIOS),
        ("estimators", n_estimators, MOST_ESTIMATORS),
    ):
        if count > most:
            raise InputError(
                f"{place}: {key}: these multiply out to {count:,}; the most is {most:,}"
            )
    if (n_fits := replicates * n_scenarios * n_estimators) > MOST_FITS:
        raise InputError(
            f"{place}: replicates × scenarios × estimators is {replicates:,} × {n_scenarios:,} × "
            f"{n_estimators:,} = {n_fits:,} fits; the most is {MOST_FITS:,}"
        )


def _warn_of_doubts(study: Study, place: str) -> None:
    for entry, doubt in study.doubts():
        warn_of([doubt], f"{place}: {entry}")


def _resolve(
    file: StudyFile, name: str, beside: Path, place: str, change_year: int | None
) -> Study:
    if file.designs is None and (file.planning or file.costs or file.search):
        raise InputError(f"{place}: designs: expected at least one, each under [designs.NAME]")
    study = Study(
        name=name,
        description=file.description,
        replicates=file.replicates,
        seed=file.seed,
        scenarios=_scenarios(file.scenarios, beside, f"{place}: scenarios"),
        estimators=_estimators(file.estimators, beside, f"{place}: estimators"),
    )
    study = _at_change_year(study, change_year, place)
    if file.designs is not None:
        study = _with_designs(study, file, beside, place)
    check_procedure(study, place)
    check_estimators_suit(study, place)
    return study


def _scenarios(entries: Mapping[str, Table], beside: Path, section: str) -> dict[str, Scenario]:
    """One with several populations becomes a scenario for each."""
    scenarios: dict[str, Scenario] = {}
    for name, entry, variant, place in _variants(entries, section):
        if POPULATIONS not in entry:
            table = swept_table(entry, variant["swept"], OPERATING_MODELS, beside, place)
            found = {name: Scenario(**variant, model=_truth(table, beside, place))}
        else:
            group, found = resolve_group(entry, variant["swept"], beside, place), {}
            for it, model in group.models.items():
                parent, swept = f"{variant['parent']} / {it}", variant["swept"]
                found[variant_name(parent, swept)] = Scenario(
                    parent=parent, swept=swept, model=model, population=it, group=group
                )
        for label in found.keys() & scenarios.keys():
            raise InputError(f"{section}: the name '{label}' is used twice")
        scenarios |= found
    return scenarios


def _estimators(entries: Mapping[str, Table], beside: Path, section: str) -> dict[str, Estimator]:
    tables = {name: dict(table) for name, table in entries.items()}
    peers = {name: table.pop("ranked_with", None) for name, table in tables.items()}
    methods = {
        name: {key: table.pop(key) for key in METHODS if key in table}
        for name, table in tables.items()
    }
    variants: dict[str, Table] = {}
    for name, entry, variant, place in _variants(tables, section):
        swept = for_all(variant["swept"]) if POPULATIONS in entry else variant["swept"]
        table = swept_table(for_all(entry), swept, MODELS, beside, place)
        variants[name] = variant | {"model": (model := _estimator(table, beside, place))}
        if POPULATIONS in entry:
            if not isinstance(model, Model):
                raise InputError(f"{place}: {POPULATIONS}: only for a built-in estimation model")
            own = resolve_own_models(entry, variant["swept"], beside, place)
            variants[name][POPULATIONS] = own or None
    rankable = [name for name, variant in variants.items() if peers[variant["parent"]] is None]
    for variant in variants.values():
        place = f"{section}.{variant['parent']}"
        variant |= resolve_method(methods[variant["parent"]], variant["model"], place)
        peer, place = peers[variant["parent"]], f"{section}.{variant['parent']}: ranked_with"
        if peer is not None and isinstance(variant["model"], Model):
            raise InputError(f"{place}: only for external code, not built-in estimation models")
        if peer is not None and peer not in rankable:
            raise InputError(
                f"{place}: expected an estimator with no ranked_with of its own, found {peer!r}; "
                f"{suggest(str(peer), rankable)}"
            )
    return {name: Estimator(**v, ranked_with=peers[v["parent"]]) for name, v in variants.items()}


def _with_designs(study: Study, file: StudyFile, beside: Path, place: str) -> Study:
    """Every scenario under every design."""
    if file.planning is None or file.designs is None:
        raise InputError(f"{place}: planning: designs need its first_year and last_year")
    for one in (*study.scenarios.values(), *study.estimators.values()):
        if any(getattr(one, key, None) for key in ("group", "share", POPULATIONS)):
            raise InputError(f"{place}: designs: a study with designs has only one population")
    file.planning.check(study.scenarios, list(study.estimators), place)
    span = file.planning.span
    models = study.built_in_models()
    designs = {}
    for name, table in file.designs.items():
        _check_name(name, f"{place}: designs")
        design = resolve_design(table, span, models, beside, f"{place}: designs.{name}")
        for label, linked in file.planning.under_each_link(name, design).items():
            if label in designs:
                raise InputError(f"{place}: designs: the name '{label}' is used twice")
            designs[label] = linked
    truths = study.operating_models()
    scenarios = {}
    for (truth, base), (name, design) in product(truths.items(), designs.items()):
        where = f"{place}: scenarios.{truth} with designs.{name}"
        if (label := f"{truth} / {name}") in scenarios:
            raise InputError(f"{where}: the name '{label}' is used twice")
        model = design.applied_to(base, span, where)
        scenarios[label] = study.scenarios[truth].model_copy(
            update={
                "model": model.model_copy(update={"description": base.description}),
                "crossing": Crossing(truth=truth, design_name=name, design=design, span=span),
            }
        )
    planning = Planning(
        **dict(file.planning),
        costs=file.costs or Costs(),
        designs=designs,
        own=file.planning.own_estimators(study.scenarios, list(study.estimators)),
        truths=truths,
        search=file.search or {},
    )
    return study.model_copy(update={"scenarios": scenarios, "planning": planning})


def _check_name(name: str, section: str) -> None:
    if not (name.strip() and name.isprintable()):
        raise InputError(f"{section}: {name!r} cannot be used as a name")


def _truth(table: Table, beside: Path, place: str) -> OperatingModel | ExternalFunction:
    if _names("function", table):
        return ExternalFunction.resolve(table, beside, place)
    if "command" in table:
        raise InputError(f"{place}: command: only an estimator can be a command; use `function`")
    return resolve_operating_model(table, beside, place)


def _estimator(
    table: Table, beside: Path, place: str
) -> Model | ExternalFunction | EstimatorCommand:
    if _names("function", table):
        return ExternalFunction.resolve(table, beside, place)
    if _names("command", table):
        return EstimatorCommand.resolve(table, beside, place)
    return resolve_model(table, beside, place)


def _names(key: str, table: Table) -> bool:
    """Even if misspelt, so that the complaint is about external code and not about a model."""
    return bool(get_close_matches(key, map(str, table), cutoff=0.8))


def _variants(
    entries: Mapping[str, Table], section: str
) -> Iterator[tuple[str, Table, Table, str]]:
    """For each: its name, its entry less the sweep, the fields of a `Variant`, and its place."""
    names = set()
    for parent, entry in entries.items():
        entry = dict(entry)
        for swept in grid(entry.pop("sweep", {}), f"{section}.{parent}"):
            name = variant_name(parent, swept)
            place = f"{section}.{name}"
            if name in names:
                raise InputError(f"{place}: this name is used twice")
            _check_name(name, section)
            names.add(name)
            yield name, entry, {"parent": parent, "swept": swept}, place
