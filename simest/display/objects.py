"""The settings and the parts of a result that a user may hold, each in a few lines."""

import textwrap
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import pandas as pd

from operating_models.model import OperatingModel
from operating_models.population import Population
from simest.catalogue.fieldwork import Fieldwork
from simest.estimation.model import Model
from simest.estimation.profile import Profile
from simest.estimation.result import Fit
from simest.formatting import counted, listed, number
from simest.presentation.blocks import WIDTH, Block, Line, Sentences, first_rows
from simest.presentation.summary import Summary
from simest.simulation.report.summary import span
from simest.study.study import Study

_MOST_KEYS = 24


class ObjectSummary(Summary[Any]):
    def brief(self) -> Iterator[Block]:
        match found := self.found:
            case OperatingModel():
                yield from _settings("An operating model", found)
            case Model():
                yield from _settings("An estimation model", found)
            case Study():
                yield Sentences(_study(found))
            case Population():
                yield f"<Population of {counted(len(found), 'female')}, {span(found.years)}>"
            case Fieldwork():
                names = listed((f".{field.name}" for field in fields(found)), None)
                yield Sentences(
                    [f"Fieldwork in {counted(len(found.effort), 'year')}.", f"See {names}."]
                )
            case Fit():
                size, status = (
                    counted(found.n_parameters, "parameter"),
                    found.status.replace("_", " "),
                )
                yield f"<Fit of {size}, {status}: AIC {number(found.aic, 1)}>"
            case Profile():
                yield from _profile(found)


def _profile(profile: Profile) -> Iterator[Block]:
    rises = pd.Series(profile.rise, pd.Index([f"{it:g}" for it in profile.values], name="value"))
    yield from ("A profile likelihood. Values with a rise below 1.92 are in the 95% interval.", "")
    yield from first_rows(rises.map(number).to_frame("rise"))
    yield from ("", "See .values, .rise and .fits.")


def _settings(title: str, model: OperatingModel | Model) -> Iterator[Block]:
    """Its keys, as in its file, less those left at their defaults."""
    keys = model.model_dump(mode="json", exclude_defaults=True, exclude={"description"})
    lines = [
        textwrap.shorten(f"{key} = {_as_written(value)}", WIDTH, placeholder=" …")
        for key, value in keys.items()
    ]
    if len(lines) > _MOST_KEYS:
        lines[_MOST_KEYS:] = ["…"]
    yield Sentences([": ".join(filter(None, [title, model.description]))])
    yield from map(Line, ["", *lines, "", ".model_dump() has every key in full."])


def _as_written(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_as_written(it)}' for key, it in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_as_written, value[:WIDTH]))}]"
    return f'"{value}"' if isinstance(value, str) else str(value).lower()


def _study(study: Study) -> list[str]:
    n_fits = len(study.scenarios) * len(study.estimators) * study.replicates
    return [
        ": ".join(filter(None, [f"The study “{study.name}”", study.description])),
        f"{counted(len(study.scenarios), 'scenario')}: {listed(study.scenarios)}",
        f"{counted(len(study.estimators), 'estimator')}: {listed(study.estimators)}",
        f"{counted(study.replicates, 'replicate')} with seed {study.seed}, "
        f"which makes {counted(n_fits, 'fit')}.",
    ]
