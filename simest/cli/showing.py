"""How a command shows a summary: its tables, its warnings, the files that it wrote, its answer."""

import json
import signal
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

if TYPE_CHECKING:
    from rich.status import Status

    from simest.presentation.summary import Summary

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


def working(on: str) -> "Status":
    from rich.console import Console

    return Console(stderr=True).status(on)


@contextmanager
def resumable(parts: str, folder: Path) -> Iterator[None]:
    """For work that keeps its finished `parts` in a folder when it is stopped."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # as at a job's time limit
    try:
        yield
    except KeyboardInterrupt:
        tell(f"Stopped. Finished {parts} are kept in {folder}; the same command carries on.")
        raise typer.Exit(130) from None


def show(
    summary: "Summary[Any]", out: Path | None, *, full: bool, as_json: bool | None = None
) -> None:
    """`as_json` is None if the command has no --json. If it has, files are named on stderr."""
    from rich.console import Console

    from simest.presentation.blocks import print_blocks
    from simest.presentation.summary import Screen

    console = Console()
    if as_json:
        print(json.dumps(summary.json(), allow_nan=False))
    else:
        print_blocks(summary.tables(Screen(console.width, full)), console)
    warn(summary.warnings())
    write(summary, out, to_stderr=as_json is not None)
    if not as_json:
        print_blocks(summary.ending(), console)
    if summary.has_failed():
        raise typer.Exit(1)


def write(summary: "Summary[Any]", out: Path | None, *, to_stderr: bool) -> None:
    if out is not None:
        with working("Writing the files"):
            page = summary.write(out)
        typer.echo("\n".join(summary.written(page)), err=to_stderr)
