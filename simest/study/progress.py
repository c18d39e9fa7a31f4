"""What a run tells the person waiting for it: in a terminal, a notebook or a log."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import timedelta

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)

#: Is called with the number of fits that have just finished.
Count = Callable[[int], None]

_LOG_SECONDS, _NOTEBOOK_SECONDS = 60, 0.5
_BAR_WIDTH = 30


class ProgressReporter:
    def __init__(self, *, shown: bool) -> None:
        self._console = Console(stderr=True, quiet=not shown, markup=False, highlight=False)
        self._in_notebook = shown and self._console.is_jupyter
        self._in_terminal = shown and self._console.is_terminal

    def tell(self, message: str) -> None:
        if self._in_notebook:
            print(message, flush=True)  # there, standard error looks like a warning
        else:
            self._console.print(message, soft_wrap=True)

    def counting(self, done: int, total: int) -> AbstractContextManager[Count]:
        """A function to call as fits finish. It moves a bar, or logs a line a minute."""
        if self._in_notebook:
            return _notebook_bar(done, total)
        return (self._terminal_bar if self._in_terminal else self._log)(done, total)

    @contextmanager
    def _terminal_bar(self, done: int, total: int) -> Iterator[Count]:
        columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TimeRemainingColumn()
        with Progress(
            TextColumn("Fits"), *columns, console=self._console, refresh_per_second=2
        ) as bar:
            task = bar.add_task("", completed=done, total=total)
            yield lambda fits: bar.advance(task, fits)

    @contextmanager
    def _log(self, done: int, total: int) -> Iterator[Count]:
        logged_at = time.monotonic()

        def log(fits: int) -> None:
            nonlocal done, logged_at
            done += fits
            if time.monotonic() > logged_at + _LOG_SECONDS:
                self.tell(f"{done:,} of {total:,} fits are done.")
                logged_at = time.monotonic()

        yield log


@contextmanager
def _notebook_bar(done: int, total: int) -> Iterator[Count]:
    """One line of text, rewritten in place. rich's own bar would need ipywidgets."""
    from IPython.display import DisplayHandle

    handle, done_before, began, shown_at = DisplayHandle(), done, time.monotonic(), -math.inf

    def line() -> dict[str, str]:
        filled, spent = _BAR_WIDTH * done // total, time.monotonic() - began
        text = f"Fits {'█' * filled:░<{_BAR_WIDTH}} {done:,} of {total:,} in {_clock(spent)}"
        if done_before < done < total:
            text += f", about {_clock(spent * (total - done) / (done - done_before))} to go"
        return {"text/plain": text}

    def count(fits: int) -> None:
        nonlocal done, shown_at
        done += fits
        if time.monotonic() > shown_at + _NOTEBOOK_SECONDS:
            handle.update(line(), raw=True)
            shown_at = time.monotonic()

    handle.display(line(), raw=True)
    try:
        yield count
    finally:
        handle.update(line(), raw=True)


def _clock(seconds: float) -> timedelta:
    return timedelta(seconds=round(seconds))
