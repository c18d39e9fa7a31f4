"""A table's columns held as R holds a factor, so that each different cell is interpreted once."""

from array import array
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simest.catalogue.io.tables import Table
from simest.core.array_types import Flags


@dataclass(frozen=True)
class Column:
    """Each different cell, and which of them each row has."""

    cells: list[str]
    of_row: NDArray[np.intc]

    def map(self, meaning: Callable[[str], Any], dtype: Any = bool) -> NDArray[Any]:
        return np.array([meaning(cell) for cell in self.cells], dtype)[self.of_row]

    def keep(self, rows: Flags) -> "Column":
        used, of_row = np.unique(self.of_row[rows], return_inverse=True)
        return Column([self.cells[at] for at in used.tolist()], of_row.astype(np.intc))

    def first_row(self, cell: int) -> int:
        return int((self.of_row == cell).argmax())

    def __getitem__(self, row: int) -> str:
        return self.cells[self.of_row[row]]


@dataclass
class Rows:
    """Some of a table's columns by position, and the number of each row in the file."""

    table: Table
    numbers: NDArray[np.intc]
    columns: dict[int, Column]

    def keep(self, rows: Flags) -> None:
        if not rows.all():
            self.numbers = self.numbers[rows]
            self.columns = {at: column.keep(rows) for at, column in self.columns.items()}

    def at(self, row: int, column: int | None = None) -> str:
        return self.table.at(int(self.numbers[row]), column)


def gather(table: Table, columns: set[int]) -> Rows:
    numbers = array("i")
    slots: list[tuple[int, dict[str, int], array[int]]] = [(at, {}, array("i")) for at in columns]
    for number, cells in table.padded():
        numbers.append(number)
        for at, seen, of_row in slots:
            of_row.append(seen.setdefault(cells[at], len(seen)))
    found = {at: Column(list(seen), np.asarray(of_row)) for at, seen, of_row in slots}
    return Rows(table, np.asarray(numbers), found)
