"""A life cycle's table, checked and laid out. The first thing wrong with it is a ValueError."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from math import inf
from typing import Any, NamedTuple, TypeVar

from simest.core.errors import suggest
from simest.core.life_cycles.cycle import (
    CALF,
    DEAD,
    NO_CALF,
    UNSEXED_CALF,
    YOUNG_RATES,
    LifeCycle,
    Move,
    Rate,
    Stage,
    State,
    Total,
)
from simest.core.life_cycles.expressions import (
    ONE,
    ZERO,
    Expression,
    constant,
    named,
    parse,
    sum_of,
)
from simest.core.life_cycles.names import check_name
from simest.core.limits import MOST_CLASSES, MOST_CODES, MOST_RATES, MOST_STAGES, MOST_STATES, shown

KEYS = (
    *("description", "births", "calf_dies", "pregnant", "recruits", "moves", "survival"),
    *("sightings", "known_only", "reported_dead", "unsexed", "classes"),
    *("stages", "totals", "rates"),
)
_CODE = re.compile("[1-9A-Z]")
_OWN_CODES = {
    CALF: "it is a female calf, which a life cycle with births always has",
    UNSEXED_CALF: 'it is a calf of unknown sex; for those, write unsexed = "p_unsexed"',
    DEAD: 'it is a known death; for those, write reported_dead = "recovery"',
}
_YOUNG = {
    "calf_survival": Rate(
        "Sⱼ",
        "calf survival",
        "survival through the first year of life, of the calves born in that year",
        "Calf survival (Sⱼ)",
        prior=(0.4, 0.99),
        start=0.85,
    ),
    "maturation": Rate(
        "maturation",
        "maturation",
        "share of the females due to mature that do",
        "Maturation",
        default=1.0,
        prior=(0.2, 0.995),
        start=0.8,
    ),
}

Row = dict[str, Expression]
Words = TypeVar("Words", Stage, Rate)


class _Class(NamedTuple):
    share: Expression
    #: To each class, from one year to the next.
    moves: Row
    #: What stands in place of each of these rates.
    rates: Row


class _Stages(NamedTuple):
    """The names by which a table refers to stages. A total stands for each of its own."""

    names: tuple[str, ...]
    totals: dict[str, tuple[str, ...]]

    def listed(self, given: Any, key: str) -> tuple[str, ...]:
        named = self.within(dict.fromkeys(_texts(given, key, "stages")), key)
        return tuple(name for name in self.names if name in named)

    def within(self, given: Any, key: str) -> dict[str, Any]:
        """By stage. What is said of a stage itself overrides what is said of its total."""
        row = _table(given, key, [*self.names, *self.totals], "stage")
        shared = {stage: row[name] for name in row for stage in self.totals.get(name, ())}
        return shared | {name: row[name] for name in row if name in self.names}


def lay_out_life_cycle(
    table: Mapping[str, Any], yearly: Collection[str], familiar: Mapping[str, Rate]
) -> LifeCycle:
    """`yearly` has those of `YOUNG_RATES` that a model lets vary.

    A table that names all the `familiar` rates has their words and defaults, unless it has others.
    """
    _table(table, "", KEYS, "key")
    for key in ("moves", "sightings"):
        if key not in table:
            raise ValueError(f"{key}: this key is required")
    _check_text(table.get("description", ""), "description")
    stages = _stages(table)
    moves = {
        name: _shares(table["moves"][name], f"moves.{name}", stages.names) for name in stages.names
    }
    alike, classes = _states_of_one_class(table, stages), _classes(table.get("classes", {}))
    if len(alike) * len(classes) > MOST_STATES:
        raise ValueError(
            f"classes: {len(classes)} classes of {len(alike)} stages make "
            f"{len(alike) * len(classes)} states, and the limit is {MOST_STATES}"
        )
    _check_replaced(classes, alike, moves)
    states, state_moves = _in_classes(alike, moves, classes)
    births = tuple(state.stage for state in alike if state.gives_birth)
    codes, known_only = _codes(table, states)
    reported_dead, unsexed = (
        _probability(table.get(it, 0), it) for it in ("reported_dead", "unsexed")
    )
    if unsexed.terms and not births:
        raise ValueError("unsexed: a life cycle with no `births` has no calves")

    totals = dict(stages.totals)
    if len(births) > 1 and births not in totals.values():
        free = [
            it for it in ("calving", "mothers", "all_mothers") if it not in (*stages.names, *totals)
        ]
        if not free:
            raise ValueError(f"totals: one must count all the mothers, {list(births)}")
        totals[free[0]] = births
    lives = [move.probability for move in state_moves] + [reported_dead]
    lives += [it for state in states for it in (state.recruits, state.class_share, state.survival)]
    sightings = [it for state in states for it in state.sightings.values()] + [unsexed]
    of_lives, of_sightings = _rates(lives, sightings, [*stages.names, *totals])
    of_lives += [name for name in YOUNG_RATES if name in yearly and name not in of_lives]
    if not births and (young := [name for name in YOUNG_RATES if name in of_lives]):
        raise ValueError(f"{young[0]}: a life cycle with no `births` has no calves")

    words = _table(table.get("stages", {}), "stages", [*stages.names, *totals], "stage")
    main = next((state.stage for state in alike if state.has_calf), "")
    declared = _declared(table.get("rates", {}), [*of_lives, *of_sightings], familiar)
    cycle = LifeCycle(
        table,
        {name: _stage(name, words.get(name, {}), name == main) for name in stages.names},
        {it: Total(_stage(it, words.get(it, {}), False).meaning, totals[it]) for it in totals},
        tuple(filter(None, classes)),
        states,
        state_moves,
        codes,
        known_only,
        reported_dead,
        unsexed,
        declared,
        tuple(name for name in declared if name in of_sightings),
    )
    _check_paths(cycle)
    return cycle


@contextmanager
def _at(key: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None


def _table(
    given: Any, key: str, valid: Collection[str] | None = None, kind: str = ""
) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise ValueError(f"{key}: expected a table, found {shown(given)}".removeprefix(": "))
    for name in given:
        if valid is not None and name not in valid:
            raise ValueError(f"{key}.{name}: unknown {kind}; {suggest(name, valid)}".lstrip("."))
    return given


def _texts(given: Any, key: str, kind: str) -> list[str]:
    """R hands over a list of one as its item."""
    items = [given] if isinstance(given, str) else given
    if not isinstance(items, list | tuple) or not all(isinstance(it, str) for it in items):
        raise ValueError(f"{key}: expected a list of {kind} in quotes, found {shown(given)}")
    return list(items)


def _check_text(given: Any, key: str) -> None:
    if not isinstance(given, str):
        raise ValueError(f"{key}: expected text, found {shown(given)}")


def _probability(text: Any, key: str) -> Expression:
    if type(text) not in (str, int, float):
        raise ValueError(f'{key}: expected text such as "1 - p", found {shown(text)}')
    try:
        found = parse(str(text))
    except ValueError as error:
        raise ValueError(f"{key}: {error}, in {shown(text)}") from None
    least, most = found.extremes()
    if (least >= 1 and most > 1) or (most <= 0 and least < 0):
        raise ValueError(f"{key}: {shown(text)} is not a probability")
    return found


def _probabilities(row: Mapping[str, Any], key: str) -> Row:
    return {name: _probability(text, f"{key}.{name}") for name, text in row.items()}


def _shares(given: Any, key: str, names: Collection[str], kind: str = "stage") -> Row:
    """Without those that are always 0."""
    shares = _probabilities(_table(given, key, names, kind), key)
    _check_sum(shares.values(), key)
    return {name: share for name, share in shares.items() if share.terms}


def _check_sum(shares: Iterable[Expression], key: str) -> None:
    total = sum_of(shares)
    if total.rates or abs(total.at({}) - 1) > 1e-12:
        raise ValueError(f"{key}: expected probabilities that sum to 1, found a sum of {total}")


def _stages(table: Mapping[str, Any]) -> _Stages:
    names = tuple(_table(table["moves"], "moves"))
    if not 1 <= len(names) <= MOST_STAGES:
        raise ValueError(f"moves: expected from 1 to {MOST_STAGES} stages, found {len(names):,}")
    for name in names:
        check_name(name, "moves", "stage")
    alone, totals = _Stages(names, {}), {}
    if len(given := _table(table.get("totals", {}), "totals")) > MOST_STAGES:
        raise ValueError(f"totals: expected at most {MOST_STAGES}, found {len(given):,}")
    for name, members in given.items():
        check_name(name, "totals", "total")
        if name in names:
            raise ValueError(f"totals.{name}: a stage has this name")
        totals[name] = alone.listed(members, f"totals.{name}")
        if not totals[name]:
            raise ValueError(f"totals.{name}: expected some stages, found none")
    return _Stages(names, totals)


def _states_of_one_class(table: Mapping[str, Any], stages: _Stages) -> list[State]:
    births, calf_dies, pregnant = (
        stages.listed(table.get(key, []), key) for key in ("births", "calf_dies", "pregnant")
    )
    if stray := [stage for stage in calf_dies if stage not in births]:
        raise ValueError(f"calf_dies: expected a stage of `births`, found '{stray[0]}'")
    if births and births == calf_dies:
        raise ValueError("calf_dies: every calf would die; leave out at least one stage of birth")
    if both := [stage for stage in pregnant if stage in births]:
        raise ValueError(f"pregnant: expected a stage without a calf, found '{both[0]}'")
    others = tuple(name for name in stages.names if name not in births)
    stages = stages._replace(totals={NO_CALF: others} | stages.totals)
    survival = _probabilities(stages.within(table.get("survival", {}), "survival"), "survival")
    sightings = _sightings(table["sightings"], stages)
    if "recruits" in table:
        recruits = _shares(table["recruits"], "recruits", stages.names)
    elif births:
        raise ValueError("recruits: this key is required; it says where a maturing female goes")
    elif vague := [code for code, row in sightings.items() if len(row) > 1]:
        raise ValueError(
            f"recruits: this key is required, since the code {vague[0]} leaves the stage open; "
            "it gives the share in each stage of the animals not yet caught"
        )
    else:  # a first capture fixes the stage, so any shares will do
        seen = {stage for row in sightings.values() for stage in row}
        recruits = dict.fromkeys(seen, constant(1 / len(seen)))
    return [
        State(
            name,
            "",
            ONE,
            recruits.get(name, ZERO),
            survival.get(name, named("survival")),
            {code: row[name] for code, row in sightings.items() if name in row},
            gives_birth=name in births,
            has_calf=name in births and name not in calf_dies,
            is_pregnant=name in pregnant,
        )
        for name in stages.names
    ]


def _sightings(given: Any, stages: _Stages) -> dict[str, Row]:
    if not 1 <= len(_table(given, "sightings")) <= MOST_CODES:
        raise ValueError(f"sightings: expected from 1 to {MOST_CODES} codes, found {len(given):,}")
    codes = {}
    for code, row in given.items():
        key = f"sightings.{code}"
        if not _CODE.fullmatch(code):
            raise ValueError(f"{key}: a code must be one capital letter, or a digit from 1 to 9")
        if code in _OWN_CODES:
            raise ValueError(f"{key}: this code is taken, since {_OWN_CODES[code]}")
        chances = _probabilities(stages.within(row, key), key)
        codes[code] = {stage: chance for stage, chance in chances.items() if chance.terms}
        if not codes[code]:
            raise ValueError(f"{key}: expected a stage in which it can be seen, found none")
    return codes


def _codes(table: Mapping[str, Any], states: Iterable[State]) -> tuple[tuple[str, ...], ...]:
    """All of them, and those that are recorded only of a female who is already known."""
    codes, seen = tuple(table["sightings"]), set[str]()
    for state in states:
        seen |= set(state.sightings)
        with _at(f"sightings: {state.name}"):
            least, most = state.seen.times(ONE).extremes()  # which also limits its rates
            if least >= 1 and most > 1:
                raise ValueError(f"its probabilities add up to {state.seen}, which is more than 1")
    if unseen := [code for code in codes if code not in seen]:
        raise ValueError(f"sightings.{unseen[0]}: no class of female can be seen with this code")
    listed = dict.fromkeys(_texts(table.get("known_only", []), "known_only", "codes"))
    if len(_table(listed, "known_only", codes, "code")) == len(codes):
        raise ValueError("known_only: no female could become known; leave out at least one code")
    return codes, tuple(code for code in codes if code in listed)


def _classes(given: Any) -> dict[str, _Class]:
    if not _table(given, "classes"):
        return {"": _Class(ONE, {"": ONE}, {})}
    if not 2 <= len(given) <= MOST_CLASSES:
        raise ValueError(f"classes: expected from 2 to {MOST_CLASSES}, found {len(given):,}")
    classes = {}
    for name, own in given.items():
        check_name(name, "classes", "class")
        key = f"classes.{name}"
        if "share" not in _table(own, key):
            raise ValueError(f"{key}.share: this key is required")
        rates = _probabilities({it: own[it] for it in own if it != "moves"}, key)
        moves = _shares(own.get("moves", {name: 1}), f"{key}.moves", given, "class")
        classes[name] = _Class(rates.pop("share"), moves, rates)
    _check_sum((it.share for it in classes.values()), "classes: share")
    return classes


def _check_replaced(
    classes: Mapping[str, _Class], alike: list[State], moves: Mapping[str, Row]
) -> None:
    used = [it for row in moves.values() for it in row.values()]
    for state in alike:
        used += [state.recruits, state.survival, *state.sightings.values()]
    known = dict.fromkeys(["share", "moves", *(rate for it in used for rate in it.rates)])
    for name, one in classes.items():
        _table(one.rates, f"classes.{name}", known, "rate")
    if len(classes) > 1 and not any(one.rates for one in classes.values()):
        raise ValueError(
            "classes: they do not differ; give one a rate of its own, "
            'as in p_adult = "shy * p_adult"'
        )


def _in_classes(
    alike: list[State], moves: Mapping[str, Row], classes: Mapping[str, _Class]
) -> tuple[tuple[State, ...], tuple[Move, ...]]:
    keys = [(name, state.stage) for name in classes for state in alike]
    states: list[State] = []
    state_moves: list[Move] = []
    for name, (share, switches, rates) in classes.items():
        with _at(f"classes.{name}"):
            for state in alike:
                sightings = {code: it.replacing(rates) for code, it in state.sightings.items()}
                own = state._replace(
                    class_name=name,
                    class_share=share,
                    recruits=state.recruits.replacing(rates).times(share),
                    survival=state.survival.replacing(rates),
                    sightings={code: it for code, it in sightings.items() if it.terms},
                )
                state_moves += [
                    Move(
                        len(states), keys.index((other, stage)), move.replacing(rates).times(switch)
                    )
                    for stage, move in moves[state.stage].items()
                    for other, switch in switches.items()
                ]
                states.append(own)
    return tuple(states), tuple(move for move in state_moves if move.probability.terms)


def _rates(
    lives: list[Expression], sightings: list[Expression], taken: Collection[str]
) -> tuple[list[str], list[str]]:
    """Those that bear on a female's life, and those that bear only on what a survey sees."""
    of_lives, of_sightings = (
        dict.fromkeys(rate for it in expressions for rate in it.rates)
        for expressions in (lives, sightings)
    )
    if "p_adult" in of_lives:
        raise ValueError("'p_adult' is a rate of the survey, so it belongs only in `sightings`")
    names = [name for name in of_lives | of_sightings if name not in ("survival", "p_adult")]
    if len(names) > MOST_RATES:
        raise ValueError(f"expected at most {MOST_RATES} rates, found {len(names):,}")
    for name in names:
        if name in taken:
            raise ValueError(f"'{name}' is the name of a stage, so it cannot be that of a rate")
        if name not in YOUNG_RATES:
            check_name(name, "rates", "rate")
    living = [name for name in names if name in of_lives or name in YOUNG_RATES]
    return living, [name for name in names if name not in living]


def _declared(given: Any, names: list[str], familiar: Mapping[str, Rate]) -> dict[str, Rate]:
    """The familiar ones; then in the order of `[rates]`; and then in that of their first use."""
    words = _table(given, "rates", names, "rate")
    familiar = familiar if set(familiar) <= set(names) else {}
    rates = {}
    for name in (*familiar, *words, *names):
        plain = name.replace("_", " ")
        usual = {**_YOUNG, **familiar}.get(
            name, Rate(name, plain, f"the rate {name}", plain.capitalize())
        )
        rates[name] = _with_words(usual, words.get(name, {}), f"rates.{name}", most=1)
    return rates


def _stage(name: str, given: Any, is_main: bool) -> Stage:
    usual = Stage(f"{name.replace('_', ' ')} females", (1.0, 3000.0) if is_main else (0.05, 10.0))
    return _with_words(usual, given, f"stages.{name}", most=inf)


def _with_words(usual: Words, given: Any, key: str, most: float) -> Words:
    """Its text as given; and its numbers, which may be from 0 to `most`."""

    def is_inside(number: Any) -> bool:
        return type(number) in (int, float) and 0 < number < most

    own = dict(_table(given, key, usual._fields, "key"))
    for name, value in own.items():
        if name == "prior":
            ends = value if isinstance(value, list | tuple) else ()
            if not (len(ends) == 2 and all(map(is_inside, ends)) and ends[0] < ends[1]):
                raise ValueError(
                    f"{key}.prior: expected a 95% range, as in [0.1, 0.8], found {shown(value)}"
                )
            own[name] = float(ends[0]), float(ends[1])
        elif name in ("default", "start"):
            is_end = name == "default" and type(value) in (int, float) and value in (0, 1)
            if not (is_inside(value) or is_end):
                raise ValueError(f"{key}.{name}: expected a probability, found {shown(value)}")
            own[name] = float(value)
        else:
            _check_text(value, f"{key}.{name}")
    return usual._replace(**own)


def _check_paths(cycle: LifeCycle) -> None:
    entered = [at for at, state in enumerate(cycle.states) if state.recruits.terms]
    reached = {*entered, *cycle.fewest_years(entered)}
    for stage in cycle.stages:
        if not reached & set(cycle.groups[stage]):
            raise ValueError(f"moves.{stage}: no female can reach this stage")
    for code in () if cycle.births else sorted(set(cycle.codes) - set(cycle.known_only)):
        if len(states := cycle.states_with(code)) > 1 and not set(states) & set(entered):
            raise ValueError(
                f"recruits: none is in a stage of the code {code}, so a first capture with it has "
                "no mix of states; give one a share, or make the code `known_only`"
            )
