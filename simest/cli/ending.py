"""How a command about one catalogue ends: its warnings, the files that it wrote, its answer."""

from collections.abc import Iterable, Sequence
from typing import Annotated

import typer

Full = Annotated[bool, typer.Option("--full", help="Print the long tables too.")]
#: So far in this command.
warned: list[str] = []


def tell(text: str) -> None:
    typer.echo(text, err=True)


def warn(warnings: Iterable[str]) -> None:
    """A doubtful setting is warned of as its file is read, and comes again with the result."""
    for text in warnings:
        if not any(earlier.endswith(text.removesuffix(".")) for earlier in warned):
            warned.append(text.removesuffix("."))
            tell(f"warning: {text}")


def end_with(answer: Sequence[str], *wrote: str) -> None:
    """The answer is empty where standard output holds JSON."""
    from rich.console import Console

    for line in wrote:
        tell(line)
    if answer:
        Console(highlight=False).print("", " ".join(answer), sep="\n", markup=False, emoji=False)
