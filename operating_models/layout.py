"""How a population numbers the stages of a life cycle, and where each can lead."""

from dataclasses import dataclass
from functools import lru_cache

from simest.core.life_cycles.cycle import LifeCycle

#: Unborn or dead.
ABSENT = 0
#: The compiled loop unrolls this many, so there are never fewer.
LEAST_FATES = 4


@dataclass(frozen=True, eq=False)
class Layout:
    """After `ABSENT` come the life cycle's states, and then the ages from 0.

    Recruits, in their first year of maturity, have a number straight after that of their state.
    """

    #: By state, the number of those who are not recruits; and that of the recruits, if it has any.
    mature: list[int]
    recruits: dict[int, int]
    #: An immature female of age a is in stage `calf` + a.
    calf: int
    #: For each number below `calf`, its state; -1 for `ABSENT`.
    state_of: list[int]
    #: The numbers of those who have just given birth, have a calf, and are parous.
    births: list[int]
    with_calf: list[int]
    parous: list[int]
    #: The numbers in each stage and total.
    groups: dict[str, list[int]]
    #: By state, where a survivor can go. Their order fixes what becomes of a random number.
    destinations: list[list[int]]
    n_fates: int

    def of_states(self, states: list[int] | tuple[int, ...]) -> list[int]:
        return [number for number, state in enumerate(self.state_of) if state in states]


@lru_cache(maxsize=256)
def layout_of(cycle: LifeCycle) -> Layout:
    state_of, mature, recruits = [-1], [], {}
    for at, state in enumerate(cycle.states):
        mature.append(len(state_of))
        state_of.append(at)
        if cycle.births and state.recruits.terms:
            recruits[at] = len(state_of)
            state_of.append(at)

    def numbers(states: list[int] | tuple[int, ...]) -> list[int]:
        return [number for number, state in enumerate(state_of) if state in states]

    destinations = []
    for origin in range(len(mature)):
        reached = {move.destination for move in cycle.moves if move.origin == origin}
        destinations.append(sorted(reached, key=lambda at: (at not in recruits, at)))
    return Layout(
        mature=mature,
        recruits=recruits,
        calf=len(state_of),
        state_of=state_of,
        births=numbers(cycle.births),
        with_calf=numbers([at for at, state in enumerate(cycle.states) if state.has_calf]),
        parous=sorted({*mature, *numbers(cycle.births)}),
        groups={name: numbers(states) for name, states in cycle.groups.items()},
        destinations=destinations,
        n_fates=max(LEAST_FATES, len(recruits) + 2, 1 + max(map(len, destinations))),
    )
