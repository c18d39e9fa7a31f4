"""The part of a study's page in which the reader picks the scenario, estimator and quantity.

Every number that it shows is worded here, so the script holds no statistics. The data is JSON,
deflated and in base 64, which keeps it small and leaves nothing in a name to escape.
"""

import json
import zlib
from base64 import b64encode
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from simest.core.array_types import Floats
from simest.formatting import in_words, significant
from simest.performance import monte_carlo as mc
from simest.performance.measures import PAIR, marked
from simest.performance.report.tables import NOTES, measure_cells
from simest.performance.review import Review
from simest.performance.selection import (
    KINDS,
    Pair,
    ReplicateEstimates,
    entries,
    names_of,
    read_fits,
)
from simest.presentation.names import readable
from simest.variables import Glossary

COLUMNS = ("true value", "mean estimate", "bias", "RMSE", "coverage", "fits")
#: Each pair adds about 6 kB to the page.
MOST_PAIRS = 400
_CENTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
#: Centiles are only drawn, so they are stored to about this share of their range.
_GRAIN = 1 / 24


def viewer(review: Review, opening: pd.Series | None = None) -> dict[str, Any] | None:
    """The values for templates/study/viewer.html. It opens at a row of the headline table."""
    rows = _shown(review)
    if rows.empty:
        return None
    axes = {axis: rows[axis].unique().tolist() for axis in PAIR}
    # External code may report one name both as a single value and by year.
    quantities = sorted(rows.kind.unique(), key=lambda kind: not kind[1])
    first = _opening(rows, opening)
    compare = review.sweep.axis if review.sweep else PAIR[len(axes["estimator"]) > 1]
    cells = [
        [quantities.index(kind), *(axes[axis].index(getattr(pair, axis)) for axis in PAIR), columns]
        for pair, kind, columns in _series(review, rows)
    ]
    data = {
        **{axis: _described(review, axis, names) for axis, names in axes.items()},
        "quantity": [_quantity(name, yearly, review.glossary) for name, yearly in quantities],
        # Like beside like, since that deflates best.
        "cells": sorted(cells, key=lambda cell: cell[:3]),
        "opening": {
            **{axis: axes[axis].index(first[axis]) for axis in PAIR},
            "quantity": quantities.index(first.kind),
            "year": None if pd.isna(first.year) else int(first.year),
            "compare": compare,
        },
        "notes": {"†": NOTES["heavy_tailed"], "‡": NOTES["truth_on_bound"]}
        | {"fixed": NOTES["fixed"], "/": NOTES["fewer"], " of ": NOTES["selected"]},
    }
    packed = zlib.compress(json.dumps(data, separators=(",", ":")).encode(), 9)
    same = rows[(rows.label == first.label) & (rows.scenario == first.scenario)]
    return {
        "data": b64encode(packed).decode(),
        "columns": COLUMNS,
        "first": {"words": review.words(first.label), "scenario": first.scenario},
        "rows": {row.estimator: _cells(row) for row in same.itertuples()},
        "cut": len(review.table.groupby(PAIR)) > MOST_PAIRS and MOST_PAIRS,
    }


def _shown(review: Review) -> pd.DataFrame:
    rows = review.table.reset_index(drop=True)
    rows = rows[rows.groupby(PAIR, sort=False).ngroup() < MOST_PAIRS]
    # The last year's rates lead beyond the data.
    years = rows.groupby([*PAIR, "quantity"]).year
    beyond = (rows.year == years.transform("max")) & (years.transform("size") > 1)
    rows = rows[~(beyond.fillna(False) & rows.quantity.isin(review.glossary.life_cycle_rates))]
    of_interest = ~rows.fixed | (rows.rmse > 1e-12)
    rows = rows[rows.quantity.isin(rows.quantity[of_interest])]
    kinds = list(zip(rows.quantity, rows.year.notna(), strict=True))
    rows = rows.assign(last_year=rows.year, kind=pd.Series(kinds, rows.index, object))
    return marked(rows, review.glossary)


def _opening(rows: pd.DataFrame, wanted: pd.Series | None) -> pd.Series:
    if wanted is None:
        return rows.iloc[0]
    for column in (*PAIR, "quantity", "year"):
        if (same := (rows[column] == wanted[column]).fillna(False)).any():
            rows = rows[same]
    return rows.iloc[0]


def _described(review: Review, axis: str, names: list[str]) -> list[dict[str, str]]:
    stored = entries(review.results, axis)
    return [
        {"name": readable(n), "about": stored[n]["model"].get("description") or "", "key": n}
        for n in names
    ]


def _quantity(name: str, yearly: bool, glossary: Glossary) -> dict[str, Any]:
    about = glossary.variables[name].meaning if name in glossary.variables else ""
    words = {"name": in_words(name, glossary=glossary), "about": about, "key": name}
    return words | {"yearly": yearly, "share": name in glossary.rates}


def _cells(row: Any) -> list[str]:
    truth, *measures = measure_cells(row)
    return [truth, significant(row.mean_estimate), *measures]


def _series(review: Review, rows: pd.DataFrame) -> Iterator[tuple[Pair, tuple[str, bool], dict]]:
    """For each pair and quantity: its years, the text of each column, and its errors' centiles."""
    results = review.results
    years, labels = results.get_index("year"), [names_of(results, d[0]) for d in KINDS.values()]
    for names, of_pair in rows.groupby(PAIR, sort=False):
        pair = Pair(*names)
        centiles = [_centiles(read_fits(results, pair, kind)) for kind in KINDS]
        by_kind: dict[tuple[str, bool], list[Any]] = {}
        for row in of_pair.itertuples():
            by_kind.setdefault(row.kind, []).append(row)
        for (name, yearly), own in by_kind.items():
            found = centiles[yearly][:, labels[yearly].index(name)]
            at = [int(row.year) for row in own] if yearly else []
            columns = {
                "years": at,
                "text": ["|".join(column) for column in zip(*map(_cells, own), strict=True)],
                "centiles": _packed(found[:, years.get_indexer(at)] if yearly else found[:, None]),
            }
            yield pair, (name, yearly), columns


def _centiles(fits: ReplicateEstimates) -> Floats:
    """Of the errors or, where there is no true value, of the estimates."""
    has_truth = np.isfinite(fits.error).any(axis=-1, keepdims=True)
    return mc.quantiles(np.where(has_truth, fits.error, fits.estimate), _CENTILES)


def _packed(centiles: Floats) -> list[list[int]]:
    """A power of two for each year, then in that unit its first centile and the steps from it."""
    known = np.nan_to_num(centiles)
    unit = np.maximum(_GRAIN * (known[-1] - known[0]), np.abs(known).max(axis=0) / 500)
    power = np.floor(np.log2(np.where(unit > 1e-15, unit, 1)))
    steps = np.diff(np.round(known / 2**power), axis=0, prepend=0)
    return np.vstack([power, steps]).astype(int).tolist()
