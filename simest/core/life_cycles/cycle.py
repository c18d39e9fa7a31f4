"""A life cycle, laid out as states: one for each stage in each class of female."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

from simest.core.life_cycles.expressions import ZERO, Expression, named, sum_of

#: The code of a mother with her calf, and those that mean the same in every catalogue: a female
#: calf, a calf of unknown sex, a known death, and a mother whose calf was later lost.
WITH_CALF, CALF, UNSEXED_CALF, DEAD, CALF_LOST = "1", "C", "U", "D", "X"
#: An array of histories holds each code's position here. "." is a year with no survey.
SYMBOLS = "01C.23456789ABDEFGHIJKLMNOPQRSTUVWXYZ"

#: Every life cycle has these, and in this order.
SURVEY_RATES = ("p_adult", "p_calf", "presence", "visibility")
#: These are yearly rates only in a life cycle that names them, or a model that lets them vary.
YOUNG_RATES = ("calf_survival", "maturation")
#: In `sightings` and `survival`, it stands for every stage that is not one of birth.
NO_CALF = "no_calf"
_PUBLISHED = ("alpha", "beta", "gamma", "delta")


class Stage(NamedTuple):
    meaning: str
    #: A 95% range for the first year's number: in the main stage, or else for each one in that.
    prior: tuple[float, float]


class Total(NamedTuple):
    """A sum of stages, which is reported beside them."""

    meaning: str
    stages: tuple[str, ...]


class Rate(NamedTuple):
    symbol: str
    #: What a sentence calls it, its definition, and the title of its figure.
    words: str
    meaning: str
    title: str
    #: Its value in a model that does not set it. With none, an estimation model estimates it.
    default: float | None = None
    #: A 95% range, and where a fit starts.
    prior: tuple[float, float] = (0.02, 0.98)
    start: float | None = None


class State(NamedTuple):
    stage: str
    #: Empty in a life cycle with no classes.
    class_name: str
    #: Of her stage's females in the first year, the share that is in her class.
    class_share: Expression
    #: Of the recruits, the share that enters this state. It has the rates of the year before.
    recruits: Expression
    survival: Expression
    #: By code, in a year with a survey. `p_adult` is Pᴬ, after effort, presence and visibility.
    sightings: dict[str, Expression]
    gives_birth: bool
    #: She has given birth, and the calf lives to be counted among that year's.
    has_calf: bool
    is_pregnant: bool

    @property
    def name(self) -> str:
        return f"{self.stage} ({self.class_name})" if self.class_name else self.stage

    @property
    def seen(self) -> Expression:
        return sum_of(self.sightings.values())


class Move(NamedTuple):
    """From one state to the next year's, each given by its position."""

    origin: int
    destination: int
    #: For a female who survives.
    probability: Expression


@dataclass(frozen=True, eq=False, repr=False)
class LifeCycle:
    """The life of a mature female. Before it, if there are births, she is a calf and immature."""

    #: Its keys as they were declared, with those of everything that it extends.
    table: Mapping[str, Any]
    stages: dict[str, Stage]
    totals: dict[str, Total]
    classes: tuple[str, ...]
    #: Class by class, and within a class in the order of the stages.
    states: tuple[State, ...]
    moves: tuple[Move, ...]
    #: Those of a live female. The second are recorded only once she has been seen by another.
    codes: tuple[str, ...]
    known_only: tuple[str, ...]
    #: The probability that the death of a female who was seen as an adult is reported. It has the
    #: rates of her last year alive, and her history has `DEAD` in the next.
    reported_dead: Expression
    #: The share of catalogued calves whose sex is not known. Both sexes are among them.
    unsexed: Expression
    #: The rates that the table names, but for `survival` and `p_adult`. Of them, those that bear
    #: only on what a survey sees.
    declared: dict[str, Rate]
    sighting_rates: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<LifeCycle of {', '.join(self.stages)}>"

    @property
    def description(self) -> str:
        return str(self.table.get("description", ""))

    @cached_property
    def life_cycle_rates(self) -> tuple[str, ...]:
        """The rates of one year that move a whale to the next."""
        return (*(name for name in self.declared if name not in self.sighting_rates), "survival")

    @cached_property
    def rates(self) -> tuple[str, ...]:
        """Every yearly rate, in the order of the kernel's rows."""
        return (*self.life_cycle_rates, *SURVEY_RATES, *self.sighting_rates)

    @cached_property
    def unused_rates(self) -> tuple[str, ...]:
        """Those that every life cycle has, and that do nothing in this one."""
        used = {name for it in self.states for name in (*it.survival.rates, *it.seen.rates)}
        used |= {"survival", "p_calf"} if self.births else set()
        used |= {"presence", "visibility"} if "p_adult" in used else set()
        return tuple(name for name in ("survival", *SURVEY_RATES) if name not in used)

    @cached_property
    def has_published_rates(self) -> bool:
        """Whether α, β, γ and δ are among its rates, and so mean what they do in the papers."""
        return set(_PUBLISHED) <= set(self.declared)

    @cached_property
    def own_rates(self) -> tuple[str, ...]:
        """Those that it declares, less the papers' four."""
        published = _PUBLISHED if self.has_published_rates else ()
        return tuple(name for name in self.declared if name not in published)

    @cached_property
    def competing(self) -> dict[str, tuple[str, ...]]:
        """For a rate such as δ, the earlier ones with which it may add up to no more than 1."""
        own = [name for name in self.declared if name not in YOUNG_RATES]
        rests = [move.probability for move in self.moves]
        rests += [it for state in self.states for it in (state.recruits, state.class_share)]
        rests += [state.seen.complement() for state in self.states]
        pairs = {pair for rest in rests for pair in rest.shared_between()}
        found: dict[str, tuple[str, ...]] = {}
        for earlier, rate in combinations(own, 2):
            others = found.get(rate, ())
            if all(frozenset((earlier, other)) in pairs for other in (rate, *others)):
                found[rate] = (*others, earlier)
        return {rate: found[rate] for rate in own if rate in found}

    @cached_property
    def births(self) -> tuple[int, ...]:
        return tuple(at for at, state in enumerate(self.states) if state.gives_birth)

    @cached_property
    def birth_stages(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.states[at].stage for at in self.births))

    @cached_property
    def main_stage(self) -> str:
        """The one whose first year's number sets the scale of a population that starts stable."""
        return next((state for state in self.states if state.has_calf), self.states[0]).stage

    @cached_property
    def groups(self) -> dict[str, tuple[int, ...]]:
        """The states in each reported number: the stages, and then the totals."""
        members: dict[str, tuple[str, ...]] = {name: (name,) for name in self.stages}
        members |= {name: total.stages for name, total in self.totals.items()}
        return {
            name: tuple(at for at, state in enumerate(self.states) if state.stage in stages)
            for name, stages in members.items()
        }

    @cached_property
    def mothers(self) -> str:
        """The reported number that counts all who have just given birth. Empty with no births."""
        return next((name for name, states in self.groups.items() if states == self.births), "")

    @cached_property
    def recruit_stages(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(state.stage for state in self.states if state.recruits.terms))

    def states_with(self, code: str) -> tuple[int, ...]:
        return tuple(at for at, state in enumerate(self.states) if code in state.sightings)

    @cached_property
    def birth_codes(self) -> tuple[str, ...]:
        """Those that are seen only of a female who has just given birth."""
        return tuple(it for it in self.codes if set(self.states_with(it)) <= set(self.births))

    @cached_property
    def every_code(self) -> tuple[str, ...]:
        """All that a history may hold."""
        calves = [CALF] * bool(self.births) + [UNSEXED_CALF] * bool(self.unsexed.terms)
        return (*self.codes, *calves, *[DEAD] * bool(self.reported_dead.terms))

    @cached_property
    def has_m_arrays(self) -> bool:
        """Whether first sightings and the two m-arrays say all that the histories do."""
        return (
            set(self.every_code) <= {WITH_CALF, CALF}
            and len(self.states_with(WITH_CALF)) == 1
            and (not self.births or self.birth_codes == self.codes)
        )

    @cached_property
    def detection_of_mothers(self) -> frozenset[str]:
        """How the states of birth are seen: with "p_adult" itself, "never", or "otherwise"."""
        seen = [self.states[at].seen for at in self.births]
        return frozenset(
            "p_adult" if it == named("p_adult") else "never" if it == ZERO else "otherwise"
            for it in seen
        )

    @cached_property
    def least_interval(self) -> int | None:
        """The fewest years between two calves; None if no female has two."""
        return self._years_to_birth(self.births)

    @cached_property
    def years_to_first_calf(self) -> int:
        """The fewest, from a female's last year of immaturity."""
        entered = [at for at, state in enumerate(self.states) if state.recruits.terms]
        return 1 if set(entered) & set(self.births) else 1 + (self._years_to_birth(entered) or 0)

    @property
    def newly_mature(self) -> str:
        """How a sentence describes the recruits."""
        if len(self.recruit_stages) == 1 and self.recruit_stages[0].isalpha():
            return f"{self.recruit_stages[0]} for the first time"
        return "in their first year of maturity"

    def states_moved_by(self, rate: str) -> list[int]:
        return sorted({move.origin for move in self.moves if rate in move.probability.rates})

    def fewest_years(self, origins: Iterable[int]) -> dict[int, int]:
        """To each state that can follow any of these, sooner or later."""
        fewest: dict[int, int] = {}
        reached, years = set(origins), 0
        while reached := {it.destination for it in self.moves if it.origin in reached} - {*fewest}:
            years += 1
            fewest |= dict.fromkeys(reached, years)
        return fewest

    def _years_to_birth(self, origins: Iterable[int]) -> int | None:
        fewest = self.fewest_years(origins)
        return min((fewest[at] for at in self.births if at in fewest), default=None)
