"""Formulas for the combinations that stay the same along a ridge.

The life cycle's table suggests factors: its probabilities, and the coefficients of the generating
function of the time between sightings. A product of these is kept only if its slope along the ridge
is exactly 0. So a formula is never wrong, though some may not be found.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from itertools import combinations_with_replacement, islice, product
from math import prod
from operator import mul
from typing import Any

import numpy as np
from sympy import QQ, Symbol
from sympy.polys.matrices import DomainMatrix
from sympy.polys.rings import PolyElement, ring

from simest.core.array_types import Indices
from simest.core.life_cycles.expressions import Expression
from simest.estimation.redundancy import modular
from simest.estimation.redundancy.circuit import Node, as_written
from simest.estimation.redundancy.formula import Formula, value_of
from simest.estimation.redundancy.modular import PRIME
from simest.estimation.redundancy.structure import Structure

#: These limits, and no clock, keep the algebra short: the stages and terms of a table that has its
#: generating function found; the terms of a factor; and the factors and products that are tried.
_MOST_STAGES, _MOST_TABLE_TERMS, _MOST_TERMS, _MOST_FACTORS, _MOST_PRODUCTS = 6, 70, 24, 40, 2000


class Algebra:
    """Polynomials in a ridge's `own` quantities, and in the rates of the years where they act."""

    def __init__(
        self, structure: Structure, names: Mapping[Node, str], own: Sequence[Node]
    ) -> None:
        self._structure, self._cycle = structure, structure.summary.problem.cycle
        self._yearly = yearly = structure.summary.rates.yearly
        firsts = {
            next((y for y, it in enumerate(yearly) if node in it.values()), 0) for node in own
        }
        self._years = sorted(
            {min(year + lag, len(yearly) - 1) for year in firsts for lag in (0, 1)}
        )
        rates = (node for year in self._years for node in yearly[year].values())
        nodes = list(dict.fromkeys([*(it for it in rates if it.fixed is None), *own]))
        self._own = [nodes.index(node) for node in own]
        self._ring, *symbols = ring([Symbol(names[node]) for node in nodes], QQ)
        self._symbols = dict(zip(nodes, symbols, strict=True))

    def formulas(self, space: Indices, ridge: Indices) -> list[Formula]:
        """The simplest independent ones that nothing in `space` moves. `ridge` is its own part."""
        nodes, symbols = list(self._symbols), self._ring.gens
        point, slopes = self._structure.evaluate(nodes)
        moves = modular.product(slopes, space.T)
        needed = len(self._own) - modular.rank(modular.product(slopes[self._own], ridge.T))

        # The slopes of each factor's logarithm, which add up in a product.
        factors = self._factors([*(symbols[at] for at in self._own), *self._suggested()])
        logs = np.array([_log_slopes(it, point.tolist()) for it in factors])
        found, spanned = [], np.zeros((0, len(self._own)), np.int64)
        for powers in _cancelling(modular.product(logs, moves), factors):
            more = np.vstack([spanned, sum(power * logs[at, self._own] for at, power in powers)])
            if len(spanned) < needed and modular.rank(more) > len(spanned):
                found.append(Formula(tuple((factors[at], power) for at, power in powers), nodes))
                spanned = more
        return found

    def _at(self, expression: Expression, year: int) -> PolyElement:
        def factor(name: str) -> Any:
            node = self._yearly[year][name]
            return self._symbols[node] if node.fixed is None else _rational(node.fixed)

        terms = (
            reduce(mul, map(factor, names), self._ring(_rational(as_written(size))))
            for names, size in expression.terms.items()
        )
        return sum(terms, self._ring.zero)

    def _suggested(self) -> Iterator[PolyElement]:
        states, n_stages, tables = self._cycle.states, len(self._cycle.stages), {}
        for year in self._years:
            table = np.full((len(states),) * 2, self._ring.zero, dtype=object)
            for origin, destination, probability in self._cycle.moves:
                survival = self._at(states[origin].survival, year)
                table[origin, destination] = survival * self._at(probability, year)
            yield from table.ravel()
            # With classes it would be too large, so it is of the first class's next stages.
            tables[year] = table[:n_stages].reshape(n_stages, -1, n_stages).sum(axis=1)
            for state in states:
                seen = (*state.sightings.values(), state.recruits, state.survival.complement())
                yield from (self._at(it, year) for it in seen)
        for year, table in tables.items():
            if n_stages <= _MOST_STAGES and sum(map(len, table.ravel())) <= _MOST_TABLE_TERMS:
                yield from (table @ tables.get(year + 1, table)).ravel()
                yield from self._coefficients(table)

    def _coefficients(self, table: np.ndarray) -> Iterator[PolyElement]:
        """Of the generating function of the time from each state that can be seen to the next.

        Its denominator is det(I − z T) among the unseen states. Its numerator is what that loses
        when one more state joins them, which is left as the first is and entered as the second is.
        """

        def determinant(rows: list[int], columns: list[int]) -> list[PolyElement]:
            cells = table[np.ix_(rows, columns)].tolist()
            return DomainMatrix(cells, (len(rows),) * 2, self._ring.to_domain()).charpoly()

        seen = [at for at in range(len(table)) if self._cycle.states[at].sightings]
        unseen = [at for at in range(len(table)) if at not in seen]
        yield from (denominator := determinant(unseen, unseen) if unseen else [self._ring.one])
        for first, second in product(seen, seen):
            joined = determinant([*unseen, first], [*unseen, second])
            yield from (a - b for a, b in zip([*denominator, 0], joined, strict=True))

    def _factors(self, polynomials: list[PolyElement]) -> list[PolyElement]:
        """Those that involve the ridge, the simplest first."""

        def factors(wholes: Iterable[PolyElement]) -> list[PolyElement]:
            kept = (it for it in dict.fromkeys(wholes) if len(it) <= _MOST_TERMS)
            parts = (part for it in kept if self._involves(it) for part in _factorised(it))
            return [_upright(it) for it in parts if self._involves(it)]

        found = factors(polynomials)
        # Terms that the ridge does not move may only hide a simpler factor.
        found += factors(
            self._ring({powers: size for powers, size in it.items() if self._involves([powers])})
            for it in found
        )
        return sorted(dict.fromkeys(found), key=len)[:_MOST_FACTORS]

    def _involves(self, polynomial: Iterable[tuple[int, ...]]) -> bool:
        return any(powers[at] for powers in polynomial for at in self._own)


def _rational(number: Fraction) -> Any:
    return QQ(number.numerator, number.denominator)


def _factorised(polynomial: PolyElement) -> list[PolyElement]:
    """In a ring of its own symbols only, since every other one would slow the factoring."""
    whole = polynomial.ring
    used = [it for it, degree in zip(whole.symbols, polynomial.degrees(), strict=True) if degree]
    factors = polynomial.set_ring(whole.clone(symbols=tuple(used))).factor_list()[1]
    return [factor.set_ring(whole) for factor, _ in factors]


def _upright(factor: PolyElement) -> PolyElement:
    """Scaled as 1 − x if it has a constant, and otherwise with most of its terms positive."""
    if constant := factor.coeff(1):
        return factor / constant
    return factor if 2 * sum(size > 0 for size in factor.values()) >= len(factor) else -factor


def _log_slopes(factor: PolyElement, point: list[int]) -> list[int]:
    value = Fraction(value_of(factor, point))
    return [modular.residue(value_of(factor.diff(x), point) / value) for x in factor.ring.gens]


def _cancelling(slopes: Indices, factors: list[PolyElement]) -> list[tuple[tuple[int, int], ...]]:
    """The products of up to four factors whose slopes add to 0, as (factor, power), simplest first.

    Each is met in the middle, as two halves with opposite slopes.
    """
    singles = [(at, power) for at in range(len(slopes)) for power in (1, -1)]
    moving = [it for it in singles if slopes[it[0]].any()]
    halves = defaultdict(list)
    for half in [(), *((it,) for it in singles), *combinations_with_replacement(moving, 2)]:
        total = sum((power * slopes[at] for at, power in half), 0 * slopes[0])
        if len(half) < 2 or total.any():
            halves[tuple((total % PRIME).tolist())].append(half)
    wholes = (
        tuple(sorted(half + other))
        for total, own in halves.items()
        for half, other in product(own, halves[tuple(-it % PRIME for it in total)])
    )
    found = {it for it in islice(wholes, _MOST_PRODUCTS) if sum(power for _, power in it) >= 0}

    def awkwardness(powers: tuple[tuple[int, int], ...]) -> tuple[Any, ...]:
        n_terms = prod(len(factors[at]) for at, _ in powers)
        is_ratio = any(power < 0 for _, power in powers)
        return is_ratio, n_terms, len(powers), [(at, -power) for at, power in powers]

    return sorted(filter(None, found), key=awkwardness)
