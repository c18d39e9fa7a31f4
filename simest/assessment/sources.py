"""The one way in to `fit`, `explain`, `identify` and `project`: their sources and their options.

What is slow to load is imported only for a source that needs it, so bad input is refused at once.
"""

import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import Any

from simest.assessment.preparation import (
    ByName,
    Data,
    FitPlan,
    ModelLike,
    Purpose,
    Unnamed,
    name_of,
    the_model,
)
from simest.catalogue.catalogue import Catalogue
from simest.catalogue.io.code_book import CodeBook
from simest.catalogue.io.reading import read_catalogue
from simest.catalogue.questions import asking_also
from simest.catalogue.validation import what_to_drop
from simest.core.errors import InputError, InputWarning, suggest
from simest.core.kinds import OPERATING_MODEL
from simest.core.life_cycles.files import load_life_cycle
from simest.formatting import listed

Options = Mapping[str, Any]

_OF_MODELS = ("fixed", "change_year", "first_calving_age")
_OF_DROPPING = ("drop_forbidden", "drop_forbidden_sightings")
#: A verb takes its life cycles from its models.
_OF_READING = tuple(
    it for it in inspect.signature(read_catalogue).parameters if it not in ("source", "life_cycle")
)
#: The options that every verb has.
SHARED = (*_OF_MODELS, *_OF_DROPPING, *_OF_READING)
_NO_DATA = "an operating model has no data; simulate a catalogue from it first"
#: Each is told of a catalogue as soon as it is read, which may be minutes before the result.
listeners: list[Callable[[Data], None]] = []


def stated(options: Options, verb: Any = None) -> dict[str, Any]:
    """Those that ask for something. With `verb`, a misspelling of its own is recognised too."""
    own = list(inspect.signature(verb).parameters)[1:-1] if verb else []
    for name in options:
        if name not in SHARED:
            cause = suggest(name, dict.fromkeys([*own, *SHARED]))
            if name == "posterior":
                cause = "a fit gives one by its `posterior()`, or in R by `sample_posterior()`"
            elif name == "life_cycle":
                cause = "it is a key of the model, by whose life cycle the catalogue is read"
            raise InputError(f"there is no argument '{name}'; {cause}")
    return {name: value for name, value in options.items() if not _is_blank(value)}


def _is_blank(value: Any) -> bool:
    return value is None or value is False or (isinstance(value, tuple | list | dict) and not value)


def open_source(source: Any, *, operating_models: bool = False) -> Any:
    """A saved fit or posterior, opened; an operating model, if allowed; or else as it was given."""
    if not isinstance(source, str | PathLike):
        if hasattr(source, "shared"):  # a joint fit or posterior
            raise InputError(
                "this has several populations; give one of its `populations`, which are "
                f"{listed(source.populations)}"
            )
        if not (operating_models or _is_catalogue(source)) and _is_operating_model(source):
            raise InputError(_NO_DATA)
        return source
    path, shipped = Path(source), source in OPERATING_MODEL.names()
    if path.is_dir() and not shipped:
        saved = min(path.glob("*.nc"), default=path / "MODEL.nc")
        raise InputError(
            f"{path}: this is a folder; give a catalogue, or a saved fit such as {saved}"
        )
    if path.suffix.lower() == ".nc":
        from simest.assessment.storage import JOINT_KIND, kind_of, load_fit
        from simest.posterior.storage import KIND, load_posterior

        if (kind := kind_of(path)) == JOINT_KIND:
            raise InputError(
                f"{path}: this joint fit has several populations; give the saved fit of one, "
                "which `simest fit --out` writes in a folder of that population's name"
            )
        return load_posterior(path) if kind == KIND else load_fit(path)
    is_name = not path.suffix and len(path.parts) == 1 and not path.is_file()
    if operating_models and (is_name or shipped or path.suffix.lower() == ".toml"):
        from operating_models.model import load_operating_model

        return load_operating_model(source if isinstance(source, str) else path)
    if not path.exists() and str(source) in OPERATING_MODEL.names():
        raise InputError(f"{source}: there is no such file, and {_NO_DATA}")
    return source


def _is_operating_model(source: Any) -> bool:
    from operating_models.model import OperatingModel

    return isinstance(source, OperatingModel)


def fit_in(opened: Any) -> Any:
    """The fit that a source is, or that a posterior holds; otherwise None."""
    if _is_catalogue(opened):
        return None
    from simest.assessment.fitted import FittedModel
    from simest.posterior.sampled import SampledModel

    fit = opened.fit if isinstance(opened, SampledModel) else opened
    return fit if isinstance(fit, FittedModel) else None


def _is_catalogue(opened: Any) -> bool:
    return isinstance(opened, str | PathLike | Catalogue) or hasattr(opened, "iloc")


def prepare(
    source: Any,
    models: ModelLike | ByName,
    options: Options,
    purpose: Purpose = "fit",
) -> tuple[FitPlan, Data]:
    """The models and the counts to fit, or one error with all that stands in the way."""
    opened, options = open_source(source), stated(options)
    if (fit := fit_in(opened)) is None:
        plan = plan_for(models, options, purpose)
        with asking_also(plan.questions):
            catalogue = catalogue_of(opened, options, plan.book)
        name = Path(opened).name if isinstance(opened, str | PathLike) else ""
        data = plan.prepare(catalogue, name)
        for listener in listeners:
            listener(data)
        return plan, data
    refuse_catalogue_options(options, "a fit holds only counts, and not capture histories")
    if isinstance(models, Unnamed) and purpose != "explain":
        if "change_year" in options and not fit.model.follows_change_year:
            raise InputError("--change-year: this fit's model has its years set; give --model too")
        models = ByName({fit.name: fit.model})
    plan = plan_for(models, options, purpose)
    plan.check(fit.counts)
    for name, model in plan.models.items():
        if lost := [it for it in model.cycle.every_code if it not in fit.model.cycle.every_code]:
            raise InputError(
                f"{the_model(name)} uses records with {'the codes' if lost[1:] else 'the code'} "
                f"{listed(lost)}, and this fit kept none; give the catalogue itself"
            )
    if (borrowed := fit.model.borrowed) and not all(it.borrowed for it in plan.models.values()):
        warnings.warn(
            f"another model does not share with {listed(borrowed.populations)}, as this fit did; "
            "to keep the sharing, give that model to the joint fit",
            InputWarning,
            stacklevel=1,
        )
    return plan, fit.data


def plan_for(models: ModelLike | ByName, options: Options, purpose: Purpose) -> FitPlan:
    return FitPlan.of(
        models if isinstance(models, ByName) else {name_of(models): models},
        what_to_drop(*(options.get(name, False) for name in _OF_DROPPING)),
        purpose=purpose,
        **{name: options.get(name) for name in _OF_MODELS},
    )


def catalogue_of(source: Any, options: Options, book: CodeBook | None = None) -> Catalogue:
    """A Catalogue takes the reader's options as its own table would, and keeps all its codes."""
    reading = {name: options[name] for name in _OF_READING if name in options}
    book = book or CodeBook((load_life_cycle(options.get("life_cycle")),))
    if not isinstance(source, Catalogue):
        return read_catalogue(source, **reading, life_cycle=book)
    if not reading:
        return source
    import pandas as pd

    fieldwork = pd.DataFrame({"year": source.years, **asdict(source.fieldwork)})
    book = replace(book, others=source.codes)
    again = read_catalogue(source.to_frame(), **{"fieldwork": fieldwork} | reading, life_cycle=book)
    covariates = {**source.covariates, **again.covariates}
    return replace(again, notes=(*source.notes, *again.notes), covariates=covariates)


def refuse_catalogue_options(options: Options, reason: str) -> None:
    for name in options:
        if name not in _OF_MODELS:
            flag = name.replace("_", "-")
            raise InputError(f"--{flag}: this is only for a catalogue, since {reason}")
