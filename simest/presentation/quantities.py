"""A quantity and its estimate as a sentence gives them."""

from collections.abc import Callable

from simest.core.years import split_name
from simest.estimation.result import Estimate
from simest.formatting import in_words, number, percent
from simest.variables import GLOSSARY, Glossary


def the(label: str, glossary: Glossary = GLOSSARY) -> str:
    """As in "the early-abortion rate δ", but "survival"."""
    words = in_words(label, glossary=glossary)
    is_share = words.startswith("share of") and split_name(label)[0] in glossary.rates
    return "the " * (is_share or " rate" in words or " probability" in words) + words


def row_title(quantity: str, glossary: Glossary = GLOSSARY) -> str:
    """Beside two numbers of females, the growth rate must say whose it is."""
    if quantity == "growth_rate":
        return "growth of parous females"
    return in_words(quantity, glossary=glossary)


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
