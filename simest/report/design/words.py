"""Designs and their measures, in a survey manager's words."""

import math
from collections.abc import Mapping
from typing import Any

import xarray as xr

from simest.analysis.design.comparison import VAGUE_WIDTH
from simest.core.years import Span
from simest.formatting import (
    MISSING,
    dashed,
    listed,
    number,
    percent,
    quoted,
    significant,
    with_error,
    year_ranges,
)
from simest.study.designs import Design

TARGET_NAMES = {
    "delta": "yearly δ",
    "survival": "survival",
    "abundance": "final abundance",
    "growth_rate": "growth rate",
}
AIMS = {target: f"error in {name}" for target, name in TARGET_NAMES.items()} | {
    "explanation": "chance of a wrong explanation"
}
VAGUE = f"A year’s δ is vague if its 95% interval is wider than {VAGUE_WIDTH}, or it has none."


def cost_heading(unit: str) -> str:
    return f"illustrative cost ({unit})" if unit else "illustrative cost"


def cost(value: float, mcse: float = math.nan) -> str:
    if mcse > 1e-9:
        return with_error(value, mcse)
    return number(value, 0 if abs(value) >= 100 or value % 1 < 1e-9 else 1)


def error(target: str, value: float, mcse: float = math.nan, *, signed: bool = False) -> str:
    """Abundance has its error as a percentage."""
    if target == "explanation":
        return percent(value)
    if target != "abundance" or not math.isfinite(value):
        return with_error(value, mcse, signed=signed)
    if mcse > 1e-12:
        return f"{with_error(100 * value, 100 * mcse, signed=signed)}%"
    return f"{significant(100 * value, 100 * abs(value), signed=signed)}%"


def wait(years: float, span: Span) -> str:
    if math.isnan(years):
        return MISSING
    return f"> {len(span.years)}" if math.isinf(years) else f"{years:.0f}"


def estimators_note(
    own: Mapping[str, str], first_estimator: str, probabilities: xr.DataArray
) -> str:
    """Sentences on the truths that have no chance of the right cause, to add to a note."""
    note = ""
    if borrowed := [truth for truth in probabilities.truth.values if truth not in own]:
        note += (
            f" No estimator is named as right for {listed(map(quoted, borrowed))}, so the errors "
            f"there are those of {quoted(first_estimator)} and no cause is judged; "
            "name one in planning.explanations."
        )
    if alone := [truth for truth in own if probabilities.sel(truth=truth).isnull().all()]:
        note += (
            f" No cause is judged under {listed(map(quoted, alone))}: that takes a rival estimator "
            "with the same penalties, and fits that converge."
        )
    return note


def describe(design: Design, span: Span) -> str:
    schedule = design.schedule(span)
    flown = schedule.effort > 0
    years = dashed(year_ranges(span.years[flown].tolist()))
    parts = ["every year" if flown.all() else years]
    if (efforts := sorted(set(schedule.effort[flown].tolist()))) != [1]:
        parts.append(f"{'–'.join(dict.fromkeys(f'{efforts[at]:.3g}' for at in (0, -1)))}× hours")
    if design.second_flight:
        parts.append("two flights")
    if design.calf_share is not None:
        parts.append(f"{design.calf_share:.0%} of calves catalogued")
    if samples := schedule.sample_size[flown].max():
        parts.append(f"{samples} pregnancy tests")
    if schedule.reporting_rate.any():
        parts.append("strandings counted")
    return "; ".join(parts)


def prices(costs: Mapping[str, Any]) -> str:
    items = {
        "per_hour": f"a flying hour, with {costs['usual_hours']:g} to a usual flight",
        "per_flight": "a flight",
        "per_sample": "a pregnancy test",
        "per_calf_year": "a year of cataloguing more calves",
        "per_stranding_year": "a year of counting strandings",
    }
    priced = "; ".join(f"{costs[key]:,g} for {item}" for key, item in items.items() if costs[key])
    unit = f" ({costs['unit']})" if costs["unit"] else ""
    return f"All costs are illustrative{unit}: {priced or 'nothing has a price'}."
