"""Values by year: as users write them, and as a median with yearly noise about it.

A value is written as a number, a list, or a table keyed by years and ranges.
"""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from simest.core.array_types import Flags, Floats
from simest.core.errors import suggest
from simest.core.limits import shown
from simest.core.percentages import percentage_hint
from simest.core.years import Span, select_years

NOISE_KEYS = ("sd", "autocorrelation")
EFFECT_KEYS = ("covariate", "column", "slope", "lag", "covariates")
#: What a trajectory may have beside its values.
VARIATION_KEYS = (*NOISE_KEYS, *EFFECT_KEYS)
_WORDS = ("default", "future", *VARIATION_KEYS)
_OPEN_END = re.compile(r"(to|-|–|:)\s*last\s*$", re.IGNORECASE)


class Limits(NamedTuple):
    low: float
    high: float
    expected: str

    def check(self, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, Real):
            found = shown(value)
        elif self.low <= float(value) <= self.high and math.isfinite(value):
            return float(value)
        else:
            found = str(value)
        is_fraction = self.high == 1 or self.low == -1 or isinstance(value, str)
        hint = percentage_hint(value, self.low, self.high) if is_fraction else ""
        raise ValueError(f"expected {self.expected}, found {found}{hint}")


NUMBER = Limits(-math.inf, math.inf, "a number")
NOT_NEGATIVE = Limits(0, math.inf, "a number that is 0 or more")
PROBABILITY = Limits(0, 1, "a probability from 0 to 1")
SPREAD = Limits(0, 10, "a standard deviation from 0 to 10")
CORRELATION = Limits(-1, 1, "a correlation from -1 to 1")


@contextmanager
def at_key(key: str) -> Iterator[None]:
    """Name the key in any complaint about its value."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None


def as_table(written: Any) -> Mapping[str, Any]:
    if isinstance(written, list):
        return {"first to last": written}
    return written if isinstance(written, Mapping) else {"default": written}


def runs_on(years: int | str) -> bool:
    """Whether a range ends at "last", and so goes on when the span is made longer."""
    return bool(_OPEN_END.search(str(years)))


def named_years(
    table: Mapping[str, Any], span: Span, limits: Limits = NUMBER
) -> tuple[dict[int, float], float | None]:
    """The value of each year that the table names, and any that it gives to years added later."""
    values: dict[int, float] = {}
    future = None
    for key, entry in table.items():
        if key in _WORDS:
            continue
        with at_key(key):
            if key.isidentifier() and key.lower() not in ("first", "last"):
                raise ValueError(f"not a year or a known key; {suggest(key, _WORDS)}")
            years = select_years(key, *span)
            if not years:
                raise ValueError(f"the range holds no year of {span.first}-{span.last}")
            if repeated := values.keys() & years:
                raise ValueError(f"the year {min(repeated)} is given twice")
            values.update(zip(years, _values_over_years(entry, len(years), limits), strict=True))
        if runs_on(key):
            future = values[span.last]
    if "future" in table:
        with at_key("future"):
            future = limits.check(table["future"])
    return values, future


def _values_over_years(entry: Any, n_years: int, limits: Limits) -> list[float]:
    if isinstance(entry, Mapping):
        if set(entry) != {"from", "to"} or n_years < 2:
            raise ValueError("a trend is written { from = 0.1, to = 0.3 }, over two years or more")
        return np.linspace(limits.check(entry["from"]), limits.check(entry["to"]), n_years).tolist()
    if isinstance(entry, list):
        if len(entry) != n_years:
            raise ValueError(f"expected {n_years} values, one a year, found {len(entry)}")
        return [limits.check(value) for value in entry]
    return [limits.check(entry)] * n_years


def lay_out(
    written: Any, span: Span, limits: Limits, usual: float | None = None, *, noisy: bool = False
) -> tuple[Floats, Flags]:
    """A value for every year, and which of the years take the default."""
    table = as_table(written)
    if not noisy and (stray := [key for key in NOISE_KEYS if key in table]):
        raise ValueError(f"{stray[0]}: this setting cannot have yearly noise")
    if not noisy and (stray := [key for key in EFFECT_KEYS if key in table]):
        raise ValueError(f"{stray[0]}: this setting cannot follow a covariate")
    named, _ = named_years(table, span, limits)
    default = limits.check(table["default"]) if "default" in table else usual
    years = range(span.first, span.last + 1)
    unnamed = np.array([year not in named for year in years])
    if default is None and unnamed.any():
        raise ValueError(f"no value for {years[unnamed.argmax()]}; add it, or a `default`")
    return np.array([named.get(year, default) for year in years], dtype=float), unnamed


def carry_over(
    table: Mapping[str, Any], old: Span, new: Span, without: Collection[int] = ()
) -> dict[str, Any]:
    """The same values on another span, in ranges of plain years, less the years to leave out."""
    named, future = named_years(table, old)
    if future is not None:
        named.update(dict.fromkeys(range(old.last + 1, new.last + 2), future))
    carried = {key: table[key] for key in ("default", *VARIATION_KEYS) if key in table}
    kept = [year for year in sorted(named) if new.first <= year <= new.last and year not in without]
    for (_, value), group in groupby(enumerate(kept), lambda at: (at[1] - at[0], named[at[1]])):
        run = [year for _, year in group]
        carried[f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0])] = value
    if future is not None and named.get(new.last + 1) == future:
        carried["future"] = future
    return carried


def scale_odds(probability: Floats, factor: Floats | float) -> Floats:
    """The probability whose odds are `factor` times as great. A factor of 1 changes no digit."""
    scaled = probability * factor
    return scaled / (1 - probability + scaled)


def autoregression(shocks: Floats, autocorrelation: float) -> Floats:
    """A stationary AR(1) series of unit variance."""
    if not autocorrelation:
        return shocks
    series = shocks.tolist()
    fresh = math.sqrt(1 - autocorrelation**2)
    for year in range(1, len(series)):
        series[year] = autocorrelation * series[year - 1] + fresh * series[year]
    return np.array(series)


def slope_name(rate: str, covariate: str) -> str:
    return f"slope_{rate}_{covariate}" if covariate else f"slope_{rate}"


class Effect(NamedTuple):
    """A rate's logit moves by slope × the covariate of `lag` years before."""

    #: Empty for a rate's own, unnamed covariate.
    name: str
    slope: float
    lag: int
    #: The covariate without its noise, from `lag` years before the first; and that noise's size.
    values: Floats
    sd: float

    def acting(self, values: Floats) -> Floats:
        """From values of those years, the one that acts in each year of the span."""
        return values[: len(values) - self.lag]


@dataclass(frozen=True, eq=False)
class Trajectory:
    #: It follows the given values and the trends of any covariates. Their noise is noise.
    median: Floats
    sd: Floats
    autocorrelation: float
    #: The years in which the median, and the standard deviation, take their default.
    default_years: Flags
    default_sd_years: Flags
    effects: tuple[Effect, ...] = ()
    #: The median with every covariate at 0, once they have moved it.
    undriven: Floats | None = None

    @classmethod
    def read(
        cls, written: Any, span: Span, usual: float | None = None, limits: Limits = PROBABILITY
    ) -> Self:
        table = as_table(written)
        median, default_years = lay_out(table, span, limits, usual, noisy=True)
        with at_key("sd"):
            sd, default_sd_years = lay_out(table.get("sd", 0), span, SPREAD, 0)
        with at_key("autocorrelation"):
            autocorrelation = CORRELATION.check(table.get("autocorrelation", 0))
        return cls(median, sd, autocorrelation, default_years, default_sd_years)

    @property
    def level(self) -> Floats:
        """The values as they are written."""
        return self.median if self.undriven is None else self.undriven

    @cached_property
    def total_sd(self) -> Floats:
        """Of its logit in each year, from its own noise and that of its covariates."""
        of_covariates = math.hypot(*(it.slope * it.sd for it in self.effects))
        return np.hypot(self.sd, of_covariates) if of_covariates else self.sd

    @cached_property
    def noisy(self) -> bool:
        return bool(self.total_sd.any())

    def shifted(self, logits: Floats, room: Floats | None = None) -> Floats:
        """The medians, moved on the logit scale.

        With `room`, it is their share of that room which moves, so that they never exceed it.
        """
        factor = np.exp(np.clip(logits, -300, 300))
        if room is None:
            return scale_odds(self.median, factor)
        share = np.minimum(self.median / np.maximum(room, 1e-300), 1)
        return np.where(logits != 0, room * scale_odds(share, factor), self.median)

    @cached_property
    def sigma(self) -> float:
        """The standard deviation of a random effect about one level; NaN if it is not that."""
        steady = (self.level == self.level[0]).all() and (self.sd == self.sd[0]).all()
        return float(self.sd[0]) if steady else math.nan
