"""The values that each parameter may take."""

from collections.abc import Collection

import numpy as np

from simest.core.percentages import percentage_hint
from simest.core.years import split_name
from simest.variables import RATES

#: Parameters with one value, and the range in which each is estimated or may be fixed.
BOUNDS = {
    "calf_survival": (0.0, 1.0),
    "rho": (0.0, 1.0),
    "maturity_age": (-10.0, 60.0),
    "maturity_spread": (0.05, 50.0),
    "r_star": (-1.0, 5.0),
    "reporting_rate": (0.0, 10.0),
}
MODIFIER_BOUNDS = {
    "slope": (-1e9, 1e9),
    "trend": (-1e9, 1e9),
    "sigma": (0.0, 5.0),
    "autocorrelation": (-0.99, 0.99),
    "crowding": (0.0, np.inf),
}


def is_fraction(name: str, rates: Collection[str] = RATES) -> bool:
    """Whether people also state this parameter as a percentage."""
    stem = split_name(name)[0]
    fractions = (*rates, "calf_survival", "rho", "r_star", "reporting_rate")
    return stem in fractions or stem.startswith("autocorrelation_")


def range_problem(name: str, value: float, low: float, high: float) -> str:
    """What to say of a parameter's value that is out of range."""
    hint = percentage_hint(value, low, high) if is_fraction(name) or (low, high) == (0, 1) else ""
    return f"expected {low:g} to {high:g}, found {value:g}{hint}"


def check_within(key: str, name: str, value: float, limits: tuple[float, float]) -> None:
    if not limits[0] <= value <= limits[1]:
        raise ValueError(f"{key}: {range_problem(name, value, *limits)}")
