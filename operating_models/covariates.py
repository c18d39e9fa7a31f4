"""Covariates by calendar year, given or simulated, and the slopes that tie rates to them."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from operating_models.by_year import (
    EFFECT_KEYS,
    Effect,
    Trajectory,
    as_table,
    at_key,
    autoregression,
    named_years,
)
from operating_models.csv_files import read_by_year
from operating_models.seeds import Streams
from simest.core.array_types import Floats
from simest.core.errors import InputError, suggest
from simest.core.limits import shown
from simest.core.settings import WHOLE, Settings, Table, validate
from simest.core.years import Span, plain_year_keys

#: A simulated covariate is drawn outwards from this year, so that no span decides its values.
_ANCHOR = 2000
#: A catalogue has so many years of a covariate from before its first, for an estimator's lags.
_YEARS_BEFORE = 10
_EVERY_YEAR = Span(0, 9999)
_FILE_KEYS = ("file", "column")
Number = Annotated[float, Field(strict=True)]


def _by_calendar_year(written: Any) -> Table:
    written = written.to_dict() if hasattr(written, "to_dict") else written
    if not isinstance(written, Mapping):
        raise ValueError(
            f"expected values by year, as in {{ 2014 = 0.6, 2015 = 1.5 }}, found {shown(written)}"
        )
    table = {
        years: entry.tolist() if hasattr(entry, "tolist") else entry
        for years, entry in plain_year_keys(written).items()
    }
    for years, entry in table.items():
        if years.isidentifier():
            hint = "; it is a key of the covariate itself" * (years in Covariate.model_fields)
            raise ValueError(f"{years}: expected a year or a range of years{hint}")
        if re.search("first|last", years, re.IGNORECASE) and isinstance(entry, Mapping | list):
            raise ValueError(f"{years}: a covariate has no first or last year; name the years")
    return table


class Covariate(Settings):
    """Given values, plus a trend, plus stationary AR(1) noise."""

    values: Annotated[Table, BeforeValidator(_by_calendar_year)] = Field(default_factory=dict)
    #: For a year that has no value. With no `values` at all, it is 0.
    default: Number | None = None
    sd: Annotated[Number, Field(ge=0)] = 0.0
    autocorrelation: Annotated[Number, Field(ge=-1, le=1)] = 0.0
    #: Per year, and the year in which it adds nothing.
    trend: Number = 0.0
    origin: Annotated[int, Field(ge=0, le=9999), WHOLE] = _ANCHOR

    @model_validator(mode="before")
    @classmethod
    def _file_was_read(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and given.keys() & _FILE_KEYS:
            raise ValueError(
                "expected either `values`, or one CSV `file` with its `column` in the same table"
            )
        return given

    @model_validator(mode="after")
    def _has_values(self) -> Self:
        if not (self._given or self.sd or self.trend or self.default is not None):
            raise ValueError("expected a `file`, `values` by year, an `sd` or a `trend`")
        return self

    @cached_property
    def _given(self) -> dict[int, float]:
        return named_years(self.values, _EVERY_YEAR)[0]

    def expected(self, span: Span) -> Floats:
        """Without the noise. NaN in a year with no value."""
        missing = (math.nan if self.values else 0.0) if self.default is None else self.default
        given = np.array([self._given.get(year, missing) for year in span.years.tolist()])
        return given + self.trend * (span.years - self.origin)

    def noise(self, name: str, span: Span, streams: Streams) -> Floats:
        if not self.sd:
            return np.zeros(len(span.years))
        first, last = min(span.first, _ANCHOR), max(span.last, _ANCHOR)
        purpose = f"covariate {name}"
        later = streams.generator(purpose).standard_normal(1 + last - _ANCHOR)
        earlier = streams.generator(purpose, 1).standard_normal(_ANCHOR - first)
        # Such a series is the same process run backwards.
        backwards = autoregression(np.append(later[0], earlier), self.autocorrelation)
        series = np.append(backwards[:0:-1], autoregression(later, self.autocorrelation))
        return self.sd * series[span.years - first]


class _Slope(Settings):
    slope: Number
    lag: Annotated[int, Field(ge=0, le=100), WHOLE] = 0


def check_names(covariates: Mapping[str, Covariate]) -> None:
    for name in covariates:
        if not re.fullmatch("[a-z][a-z0-9_]*", name):
            raise ValueError(
                f"covariates: {shown(name)} cannot be a name; "
                "use lower-case letters, digits and _, starting with a letter"
            )


def with_effects(
    trajectory: Trajectory, written: Any, covariates: Mapping[str, Covariate], span: Span
) -> Trajectory:
    """With the covariates that its table names. Its median does not yet follow them."""
    table = as_table(written)
    if not table.keys() & EFFECT_KEYS:
        return trajectory
    return replace(trajectory, effects=tuple(_effects(table, covariates, span)))


def _effects(
    table: Mapping[str, Any], covariates: Mapping[str, Covariate], span: Span
) -> Iterator[Effect]:
    own = {key: table[key] for key in ("slope", "lag") if key in table}
    if "column" in table:
        raise ValueError("column: this belongs in the same table as a `covariate` that is a file")
    if "covariate" in table:
        with at_key("covariate"):
            unnamed = _checked(Covariate, {"values": _by_calendar_year(table["covariate"])})
        yield _effect("", unnamed, own, span)
    elif own:
        raise ValueError(
            f"{next(iter(own))}: this needs a `covariate`; "
            "that of a named one is written covariates.NAME.slope"
        )
    if not isinstance(named := table.get("covariates", {}), Mapping):
        raise ValueError("covariates: expected a table, as in { climate = { slope = 0.5 } }")
    for name, keys in named.items():
        with at_key(f"covariates.{name}"):
            if name not in covariates:
                advice = suggest(name, covariates) if covariates else f"add [covariates.{name}]"
                raise ValueError(f"the model declares no such covariate; {advice}")
            if not isinstance(keys, Mapping):
                raise ValueError(f"expected a table such as {{ slope = 0.5 }}, found {shown(keys)}")
            effect = _effect(name, covariates[name], keys, span)
        yield effect


def _checked(schema: Any, table: Mapping[str, Any]) -> Any:
    try:
        return validate(schema, table, "")
    except InputError as error:
        raise ValueError(str(error)) from None


def _effect(name: str, covariate: Covariate, keys: Mapping[str, Any], span: Span) -> Effect:
    stated = _checked(_Slope, keys)
    lagged = Span(span.first - stated.lag, span.last)
    effect = Effect(name, stated.slope, stated.lag, covariate.expected(lagged), covariate.sd)
    for year in lagged.first + np.flatnonzero(np.isnan(effect.acting(effect.values)))[:1]:
        raise ValueError(
            f"the covariate has no value for {year}"
            + f", which acts in {year + stated.lag}" * (stated.lag > 0)
            + "; add it"
            + ", or give the covariate a `default`" * bool(name)
        )
    return effect


def covariate_noise(
    covariates: Mapping[str, Covariate], effect: Effect, span: Span, streams: Streams
) -> Floats:
    """In a replicate, for each of the effect's `values`."""
    if not effect.sd:
        return np.zeros(len(effect.values))
    lagged = Span(span.first - effect.lag, span.last)
    return covariates[effect.name].noise(effect.name, lagged, _shared(streams))


def recorded_covariates(
    covariates: Mapping[str, Covariate],
    trajectories: Mapping[str, Trajectory],
    span: Span,
    streams: Streams,
) -> dict[str, dict[int, float]]:
    """A replicate's values by name and year, as its catalogue has them."""
    lags = [effect.lag for rate in trajectories.values() for effect in rate.effects]
    span, recorded = Span(max(span.first - max([_YEARS_BEFORE, *lags]), 0), span.last), {}
    for name, covariate in covariates.items():
        values = covariate.expected(span) + covariate.noise(name, span, _shared(streams))
        by_year = zip(span.years.tolist(), values.tolist(), strict=True)
        recorded[name] = {year: value for year, value in by_year if not math.isnan(value)}
    return recorded


def _shared(streams: Streams) -> Streams:
    """Every population of a replicate meets the same series."""
    return Streams(streams.seed, streams.replicate)


def with_covariates_read(table: Table, folder: Path) -> Table:
    """With values in place of each covariate's file, so that the model stands alone."""

    def read(own: Any, source: str, into: str, at: str) -> Any:
        if not isinstance(own, Mapping) or not isinstance(own.get("column"), str | None):
            return own
        given = own.get(source)
        is_table = isinstance(given, str | PathLike) or hasattr(given, "columns")
        if not is_table or (into != source and into in own):
            return own
        try:
            values = read_by_year(given, folder, own.get("column"))
        except InputError as error:
            raise InputError(f"{at}.{source}: {error}") from None
        return {key: it for key, it in own.items() if key not in (source, "column")} | {
            into: values
        }

    found = {key: read(it, "covariate", "covariate", key) for key, it in table.items()}
    for section, keys in (("survey", ("covariate",) * 2), ("covariates", ("file", "values"))):
        if isinstance(inner := table.get(section), Mapping):
            found[section] = {key: read(it, *keys, f"{section}.{key}") for key, it in inner.items()}
    return found
