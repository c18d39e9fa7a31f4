"""The verb `fit`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simest.analysis.assessment.assessment import Assessment
from simest.analysis.assessment.estimates import as_reported
from simest.catalogue.catalogue import Catalogue
from simest.catalogue.io.reading import read_catalogue
from simest.catalogue.validation import screen_histories
from simest.core.errors import InputError
from simest.estimation.fitting import fit_counts, warm_up
from simest.estimation.model import Model, load_model
from simest.estimation.problem import Problem

if TYPE_CHECKING:
    import pandas as pd


def fit(
    catalogue: "Catalogue | str | Path | pd.DataFrame",
    model: Model | str | Path = "delta",
    *,
    drop_forbidden: bool = False,
    fixed: Mapping[str, float] | None = None,
    name: str | None = None,
    **reading: Any,
) -> Assessment:
    """Fit a model to a catalogue.

    Input that cannot be used is an InputError. A fit that fails is not: see the result's `status`
    and `warnings`.

    Args:
        catalogue: A Catalogue, or a file or DataFrame to read.
        model: A shipped name, the path of a model file, or a Model.
        drop_forbidden: Leave out the whales whose histories the model forbids.
        fixed: Values at which to hold parameters, as {"rho": 0.9, "delta[2015]": 0}.
        name: What tables and files call this fit. By default, the model's name.
        reading: Options of `read_catalogue`.
    """
    source = Path(catalogue).name if isinstance(catalogue, str | Path) else ""
    if not isinstance(catalogue, Catalogue):
        catalogue = read_catalogue(catalogue, **reading)
    elif reading:
        raise InputError(f"{next(iter(reading))}: a Catalogue has been read already")
    models = {name or _name_of(model): model}
    return fit_models(catalogue, models, source, drop_forbidden, fixed or {})[0]


def fit_models(
    catalogue: Catalogue,
    models: Mapping[str, Model | str | Path],
    source: str,
    drop_forbidden: bool,
    fixed: Mapping[str, float],
) -> list[Assessment]:
    """Fit each model to the same whales: those that every one of them allows."""
    loaded = {name: _fixing(name, load_model(model), fixed) for name, model in models.items()}
    age = max(model.first_calving_age for model in loaded.values())
    catalogue, dropped = screen_histories(catalogue, drop=drop_forbidden, first_calving_age=age)
    counts = catalogue.counts()
    if counts.surveyed.sum() < 2:
        raise InputError("the catalogue has only one survey; a fit needs at least two")
    for name, model in loaded.items():
        try:
            Problem.of(model, counts)
        except InputError as error:
            raise InputError(
                f"the model {name} cannot be fitted to this catalogue: {error}\n"
                "Choose another --model, or write a model file that extends one and sets its years."
            ) from None
    warm_up()  # so that a fit's `seconds` are its own
    about = source, catalogue.notes, tuple(dropped)
    fits = []
    for name, model in loaded.items():
        result = as_reported(fit_counts(counts, model))
        fits.append(Assessment(name, model, counts, result, *about))
    return fits


def distinct_names(models: Sequence[str]) -> dict[str, str]:
    """The models by names that differ, even to a file system that ignores case."""
    named: dict[str, str] = {}
    for model in dict.fromkeys(models):
        name, copies = _name_of(model), 1
        while name.casefold() in map(str.casefold, named):
            copies += 1
            name = f"{_name_of(model)}-{copies}"
        named[name] = model
    return named


def _name_of(model: Model | str | Path) -> str:
    return "model" if isinstance(model, Model) else Path(model).name.removesuffix(".toml")


def _fixing(name: str, model: Model, fixed: Mapping[str, float]) -> Model:
    try:
        return model.fixing(fixed) if fixed else model
    except InputError as error:
        raise InputError(f"{name}: {str(error).removeprefix('model: ')}") from None
