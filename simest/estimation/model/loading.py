"""A Model from a name, a file or a table, and with its change year moved."""

import pickle
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from simest.core.errors import InputError
from simest.core.percentages import warn_of
from simest.core.settings import validate
from simest.estimation.model.change_year import nothing_to_move, one_year
from simest.estimation.model.files import MODELS
from simest.estimation.model.settings import Model, check_change_year_is_used


def load_model(model: Model | str | Path, *, change_year: int | None = None) -> Model:
    """Read an estimation model.

    Args:
        model: A shipped name, the path of a model file, or a Model to give back.
        change_year: The year of the change, in place of the model's. The shipped ones have 2014.

    Returns:
        The Model, with everything that it extends.

    Example:
        >>> import simest
        >>> simest.load_model("beta").beta.random
        'independent'
        >>> simest.load_model("delta", change_year=2005).delta.free
        '2005 to last-1'
    """
    if isinstance(model, Model):
        name, loaded = "the model", model
    else:
        is_shipped = isinstance(model, str) and model in MODELS.names()
        name, loaded = str(model), pickle.loads(_shipped(model)) if is_shipped else _read(model)
        warn_of(loaded.doubts(), name)
    return at_change_year({name: loaded}, change_year)[name]


def _read(name: str | Path) -> Model:
    model = validate(Model, MODELS.read(name), str(name))
    if model.change_year is not None and not model.follows_change_year:
        check_change_year_is_used(model, MODELS.read_one(MODELS.find(name)), str(name))
    return model


@cache
def _shipped(name: str) -> bytes:
    """Read once. A model holds dicts, so each caller gets a copy, and pickle's is the quickest."""
    return pickle.dumps(_read(name))


def resolve_model(table: Mapping[str, Any], beside: Path, place: str) -> Model:
    """A model from a table in a study file, or from a dict."""
    model = validate(Model, MODELS.resolve(table, beside, place), place)
    check_change_year_is_used(model, table, place)
    return model


def at_change_year(models: Mapping[str, Model], year: int | None) -> dict[str, Model]:
    """Moves the years of those that follow the change year. At least one must."""
    if year is None:
        return dict(models)
    year = one_year(year, "--change-year")
    if not any(model.follows_change_year for model in models.values()):
        raise InputError(f"--change-year: {nothing_to_move(list(models))}")
    moved = dict(models)
    for name, model in models.items():
        try:
            if model.follows_change_year:
                moved[name] = model.amended({"change_year": year})
        except InputError as error:
            raise InputError(f"{name}: {str(error).removeprefix('model: ')}") from None
    return moved
