"""A product of polynomials in the rates: its value, and how it is written."""

from collections.abc import Sequence
from fractions import Fraction
from math import prod
from typing import Any, NamedTuple

import numpy as np
from sympy.polys.rings import PolyElement

from simest.estimation.redundancy.circuit import Node


def value_of(polynomial: PolyElement, point: Sequence[Any]) -> Any:
    return sum(
        Fraction(int(size.numerator), int(size.denominator))
        * prod(x**power for x, power in zip(point, powers, strict=True) if power)
        for powers, size in polynomial.items()
    )


class Formula(NamedTuple):
    #: Each with the power 1 or −1.
    factors: tuple[tuple[PolyElement, int], ...]
    #: Those that the ring's symbols stand for.
    nodes: list[Node]

    def at(self, point: Sequence[float]) -> tuple[float, list[float]]:
        """Its value and gradient."""
        value, gradient = np.float64(1), np.zeros(len(point))
        for factor, power in self.factors:
            own = np.float64(value_of(factor, point))
            slopes = np.array([float(value_of(factor.diff(x), point)) for x in factor.ring.gens])
            slopes = slopes if power > 0 else -slopes / own**2
            value, gradient = value * own**power, gradient * own**power + value * slopes
        return float(value), gradient.tolist()

    def text(self, names: Sequence[str], times: str, minus: str) -> str:
        """With a name for each node. `times` is left out between Greek letters, if it is not *."""
        writer = _Writer(names, times, minus)
        above, below = ([it for it, power in self.factors if power == sign] for sign in (1, -1))
        if not below:
            return writer.sum(above[0]) if len(above) == 1 else writer.product(above)
        divisor = writer.product(below)
        return f"{writer.product(above)} / {f'({divisor})' if below[1:] else divisor}"


class _Writer(NamedTuple):
    names: Sequence[str]
    times: str
    minus: str

    def product(self, factors: Sequence[PolyElement]) -> str:
        parts = (self.sum(it) if len(it) == 1 else f"({self.sum(it)})" for it in factors)
        return self._joined(list(parts))

    def sum(self, polynomial: PolyElement) -> str:
        """With the terms of one rate gathered, where that leaves a probability such as 1 − β."""
        terms = []
        for symbol in polynomial.ring.gens:
            inner = polynomial.diff(symbol)
            size = inner.coeff(1)
            if len(inner) > 1 and size and inner.degree(symbol) == 0 and not polynomial.coeff(1):
                terms.append((size, [self.product([symbol, inner / size])]))
                polynomial -= symbol * inner
        in_order = sorted(polynomial.items(), key=lambda it: (sum(it[0]), [-n for n in it[0]]))
        for powers, size in in_order:
            terms.append(
                (size, [it for it, n in zip(self.names, powers, strict=True) for _ in range(n)])
            )
        text = ""
        for size, parts in sorted(terms, key=lambda term: term[0] < 0):
            number = [f"{float(abs(size)):.12g}"] * (abs(size) != 1 or not parts)
            text += f" {self.minus if size < 0 else '+'} {self._joined([*number, *parts])}"
        return text.removeprefix(" +").strip()

    def _joined(self, parts: list[str]) -> str:
        is_terse = self.times != "*" and all(len(it) == 1 or it[0] == "(" for it in parts)
        return ("" if is_terse else f" {self.times} ").join(parts)
