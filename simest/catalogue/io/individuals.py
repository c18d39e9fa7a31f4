"""Each whale's sex and year of birth, from a table of individuals or a table of births."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from simest.catalogue.io.cells import name_key, spelling
from simest.catalogue.io.columns import NAMES, find_column, names_a_parent
from simest.catalogue.io.dates import seasons
from simest.catalogue.io.ids import (
    UNIDENTIFIED,
    Blank,
    clean_id,
    id_key,
    id_meanings,
    is_placeholder,
)
from simest.catalogue.io.options import ReadOptions, check_whales
from simest.catalogue.io.tables import (
    CERTAIN,
    LIKELY,
    Source,
    Table,
    TableKind,
    best_row,
    find_table,
)
from simest.catalogue.questions import MEANING, Question
from simest.core.errors import InputError
from simest.core.life_cycles.cycle import DEAD
from simest.formatting import counted, excerpt, excerpts

ALL_SEEN_AGAIN = "every female of known age was seen again"
FEMALE, MALE, UNSEXED = "F", "M", "U"
SEXES = {
    **dict.fromkeys(["f", "fem", "female", "♀"], FEMALE),
    **dict.fromkeys(["m", "male", "♂"], MALE),
    "u": UNSEXED,
}


class Entry(NamedTuple):
    """One row's whale. `sex` is as written until `individuals_of` has read it."""

    row: int
    id: str
    born: int | None
    sex: str


@dataclass(frozen=True)
class Individuals:
    """Whales by `id_key`. The females and the unsexed are those whose year of birth is known."""

    females: Mapping[str, Entry]
    unsexed: Mapping[str, Entry]
    males: Collection[str]
    notes: list[str] = field(default_factory=list)
    are_births: bool = False
    #: If the user chose whales by a column of this table, those chosen.
    chosen: Collection[str] | None = None
    #: All whose sex a column says is not known, whatever their year of birth.
    sex_unknown: Collection[str] = ()

    def keeps(self, key: str) -> bool:
        is_chosen = self.chosen is None or key in self.chosen
        return is_chosen and (self.are_births or key not in self.males)

    def summary(
        self, n_known_age: int, n_never_seen: int, n_unsexed: int, has_u: bool
    ) -> list[str]:
        """Notes on how many females of known age a catalogue took from here."""
        notes = []
        if self.females:
            notes.append(
                f"took {counted(n_known_age, 'female')} as catalogued in the year of birth"
            )
        if others := len(self.females) - n_known_age:
            notes[0] += f", but not the {others:,} born outside the surveyed years"
        if n_unsexed and has_u:
            notes.append(f"took {counted(n_unsexed, 'calf', 'calves')} of unknown sex as U")
        elif n_unsexed:
            notes.append(
                f"took no age from {counted(n_unsexed, 'calf', 'calves')} of unknown sex, since "
                "using only those that later calve would overstate calf survival"
            )
        if n_known_age and not n_never_seen:
            notes.append(
                f"{ALL_SEEN_AGAIN}. Unless the table also lists the calves "
                "that never were, calf_survival and rho will be overstated"
            )
        return notes


def find_individuals(source: Source, options: ReadOptions) -> Table:
    """The table with years of birth, sexes or deaths."""
    roles = ("birth_year", "sex", "died")

    def score(cells: Sequence[str]) -> float:
        keys = set(map(name_key, cells)) - {""}
        born, sexed, died = (
            not keys.isdisjoint([*NAMES[role], name_key(options.columns.get(role, ""))])
            for role in roles
        )
        return (CERTAIN * born + LIKELY * (sexed or (died and DEAD in options.book))) * (
            len(keys) > 1
        )

    header = "header with a birth_year or a sex column (--columns names them)"
    return find_table(source, TableKind(lambda top: best_row(map(score, top)), header))


def matching_id_column(table: Table, ids: Collection[str], options: ReadOptions) -> int:
    """The column of a table of individuals that holds the catalogue's ids."""
    keys = set(map(id_key, ids))
    others = {find_column(table, role, options) for role in ("mother", "birth_year", "sex")}
    stated = table.named(options.columns.get("id", ""))
    usual = table.find(NAMES["id"] + NAMES["calf"], only_one=False)

    def matches(column: int) -> int:
        return len(keys & {id_key(clean_id(cell)) for cell in table.cells(column)})

    # Row numbers can match ids that are numbers, so a heading counts for more than a tally.
    for column in (stated, usual):
        if column is not None and matches(column):
            return column
    columns = set(range(len(table.header))) - others
    # In a table of calves, their mothers are the likelier to have been seen.
    own = [
        at for at in table.others(others) if matches(at) and not names_a_parent(table.header[at])
    ]
    parents = {at for at in columns if names_a_parent(table.header[at]) and own}
    best = max(columns - parents, key=matches, default=None)
    if best is None or not matches(best):
        raise InputError(f"{table.place}: no column has any of the ids {excerpts(list(ids))}")
    return best


def read_individuals(table: Table, ids: Collection[str], options: ReadOptions) -> Individuals:
    """From a table whose `id_column` is set. `ids` are those of the whales that were seen."""
    born, sex = (find_column(table, role, options) for role in ("birth_year", "sex"))
    mother = find_column(table, "mother", options)
    if born is None and sex is None and not any(at is not None for at in table.reserved):
        raise InputError(f"{table.place}: expected a birth_year or a sex column")
    rows = [
        (
            number,
            f"{table.unit} {number}" if table.id_column is None else cells[table.id_column],
            "" if born is None else cells[born],
            "" if sex is None else cells[sex],
            mother is not None and mother != table.id_column and is_placeholder(cells[mother]),
        )
        for number, cells in table.padded()
    ]
    years = {} if born is None else _birth_years({row[2] for row in rows}, table, born, options)
    entries = [Entry(number, name, years.get(cell), code) for number, name, cell, code, _ in rows]
    found = individuals_of(table, entries, ids, options)
    listed = {id_key(clean_id(entry.id)) for entry in entries}
    if missing := [name for name in ids if id_key(name) not in listed]:
        table.notes.append(f"no row for {counted(len(missing), 'whale')}: {excerpts(missing)}")
    motherless = {id_key(clean_id(name)) for _, name, *_, has_none in rows if has_none}
    if doubtful := [one.id for key, one in found.females.items() if key in motherless]:
        table.notes.append(
            f"no mother is known for {counted(len(doubtful), 'female')} of known age: "
            f"{excerpts(doubtful)}. Blank the year of birth of any first found as an adult, or "
            "calf_survival and rho will be overstated"
        )
    return replace(found, chosen=listed, sex_unknown=() if sex is None else found.sex_unknown)


def _birth_years(
    cells: set[str], table: Table, column: int, options: ReadOptions
) -> dict[str, int]:
    whens = {cell: table.when(cell, column) for cell in sorted(cells)}
    if rough := [cell for cell, when in whens.items() if not (when or is_placeholder(cell))]:
        table.notes.append(f"took as unknown the years of birth {excerpts(rough)}")
    return seasons({cell: when for cell, when in whens.items() if when}, options, table.place)


def individuals_of(
    table: Table, entries: Sequence[Entry], cows: Iterable[str], options: ReadOptions
) -> Individuals:
    """Rows about one whale must agree. `cows` are known to be female, which shows the sex codes."""
    check_whales(len({entry.id for entry in entries}), table.place)
    sex_of = _sexes(table, entries, set(map(id_key, cows)), options)
    entries = [entry._replace(sex=sex_of[entry.sex]) for entry in entries]
    unnamed = id_meanings(
        [entry.id for entry in entries],
        [entry.sex == FEMALE for entry in entries],
        {"": UNIDENTIFIED, **options.ids},
        lambda at: table.at(entries[at].row),
        Blank(""),
    )
    whales: dict[str, Entry] = {}
    clashes: dict[str, tuple[Entry, Entry]] = {}
    for at, entry in enumerate(entries):
        if at in unnamed:
            continue
        entry = entry._replace(id=clean_id(entry.id))
        first = whales.setdefault(key := id_key(entry.id), entry)
        if len({first.born, entry.born} - {None}) > 1 or {first.sex, entry.sex} == {FEMALE, MALE}:
            clashes.setdefault(key, (first, entry))
        sex = entry.sex if first.sex == UNSEXED else first.sex
        whales[key] = first._replace(born=first.born or entry.born, sex=sex)
    if clashes := {
        key: pair for key, pair in clashes.items() if FEMALE in (pair[0].sex, pair[1].sex)
    }:
        raise _clash(table, list(clashes.values()))
    notes = []
    if n_lost := sum(entries[at].sex == FEMALE and entries[at].born is not None for at in unnamed):
        notes.append(f"left out {counted(n_lost, 'female calf', 'female calves')} with no id")
    dated = {key: one for key, one in whales.items() if one.born is not None}
    return Individuals(
        {key: one for key, one in dated.items() if one.sex == FEMALE},
        {key: one for key, one in dated.items() if one.sex == UNSEXED},
        {key for key, one in whales.items() if one.sex == MALE},
        notes,
        sex_unknown={key for key, one in whales.items() if one.sex == UNSEXED},
    )


def _clash(table: Table, pairs: Sequence[tuple[Entry, Entry]]) -> Question:
    first, second = pairs[0]
    others = [entry.id for entry, _ in pairs[1:]]
    return Question(
        f"{table.at(second.row)}: {excerpt(second.id)} has another sex or year of birth in "
        f"{table.unit} {first.row}"
        + f" (likewise {excerpts(others)})" * bool(others)
        + ". Correct the table, or say with --ids that this is not the id of one whale",
        ids={entry.id: UNIDENTIFIED for entry, _ in pairs},
    )


def _sexes(
    table: Table, entries: Sequence[Entry], cows: Collection[str], options: ReadOptions
) -> dict[str, str]:
    """The sex that each cell stands for."""
    known = SEXES | {spelling(code): sex for code, sex in options.sexes.items()}
    cells = dict.fromkeys(entry.sex for entry in entries)
    sexes = {cell: known.get(spelling(cell), UNSEXED * is_placeholder(cell)) for cell in cells}
    if not (unknown := list(dict.fromkeys(spelling(cell) for cell in cells if not sexes[cell]))):
        return sexes
    of_cows = Counter(spelling(one.sex) for one in entries if id_key(clean_id(one.id)) in cows)
    guesses = dict.fromkeys(unknown, UNSEXED)
    if FEMALE not in sexes.values():
        female = max(unknown, key=of_cows.__getitem__)
        males = [code for code in ("1", "2", "0") if code in unknown and code != female]
        guesses |= dict.fromkeys(males[:1], MALE) | {female: FEMALE}
        if not of_cows[female]:
            guesses = dict.fromkeys(unknown, MEANING)
    row = next(entry.row for entry in entries if not sexes[entry.sex])
    raise Question(
        f"{table.at(row)}: unknown codes for sex: {excerpts(unknown)}. Say what each means, as in "
        "--sexes 1=F,2=M,0=U (U for unknown)",
        sexes=guesses,
        trial={"sexes": {code: sex.replace(MEANING, UNSEXED) for code, sex in guesses.items()}},
    )
