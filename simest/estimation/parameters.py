"""A model's parameters laid out in one vector, with their bounds and starting values.

Starting values come from the counts, and from what any long-lived whale is like.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from simest.catalogue.counts import Counts
from simest.core.array_types import Flags, Floats, Indices
from simest.core.errors import InputError
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.years import YearSet, select_years, split_name
from simest.estimation.covariates import covariates_of
from simest.estimation.kernel.inputs import (
    AUTOCORRELATION,
    FIRST_EFFECT,
    INITIAL,
    IS_WALK,
    N_EFFECTS,
    N_SLOPES,
    SIGMA,
    SLOPE,
    ParameterLayout,
)
from simest.estimation.model import BOUNDS, MODIFIER_BOUNDS, PENALTIES, Model
from simest.estimation.model.density import REFERENCE_WHALES, WORST
from simest.estimation.usable_fieldwork import check_fieldwork
from simest.formatting import listed, year_ranges

_SCALES = {"maturity_age": 3.0, "maturity_spread": 2.0, "r_star": 0.5, "reporting_rate": 0.1}
_PROBABILITY_SCALE = 0.3

#: The name of the P^C that is held at 0 in years with no catalogued calf.
NO_CALF = "p_calf[no calf]"

_SEEN = 0.7
#: Roughly, the whales of both sexes for each mother.
_WHALES_PER_MOTHER = 12
_WALK_SIGMA = 0.2
#: Just under a half, so that a pair of rates in one row leaves something over.
_ANY_RATE = 0.45

SINGLE_STARTS = {
    "calf_survival": 0.85,
    "rho": 0.8,
    "maturity_spread": 2.0,
    "r_star": 0.0,
    "reporting_rate": 0.1,
    "sigma": 0.5,
}


class Entry(NamedTuple):
    """One entry of the vector. It is fixed if its bounds meet, and random if it has none."""

    name: str
    start: float
    low: float
    high: float
    #: A large change in it. Steps are damped, and flatness is judged, in these units.
    scale: float


@dataclass
class _Builder:
    model: Model
    counts: Counts
    #: Whether P^C is 0 in a year with no catalogued calf, which is where a fit would put it.
    pin_p_calf: bool
    entries: list[Entry] = field(default_factory=list)

    def add(self, name: str, start: float, low: float, high: float, scale: float) -> int:
        if name in self.model.fixed and split_name(name)[1] is None:
            return self.add_fixed(name, self.model.fixed[name])
        self.entries.append(Entry(name, start, low, high, scale))
        return len(self.entries) - 1

    def add_fixed(self, name: str, value: float) -> int:
        self.entries.append(Entry(name, value, value, value, 1.0))
        return len(self.entries) - 1

    def add_probability(self, name: str, start: float) -> int:
        self.entries.append(Entry(name, start, 0.0, 1.0, _PROBABILITY_SCALE))
        return len(self.entries) - 1

    def mask(self, years: YearSet) -> Flags:
        span = self.counts.years
        chosen = np.zeros(len(span), dtype=bool)
        if years != ():
            first, last = int(span[0]), int(span[-1])
            chosen[[year - first for year in select_years(years, first, last)]] = True
        return chosen

    def pins(self, stem: str) -> list[tuple[Flags, float]]:
        """The years and values that the model's `fixed` table gives for one quantity."""
        named = [(*split_name(name), value) for name, value in self.model.fixed.items()]
        named.sort(key=lambda pin: pin[1] is not None)  # particular years win
        return [
            (self.mask(years or "first to last"), value)
            for name, years, value in named
            if name == stem
        ]

    def add_singles(self) -> None:
        starts = SINGLE_STARTS | {"maturity_age": sum(self.model.maturity_ages) / 2 - 1}
        monitored = np.isfinite(self.counts.fieldwork.strandings[1:]).any()
        # What the model lacks, or steady growth determines, keeps its place in the vector.
        cycle, absent, stable = self.model.cycle, self.model.absent, self.model.starts_stable
        for name, (low, high) in BOUNDS.items():
            if (name == "reporting_rate" and not monitored) or name in cycle.rates:
                self.add_fixed(name, np.nan)
            elif name in absent or (name == "r_star" and stable):
                self.add_fixed(name, starts[name])
            else:
                self.add(name, starts[name], low, high, _SCALES.get(name, _PROBABILITY_SCALE))
        calving = _first_year_calving(self.counts)
        for stage in cycle.stages:
            name = f"{stage}[{self.counts.years[0]}]"
            if stable and stage != cycle.main_stage:
                self.add_fixed(name, 0.0)
            elif stage in absent:
                self.add_fixed(name, 1.0)
            elif pins := self.pins(stage):
                self.add_fixed(name, pins[-1][1])
            else:
                self.add(name, calving, 0.0, 100 * calving + 1e4, calving)

    def add_rate(self, name: str, starts: Floats) -> tuple[Indices, Flags, Flags]:
        """Where each year's base value is; the years with an estimate; those that share one."""
        rate, years = self.model.rate(name), self.counts.years
        rate_indices = np.zeros(len(years), dtype=np.int64)
        free, shared = self.mask(rate.free), self.mask(rate.shared)
        # Later entries override earlier ones.
        known = [] if rate.fixed is None else [(~free & ~shared, rate.fixed)]
        no_calf = free & (self.counts.new_calves == 0)
        if name == "p_calf" and self.pin_p_calf:
            known.append((no_calf, 0.0))
        known += self.pins(name)
        if name not in self.model.cycle.life_cycle_rates:
            known.append((~self.counts.surveyed, 0.0))
        estimated = np.ones(len(years), dtype=bool)
        for where, value in known:
            if where.any():
                rate_indices[where] = self.add_fixed(NO_CALF if where is no_calf else name, value)
                estimated &= ~where

        pooled = estimated & ~free
        for where in self.periods(rate.steps, shared, pooled):
            span = years[where]
            label = name if where.sum() == estimated.sum() else f"{name}[{span[0]}-{span[-1]}]"
            rate_indices[where] = self.add_probability(label, starts[where].mean())
        own = estimated & free
        rate_indices[own] = [
            self.add_probability(f"{name}[{year}]", start)
            for year, start in zip(years[own].tolist(), starts[own].tolist(), strict=True)
        ]
        return rate_indices, estimated, pooled

    def periods(self, steps: YearSet, shared: Flags, pooled: Flags) -> list[Flags]:
        """The pooled years, in groups that share one estimate."""
        if not pooled.any():
            return []
        period = np.where(shared, -1, self.mask(steps).cumsum())
        return [pooled & (period == each) for each in sorted(set(period[pooled].tolist()))]

    def add_slopes(self, name: str, pooled: Flags, indices: Indices, centred: Floats) -> None:
        """`centred` is slope × year, and is filled in."""
        slopes, years = self.model.slopes(name), self.counts.years
        own = {it.slope: it.acting_in(years) for it in covariates_of(self.model, self.counts, name)}
        indices[[SLOPE, N_SLOPES]] = len(self.entries), len(slopes)
        for at, slope in enumerate(slopes):
            if (given := own.get(slope.name)) is None:
                sloping = self.mask(self.model.rate(name).trend or ())
                given = np.append(0.0, (sloping[1:] & sloping[:-1]).cumsum())
            used = given[pooled & np.isfinite(given)]
            if not used.size or (sd := used.std()) == 0:
                raise InputError(f"{slope.key}: it has one value in every year where it applies")
            centred[at] = np.nan_to_num(given - used.mean())
            self.add(slope.name, 0.0, -20 / sd, 20 / sd, 1 / sd)

    def add_crowding(self) -> dict[str, Any]:
        """Its part of the layout. The parameter comes last, and its scale is that of the counts."""
        if (density := self.model.density_dependence) is None:
            return {}
        rates, pairs = self.model.cycle.rates, self.counts.pairs[self.counts.surveyed]
        whales = _WHALES_PER_MOTHER * max(np.sort(pairs)[-5:].mean(), 1.0) / _SEEN
        striking_all = (REFERENCE_WHALES / whales) ** density.exponent
        # Growth stops if a few in a hundred die, but only if most fail to breed.
        scale = striking_all * (0.02 if density.rate == "survival" else _PROBABILITY_SCALE)
        taken = np.isin(rates, [density.rate, *density.rivals(self.model.cycle)])
        return {
            "crowded_rate": rates.index(density.rate),
            "crowding": self.add("crowding", scale / 2, 0.0, 1e3 * striking_all, scale),
            "exponent": float(density.exponent),
            "reference": float(REFERENCE_WHALES * self.model.female_fraction),
            "gap": np.append(-1.0 * taken, WORST[density.rate]),
        }

    def add_effects(self, name: str, pooled: Flags, indices: Indices) -> None:
        rate, years = self.model.rate(name), self.counts.years
        if rate.random is None or not pooled.any():
            return
        # The objective is even in σ. Letting it pass through zero makes zero an ordinary minimum.
        most = MODIFIER_BOUNDS["sigma"][1]
        indices[IS_WALK] = rate.random == "walk"
        start = _WALK_SIGMA if indices[IS_WALK] else SINGLE_STARTS["sigma"]
        indices[SIGMA] = self.add(f"sigma_{name}", start, -most, most, 0.5)
        if rate.random == "ar1":
            low, high = MODIFIER_BOUNDS["autocorrelation"]
            indices[AUTOCORRELATION] = self.add(f"autocorrelation_{name}", 0.0, low, high, 0.5)
        held = (
            2 * (name in self.model.cycle.life_cycle_rates)
            if rate.hold_last is None
            else rate.hold_last
        )
        random_years = years[: max(len(years) - held, 0)]
        indices[[FIRST_EFFECT, N_EFFECTS]] = len(self.entries), len(random_years)
        self.entries += [
            Entry(f"u_{name}[{year}]", 0.0, -np.inf, np.inf, 1.0) for year in random_years.tolist()
        ]

    def sighting_penalties(self) -> tuple[Flags, Floats]:
        years = np.zeros((2, 2, len(self.counts.years)), dtype=bool)
        settings = np.zeros((2, 3))
        for name, penalty in self.model.active_sighting_penalties.items():
            which = PENALTIES.index(name)
            years[which] = self.mask(penalty.years), self.mask(penalty.reference)
            years[which] &= self.counts.surveyed
            if years[which, 1].sum() < (needed := 1 if penalty.spread else 2):
                reference = self.counts.years[self.mask(penalty.reference)].tolist()
                raise InputError(
                    f"{name}.reference: needs at least {needed} surveyed years, and "
                    f"{year_ranges(reference) or 'its range'} has {years[which, 1].sum()}; "
                    f"change its years, or turn it off with {name}.weight = 0"
                )
            settings[which] = penalty.weight, (penalty.spread or 0.0) ** 2, penalty.floor**2
        return years, settings

    def normal_penalties(self, rate_indices: Indices, shifted: Flags) -> tuple[Indices, Floats]:
        cycle = self.model.cycle
        names, rows = [entry.name for entry in self.entries], []
        for name, penalty in self.model.penalties.items():
            stem, years = split_name(name)
            if stem not in cycle.rates:
                full_name = f"{stem}[{self.counts.years[0]}]" if stem in cycle.stages else stem
                if full_name in names:  # a rate that is fixed throughout has no σ
                    rows.append((-1, names.index(full_name), penalty.mean, penalty.sd))
                continue
            # One penalty for each estimate, however many years share it.
            rate = cycle.rates.index(stem)
            varies = shifted[rate] | (stem == self.model.crowded_rate)
            distinct = {
                (rate_indices[rate, year], varies[year] and year + 1): year
                for year in np.flatnonzero(self.mask(years or "first to last")).tolist()
                if self.entries[rate_indices[rate, year]].low
                < self.entries[rate_indices[rate, year]].high
            }
            rows += [(rate, year, penalty.mean, penalty.sd) for year in distinct.values()]
        table = np.array(rows).reshape(-1, 4)
        return table[:, :2].astype(np.int64), table[:, 2:].copy()


def lay_out(
    model: Model, counts: Counts, *, pin_p_calf: bool = True
) -> tuple[list[Entry], ParameterLayout]:
    check_fieldwork(model, counts)
    builder, cycle = _Builder(model, counts, pin_p_calf), model.cycle
    builder.add_singles()
    shape = len(cycle.rates), len(counts.years)
    rate_indices = np.zeros(shape, dtype=np.int64)
    n_slopes = [len(model.slopes(name)) for name in cycle.rates]
    covariates = np.zeros((shape[0], max(1, *n_slopes), shape[1]))
    estimated, shifted = np.zeros(shape, dtype=bool), np.zeros(shape, dtype=bool)
    modifiers = _no_modifiers(cycle)
    starts = _yearly_starts(counts, model)
    for row, name in enumerate(cycle.rates):
        rate_indices[row], estimated[row], pooled = builder.add_rate(name, starts[name])
        if n_slopes[row]:
            builder.add_slopes(name, pooled, modifiers[row], covariates[row])
        builder.add_effects(name, pooled, modifiers[row])
        shifted[row] = pooled & (modifiers[row, :AUTOCORRELATION].max() >= 0)
    for rate in cycle.competing:
        _leave_room_for_fixed(rate, cycle, builder.entries, rate_indices, estimated, counts.years)
    crowding = builder.add_crowding()
    return builder.entries, ParameterLayout(
        rate_indices,
        shifted,
        estimated & np.isin(cycle.rates, list(cycle.competing))[:, None],
        np.zeros(len(counts.years), dtype=bool),
        modifiers,
        covariates,
        *builder.sighting_penalties(),
        *builder.normal_penalties(rate_indices, shifted),
        **crowding,
    )


def saturated_layout(cycle: LifeCycle, n_years: int) -> ParameterLayout:
    """After the single parameters, a value of every rate in every year; and no penalties."""
    shape = len(cycle.rates), n_years
    first = INITIAL + len(cycle.stages)
    return ParameterLayout(
        rate_indices=first + np.arange(len(cycle.rates) * n_years, dtype=np.int64).reshape(shape),
        shifted=np.zeros(shape, dtype=bool),
        is_share=np.zeros(shape, dtype=bool),
        p_calf_is_share=np.zeros(n_years, dtype=bool),
        modifiers=_no_modifiers(cycle),
        covariates=np.zeros((shape[0], 1, n_years)),
        penalty_years=np.zeros((2, 2, n_years), dtype=bool),
        penalty_settings=np.zeros((2, 3)),
        normal_indices=np.zeros((0, 2), dtype=np.int64),
        normal_settings=np.zeros((0, 2)),
    )


def _no_modifiers(cycle: LifeCycle) -> Indices:
    return np.tile([-1, -1, -1, 0, 0, 0, 0], (len(cycle.rates), 1)).astype(np.int64)


def _leave_room_for_fixed(
    rate: str,
    cycle: LifeCycle,
    entries: list[Entry],
    rate_indices: Indices,
    estimated: Flags,
    years: Indices,
) -> None:
    """In a year when δ is fixed, γ can be no more than the rest; and so for any such rivals."""
    row, rivals = cycle.rates.index(rate), cycle.competing[rate]
    own, others = rate_indices[row].tolist(), rate_indices[list(map(cycle.rates.index, rivals))]
    for year in np.flatnonzero(~estimated[row]).tolist():
        indices, room = others[:, year].tolist(), 1 - entries[own[year]].start
        if sum(entries[index].low for index in indices) > room + 1e-12:
            names = listed([*rivals, rate])
            raise InputError(f"{names} are fixed at more than 1 in all in {years[year]}")
        for index in indices:
            if (rival := entries[index]).low < rival.high > room:
                entries[index] = rival._replace(start=min(rival.start, room / 4), high=room)


def _first_year_calving(counts: Counts) -> float:
    return max(counts.pairs[counts.surveyed][:3].mean(), 1.0) / _SEEN


def _yearly_starts(counts: Counts, model: Model) -> dict[str, Floats]:
    n_years, pairs = len(counts.years), counts.pairs + 1.0
    window = np.ones(min(3, n_years))
    nearby = np.convolve(pairs * counts.surveyed, window, "same") / np.maximum(
        np.convolve(counts.surveyed, window, "same"), 1.0
    )
    # The sighting penalties divide by the variance of P^A, so it must not start at zero.
    p_adult = np.clip(_SEEN * np.sqrt(pairs / np.maximum(nearby, 1.0)), 0.5, 0.85)
    levels = {"survival": 0.97 if model.cycle.births else 0.7, "presence": 0.8, "visibility": 0.8}
    levels |= {name: rate.start or _ANY_RATE for name, rate in model.cycle.declared.items()}
    if model.cycle.has_published_rates and model.cycle.declared["alpha"].start is None:
        two_years, intervals = np.trace(counts.cow_next[:, :-1], 2), counts.cow_next[:, :-1].sum()
        levels["alpha"] = min((two_years + 0.5) / (intervals + 10), 0.5)
    return {name: np.full(n_years, level) for name, level in levels.items()} | {
        "p_adult": p_adult,
        "p_calf": np.clip(counts.new_calves * p_adult / (model.female_fraction * pairs), 0.01, 0.9),
    }
