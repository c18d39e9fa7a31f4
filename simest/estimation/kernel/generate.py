"""Writes `generated.py`: one year of a life cycle, and its adjoints, with every move spelt out.

A table read at run time is six times slower. The file is kept with the source, so that a read-only
install has it, the linters check it, and the compile cache keys on it as on any other import.
Stages appear in it only by position, and rates only by row, so no text of a table becomes code.
"""

import os
from collections.abc import Iterable
from pathlib import Path

from simest.core.errors import SimestError
from simest.core.life_cycle import LifeCycle
from simest.core.life_cycles.expressions import Factors, Terms, written

GENERATED = Path(__file__).with_name("generated.py")

_SOURCE = '''\
"""One year of the life cycle. Written by generate.py: edit the life cycle's table, and not this.

Stages and transitions are numbered in the order of that table.
"""
# fmt: off
# ruff: noqa: E501, F401

from simest.core.jit import step
from simest.estimation.kernel.simd import LaneArray, Lanes, Scratch, broadcast, first_lane, unfilled

#: The first rows of `rates`.
MOVE_RATES = {rates}
SURVIVAL, P_ADULT = {survival_row}, {p_adult_row}

N_STAGES = {n_stages}
#: The stage of a female with a calf, and the one that she enters on maturing.
MOTHERS, RECRUITS = {mothers}, {recruits}
#: By stage, the share that is pregnant.
PREGNANT = {pregnant}

N_TRANSITIONS = {n_transitions}
#: By transition.
ORIGINS = {origins}
DESTINATIONS = {destinations}

#: Numbers, or probabilities, by stage.
Stages = tuple[{lanes}]


@step
def transition_probabilities(scratch: Scratch, rates: LaneArray) -> LaneArray:
    """year × transition: the coefficients of (1), each a probability of surviving and moving."""
    transitions = unfilled(scratch, rates.shape[1], N_TRANSITIONS)
    for year in range(len(transitions)):
        survival = rates[SURVIVAL, year]
        {probabilities}
    return transitions


@step
def transition_probabilities_reverse(
    rates: LaneArray, d_transitions: LaneArray, d_rates: LaneArray
) -> None:
    for year in range(len(d_transitions)):
        survival = rates[SURVIVAL, year]
        {probabilities_reverse}


@step
def moves_are_possible(rates: LaneArray) -> bool:
    """Rates that are each a probability can together leave a move less than nothing."""
    least = 0.0
    for year in range(rates.shape[1]):
        {least}
    return least > -1e-12


# (1)  N(y+1, t) = Σ_s N(y, s) × T(y, s, t),  and R(y+1) more in the recruits' stage
@step
def advance(transitions: LaneArray, year: int, stages: Stages) -> Stages:
    """Where this year's females are next year. The caller adds the recruits, R."""
    return (
        {advance}
    )


@step
def step_back(transitions: LaneArray, year: int, following: Stages) -> Stages:
    """The transpose of `advance`: carries adjoints, or backward probabilities, a year back."""
    return (
        {step_back}
    )


@step
def add_transition_adjoints(
    d_transitions: LaneArray, year: int, stages: Stages, adjoint: Stages
) -> None:
    """A transition's adjoint is the females who could make it, times that of where it leads."""
    {transition_adjoints}


@step
def stages_at(numbers: LaneArray, year: int) -> Stages:
    return {cells}


@step
def set_stages(numbers: LaneArray, year: int, stages: Stages) -> None:
    {cells} = stages


@step
def every_stage(value: Lanes) -> Stages:
    return {values}


@step
def plus(left: Stages, right: Stages) -> Stages:
    return {sums}
'''


def keep_current(cycle: LifeCycle, path: Path = GENERATED) -> None:
    """Write the file again if the table has changed, as it can only in a checkout."""
    wanted = source(cycle)
    if path.is_file() and path.read_text(encoding="utf-8") == wanted:
        return
    # Processes that do this at once write the same text, and a rename shows none of them half.
    draft = path.with_name(f".{path.name}.{os.urandom(8).hex()}")
    try:
        draft.write_text(wanted, encoding="utf-8", newline="\n")
        draft.replace(path)
    except OSError as error:
        raise SimestError(
            f"{path}: the life cycle has changed, and this file cannot be written again "
            f"({error.strerror})"
        ) from None


def source(cycle: LifeCycle) -> str:
    stages = range(len(cycle.stages))
    moves = [(at, move.origin, move.destination) for at, move in enumerate(cycle.moves)]
    # The mothers' term is the last to be ready, since sightings change it. So it is added last.
    inward = sorted(moves, key=lambda move: move[1] == cycle.mothers)
    outward = sorted(moves, key=lambda move: move[2] == cycle.mothers)
    return _SOURCE.format(
        rates=tuple(cycle.rates),
        survival_row=len(cycle.rates),
        p_adult_row=len(cycle.rates) + 1,
        n_stages=len(stages),
        mothers=cycle.mothers,
        recruits=cycle.recruits,
        pregnant=tuple(float(stage in cycle.pregnant_stages) for stage in cycle.stages),
        n_transitions=len(moves),
        origins=tuple(move.origin for move in cycle.moves),
        destinations=tuple(move.destination for move in cycle.moves),
        probabilities=_lines(
            f"transitions[year, {at}] = survival * ({_in_rows(move.probability.terms, cycle)})"
            for at, move in enumerate(cycle.moves)
        ),
        probabilities_reverse=_lines(_probabilities_reverse(cycle)),
        least=_lines(
            f"least = min(least, first_lane({_in_rows(move.probability.terms, cycle)}))"
            for move in cycle.moves
            if move.probability.extremes()[0] < 0
        )
        or "pass",
        advance=_lines(
            _sum(f"transitions[year, {at}] * stages[{s}]" for at, s, t in inward if t == to) + ","
            for to in stages
        ),
        step_back=_lines(
            _sum(f"transitions[year, {at}] * following[{t}]" for at, s, t in outward if s == origin)
            + ","
            for origin in stages
        ),
        transition_adjoints=_lines(
            (f"d_transitions[year, {at}] += stages[{s}] * adjoint[{t}]" for at, s, t in moves), 1
        ),
        lanes=", ".join("Lanes" for _ in stages),
        cells=", ".join(f"numbers[year, {stage}]" for stage in stages),
        values=", ".join("value" for _ in stages),
        sums=", ".join(f"left[{stage}] + right[{stage}]" for stage in stages),
    )


def _probabilities_reverse(cycle: LifeCycle) -> Iterable[str]:
    """Moves share their terms, so the adjoint of each distinct term is summed once."""
    adjoints: dict[Factors, Terms] = {}
    for at, move in enumerate(cycle.moves):
        for factors, coefficient in move.probability.terms.items():
            adjoints.setdefault(factors, {})[f"d_transitions[year, {at}]",] = coefficient
    names = {factors: f"d_term_{at}" for at, factors in enumerate(adjoints)}
    for factors, terms in adjoints.items():
        positive_first = dict(sorted(terms.items(), key=lambda term: term[1] < 0))
        yield f"{names[factors]} = {written(positive_first)}"

    def weighted(without: str | None) -> str:
        """Σ term × its adjoint; or the slope of that in one rate."""
        return _sum(
            " * ".join([name, *(_row(rate, cycle) for rate in factors if rate != without)])
            for factors, name in names.items()
            if without is None or without in factors
        )

    yield f"d_rates[SURVIVAL, year] += {weighted(None)}"
    for row, rate in enumerate(cycle.rates):
        yield f"d_rates[{row}, year] += survival * ({weighted(rate)})"


def _in_rows(terms: Terms, cycle: LifeCycle) -> str:
    return written({tuple(_row(rate, cycle) for rate in key): size for key, size in terms.items()})


def _row(rate: str, cycle: LifeCycle) -> str:
    return f"rates[{list(cycle.rates).index(rate)}, year]"


def _sum(terms: Iterable[str]) -> str:
    return " + ".join(terms) or "broadcast(0.0)"


def _lines(lines: Iterable[str], depth: int = 2) -> str:
    return ("\n" + "    " * depth).join(lines)
