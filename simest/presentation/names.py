"""The keys of a study file, and the names that sweeps make from them, in words."""

import re

from simest.formatting import in_words, quoted
from simest.study.sweeps import slope_set_by
from simest.variables import GLOSSARY, Glossary

#: Those that are not quantities, or that their own names would not explain.
_SETTINGS = {
    "calf_share": "share of female calves catalogued",
    "effort": "survey effort",
    "effort_link": "effect of fewer hours",
    "grey_blazed": "share of calves that are grey-blazed",
    "scale": "relative size of the population",
    "first_year": "first year of surveys",
    "last_year": "last year of surveys",
    "change_year": "year of the change",
    "late_penalty.weight": "weight of the late penalty",
    "early_penalty.weight": "weight of the early penalty",
    "female_fraction": "female share of calves",
    "detection_sd": "variation in detection between females",
    "resting_sd": "variation in rests between females",
    "missed_match": "share of matches missed",
    "false_match": "share of false matches",
    "receptive_after_loss": "rest-skipping after a lost calf",
    "sd": "yearly variation",
}
#: Where a key and its value make one phrase.
_CHOICES = {
    "extends = ": "based on ",
    "recruit split = consistent": "known recruits as defined",
    "recruit split = as printed": "known recruits as printed",
}
#: Tables whose names add nothing to those of their keys.
_SECTIONS = ("survey", "departures", "options")
_YEARS = re.compile(r"(?:\d|first\b|last\b).*")
_SWEPT = re.compile(r"(?<= \()[^()]+=[^()]+(?=\))")
_KEY = re.compile(r"([^\s=,{][^=,{]*)=")


def _setting(key: str, glossary: Glossary = GLOSSARY) -> str:
    if (slope := slope_set_by(key)) and slope in glossary.variables:
        return in_words(slope, glossary=glossary)
    parts = [part for part in key.split(".") if part not in _SECTIONS] or [key]
    years = "".join(f" in {part.replace('-', '–')}" for part in parts[1:] if _YEARS.fullmatch(part))
    parts[1:] = (part for part in parts[1:] if not _YEARS.fullmatch(part))
    words = " ".join(_SETTINGS.get(part) or in_words(part, glossary=glossary) for part in parts)
    return _SETTINGS.get(".".join(parts), words) + years


def setting_in_words(key: str, axis: str = "scenario", glossary: Glossary = GLOSSARY) -> str:
    """A swept key, such as delta.2014-2019."""
    name, *rest = key.removeprefix("survey.").split(".")
    is_quantity = name in glossary.variables or name in GLOSSARY.variables
    is_true = axis == "scenario" and is_quantity and all(map(_YEARS.fullmatch, rest))
    return f"the {'true ' * is_true}{_setting(key, glossary)}"


def readable(name: str) -> str:
    """The name of a scenario or an estimator, with any swept keys in words."""

    def spelled(swept: re.Match[str]) -> str:
        text = _KEY.sub(lambda key: f"{_setting(key[1])} = ", swept[0]).replace("_", " ")
        for code, words in _CHOICES.items():
            text = text.replace(code, words)
        return text

    return _SWEPT.sub(spelled, name)


def called(name: str) -> str:
    """The same, as a sentence gives it."""
    return quoted(readable(name))
