"""Fits as tables in a terminal."""

from collections.abc import Iterator, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from simest.analysis.assessment.assessment import Assessment
from simest.analysis.assessment.wording import (
    catalogue_in_words,
    headline_rows,
    plain_cells,
    unlike_penalties,
)


def print_fits(fits: Sequence[Assessment]) -> None:
    """Wide tables run on, rather than lose digits."""
    console = Console(markup=False, highlight=False, emoji=False, width=1000)
    console.print(f"{fits[0].source}: {catalogue_in_words(fits[0].counts)}\n")
    if headline_rows(fits):
        console.print(_estimates(fits), "")
    console.print(_objectives(fits))
    if caution := unlike_penalties(fits):
        console.print(f"\n{caution}")


def _table(first: str, headings: Sequence[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    table.add_column(first)
    for heading in headings:
        table.add_column(Text(heading), justify="right")
    return table


def _estimates(fits: Sequence[Assessment]) -> Table:
    alone = len(fits) == 1
    names = ["estimate", "se", "95% interval"] if alone else [fit.name for fit in fits]
    table = _table("" if alone else "estimate (se)", names)
    for row in headline_rows(fits):
        cells = [plain_cells(row.quantity, cell) for cell in row.cells]
        paired = [estimate and f"{estimate} ({se})" for estimate, se, _ in cells]
        table.add_row(row.name, *(cells[0] if alone else paired))
    return table


def _objectives(fits: Sequence[Assessment]) -> Table:
    table = _table("", [fit.name for fit in fits])
    for name, *cells in _objective_rows(fits):
        table.add_row(name, *(cell.replace("nan", "") for cell in cells))
    return table


def _objective_rows(fits: Sequence[Assessment]) -> Iterator[list[str]]:
    yield ["status", *(fit.status for fit in fits)]
    for name in dict.fromkeys(name for fit in fits for name in fit.components):
        if any(terms := [fit.components.get(name, 0.0) for fit in fits]):
            yield [name, *(f"{term:.3f}" if term else "" for term in terms)]
    if any(fit.components for fit in fits):
        yield ["objective", *(f"{fit.objective:.3f}" for fit in fits)]
        yield [
            "parameters",
            *(str(fit.result.n_parameters) if fit.components else "" for fit in fits),
        ]
        yield ["AIC", *(f"{fit.aic:.2f}" for fit in fits)]
