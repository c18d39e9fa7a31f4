"""Choosing rows by what their columns hold."""

from collections.abc import Iterator, Sequence

from simest.catalogue.io.cells import spelling
from simest.catalogue.io.options import Condition
from simest.catalogue.io.tables import Table
from simest.catalogue.io.workbooks import Row
from simest.core.errors import InputError
from simest.formatting import counted, excerpt, excerpts


class _Test(dict[str, bool]):
    """Whether a cell meets one condition. Each spelling is worked out once."""

    def __init__(self, condition: Condition, column: int) -> None:
        super().__init__()
        self.condition, self.column = condition, column
        # A comma may part two values, or belong to one.
        self._wanted = set(map(spelling, [*condition.values, ",".join(condition.values)]))

    def __missing__(self, cell: str) -> bool:
        self[cell] = passes = (spelling(cell) in self._wanted) != self.condition.negated
        return passes

    def unmet(self) -> list[str]:
        """The values asked for that no row has."""
        found, values = set(map(spelling, self)), self.condition.values
        if spelling(",".join(values)) in found:
            return []
        return [value for value in values if spelling(value) not in found]


def select_rows(table: Table, conditions: Sequence[Condition]) -> None:
    """From now on the table yields only the rows that meet every condition, and notes the rest."""
    tests = [_Test(*found) for found in _by_column(table, conditions)]
    if tests:
        table.select = lambda rows: _selected(table, rows, tests)
        table.selected_by = {test.column for test in tests}


def _by_column(table: Table, conditions: Sequence[Condition]) -> list[tuple[Condition, int]]:
    """Values asked for in one column are alternatives, however they were given."""
    joined: dict[tuple[int, bool], Condition] = {}
    for condition in conditions:
        if (column := table.named(condition.column)) is None:
            raise InputError(f"--where: {table.no_such_column(condition.column)}")
        if earlier := joined.get((column, condition.negated)):
            condition = earlier._replace(values=earlier.values + condition.values)
        joined[column, condition.negated] = condition
    return [(condition, column) for (column, _), condition in joined.items()]


def _selected(table: Table, rows: Iterator[Row], tests: Sequence[_Test]) -> Iterator[Row]:
    n_rows = n_kept = 0
    for number, cells in rows:
        n_rows += 1
        passes = [test[cells[test.column] if test.column < len(cells) else ""] for test in tests]
        if all(passes):
            n_kept += 1
            yield number, cells
    for test in tests:
        if not (unmet := test.unmet()):
            continue
        problem = f"no row has {excerpt(unmet[0])} in {table.title(test.column)}"
        if not test.condition.negated:
            found = excerpts(sorted({cell.strip() for cell in test}), 12)
            raise InputError(f"{table.place}: --where: {problem}, which holds {found}")
        table.notes.append(f"--where: {problem}")
    stated = " and ".join(str(test.condition) for test in tests)
    if not n_kept:
        raise InputError(f"{table.place}: --where {stated} leaves no {table.unit}")
    left_out = f"{n_rows - n_kept:,} of {counted(n_rows, table.unit)}"
    table.notes.append(f"left out {left_out}, by --where {stated}")
