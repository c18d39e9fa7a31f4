"""A life cycle as its table declares it: stages, moves and sightings, parsed and checked.

There are no dynamics here. The simulator, the kernel and `estimation.dynamics` each work them out
for themselves, so that one mistake cannot hide in two.
"""

import tomllib
from collections.abc import Collection, Mapping
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

from simest.core.errors import InputError, suggest
from simest.core.expressions import NAME, Expression, parse, sum_of
from simest.core.limits import MOST_STAGES, shown

_KEYS = ("births", "pregnant", "recruits", "moves", "survival", "sightings", "stages", "rates")
#: The rates that every life cycle has.
_SURVIVAL, _DETECTION = "survival", "p_adult"


class Stage(NamedTuple):
    meaning: str
    #: A 95% range for the first year's number: of mothers, or else for each mother.
    prior: tuple[float, float] = (0.3, 10.0)
    #: The first year's number in an operating model that does not give it. None if it must.
    initial: float | None = None


class Rate(NamedTuple):
    symbol: str
    #: What a sentence calls it, its definition, and the title of its figure.
    words: str
    meaning: str
    title: str


class Move(NamedTuple):
    """From one stage to the next year's, each given by its position."""

    origin: int
    destination: int
    #: For a female who survives.
    probability: Expression


class LifeCycle(NamedTuple):
    """The life of a mature female. Before it, she is a calf and then immature."""

    stages: dict[str, Stage]
    #: Those that the moves name.
    rates: dict[str, Rate]
    moves: tuple[Move, ...]
    #: The stage in which she has just given birth, which is the only one in which she is seen.
    birth_stage: str
    #: The stage that she enters on maturing.
    recruit_stage: str
    pregnant_stages: tuple[str, ...]

    def position(self, stage: str) -> int:
        return list(self.stages).index(stage)

    @property
    def mothers(self) -> int:
        return self.position(self.birth_stage)

    @property
    def recruits(self) -> int:
        return self.position(self.recruit_stage)

    @property
    def least_interval(self) -> int:
        """The fewest years between two calves."""
        return _fewest_years(self.moves, self.mothers)[self.mothers]

    @property
    def years_to_first_calf(self) -> int:
        """The fewest, from a female's last year of immaturity."""
        return 1 + _fewest_years(self.moves, self.recruits)[self.mothers]

    @property
    def newly_mature(self) -> str:
        """How a sentence describes the recruits."""
        return f"{self.recruit_stage} for the first time"

    def stages_moved_by(self, rate: str) -> list[int]:
        return sorted({move.origin for move in self.moves if rate in move.probability.rates})


def parse_life_cycle(table: Mapping[str, Any], place: str) -> LifeCycle:
    """The life cycle of a TOML table, or an InputError about the first thing wrong with it."""
    try:
        return _life_cycle(table)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None


def _life_cycle(table: Mapping[str, Any]) -> LifeCycle:
    _table(table, "", _KEYS, "key")
    for key in ("births", "recruits", "moves", "sightings"):
        if key not in table:
            raise ValueError(f"{key}: this key is required")
    rows = _table(table["moves"], "moves")
    stages = _stage_names(rows)
    moves = tuple(
        Move(origin, stages.index(destination), probability)
        for origin, stage in enumerate(stages)
        for destination, probability in _shares(rows[stage], f"moves.{stage}", stages).items()
    )
    rates = list(dict.fromkeys(rate for move in moves for rate in move.probability.rates))
    for rate in rates:
        if rate in (*stages, _SURVIVAL, _DETECTION):
            raise ValueError(f"moves: '{rate}' cannot be the rate of a move; the name is taken")

    births = _some_stages(table["births"], "births", stages)
    birth_stage = _only(births, "births")
    recruit_stage = _only(_shares(table["recruits"], "recruits", stages), "recruits")
    pregnant = _some_stages(table.get("pregnant", []), "pregnant", stages)
    for key, named in ("recruits", [recruit_stage]), ("pregnant", pregnant):
        if birth_stage in named:
            raise ValueError(f"{key}: expected a stage without a calf, found '{birth_stage}'")
    _check_survival(table.get("survival", {}), stages)
    _check_sightings(table["sightings"], stages, birth_stage)
    _check_paths(moves, stages, recruit_stage, birth_stage)

    stage_words = _table(table.get("stages", {}), "stages", stages, "stage")
    rate_words = _table(table.get("rates", {}), "rates", rates, "rate")
    return LifeCycle(
        {name: _stage(name, stage_words.get(name, {})) for name in stages},
        {name: _rate(name, rate_words.get(name, {})) for name in (*rate_words, *rates)},
        moves,
        birth_stage,
        recruit_stage,
        pregnant,
    )


def _table(
    given: Any, key: str, valid: Collection[str] | None = None, kind: str = ""
) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise ValueError(f"{key}: expected a table, found {shown(given)}")
    for name in given:
        if valid is not None and name not in valid:
            raise ValueError(f"{key}.{name}: unknown {kind}; {suggest(name, valid)}".lstrip("."))
    return given


def _stage_names(rows: Collection[str]) -> list[str]:
    if not 2 <= len(rows) <= MOST_STAGES:
        raise ValueError(f"moves: expected from 2 to {MOST_STAGES} stages, found {len(rows):,}")
    for name in rows:
        if not NAME.fullmatch(name):
            raise ValueError(
                "moves: expected a name of lower-case letters, digits and underscores, "
                f"found {shown(name)}"
            )
    return list(rows)


def _some_stages(given: Any, key: str, stages: list[str]) -> tuple[str, ...]:
    if not isinstance(given, list) or not all(isinstance(name, str) for name in given):
        raise ValueError(f"{key}: expected a list of stages, found {shown(given)}")
    return tuple(_table(dict.fromkeys(given), key, stages, "stage"))


def _probabilities(given: Any, key: str, stages: list[str]) -> dict[str, Expression]:
    found = {}
    for stage, text in _table(given, key, stages, "stage").items():
        if type(text) not in (str, int, float):
            raise ValueError(f'{key}.{stage}: expected text such as "1 - p", found {shown(text)}')
        try:
            found[stage] = parse(str(text))
        except ValueError as error:
            raise ValueError(f"{key}.{stage}: {error}, in {shown(text)}") from None
        least, most = found[stage].extremes()
        if (least >= 1 and most > 1) or (most <= 0 and least < 0):
            raise ValueError(f"{key}.{stage}: {shown(text)} is not a probability")
    return found


def _shares(given: Any, key: str, stages: list[str]) -> dict[str, Expression]:
    """By stage, without those that are always 0."""
    shares = {stage: it for stage, it in _probabilities(given, key, stages).items() if it.terms}
    total = sum_of(shares.values())
    if total.rates or abs(total.at({}) - 1) > 1e-12:
        raise ValueError(f"{key}: expected probabilities that sum to 1, found a sum of {total}")
    return shares


def _only(stages: Collection[str], key: str) -> str:
    if len(stages) != 1:
        raise ValueError(f"{key}: simest needs exactly one stage here, found {len(stages)}")
    return next(iter(stages))


def _check_survival(given: Any, stages: list[str]) -> None:
    for stage, probability in _probabilities(given, "survival", stages).items():
        if probability != parse(_SURVIVAL):
            raise ValueError(f"survival.{stage}: simest needs every stage to have '{_SURVIVAL}'")


def _check_sightings(given: Any, stages: list[str], birth_stage: str) -> None:
    codes = {
        code: _probabilities(row, f"sightings.{code}", stages)
        for code, row in _table(given, "sightings").items()
    }
    if codes != {"1": {birth_stage: parse(_DETECTION)}}:
        raise ValueError(
            f'sightings: simest needs exactly one kind, 1 = {{ {birth_stage} = "{_DETECTION}" }}'
        )


def _check_paths(
    moves: tuple[Move, ...], stages: list[str], recruit_stage: str, birth_stage: str
) -> None:
    reached = _fewest_years(moves, stages.index(recruit_stage))
    for position, stage in enumerate(stages):
        if position not in reached and stage != recruit_stage:
            raise ValueError(f"moves.{stage}: no female can reach this stage")
    for position, stage in enumerate(stages):
        if stages.index(birth_stage) not in _fewest_years(moves, position):
            raise ValueError(f"moves.{stage}: no female in this stage can ever give birth again")


def _fewest_years(moves: tuple[Move, ...], origin: int) -> dict[int, int]:
    """To each stage that can follow this one, sooner or later."""
    fewest: dict[int, int] = {}
    reached, years = {origin}, 0
    while reached := {move.destination for move in moves if move.origin in reached} - set(fewest):
        years += 1
        fewest |= dict.fromkeys(reached, years)
    return fewest


def _stage(name: str, given: Any) -> Stage:
    key = f"stages.{name}"
    stage = Stage(f"{name} females")._replace(**_table(given, key, Stage._fields, "key"))
    _check_text(stage.meaning, f"{key}.meaning")
    ends = stage.prior if isinstance(stage.prior, list | tuple) else ()
    if not (len(ends) == 2 and all(map(_is_size, ends)) and 0 < ends[0] < ends[1]):
        raise ValueError(
            f"{key}.prior: expected a 95% range, as in [0.3, 4], found {shown(stage.prior)}"
        )
    if stage.initial is not None and not _is_size(stage.initial):
        raise ValueError(f"{key}.initial: expected 0 or more, found {shown(stage.initial)}")
    return stage._replace(prior=(float(ends[0]), float(ends[1])))


def _rate(name: str, given: Any) -> Rate:
    words = _table(given, f"rates.{name}", Rate._fields, "key")
    for key, text in words.items():
        _check_text(text, f"rates.{name}.{key}")
    return Rate(*(words.get(key, name) for key in Rate._fields))


def _check_text(given: Any, key: str) -> None:
    if not isinstance(given, str):
        raise ValueError(f"{key}: expected text, found {shown(given)}")


def _is_size(given: Any) -> bool:
    return type(given) in (int, float) and 0 <= given < inf


TABLE = Path(__file__).with_name("life_cycles") / "right-whale.toml"
#: The one that every model has.
LIFE_CYCLE = parse_life_cycle(tomllib.loads(TABLE.read_text(encoding="utf-8")), str(TABLE))
STAGES = tuple(LIFE_CYCLE.stages)
