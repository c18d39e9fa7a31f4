"""The largest counts accepted, and the one check of a whole number. docs/limits.md lists them."""

from math import isfinite
from numbers import Integral, Real
from typing import Any

from simest.core.errors import InputError

MOST_DRAWS = 100_000
MOST_BOOTSTRAP = 100_000
MOST_RESTARTS = 100_000
MOST_JOBS = 1024
MOST_REPLICATES = 1_000_000
#: Replicates × scenarios × estimators.
MOST_FITS = 10_000_000

_LONGEST_SHOWN = 60


def whole_number(value: Any, name: str, least: int = 0, most: int | None = None) -> int:
    """The value as an int, or an InputError that names the argument and the limit.

    Example:
        >>> from simest.core.limits import whole_number
        >>> whole_number(3.0, "restarts")
        3
    """
    number = int_if_whole(value)
    if type(number) is int and number >= least and (most is None or number <= most):
        return number
    span = f", {least:,} or more" if most is None else f" from {least:,} to {most:,}"
    raise InputError(f"{name}: expected a whole number{span}, found {shown(number)}")


def int_if_whole(value: Any) -> Any:
    """An int for 1, 1.0 and their numpy kin, since R passes 1 as 1.0. Anything else as it is."""
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        value = value.item()
    if isinstance(value, bool):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real) and isfinite(value) and value % 1 == 0:
        return int(float(value))
    return value


def shown(value: Any) -> str:
    """A value for a message, cut short if it is long."""
    try:
        text = repr(value)
    except (ValueError, RecursionError):  # Python will not print thousands of digits or levels
        return "a value too long to show"
    return text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}..."
