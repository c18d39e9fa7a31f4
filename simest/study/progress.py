"""What a run tells the person waiting for it."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)

_LOG_SECONDS = 60


class Reporter:
    def __init__(self, *, shown: bool) -> None:
        self._console = Console(stderr=True, quiet=not shown, markup=False, highlight=False)
        self._shown = shown

    def tell(self, message: str) -> None:
        self._console.print(message, soft_wrap=True)

    @contextmanager
    def counting(self, done: int, total: int) -> Iterator[Callable[[int], None]]:
        """A function to call as fits finish. It moves a bar, or logs a line a minute."""
        if self._shown and (self._console.is_terminal or self._console.is_jupyter):
            columns = (
                BarColumn(),
                MofNCompleteColumn(),
                TimeElapsedColumn(),
                TimeRemainingColumn(),
            )
            with Progress(
                TextColumn("Fits"), *columns, console=self._console, refresh_per_second=2
            ) as bar:
                task = bar.add_task("", completed=done, total=total)
                yield lambda fits: bar.advance(task, fits)
            return
        logged_at = time.monotonic()

        def log(fits: int) -> None:
            nonlocal done, logged_at
            done += fits
            if time.monotonic() > logged_at + _LOG_SECONDS:
                self.tell(f"{done:,} of {total:,} fits are done.")
                logged_at = time.monotonic()

        yield log
