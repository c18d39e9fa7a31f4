"""The codes that say whether a whale was seen, and what a file's own codes most likely mean."""

import re
import shlex
from collections import Counter
from collections.abc import Collection, Iterable, Mapping

from simest.catalogue.io.cells import MISSING, parse_whole, spelling
from simest.catalogue.io.code_book import BLANK, DOT, UNKNOWN, ZERO
from simest.catalogue.io.options import ReadOptions
from simest.catalogue.io.other_records import KINDS, LONE_WORDS, Unused, code_for, how_to_use
from simest.catalogue.questions import MEANING, Question
from simest.core.errors import InputError
from simest.core.life_cycles.cycle import CALF, CALF_LOST, WITH_CALF
from simest.formatting import counted, excerpt, excerpts, listed

#: Rules for `--codes`: every count above zero, and every code that has no other meaning.
_ANY_COUNT, _ANY_OTHER = ">0", "any"
_MOST_NAMED = 12

MOTHER_WORDS = re.compile(
    r"mother|mom|mum|dam|pair|lactating|m\W?c|c\W?c|(?:(?:cow|mother|female)\W*)?(?:with|w/|and)?"
    r"\W*(?<=.)calf(?: pair)?"
)
NO_CALF_WORDS = re.compile(rf"{LONE_WORDS}|juv(?:enile)?|sub-?adult|yearling|male|bull|dead")
_GUESSES = {
    "0": re.compile(rf"n|no|none|absent|{NO_CALF_WORDS.pattern}"),
    "1": re.compile(rf"x|y|yes|seen|present|\+|✓|{MOTHER_WORDS.pattern}"),
    "C": re.compile(r"newborn|neonate|born|birth|yoy"),
}


class Marks(dict[str, int]):
    """The mark of any cell's text. Each spelling is worked out once, and then looked up."""

    def __init__(self, options: ReadOptions, unclear: Collection[str] = ()) -> None:
        super().__init__()
        self.book = book = options.book
        self._meanings = {"": BLANK, **book.meanings, **dict.fromkeys(unclear, UNKNOWN)}
        for code, meaning in options.codes.items():
            if (mark := book.meanings.get(spelling(meaning))) is None:
                valid = ", ".join([*sorted(book.marks), "0"])
                problem = f"--codes: {code}={meaning}: the meaning must be {valid} or ."
                if (kind := meaning.strip().upper()) in KINDS:
                    problem += f"; {how_to_use({kind: []}, book)}"
                raise InputError(problem)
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
        is_nothing = text in MISSING or self.book.meanings.get(text) in (ZERO, DOT)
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

    def unused(self) -> Unused:
        """The cells met that look like records of a kind that only another life cycle has."""
        found: dict[str, dict[str, str]] = {}
        for cell, mark in self.items():
            code = self._code_for(text := spelling(cell))
            is_lost = code == CALF_LOST or mark in (UNKNOWN, ZERO, DOT)
            if code and is_lost and code not in self.book and text not in self.book.meanings:
                found.setdefault(code, {}).setdefault(text, cell.strip())
        return {code: list(cells.values()) for code, cells in found.items()}

    def _code_for(self, text: str) -> str:
        """Where no mother is written as 1, a single letter may well be the mark of one."""
        if not self.book.has_births:
            return code if (code := code_for(text)) in self.book else ""
        return code_for(text) if len(text) > 1 or self._has_ones() else ""

    def _has_ones(self) -> bool:
        one = self.book.marks.get(WITH_CALF)
        return any(self.book.meanings.get(spelling(cell)) == one for cell in self)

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
        problem = f"{place}: {found}. Say what each means, as in --codes {example} ({self._key()})."
        if any(map(_is_count, cells)) and self._could_be_counts():
            problem += " --codes '>0=1' says that any count above 0 was a sighting."
        if unused := self.unused():
            without = ",".join(
                f"{cell}={KINDS[code].otherwise}" for code in unused for cell in unused[code]
            )
            advice = how_to_use(unused, self.book)
            problem += f"\nEither do without them, by --codes {shlex.quote(without)}; or, {advice}."
        return Question(
            problem,
            codes=guesses,
            trial={"codes": {code: to.replace(MEANING, "0") for code, to in guesses.items()}},
        )

    def _key(self) -> str:
        if CALF not in self.book or WITH_CALF not in self.book:
            return f"{listed(sorted(self.book.marks))} of the life cycle, 0 not seen, . no survey"
        added = f"{listed(self.book.added)} of the life cycle, " * bool(self.book.added)
        return f"1 seen with a calf, C catalogued as a calf, {added}0 not seen, . no survey"

    def _could_be_counts(self) -> bool:
        return WITH_CALF in self.book and not any(map(str.isdigit, self.book.added))

    def _guesses(self, cells: Mapping[str, str], likely: Mapping[str, str]) -> dict[str, str]:
        guesses = {}
        for text, cell in cells.items():
            worded = (meaning for meaning, words in _GUESSES.items() if words.fullmatch(text))
            guess = likely.get(text) or next(worded, "0" if text in MISSING else MEANING)
            if code := self._code_for(text):
                guess = code if code in self.book else KINDS[code].otherwise
            if guess == MEANING and _is_count(text) and self._could_be_counts():
                guesses[_ANY_COUNT] = "1"
            else:
                guesses[cell if _can_be_typed(cell) else _ANY_OTHER] = guess
        valid = {"0", *self.book.marks}
        guesses = {code: guess if guess in valid else MEANING for code, guess in guesses.items()}
        unguessed = [code for code, guess in guesses.items() if guess == MEANING]
        has_cows = (
            self.book.marks.get(WITH_CALF, UNKNOWN) in self.values() or "1" in guesses.values()
        )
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
