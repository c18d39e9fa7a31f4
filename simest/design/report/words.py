"""Designs and their measures, in a survey manager's words."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import xarray as xr

from simest.core.years import Span
from simest.design.comparison import TARGETS, VAGUE_WIDTH
from simest.design.decisions import FEWEST_REPLICATES
from simest.formatting import (
    MISSING,
    counted,
    dashed,
    listed,
    number,
    percent,
    significant,
    with_error,
    year_ranges,
)
from simest.presentation.names import called
from simest.presentation.trials import is_short, short_trial
from simest.study.designs import Design

TARGET_NAMES = {
    "delta": "δ",
    "survival": "survival",
    "calved": "calved abundance",
    "abundance": "parous abundance",
    "growth_rate": "parous growth rate",
}
AIMS = {
    "delta": "error in the early-abortion rate δ",
    "survival": "error in survival",
    "calved": "error in the final number of females that have calved",
    "abundance": "error in the final number of parous females",
    "growth_rate": "error in the growth rate of parous females",
    "explanation": "probability of picking the wrong cause",
}
MEASURE_NAMES = {
    "missed": "declines missed",
    "false_alarm": "false alarms",
    "right_cause": "right cause named",
    "years_to_detection": "years to detection",
}
LINKS = {
    "odds": "fewer hours lower just the odds of detection",
    "coverage": "fewer hours cover less of the coast",
}
IMPRECISE = (
    f"A year’s δ is imprecise if its 95% interval is wider than {VAGUE_WIDTH}, or it has none."
)
#: A longer description of a design would swamp the sentence that names it.
_LONGEST_GLOSS = 70


def glossed(name: str, planning: Mapping[str, Any]) -> str:
    """A design's name, with its description if that is one short sentence."""
    text = (planning["designs"][name]["description"] or "").rstrip(".")
    if not text or len(text) > _LONGEST_GLOSS or re.search(r"[.?!]\s", text):
        return called(name)
    return f"{called(name)} ({text[0].lower() + text[1:] if text[1:2].islower() else text})"


def steady_reporting(advice: Iterable[str], planning: Mapping[str, Any]) -> list[str]:
    """A clause, if the advice names a design that counts strandings."""
    text = " ".join(advice)
    designs = planning["designs"].items()
    if not any(it["strandings"]["reporting_rate"] and called(name) in text for name, it in designs):
        return []
    return [
        "the fits take the reporting rate of strandings to be steady: one that falls hides deaths"
    ]


def too_few_replicates(n: int) -> str:
    return (
        f"No recommendation yet: {counted(n, 'replicate')} cannot tell designs apart, so run at "
        f"least {FEWEST_REPLICATES}, and preferably 200."
    )


def few_replicates(n: int) -> list[str]:
    """A clause, if there are enough replicates for advice, but only the largest gaps can show."""
    if n < FEWEST_REPLICATES or not is_short(n):
        return []
    return [f"this is {short_trial(n)}, which can miss a real difference"]


def left_out_of_aic(estimators: Collection[str]) -> list[str]:
    """A clause, or none."""
    if not estimators:
        return []
    names = listed(map(called, estimators), 4)
    return [f"the ranking of causes leaves out {names}, whose AIC is not comparable"]


def cost_heading(unit: str, span: Span) -> str:
    return f"illustrative cost in {span.first}–{span.last}" + f" ({unit})" * bool(unit)


def cost(value: float, mcse: float = math.nan) -> str:
    if mcse > 1e-9:
        return with_error(value, mcse)
    return number(value, 0 if abs(value) >= 100 or value % 1 < 1e-9 else 1)


def error(target: str, value: float, mcse: float = math.nan, *, signed: bool = False) -> str:
    """Abundance has its error as a percentage."""
    if target == "explanation":
        return percent(value)
    if not TARGETS[target].relative or not math.isfinite(value):
        return with_error(value, mcse, signed=signed)
    if mcse > 1e-12:
        return f"{with_error(100 * value, 100 * mcse, signed=signed)}%"
    return f"{significant(100 * value, 100 * abs(value), signed=signed)}%"


def wait(years: float, span: Span) -> str:
    if math.isnan(years):
        return MISSING
    return f"> {len(span.years)}" if math.isinf(years) else f"{years:.0f}"


def estimators_note(
    own: Mapping[str, str], first_estimator: str, probabilities: xr.DataArray, shared: str
) -> str:
    """Sentences on the scenarios under which no cause is judged, to add to a note.

    `shared` is what estimators must have in common for AIC to rank them.
    """
    note = ""
    if borrowed := [truth for truth in probabilities.truth.values if truth not in own]:
        note += (
            f" No estimator is named as correctly specified for {listed(map(called, borrowed))}, "
            f"so the errors there are those of {called(first_estimator)} and no cause is judged; "
            "name one under [planning], as explanations."
        )
    if alone := [truth for truth in own if probabilities.sel(truth=truth).isnull().all()]:
        note += (
            f" No cause is judged under {listed(map(called, alone))}: that takes another estimator "
            f"with the same {shared}, and fits that converge."
        )
    return note


def describe(design: Design, span: Span) -> str:
    """What follows "fly", as in "every year, with 50% of the usual hours"."""
    schedule = design.schedule(span)
    flown = schedule.effort > 0
    runs = dashed(year_ranges(span.years[flown].tolist())).split(", ")
    when, extras = "every year" if flown.all() else f"in {listed(runs, None)}", []
    if design.second_flight:
        when = f"twice {when}" if flown.all() else f"twice a season {when}"
    if (efforts := sorted(set(schedule.effort[flown].tolist()))) != [1]:
        shares = dict.fromkeys(f"{100 * efforts[at]:,.0f}" for at in (0, -1))
        extras.append(f"{'–'.join(shares)}% of the usual hours{' each' * design.second_flight}")
    if design.calf_share is not None:
        extras.append(f"{design.calf_share:.0%} of calves catalogued")
    if samples := schedule.sample_size[flown].max():
        extras.append(counted(int(samples), "pregnancy test"))
    if schedule.reporting_rate.any():
        extras.append("strandings counted")
    for name, by_year in design.survey_rates(span).items():
        ends = (f"{end(by_year.values(), default=0):g}" for end in (min, max))
        extras.append(f"the rate {name} at {'–'.join(dict.fromkeys(ends))}")
    return f"{when}, with {listed(extras)}" if extras else when


def period(span: Span) -> str:
    return f"Costs are illustrative totals for {span.first}–{span.last}."


def prices(costs: Mapping[str, Any], span: Span) -> str:
    items = {
        "per_hour": f"a flying hour, with {costs['usual_hours']:g} to a usual flight",
        "per_flight": "a flight",
        "per_sample": "a pregnancy test",
        "per_calf_year": "a year of cataloguing more calves",
        "per_stranding_year": "a year of counting strandings",
    }
    priced = "; ".join(f"{costs[key]:,g} for {item}" for key, item in items.items() if costs[key])
    unit = f" ({costs['unit']})" if costs["unit"] else ""
    return f"{period(span)} Prices{unit}: {priced or 'none'}."
