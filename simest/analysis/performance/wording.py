"""Numbers and names as they read in a sentence or a table."""

import math
from collections.abc import Iterable

from simest.estimation.model import split_name

MISSING = "–"
_NAMES = {
    "alpha": "α",
    "beta": "β",
    "gamma": "γ",
    "delta": "δ",
    "p_adult": "Pᴬ",
    "p_calf": "Pᶜ",
    "parous": "parous females",
    "total": "total abundance",
    "calf_survival": "calf survival",
    "rho": "ρ",
    "maturity_age": "age at maturity",
    "maturity_spread": "spread of maturity",
    "r_star": "r*",
    "sigma_beta": "σ(β)",
    "mean_beta": "mean β",
    "growth_rate": "growth rate",
}


def in_words(label: str, joint: str = " in ") -> str:
    """The name of a quantity such as delta[2015], as a demographer would say it."""
    name, years = split_name(label)
    return _NAMES.get(name, name) + (joint + years.replace("-", "–") if years else "")


def dashed(years: str) -> str:
    return years.replace("-", "–").replace(",", ", ")


def figure(value: float, scale: float = math.nan, *, signed: bool = False) -> str:
    """To two significant digits of `scale`, or without one to three of its own."""
    if not math.isfinite(value):
        return MISSING
    size = scale if 1e-12 < scale < math.inf else abs(value) / 10
    decimals = min(6, max(0, 1 - math.floor(math.log10(size)))) if size > 1e-12 else 0
    form = ".1e" if abs(value) >= 1e7 else f",.{decimals}f"
    return f"{value:{'+' if signed else ''}z{form}}".replace("-", "−")


def with_error(value: float, mcse: float, *, signed: bool = False) -> str:
    """Both to the place of the error's first digit, or its second if that is a 1."""
    if not (mcse > 1e-12 and math.isfinite(value)):
        return figure(value, signed=signed)
    scale = mcse * 5
    return f"{figure(value, scale, signed=signed)} ± {figure(mcse, scale)}"


def percent(share: float, mcse: float = math.nan) -> str:
    """Only all is 100%, and only none is 0%."""
    if not math.isfinite(share):
        return MISSING
    decimals = 1 if 0 < mcse < 0.01 else 0
    if 0 < (gap := min(share, 1 - share)) < 0.01:
        decimals = max(1, math.ceil(-math.log10(100 * gap)))
    error = f" ± {100 * mcse:.{decimals}f}" if mcse > 0 else ""
    return f"{100 * share:.{decimals}f}{error}%"


def quoted(name: object) -> str:
    return f"“{name}”"


def listed(items: Iterable[str], most: int = 8) -> str:
    items = list(items)
    if len(items) > most:
        items[most - 1 :] = [f"{len(items) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
