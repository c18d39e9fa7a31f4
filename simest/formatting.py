"""Numbers, names and lists as they read in a message, a sentence or a table."""

import math
from collections.abc import Iterable, Sequence
from itertools import groupby

from simest.core.years import split_name
from simest.variables import CAUSE_OF_RATE, GLOSSARY, Glossary

MISSING = "–"

_MAX_SHOWN = 40
_MAX_LISTED = 6
#: How the names of a rate's own parameters start, in a fit or in a posterior.
_OF_A_RATE = {
    "sigma_": "yearly variation in {}",
    "yearly_sd_": "yearly variation in {}",
    "autocorrelation_": "year-to-year correlation in {}",
    "slope_": "logit slope of {}",
    "trend_": "yearly trend in logit {}",
    "median_": "median {}",
}


def number(value: float, decimals: int | None = None, *, signed: bool = False) -> str:
    """A number for reading: by default 0.123, 12.35 or 1,235, and a dash for NaN."""
    if math.isnan(value):
        return MISSING
    if decimals is None:
        decimals = 0 if abs(value) >= 100 else 2 if abs(value) >= 10 else 3
    form = ".2e" if abs(value) >= 1e9 else f",.{decimals}f"
    return f"{value:{'+' if signed else ''}z{form}}".replace("-", "−").replace("inf", "∞")


def in_words(label: str, joint: str = " in ", glossary: Glossary = GLOSSARY) -> str:
    """The name of a quantity such as delta[2015], as a demographer would say it."""
    name, years = split_name(label)
    return _words(name, glossary) + (joint + dashed(years) if years else "")


def _words(name: str, glossary: Glossary) -> str:
    variables = glossary.variables
    if name in variables and variables[name].words:
        return variables[name].words
    if (rate := name.removeprefix("median_struck_")) in CAUSE_OF_RATE:
        return f"share of whales struck by {CAUSE_OF_RATE[rate]} in a median year"
    rates = {rate: variables[rate].words for rate in glossary.rates}
    rates["calf_share"] = "share catalogued of the female calves seen"
    for start, form in _OF_A_RATE.items():
        if name.startswith(start) and (rate := name.removeprefix(start)) in rates:
            return form.format(rates[rate])
    return name.replace("_", " ")


def dashed(years: str) -> str:
    """Years as prose gives them: 1986, 2001–2002."""
    return ", ".join(part.strip() for part in years.replace("-", "–").split(","))


def significant(value: float, scale: float = math.nan, *, signed: bool = False) -> str:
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
        return significant(value, signed=signed)
    scale = mcse * 5
    return f"{significant(value, scale, signed=signed)} ± {significant(mcse, scale)}"


def percent(share: float, mcse: float = math.nan, *, decimals: int | None = None) -> str:
    """Unless `decimals` is given, only all is 100%, and only none is 0%."""
    if not math.isfinite(share):
        return MISSING
    if decimals is not None:
        return f"{number(100 * share, decimals)}%"
    decimals = 1 if 0 < mcse < 0.01 else 0
    if 0 < (gap := min(share, 1 - share)) < 0.01:
        decimals = max(1, math.ceil(-math.log10(100 * gap)))
    error = f" ± {100 * mcse:.{decimals}f}" if mcse > 0 else ""
    return f"{100 * share:.{decimals}f}{error}%"


def quoted(name: object) -> str:
    return f"“{name}”"


def listed(items: Iterable[str], most: int | None = 8) -> str:
    """As in "a, b and c"; beyond `most` items, "a, b and 7 more"."""
    items = list(items)
    if most is not None and len(items) > most:
        items[most - 1 :] = [f"{len(items) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def excerpt(text: str) -> str:
    """What a user typed, cut short if need be, and with any invisible character shown."""
    text = text.strip()
    return repr(text if len(text) <= _MAX_SHOWN else f"{text[:_MAX_SHOWN]}...")


def excerpts(texts: Sequence[str], most: int = _MAX_LISTED) -> str:
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(map(excerpt, texts[:most])) + more


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def year_ranges(years: Iterable[int]) -> str:
    """Years as an option takes them: 1986,2001-2002."""
    runs = groupby(enumerate(sorted(years)), lambda pair: pair[1] - pair[0])
    spans = [[year for _, year in run] for _, run in runs]
    return ",".join(f"{span[0]}-{span[-1]}" if span[1:] else f"{span[0]}" for span in spans)


def joined(clauses: Iterable[str]) -> list[str]:
    """Clauses as one sentence, or as none."""
    text = "; ".join(clauses)
    return [f"{text[0].upper()}{text[1:]}."] if text else []
