"""What one cell's text means: a heading, an id, a mark for one whale and year, or a date."""

import re
import shlex
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta

from simest.catalogue.io.options import ReadOptions
from simest.core.errors import InputError
from simest.core.files import original_cell
from simest.formatting import excerpt

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]+")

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

YEAR = r"[12]\d{3}"
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_TIME = re.compile(r"[ t]\d{1,2}:\d\d.*")
_SPREADSHEET_DAY_ZERO = date(1899, 12, 30)


def plain(text: str) -> str:
    """The text without differences of case, padding or width."""
    return unicodedata.normalize("NFKC", text).strip().casefold()


def name_key(heading: str) -> str:
    """The same for `Seen As`, `seen.as` and `seen_as`."""
    return re.sub(r"[\W_]+", "", plain(heading))


def clean_id(cell: str) -> str:
    name = unicodedata.normalize("NFC", original_cell(cell.strip()))
    return _CONTROL.sub(" ", name).strip()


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


@dataclass(frozen=True)
class When:
    year: int
    #: The month if the date is read day first, and month first. None if it cannot be read so.
    dmy: int | None = None
    mdy: int | None = None
    short_year: bool = False

    @property
    def is_date(self) -> bool:
        return bool(self.dmy or self.mdy)


def parse_when(cell: str) -> When | None:
    """A year (1981, 1981.0, 1981/82) or a date in any common form; None for anything else."""
    text = _TIME.sub("", plain(cell)[:60]).strip()
    if match := re.fullmatch(rf"({YEAR})(?:[.,]0+)?", text):
        return When(int(match[1]))
    if match := re.fullmatch(rf"({YEAR})[-/–](\d\d|{YEAR})", text):
        year, rest = int(match[1]), int(match[2])
        return When(year) if rest in (year + 1, (year + 1) % 100) else _on(year, rest, 1)
    if match := re.fullmatch(rf"({YEAR})(\d\d)(\d\d)|({YEAR})[-/. ](\d\d?)[-/. ](\d\d?)", text):
        year, month, day_of_month = (int(part) for part in match.groups() if part)
        return _on(year, month, day_of_month)
    if match := re.fullmatch(r"([1-6]\d{4})(?:\.\d+)?", text):
        day = _SPREADSHEET_DAY_ZERO + timedelta(int(match[1]))
        return _on(day.year, day.month, day.day)
    return _with_year_last(text)


def _with_year_last(text: str) -> When | None:
    # As in 3/10/1981, 3 Oct 1981, October 3rd, 1981 and Oct 1981.
    pattern = rf"(?:(\d\d?|[a-z]+)(?:st|nd|rd|th)?\W+)?(\d\d?|[a-z]+)[a-z]*\W+({YEAR}|\d\d)"
    if not (match := re.fullmatch(pattern, text)):
        return None
    one, two, short = match[1] or "1", match[2], len(match[3]) == 2
    year = int(match[3]) + (0 if not short else 1900 if int(match[3]) >= 50 else 2000)
    if one.isdigit() and two.isdigit():
        dmy, mdy = _on(year, int(two), int(one)), _on(year, int(one), int(two))
        if not match[1] or not (dmy or mdy):
            return None
        return When(year, dmy.dmy if dmy else None, mdy.mdy if mdy else None, short)
    day, month = (one, two) if one.isdigit() else (two, one)
    if not day.isdigit() or month[:3] not in _MONTHS:
        return None
    return _on(year, _MONTHS.index(month[:3]) + 1, int(day), short)


def _on(year: int, month: int, day: int, short_year: bool = False) -> When | None:
    with suppress(ValueError):
        return When(date(year, month, day).year, month, month, short_year)
    return None


def seasons(whens: Mapping[str, When], options: ReadOptions, place: str) -> dict[str, int]:
    """The season of each year or date in a file. A season takes the year in which it starts."""
    dates = {text: when for text, when in whens.items() if when.is_date}
    short = [text for text, when in dates.items() if when.short_year]
    if short and not options.date_order:
        raise InputError(
            f"{place}: the date {excerpt(short[0])} has a two-digit year. Write years in full, or "
            "give --date-order dmy or mdy to read its last number as a year from 1950 to 2049"
        )
    months = _months(dates, options, place)
    flown = set(months.values())
    either_side = flown & {10, 11, 12} and flown & {1, 2, 3}
    if options.season_start is None and either_side and not flown & {6, 7, 8}:
        raise InputError(
            f"{place}: the dates are late and early in the year, so a season may cross New Year. "
            "Give the month in which a season starts, as in --season-start 7 (1 for calendar years)"
        )
    start = options.season_start or 1
    return {text: when.year - (months.get(text, 12) < start) for text, when in whens.items()}


def _months(dates: Mapping[str, When], options: ReadOptions, place: str) -> dict[str, int]:
    orders = [options.date_order] if options.date_order else ["dmy", "mdy"]
    readings = [{text: getattr(when, order) for text, when in dates.items()} for order in orders]
    possible = [months for months in readings if all(months.values())]
    if possible and possible[0] == possible[-1]:
        return possible[0]
    if options.date_order:
        wrong = excerpt(next(text for text, month in readings[0].items() if not month))
        raise InputError(f"{place}: the date {wrong} does not fit --date-order {orders[0]}")
    # The order of day and month cannot change a calendar year.
    if (options.season_start or 1) == 1:
        return {}
    unclear = excerpt(next(text for text, when in dates.items() if when.dmy != when.mdy))
    raise InputError(
        f"{place}: dates such as {unclear} do not show whether the day or the month comes first; "
        "give --date-order dmy or --date-order mdy"
    )
