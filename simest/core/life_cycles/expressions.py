"""Arithmetic on named rates, such as "1 - gamma - delta". It is parsed, and never run as code."""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from itertools import combinations, product
from math import isfinite
from typing import Any, NamedTuple

#: The rates that a term multiplies, in alphabetical order. A constant has none.
Factors = tuple[str, ...]
Terms = dict[Factors, float]

NAME = re.compile(r"[a-z][a-z0-9_]*")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|\w+|\S")
#: Together they bound the depth of the brackets, and the number of terms.
_MOST_CHARACTERS, _MOST_RATES = 200, 8
_ROUNDING = 1e-12


class Expression(NamedTuple):
    """A sum of products, multiplied out. It is linear in each rate."""

    #: The coefficient of each product, in the order written.
    terms: Terms

    @property
    def rates(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for factors in self.terms for name in factors))

    def at(self, rates: Mapping[str, Any]) -> Any:
        """Its value, where each rate is a number or an array."""
        value = 0.0
        for factors, term in self.terms.items():
            for name in factors:
                term = term * rates[name]
            value = value + term
        return value

    def extremes(self) -> tuple[float, float]:
        """Its least and greatest values while every rate is a probability."""
        values = [round(value, 12) for value in self._corners()]
        return min(values), max(values)

    def shared_between(self) -> Iterator[frozenset[str]]:
        """Each pair of rates that cannot add up to more than 1, whatever the other rates are.

        So not γ and x in 1 − γ − δ x, where a small δ leaves room for both.
        """
        values, bits = self._corners(), {1 << at: name for at, name in enumerate(self.rates)}
        for a, b in combinations(bits, 2):
            corners = [
                (neither, values[at | a], values[at | b], values[at | a | b])
                for at, neither in enumerate(values)
                if not at & (a | b)
            ]
            if all(max(either) < _ROUNDING for _, *either in corners) and any(
                neither > _ROUNDING and max(map(abs, (*alone, neither + both))) < _ROUNDING
                for neither, *alone, both in corners
            ):
                yield frozenset((bits[a], bits[b]))

    def _corners(self) -> list[float]:
        """Its values with each rate at 0 or 1, as the bits of the position say.

        A sum of products has its extremes among them.
        """
        bits = {name: 1 << at for at, name in enumerate(self.rates)}
        values = [0.0] * 2 ** len(bits)
        for factors, coefficient in self.terms.items():
            values[sum(bits[name] for name in factors)] = coefficient
        for bit in bits.values():
            values = [it + values[at ^ bit] if at & bit else it for at, it in enumerate(values)]
        return values

    def times(self, other: "Expression") -> "Expression":
        pairs = list(product(self.terms.items(), other.terms.items()))
        if twice := [name for (left, _), (right, _) in pairs for name in left if name in right]:
            raise ValueError(f"'{twice[0]}' multiplies itself; give one of the two another name")
        if len({*self.rates, *other.rates}) > _MOST_RATES:
            raise ValueError(f"expected at most {_MOST_RATES} rates in one probability")
        return Expression(_collected((tuple(sorted(a + b)), x * y) for (a, x), (b, y) in pairs))

    def replacing(self, rates: Mapping[str, "Expression"]) -> "Expression":
        """With an expression in place of each of these rates."""
        terms = []
        for factors, coefficient in self.terms.items():
            parts = (rates.get(name, named(name)) for name in factors)
            terms.append(reduce(Expression.times, parts, constant(coefficient)))
        return sum_of(terms)

    def complement(self) -> "Expression":
        return sum_of([ONE, self.times(constant(-1.0))])

    def __str__(self) -> str:
        return written(self.terms)


def named(rate: str) -> Expression:
    return Expression({(rate,): 1.0})


def constant(value: float) -> Expression:
    return Expression({(): float(value)} if value else {})


ZERO, ONE = constant(0), constant(1)


def parse(text: str) -> Expression:
    """From numbers, names, +, -, * and brackets. Anything else is a ValueError."""
    if len(text) > _MOST_CHARACTERS:
        raise ValueError(f"expected at most {_MOST_CHARACTERS} characters")
    tokens = _TOKEN.findall(text)
    if len(set(filter(NAME.fullmatch, tokens))) > _MOST_RATES:
        raise ValueError(f"expected at most {_MOST_RATES} rates")
    waiting = ["", *reversed(tokens)]
    terms = _sum(waiting)
    if waiting[-1]:
        raise _unexpected("+, - or *", waiting[-1])
    if not all(map(isfinite, terms.values())):
        raise ValueError("a number is too large")
    return Expression(terms)


def sum_of(expressions: Iterable[Expression]) -> Expression:
    return Expression(_collected(term for one in expressions for term in one.terms.items()))


def written(terms: Terms) -> str:
    """As "1.0 - gamma - delta", which is also how Python would have it."""
    text = ""
    for factors, coefficient in terms.items():
        size = [repr(abs(coefficient))] if abs(coefficient) != 1 or not factors else []
        text += f" {'-' if coefficient < 0 else '+'} {' * '.join([*size, *factors])}"
    return text[3:] if text.startswith(" +") else f"0.0{text}"


def _sum(waiting: list[str]) -> Terms:
    terms: list[tuple[Factors, float]] = []
    sign = waiting.pop() if waiting[-1] == "-" else "+"
    while True:
        terms += [(it, -size if sign == "-" else size) for it, size in _product(waiting).items()]
        if waiting[-1] not in ("+", "-"):
            return _collected(terms)
        sign = waiting.pop()


def _product(waiting: list[str]) -> Terms:
    terms = _factor(waiting)
    while waiting[-1] == "*":
        waiting.pop()
        terms = Expression(terms).times(Expression(_factor(waiting))).terms
    return terms


def _factor(waiting: list[str]) -> Terms:
    token = waiting.pop()
    if NAME.fullmatch(token):
        return {(token,): 1.0}
    if _NUMBER.fullmatch(token):
        return {(): float(token)}
    if token != "(":
        raise _unexpected("a number, a name in lower case or a bracket", token)
    terms = _sum(waiting)
    if (token := waiting.pop()) != ")":
        raise _unexpected("a closing bracket", token)
    return terms


def _collected(terms: Iterable[tuple[Factors, float]]) -> Terms:
    """Like terms added together, without those that cancel."""
    sums: Terms = {}
    for factors, coefficient in terms:
        sums[factors] = sums.get(factors, 0.0) + coefficient
    return {factors: size for factors, size in sums.items() if not abs(size) < _ROUNDING}


def _unexpected(expected: str, token: str) -> ValueError:
    return ValueError(f"expected {expected}, found {repr(token) if token else 'the end'}")
