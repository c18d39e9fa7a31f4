"""Whales' ids: which cells name the same whale, and which name none."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from simest.catalogue.io.cells import plain, spelling, visible
from simest.catalogue.questions import Question
from simest.core.files import original_cell, safe_cell
from simest.formatting import counted, excerpt, excerpts

#: What `--ids` can say of a cell. `ABOVE` is the whale of the row above.
WHALE, UNIDENTIFIED, ABOVE = "whale", "unidentified", "above"

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]+")
#: What a typist or a spreadsheet may add to an id, or take from it.
_SLIP = re.compile(r"(?<=\w)[ _-](?=\w)|\.0$|[.,;:*]+$|(?<![\d.])0+(?=\d)")
_UNKNOWN = (
    r"unk(?:n|own|nown)?|un\W?id(?:ent|entified|entifiable|['e]?d)?|indet(?:erminate)?|undetermined"
    r"|(?:un|not\W?|non\W?)(?:known|identified|id['e]?d|matched|marked|tagged|banded|ringed|named"
    r"|catalog(?:u?ed)|photographed|recorded|assigned|available|readable)"
    r"|no[\W_]?(?:id|match|photo|tag|name|data)|illegible"
    r"|desconocid[oa]|desconhecid[oa]|inconnue?|unbekannt|onbekend"
    r"|(?:no|não) identificad[oa]|sin id"
)
_PLACEHOLDER = re.compile(
    # Not "Nan" or "Nat", which are names.
    r"[\W_]*(?:NA|na|N[Aa]N|nan|NaT|ND|nd|NIL|nil)?[\W_]*|-(?:1|9+)(?:[.,]0+)?"
    r"|(?i:[\W_]*(?:n[./][ad]|null|none|missing|pending|tb[acd])[\W_]*|#(?:ref|value|name|num|div/0|nv|spill)[!?]?"
    rf"|[\W_]*(?:{_UNKNOWN})(?:[\W_]\D*)?)"
)
_DITTO = re.compile(r"""(?i:["“”〃]|''|ditto|do\.|idem|same|as above)""")
#: A word that is a placeholder in some catalogues, and an id in others.
_SHORT = re.compile(r"(?i:x+|u|na|nan|nil|ni|new|calf)")
_DOUBTFUL = re.compile(
    rf"{_DITTO.pattern}|{_SHORT.pattern}|(?:0+|9{{3,}})(?:[.,]0+)?|.*\?|(?i:(?:{_UNKNOWN})[\W_]*\d.*)"
)
_EITHER = re.compile(f"{_PLACEHOLDER.pattern}|{_DOUBTFUL.pattern}")


class Blank(NamedTuple):
    """What is wrong with a blank id in one form of table, and what it most likely stands for."""

    problem: str
    guess: str = UNIDENTIFIED


def clean_id(cell: str) -> str:
    cell = cell.strip()
    is_guarded = cell.startswith("'") and _EITHER.fullmatch(visible(cell.lstrip("'")))
    name = unicodedata.normalize("NFC", cell[1:] if is_guarded else original_cell(cell))
    return _CONTROL.sub(" ", name).strip()


def id_key(name: str) -> str:
    """The same for two ids that differ only in spacing or letter case."""
    return visible(name).casefold()


def is_placeholder(cell: str) -> bool:
    return bool(_PLACEHOLDER.fullmatch(visible(cell)))


def id_cells(ids: Sequence[str]) -> list[str]:
    """Cells that read back as these ids. An apostrophe says that NA, say, is a whale's name."""
    odd = {name for name in ids if _EITHER.fullmatch(visible(name.lstrip("'")))}
    odd -= {name for name in odd if not name.startswith("'") and _meaning(name, ids) == WHALE}
    return [f"'{name}" if name in odd else safe_cell(name) for name in ids]


def id_meanings(
    cells: Sequence[str],
    sightings: Sequence[int],
    stated: Mapping[str, str],
    place: Callable[[int], str],
    blank: Blank,
) -> dict[int, str]:
    """The positions of the cells that are not a whale's own id, and what each is instead.

    `sightings` counts what stands beside each cell, and `stated` is the `--ids` option.
    """
    said = {spelling(cell): meaning for cell, meaning in stated.items()}
    meanings: dict[int, str] = {}
    asked: dict[str, tuple[int, str]] = {}
    known: dict[str, str | None] = {}
    for at, cell in enumerate(map(visible, cells)):
        if not (_EITHER.fullmatch(cell) or (said and spelling(cell) in said)):
            continue
        if cell not in known:
            known[cell] = said.get(spelling(cell)) or _meaning(cell, cells)
        if known[cell] is None and sightings[at]:
            guess = ABOVE if _DITTO.fullmatch(cell) else UNIDENTIFIED if cell else blank.guess
            asked.setdefault(cell, (at, guess))
        elif known[cell] != WHALE or not cell:
            meanings[at] = known[cell] or UNIDENTIFIED
    if asked:
        raise _question(asked, place, blank)
    return meanings


def _meaning(cell: str, cells: Sequence[str]) -> str | None:
    """None if only the user can say."""
    if not cell or _DITTO.fullmatch(cell):
        return None
    if cell.startswith("'"):
        return WHALE
    if _PLACEHOLDER.fullmatch(cell):
        return UNIDENTIFIED
    return WHALE if _is_like_another(cell, cells) else None


def _is_like_another(cell: str, cells: Sequence[str]) -> bool:
    """As X is beside A and B, 0 beside 1 and 2, and 999 beside 998 or 1000."""
    others = (other for other in map(str.strip, cells) if not _EITHER.fullmatch(other))
    if _SHORT.fullmatch(cell):
        return any(_shape(other) == _shape(cell) for other in others)
    if not re.fullmatch(r"[\d.,]+", cell):
        return False
    number = int(re.split("[.,]", cell)[0][:18])
    numbers = (int(found[1]) for other in others if (found := re.match(r"(\d{1,18})\b", other)))
    return any(other >= number - 1 if number else other == 1 for other in numbers)


def _shape(name: str) -> list[bool] | None:
    return list(map(str.isupper, name)) if name.isalpha() else None


def _question(
    asked: Mapping[str, tuple[int, str]], place: Callable[[int], str], blank: Blank
) -> Question:
    named = [cell for cell in asked if cell]
    problems = [blank.problem] * ("" in asked)
    if named:
        problems.append(f"{excerpts(named)} may not be the id of one whale")
    cell, (first, _) = next(iter(asked.items()))
    return Question(
        f"{place(first)}: {', and '.join(problems)}. Say what each is, as in "
        f"--ids {excerpt(f'{cell}={UNIDENTIFIED}')}: {UNIDENTIFIED} leaves it out, {ABOVE} is the "
        f"whale of the row above, and {WHALE} is a true id",
        ids={cell: guess for cell, (_, guess) in asked.items()},
    )


def unidentified_note(left_out: Iterable[tuple[str, int]], unit: str = "sighting") -> list[str]:
    """A note, if there is any call for one, on the cells left out and what stood beside each."""
    totals: Counter[str] = Counter()
    for cell, number in left_out:
        totals[visible(cell)] += number
    if not (totals := +totals):
        return []
    kept = next(filter(None, totals), "")
    advice = f"; --ids {excerpt(f'{kept}={WHALE}')} says that it is a true id" if kept else ""
    in_all = counted(totals.total(), f"unidentified {unit}")
    return [f"left out {in_all}, under {excerpts(list(totals))}{advice}"]


def look_alike_note(ids: Sequence[str]) -> list[str]:
    """A note on ids such as RW11 and RW-11, which are kept apart but may be one whale."""
    groups = defaultdict(set)
    for key in map(id_key, ids):
        groups[_SLIP.sub("", plain(key))].add(key)
    if not (alike := [keys for keys in groups.values() if len(keys) > 1]):
        return []
    first = [name for name in ids if id_key(name) in alike[0]]
    more = f", and {counted(len(alike) - 1, 'more such set')}" if alike[1:] else ""
    return [f"took as different whales ids that differ little: {excerpts(first)}{more}"]
