"""The exact rank of a model, and the directions in which its likelihood cannot change.

The Jacobian of an exhaustive summary is taken at a random point, modulo a prime. Its rank there is
the rank almost everywhere, but for a chance of about one in a billion for each pivot.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from simest.core.array_types import Flags, Indices
from simest.estimation.kernel.inputs import R_STAR
from simest.estimation.problem import Problem
from simest.estimation.redundancy.circuit import Jacobian, Node
from simest.estimation.redundancy.exhaustive_summary import ExhaustiveSummary
from simest.estimation.redundancy.modular import PRIME, echelon, inverse, null_space, product, rank

#: The rows of a Jacobian that are worked out together.
_BATCH = 128


class Structure:
    """A space is a basis of directions, one to a row, with a column for each moving input.

    Each space is within the one before: what the intervals leave flat, what all the data do, and
    what is left with the random effects and then with the penalties too.
    """

    def __init__(self, problem: Problem) -> None:
        self.summary = summary = ExhaustiveSummary(problem)
        self._generator = np.random.default_rng(0)
        self._columns = np.append(summary.moving, summary.strays)
        self._point = self._generator.integers(PRIME, size=summary.n_inputs)
        self._point[summary.strays] = 0
        directions = np.eye(len(self._columns), dtype=np.int64)
        self.is_parameter = ~np.isin(self._columns, summary.strays)
        if (renewal := summary.population.renewal) is not None:
            # No residue need solve (27) for r*, so it is solved for the female fraction instead.
            self._point[summary.fraction_index] = 1
            self._point[summary.fraction_index] = inverse(self.evaluate([renewal])[0].item())
            directions = null_space(self.evaluate([renewal])[1])
            self.is_parameter &= self._columns != R_STAR
        of_intervals = self._within(directions, summary.intervals)
        #: What all the data would leave flat, if recruits could start in any state.
        self.with_strays = self._within(of_intervals, summary.other_data)
        self.of_intervals, self.of_data = map(
            self._without_strays, (of_intervals, self.with_strays)
        )
        self.with_effects = self._within(self.of_data, summary.random_effects)
        self.with_penalties = self._within(self.with_effects, summary.penalties)

    def evaluate(self, nodes: Sequence[Node]) -> tuple[Indices, Indices]:
        """The nodes' values, and their slopes as node × column."""
        values, slopes = [], []
        for start in range(0, len(nodes), _BATCH):
            batch = nodes[start : start + _BATCH]
            jacobian = Jacobian(batch, self._point, self._columns, self._generator)
            values.append(jacobian.values(self._point[self._columns]))
            slopes.append(jacobian.slopes())
        return np.concatenate(values), np.vstack(slopes)

    def effective(self, space: Indices) -> Flags:
        """By column: the parameters that have any effect on the data that leave this space flat."""
        rows, pivots = echelon(space[:, self.is_parameter])
        effective = self.is_parameter.copy()
        alone = np.array(pivots, np.int64)[np.count_nonzero(rows, axis=1) == 1]
        effective[np.flatnonzero(self.is_parameter)[alone]] = False
        return effective

    def deficiency(self, space: Indices) -> int:
        """A parameter that has no effect at all, such as the last year's δ, is not counted."""
        return rank(space[:, self.effective(self.of_data)])

    def ridges(self, space: Indices, slopes: Indices) -> list[Indices]:
        """The space, in parts that share no parameter and no quantity with these slopes."""
        order = np.argsort(~self.is_parameter, kind="stable")
        basis = echelon(space[:, order])[0][:, np.argsort(order)]
        basis = basis[basis[:, self.effective(space)].any(axis=1)]
        moved = np.hstack([basis[:, self.is_parameter], product(basis, slopes.T)]) != 0
        n_parts, part = connected_components(moved @ moved.T)
        return [basis[part == each] for each in range(n_parts)]

    def inputs(self, space: Indices) -> Indices:
        """Those that it moves."""
        return self._columns[space.any(axis=0)]

    def _without_strays(self, space: Indices) -> Indices:
        return product(null_space(space[:, len(self.summary.moving) :].T), space)

    def _within(self, space: Indices, node: Node) -> Indices:
        """The directions that leave a random sum unchanged, whatever its weights."""
        if not len(space):
            return space
        slopes = self.evaluate([node] * len(space))[1]
        return product(null_space(product(slopes, space.T)), space)
