"""Which keys an operating model has, given its life cycle. Tables are still unchecked here."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from simest.core.life_cycles.cycle import YOUNG_RATES, LifeCycle
from simest.core.life_cycles.files import (
    RIGHT_WHALE,
    declared_in,
    life_cycle_of,
    where_rate_belongs,
)
from simest.core.settings import Table, key_meant, refusal
from simest.core.years import split_name

#: The survey's trajectories in every life cycle.
OF_SURVEY = ("p_adult", "visibility", "presence", "calf_share")
#: What only a life cycle with births needs.
OF_BIRTHS = ("calf_survival", "rho", "maturity_age", "maturity_spread", "r_star")


def rate_of_column(name: str) -> str:
    """Of a column of draws, such as `beta[2015]` or `sigma_beta`."""
    return split_name(name)[0].removeprefix("sigma_").removeprefix("autocorrelation_")


def is_by_year(written: Any) -> bool:
    return isinstance(written, Mapping | list | tuple) or getattr(written, "ndim", 0) > 0


def young_rates(calf_survival: Any, maturation: Any, draws: Any, departures: Any) -> list[str]:
    """Those of calf survival and maturation that a model makes yearly rates."""
    young = ["calf_survival"] * is_by_year(calf_survival)
    young += ["maturation"] * (maturation is not None)
    crowding = (
        departures if isinstance(departures, Mapping) else getattr(departures, "__dict__", {})
    )
    young += [it for it in YOUNG_RATES if it == crowding.get("density_rate")]
    for column in draws if isinstance(draws, Mapping) else ():
        if isinstance(column, str) and column != "calf_survival":
            young += [it for it in YOUNG_RATES if it in column and it == rate_of_column(column)]
    return young


def key_of(rate: str, cycle: LifeCycle) -> str:
    return f"survey.{rate}" if rate in OF_SURVEY or rate in cycle.sighting_rates else rate


def trajectory_names(cycle: LifeCycle) -> tuple[str, ...]:
    """With calf survival and maturation if there are births, since either may become one."""
    young = YOUNG_RATES if cycle.births else ()
    return tuple(dict.fromkeys((*cycle.declared, "survival", *OF_SURVEY, *young)))


def with_sighting_rates_moved(table: Mapping[str, Any], cycle: LifeCycle) -> Table:
    """From the top to the survey. One that is in both places is left, to be refused."""
    moved, survey = dict(table), table.get("survey", {})
    if isinstance(survey, Mapping):
        for name in cycle.sighting_rates:
            if name in moved and name not in survey:
                moved["survey"] = {**moved.get("survey", {}), name: moved.pop(name)}
    return moved


def fitted_to_life_cycle(
    given: Mapping[str, Any], fields: Collection[str], survey_fields: Collection[str]
) -> Table:
    """Refuses a key that the life cycle lacks or needs, and gives its rates their defaults."""
    declared = declared_in(given)
    young = young_rates(*map(given.get, ("calf_survival", "maturation", "draws", "departures")))
    cycle = life_cycle_of(declared, young)
    table = with_sighting_rates_moved(given, cycle) | {"life_cycle": declared}
    if table.get("maturation") is None:
        table.pop("maturation", None)
    top = [key for key in fields if key not in RIGHT_WHALE.declared]
    _refuse_unknown(table, "", [*top, *cycle.life_cycle_rates, "maturation"], cycle)
    if "p_adult" in cycle.unused_rates:
        table.setdefault("survey", {})
    if isinstance(survey := table.get("survey"), Mapping):
        _refuse_unknown(survey, "survey.", [*survey_fields, *cycle.sighting_rates], cycle)
        table["survey"] = dict(survey)
    if isinstance(initial := table.get("initial"), Mapping):
        _refuse_unknown(initial, "initial.", [*cycle.groups, "stable"], cycle)
        table["initial"] = {it: initial[it] for it in ("stable", *cycle.groups) if it in initial}
    for name, rate in cycle.declared.items():
        home = table.get("survey") if name in cycle.sighting_rates else table
        if rate.default is not None and isinstance(home, dict) and home.get(name) is None:
            home[name] = int(rate.default) if rate.default in (0, 1) else rate.default
    if is_by_year(table.get("maturity_age")):
        raise refusal(
            "maturity_age",
            "this has one value for all years; to delay maturity in some years, give "
            '`maturation`, as in maturation."2014 to last" = 0.5',
        )
    if missing := list(_missing(table, cycle)):
        own = [key for key in missing if key.removeprefix("survey.") in cycle.declared]
        cause = "this key is required"
        if declared is not None and missing[0] in own:
            cause += " by the life cycle"
            if others := own[1:]:
                cause += f", and so {'are' if others[1:] else 'is'} {', '.join(others)}"
        raise refusal(missing[0], cause)
    return table


def _refuse_unknown(table: Mapping[str, Any], at: str, valid: list[str], cycle: LifeCycle) -> None:
    for key in (str(key) for key in table if key not in valid):
        if not at and key in cycle.sighting_rates:
            raise refusal(key, f"this is also given as survey.{key}; leave one out")
        if at == "survey." and key in cycle.life_cycle_rates:
            raise refusal(at + key, f"this is a rate of the whales; write `{key}` at the top")
        home = "" if at == "initial." else where_rate_belongs(key)
        valid += [] if at else cycle.sighting_rates
        raise refusal(at + key, f"unknown key; {home or key_meant(key, valid)}")


def _missing(table: Table, cycle: LifeCycle) -> Iterator[str]:
    """Of the keys that only some life cycles need."""
    if not {"first_year", "last_year"} <= table.keys():
        return  # validation names these first
    initial, survey = table.get("initial"), table.get("survey")
    stable = isinstance(initial, Mapping) and initial.get("stable")
    needed = [name for name in cycle.life_cycle_rates if name != "survival"]
    needed += [name for name in OF_BIRTHS if cycle.births and not (stable and name == "r_star")]
    yield from (name for name in dict.fromkeys(needed) if table.get(name) is None)
    if isinstance(initial, Mapping) and table["life_cycle"] is None and not stable:
        yield from (f"initial.{name}" for name in cycle.stages if name not in initial)
    if isinstance(survey, Mapping):
        needed = [*(["p_adult"] * ("p_adult" not in cycle.unused_rates)), *cycle.sighting_rates]
        yield from (f"survey.{name}" for name in needed if survey.get(name) is None)
