"""Code in another language: a command that is sent a line of JSON and answers with one."""

import json
import os
import shlex
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simest.core.errors import InputError
from simest.core.processes import Child, EndedError, TimeLimitError, find_program, is_script
from simest.testing.cases import Case
from simest.testing.outcomes import Failure, Kind

_SECONDS_TO_END = 1


@dataclass(frozen=True)
class Command:
    """A program and its arguments, as a list or as one string. No shell is involved.

    Example:
        >>> from simest.testing import Command
        >>> Command("Rscript mine.R gradient").words()
        ['Rscript', 'mine.R', 'gradient']
    """

    arguments: str | Sequence[str | os.PathLike[str]]
    #: Start the program afresh for every request, and close its input after the request.
    one_shot: bool = False

    def words(self) -> list[str]:
        if not isinstance(self.arguments, str):
            return [os.fspath(word) for word in self.arguments]
        try:
            # On Windows a backslash separates folders and escapes nothing.
            return shlex.split(self.arguments.replace(os.sep, "/"))
        except ValueError as error:
            raise InputError(f"cannot read the command {self.arguments!r}: {error}") from None


@dataclass
class Conversation:
    """Requests to a command, and the value under `key` in each of its replies."""

    command: Command
    key: str
    child: Child | None = None

    @property
    def running(self) -> bool:
        return self.child is not None and self.child.is_open

    def ask(self, case: Case, seconds: float) -> Any:
        answered_before, self.last_line = self.running, ""
        self.child = child = self.child if self.child and answered_before else self._start()
        try:
            with child.exchange(seconds):
                reply = self._exchange(child, case)
        except TimeLimitError:
            hint = "; it must answer each line at once and flush, or else be run one-shot"
            raise TimeoutError(("" if answered_before else hint) + self._chatter()) from None
        except EndedError as ending:
            hint = "; if it answers only once, run it one-shot" if answered_before else ""
            what = f"the command gave no reply and {ending}{hint}{self._chatter()}"
            raise Failure(Kind.RAISED, what, case) from None
        if self.command.one_shot:
            self.stop()
        if reply.get("error"):
            raise Failure(Kind.RAISED, f"the command reported: {reply['error']}", case)
        if self.key not in reply:
            what = f"the reply has no key '{self.key}': {json.dumps(reply):.200}"
            raise Failure(Kind.NOT_A_NUMBER, what, case)
        return reply[self.key]

    def _start(self) -> Child:
        if not (words := self.command.words()):
            raise InputError("the command is empty")
        for script in filter(is_script, words[1:]):
            if not Path(script).is_file():
                raise InputError(f"{script}: no such file")
        try:
            return Child([find_program(words[0]) or words[0], *words[1:]], grace=_SECONDS_TO_END)
        except OSError as error:
            raise InputError(f"cannot run '{words[0]}': {error.strerror}") from None

    def _exchange(self, child: Child, case: Case) -> dict[str, Any]:
        """The first line of output that is a JSON object."""
        request = json.dumps(case._asdict(), default=lambda array: array.tolist())
        with suppress(OSError):  # It has already ended, and its output says why.
            child.process.stdin.write(request.encode() + b"\n")
            child.process.stdin.flush()
            if self.command.one_shot:
                child.process.stdin.close()
        for raw in child.process.stdout:
            line = raw.decode("utf-8-sig", errors="replace").strip()
            with suppress(ValueError):
                if isinstance(reply := json.loads(line), dict):
                    return reply
            self.last_line = line or self.last_line
        raise EOFError

    def _chatter(self) -> str:
        line = self.last_line
        return f"; its last line of output was not a JSON object: {line:.200}" if line else ""

    def stop(self) -> None:
        if self.child:
            self.child.close()
