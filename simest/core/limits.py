"""The largest counts accepted, and the one check of a whole number."""

from math import isfinite
from numbers import Integral, Real
from typing import Any

from simest.core.errors import InputError

MOST_DRAWS = 100_000
MOST_CHAINS = 64
MOST_POSTERIOR_BYTES = 8_000_000_000
MOST_PROJECTED_DRAWS = 20_000
MOST_YEARS_AHEAD = 100
MOST_BOOTSTRAP = 100_000
MOST_RESTARTS = 100_000
MOST_JOBS = 1024
MOST_REPLICATES = 1_000_000
#: Replicates × scenarios × estimators.
MOST_FITS = 10_000_000
#: Once sweeps and designs are multiplied out.
MOST_SCENARIOS = MOST_ESTIMATORS = 100_000
MOST_SWEPT = 1000
MOST_DESIGNS_TRIED = 100_000
MOST_SEARCH_OPTIONS = 500
MOST_EXAMPLES = 100_000
#: Of a life cycle. Its states are its stages in each of its classes.
MOST_STAGES, MOST_CLASSES, MOST_STATES, MOST_CODES, MOST_RATES = 12, 3, 24, 9, 40
#: Files in one chain of `extends`.
MOST_EXTENDED = 1000
#: Levels of tables and lists within one another.
MOST_NESTED = 100
#: Of any whole number. With a few more, it could not be turned into a float.
MOST_DIGITS = 300

_LONGEST_SHOWN = 60


def whole_number(value: Any, name: str, least: int = 0, most: int | None = None) -> int:
    """The value as an int, or an InputError that names the argument and the limit.

    Example:
        >>> from simest.core.limits import whole_number
        >>> whole_number(3.0, "restarts")
        3
    """
    number = int_if_whole(value)
    if type(number) is not int or number < least or (most is not None and number > most):
        span = f", {least:,} or more" if most is None else f" from {least:,} to {most:,}"
        raise InputError(f"{name}: expected a whole number{span}, found {shown(number)}")
    check_digits(number, name)
    return number


def check_digits(number: int, name: str) -> None:
    if abs(number) >= 10**MOST_DIGITS:
        raise InputError(f"{name}: expected a number of at most {MOST_DIGITS} digits")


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
