"""A dict of parameters read once, with the life cycle's probabilities worked out for each year."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from simest.core.array_types import Flags, Floats
from simest.core.life_cycles.cycle import SYMBOLS, LifeCycle
from simest.core.life_cycles.expressions import Expression
from simest.core.life_cycles.files import load_life_cycle
from simest.core.limits import int_if_whole

Parameters = Mapping[str, Any]
Histories = NDArray[np.int64]

NOT_SEEN, WITH_CALF, AS_CALF, UNSEXED, DEAD = map(SYMBOLS.index, "01CUD")
DEFAULTS = {"recruit_split": "consistent", "female_fraction": 0.5, "maturity_ages": (4, 14)}
#: The keys that say which model is meant, and so have no slope.
SETTINGS = (*DEFAULTS, "life_cycle", "likelihood", "surveyed")
#: A life cycle with no births needs none of these.
OF_CALVES = {"calf_survival": 1.0, "rho": 1.0, "maturity_age": 0.0, "maturity_spread": 1.0}


def cycle_of(parameters: Parameters) -> LifeCycle:
    return load_life_cycle(parameters.get("life_cycle"))


def yearly_names(parameters: Parameters) -> list[str]:
    """The keys that have a value for each year."""
    return [
        name
        for name, value in parameters.items()
        if np.ndim(value) and name not in ("initial", "maturity_ages")
    ]


@lru_cache(maxsize=8)
def probabilities_in(cycle: LifeCycle) -> list[Expression]:
    """Rates are valid if none of these is below 0."""
    found = [move.probability for move in cycle.moves]
    bounded = [cycle.reported_dead, cycle.unsexed]
    for state in cycle.states:
        found += [state.recruits, state.class_share, *state.sightings.values()]
        bounded += [state.survival, state.seen]
    return [it for it in (*found, *bounded, *(it.complement() for it in bounded)) if it.rates]


@dataclass(frozen=True)
class ReferenceParameters:
    cycle: LifeCycle
    is_conditional: bool
    surveyed: Flags
    #: year × move, for a female who survives.
    moves: Floats
    #: These are year × state. The last is by code, and is 0 in a year with no survey.
    survival: Floats
    recruits: Floats
    sightings: dict[int, Floats]
    #: The codes by which a female can first be seen as an adult.
    entering: tuple[int, ...]
    #: These are by year.
    calf_survival: Floats
    immature_survival: Floats
    p_calf: Floats
    unsexed: Floats
    reported_dead: Floats
    #: year × age: the probability that an immature female who survives is mature next year.
    maturing: Floats
    rho: float
    r_star: float
    #: By state: the first year's females, and the female calves that each has.
    initial: Floats
    daughters: Floats
    female_fraction: float
    #: The share of catalogued calves that is kept out of the never-seen recruits.
    known_share: float

    @classmethod
    def of(cls, parameters: Parameters, years: int | None = None) -> Self:
        cycle = cycle_of(parameters)
        is_conditional = parameters.get("likelihood") == "conditional"
        given: dict[str, Any] = {
            **DEFAULTS,
            **{name: it.default for name, it in cycle.declared.items() if it.default is not None},
            **dict.fromkeys(("maturation", *cycle.unused_rates), 1.0),
            **({} if cycle.births else OF_CALVES),
            **({"p_calf": 1.0} if is_conditional else {}),
            **parameters,
        }
        if is_conditional:
            given |= {"initial": np.ones(len(cycle.stages)), "r_star": 0.0}
        years = years or len(given[yearly_names(given)[0]])
        names = [*cycle.declared, "survival", "p_adult", "p_calf", "calf_survival", "maturation"]
        rates = {name: np.full(years, given[name], dtype=float) for name in names}
        surveyed = np.full(years, given.get("surveyed", True), dtype=bool)

        def by_year(expressions: Iterable[Expression | None]) -> Floats:
            columns = [np.zeros(years) + (it.at(rates) if it else 0) for it in expressions]
            return np.maximum(columns, 0).T

        youngest, oldest = map(int_if_whole, given["maturity_ages"])
        ages = np.arange(oldest + 1)
        curve = (1 + np.tanh((ages - given["maturity_age"]) / given["maturity_spread"] / 2)) / 2
        maturing = np.outer(rates["maturation"], curve)
        maturing[:, :youngest], maturing[:, oldest] = 0, 1
        states, rho = cycle.states, given["rho"]
        by_stage = dict(zip(cycle.stages, given["initial"], strict=True))
        unsexed, reported_dead = by_year([cycle.unsexed, cycle.reported_dead]).T
        return cls(
            cycle,
            is_conditional,
            surveyed,
            moves=by_year(move.probability for move in cycle.moves),
            survival=by_year(state.survival for state in states),
            recruits=by_year(state.recruits for state in states),
            sightings={
                SYMBOLS.index(code): surveyed[:, None]
                * by_year(state.sightings.get(code) for state in states)
                for code in cycle.codes
            },
            entering=tuple(SYMBOLS.index(it) for it in cycle.codes if it not in cycle.known_only),
            calf_survival=rates["calf_survival"],
            immature_survival=rates["survival"],
            p_calf=rates["p_calf"] * surveyed * bool(cycle.births),
            unsexed=unsexed,
            reported_dead=reported_dead,
            maturing=maturing,
            rho=rho,
            r_star=given["r_star"],
            initial=by_year(it.class_share for it in states)[0]
            * [by_stage[it.stage] for it in states],
            daughters=given["female_fraction"] * np.array([it.has_calf for it in states]),
            female_fraction=given["female_fraction"],
            known_share={"consistent": rho, "as_printed": 1 - rho}[given["recruit_split"]],
        )

    @property
    def years(self) -> int:
        return len(self.surveyed)

    @property
    def ages(self) -> int:
        """How many an immature female can have, 0 included."""
        return self.maturing.shape[1]

    def survival_at(self, age: int, year: int) -> float:
        return (self.calf_survival if age == 0 else self.immature_survival)[year]

    def leaves_state_open(self, code: int) -> bool:
        return len(self.cycle.states_with(SYMBOLS[code])) > 1

    @property
    def starts_steady(self) -> bool:
        """Whether a conditional likelihood needs a population, to mix the states at first sight."""
        is_open = any(map(self.leaves_state_open, self.entering))
        return self.is_conditional and bool(self.cycle.births) and is_open
