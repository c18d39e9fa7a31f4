"""Years that count from the change, as in "change+1 to last"."""

from typing import Any

from simest.core.errors import InputError
from simest.core.limits import int_if_whole, shown
from simest.core.settings import Table
from simest.core.years import counts_from_change, split_name, with_change_year
from simest.estimation.model.penalties import BY_PARAMETER, PENALTIES
from simest.estimation.model.rate import RATE_YEARS

#: When South Africa's calving counts fell.
USUAL_CHANGE_YEAR = 2014

_PENALTY_YEARS = ("years", "reference")


def fill_in_change_year(table: Table) -> dict[tuple[str, str], Any]:
    """Puts numbers in place of `change`, and returns what was written there."""
    if (given := table.get("change_year")) is not None:
        try:
            table["change_year"] = given = one_year(given, "change_year")
        except InputError as error:
            raise ValueError(str(error)) from None
    change = USUAL_CHANGE_YEAR if given is None else given

    def filled(place: str, years: Any) -> Any:
        try:
            return with_change_year(years, change)
        except ValueError as error:
            raise ValueError(f"{place}: {error}") from None

    relative = {}
    for section, own in table.items():
        if not isinstance(own, dict) or section == "life_cycle":
            continue
        for key in _PENALTY_YEARS if section in PENALTIES else RATE_YEARS:
            if counts_from_change(own.get(key)):
                relative["survival" if section == "mortality" else section, key] = own[key]
                own[key] = filled(f"{section}.{key}", own[key])
        if section in BY_PARAMETER:
            table[section] = {}
            for written, value in own.items():
                name, (stem, years) = written, split_name(str(written))
                if counts_from_change(years):
                    name = f"{stem}[{filled(f'{section}.{written}', years)}]"
                    relative[section, name] = written
                else:
                    relative.pop((section, name), None)  # the later of two spellings wins
                table[section][name] = value
    if relative:
        table["change_year"] = change
    return relative


def one_year(year: Any, name: str) -> int:
    year = int_if_whole(year)
    if type(year) is not int or not 0 <= year <= 9999:
        raise InputError(f"{name}: expected one year, such as 2010, found {shown(year)}")
    return year


def nothing_to_move(names: list[str]) -> str:
    subject = f"{names[0]} has no year" if len(names) == 1 else "none of these models has a year"
    return (
        f'{subject} that counts from the change, as "change+1 to last" does, so nothing would '
        "move; leave it out"
    )
