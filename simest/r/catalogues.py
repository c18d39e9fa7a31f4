"""Catalogues for R: read, simulated, checked and written."""

import inspect
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import simest
from operating_models.model import OPERATING_MODELS, resolve_operating_model
from simest.assessment.sources import catalogue_of
from simest.catalogue.catalogue import Catalogue
from simest.catalogue.io.reading import read_catalogue
from simest.catalogue.validation import Forbidden
from simest.core.errors import InputError, suggest
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.files import LIFE_CYCLES, load_life_cycle
from simest.core.tables import read_toml
from simest.core.years import split_name
from simest.estimation.model import MODELS
from simest.presentation.catalogue import describe
from simest.r.values import pack, unpack


def read(source: Any, reading: Mapping[str, Any]) -> dict[str, Any]:
    return _catalogue(opened(source, reading), load_life_cycle(reading.get("life_cycle")))


def opened(source: Any, reading: Mapping[str, Any]) -> Catalogue:
    known = list(inspect.signature(read_catalogue).parameters)[1:]
    for name in reading:
        if name not in known:
            raise InputError(f"there is no argument '{name}'; {suggest(name, known)}")
    return catalogue_of(source, reading)


def simulate(model: Any, changes: Mapping[str, Any], seed: int, replicate: int) -> dict[str, Any]:
    model = operating_model(model)
    made = simest.simulate(
        simest.vary(model, changes) if changes else model, seed=seed, replicate=replicate
    )
    rows = [(name, *split_name(name), value) for name, value in made.truth.flat().items()]
    truth = pd.DataFrame(rows, columns=["name", "quantity", "year", "truth"])
    truth["year"] = pd.to_numeric(truth.year).astype("Int64")
    return _catalogue(made.catalogue, made.truth.rates.cycle) | {"truth": truth}


def operating_model(model: Any) -> Any:
    if isinstance(model, simest.Assessment | simest.Posterior):
        return model.operating_model()
    if isinstance(model, Mapping):
        return resolve_operating_model(model, Path.cwd(), "model")
    return model


def _catalogue(catalogue: Catalogue, cycle: LifeCycle) -> dict[str, Any]:
    counts = catalogue.counts(cycle).read_by(cycle)
    seen = {"pairs": counts.pairs, "new_cows": counts.new_cows, "calves": counts.new_calves}
    yearly = pd.DataFrame(seen).astype("Int64")
    yearly[~counts.surveyed] = pd.NA
    yearly.insert(0, "year", counts.years)
    yearly.insert(1, "surveyed", counts.surveyed)
    return {
        "counts": yearly,
        "notes": list(catalogue.notes),
        ".text": describe(catalogue, cycle).partition("\n\n")[0],
        ".life_cycle": pack(dict(cycle.table)),
        ".seen": "Mothers seen with a calf" if cycle.birth_codes else "Animals seen",
        ".python": pack(catalogue),
    }


def description(catalogue: Catalogue, life_cycle: bytearray | None = None) -> str:
    """An object saved by an earlier release holds no life cycle."""
    return describe(catalogue, load_life_cycle(unpack(life_cycle) if life_cycle else None))


def wide(catalogue: Catalogue) -> pd.DataFrame:
    return catalogue.to_frame()


def histories(catalogue: Catalogue) -> dict[str, Any]:
    return {"cells": catalogue.histories.astype(np.int32), "ids": list(catalogue.ids)}


def forbidden(source: Any, reading: Mapping[str, Any], age: int | None = None) -> pd.DataFrame:
    found = simest.forbidden_histories(
        opened(source, reading), first_calving_age=age, life_cycle=reading.get("life_cycle")
    )
    return forbidden_table(found)


def forbidden_table(found: Iterable[Forbidden]) -> pd.DataFrame:
    table = pd.DataFrame(map(asdict, found), columns=["id", "year", "reason"])
    return table.astype({"year": int})


def write(
    catalogue: Catalogue, path: str, form: str | None = None, fieldwork: str | None = None
) -> None:
    simest.write_catalogue(catalogue, path, form)
    if fieldwork is not None:
        simest.write_fieldwork(catalogue, fieldwork)


def shipped() -> pd.DataFrame:
    from simest.study.loading import STUDIES

    kinds = {"operating model": OPERATING_MODELS, "estimation model": MODELS, "study": STUDIES}
    kinds["life cycle"] = LIFE_CYCLES
    rows = [
        (kind, name, read_toml(files.find(name)).get("description", ""))
        for kind, files in kinds.items()
        for name in files.names()
    ]
    return pd.DataFrame(rows, columns=["kind", "name", "description"])
