"""The codes that say whether a whale was seen, and what a file's own codes most likely mean."""

import re
import shlex
from collections import Counter
from collections.abc import Collection, Iterable, Mapping

from simest.catalogue.io.cells import MISSING, parse_whole, spelling
from simest.catalogue.questions import MEANING, Question
from simest.core.errors import InputError
from simest.formatting import counted, excerpt, excerpts, listed

# One bit each, so that `|` gathers all that is said of a season or a whale.
BLANK, ZERO, DOT, COW_MARK, CALF_MARK = 0, 1, 2, 4, 8
SEEN = COW_MARK | CALF_MARK
UNKNOWN = 16

MEANINGS = {
    **dict.fromkeys(["0", "false", "not seen", "none seen"], ZERO),
    **dict.fromkeys([".", "no survey"], DOT),
    **dict.fromkeys(["1", "true", "cow"], COW_MARK),
    **dict.fromkeys(["c", "calf"], CALF_MARK),
}
#: Rules for `--codes`: every count above zero, and every code that has no other meaning.
_ANY_COUNT, _ANY_OTHER = ">0", "any"
_MOST_NAMED = 12

MOTHER_WORDS = re.compile(
    r"mother|mom|mum|dam|pair|lactating|m\W?c|c\W?c|(?:(?:cow|mother|female)\W*)?(?:with|w/|and)?"
    r"\W*(?<=.)calf(?: pair)?"
)
NO_CALF_WORDS = re.compile(
    r"alone|single|solitary|lone|unaccompanied|(?:no|without) calf|juv(?:enile)?|sub-?adult"
    r"|yearling|male|bull|dead"
)
_GUESSES = {
    "0": re.compile(rf"n|no|none|absent|{NO_CALF_WORDS.pattern}"),
    "1": re.compile(rf"x|y|yes|seen|present|\+|✓|{MOTHER_WORDS.pattern}"),
    "C": re.compile(r"newborn|neonate|born|birth|yoy"),
}


class Marks(dict[str, int]):
    """The mark of any cell's text. Each spelling is worked out once, and then looked up."""

    def __init__(self, codes: Mapping[str, str], unclear: Collection[str] = ()) -> None:
        super().__init__()
        self._meanings = {"": BLANK, **MEANINGS, **dict.fromkeys(unclear, UNKNOWN)}
        for code, meaning in codes.items():
            if (mark := MEANINGS.get(spelling(meaning))) is None:
                raise InputError(f"--codes: {code}={meaning}: the meaning must be 1, C, 0 or .")
            self._meanings[spelling(code)] = mark

    def __missing__(self, cell: str) -> int:
        text = spelling(cell)
        if text not in self._meanings:
            text = _ANY_COUNT if _is_count(text) and _ANY_COUNT in self._meanings else _ANY_OTHER
        self[cell] = mark = self._meanings.get(text, UNKNOWN)
        return mark

    def drops(self, cell: str) -> bool:
        """Whether it says something of a whale, which --codes turns into no sighting."""
        text = spelling(cell)
        is_nothing = text in MISSING or MEANINGS.get(text) in (ZERO, DOT)
        return not is_nothing and self[cell] in (ZERO, DOT)

    def dropped_note(self, cells: Iterable[tuple[str, int]]) -> list[str]:
        """A note on those that it drops, given how often each cell occurs."""
        totals: Counter[str] = Counter()
        for cell, number in cells:
            totals[spelling(cell)] += number * self.drops(cell)
        if not (totals := +totals):
            return []
        each = listed(f"{n:,} {excerpt(cell)}" for cell, n in totals.most_common())
        return [f"left out {counted(totals.total(), 'record')} by --codes: {each}"]

    def question(self, place: str, likely: Mapping[str, str] | None = None) -> Question:
        """About every unknown code met. `place` is the first's; `likely` has any guesses."""
        cells: dict[str, str] = {}
        for cell, mark in self.items():
            if mark == UNKNOWN:
                cells.setdefault(spelling(cell), cell.strip())
        guesses = self._guesses(cells, {spelling(code): to for code, to in (likely or {}).items()})
        first, *others = cells.values()
        found = f"unknown code {excerpt(first)}" if first else "the cell is empty"
        if others:
            found += f"; also unknown: {excerpts(others, 3 * _MOST_NAMED)}"
        example = shlex.quote(f"{first if _can_be_typed(first) else 'CODE'}={MEANING}")
        rule = " --codes '>0=1' says that any count above 0 was a sighting."
        return Question(
            f"{place}: {found}. Say what each means, as in --codes {example} (1 seen with a calf, "
            f"C catalogued as a calf, 0 not seen, . no survey).{rule * any(map(_is_count, cells))}",
            codes=guesses,
            trial={"codes": {code: to.replace(MEANING, "0") for code, to in guesses.items()}},
        )

    def _guesses(self, cells: Mapping[str, str], likely: Mapping[str, str]) -> dict[str, str]:
        guesses = {}
        for text, cell in cells.items():
            worded = (meaning for meaning, words in _GUESSES.items() if words.fullmatch(text))
            guess = likely.get(text) or next(worded, "0" if text in MISSING else MEANING)
            if guess == MEANING and _is_count(text):
                guesses[_ANY_COUNT] = "1"
            else:
                guesses[cell if _can_be_typed(cell) else _ANY_OTHER] = guess
        unguessed = [code for code, guess in guesses.items() if guess == MEANING]
        has_cows = COW_MARK in self.values() or "1" in guesses.values()
        if len(unguessed) > _MOST_NAMED:
            guesses = {code: guess for code, guess in guesses.items() if guess != MEANING}
            return guesses | {_ANY_OTHER: MEANING if has_cows else "1"}
        if len(unguessed) == 1 and not has_cows:
            return guesses | {unguessed[0]: "1"}
        return guesses | {code: "0" for code in unguessed if spelling(code) in ("adult", "female")}


def _is_count(text: str) -> bool:
    return not text.startswith("0") and (parse_whole(text) or 0) > 0


def _can_be_typed(cell: str) -> bool:
    return len(cell) < 30 and cell.isprintable() and "=" not in cell
