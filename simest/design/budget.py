"""A budget, as an amount or as a share of the first design's cost, and the hours that it buys."""

import re
from typing import Any

import numpy as np

from simest.core.errors import InputError
from simest.core.limits import shown
from simest.design.screening import planned_cost
from simest.study.designs import Design, Planning

#: The least share of the usual hours that a budget is spread over.
LEAST_EFFORT = 0.1


def amount_of(budget: Any, planning: Planning, place: str) -> Any:
    """A number for "220" or "60%". What is not text is left for the settings to check."""
    if not isinstance(budget, str):
        return budget
    try:
        amount = float(re.sub(r"\s*%\s*$", "", budget))
    except ValueError:
        raise InputError(
            f"{place}: budget: expected an amount, or a share of the first design's cost such as "
            f"60%; found {shown(budget)}"
        ) from None
    if "%" not in budget:
        return amount
    name, first = next(iter(planning.designs.items()))
    if first.rule is not None:
        raise InputError(
            f"{place}: budget: the first design, {name}, follows a rule and has no one cost; "
            "give an amount"
        )
    return round(amount / 100 * planned_cost(first, planning), 9)


def effort_for(budget: float, at_none: float, at_usual: float) -> float:
    """The effort that spends the budget, given the cost with no hours and with the usual ones."""
    if at_usual <= at_none:  # hours are free
        return np.nan
    return float(np.floor(1e12 * (budget - at_none) / (at_usual - at_none) + 1e-3) / 1e12)


def spending(budget: float, design: Design, planning: Planning) -> float:
    """The effort at which this design costs the budget."""
    usual, double = (
        planned_cost(design.model_copy(update={"effort": effort}), planning) for effort in (1, 2)
    )
    return effort_for(budget, 2 * usual - double, usual)


def designs_at(budget: float, planning: Planning, most_effort: float) -> dict[str, Design]:
    """Each of the study's schedules with the hours that spend the budget, where there are any."""
    found: dict[str, Design] = {}
    for name, design in planning.designs.items():
        effort = np.nan if design.rule else spending(budget, design, planning)
        rescaled = design.model_copy(update={"effort": effort, "effort_link": None})
        same = (
            one.model_copy(update={"description": design.description}) for one in found.values()
        )
        if LEAST_EFFORT <= effort <= most_effort and rescaled not in same:
            found[name] = rescaled
    return found
