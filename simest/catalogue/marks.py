"""What one cell says about one whale in one year."""

import shlex
from collections.abc import Mapping
from contextlib import suppress

from simest.catalogue.words import plain
from simest.core.errors import InputError
from simest.formatting import excerpt

# One bit each, so that `|` gathers all that is said of a season or a whale.
BLANK, ZERO, DOT, COW_MARK, CALF_MARK = 0, 1, 2, 4, 8
SEEN = COW_MARK | CALF_MARK
UNKNOWN = 16

_MEANINGS = {
    **dict.fromkeys(["0", "false", "not seen", "none seen"], ZERO),
    **dict.fromkeys([".", "no survey"], DOT),
    **dict.fromkeys(["1", "true", "cow"], COW_MARK),
    **dict.fromkeys(["c", "calf"], CALF_MARK),
}


class Marks(dict[str, int]):
    """The mark of any cell's text. Each spelling is worked out once, and then looked up."""

    def __init__(self, codes: Mapping[str, str], **meanings: int) -> None:
        super().__init__()
        self._meanings = {"": BLANK, **_MEANINGS, **meanings}
        for code, meaning in codes.items():
            if (mark := _MEANINGS.get(_spelling(str(meaning)))) is None:
                raise InputError(f"--codes: {code}={meaning}: the meaning must be 1, C, 0 or .")
            self._meanings[_spelling(str(code))] = mark

    def __missing__(self, cell: str) -> int:
        self[cell] = mark = self._meanings.get(_spelling(cell), UNKNOWN)
        return mark


def unknown_code(cell: str, place: str) -> InputError:
    found = f"unknown code {excerpt(cell)}" if cell.strip() else "the cell is empty"
    code = cell.strip() if len(cell) < 30 and cell.isprintable() else "CODE"
    example = shlex.quote(f"{code}=MEANING")
    return InputError(
        f"{place}: {found}. Say what it means with --codes {example} "
        "(1 seen with a calf, C catalogued as a calf, 0 not seen, . no survey)"
    )


def _spelling(cell: str) -> str:
    text = plain(cell)
    with suppress(ValueError):
        # 1.0 and 1,0 are 1; but 01 and 1,000 are something else.
        if "." in text or text.endswith((",0", ",00")) or "e" in text:
            return f"{float(text.replace(',', '.')):.15g}"
    return text
