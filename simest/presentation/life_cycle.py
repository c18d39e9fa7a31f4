"""A life cycle as a drawing, and the key to its symbols."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from simest.core.life_cycles.cycle import CALF, DEAD, NO_CALF, UNSEXED_CALF, LifeCycle
from simest.core.life_cycles.expressions import NAME, named, parse
from simest.formatting import listed
from simest.presentation.diagram import Arrow, Box, diagram
from simest.variables import glossary_of

_BIRTH, _SEEN, _UNSEEN = "#fbe3b5", "#d5e8f5", "#ffffff"
_YOUNG = "calves and immature"
_WORD = re.compile(rf"(?<![\w.]){NAME.pattern}")


def draw_life_cycle(cycle: LifeCycle) -> Figure:
    """A box for each stage, whatever its classes, and one for the young if there are births."""
    stages = list(cycle.stages)
    boxes = [_box(cycle, stage) for stage in stages]
    arrows = [
        Arrow(stages.index(origin), stages.index(destination), _as_declared(cycle, text))
        for origin, row in cycle.table["moves"].items()
        for destination, text in row.items()
        if parse(str(text)).terms
    ]
    if cycle.births:
        young, seen = len(boxes), [f"calves seen as {CALF}"]
        boxes.append(Box(_YOUNG, seen, _UNSEEN, is_dashed=True))
        mothers = dict.fromkeys(state.stage for state in cycle.states if state.has_calf)
        arrows += [Arrow(stages.index(it), young, "births", is_dashed=True) for it in mothers]
        for stage in cycle.recruit_stages:
            share = _as_declared(cycle, cycle.table["recruits"][stage])
            label = "recruits" if share == "1" else f"recruits: {share}"
            arrows.append(Arrow(young, stages.index(stage), label, is_dashed=True))
    return diagram(
        boxes, arrows, [" ".join(_colours(boxes)), " ".join(_notes(cycle)), _classes(cycle)]
    )


def rates_table(cycle: LifeCycle) -> pd.DataFrame:
    """Those that the drawing names."""
    variables, unnamed = glossary_of(cycle).yearly, {"p_calf", "presence", "visibility"}
    names = [name for name in cycle.rates if name not in {*unnamed, *cycle.unused_rates}]
    meanings = {_symbol(cycle, name): _spaced(variables[name].meaning) for name in names}
    return pd.DataFrame({"meaning": meanings}).rename_axis("rate")


def _box(cycle: LifeCycle, stage: str) -> Box:
    lines = [
        f"seen as {code}: {_as_declared(cycle, text)}"
        for code, row in cycle.table["sightings"].items()
        if (text := _of_stage(cycle, row, stage)) is not None
    ]
    fill = _BIRTH if stage in cycle.birth_stages else _SEEN if lines else _UNSEEN
    lines = lines or ["not seen"]
    if (survival := _of_stage(cycle, cycle.table.get("survival", {}), stage)) is not None:
        lines.append(f"survives: {_as_declared(cycle, survival)}")
    return Box(_spaced(stage), lines, fill)


def _of_stage(cycle: LifeCycle, row: Mapping[str, Any], stage: str) -> Any:
    """A row may name the stage, or a total that it is in."""
    totals = [name for name, total in cycle.totals.items() if stage in total.stages]
    totals += [NO_CALF] * (stage not in cycle.birth_stages)
    return next((row[name] for name in (stage, *totals) if name in row), None)


def _colours(boxes: list[Box]) -> Iterator[str]:
    fills = {box.fill for box in boxes}
    if _BIRTH in fills:
        yield "Orange: she has just given birth."
        yield from ["Blue: seen without having done so."] * (_SEEN in fills)


def _notes(cycle: LifeCycle) -> Iterator[str]:
    table = cycle.table
    if all(state.survival == named("survival") for state in cycle.states):
        yield "Survival is S in every stage." if len(cycle.stages) > 1 else "Survival is S."
    elif "survival" not in cycle.unused_rates:
        yield "Survival is S where no other is given."
    if cycle.births:
        yield "It is Sⱼ in a calf’s first year, and then S until she matures."
    if lost := [it.stage for it in cycle.states if it.gives_birth and not it.has_calf]:
        yield f"The calf of a {listed(map(_spaced, dict.fromkeys(lost)))} female dies at once."
    if cycle.reported_dead.terms:
        chance = _as_declared(cycle, table["reported_dead"])
        yield f"The death of a known adult is reported as {DEAD}, with the probability “{chance}”."
    if cycle.unsexed.terms:
        share = _as_declared(cycle, table["unsexed"])
        yield f"A share “{share}” of calves is seen as {UNSEXED_CALF}, of unknown sex."
    if cycle.known_only:
        yield f"A sighting as {listed(cycle.known_only)} counts only after one by another code."


def _classes(cycle: LifeCycle) -> str:
    if not (classes := cycle.table.get("classes")):
        return ""
    lasting = "" if any("moves" in it for it in classes.values()) else "lifelong "
    described = " ".join(_class(cycle, name, keys) for name, keys in classes.items())
    return f"Every stage has {len(classes)} {lasting}classes. {described}"


def _class(cycle: LifeCycle, name: str, keys: Mapping[str, Any]) -> str:
    parts = [f"a share “{_as_declared(cycle, keys['share'])}”"] if "share" in keys else []
    parts += [
        f"{_as_declared(cycle, text)} in place of {_symbol(cycle, rate)}"
        for rate, text in keys.items()
        if rate not in ("share", "moves")
    ]
    parts += [
        f"becomes {_spaced(other)} with probability {_as_declared(cycle, text)}"
        for other, text in keys.get("moves", {}).items()
        if other != name
    ]
    return f"{_spaced(name).capitalize()}: {'; '.join(parts)}."


def _as_declared(cycle: LifeCycle, text: Any) -> str:
    """With symbols, and not multiplied out."""
    spaced = re.sub(r"\s*((?<![\d.][eE])[-+]|\*)\s*", r" \1 ", str(text)).strip()
    spaced = spaced.replace(" - ", " − ").replace("*", "×")
    return _WORD.sub(lambda name: _symbol(cycle, name[0]), spaced)


def _symbol(cycle: LifeCycle, rate: str) -> str:
    known = glossary_of(cycle).yearly.get(rate)
    return _spaced(known.symbol if known else rate)


def _spaced(name: str) -> str:
    return name.replace("_", " ")
