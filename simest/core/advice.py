"""Options named in a message, as the user would type them.

Messages are written with the command line's flags, as in "give --first-year 1990". Python and R
respell those as their own arguments.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

#: Writes keyword arguments as code. None leaves flags as they are.
Spelling = Callable[[Mapping[str, Any]], str] | None

_NUMBER = r"\d+(?:\.\d+)?(?![\w-])|[A-Z]+\b"
_YEARS = r"\d+(?:[-,]\d+)*|[A-Z]+(?:-[A-Z]+)?\b"
_PAIR = r"[^\s=,']+=(?:[^\s,;:)]*[^\s,;:).]|\.(?=[\s,]))?"
_PAIRS = rf"""'[^'=\n]*=[^'\n]*'|"[^"=\n]*=[^"\n]*"|{_PAIR}(?:(?:,| --fix ){_PAIR})*"""
_CYCLE = "(?:annual|calf-loss|lone-adults|known-deaths|unsexed-calves)"
_NAME, _SWITCH = r"[A-Z]+\b", ""
#: For each flag that is an argument too, what a message may give as its value.
VALUES = {
    **dict.fromkeys(("years", "no-survey", "none-seen", "keep-years", "recent", "usual"), _YEARS),
    **dict.fromkeys(("codes", "columns", "ids", "sexes", "fix", "where"), _PAIRS),
    **dict.fromkeys(("first-year", "season-start", "group", "group-columns"), _NUMBER),
    **dict.fromkeys(("change-year", "first-calving-age", "to", "from", "below", "reach"), _NUMBER),
    **dict.fromkeys(("draws", "bootstrap", "replicates", "seed", "jobs", "rounds"), _NUMBER),
    **dict.fromkeys(("chains", "samples", "target-accept"), _NUMBER),
    **dict.fromkeys(("goal", "r-max", "recovery-factor"), _NUMBER),
    **dict.fromkeys(("sheet", "encoding", "fieldwork", "individuals"), _NAME),
    **dict.fromkeys(("scheduler", "out", "aim", "record"), _NAME),
    **dict.fromkeys(("drop-forbidden", "drop-forbidden-sightings", "posterior"), _SWITCH),
    "date-order": "dmy|mdy",
    "repeated-ids": "merge|separate",
    "share": r"[\w\[\]-]+:(?:random|yearly|\d\.\d+)",
    "future": "continue",
    "model": rf"constant[\w-]*|{_CYCLE}",
    "life-cycle": rf"{_CYCLE}(?:,{_CYCLE})*",
}
_KEYWORDS = {"fix": "fixed", "from": "start", "future": "futures"}
#: Whole commands and quoted text are matched too, so that the flags in them are passed over.
_PIECE = re.compile(
    r"`[^`\n]*`|\bsimest [a-z]+ --[a-z-]+|(?<!\w)'[^'\n]*'(?!\w)|(?<![\w/.-])(?:"
    + "|".join(
        rf"--{flag}(?![\w-])" + (f"(?: (?:{value}))?" if value else "")
        for flag, value in VALUES.items()
    )
    + ")"
)


class Blank(str):
    """What the user is to fill in, such as YEAR."""

    def __repr__(self) -> str:
        return str(self)


def as_python(keywords: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in keywords.items())


_spelling: Spelling = as_python


@contextmanager
def spelt_by(spelling: Spelling) -> Iterator[None]:
    global _spelling
    before, _spelling = _spelling, spelling
    try:
        yield
    finally:
        _spelling = before


def respelt(message: str) -> str:
    """With each flag as the present user would give it."""
    if (spell := _spelling) is None or "--" not in message:
        return message

    def argument(found: re.Match[str]) -> str:
        if not found[0].startswith("--"):
            return found[0]
        flag, _, text = found[0][2:].partition(" ")
        keyword = _KEYWORDS.get(flag, flag.replace("-", "_"))
        is_subject = message[found.end() :].startswith(":")
        if text or (VALUES[flag] == _SWITCH and not is_subject):
            return spell({keyword: _value(flag, text) if text else True})
        return f"`{keyword}`"

    return _PIECE.sub(argument, message)


def _value(flag: str, text: str) -> Any:
    if flag == "life-cycle" and "," in text:
        return text.split(",")
    if VALUES[flag] != _PAIRS:
        return _number(text, Blank(text) if text.isupper() and text.isalpha() else text)
    parts = [text[1:-1]] if text[0] in "'\"" else re.split(",| --fix ", text)
    if flag == "where":
        return ",".join(parts)
    pairs = (part.rpartition("=")[::2] for part in parts)
    return {key: _number(value, value) if flag == "fix" else value for key, value in pairs}


def _number(text: str, otherwise: str) -> Any:
    with suppress(ValueError):
        return int(text) if text.isdigit() else float(text)
    return otherwise
