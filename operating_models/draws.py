"""Joint parameter sets, such as those from a fit, of which each replicate takes one.

They are read from a CSV file, as R or a spreadsheet saves it.
"""

import re
import warnings
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from operating_models.by_year import (
    CORRELATION,
    NOISE_KEYS,
    NOT_NEGATIVE,
    NUMBER,
    PROBABILITY,
    SPREAD,
    Limits,
    Trajectory,
    at_key,
    named_years,
    slope_name,
)
from operating_models.csv_files import delimiter_of, letters, number_in_cell, rows_of
from operating_models.keys import trajectory_names
from simest.core.array_types import Floats
from simest.core.errors import InputError, InputWarning, suggest
from simest.core.files import read_text
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.years import Span, split_name

SINGLES = {
    "calf_survival": PROBABILITY,
    "rho": PROBABILITY,
    "maturity_age": NUMBER,
    "maturity_spread": Limits(1e-300, np.inf, "a number above 0"),
    "r_star": Limits(-1, np.inf, "a growth rate of -1 or more"),
}


@lru_cache(maxsize=256)
def _limits(cycle: LifeCycle) -> dict[str, Limits]:
    """Of every column that a model with this life cycle can have."""
    rates = trajectory_names(cycle)
    return {
        **SINGLES,
        **{f"initial.{stage}": NOT_NEGATIVE for stage in cycle.groups},
        **dict.fromkeys(rates, PROBABILITY),
        **{f"sigma_{rate}": SPREAD for rate in rates},
        **{f"autocorrelation_{rate}": CORRELATION for rate in rates},
    }


def columns_by_year(names: list[str], rate: str) -> dict[str, int]:
    """A table by year of the positions of a rate's columns, such as `delta[2015]`."""
    parts = enumerate(map(split_name, names))
    return {years: at for at, (quantity, years) in parts if years and quantity == rate}


@dataclass(frozen=True, eq=False)
class Draws:
    names: dict[str, int]
    #: A row for each draw.
    values: Floats
    #: For each drawn rate, the column that holds each year's value, or -1.
    yearly: dict[str, NDArray[np.int64]]

    def singles(self, row: int) -> dict[str, float]:
        drawn = [*(SINGLES.keys() & self.names), *self.initial]
        return {name: float(self.values[row, self.names[name]]) for name in drawn}

    @cached_property
    def initial(self) -> list[str]:
        return [name for name in self.names if name.startswith("initial.")]

    def medians(self, rate: str, stated: Floats, rows: int | slice) -> Floats:
        if (columns := self.yearly.get(rate)) is None:
            return stated
        return np.where(columns >= 0, self.values[rows, columns], stated)

    def trajectory(self, rate: str, stated: Trajectory, row: int) -> Trajectory:
        """Its median does not yet follow its covariates."""
        sd, autocorrelation = stated.sd, stated.autocorrelation
        if (column := self.names.get(f"sigma_{rate}")) is not None:
            sd = np.where(stated.default_sd_years, self.values[row, column], sd)
        if (column := self.names.get(f"autocorrelation_{rate}")) is not None:
            autocorrelation = float(self.values[row, column])
        effects = tuple(
            it._replace(slope=float(self.values[row, self.names[name]]))
            if (name := slope_name(rate, it.name)) in self.names
            else it
            for it in stated.effects
        )
        median = self.medians(rate, stated.level, row)
        drawn = replace(stated, median=median, sd=sd, autocorrelation=autocorrelation)
        return replace(drawn, effects=effects, undriven=None) if effects else drawn


def arrange_draws(
    columns: Mapping[str, list[float]],
    trajectories: Mapping[str, Trajectory],
    span: Span,
    cycle: LifeCycle,
) -> Draws:
    names = list(columns)
    slopes = [slope_name(rate, it.name) for rate, own in trajectories.items() for it in own.effects]
    limits = _limits(cycle) | dict.fromkeys(slopes, NUMBER)
    for name, values in columns.items():
        with at_key(name):
            _check_column(name, values, len(columns[names[0]]), cycle, limits)
    yearly = {}
    for rate in trajectories:
        source = np.full(len(span.years), -1, dtype=np.int64)
        if rate in names:
            source[trajectories[rate].default_years] = names.index(rate)
        with at_key(rate):
            named, _ = named_years(columns_by_year(names, rate), span)
        for year, column in named.items():
            source[year - span.first] = column
        if (source >= 0).any():
            yearly[rate] = source
    positions = {name: at for at, name in enumerate(names)}
    return Draws(positions, np.column_stack(list(columns.values())), yearly)


def _check_column(
    name: str, values: list[float], n_draws: int, cycle: LifeCycle, limits: Mapping[str, Limits]
) -> None:
    quantity, years = split_name(name)
    known = trajectory_names(cycle) if years else tuple(limits)
    if renamed := re.fullmatch(r"(\w+)\.(\d+)\.(\d+\.)?", name):
        span = "-".join(filter(None, renamed.groups()[1:])).rstrip(".")
        raise ValueError(
            f"unknown column; did you mean '{renamed[1]}[{span}]'? "
            "R keeps such names with check.names = FALSE"
        )
    if quantity not in known:
        raise ValueError(f"unknown column; {suggest(quantity, known)}")
    if years in ("default", *NOISE_KEYS):
        raise ValueError("expected a year, a range of years or `future` in the brackets")
    if not values or len(values) != n_draws:
        raise ValueError(f"expected {n_draws or 'some'} values, found {len(values)}")
    for row in (np.argmin(values), np.argmax(values)):
        with at_key(f"draw {row + 1}"):
            limits[quantity].check(values[row])


def read_draws(
    path: Path, cycle: LifeCycle, slopes: Collection[str] = ()
) -> dict[str, list[float]]:
    """The columns of a file with a line of names, then a line for each draw.

    `slopes` names those of the model's covariates.
    """
    text = read_text(path)
    known = {letters(name): name for name in (*_limits(cycle), *slopes)}
    delimiter = delimiter_of(text, known)
    rows = rows_of(text, delimiter, path)
    if len(rows) < 2:
        raise InputError(f"{path}: expected a line of names, then a line for each draw")
    (heading, headings), *rows = rows
    names = _column_names(headings, path, known)
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        raise InputError(f"{path}: the column '{repeated[0]}' appears twice")
    columns: dict[str, list[float]] = {name: [] for name in names if name}
    for line, cells in rows:
        place = f"{path}: line {line}"
        if len(cells) != len(names):
            raise InputError(
                f"{place}: found {len(cells)} values for the {len(names)} names on line {heading}"
            )
        for column, (name, cell) in enumerate(zip(names, cells, strict=True)):
            if name:
                columns[name].append(number_in_cell(cell, delimiter, f"{place}: {name}"))
            elif cell and column and not headings[column]:  # the first may hold row labels
                raise InputError(f"{place}: column {column + 1} has values but no name")
    return columns


def _column_names(headings: list[str], path: Path, known: Mapping[str, str]) -> list[str]:
    """Blank for a column that is no parameter. A likely slip is left, to be refused by its name."""
    names = []
    for heading in headings:
        quantity, years = split_name(heading.lower())
        name = quantity if quantity in known.values() else known.get(letters(quantity))
        names.append(f"{name}[{years}]" if name and years else name or "")
    if not any(names):
        return headings
    # Mortality cannot be drawn, and to pass over it would silently keep the stated survival.
    meant = [*(key for key, name in known.items() if name not in names), "mortality"]
    ignored = []
    for at, heading in enumerate(headings):
        if heading and not names[at]:
            stem = re.split(r"[\d\[]", heading.lower())[0]
            if letters(stem) in known or get_close_matches(letters(stem), meant, cutoff=0.8):
                names[at] = heading
            else:
                ignored.append(heading)
    if ignored:
        message = f"{path}: ignored columns that cannot be drawn: {', '.join(ignored)}"
        warnings.warn(message, InputWarning, stacklevel=1)
    return names
