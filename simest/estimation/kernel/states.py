"""The states that the kernel follows for a life cycle, and which of them a record can show."""

from functools import lru_cache
from typing import NamedTuple

from simest.core.life_cycles.cycle import DEAD, LifeCycle


class KernelStates(NamedTuple):
    """The life cycle's own; and then, if deaths are reported, those of a female just found dead.

    A family is the states that moves join, such as one lifelong class. No female leaves hers, so
    one pass can follow a female from each family at once. Each family has its own dead state.
    """

    #: By state.
    families: tuple[int, ...]
    n_living: int
    #: By code, with a death last: the states that it can show.
    shown_by: dict[str, tuple[int, ...]]
    #: All that any code shows. For each living one, the pass that follows a female seen in it.
    visible: tuple[int, ...]
    passes: dict[int, int]

    @property
    def n_passes(self) -> int:
        return 1 + max(self.passes.values())

    def dead_state(self, origin: int) -> int:
        return self.families.index(self.families[origin], self.n_living)


@lru_cache(maxsize=256)
def kernel_states(cycle: LifeCycle) -> KernelStates:
    families = list(range(n_living := len(cycle.states)))
    for origin, destination, _ in cycle.moves:
        kept, joined = sorted((families[origin], families[destination]))
        families = [kept if family == joined else family for family in families]
    shown_by = {code: cycle.states_with(code) for code in cycle.codes}
    seen = sorted({state for states in shown_by.values() for state in states})
    passes = {
        state: [families[it] for it in seen[:at]].count(families[state])
        for at, state in enumerate(seen)
    }
    if DEAD in cycle.every_code:
        families += sorted(set(families))
        shown_by[DEAD] = tuple(range(n_living, len(families)))
    return KernelStates(
        tuple(families), n_living, shown_by, (*seen, *shown_by.get(DEAD, ())), passes
    )
