"""Arithmetic that is recorded once, and then differentiated in floats or modulo a prime.

Modulo the prime, exp(k x) is the k-th power of a residue that depends erratically on x. That keeps
every algebraic relation among exponentials, which is all that the rank of a Jacobian depends on.
"""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from simest.core.array_types import Flags, Indices
from simest.core.jit import compiled, step
from simest.estimation.redundancy.modular import PRIME, residue

CONSTANT, INPUT, WEIGHT, SUM, PRODUCT, INVERSE, EXP, LOG = range(8)
#: Floats, or residues.
Numbers = np.ndarray


def as_written(number: float) -> Fraction:
    """So that 0.3 and 1 − 0.7 are equal."""
    return Fraction(f"{number:.12g}")


class Node:
    """One value in a circuit. It is false only if it is 0 whatever the inputs."""

    __slots__ = ("at", "circuit", "fixed")

    def __init__(self, circuit: "Circuit", at: int, fixed: Fraction | None = None) -> None:
        self.circuit, self.at, self.fixed = circuit, at, fixed

    def __bool__(self) -> bool:
        return self.fixed is None or self.fixed != 0

    def __add__(self, other: "Node | float", sign: int = 1) -> "Node":
        if not (other := self.circuit.node(other)):
            return self
        if self.fixed is not None and other.fixed is not None:
            return self.circuit.node(self.fixed + sign * other.fixed)
        return self.circuit.record(SUM, self.at, other.at, sign) if self or sign < 0 else other

    def __mul__(self, other: "Node | float") -> "Node":
        other = self.circuit.node(other)
        if self.fixed is not None and other.fixed is not None:
            return self.circuit.node(self.fixed * other.fixed)
        for one, rest in (self, other), (other, self):
            if one.fixed is not None and one.fixed in (0, 1):
                return rest if one else one
        return self.circuit.record(PRODUCT, self.at, other.at)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: "Node | float") -> "Node":
        return self.__add__(other, -1)

    def __rsub__(self, other: float) -> "Node":
        return self.circuit.node(other) - self

    def __truediv__(self, other: "Node | float") -> "Node":
        return self * self.circuit.node(other).inverse()

    def inverse(self) -> "Node":
        """That of a fixed 0 is taken as 0, since a share of nobody has no bearing on anything."""
        if self.fixed is None:
            return self.circuit.record(INVERSE, self.at, self.at)
        return self.circuit.node(1 / self.fixed) if self else self

    def exp(self, times: int = 1) -> "Node":
        is_one = not (self and times)
        return self.circuit.node(1) if is_one else self.circuit.record(EXP, self.at, self.at, times)

    def log(self) -> "Node":
        return self.circuit.record(LOG, self.at, self.at)


class Circuit:
    """Each step is an operation, its two operands and a whole number. None is recorded twice."""

    def __init__(self) -> None:
        self.steps: list[tuple[int, int, int, int]] = []
        self.constants: dict[int, Fraction] = {}
        self._known: dict[Any, Node] = {}

    def record(self, operation: int, left: int, right: int, number: int = 0) -> Node:
        if (key := (operation, left, right, number)) not in self._known:
            self._known[key] = Node(self, len(self.steps))
            self.steps.append(key)
        return self._known[key]

    def node(self, value: Node | Fraction | float) -> Node:
        if isinstance(value, Node):
            return value
        if value not in self._known:
            if isinstance(value, float) and as_written(value) != value:
                self._known[value] = self.node(as_written(value))
            else:
                self._known[value] = node = self.record(CONSTANT, 0, 0, len(self.steps))
                node.fixed = self.constants[node.at] = Fraction(value)
        return self._known[value]

    def input(self, index: int) -> Node:
        return self.record(INPUT, 0, 0, index)

    def weight(self) -> Node:
        """A new random number, which differs from one row of a Jacobian to the next."""
        return self.record(WEIGHT, 0, 0, len(self.steps))

    def sum(self, terms: Iterable[Node]) -> Node:
        return sum(terms, self.node(0))

    def mixed(self, terms: Iterable[Node]) -> Node:
        """A random combination. Enough rows of it have the same span as the terms."""
        return self.sum(self.weight() * term for term in terms if term.fixed is None)


class Jacobian:
    """A row for each output, and a column for each of the inputs that may move from `point`."""

    def __init__(
        self,
        outputs: Sequence[Node],
        point: Numbers,
        moving: Indices,
        generator: np.random.Generator,
    ) -> None:
        circuit, self._is_exact = outputs[0].circuit, point.dtype.kind == "i"
        self._columns = np.array([circuit.input(index).at for index in moving.tolist()], np.int64)
        self._outputs = np.array([node.at for node in outputs]), np.arange(len(outputs))
        self._steps = np.array(circuit.steps, np.int64)
        kind, number = self._steps[:, 0], self._steps[:, 3]
        self._table = table = np.zeros((len(kind), len(outputs)), point.dtype)
        convert = residue if self._is_exact else float
        table[list(circuit.constants)] = [[convert(it)] for it in circuit.constants.values()]
        table[kind == INPUT] = point[number[kind == INPUT], None]
        shape = np.count_nonzero(kind == WEIGHT), len(outputs)
        table[kind == WEIGHT] = (
            generator.integers(PRIME, size=shape)
            if self._is_exact
            else generator.normal(size=shape)
        )
        needed, moves = np.zeros((2, len(kind)), dtype=bool)
        needed[self._outputs[0]] = moves[self._columns] = True
        _spread(self._steps, needed, moves)
        needed &= kind >= SUM
        _forward(self._steps, np.flatnonzero(needed & ~moves), table, self._is_exact)
        self._live, self._adjoints = np.flatnonzero(needed & moves), np.zeros_like(table)

    def values(self, inputs: Numbers) -> Numbers:
        self._table[self._columns] = inputs[:, None]
        _forward(self._steps, self._live, self._table, self._is_exact)
        return self._table[self._outputs]

    def slopes(self) -> Numbers:
        """Where `values` was last called."""
        self._adjoints[self._live] = self._adjoints[self._columns] = 0
        self._adjoints[self._outputs] = 1
        _reverse(self._steps, self._live, self._table, self._adjoints, self._is_exact)
        return self._adjoints[self._columns].T


@compiled
def _spread(steps: Indices, needed: Flags, moves: Flags) -> None:
    """Marks all that the `needed` nodes depend on, and all that depends on those that move."""
    for node in range(len(steps)):
        if steps[node, 0] >= SUM:
            moves[node] = moves[steps[node, 1]] or moves[steps[node, 2]]
    for node in range(len(steps) - 1, -1, -1):
        if steps[node, 0] >= SUM and needed[node]:
            needed[steps[node, 1]] = needed[steps[node, 2]] = True


@step
def _power(base: int, exponent: int) -> int:
    result, exponent = 1, exponent % (PRIME - 1)
    while exponent:
        result = result * base % PRIME if exponent & 1 else result
        base, exponent = base * base % PRIME, exponent >> 1
    return result


@step
def _reduced(value: Any, is_exact: bool) -> Any:
    return value % PRIME if is_exact else value


@compiled
def _forward(steps: Indices, nodes: Indices, table: Numbers, is_exact: bool) -> None:
    for node in nodes:
        operation, a, b, number = steps[node, 0], steps[node, 1], steps[node, 2], steps[node, 3]
        if operation == SUM:
            for row in range(table.shape[1]):
                table[node, row] = _reduced(table[a, row] + number * table[b, row], is_exact)
        elif operation == PRODUCT:
            for row in range(table.shape[1]):
                table[node, row] = _reduced(table[a, row] * table[b, row], is_exact)
        else:  # no weight is ever inverted or raised, so every row is the same
            x = table[a, 0]
            if not is_exact:
                y = 1 / x if operation == INVERSE else np.exp(number * x)
                y = np.log(x) if operation == LOG else y
            elif operation == INVERSE:
                y = _power(int(x), -1)
            else:
                y = _power(_power(2, int(x)), number) if operation == EXP else _power(3, int(x))
            for row in range(table.shape[1]):
                table[node, row] = y


@compiled
def _reverse(steps: Indices, nodes: Indices, table: Numbers, d: Numbers, is_exact: bool) -> None:
    for node in nodes[::-1]:
        operation, a, b, number = steps[node, 0], steps[node, 1], steps[node, 2], steps[node, 3]
        if operation == SUM:
            for row in range(table.shape[1]):
                d[a, row] = _reduced(d[a, row] + d[node, row], is_exact)
                d[b, row] = _reduced(d[b, row] + number * d[node, row], is_exact)
        elif operation == PRODUCT:
            for row in range(table.shape[1]):
                d[a, row] = _reduced(d[a, row] + d[node, row] * table[b, row], is_exact)
                d[b, row] = _reduced(d[b, row] + d[node, row] * table[a, row], is_exact)
        else:
            x, y = table[a, 0], table[node, 0]
            slope = -y * y if operation == INVERSE else _reduced(number, is_exact) * y
            for row in range(table.shape[1]):
                if operation != LOG:
                    d[a, row] += d[node, row] * _reduced(slope, is_exact)
                elif is_exact:
                    d[a, row] += d[node, row] * _power(int(x), -1)
                else:
                    d[a, row] += d[node, row] / x
                d[a, row] = _reduced(d[a, row], is_exact)
