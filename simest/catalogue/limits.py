"""How large a catalogue may be."""

from simest.core.errors import InputError

MAX_YEARS = 200
MAX_WHALES = 1_000_000
#: As many as a spreadsheet has.
MAX_COLUMNS = 16_384


def check_span(first: int, last: int, place: str) -> None:
    if last - first >= MAX_YEARS:
        raise InputError(
            f"{place}: the years {first}-{last} span more than the limit of {MAX_YEARS} years"
        )


def check_whales(n_whales: int, place: str) -> None:
    if n_whales > MAX_WHALES:
        raise InputError(f"{place}: more whales than the limit of {MAX_WHALES:,}")
