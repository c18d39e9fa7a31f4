"""Histories that the life cycle cannot produce, and that would make the likelihood zero."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from simest.catalogue.catalogue import Catalogue
from simest.catalogue.histories import NOT_SEEN, Cells, cells_read_by, is_any
from simest.catalogue.questions import Question
from simest.catalogue.reachability import Sightings, dead_ends
from simest.core.errors import InputError
from simest.core.life_cycles.cycle import CALF, CALF_LOST, DEAD, SYMBOLS, UNSEXED_CALF, LifeCycle
from simest.core.life_cycles.files import RIGHT_WHALE, LifeCycleLike, load_life_cycle
from simest.formatting import counted, percent

#: The earliest last year of immaturity, with the usual ages of maturity.
_USUAL_MATURITY = 4
_CALVES = (CALF, UNSEXED_CALF)
#: A first calf at this age is rare in right whales, and one any younger is likely to be a slip.
_YOUNGEST_CREDIBLE = 5
#: Calvings would hardly be followed by another the next year so often.
_ALL_SIGHTINGS_SHARE, _ALL_SIGHTINGS_NUMBER = 0.15, 5
_CONSECUTIVE = "calves in consecutive years"
_FOR_YEARLY_BREEDERS = "check with --life-cycle annual and fit with --model annual"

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


class _Unstated(int):
    """The right whale's earliest age, from a caller who gives none. Another cycle has its own."""


_UNSTATED_AGE = _Unstated(_USUAL_MATURITY + RIGHT_WHALE.years_to_first_calf)


def forbidden_histories(
    catalogue: Catalogue,
    *,
    first_calving_age: int | None = _UNSTATED_AGE,
    life_cycle: LifeCycleLike = None,
) -> list[Forbidden]:
    """Every sighting that the model forbids, by whale and then by year.

    Args:
        catalogue: A Catalogue of capture histories.
        first_calving_age: The earliest age at which a female can have a calf. By default, the
            life cycle's earliest with the usual ages of maturity, which is 6 for right whales.
        life_cycle: A shipped name, a path, a table, or a list of those. By default the right
            whale's. Records that it does not use are not judged.

    Returns:
        A list of sightings, each with its `id`, `year` and `reason`. It is empty if all are
        allowed.

    Example:
        >>> import simest
        >>> catalogue = simest.Catalogue(range(2001, 2005), [[1, 1, 0, 0]], [True] * 4)
        >>> print(*simest.forbidden_histories(catalogue))
        W0001 in 2002: calves in consecutive years (2001 and 2002)
    """
    return Rules.of(life_cycle, first_calving_age).forbidden(catalogue)


def screen_histories(
    catalogue: Catalogue,
    *,
    drop: bool,
    first_calving_age: int | None = None,
    life_cycle: LifeCycleLike = None,
    with_calf: Iterable[str] = CALF_LOST,
) -> tuple[Catalogue, list[Forbidden]]:
    """A catalogue that can be fitted, and why any whales were dropped from it.

    Without `drop`, a forbidden history is an InputError. The whales that stay keep every record.
    """
    rules = Rules.of(life_cycle, first_calving_age, with_calf)
    return rules.applied(catalogue, "whales" if drop else None)


def what_to_drop(whales: bool, sightings: bool) -> Drop:
    if whales and sightings:
        raise InputError("give --drop-forbidden or --drop-forbidden-sightings, not both")
    return "whales" if whales else "sightings" if sightings else None


def without_forbidden(
    catalogue: Catalogue,
    drop: Drop,
    first_calving_age: int | None = None,
    *,
    life_cycle: LifeCycleLike = None,
) -> tuple[Catalogue, list[Forbidden]]:
    """As `screen_histories`, or without just the later sighting of each forbidden pair."""
    return Rules.of(life_cycle, first_calving_age).applied(catalogue, drop)


@dataclass(frozen=True)
class Rules:
    """All of a model that decides which histories it allows."""

    cycle: LifeCycle
    first_calving_age: int
    #: The codes that it reads as 1, if it does not have them.
    with_calf: tuple[str, ...]

    @classmethod
    def of(
        cls,
        life_cycle: LifeCycleLike = None,
        first_calving_age: int | None = None,
        with_calf: Iterable[str] = CALF_LOST,
    ) -> "Rules":
        cycle = load_life_cycle(life_cycle)
        if first_calving_age is None or first_calving_age is _UNSTATED_AGE:
            first_calving_age = _USUAL_MATURITY + cycle.years_to_first_calf
        return cls(cycle, first_calving_age, (*with_calf, CALF_LOST))

    def forbidden(self, catalogue: Catalogue) -> list[Forbidden]:
        return [found for _, found in self._rows(catalogue)]

    def applied(self, catalogue: Catalogue, drop: Drop) -> tuple[Catalogue, list[Forbidden]]:
        """What is left of the catalogue, and why the rest is not."""
        if not (rows := self._rows(catalogue)):
            if drop == "sightings":
                return catalogue.select(np.count_nonzero(catalogue.histories, axis=1) > 0), []
            return catalogue, []
        if drop is None:
            raise self.question(catalogue)
        if drop == "sightings":
            return self._without_sightings(catalogue)
        keep = np.ones(len(catalogue), np.bool_)
        keep[[row for row, _ in rows]] = False
        if not keep.any():
            raise InputError(
                f"every capture history is forbidden, so none is left to fit ({rows[0][1]})"
            )
        return catalogue.select(keep), [found for _, found in rows]

    def _without_sightings(self, catalogue: Catalogue) -> tuple[Catalogue, list[Forbidden]]:
        dropped = []
        # One of each whale's at a time: of three calves in a row, only the middle one need go.
        while earliest := dict(reversed(self._rows(catalogue))):
            histories = catalogue.histories.copy()
            columns = [found.year - catalogue.years[0] for found in earliest.values()]
            histories[list(earliest), columns] = NOT_SEEN
            catalogue = replace(catalogue, histories=histories)
            dropped += [(row, replace(found, whale_kept=True)) for row, found in earliest.items()]
        dropped.sort(key=lambda pair: pair[0])
        seen = np.count_nonzero(catalogue.histories, axis=1) > 0
        return catalogue.select(seen), [found for _, found in dropped]

    def question(self, catalogue: Catalogue, listed: int = 10) -> Question:
        """The first few forbidden sightings, and what can be done about them."""
        forbidden = self.forbidden(catalogue)
        n_whales = len({found.id for found in forbidden})
        whose = "1 whale has a capture history"
        if n_whales > 1:
            whose = f"{n_whales:,} whales have capture histories"
        all_sightings = self._as_all_sightings(catalogue)
        listed = min(listed, 10) if all_sightings else listed
        lines = [f"{whose} that the model forbids:", *(f"  {it}" for it in forbidden[:listed])]
        if len(forbidden) > listed:
            rest = "" if all_sightings else "; `simest check` lists them all"
            lines.append(f"  and {len(forbidden) - listed:,} more{rest}")
        share = percent(n_whales / len(catalogue))
        whales = f"{n_whales:,} of {counted(len(catalogue), 'whale')} ({share})"
        if all_sightings:
            lines += [*all_sightings, f"--drop-forbidden is no cure: it would leave out {whales}."]
            return Question("\n".join(lines))

        answer: dict[str, Any] = {}
        wait, ages = self.cycle.years_to_first_calf, self._calving_ages(catalogue)
        if young := [age for age in ages if wait < age < self.first_calving_age]:
            age = min([age for age in young if age >= _YOUNGEST_CREDIBLE] or young)
            lines.append(
                f"If a first calf at age {age} is right, give --first-calving-age {age}, or put "
                f"maturity_ages = [{age - wait}, 14] in a model file."
            )
            answer |= {"first_calving_age": age} if age >= _YOUNGEST_CREDIBLE else {}
        if any(found.reason.startswith(_CONSECUTIVE) for found in forbidden):
            lines.append(f"If females can calve in consecutive years, {_FOR_YEARLY_BREEDERS}.")
        if replace(self, **answer).forbidden(catalogue):
            answer["drop_forbidden_sightings"] = True
        n_sightings = int(np.count_nonzero(catalogue.histories))
        n_dropped = len(self._without_sightings(catalogue)[1])
        sightings = f"{n_dropped:,} of {counted(n_sightings, 'sighting')}"
        lines.append(
            f"Correct the catalogue, or give --drop-forbidden-sightings to leave out {sightings}, "
            f"or --drop-forbidden to leave out {whales}."
        )
        return Question("\n".join(lines), **answer)

    def _as_all_sightings(self, catalogue: Catalogue) -> list[str]:
        """What it means that whales are often seen in consecutive years, if they are."""
        if (least := self.cycle.least_interval) in (1, None):
            return []
        cows = is_any(self._cells(catalogue), self.cycle.birth_codes)
        n_followed = int((cows[:, :-1] & cows[:, 1:]).sum())
        share = n_followed / max(int(cows[:, :-1].sum()), 1)
        if n_followed < _ALL_SIGHTINGS_NUMBER or share < _ALL_SIGHTINGS_SHARE:
            return []
        years = f"{'two' if least == 2 else least} years or more"
        unsuited = f"life cycle has {years} between calves, so does not suit yearly breeders."
        annual = f"For those, {_FOR_YEARLY_BREEDERS}."
        if any(note.startswith(BIRTHS_NOTE) for note in catalogue.notes):
            followed = f"{percent(share)} of these births are followed by another the next year."
            return [f"{followed} This {unsuited}", annual]
        return [
            f"These look like all sightings, not calvings: {percent(share)} are followed by "
            "another the next year. The model needs only the sightings of a mother with her calf. "
            "Choose those with --where COLUMN=VALUE or --codes, or take them from a table of "
            f"births. If they are calvings, this {unsuited}",
            annual,
            "If the sightings without a calf can be given the code L, --model lone-adults uses "
            "them too. For data that are not calvings, write a life cycle with no `births`, and a "
            'model file that has it and likelihood = "conditional" (docs/life-cycles.md).',
        ]

    def _calving_ages(self, catalogue: Catalogue) -> set[int]:
        """Every age at which a whale catalogued as a calf was seen with one."""
        cells = self._cells(catalogue)
        known = cells[is_any(cells, _CALVES).any(axis=1)]
        whale, column = np.nonzero(is_any(known, self.cycle.birth_codes))
        return set((column - is_any(known, _CALVES).argmax(axis=1)[whale]).tolist())

    def _cells(self, catalogue: Catalogue) -> Cells:
        """As the life cycle reads them, and with the deaths that it skips but that cannot be."""
        cells = catalogue.histories
        if self.cycle is RIGHT_WHALE and cells.max(initial=0) <= SYMBOLS.index(CALF):
            return cells
        read = cells_read_by(cells, self.cycle, self.with_calf)
        if DEAD in self.cycle.every_code:
            is_wrong = np.logical_or.accumulate(read[:, ::-1] != NOT_SEEN, axis=1)[:, ::-1]
            is_wrong[:, :1] = True
            read = np.where(is_wrong & is_any(cells, DEAD), cells, read)
        return read

    def _rows(self, catalogue: Catalogue) -> list[tuple[int, Forbidden]]:
        cycle, earliest = self.cycle, self.first_calving_age
        seen = Sightings.of(self._cells(catalogue))
        unreached, unending = dead_ends(seen, catalogue.surveyed, cycle, earliest)
        as_calf, dead = is_any(seen.code, _CALVES), is_any(seen.code, DEAD)
        unflown, late = ~catalogue.surveyed[seen.column] & ~dead, seen.follows & as_calf
        dead_at_first = dead & (seen.column == 0)
        if not (unreached | unending | unflown | late | dead_at_first).any():
            return []
        calves = is_any(seen.code, cycle.birth_codes)
        was_calf, was_dead, calved = (np.roll(it, 1) for it in (as_calf, dead, calves))
        gap = np.diff(seen.column, prepend=0)
        unreached &= ~(dead & was_calf)  # a calf's death is left out, and so never too early
        too_young = unreached & was_calf & calves & (gap < earliest)
        too_soon = unreached & calved & calves & (gap < (cycle.least_interval or 0))
        otherwise = unreached & ~(too_young | too_soon | was_dead)
        rules = {
            "seen in a year with no survey": unflown,
            "catalogued as a calf after a sighting in {before}": late,
            "a calf at age {gap} (born in {before}); the earliest age is {earliest}": too_young,
            _CONSECUTIVE + " ({before} and {year})": too_soon & (gap == 1),
            "calves only {gap} years apart ({before} and {year})": too_soon & (gap > 1),
            "a death in the first year, before she could have been seen alive": dead_at_first,
            "recorded after her death (D in {before})": unreached & was_dead,
            "the life cycle cannot give {code} at age {gap} (born in {before})": (
                otherwise & was_calf
            ),
            "the life cycle cannot give {code} after her history up to {last} in {before}": (
                otherwise & ~was_calf
            ),
            "the life cycle is sure to give another record after this {code}": unending,
        }
        broken = [(at, why) for why, hit in rules.items() for at in np.flatnonzero(hit).tolist()]
        rows = []
        for at, why in sorted(broken):
            row, year = int(seen.whale[at]), int(catalogue.years[seen.column[at]])
            reason = why.format(
                year=year,
                before=year - gap[at],
                gap=gap[at],
                earliest=earliest,
                code=SYMBOLS[seen.code[at]],
                last=SYMBOLS[seen.code[at - 1]],
            )
            rows.append((row, Forbidden(catalogue.ids[row], year, reason)))
        return rows
