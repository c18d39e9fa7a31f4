"""A fit's `Redundancy`, in terms of the quantities that it reports."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simest.core.array_types import Floats, Indices
from simest.core.years import split_name
from simest.estimation.redundancy.modular import product, rank
from simest.estimation.redundancy.ridges import (
    OTHER_DATA,
    Combination,
    Redundancy,
    Ridge,
    symbol_of,
)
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

#: A ridge of more parameters than this is given no formulas.
_MOST_FOR_FORMULAS = 10


class _Flat(NamedTuple):
    """A ridge, as directions: its own, and all that the same data leave flat."""

    own: Indices
    space: Indices
    rows: tuple[str, ...]
    set_by: tuple[str, ...]


class Diagnosis:
    """Each part is worked out only when it is asked for, since a fit seldom needs them all."""

    def __init__(self, solution: Solution) -> None:
        self._solution, self._problem = solution, solution.problem
        self._structure = Structure(self._problem)
        self._quantities = self._structure.summary.quantities
        self._rows = parameter_rows(self._problem)
        self._nodes = {row: self._quantities[name] for row, (name, _) in self._rows.items()}
        distinct = list(dict.fromkeys(self._quantities.values()))
        self._slopes = dict(zip(distinct, self._structure.evaluate(distinct)[1], strict=True))

    def redundancy(self) -> Redundancy:
        structure = self._structure
        spaces = structure.of_data, structure.with_effects, structure.with_penalties
        deficiency, with_effects, with_penalties = map(structure.deficiency, spaces)
        return Redundancy(
            int(structure.effective(structure.of_data).sum()) - deficiency,
            deficiency,
            deficiency - with_effects,
            with_effects - with_penalties,
            tuple(map(self._followed, self._flats())),
            self._without_effect(structure.of_data),
            self.set_by,
        )

    def open_ridges(self) -> tuple[Ridge, ...]:
        """Those left open, or closed only by the maturity curve. They have no ranges."""
        flats = (it for it in self._flats() if it.set_by[-1] in (NOTHING, MATURITY))
        return tuple(map(self._described, flats))

    @cached_property
    def set_by(self) -> dict[str, str]:
        structure, moves = self._structure, self._problem.cycle.moves
        in_moves = {name for move in moves for name in move.probability.rates}
        formal = (it for it in self._moved(structure.with_strays) if split_name(it)[0] in in_moves)
        return (
            dict.fromkeys(formal, MATURITY)
            | dict.fromkeys(self._moved(structure.of_data), RANDOM_EFFECTS)
            | dict.fromkeys(self._moved(structure.with_effects), PENALTIES)
            | dict.fromkeys(self._moved(structure.with_penalties), NOTHING)
        )

    def _moved(self, space: Indices) -> list[str]:
        moves = product(np.array(list(self._slopes.values())), space.T)
        moved = {node for node, own in zip(self._slopes, moves, strict=True) if own.any()}
        return [name for name, node in self._quantities.items() if node in moved]

    def _without_effect(self, space: Indices) -> tuple[str, ...]:
        idle = self._structure.is_parameter & ~self._structure.effective(space)
        return tuple(row for row, node in self._nodes.items() if self._slopes[node][idle].any())

    def _parts(self, space: Indices) -> Iterator[_Flat]:
        idle = self._without_effect(space)
        if rows := [row for row in self._rows if row not in idle]:
            slopes = np.array([self._slopes[self._nodes[row]] for row in rows])
            for own in self._structure.ridges(space, slopes):
                if moved := np.array(rows)[product(slopes, own.T).any(axis=1)].tolist():
                    yield _Flat(own, space, tuple(moved), ())

    def _flats(self) -> Iterator[_Flat]:
        structure, rates = self._structure, set(self._problem.cycle.rates)
        # Of the intervals' own ridges, most are just a last year that first sightings fill in.
        for flat in self._parts(structure.of_intervals):
            sources = {self.set_by.get(self._rows[row][0]) for row in flat.rows} - {None}
            if sources == {MATURITY} or (not sources and rates.issuperset(flat.rows)):
                yield flat._replace(set_by=(MATURITY if sources else OTHER_DATA,))
        for flat in self._parts(structure.of_data):
            own = flat.own.any(axis=0) & structure.is_parameter
            later = structure.with_effects, structure.with_penalties
            closed = -np.diff([len(flat.own), *(rank(space[:, own]) for space in later), 0])
            by_source = zip((RANDOM_EFFECTS, PENALTIES, NOTHING), closed, strict=True)
            yield flat._replace(set_by=tuple(source for source, count in by_source if count))

    def _described(self, flat: _Flat) -> Ridge:
        is_small = 1 < len(flat.rows) <= _MOST_FOR_FORMULAS
        combinations = tuple(self._combinations(flat)) if is_small else ()
        return Ridge(flat.rows, len(flat.own), flat.set_by, combinations, {}, False)

    def _followed(self, flat: _Flat) -> Ridge:
        from simest.estimation.redundancy.ranges import Walk  # scipy.optimize is slow to import

        ridge, summary = self._described(flat), self._structure.summary
        walk = Walk(
            summary,
            self._solution.optimum.values,
            summary.intervals + (0 if ridge.of_intervals else summary.other_data),
            self._structure.inputs(flat.own),
            ridge.dimension,
            [self._nodes[row] for row in flat.rows],
        )
        sizes = np.array([self._rows[row][1] for row in flat.rows])
        are_rates = [split_name(row)[0] in self._problem.cycle.rates for row in flat.rows]
        ends, is_followed = walk.ranges(sizes, are_rates)
        ranges = dict(zip(flat.rows, map(tuple, ends.round(6).tolist()), strict=True))
        return ridge._replace(ranges=ranges, is_followed=is_followed)

    def _combinations(self, flat: _Flat) -> Iterator[Combination]:
        from simest.estimation.redundancy.combinations import Algebra  # sympy is slow to import

        # A node that several years share goes by its row's name, or else by its first year's.
        quantities = {node: name for name, node in reversed(self._quantities.items())}
        names = quantities | {node: row for row, node in reversed(self._nodes.items())}
        own = list(dict.fromkeys(self._nodes[row] for row in flat.rows))
        precision, root = self._precision
        for found in Algebra(self._structure, names, own).formulas(flat.space, flat.own):
            at = [precision.names.index(quantities[node]) for node in found.nodes]
            with np.errstate(all="ignore"):
                estimate, gradient = found.at(np.nan_to_num(precision.estimate[at]).tolist())
            plain = [names[node] for node in found.nodes]
            yield Combination(
                found.text([symbol_of(it, self._problem.glossary) for it in plain], "×", "−"),
                found.text(plain, "*", "-"),
                estimate,
                float(np.linalg.norm(root @ precision.slopes[:, at] @ gradient)),
                "all data" if flat.space is self._structure.of_data else "intervals",
            )

    @cached_property
    def _precision(self) -> tuple[Precision, Floats]:
        found = Precision.of(self._solution, self.set_by)
        return found, found.information.invert(found.curvature).root
