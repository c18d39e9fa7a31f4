"""A quantity and its estimate as a sentence gives them."""

from collections.abc import Callable

from simest.estimation.result import Estimate
from simest.formatting import in_words, number, percent


def the(label: str) -> str:
    """As in "the early-abortion rate δ", but "survival"."""
    words = in_words(label)
    return "the " * (" rate" in words or " probability" in words) + words


def row_title(quantity: str) -> str:
    """Beside two numbers of females, the growth rate must say whose it is."""
    return "growth of parous females" if quantity == "growth_rate" else in_words(quantity)


def whales(value: float) -> str:
    return number(value, 0)


def growth_percent(value: float) -> str:
    return percent(value, decimals=1)


def rate_writer(rate: str) -> Callable[[float], str]:
    return lambda value: number(value, 3 if rate == "survival" else 2)


def with_interval(
    cell: Estimate | None, write: Callable[[float], str], unit: str = "", *, named: bool = True
) -> str:
    if cell is None:
        return "no estimate"
    if not cell.is_estimable:
        return "not estimable"
    ends = f"{'95% interval ' * named}{write(cell.lower)} to {write(cell.upper)}"
    note = "fixed" if cell.is_fixed else ends
    return " ".join(filter(None, [write(cell.estimate), unit, f"({note})"]))
