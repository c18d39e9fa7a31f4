"""The rank of a fitted model, its ridges, and what can be estimated on each."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simest.core.array_types import Flags, Floats, Indices
from simest.core.years import split_name
from simest.estimation.redundancy.circuit import Node
from simest.estimation.redundancy.modular import product, rank
from simest.estimation.redundancy.structure import Structure
from simest.estimation.result import Solution
from simest.estimation.verdicts import (
    MATURITY,
    NOTHING,
    PENALTIES,
    RANDOM_EFFECTS,
    Precision,
    parameter_rows,
)
from simest.variables import Glossary

#: What sets the place on a ridge that only the intervals leave flat, if `MATURITY` does not.
OTHER_DATA = "other data"
#: A ridge of more parameters than this is given no formulas.
_MOST_FOR_FORMULAS = 10


class Combination(NamedTuple):
    """A function of the parameters that is the same all along a ridge."""

    #: In symbols; and in the names of files, as Python or R would have it.
    formula: str
    expression: str
    estimate: float
    se: float
    #: "intervals" if those between sightings determine it, or else "all data".
    determined_by: str


class Ridge(NamedTuple):
    #: By their rows in `identify`.
    parameters: tuple[str, ...]
    #: The number of directions that it has.
    dimension: int
    #: What picks the fit's place on it. `NOTHING` is last, if some direction is left open.
    set_by: tuple[str, ...]
    combinations: tuple[Combination, ...]
    #: For each parameter, its least and greatest values; and whether these are all the ends.
    ranges: dict[str, tuple[float, float]]
    is_followed: bool

    @property
    def of_intervals(self) -> bool:
        """Whether only the intervals between sightings have this ridge, and not all the data."""
        return self.set_by[0] in (MATURITY, OTHER_DATA)


@dataclass(frozen=True, eq=False)
class Redundancy:
    """Of the likelihood alone, in which each year of a random rate is a parameter."""

    rank: int
    deficiency: int
    #: The parts of the deficiency that are made up by each of these, in this order.
    from_random_effects: int
    from_penalties: int
    ridges: tuple[Ridge, ...]
    #: The rows that have no effect on the likelihood, and are not counted.
    without_effect: tuple[str, ...]
    #: For each reported quantity that no amount of data could determine, what sets it.
    set_by: dict[str, str]


class Diagnosis:
    """Each part is worked out only when it is asked for, since a fit seldom needs them all."""

    def __init__(self, solution: Solution) -> None:
        self._solution, self._problem = solution, solution.problem
        self._structure = structure = Structure(self._problem)
        self._nodes = structure.summary.quantities
        self._rows = parameter_rows(self._problem)
        distinct = list(dict.fromkeys(self._nodes.values()))
        self._slopes = dict(zip(distinct, structure.evaluate(distinct)[1], strict=True))

    def open_ridges(self) -> tuple[Ridge, ...]:
        """Those left open, or closed only by the maturity curve. They have no ranges."""
        return tuple(
            self._described(*it) for it in self._ridges() if {NOTHING, MATURITY} & {*it[-1]}
        )

    def redundancy(self) -> Redundancy:
        structure = self._structure
        spaces = structure.of_data, structure.with_effects, structure.with_penalties
        deficiency, with_effects, with_penalties = map(structure.deficiency, spaces)
        return Redundancy(
            int(structure.effective(structure.of_data).sum()) - deficiency,
            deficiency,
            deficiency - with_effects,
            with_effects - with_penalties,
            tuple(self._followed(self._described(*it), it[1]) for it in self._ridges()),
            tuple(self._without_effect(structure.of_data)),
            self.set_by,
        )

    @cached_property
    def set_by(self) -> dict[str, str]:
        structure, moves = self._structure, self._problem.cycle.moves
        in_moves = {name for move in moves for name in move.probability.rates}
        found = {it: MATURITY for it in self._moved(structure.with_strays) if split_name(it)[0] in in_moves}
        found |= dict.fromkeys(self._moved(structure.of_data), RANDOM_EFFECTS)
        found |= dict.fromkeys(self._moved(structure.with_effects), PENALTIES)
        return found | dict.fromkeys(self._moved(structure.with_penalties), NOTHING)

    def _moved(self, space: Indices) -> list[str]:
        moves = product(np.array(list(self._slopes.values())), space.T).any(axis=1)
        is_moved = dict(zip(self._slopes, moves, strict=True))
        return [name for name, node in self._nodes.items() if is_moved[node]]

    def _row_slopes(self, rows: list[str]) -> Indices:
        slopes = [self._slopes[self._nodes[self._rows[row][0]]] for row in rows]
        return np.array(slopes, np.int64).reshape(len(rows), self._structure.of_data.shape[1])

    def _without_effect(self, space: Indices) -> list[str]:
        idle: Flags = self._structure.is_parameter & ~self._structure.effective(space)
        rows = list(self._rows)
        return np.array(rows, str)[self._row_slopes(rows)[:, idle].any(axis=1)].tolist()

    def _parts(self, space: Indices) -> Iterator[tuple[Indices, list[str]]]:
        idle = self._without_effect(space)
        slopes = self._row_slopes(rows := [row for row in self._rows if row not in idle])
        for ridge in self._structure.ridges(space, slopes):
            if own := np.array(rows, str)[product(slopes, ridge.T).any(axis=1)].tolist():
                yield ridge, own

    def _ridges(self) -> Iterator[tuple[Indices, Indices, list[str], tuple[str, ...]]]:
        """For each: the whole space, its own part, its rows, and what sets it."""
        structure, cycle = self._structure, self._problem.cycle
        # The intervals' own are worth telling if they are among constant rates, or rest on a curve.
        for ridge, rows in self._parts(structure.of_intervals):
            sources = {self.set_by.get(self._rows[row][0]) for row in rows}
            if sources <= {MATURITY, None} and (MATURITY in sources or {*rows} <= {*cycle.rates}):
                source = MATURITY if MATURITY in sources else OTHER_DATA
                yield structure.of_intervals, ridge, rows, (source,)
        for ridge, rows in self._parts(structure.of_data):
            own = ridge.any(axis=0) & structure.is_parameter
            later = structure.with_effects, structure.with_penalties
            left = [len(ridge), *(rank(space[:, own]) for space in later), 0]
            sources = (RANDOM_EFFECTS, PENALTIES, NOTHING)
            set_by = tuple(it for at, it in enumerate(sources) if left[at] > left[at + 1])
            yield structure.of_data, ridge, rows, set_by

    def _described(
        self, space: Indices, ridge: Indices, rows: list[str], set_by: tuple[str, ...]
    ) -> Ridge:
        nodes = [self._nodes[self._rows[row][0]] for row in rows]
        is_small = 1 < len(set(nodes)) <= _MOST_FOR_FORMULAS
        combinations = tuple(self._combinations(space, ridge, nodes)) if is_small else ()
        return Ridge(tuple(rows), len(ridge), set_by, combinations, {}, False)

    def _followed(self, found: Ridge, ridge: Indices) -> Ridge:
        from simest.estimation.redundancy.ranges import Walk  # scipy.optimize is slow to import

        summary, inputs = self._structure.summary, self._structure.inputs(ridge)
        summed = summary.intervals + (0 if found.of_intervals else summary.other_data)
        nodes = [self._nodes[self._rows[row][0]] for row in found.parameters]
        walk = Walk(summary, self._solution.optimum.values, summed, inputs, len(ridge), nodes)
        rows = found.parameters
        sizes = np.array([self._rows[row][1] for row in rows])
        ends, is_whole = walk.ranges(
            sizes, [split_name(it)[0] in summary.rates.modelled for it in rows]
        )
        ranges = {
            row: (low, high) for row, (low, high) in zip(rows, ends.round(6).tolist(), strict=True)
        }
        return found._replace(ranges=ranges, is_followed=is_whole)

    def _combinations(
        self, space: Indices, ridge: Indices, own: list[Node]
    ) -> Iterator[Combination]:
        from simest.estimation.redundancy.combinations import Algebra  # sympy is slow to import

        quantities = {node: name for name, node in reversed(self._nodes.items())}
        names = quantities | {self._nodes[it]: row for row, (it, _) in reversed(self._rows.items())}
        precision, root = self._precision
        for found in Algebra(self._structure, names).formulas(
            space, ridge, list(dict.fromkeys(own))
        ):
            at = [precision.names.index(quantities[node]) for node in found.nodes]
            with np.errstate(all="ignore"):
                estimate, gradient = found.at(np.nan_to_num(precision.estimate[at]))
            plain = [names[node] for node in found.nodes]
            yield Combination(
                found.text([symbol_of(it, self._problem.glossary) for it in plain], "×", "−"),
                found.text(plain, "*", "-"),
                estimate,
                float(np.linalg.norm(root @ precision.slopes[:, at] @ gradient)),
                "all data" if space is self._structure.of_data else "intervals",
            )

    @cached_property
    def _precision(self) -> tuple[Precision, Floats]:
        found = Precision.of(self._solution, self.set_by)
        return found, found.information.invert(found.curvature).root


def symbol_of(name: str, glossary: Glossary) -> str:
    stem, years = split_name(name)
    symbol = glossary.variables[stem].symbol if stem in glossary.variables else stem
    return f"{symbol}[{years}]" if years else symbol
