"""Histories that the life cycle cannot produce, and that would make the likelihood zero."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from simest.catalogue.catalogue import Catalogue
from simest.catalogue.histories import CALF, COW, NOT_SEEN
from simest.catalogue.questions import Question
from simest.core.errors import InputError
from simest.core.life_cycle import LIFE_CYCLE
from simest.formatting import counted, percent

YEARS_TO_FIRST_CALF = LIFE_CYCLE.years_to_first_calf
#: The earliest, with the usual ages of maturity.
FIRST_CALVING_AGE = 4 + YEARS_TO_FIRST_CALF
#: A first calf at this age is rare in right whales, and one any younger is likely to be a slip.
_YOUNGEST_CREDIBLE = 5
#: Calvings would hardly be followed by another the next year so often.
_ALL_SIGHTINGS_SHARE, _ALL_SIGHTINGS_NUMBER = 0.15, 5

#: How the notes of a catalogue say that every sighting in it is a calving.
BIRTHS_NOTE = "read as a table of births"

#: What is left out of a catalogue to make it one that the model allows.
Drop = Literal["whales", "sightings"] | None


@dataclass(frozen=True)
class Forbidden:
    """One sighting that the model cannot explain. A whale may have several."""

    id: str
    year: int
    reason: str
    #: Whether this sighting alone was dropped, and not the whale.
    whale_kept: bool = False

    def __str__(self) -> str:
        return f"{self.id} in {self.year}: {self.reason}"


def forbidden_histories(
    catalogue: Catalogue, *, first_calving_age: int = FIRST_CALVING_AGE
) -> list[Forbidden]:
    """Every sighting that the model forbids, by whale and then by year.

    Args:
        catalogue: A Catalogue of capture histories.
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
        raise forbidden_question(catalogue, first_calving_age)
    if not keep.any():
        raise InputError(
            f"every capture history is forbidden, so none is left to fit ({forbidden[0]})"
        )
    return catalogue.select(keep), forbidden


def what_to_drop(whales: bool, sightings: bool) -> Drop:
    if whales and sightings:
        raise InputError("give --drop-forbidden or --drop-forbidden-sightings, not both")
    return "whales" if whales else "sightings" if sightings else None


def without_forbidden(
    catalogue: Catalogue, drop: Drop, first_calving_age: int
) -> tuple[Catalogue, list[Forbidden]]:
    """As `screen_histories`, or without just the later sighting of each forbidden pair."""
    if drop != "sightings":
        return screen_histories(catalogue, drop=bool(drop), first_calving_age=first_calving_age)
    dropped = []
    # One of each whale's at a time: of three calves in a row, only the middle one need go.
    while earliest := dict(reversed(_forbidden_rows(catalogue, first_calving_age))):
        histories = catalogue.histories.copy()
        columns = [found.year - catalogue.years[0] for found in earliest.values()]
        histories[list(earliest), columns] = NOT_SEEN
        catalogue = replace(catalogue, histories=histories)
        dropped += [(row, replace(found, whale_kept=True)) for row, found in earliest.items()]
    dropped.sort(key=lambda pair: pair[0])
    return catalogue.select(np.count_nonzero(catalogue.histories, axis=1) > 0), [
        found for _, found in dropped
    ]


def forbidden_question(catalogue: Catalogue, first_calving_age: int, listed: int = 10) -> Question:
    """The first few forbidden sightings, and what can be done about them."""
    forbidden = forbidden_histories(catalogue, first_calving_age=first_calving_age)
    n_whales = len({found.id for found in forbidden})
    whose = "1 whale has a capture history"
    if n_whales > 1:
        whose = f"{n_whales:,} whales have capture histories"
    all_sightings = _as_all_sightings(catalogue)
    listed = min(listed, 10) if all_sightings else listed
    lines = [f"{whose} that the model forbids:", *(f"  {found}" for found in forbidden[:listed])]
    if len(forbidden) > listed:
        rest = "" if all_sightings else "; `simest check` lists them all"
        lines.append(f"  and {len(forbidden) - listed:,} more{rest}")
    whales = (
        f"{n_whales:,} of {counted(len(catalogue), 'whale')} ({percent(n_whales / len(catalogue))})"
    )
    if all_sightings:
        lines += [all_sightings, f"--drop-forbidden is no cure: it would leave out {whales}."]
        return Question("\n".join(lines))

    answer: dict[str, Any] = {}
    young = [
        age for age in _calving_ages(catalogue) if YEARS_TO_FIRST_CALF < age < first_calving_age
    ]
    if young:
        age = min([age for age in young if age >= _YOUNGEST_CREDIBLE] or young)
        lines.append(
            f"If a first calf at age {age} is right, give --first-calving-age {age}, or put "
            f"maturity_ages = [{age - YEARS_TO_FIRST_CALF}, 14] in a model file."
        )
        answer |= {"first_calving_age": age} if age >= _YOUNGEST_CREDIBLE else {}
    if forbidden_histories(catalogue, **{"first_calving_age": first_calving_age} | answer):
        answer["drop_forbidden_sightings"] = True
    n_sightings = int(np.count_nonzero(catalogue.histories))
    n_dropped = len(without_forbidden(catalogue, "sightings", first_calving_age)[1])
    sightings = f"{n_dropped:,} of {counted(n_sightings, 'sighting')}"
    lines.append(
        f"Correct the catalogue, or give --drop-forbidden-sightings to leave out {sightings}, or "
        f"--drop-forbidden to leave out {whales}."
    )
    return Question("\n".join(lines), **answer)


def _as_all_sightings(catalogue: Catalogue) -> str:
    """What it means that whales are often seen in consecutive years, if they are."""
    if (least := LIFE_CYCLE.least_interval) == 1:
        return ""
    cows = catalogue.histories == COW
    n_followed = int((cows[:, :-1] & cows[:, 1:]).sum())
    share = n_followed / max(int(cows[:, :-1].sum()), 1)
    if n_followed < _ALL_SIGHTINGS_NUMBER or share < _ALL_SIGHTINGS_SHARE:
        return ""
    years = f"{'two' if least == 2 else least} years or more"
    unsuited = f"life cycle has {years} between calves, so does not suit yearly breeders."
    if any(note.startswith(BIRTHS_NOTE) for note in catalogue.notes):
        return (
            f"{percent(share)} of these births are followed by another the next year. "
            f"This {unsuited}"
        )
    return (
        f"These look like all sightings, not calvings: {percent(share)} are followed by another "
        "the next year. The model needs only the sightings of a mother with her calf. Choose those "
        "with --where COLUMN=VALUE or --codes, or take them from a table of births. If they are "
        f"calvings, this {unsuited}"
    )


def _calving_ages(catalogue: Catalogue) -> set[int]:
    """Every age at which a whale catalogued as a calf was seen with one."""
    known = catalogue.histories[(catalogue.histories == CALF).any(axis=1)]
    whale, column = np.nonzero(known == COW)
    return set((column - (known == CALF).argmax(axis=1)[whale]).tolist())


def _forbidden_rows(catalogue: Catalogue, first_calving_age: int) -> list[tuple[int, Forbidden]]:
    whale, column = np.nonzero(catalogue.histories != NOT_SEEN)
    year = catalogue.years[column]
    as_calf = catalogue.histories[whale, column] == CALF
    seen_before = np.diff(whale, prepend=-1) == 0
    gap = np.diff(year, prepend=0)
    was_calf = np.roll(as_calf, 1)
    calves_next = seen_before & ~as_calf
    too_soon = calves_next & ~was_calf & (gap < LIFE_CYCLE.least_interval)
    rules = {
        "seen in a year with no survey": ~catalogue.surveyed[column],
        "catalogued as a calf after a sighting in {before}": seen_before & as_calf,
        "a calf at age {gap} (born in {before}); the earliest age is {earliest}": (
            calves_next & was_calf & (gap < first_calving_age)
        ),
        "calves in consecutive years ({before} and {year})": too_soon & (gap == 1),
        "calves only {gap} years apart ({before} and {year})": too_soon & (gap > 1),
    }
    broken = sorted((at, why) for why, hit in rules.items() for at in np.flatnonzero(hit).tolist())
    rows = []
    for at, why in broken:
        row, when, since = int(whale[at]), int(year[at]), int(gap[at])
        reason = why.format(year=when, before=when - since, gap=since, earliest=first_calving_age)
        rows.append((row, Forbidden(catalogue.ids[row], when, reason)))
    return rows
