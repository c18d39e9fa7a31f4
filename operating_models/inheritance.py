"""How an operating model's keys are laid over those of the model that it extends.

Tables are still unchecked here. Whatever makes no sense is passed on as it is, to be reported
with its place when the result is validated.
"""

import math
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from operating_models.by_year import (
    PROBABILITY,
    VARIATION_KEYS,
    as_table,
    carry_over,
    lay_out,
    named_years,
    runs_on,
    slope_name,
)
from operating_models.covariates import with_covariates_read
from operating_models.draws import SINGLES, columns_by_year, read_draws
from operating_models.first_year import overlap
from operating_models.keys import (
    key_of,
    rate_of_column,
    trajectory_names,
    with_sighting_rates_moved,
)
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.files import (
    declared_in,
    life_cycle_of,
    rates_left_behind,
    with_life_cycle_read,
)
from simest.core.limits import int_if_whole
from simest.core.settings import SettingsFiles, Table
from simest.core.years import Span, plain_year_keys, select_years

SECTIONS = (
    *("initial", "departures", "covariates", "survey"),
    *("survey.pattern", "survey.pregnancy_tests", "survey.strandings"),
)
MAX_YEARS = 200
#: What is given by year, beside the trajectories.
_BY_YEAR = (
    *("mortality", "removals", "survey.effort"),
    *("survey.pregnancy_tests.sample_size", "survey.strandings.reporting_rate"),
)
_YEAR_SETS = (
    *("survey.flown", "survey.skip", "survey.second_flight", "survey.count_only"),
    *("survey.pregnancy_tests.years", "survey.strandings.years"),
)
_SENSELESS = (ValueError, TypeError, OverflowError)


def with_files_found(table: Table, folder: Path) -> Table:
    """Draws are read later, once the life cycle says which columns there can be."""
    if isinstance(name := table.get("draws"), str | Path):
        table = table | {"draws": folder / name}
    return with_life_cycle_read(with_covariates_read(table, folder), folder)


class OperatingModelFiles(SettingsFiles):
    def resolve(
        self, table: Mapping[str, Any], beside: Path, place: str, file: Path | None = None
    ) -> Table:
        merged = super().resolve(table, beside, place, file)
        return _with_draws_read(merged, _cycle(merged))

    def merge(self, base: Mapping[str, Any], changes: Mapping[str, Any], at: str = "") -> Table:
        if at == "survey.pattern." and {"start", "every"} <= changes.keys():
            return dict(changes)  # a whole pattern must not pick up the parent's `fly`
        if at == "covariates.":
            return _by_name(base, changes)
        if at:
            return super().merge(base, changes, at)
        base, changes = plain_year_keys(base), plain_year_keys(changes)
        old, new = _span(base), _span({**base, **changes})
        cycle = _cycle({**base, **changes})
        if cycle is None or (former := _cycle(base)) is None:
            unread = base if cycle else changes
            return super().merge(base, changes) | {
                "life_cycle": unread.get("life_cycle", base.get("life_cycle"))
            }
        changes = with_sighting_rates_moved(_with_draws_read(changes, cycle, base), cycle)
        base = _for_life_cycle(_with_draws_read(base, former), changes, former, cycle)
        base = _in_the_childs_terms(_for_first_year(base, changes, cycle), changes, old)
        merged = super().merge(base, changes)
        if new is None:
            return merged
        old = old or new
        held = _without_default(cycle)
        for key in (*(key_of(rate, cycle) for rate in trajectory_names(cycle)), *_BY_YEAR):
            if (inherited := _get(base, key)) is not None:
                value = _inherit(inherited, _get(changes, key), old, new, hold=key in held)
                merged = _set(merged, key, value)
        if old != new:
            merged = _move_schedules(merged, changes, old, new)
        if "draws" not in changes and isinstance(base.get("draws"), Mapping):
            with suppress(*_SENSELESS):
                merged["draws"] = _inherit_draws(base, changes, old, new, cycle)
                merged = _yield_to_rivals(merged, changes, new, cycle)
        return merged


def _cycle(table: Mapping[str, Any]) -> LifeCycle | None:
    try:
        return life_cycle_of(declared_in(table))
    except ValueError:
        return None


def _with_draws_read(table: Table, cycle: LifeCycle | None, *parents: Table) -> Table:
    if cycle and isinstance(path := table.get("draws"), Path):
        slopes = [
            name
            for layer in (table, *parents)
            for rate in trajectory_names(cycle)
            for name in _slopes(rate, _written(layer, rate))
        ]
        return table | {"draws": read_draws(path, cycle, slopes)}
    return table


def _written(table: Mapping[str, Any], rate: str) -> Any:
    """A rate's trajectory, under any of its keys; or an empty table."""
    keys = (rate, f"survey.{rate}", *(["mortality"] if rate == "survival" else []))
    return next((found for key in keys if (found := _get(table, key)) is not None), {})


def _slopes(rate: str, written: Any) -> list[str]:
    """The names of those that a trajectory states."""
    named = _get(written, "covariates")
    tables = {"": written, **(named if isinstance(named, Mapping) else {})}
    return [slope_name(rate, name) for name, it in tables.items() if _get(it, "slope") is not None]


def _by_name(inherited: Any, change: Any) -> Any:
    """Each covariate keeps the keys that the change leaves out."""
    if not (isinstance(inherited, Mapping) and isinstance(change, Mapping)):
        return change
    merged = {**inherited, **change}
    for name, own in change.items():
        if isinstance(own, Mapping) and isinstance(theirs := inherited.get(name), Mapping):
            merged[name] = {
                key: it for key, it in theirs.items() if not (key == "values" and "file" in own)
            } | dict(own)
    return merged


def _without_default(cycle: LifeCycle) -> set[str]:
    """With no value to fall back on, these keep that of their last year when the span grows."""
    own = (key_of(name, cycle) for name, rate in cycle.declared.items() if rate.default is None)
    return {*own, "survival", "mortality", "calf_survival", "survey.p_adult"}


def _without(table: Table, section: str, gone: Callable[[str], bool]) -> Table:
    if not isinstance(own := table.get(section), Mapping):
        return table
    return table | {section: {key: it for key, it in own.items() if not gone(str(key))}}


def _for_life_cycle(
    base: Table, changes: Mapping[str, Any], former: LifeCycle, cycle: LifeCycle
) -> Table:
    """The parent's keys, less the rates and stages that the child's life cycle lacks."""
    base = with_sighting_rates_moved(base, former)
    if cycle is former:
        return base
    # One life cycle may have a rate in its survey that another has in its moves.
    lifted = {it: _get(base, f"survey.{it}") for it in former.sighting_rates}
    base = _without(base, "survey", lifted.__contains__)
    base |= {name: value for name, value in lifted.items() if value is not None}
    gone = rates_left_behind(base, changes)
    base = _without(base, "initial", gone.__contains__)
    slopes = [name for rate in gone for name in _slopes(rate, base.get(rate))]
    base = _without(base, "draws", slopes.__contains__)
    base = _without(base, "draws", lambda it: rate_of_column(it).removeprefix("initial.") in gone)
    return with_sighting_rates_moved({k: v for k, v in base.items() if k not in gone}, cycle)


def _for_first_year(base: Table, changes: Mapping[str, Any], cycle: LifeCycle) -> Table:
    """The parent's keys, less the first year's numbers that the child's replace."""
    own, inherited = changes.get("initial"), base.get("initial")
    if not isinstance(own, Mapping) or not isinstance(inherited, Mapping):
        return base
    named = [name for name in own if name in cycle.groups]
    gone: Collection[str] = [
        name for name in cycle.groups if any(overlap(cycle, name, it) for it in named)
    ]
    if own.get("stable") is True:
        kept = [it for it in (cycle.mothers, cycle.main_stage, *cycle.groups) if it in inherited]
        gone = cycle.groups.keys() - ([] if named else kept[:1])
        base = _without(base, "draws", "r_star".__eq__) | {"r_star": None}
    base = _without(base, "initial", lambda name: name in gone and name not in named)
    return _without(base, "draws", {f"initial.{name}" for name in gone}.__contains__)


def _span(table: Mapping[str, Any]) -> Span | None:
    try:
        span = Span(int(table["first_year"]), int(table["last_year"]))
    except (KeyError, *_SENSELESS):
        return None
    return span if 0 < span.last - span.first < MAX_YEARS else None


def _get(table: Any, dotted: str) -> Any:
    for key in dotted.split("."):
        table = table.get(key) if isinstance(table, Mapping) else None
    return table


def _set(table: Any, dotted: str, value: Any) -> Any:
    if not isinstance(table, Mapping):
        return table
    key, _, rest = dotted.partition(".")
    return {**table, key: _set(table.get(key), rest, value) if rest else value}


def _amends(change: Any) -> bool:
    """A table with no default changes only what it names. Anything else starts afresh."""
    return isinstance(change, Mapping) and "default" not in change


def _inherit(inherited: Any, change: Any, old: Span, new: Span, *, hold: bool = False) -> Any:
    if change is not None and not _amends(change):
        return change
    if change is None and (old == new or not isinstance(inherited, Mapping | list)):
        return inherited
    table, change = dict(as_table(inherited)), dict(change or {})
    with suppress(*_SENSELESS):
        if hold and "default" not in table:
            table.setdefault("future", named_years(table, old)[0].get(old.last))
        table = _make_room(table, change, old, new)
    if "sd" in table:
        change["sd"] = _inherit(table["sd"], change.get("sd"), old, new)
    if "covariates" in change:
        change["covariates"] = _by_name(table.get("covariates"), change["covariates"])
    return table | change


def _make_room(table: Mapping[str, Any], change: Mapping[str, Any], old: Span, new: Span) -> Table:
    """The inherited table on the new span, less the years that the change names."""
    try:
        named, future = named_years(change, new)
    except _SENSELESS:
        # Clear every year, so that the fault reported is the change's own.
        named, future = dict.fromkeys(range(new.first, new.last + 1), 0.0), None
    carried = carry_over(table, old, new, without=named)
    if future is not None:
        carried.pop("future", None)
    return carried


def _in_the_childs_terms(
    base: Mapping[str, Any], changes: Mapping[str, Any], span: Span | None
) -> Table:
    """The parent's survival as mortality, or the reverse, if that is what the child gives."""
    conversions: tuple[tuple[str, str, Callable[[float], float]], ...] = (
        ("survival", "mortality", lambda survival: -math.log(survival)),
        ("mortality", "survival", lambda mortality: math.exp(-mortality)),
    )
    converted = dict(base)
    for theirs, ours, convert in conversions:
        if changes.get(ours) is None or (inherited := converted.pop(theirs, None)) is None:
            continue
        if span and _amends(changes[ours]):
            with suppress(*_SENSELESS):
                converted[ours] = {
                    key: value if key in VARIATION_KEYS else convert(value)
                    for key, value in carry_over(as_table(inherited), span, span).items()
                }
    return converted


def _move_schedules(merged: Table, changes: Mapping[str, Any], old: Span, new: Span) -> Table:
    for key in _YEAR_SETS:
        if _get(changes, key) is None and (years := _get(merged, key)) is not None:
            with suppress(*_SENSELESS):
                merged = _set(merged, key, _move_years(years, old, new))
    start = int_if_whole(_get(merged, "survey.pattern.start"))
    if _get(changes, "survey.pattern") is None and isinstance(start, int) and start > new.last:
        merged = _set(merged, "survey.pattern", None)
    elif _get(changes, "survey.pattern.start") is None and isinstance(start, int):
        every = int_if_whole(_get(merged, "survey.pattern.every"))
        if start < new.first and isinstance(every, int) and every > 0:
            merged = _skip_to_next_cycle(merged, start, every, new)
    return merged


def _skip_to_next_cycle(merged: Table, start: int, every: int, span: Span) -> Table:
    """Restart a pattern inside a span that now begins after it, keeping the same years unflown."""
    restart = span.first + (start - span.first) % every
    with suppress(*_SENSELESS):
        fly = _get(merged, "survey.pattern.fly") or 1
        before = range(span.first, min(restart, span.last + 1))
        skip = _get(merged, "survey.skip") or []
        skip = [*skip] if isinstance(skip, list | tuple) else [skip]
        skip += [year for year in before if (year - start) % every >= fly]
        merged = _set(merged, "survey.skip", skip)
    if restart > span.last:
        return _set(merged, "survey.pattern", None)
    return _set(merged, "survey.pattern.start", restart)


def _move_years(years: Any, old: Span, new: Span) -> list[int | str]:
    moved: list[int | str] = []
    for part in years if isinstance(years, list | tuple) else [years]:
        named = select_years(part, *old)
        if not runs_on(part):
            moved += [year for year in named if new.first <= year <= new.last]
        elif named[0] <= new.last:
            moved.append(f"{max(named[0], new.first)} to last")
    return moved


def _inherit_draws(
    base: Mapping[str, Any], changes: Mapping[str, Any], old: Span, new: Span, cycle: LifeCycle
) -> Table:
    """The parent's draws on the new span, less whatever the child sets."""
    draws = base["draws"]
    names = list(draws)
    kept = dict(draws)
    rates = trajectory_names(cycle)
    for name in SINGLES:
        if name not in rates and changes.get(name) is not None:
            kept.pop(name, None)
    for rate in rates:
        change = _written(changes, rate)
        for name in _slopes(rate, change if _amends(change) else _written(base, rate)):
            kept.pop(name, None)
        columns = columns_by_year(names, rate)
        for column in columns.values():
            del kept[names[column]]
        if _amends(change):
            for years, column in _make_room(columns, change, old, new).items():
                kept[f"{rate}[{years}]"] = draws[names[int(column)]]
        else:
            kept.pop(rate, None)
        if not _amends(change) or not _amends(change.get("sd", {})):
            kept.pop(f"sigma_{rate}", None)
        if not _amends(change) or "autocorrelation" in change:
            kept.pop(f"autocorrelation_{rate}", None)
    return kept


def _yield_to_rivals(
    merged: Table, changes: Mapping[str, Any], span: Span, cycle: LifeCycle
) -> Table:
    """Where the child sets δ, each year's drawn γ is cut to the room left; and so for any pair."""
    pairs = [(rate, it) for rate, earlier in cycle.competing.items() for it in earlier]
    for own, other in (*pairs, *((second, first) for first, second in pairs)):
        own_key, other_key = key_of(own, cycle), key_of(other, cycle)
        if _get(changes, own_key) is None or _get(changes, other_key) is not None:
            continue
        draws, inherited = merged["draws"], _get(merged, other_key) or 0
        stated, _ = lay_out(_get(merged, own_key), span, PROBABILITY, 0, noisy=True)
        room = {
            year: 1 - value
            for year, value in enumerate(stated.tolist(), span.first)
            if f"{own}[{year}]" not in draws and max(draws.get(f"{other}[{year}]", [0])) > 1 - value
        }
        cut = {
            f"{other}[{year}]": [min(value, most) for value in draws[f"{other}[{year}]"]]
            for year, most in room.items()
        }
        if cut:
            medians, _ = lay_out(inherited, span, PROBABILITY, 0, noisy=True)
            lowered = {
                str(year): min(float(medians[year - span.first]), room[year]) for year in room
            }
            merged = _set(merged, other_key, _inherit(inherited, lowered, span, span))
            merged["draws"] = draws | cut
    return merged
