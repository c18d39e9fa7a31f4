"""Histories that the life cycle cannot produce, and that would make the likelihood zero."""

from dataclasses import dataclass

import numpy as np

from simest.catalogue.catalogue import CALF, NOT_SEEN, Catalogue
from simest.core.errors import InputError

#: The earliest, with the usual ages of maturity.
FIRST_CALVING_AGE = 6


@dataclass(frozen=True)
class Forbidden:
    """One sighting that the model cannot explain. A whale may have several."""

    id: str
    year: int
    reason: str

    def __str__(self) -> str:
        return f"{self.id} in {self.year}: {self.reason}"


def forbidden_histories(
    catalogue: Catalogue, *, first_calving_age: int = FIRST_CALVING_AGE
) -> list[Forbidden]:
    """Every forbidden sighting, by whale and then by year.

    Args:
        catalogue: A Catalogue.
        first_calving_age: The earliest age at which a female can have a calf.

    Returns:
        A list of sightings, each with its `id`, `year` and `reason`. It is empty if all are
        allowed.

    Example:
        >>> import simest
        >>> catalogue = simest.Catalogue(range(2001, 2005), [[1, 1, 0, 0]], [True] * 4)
        >>> print(*simest.forbidden_histories(catalogue))
        W0001 in 2002: calves in consecutive years (2001 and 2002)
    """
    return [found for _, found in _forbidden_rows(catalogue, first_calving_age)]


def screen_histories(
    catalogue: Catalogue, *, drop: bool, first_calving_age: int = FIRST_CALVING_AGE
) -> tuple[Catalogue, list[Forbidden]]:
    """A catalogue that can be fitted, and why any whales were dropped from it.

    Without `drop`, a forbidden history is an InputError.
    """
    rows = _forbidden_rows(catalogue, first_calving_age)
    if not rows:
        return catalogue, []
    forbidden = [found for _, found in rows]
    keep = np.ones(len(catalogue), np.bool_)
    keep[[row for row, _ in rows]] = False
    if not drop:
        raise InputError(verdict(forbidden))
    if not keep.any():
        raise InputError(f"every history is forbidden, so none is left to fit ({forbidden[0]})")
    return catalogue.select(keep), forbidden


def verdict(forbidden: list[Forbidden], listed: int = 10) -> str:
    """The first few forbidden sightings, and what can be done about them."""
    n_whales = len({found.id for found in forbidden})
    whose = "1 whale has a history" if n_whales == 1 else f"{n_whales:,} whales have histories"
    lines = [f"{whose} that the model forbids:", *(f"  {found}" for found in forbidden[:listed])]
    if len(forbidden) > listed:
        lines.append(f"  and {len(forbidden) - listed:,} more; `simest check` lists them all")
    lines.append("Correct the catalogue, or fit without those whales by giving --drop-forbidden.")
    return "\n".join(lines)


def _forbidden_rows(catalogue: Catalogue, first_calving_age: int) -> list[tuple[int, Forbidden]]:
    whale, column = np.nonzero(catalogue.histories != NOT_SEEN)
    year = catalogue.years[column]
    as_calf = catalogue.histories[whale, column] == CALF
    seen_before = np.diff(whale, prepend=-1) == 0
    gap = np.diff(year, prepend=0)
    was_calf = np.roll(as_calf, 1)
    calves_next = seen_before & ~as_calf
    rules = {
        "seen in a year with no survey": ~catalogue.surveyed[column],
        "catalogued as a calf after a sighting in {before}": seen_before & as_calf,
        "a calf at age {gap} (born in {before}); the earliest age is {earliest}": (
            calves_next & was_calf & (gap < first_calving_age)
        ),
        "calves in consecutive years ({before} and {year})": calves_next & ~was_calf & (gap == 1),
    }
    broken = sorted((at, why) for why, hit in rules.items() for at in np.flatnonzero(hit).tolist())
    rows = []
    for at, why in broken:
        row, when, since = int(whale[at]), int(year[at]), int(gap[at])
        reason = why.format(year=when, before=when - since, gap=since, earliest=first_calving_age)
        rows.append((row, Forbidden(catalogue.ids[row], when, reason)))
    return rows
