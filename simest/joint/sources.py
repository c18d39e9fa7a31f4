"""Several catalogues, each with its name and its model, made ready to be fitted together."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from simest.assessment.preparation import DEFAULT_MODEL, Data
from simest.assessment.sources import Options, prepare
from simest.catalogue.questions import UnsettledError
from simest.core.errors import InputError, suggest
from simest.core.limits import shown
from simest.estimation.joint.shares import Share
from simest.estimation.model import Model
from simest.formatting import counted, listed

#: The population under which tables give what all of them share.
SHARED = "shared"
#: These name a part of a joint fit's tables, or of its folder.
_RESERVED = (SHARED, "figures")
_ONE_BY_ONE = (
    "Options apply to every catalogue. If this one needs its own, fit it alone first, and give its "
    "saved fit here."
)


class Population(NamedTuple):
    model_name: str
    model: Model
    data: Data


def populations_of(
    sources: Any, models: Any, shares: Sequence[Share], options: Options
) -> dict[str, Population]:
    named = _named(sources)
    shared, populations = [share.name for share in shares if share.how != "yearly"], {}
    for (name, source), model in zip(named.items(), _one_each(models, list(named)), strict=True):
        try:
            plan, data = prepare(source, model, options, shared=shared)
        except UnsettledError as error:
            problems = "\n".join(map(str, error.questions))
            raise InputError(f"{name}: {problems}\n{_ONE_BY_ONE}") from None
        except InputError as error:
            is_placed = isinstance(source, str | PathLike) and Path(source).name in str(error)
            raise InputError(f"{name}: " * (not is_placed) + str(error)) from None
        populations[name] = Population(*next(iter(plan.models.items())), data)
    return populations


def _named(sources: Any) -> dict[str, Any]:
    """A file is named by its stem; or by its folder, if the stems are alike."""
    if len(sources) < 2:
        raise InputError(f"a joint fit needs two catalogues or more, and found {len(sources)}")
    if isinstance(sources, Mapping):
        names, sources = list(sources), list(sources.values())
    else:
        paths = [
            Path(it).absolute() if isinstance(it, str | PathLike) else Path(str(number))
            for number, it in enumerate(sources, 1)
        ]
        names, folders = [it.stem for it in paths], [it.parent.name for it in paths]
        names = folders if len(set(names)) < len(set(folders)) == len(paths) else names
    for name in names:
        is_plain = isinstance(name, str) and name.isprintable() and Path(name).name == name
        if not is_plain or name.strip(". ").casefold() in ("", *_RESERVED):
            raise InputError(f"{shown(name)} cannot name a population; give it another name")
        if [str(it).casefold() for it in names].count(name.casefold()) > 1:
            raise InputError(f"two populations are named '{name}'; give each a name of its own")
    return dict(zip(names, sources, strict=True))


def _one_each(models: Any, names: list[str]) -> list[Any]:
    if isinstance(models, Mapping):
        for key in (key for key in models if key not in names):
            raise InputError(f"model: no population is named '{key}'; {suggest(str(key), names)}")
        return [models.get(name, DEFAULT_MODEL) for name in names]
    models = list(models) if isinstance(models, list | tuple) else [models]
    if len(models) not in (1, len(names)):
        raise InputError(
            f"--model: give one for all the populations, or one for each of {listed(names)} in "
            f"that order; found {counted(len(models), 'model')}"
        )
    return models * (len(names) // len(models))
