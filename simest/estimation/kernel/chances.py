"""The table of a life cycle's yearly probabilities: which of them each column holds."""

from dataclasses import dataclass, field
from typing import Self

from simest.core.life_cycles.cycle import DEAD, LifeCycle
from simest.core.life_cycles.expressions import ONE, ZERO, Expression, named, sum_of
from simest.estimation.kernel.states import KernelStates, kernel_states

#: A row of the kernel's rates, under a name that no table can give: 1 in a year with a survey.
SURVEYED = "is surveyed"

#: Factors are kept apart, so that 1 − γ − δ is exactly 0 when it should be.
Product = tuple[Expression, ...]
#: A column; or, as a float, the value of a probability that no rate changes.
Entry = int | float


@dataclass
class Chances:
    states: KernelStates
    columns: list[Product] = field(default_factory=list)
    #: The origin and destination of the transition in each of the first columns.
    transitions: list[tuple[int, int]] = field(default_factory=list)
    #: By state: dying unreported; and its shares of the recruits and of its stage's first number.
    lost: list[Entry] = field(default_factory=list)
    recruits: list[Entry] = field(default_factory=list)
    class_shares: list[Entry] = field(default_factory=list)
    unsexed: int = 0
    #: Each of these starts a column for every visible state: being seen for the first time as an
    #: adult; being seen once known; and, where m-arrays will not do, being seen with each code.
    new: int = 0
    known: int = 0
    coded: int = 0

    @classmethod
    def of(cls, cycle: LifeCycle) -> Self:
        chances = cls(states := kernel_states(cycle))
        reported, n_dead = cycle.reported_dead, len(states.families) - states.n_living
        for origin, destination, probability in cycle.moves:
            chances.transitions.append((origin, destination))
            chances.add(cycle.states[origin].survival, probability)
        for origin, state in enumerate(cycle.states if n_dead else ()):
            chances.transitions.append((origin, states.dead_state(origin)))
            chances.add(state.survival.complement(), reported)
        for state in cycle.states:
            chances.lost.append(chances.entry(state.survival.complement(), reported.complement()))
            chances.recruits.append(chances.entry(state.recruits))
            chances.class_shares.append(chances.entry(state.class_share))
        chances.lost += [1.0] * n_dead
        chances.recruits += [0.0] * n_dead
        chances.class_shares += [0.0] * n_dead
        if cycle.unsexed.terms:
            chances.unsexed = chances.add(cycle.unsexed)

        entering = [code for code in cycle.codes if code not in cycle.known_only]
        chances.new = chances.known = chances.add_sightings(cycle, entering)
        if len(entering) < len(states.shown_by):
            chances.known = chances.add_sightings(cycle, list(states.shown_by))
        chances.coded = len(chances.columns)
        for code in () if cycle.has_m_arrays else states.shown_by:
            chances.add_sightings(cycle, [code])
        return chances

    def add(self, *factors: Expression) -> int:
        self.columns.append(tuple(it for it in factors if it != ONE))
        return len(self.columns) - 1

    def entry(self, *factors: Expression) -> Entry:
        product = tuple(it for it in factors if it != ONE)
        if not any(it.rates for it in product):
            value = 1.0
            for factor in product:
                value *= factor.at({})
            return value
        return self.columns.index(product) if product in self.columns else self.add(*product)

    def add_sightings(self, cycle: LifeCycle, codes: list[str]) -> int:
        first = len(self.columns)
        for state in self.states.visible:
            if state >= self.states.n_living:
                self.add(ONE if DEAD in codes else ZERO)
                continue
            seen = sum_of(cycle.states[state].sightings.get(code, ZERO) for code in codes)
            # Pᴬ is already 0 in a year with no survey.
            needs_survey = any("p_adult" not in factors for factors in seen.terms)
            self.add(seen, named(SURVEYED) if needs_survey else ONE)
        return first
